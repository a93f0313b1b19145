"""The ways from one track to another, with up to two reversals."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

from rescheduler.railway.side import Side
from rescheduler.railway.yard import PartKind, Yard
from rescheduler.railway.yard_day import YardCosts, YardDay
from rescheduler.railway.yard_plan import Leg

CHOICES = 6
"""The cheapest so many routes are kept, from one track to each end of another."""
MOST_LEGS = 3
STOPS = (PartKind.TRACK, PartKind.PLATFORM)

Path = tuple[str, ...]


class Stretch(NamedTuple):
    """Parts that a shunt holds for a time: a leg, or the wait on a reversal track."""

    parts: frozenset[str]
    offset: int
    seconds: int
    moving: bool


@dataclass(frozen=True, eq=False)
class Route:
    yard: Yard
    paths: tuple[Path, ...]
    """Of its legs."""
    out_end: Side
    in_end: Side
    reversal: int
    cost: float
    only: frozenset[str] | None = None
    """If it stands for several routes: the parts that they all have."""

    @property
    def origin(self) -> str:
        return self.paths[0][0]

    @property
    def destination(self) -> str:
        return self.paths[-1][-1]

    @cached_property
    def stretches(self) -> tuple[Stretch, ...]:
        found, offset = [], 0
        for k, path in enumerate(self.paths):
            if k:
                found.append(Stretch(frozenset(path[:1]), offset, self.reversal, False))
                offset += self.reversal
            held = (name for name in path if self.yard.parts[name].kind is not PartKind.PLATFORM)
            found.append(Stretch(frozenset(held), offset, _seconds(self.yard, path), True))
            offset += found[-1].seconds
        only = self.only
        return tuple(found if only is None else (s._replace(parts=s.parts & only) for s in found))

    @cached_property
    def seconds(self) -> int:
        return self.stretches[-1].offset + self.stretches[-1].seconds

    @cached_property
    def passes(self) -> tuple[tuple[str, int, int], ...]:
        """The tracks that have to be empty, from and until so long after the start."""
        found = []
        for k, (path, leg) in enumerate(zip(self.paths, self.stretches[::2], strict=True)):
            inner = path[k == 0 : len(path) - (k == len(self.paths) - 1)]
            tracks = (name for name in inner if self.yard.parts[name].kind is PartKind.TRACK)
            found += [(name, leg.offset, leg.offset + leg.seconds) for name in tracks]
        for path, wait in zip(self.paths[1:], self.stretches[1::2], strict=True):
            found.append((path[0], wait.offset, wait.offset + wait.seconds))
        return tuple(own for own in found if self.only is None or own[0] in self.only)

    def legs(self, start: int) -> tuple[Leg, ...]:
        return tuple(
            Leg(path, start + leg.offset, start + leg.offset + leg.seconds)
            for path, leg in zip(self.paths, self.stretches[::2], strict=True)
        )


def _seconds(yard: Yard, path: Path) -> int:
    return max(1, yard.move_time + sum(yard.parts[name].seconds for name in path))


def router(day: YardDay, types: tuple[str, ...]) -> "Router":
    """Trains that can use the same tracks and reverse as quickly share one."""
    yard = day.yard
    length, electric = day.length(types), any(day.types[name].electric for name in types)
    if (key := (length, electric, day.reversal(types), day.costs)) not in yard.derived:
        saws = frozenset(p.name for p in yard.parts.values() if p.saw and p.length >= length)
        own = saws, *key[1:]
        yard.derived[key] = yard.derived.setdefault(own, Router(yard, *own))
    found: Router = yard.derived[key]
    return found


class Router:
    def __init__(
        self, yard: Yard, saws: frozenset[str], electric: bool, reversal: int, costs: YardCosts
    ) -> None:
        self._yard, self._saws, self._electric, self._costs = yard, saws, electric, costs
        self.reversal = reversal
        self._legs: dict[tuple[str, Side], list[tuple[float, Path]]] = {}
        self._from: dict[str, dict[str, list[Route]]] = {}
        self._to: dict[str, dict[str, list[Route]]] = {}
        self._trunks: dict[tuple[Route, bool], Route] = {}

    def leaving(self, origin: str) -> dict[str, list[Route]]:
        """By destination, the cheapest first."""
        if origin not in self._from:
            found: dict[str, list[Route]] = {}
            for route in sorted(
                (route for end in Side for route in self._search(origin, end)),
                key=lambda route: route.cost,
            ):
                found.setdefault(route.destination, []).append(route)
            self._from[origin] = found
        return self._from[origin]

    def reaching(self, destination: str) -> dict[str, list[Route]]:
        """By origin, the cheapest first. Any route can be driven backwards."""
        if destination not in self._to:
            self._to[destination] = {
                origin: [self._backwards(route) for route in routes]
                for origin, routes in self.leaving(destination).items()
            }
        return self._to[destination]

    def trunk(self, route: Route, outward: bool) -> Route:
        """What it shares with all of its shape from its origin, or else to its destination."""
        if (route, outward) not in self._trunks:
            table = self.leaving(route.origin) if outward else self.reaching(route.destination)
            alike = defaultdict(list)
            for own in (own for routes in table.values() for own in routes):
                timing = tuple(stretch[1:] for stretch in own.stretches)
                saws = tuple(path[0] for path in own.paths[1:])
                alike[own.out_end if outward else own.in_end, timing, saws].append(own)
            for routes in alike.values():
                # A part counts if every route has it in the same legs.
                legs = [[set(own.paths[k]) for own in routes] for k in range(len(routes[0].paths))]
                unsure = set().union(*(set.union(*leg) - set.intersection(*leg) for leg in legs))
                shared = frozenset(name for path in routes[0].paths for name in path) - unsure
                trunk = replace(routes[0], only=shared)
                self._trunks.update({(own, outward): trunk for own in routes})
        return self._trunks[route, outward]

    def _backwards(self, route: Route) -> Route:
        paths = tuple(path[::-1] for path in route.paths[::-1])
        return Route(self._yard, paths, route.in_end, route.out_end, self.reversal, route.cost)

    def _search(self, origin: str, out_end: Side) -> Iterator[Route]:
        order, reached = count(), Counter[tuple[str, Side]]()
        best: dict[tuple[str, Side], tuple[int, frozenset[str]]] = {}
        queue: list[tuple[float, int, tuple[Path, ...], Side]] = [
            (cost, next(order), (path,), out_end.other)
            for cost, path in self._legs_from(origin, out_end)
        ]
        heapq.heapify(queue)
        while queue:
            cost, _, paths, in_end = heapq.heappop(queue)
            track, used = paths[-1][-1], frozenset(name for path in paths for name in path)
            legs, parts = best.setdefault((track, in_end), (len(paths), used))
            # More reversals over all the parts of the best route are of no use.
            if reached[track, in_end] == CHOICES or (len(paths) > legs and parts <= used):
                continue
            reached[track, in_end] += 1
            if track != origin:
                yield Route(self._yard, paths, out_end, in_end, self.reversal, cost)
            if track in self._saws and len(paths) < MOST_LEGS:
                cost += self._costs.route_minute * self.reversal / 60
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
