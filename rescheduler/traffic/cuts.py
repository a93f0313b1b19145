"""Disruptions take trips out of the timetable, by short-turning the trains that they stop.

A train is cut from the last station where it can turn to the first such station beyond the
disruption. A train that is on a stretch when its blockage starts, or that was past its last turning
station when a disruption became known, runs on and clears the line.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from itertools import pairwise
from typing import assert_never

from rescheduler.railway.amended import extra_trains
from rescheduler.railway.clock import DAWN, HOUR
from rescheduler.railway.disruption import (
    AbsentWorker,
    Blockage,
    CancelledTrain,
    ClosedStation,
    ClosedTrack,
    Delay,
    DemandChange,
    Disruption,
    ExtraTrain,
    FailedUnit,
    ShuntingBan,
    each_by_kind,
)
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip

Segment = list[Trip]
"""A train's run from one turning station to the next, which is cut whole or not at all."""


@dataclass(frozen=True)
class Cuts:
    """The trips that the disruptions block, and those that they let run on."""

    causes: Mapping[str, Disruption | None]
    """The disruption that blocks each trip, or None if that is no longer in force."""
    running_on: frozenset[str]
    """Trips that are on a blocked stretch during its blockage, and run all the same."""

    @property
    def blocked(self) -> frozenset[str]:
        return frozenset(self.causes)


def cut_trains(
    scenario: Scenario, disruptions: Sequence[Disruption], lost: AbstractSet[str] = frozenset()
) -> Cuts:
    """Find the blocked trips. The `lost` ones were blocked before, and are too late to restore."""
    stretches: list[_BlockedStretch] = []
    closed: list[ClosedStation] = []
    called_off: dict[str, tuple[Disruption, int]] = {}
    for d in each_by_kind(disruptions):
        match d:
            case Delay():
                pass
            case Blockage():
                stretches.append(_BlockedStretch(scenario, d))
            case ClosedStation():
                if d.until is None:
                    closed.append(d)
            case CancelledTrain():
                if d.until is None:
                    for trip in d.trips(scenario.timetable):
                        called_off[trip.id] = d, d.known_at or DAWN
            case ExtraTrain():
                pass  # A withdrawn one is called off below, where its trips are known.
            case FailedUnit() | DemandChange() | ShuntingBan() | ClosedTrack() | AbsentWorker():
                pass
            case _:
                assert_never(d)
    for extra, trips in extra_trains(scenario.network, disruptions):
        if extra.until is not None:
            called_off |= {trip.id: (extra, extra.until) for trip in trips}

    causes: dict[str, Disruption | None] = {}
    lines = [stretch.stations for stretch in stretches] + [[d.station] for d in closed]
    trips = [trip for line in lines for trip in scenario.timetable.through(line)]
    trips += [scenario.timetable.trips[trip] for trip in (*lost, *called_off)]
    for segment in _segments(scenario, trips) if disruptions else ():
        feed = scenario.timetable.before.get(segment[0].id)
        feeders = feed.arrivals if feed and feed.carries_passengers else ()
        leaves = segment[0].departure
        found = [d for d in closed if d.held_at(leaves) and _meets(segment, d)]
        marked = (called_off[trip.id] for trip in segment if trip.id in called_off)
        reasons: list[Disruption | None] = [*found, *(d for d, since in marked if leaves >= since)]
        is_lost = any(trip.id in lost for trip in segment)
        for stretch in stretches:
            if stretch.stops(segment, feeders, causes.keys(), is_lost):
                reasons.append(stretch.blockage)
        if reasons or is_lost:
            causes |= dict.fromkeys((trip.id for trip in segment), [*reasons, None][0])
        else:
            for stretch in stretches:
                stretch.let_through()
    met = {trip for stretch in stretches for trip in stretch.met}
    return Cuts(causes, frozenset(met - causes.keys()))


def _segments(scenario: Scenario, trips: Iterable[Trip]) -> Iterator[Segment]:
    """The segments that have any of these trips, in order of departure."""
    stations, timetable = scenario.network.stations, scenario.timetable
    beginnings = set()
    for trip in trips:
        while not stations[trip.origin].turn:
            trip = timetable.trips[timetable.before[trip.id].arrivals[0]]
        beginnings.add((trip.departure, trip.id))
    for _, name in sorted(beginnings):
        segment = [timetable.trips[name]]
        while not stations[segment[-1].destination].turn:
            segment.append(timetable.trips[timetable.after[segment[-1].id].departures[0]])
        yield segment


def _meets(segment: Segment, closure: ClosedStation) -> bool:
    return any(
        (a.station == closure.station and a.departure in closure.window)
        or (b.station == closure.station and b.arrival in closure.window)
        for trip in segment
        for a, b in pairwise(trip.calls)
    )


class _BlockedStretch:
    """Lets segments onto one blocked stretch, or keeps them out, in order of departure."""

    def __init__(self, scenario: Scenario, blockage: Blockage) -> None:
        self.blockage = blockage
        self.stations = stretch = blockage.stretch(scenario.network)
        self._direction = dict.fromkeys(pairwise(stretch), True)
        self._direction |= dict.fromkeys(() if blockage.one_way else pairwise(stretch[::-1]), False)
        self._ends_inside: set[str] = set()
        self._kept_out: set[str] = set()
        self._entered: list[tuple[bool, int]] = []
        self._entering: list[tuple[bool, int]] = []
        self.met: set[str] = set()

    def stops(
        self, segment: Segment, feeders: tuple[str, ...], blocked: AbstractSet[str], lost: bool
    ) -> bool:
        """Whether the blockage stops a segment. `feeders` are the trips that its train came as."""
        blockage, window = self.blockage, self.blockage.window
        hops = [(trip, a, b) for trip in segment for a, b in pairwise(trip.calls)]
        inside = [(a.station, b.station) in self._direction for _, a, b in hops]
        self._entering = []
        if not any(inside):
            return False
        if inside[-1]:
            self._ends_inside.add(segment[-1].id)
        clearing = any(trip in self._ends_inside and trip not in blocked for trip in feeders)
        closes = blockage.until is None and not blockage.trains_per_hour
        for (trip, a, b), is_in, was_in in zip(hops, inside, [clearing, *inside], strict=False):
            if is_in and not was_in and a.departure in window:
                self._entering.append((self._direction[a.station, b.station], a.departure))
            if is_in and closes and a.departure < window.end and b.arrival > window.start:
                self.met.add(trip.id)
        leaves = segment[0].departure
        # Even a blockage that is over keeps out the rest of a train that it had cut.
        cut_earlier = inside[0] and bool(feeders) and self._kept_out.issuperset(feeders)
        cut_earlier &= blockage.known_at is None or blockage.known_at <= leaves
        full = blockage.until is None and blockage.held_at(leaves) and self._is_full()
        if inside[-1] and (cut_earlier or full or (lost and self._entering)):
            self._kept_out.add(segment[-1].id)
        return cut_earlier or full

    def _is_full(self) -> bool:
        if not self.blockage.trains_per_hour:
            return bool(self._entering)
        apart = HOUR / self.blockage.trains_per_hour
        return any(
            way == other_way and abs(time - other_time) < apart
            for way, time in self._entering
            for other_way, other_time in self._entered
        )

    def let_through(self) -> None:
        """Record that the segment last offered to `stops` does run, and so uses capacity."""
        self._entered += self._entering
