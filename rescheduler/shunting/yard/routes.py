"""This module gives the routes that a train can take in a yard, and what each occupies when."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import YardCosts, YardDay
from rescheduler.railway.yard.layout import PartKind, Yard
from rescheduler.railway.yard.plan import Leg
from rescheduler.shunting.yard.params import DEFAULT_YARD_PARAMETERS, YardParameters
from rescheduler.shunting.yard.paths import LegPath, PathFinder


class Stretch(NamedTuple):
    """A stretch is a phase of a route, with the parts that it occupies: a leg, or a reversal."""

    parts: frozenset[str]
    offset: int
    seconds: int
    moving: bool


@dataclass(frozen=True, eq=False)
class Route:
    """A route is a track path with the running and reversal times of one kind of train."""

    yard: Yard
    paths: tuple[LegPath, ...]
    """The path of each leg."""
    out_end: Side
    in_end: Side
    reversal: int
    cost: float
    only: frozenset[str] | None = None
    """A trunk stands for several routes, and occupies only these parts, which they all share."""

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
        """The tracks that have to be empty, each with a half-open interval from the start."""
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


def _seconds(yard: Yard, path: LegPath) -> int:
    return max(1, yard.move_time + sum(yard.parts[name].seconds for name in path))


def router(
    day: YardDay, types: tuple[str, ...], parameters: YardParameters = DEFAULT_YARD_PARAMETERS
) -> "Router":
    """The router for a train. Those that fit the same tracks and reverse as fast share one."""
    yard = day.yard
    length, electric = day.length(types), any(day.types[name].electric for name in types)
    limits = parameters.routes_per_end, parameters.max_legs
    if (key := (length, electric, day.reversal(types), day.costs, limits)) not in yard.derived:
        saws = frozenset(p.name for p in yard.parts.values() if p.saw and p.length >= length)
        finder = yard.derived.setdefault(
            (saws, electric, day.costs, limits),
            PathFinder(yard, saws, electric, day.costs, parameters),
        )
        own = Router(yard, finder, key[2], day.costs)
        yard.derived[key] = yard.derived.setdefault((finder, own.reversal), own)
    found: Router = yard.derived[key]
    return found


class Router:
    """A router finds and remembers the routes for one kind of train."""

    def __init__(self, yard: Yard, finder: PathFinder, reversal: int, costs: YardCosts) -> None:
        self._yard, self._finder, self.reversal = yard, finder, reversal
        self._reversal_cost = costs.route_minute * reversal / 60
        self._from: dict[str, dict[str, list[Route]]] = {}
        self._to: dict[str, dict[str, list[Route]]] = {}
        self._trunks: dict[tuple[Route, bool], Route] = {}

    def leaving(self, origin: str) -> dict[str, list[Route]]:
        """The routes from a track by their destination, the cheapest first."""
        if origin not in self._from:
            found: dict[str, list[Route]] = {}
            routes = [
                Route(
                    self._yard,
                    paths,
                    out_end,
                    in_end,
                    self.reversal,
                    cost + self._reversal_cost * (len(paths) - 1),
                )
                for paths, out_end, in_end, cost in self._finder.leaving(origin)
            ]
            for route in sorted(routes, key=lambda route: route.cost):
                found.setdefault(route.destination, []).append(route)
            self._from[origin] = found
        return self._from[origin]

    def reaching(self, destination: str) -> dict[str, list[Route]]:
        """The routes to a track by their origin, the cheapest first. Each is one driven back."""
        if destination not in self._to:
            self._to[destination] = {
                origin: [self._backwards(route) for route in routes]
                for origin, routes in self.leaving(destination).items()
            }
        return self._to[destination]

    def trunk(self, route: Route, outward: bool) -> Route:
        """The parts that a route shares with all routes of the same timing and reversals.

        Those are the routes from its origin if `outward`, and else those to its destination. When
        the trunk is not free, none of them is.
        """
        if (route, outward) not in self._trunks:
            table = self.leaving(route.origin) if outward else self.reaching(route.destination)
            alike = defaultdict(list)
            for own in (own for routes in table.values() for own in routes):
                timing = tuple([_seconds(self._yard, path) for path in own.paths])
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
