"""No train runs that a disruption stops, and no train is called blocked that could have run."""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import assert_never

from rescheduler.railway.amended import extra_trains
from rescheduler.railway.clock import HOUR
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
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip
from rescheduler.railway.violation import Rule, Violation


def check_blockages(scenario: Scenario, plan: Plan, previous: Plan | None) -> Iterator[Violation]:
    # Any version of a disruption excuses a trip: it may have been too late to restore it. So
    # does a delay, which can move a trip out of the period for which it was blocked.
    excused = {*plan.delays, *(previous.blocked if previous else ())}
    for disruption, trip, binding in _stopped(scenario, plan):
        excused.update(other.id for other in _between_turning_points(scenario, trip))
        if binding and plan.units(trip.id):
            message = f"{trip} runs, although there is this: {disruption}"
            yield Violation(Rule.BLOCKED_LINE, message, trip.origin, trip.departure, (trip.id,))
    for trip in (scenario.timetable.trips[name] for name in sorted(plan.blocked - excused)):
        message = f"{trip} is marked blocked, but no disruption stops it"
        yield Violation(Rule.NOT_BLOCKED, message, trip.origin, trip.departure, (trip.id,))


def _stopped(scenario: Scenario, plan: Plan) -> Iterator[tuple[Disruption, Trip, bool]]:
    """Each trip that a disruption can stop, and whether it had to be stopped."""

    def binds(disruption: Disruption, trip: Trip) -> bool:
        return disruption.held_at(_between_turning_points(scenario, trip)[0].departure)

    for d in each_by_kind(plan.disruptions):
        trips: Sequence[Trip]
        match d:
            case Delay() | FailedUnit():
                continue  # They stop no train, and requirements.py has their rules.
            case Blockage():
                line = _BlockedLine(scenario, plan, d)
                trips = [
                    *filter(line.shuts_out, scenario.timetable.through(d.stretch(scenario.network)))
                ]
                if d.trains_per_hour:
                    yield from ((d, trip, False) for trip in trips)
                    trips = line.too_close([trip for trip in trips if plan.units(trip.id)])
            case ClosedStation():
                trips = [
                    trip for trip in scenario.timetable.through([d.station]) if _is_there(trip, d)
                ]
            case CancelledTrain():
                trips = d.trips(scenario.timetable)
            case ExtraTrain():
                continue  # A withdrawn one is handled below.
            case DemandChange() | ShuntingBan() | ClosedTrack() | AbsentWorker():
                continue  # They amend the scenario or a yard's day, where the usual rules apply.
            case _:
                assert_never(d)
        yield from ((d, trip, binds(d, trip)) for trip in trips)
    for extra, published in extra_trains(scenario.network, plan.disruptions):
        for trip in (scenario.timetable.trips[trip.id] for trip in published):
            if extra.until is not None:
                yield extra, trip, trip.departure >= extra.until


def _is_there(trip: Trip, closure: ClosedStation) -> bool:
    times = [c.departure for c in trip.calls[:-1] if c.station == closure.station]
    times += [c.arrival for c in trip.calls[1:] if c.station == closure.station]
    return any(time in closure.window for time in times)


def _feeders(scenario: Scenario, trip: Trip) -> list[Trip]:
    connection = scenario.timetable.before.get(trip.id)
    arrivals = connection.arrivals if connection and connection.carries_passengers else ()
    return [scenario.timetable.trips[name] for name in arrivals]


def _between_turning_points(scenario: Scenario, trip: Trip) -> list[Trip]:
    stations, timetable = scenario.network.stations, scenario.timetable
    run = [trip]
    while not stations[run[0].origin].turn:
        run.insert(0, _feeders(scenario, run[0])[0])
    while not stations[run[-1].destination].turn:
        run.append(timetable.trips[timetable.after[run[-1].id].departures[0]])
    return run


class _BlockedLine:
    """Finds the trips that one blockage keeps off its line."""

    def __init__(self, scenario: Scenario, plan: Plan, blockage: Blockage) -> None:
        self._scenario, self._plan, self._blockage = scenario, plan, blockage
        self._window = blockage.window
        self._place = {code: k for k, code in enumerate(blockage.stretch(scenario.network))}

    def _way(self, trip: Trip, hop: int) -> int:
        """The direction of a hop on the blocked line, as 1 or -1, or 0 if it is not on it."""
        here, there = (self._place.get(call.station) for call in trip.calls[hop : hop + 2])
        step = 0 if here is None or there is None else there - here
        return step if step == 1 or (step == -1 and not self._blockage.one_way) else 0

    def _on_line(self, trip: Trip) -> list[Trip]:
        """The trips that feed this one and that arrive by the blocked line."""
        return [f for f in _feeders(self._scenario, trip) if self._way(f, len(f.calls) - 2)]

    def _entries(self, trip: Trip) -> list[tuple[int, int]]:
        """When and in which direction a trip comes onto the line during the blockage."""
        if trip.departure >= self._window.end or trip.arrival < self._window.start:
            return []
        ways = [self._way(trip, hop) for hop in range(len(trip.calls) - 1)]
        clearing = ways[0] and any(f.id not in self._plan.blocked for f in self._on_line(trip))
        return [
            (call.departure, way)
            for call, (before, way) in zip(trip.calls, pairwise([clearing, *ways]), strict=False)
            if way and not before and call.departure in self._window
        ]

    def shuts_out(self, trip: Trip) -> bool:
        if self._entries(trip):
            return True
        feed = self._scenario.timetable.before.get(trip.id)
        if not feed or self._plan.blocked.isdisjoint(feed.arrivals):
            return False
        feeders = self._on_line(trip) if self._way(trip, 0) else []
        return (
            bool(feeders)
            and feeders == _feeders(self._scenario, trip)
            and all(self._was_cut(feeder) for feeder in feeders)
        )

    def _was_cut(self, trip: Trip) -> bool:
        return trip.id in self._plan.blocked and self.shuts_out(trip)

    def too_close(self, running: list[Trip]) -> list[Trip]:
        """The later trip of each pair that follows too closely for the remaining capacity.

        The later one is the one that left its turning station later.
        """
        entries = sorted(
            (_between_turning_points(self._scenario, trip)[0].departure, time, way, trip.id)
            for trip in running
            for time, way in self._entries(trip)
        )
        apart = HOUR / self._blockage.trains_per_hour
        late = {
            b[3] for a, b in combinations(entries, 2) if a[2] == b[2] and abs(a[1] - b[1]) < apart
        }
        return [trip for trip in running if trip.id in late]
