"""No train runs that a disruption stops, and no train is called blocked that could have run."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from typing import assert_never

from rescheduler.railway.amended import extra_trains
from rescheduler.railway.clock import HOUR, clock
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

_Closure = Blockage | ClosedStation


def check_blockages(scenario: Scenario, plan: Plan, previous: Plan | None) -> Iterator[Violation]:
    # Any version of a disruption excuses a trip: it may have been too late to restore it. So
    # does a delay, which can move a trip out of the period for which it was blocked.
    excused = {*plan.delays, *(previous.blocked if previous else ())}
    for disruption, trip, binding in _stopped(scenario, plan):
        excused.update(other.id for other in _between_turning_points(scenario, trip))
        if binding and plan.units(trip.id):
            message = f"{trip} runs, although there is this: {disruption}"
            yield Violation(Rule.BLOCKED_LINE, message, trip.origin, trip.departure, (trip.id,))
    for closure, trip, events in _barred_events(scenario, plan):
        excused.update(other.id for other in _between_turning_points(scenario, trip))
        event = next((k for k in events if trip.events[k] in closure.effect), None)
        if event is not None and plan.units(trip.id):
            station, time = trip.calls[(event + 1) // 2].station, trip.events[event]
            deed = f"{'reaches' if event % 2 else 'leaves'} {station} at {clock(time)}"
            message = f"{trip} {deed}, although there is this: {closure}"
            yield Violation(Rule.BLOCKED_LINE, message, station, time, (trip.id,))
    for trip in (scenario.timetable.trips[name] for name in sorted(plan.blocked - excused)):
        # Where a train has gone back, its ending has to be justified instead.
        if not _is_left_undone(scenario, _between_turning_points(scenario, trip)[0]):
            message = f"{trip} is marked blocked, but no disruption stops it"
            yield Violation(Rule.NOT_BLOCKED, message, trip.origin, trip.departure, (trip.id,))
    yield from _needless_workings(scenario, plan)


def _barred_events(scenario: Scenario, plan: Plan) -> Iterator[tuple[_Closure, Trip, list[int]]]:
    """The events at which each trip enters each closure in its period, without an exemption."""
    for d in plan.disruptions:
        if isinstance(d, _Closure) and not d.spares_trains_under_way:
            places, window = _places(scenario, d), d.window
            for trip in scenario.timetable.through(list(places)):
                if trip.departure >= window.end or trip.arrival < window.start:
                    continue
                if events := [
                    event
                    for event in _entering(trip, d, places)
                    if trip.events[event] in window
                    and not _is_exempt(scenario, plan, trip, event, d, places)
                ]:
                    yield d, trip, events


def _places(scenario: Scenario, closure: _Closure) -> dict[str, int]:
    """The stations of a closure, each with its position along the line."""
    codes = (
        closure.stretch(scenario.network) if isinstance(closure, Blockage) else [closure.station]
    )
    return {code: k for k, code in enumerate(codes)}


def _step(trip: Trip, hop: int, places: Mapping[str, int]) -> int:
    """The direction of a hop along a line, as 1 or -1, or 0 if it is not on the line."""
    here, there = (places.get(call.station) for call in trip.calls[hop : hop + 2])
    return there - here if here is not None and there is not None and abs(there - here) == 1 else 0


def _entering(trip: Trip, closure: _Closure, places: Mapping[str, int]) -> list[int]:
    """The events of a trip that a closure forbids while it lasts."""
    if isinstance(closure, ClosedStation):
        return [k for k in range(len(trip.events)) if trip.calls[(k + 1) // 2].station in places]
    ways = (1,) if closure.one_way else (1, -1)
    return [2 * hop for hop in range(len(trip.calls) - 1) if _step(trip, hop, places) in ways]


def _is_exempt(
    scenario: Scenario,
    plan: Plan,
    trip: Trip,
    event: int,
    closure: _Closure,
    places: Mapping[str, int],
) -> bool:
    """Whether the train is let clear, or is on the line and heads away from the obstruction."""
    hop, fed = event // 2, [f for f in _feeders(scenario, trip) if f.id not in plan.blocked]
    came_by = [(trip, hop - 1)] if hop else [(feeder, len(feeder.calls) - 2) for feeder in fed]
    if isinstance(closure, ClosedStation):
        inside = bool(came_by) and event % 2 == 0
    else:
        inside = any(_step(*own, places) for own in came_by)
    if trip.train in closure.let_clear:
        left = _between_turning_points(scenario, trip)[0].departure
        return inside or (closure.known_at is not None and left < closure.known_at)
    if not (inside and isinstance(closure, Blockage) and closure.obstruction):
        return False
    here, way = places[trip.calls[hop].station], _step(trip, hop, places)
    return all((here - places[code]) * way >= 0 for code in closure.obstruction)


def _is_left_undone(scenario: Scenario, trip: Trip) -> bool:
    """Whether a trip has no train, since that has ended where trains cannot turn."""
    return not scenario.network.stations[trip.origin].turn and not _feeders(scenario, trip)


def _needless_workings(scenario: Scenario, plan: Plan) -> Iterator[Violation]:
    """Only a train that meets a closure may end early, or be divided where it cannot turn."""
    timetable, stations, workings = scenario.timetable, scenario.network.stations, plan.workings
    closures = [d for d in plan.disruptions if isinstance(d, _Closure)] if workings else []

    def meets_closure(first: Trip, trips: Sequence[Trip]) -> bool:
        """Whether these trips enter a closure that lasts while their train is on its way."""
        return any(
            d.window.start <= trips[-1].arrival
            and first.departure < d.window.end
            and any(_entering(trip, d, _places(scenario, d)) for trip in trips)
            for d in closures
        )

    faults = []
    for ended in (timetable.trips[name] for name in workings.endings):
        stage, code = _between_turning_points(scenario, ended), ended.destination
        if stations[code].turn:
            while feeders := _feeders(scenario, stage[0]):
                stage.insert(0, feeders[0])
            justified = ended.id in plan.blocked or meets_closure(stage[0], stage)
        else:
            leaving = (timetable.trips[passage.trip] for passage in timetable.passages(code))
            justified = any(
                meets_closure(stage[0], _between_turning_points(scenario, rest))
                for rest in leaving
                if rest.origin == code and _is_left_undone(scenario, rest)
            )
        if not justified:
            faults.append((ended, code, f"ends at {code}, but no closure calls for that"))
    for division in workings.divisions:
        code, rest = division.station, timetable.trips[division.rest]
        if not stations[code].turn and not _is_left_undone(scenario, rest):
            fault = f"is divided at {code}, where it can neither turn nor has to go back"
            faults.append((timetable.trips[division.trip], code, fault))
    for trip, code, fault in faults:
        yield Violation(Rule.SPECIAL_WORKING, f"{trip} {fault}", code, trip.arrival, (trip.id,))


def _stopped(scenario: Scenario, plan: Plan) -> Iterator[tuple[Disruption, Trip, bool]]:
    """Each trip that a disruption can stop, and whether it had to be stopped."""

    def binds(disruption: Disruption, trip: Trip) -> bool:
        return disruption.held_at(_between_turning_points(scenario, trip)[0].departure)

    for d in each_by_kind(plan.disruptions):
        trips: Sequence[Trip]
        match d:
            case Delay() | FailedUnit():
                continue  # They stop no train, and requirements.py has their rules.
            case Blockage() | ClosedStation() if not d.spares_trains_under_way:
                continue  # `_barred_events` has their rule.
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
    while not stations[run[0].origin].turn and (feeders := _feeders(scenario, run[0])):
        run.insert(0, feeders[0])
    while not stations[run[-1].destination].turn and (onward := timetable.after.get(run[-1].id)):
        run.append(timetable.trips[onward.departures[0]])
    return run


class _BlockedLine:
    """Finds the trips that a blockage keeps off its line, if it spares trains under way."""

    def __init__(self, scenario: Scenario, plan: Plan, blockage: Blockage) -> None:
        self._scenario, self._plan, self._blockage = scenario, plan, blockage
        self._window = blockage.window
        self._place = _places(scenario, blockage)

    def _way(self, trip: Trip, hop: int) -> int:
        """The direction of a hop on the blocked line, as 1 or -1, or 0 if it is not on it."""
        step = _step(trip, hop, self._place)
        return 0 if step < 0 and self._blockage.one_way else step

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
