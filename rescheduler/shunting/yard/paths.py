"""Searches a track graph for the ways from one track to another, with up to two reversals."""

import heapq
from collections import Counter
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import YardCosts
from rescheduler.railway.yard.layout import PartKind, Yard

CHOICES = 6
"""The cheapest so many routes are kept, from one track to each end of another."""
MOST_LEGS = 3
STOPS = (PartKind.TRACK, PartKind.PLATFORM)

Path = tuple[str, ...]


class Course(NamedTuple):
    paths: tuple[Path, ...]
    """Of its legs."""
    out_end: Side
    in_end: Side
    cost: float
    """Without the time of its reversals, which depends on the train."""


class Courses:
    def __init__(self, yard: Yard, saws: frozenset[str], electric: bool, costs: YardCosts) -> None:
        self._yard, self._saws, self._electric, self._costs = yard, saws, electric, costs
        self._legs: dict[tuple[str, Side], list[tuple[float, Path]]] = {}
        self._from: dict[str, list[Course]] = {}

    def leaving(self, origin: str) -> list[Course]:
        if origin not in self._from:
            self._from[origin] = [course for end in Side for course in self._search(origin, end)]
        return self._from[origin]

    def _search(self, origin: str, out_end: Side) -> Iterator[Course]:
        turning = self._costs.route_minute * self._yard.reversal_time / 60
        order, reached = count(), Counter[tuple[str, Side]]()
        best: dict[tuple[str, Side], tuple[int, frozenset[str]]] = {}
        queue: list[tuple[float, int, tuple[Path, ...], Side]] = [
            (cost, next(order), (path,), out_end.other)
            for cost, path in self._legs_from(origin, out_end)
        ]
        heapq.heapify(queue)
        while queue:
            cost, _, paths, in_end = heapq.heappop(queue)
            if reached[track := paths[-1][-1], in_end] == CHOICES:
                continue
            used = frozenset().union(*paths)
            legs, parts = best.setdefault((track, in_end), (len(paths), used))
            # More reversals over all the parts of the best route are of no use.
            if len(paths) > legs and parts <= used:
                continue
            reached[track, in_end] += 1
            if track != origin:
                yield Course(paths, out_end, in_end, cost - turning * (len(paths) - 1))
            if track in self._saws and len(paths) < MOST_LEGS:
                cost += turning
                cost += self._costs.through_parking * self._yard.parts[track].parking
                for more, path in self._legs_from(track, in_end):
                    if reached[path[-1], in_end.other] < CHOICES:
                        heapq.heappush(
                            queue, (cost + more, next(order), (*paths, path), in_end.other)
                        )

    def _legs_from(self, origin: str, heading: Side) -> list[tuple[float, Path]]:
        """The cheapest few to each track in that direction."""
        if (origin, heading) not in self._legs:
            parts, costs = self._yard.parts, self._costs
            queue: list[tuple[float, Path]] = [(0, (origin,))]
            found, reached = [], Counter[Path]()
            while queue:
                cost, path = heapq.heappop(queue)
                part, moved = parts[path[-1]], len(path) > 1
                reached[path[-2:]] += 1
                if reached[path[-2:]] > CHOICES or (self._electric and not part.catenary):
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

    def _onward(self, path: Path, heading: Side) -> tuple[str, ...]:
        part = self._yard.parts[path[-1]]
        ahead = part.at(heading)
        if part.kind not in (PartKind.CROSSING, PartKind.SLIP):
            return ahead
        came = part.at(heading.other).index(path[-2])
        forks = part.kind is PartKind.SLIP and came == (0 if heading is Side.B else 1)
        return ahead if forks else (ahead[came],)
