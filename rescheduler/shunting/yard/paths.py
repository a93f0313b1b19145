"""This module finds the few cheapest paths between the tracks of a yard, reversals included."""

import heapq
from collections import Counter
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import YardCosts
from rescheduler.railway.yard.layout import PartKind, Yard
from rescheduler.shunting.yard.params import YardParameters

STOPS = (PartKind.TRACK, PartKind.PLATFORM)

LegPath = tuple[str, ...]
"""The parts that one leg runs over, in order."""


class TrackPath(NamedTuple):
    """A track path leads from one track to another in one or more legs."""

    paths: tuple[LegPath, ...]
    """The path of each leg."""
    out_end: Side
    in_end: Side
    cost: float
    """This leaves out the time of the reversals, which depends on the train."""


class PathFinder:
    """A path finder serves the trains that can reverse on the tracks `saws`.

    It uses Dijkstra's algorithm, but settles each track end several times, to find several paths.
    """

    def __init__(
        self,
        yard: Yard,
        saws: frozenset[str],
        electric: bool,
        costs: YardCosts,
        parameters: YardParameters,
    ) -> None:
        self._kept, self._max_legs = parameters.routes_per_end, parameters.max_legs
        self._yard, self._saws, self._electric, self._costs = yard, saws, electric, costs
        self._legs: dict[tuple[str, Side], list[tuple[float, LegPath]]] = {}
        self._from: dict[str, list[TrackPath]] = {}

    def leaving(self, origin: str) -> list[TrackPath]:
        if origin not in self._from:
            self._from[origin] = [found for end in Side for found in self._search(origin, end)]
        return self._from[origin]

    def _search(self, origin: str, out_end: Side) -> Iterator[TrackPath]:
        reversal_cost = self._costs.route_minute * self._yard.reversal_time / 60
        order, reached = count(), Counter[tuple[str, Side]]()
        best: dict[tuple[str, Side], tuple[int, frozenset[str]]] = {}
        queue: list[tuple[float, int, tuple[LegPath, ...], Side]] = [
            (cost, next(order), (path,), out_end.other)
            for cost, path in self._legs_from(origin, out_end)
        ]
        heapq.heapify(queue)
        while queue:
            cost, _, paths, in_end = heapq.heappop(queue)
            if reached[track := paths[-1][-1], in_end] == self._kept:
                continue
            used = frozenset().union(*paths)
            legs, parts = best.setdefault((track, in_end), (len(paths), used))
            # More reversals over all the parts of the best route are of no use.
            if len(paths) > legs and parts <= used:
                continue
            reached[track, in_end] += 1
            if track != origin:
                yield TrackPath(paths, out_end, in_end, cost - reversal_cost * (len(paths) - 1))
            if track in self._saws and len(paths) < self._max_legs:
                cost += reversal_cost
                cost += self._costs.through_parking * self._yard.parts[track].parking
                for more, path in self._legs_from(track, in_end):
                    if reached[path[-1], in_end.other] < self._kept:
                        heapq.heappush(
                            queue, (cost + more, next(order), (*paths, path), in_end.other)
                        )

    def _legs_from(self, origin: str, heading: Side) -> list[tuple[float, LegPath]]:
        """The few cheapest legs to each track in that direction, with their costs."""
        if (origin, heading) not in self._legs:
            parts, costs = self._yard.parts, self._costs
            queue: list[tuple[float, LegPath]] = [(0, (origin,))]
            found, reached = [], Counter[LegPath]()
            while queue:
                cost, path = heapq.heappop(queue)
                part, moved = parts[path[-1]], len(path) > 1
                reached[path[-2:]] += 1
                if reached[path[-2:]] > self._kept or (self._electric and not part.catenary):
                    continue
                if moved and part.kind in STOPS:
                    fixed = self._yard.move_time + parts[origin].seconds
                    found.append((cost + costs.route_minute * fixed / 60, path))
                if moved and part.kind is PartKind.PLATFORM:
                    continue
                cost += costs.through_parking * (moved and part.parking)
                for name in self._onward(path, heading):
                    if name not in path:
                        step = costs.route_part + costs.route_minute * parts[name].seconds / 60
                        heapq.heappush(queue, (cost + step, (*path, name)))
            self._legs[origin, heading] = found
        return self._legs[origin, heading]

    def _onward(self, path: LegPath, heading: Side) -> tuple[str, ...]:
        part = self._yard.parts[path[-1]]
        ahead = part.at(heading)
        if part.kind not in (PartKind.CROSSING, PartKind.SLIP):
            return ahead
        came = part.at(heading.other).index(path[-2])
        forks = part.kind is PartKind.SLIP and came == (0 if heading is Side.B else 1)
        return ahead if forks else (ahead[came],)
