"""Finds the quickest ways that a train can take without reversing."""

import heapq
from collections import defaultdict
from collections.abc import Mapping
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from itertools import count, pairwise

from rescheduler.railway.cache import cached
from rescheduler.railway.fleet import Fleet
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Timetable

Hop = tuple[str, str]
"""A section in one direction, as the station before it and the station after it."""


@dataclass(frozen=True)
class Line:
    """What the published timetable shows of a section, in both directions together."""

    quickest: int
    slowest: int
    families: frozenset[str]
    """Those that some trip over it allows, as in `families_over`."""


@dataclass(frozen=True)
class Way:
    stations: tuple[str, ...]
    seconds: int
    """The least running time."""

    @property
    def hops(self) -> list[Hop]:
        return list(pairwise(self.stations))


class Ways:
    """The ways between turning stations, over the sections that the published timetable uses."""

    def __init__(self, scenario: Scenario) -> None:
        self._network = scenario.network
        self._families = frozenset(kind.family for kind in scenario.fleet.types.values())
        self.lines = _lines(scenario.timetable.original or scenario.timetable, self._families)
        self._neighbours: dict[str, list[str]] = defaultdict(list)
        for here, there in sorted(self.lines):
            self._neighbours[here].append(there)
        self._unhindered: dict[str, Mapping[str, Way]] = {}

    @staticmethod
    def of(scenario: Scenario) -> "Ways":
        """The ways of a scenario, which all of its amended forms share."""
        shared = _shared(scenario.timetable.original or scenario.timetable, scenario.fleet)
        turning = frozenset(code for code, own in scenario.network.stations.items() if own.turn)
        if (key := (turning, scenario.network.sections)) not in shared:
            shared[key] = Ways(scenario)
        return shared[key]

    def to(self, destination: str) -> Mapping[str, Way]:
        """The quickest way from each other turning station that has one, nearest first."""
        if destination not in self._unhindered:
            self._unhindered[destination] = self.avoiding(destination, frozenset())
        return self._unhindered[destination]

    def avoiding(self, destination: str, closed: AbstractSet[Hop]) -> Mapping[str, Way]:
        """Like `to`, without these hops.

        This is Dijkstra's algorithm, backwards over hops. A hop is settled once for each family,
        since the quickest way may be one that no single family can run from end to end.
        """
        side, stations = self._network.side, self._network.stations
        found: dict[str, Way] = {}
        settled: dict[Hop, frozenset[str]] = defaultdict(frozenset)
        order = count()
        queue: list[tuple[int, int, tuple[str, ...], frozenset[str]]] = [
            (0, next(order), (destination,), self._families)
        ]
        while queue:
            seconds, _, way, families = heapq.heappop(queue)
            here = way[0]
            if len(way) > 1:
                if not (families := families - settled[here, way[1]]):
                    continue
                settled[here, way[1]] |= families
                if stations[here].turn and here not in found:
                    found[here] = Way(way, seconds)
            for before in self._neighbours.get(here, ()):
                reverses = len(way) > 1 and side(here, before) is side(here, way[1])
                if reverses or before == destination or (before, here) in closed:
                    continue
                line = self.lines[before, here]
                if able := families & line.families:
                    label = seconds + line.quickest, next(order), (before, *way), able
                    heapq.heappush(queue, label)
        return found


def _lines(published: Timetable, every_family: frozenset[str]) -> dict[Hop, Line]:
    """One pass over the trips, which is far quicker than to index the traffic of each section."""
    runs: dict[Hop, set[tuple[int, frozenset[str]]]] = defaultdict(set)
    for trip in published.trips.values():
        allowed = (trip.families or every_family) | trip.substitutes
        for here, there in pairwise(trip.calls):
            runs[here.station, there.station].add((there.arrival - here.departure, allowed))
    lines = {}
    for (one, other), own in runs.items():
        times, rules = zip(*own, *runs.get((other, one), ()), strict=True)
        # A timetable in whole minutes can give a short section no time at all.
        line = Line(max(1, min(times)), max(times), frozenset().union(*rules))
        lines[one, other] = lines[other, one] = line
    return lines


@cached
def _shared(published: Timetable, fleet: Fleet) -> dict[object, Ways]:
    return {}
