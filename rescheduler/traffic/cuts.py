"""Disruptions take trips out of the timetable, by short-turning the trains that they stop.

A train is cut from the last station where it can turn to the first such station beyond the
disruption. A stage that has left cannot be cut, and stranding.py gives its train orders instead.
"""

from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from itertools import pairwise
from math import ceil
from typing import NamedTuple, assert_never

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
from rescheduler.traffic.closures import BarredEvent, Closure
from rescheduler.traffic.stages import Stage, feeders_of, stages_of


class BarredStage(NamedTuple):
    """A stage with its barred events, in order of time."""

    stage: Stage
    events: list[BarredEvent]


@dataclass(frozen=True)
class Cuts:
    """The trips that the disruptions block, and the trains that they meet under way."""

    causes: Mapping[str, Disruption | None]
    """The disruption that blocks each trip, or None if that is no longer in force."""
    running_on: frozenset[str]
    """Trips that are let through a blocked line or a closed station."""
    kept_out: tuple[BarredStage, ...] = ()
    """The blocked stages that have yet to leave, and of which a part may be able to run."""
    under_way: tuple[BarredStage, ...] = ()
    """The stages that have left, and still have a barred event ahead."""

    @property
    def blocked(self) -> frozenset[str]:
        return frozenset(self.causes)


def cut_trains(
    scenario: Scenario,
    disruptions: Sequence[Disruption],
    lost: AbstractSet[str] = frozenset(),
    now: int = DAWN,
) -> Cuts:
    """Find the blocked trips. The `lost` ones were blocked before, and are too late to restore."""
    closures: list[Closure] = []
    stretches: list[_BlockedStretch] = []
    closed: list[ClosedStation] = []
    called_off: dict[str, tuple[Disruption, int]] = {}
    for d in each_by_kind(disruptions):
        match d:
            case Delay():
                pass
            case Blockage() | ClosedStation() if not d.spares_trains_under_way:
                closures.append(Closure(scenario.network, d))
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

    timetable, stations = scenario.timetable, scenario.network.stations
    causes: dict[str, Disruption | None] = {}
    kept_out, under_way = [], []
    let_through: set[str] = set()
    lines = [own.stations for own in closures] + [own.stations for own in stretches]
    lines += [[d.station] for d in closed]
    trips = [trip for line in lines for trip in timetable.through(line)]
    trips += [timetable.trips[trip] for trip in (*lost, *called_off)]
    for stage in stages_of(scenario, trips) if disruptions else ():
        leaves, feeders = stage[0].departure, feeders_of(timetable, stage[0].id)
        running = [f for f in feeders if f.id not in causes and f.id not in lost]
        met = [found for closure in closures for found in closure.events(stage, running)]
        barred = sorted((event for event, exempt in met if not exempt), key=_in_order)
        let_through.update(event.trip.id for event, exempt in met if exempt)
        is_lost = any(trip.id in lost for trip in stage)
        refused = [event for d in closed if d.held_at(leaves) for event in _meets(stage, d)]
        stopping = [s for s in stretches if s.stops(stage, feeders, causes.keys(), is_lost)]
        if leaves < now and not is_lost:
            # A closure that spares trains under way does not spare one that runs late into it.
            barred += refused + [event for stretch in stopping for event in stretch.refused]
            if ahead := sorted((event for event in barred if event.time >= now), key=_in_order):
                under_way.append(BarredStage(stage, ahead))
            reasons: list[Disruption] = []
        else:
            # The latest version of a disruption explains best.
            reasons = sorted((e.cause for e in barred + refused), key=lambda d: d.until is not None)
            marked = (called_off[trip.id] for trip in stage if trip.id in called_off)
            reasons += [d for d, since in marked if leaves >= since]
            reasons += [stretch.blockage for stretch in stopping]
        if reasons or is_lost:
            causes |= dict.fromkeys((trip.id for trip in stage), [*reasons, None][0])
            if barred and not is_lost and stations[stage[0].origin].turn:
                kept_out.append(BarredStage(stage, barred))
        else:
            for stretch in stretches:
                stretch.let_through()
    let_through.update(*(stretch.met for stretch in stretches))
    return Cuts(causes, frozenset(let_through - causes.keys()), tuple(kept_out), tuple(under_way))


