"""Which trips a blockage takes out of the timetable.

A train that would enter the blocked stretch during the blockage is cut from the last station
before the stretch where it can turn, to the first such station beyond it. A train that is in
the stretch when the blockage starts, or that was past its last turning station when the blockage
became known, runs on and clears the line.
"""

from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass
from itertools import pairwise

from rescheduler.railway.disruption import Blockage
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip

Stage = list[Trip]
"""A train's run from one turning station to the next, which is cut whole or not at all."""


@dataclass(frozen=True)
class Cuts:
    blocked: frozenset[str]
    running_on: frozenset[str]
    """Trips that are on a blocked stretch during its blockage, and run all the same."""


def cut_trains(scenario: Scenario, blockages: Iterable[Blockage]) -> Cuts:
    gates = [_Gate(scenario, blockage) for blockage in blockages]
    blocked: set[str] = set()
    for stage in _stages(scenario):
        feed = scenario.timetable.before.get(stage[0].id)
        feeders = feed.arrivals if feed and feed.carries_passengers else ()
        verdicts = [gate.stops(stage, feeders, blocked) for gate in gates]
        if any(verdicts):
            blocked.update(trip.id for trip in stage)
    met = {trip for gate in gates for trip in gate.met}
    return Cuts(frozenset(blocked), frozenset(met - blocked))


def _stages(scenario: Scenario) -> Iterator[Stage]:
    stations, timetable = scenario.network.stations, scenario.timetable
    for trip in timetable.in_order:
        if stations[trip.origin].turn:
            stage = [trip]
            while not stations[stage[-1].destination].turn:
                stage.append(timetable.trips[timetable.after[stage[-1].id].departures[0]])
            yield stage


class _Gate:
    """Lets stages onto one blocked stretch or keeps them out. They come in order of departure."""

    def __init__(self, scenario: Scenario, blockage: Blockage) -> None:
        stretch = blockage.stretch(scenario.network)
        self._closed = {*pairwise(stretch), *pairwise(stretch[::-1])}
        self._window = blockage.window
        self._known_at = blockage.known_at
        self._ends_inside: set[str] = set()
        self._kept_out: set[str] = set()
        self.met: set[str] = set()

    def stops(self, stage: Stage, feeders: tuple[str, ...], blocked: Set[str]) -> bool:
        hops = [(trip, a, b) for trip in stage for a, b in pairwise(trip.calls)]
        inside = [(a.station, b.station) in self._closed for _, a, b in hops]
        if not any(inside):
            return False
        if inside[-1]:
            self._ends_inside.add(stage[-1].id)
        clearing = any(trip in self._ends_inside and trip not in blocked for trip in feeders)
        entries = []
        for (trip, a, b), is_in, was_in in zip(hops, inside, [clearing, *inside], strict=False):
            if is_in and not was_in:
                entries.append(a.departure)
            if is_in and a.departure < self._window.end and b.arrival > self._window.start:
                self.met.add(trip.id)
        if self._known_at is not None and stage[0].departure < self._known_at:
            return False
        cut_earlier = inside[0] and bool(feeders) and self._kept_out.issuperset(feeders)
        if cut_earlier or any(entry in self._window for entry in entries):
            self._kept_out.add(stage[-1].id)
            return True
        return False
