"""An empty run or a way back is one that a train can drive, and an empty run has its gap."""

from collections.abc import Iterator
from itertools import pairwise

from rescheduler.railway.clock import MINUTE, clock
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip
from rescheduler.railway.violation import Rule, Violation
from rescheduler.railway.workings import SpecialRun


def check_workings(day: Scenario, plan: Plan, previous: Plan | None) -> Iterator[Violation]:
    for run in plan.workings.runs:
        trip = day.timetable.trips[run.trip]
        faults = [*_route_faults(day, run), *_speed_faults(day, run)]
        # What is too late to change is not held against a plan when other trains become late.
        is_new = previous is not None and run not in previous.workings.runs
        ahead = None if is_new or plan.reached is None else trip.departure - plan.reached
        if run.after:
            faults += _turn_faults(day, trip, day.timetable.trips[run.after], ahead)
        elif plan.units(trip.id) and (
            ahead is None or ahead >= day.network.stations[trip.origin].platform_wait
        ):
            faults += _gap_faults(day, plan, trip)
        for fault in faults:
            message = f"{trip} {fault}"
            yield Violation(Rule.SPECIAL_WORKING, message, trip.origin, trip.departure, (trip.id,))


def _route_faults(day: Scenario, run: SpecialRun) -> Iterator[str]:
    network, stops = day.network, run.stops
    if not run.after and not network.stations[stops[0].station].turn:
        yield f"begins at {stops[0].station}, where trains cannot turn"
    if not network.stations[stops[-1].station].turn:
        yield f"ends at {stops[-1].station}, where trains cannot turn"
    for before, stop, after in zip(stops, stops[1:], stops[2:], strict=False):
        if network.side(stop.station, before.station) is network.side(stop.station, after.station):
            yield f"reverses at {stop.station}"
        elif not run.after and stop.arrival != stop.departure:
            yield f"stops at {stop.station}"


def _speed_faults(day: Scenario, run: SpecialRun) -> Iterator[str]:
    """The run is judged as it was timed. When late, it uses its supplement like any train."""
    published = day.timetable.original or day.timetable
    for here, there in pairwise(run.stops):
        ends, taken = (here.station, there.station), there.arrival - here.departure
        times = [
            trip.calls[k + 1].arrival - enters
            for way in (ends, ends[::-1])
            for enters, trip, k in published.track(*way).hops
        ]
        if times and taken < min(times):
            yield (
                f"takes {_minutes(taken)} from {ends[0]} to {ends[1]}, "
                f"where the quickest train takes {_minutes(min(times))}"
            )
        elif not times and not run.after:
            yield f"runs from {ends[0]} to {ends[1]}, where the timetable has no train"


def _turn_faults(day: Scenario, trip: Trip, feeder: Trip, ahead: int | None) -> Iterator[str]:
    needed = day.network.stations[trip.origin].min_turn
    if feeder.destination != trip.origin:
        yield f"does not begin at {feeder.destination}, where its train is"
    elif (ahead is None or ahead >= 0) and trip.departure - feeder.arrival < needed:
        yield (
            f"cannot leave yet: its train arrives at {clock(feeder.arrival)}, "
            f"and needs {_minutes(needed)} to reverse"
        )


def _gap_faults(day: Scenario, plan: Plan, trip: Trip) -> Iterator[str]:
    """One fault for each train that is too close, at the first section where it is."""
    timetable, headway = day.timetable, day.rules.line_headway
    named = {trip.id}
    for here, there in pairwise(trip.calls):
        ends = here.station, there.station
        busy = (timetable.original or timetable).track(*ends).busy
        for enters, other, k in timetable.track(*ends).hops:
            lead = here.departure - enters, there.arrival - other.calls[k + 1].arrival
            if min(lead) >= headway or max(lead) <= -headway:
                continue
            # A busy line has other tracks for the trains that stop elsewhere.
            stopping = other.calls[k].stops, other.calls[k + 1].stops
            apart = busy and stopping != (here.stops, there.stops)
            if not apart and other.id not in named and plan.units(other.id):
                named.add(other.id)
                yield (
                    f"does not keep {_minutes(headway)} from train {other.train} "
                    f"between {ends[0]} and {ends[1]}"
                )


def _minutes(seconds: int) -> str:
    return f"{round(seconds / MINUTE, 2):g} min"