def _in_order(barred: BarredEvent) -> tuple[int, int, int, int]:
    return barred.time, barred.trip.departure, barred.event, -barred.until


def _meets(stage: Stage, closure: ClosedStation) -> Iterator[BarredEvent]:
    for trip in stage:
        for event, time in enumerate(trip.events):
            if trip.calls[(event + 1) // 2].station == closure.station and time in closure.window:
                yield BarredEvent(trip, event, closure, closure.window.end)


class _BlockedStretch:
    """Lets stages onto a blocked stretch, or keeps them out, in order of departure.

    This is for a blockage that spares trains under way. Only the entry to the stretch counts, and
    a train that is kept out stays out of all of it.
    """

    def __init__(self, scenario: Scenario, blockage: Blockage) -> None:
        self.blockage = blockage
        self.stations = stretch = blockage.stretch(scenario.network)
        self._direction = dict.fromkeys(pairwise(stretch), True)
        self._direction |= dict.fromkeys(() if blockage.one_way else pairwise(stretch[::-1]), False)
        self._ends_inside: set[str] = set()
        self._kept_out: set[str] = set()
        self._entered: list[tuple[bool, int]] = []
        self._entering: list[tuple[bool, Trip, int]] = []
        self.met: set[str] = set()
        self.refused: list[BarredEvent] = []
        """The entries of the stage last offered to `stops` for which there is no room."""

    def stops(
        self, stage: Stage, feeders: Sequence[Trip], blocked: AbstractSet[str], lost: bool
    ) -> bool:
        """Whether the blockage stops a stage. `feeders` are the trips that its train came as."""
        blockage, window = self.blockage, self.blockage.window
        hops = [(trip, k, *ends) for trip in stage for k, ends in enumerate(pairwise(trip.calls))]
        inside = [(a.station, b.station) in self._direction for *_, a, b in hops]
        self._entering, self.refused = [], []
        if not any(inside):
            return False
        if inside[-1]:
            self._ends_inside.add(stage[-1].id)
        clearing = any(trip.id in self._ends_inside and trip.id not in blocked for trip in feeders)
        closes = blockage.until is None and not blockage.trains_per_hour
        for (trip, k, a, b), is_in, was_in in zip(hops, inside, [clearing, *inside], strict=False):
            if is_in and not was_in and a.departure in window:
                self._entering.append((self._direction[a.station, b.station], trip, 2 * k))
            if is_in and closes and a.departure < window.end and b.arrival > window.start:
                self.met.add(trip.id)
        leaves = stage[0].departure
        # Even a blockage that is over keeps out the rest of a train that it had cut.
        cut_earlier = inside[0] and bool(feeders) and all(f.id in self._kept_out for f in feeders)
        cut_earlier &= blockage.known_at is None or blockage.known_at <= leaves
        if blockage.until is None and blockage.held_at(leaves):
            self.refused = [
                BarredEvent(trip, event, blockage, free)
                for way, trip, event in self._entering
                if (free := self._free_from(way, trip.events[event])) > trip.events[event]
            ]
        if inside[-1] and (cut_earlier or self.refused or (lost and self._entering)):
            self._kept_out.add(stage[-1].id)
        return cut_earlier or bool(self.refused)

    def _free_from(self, way: bool, time: int) -> int:
        """When the trains that are in the way of one that comes at this time have gone."""
        end = self.blockage.window.end
        if not self.blockage.trains_per_hour:
            return end
        apart = HOUR / self.blockage.trains_per_hour
        near = [t for other_way, t in self._entered if other_way == way and abs(time - t) < apart]
        return min(end, ceil(max(near) + apart)) if near else time

    def let_through(self) -> None:
        """Record that the stage last offered to `stops` does run, and so uses capacity."""
        self._entered += [(way, trip.events[event]) for way, trip, event in self._entering]
