"""Gives a plan the empty runs and holds that its circulation has chosen, with their real times."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

from rescheduler.railway.amended import amended, on_time
from rescheduler.railway.plan import Announced, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.traffic.delays import spread, turnarounds

Value = TypeVar("Value")

ROUNDS = 3
"""A held train can delay another, whose units then come too late for a third."""


def without_unused_runs(plan: Plan, fetched: frozenset[str]) -> Plan:
    """An empty run that does not run is no trip, unless units have been `fetched` for it."""
    followed = {run.after for run in plan.workings.runs}.union(
        *((division.trip, division.rest) for division in plan.workings.divisions)
    )
    unused = {
        run.trip
        for run in plan.workings.runs
        if not (run.after or plan.units(run.trip) or run.trip in fetched or run.trip in followed)
    }
    if not unused:
        return plan

    def rest(of_trip: Mapping[str, Value]) -> dict[str, Value]:
        return {trip: value for trip, value in of_trip.items() if trip not in unused}

    told, runs = plan.announced, tuple(r for r in plan.workings.runs if r.trip not in unused)
    return replace(
        plan,
        formations=rest(plan.formations),
        blocked=plan.blocked - unused,
        delays=rest(plan.delays),
        holds=rest(plan.holds),
        waits=frozenset(filter(unused.isdisjoint, plan.waits)),
        released=plan.released - unused,
        announced=Announced(
            rest(told.compositions),
            frozenset(filter(unused.isdisjoint, told.turnarounds)),
            rest(told.fetched),
            rest(told.stabled),
        ),
        workings=replace(plan.workings, runs=runs),
    )


def with_held_trains(scenario: Scenario, plan: Plan, holds: Mapping[str, int]) -> Plan:
    """The plan with these holds, and with the delays that they pass on to its other trains.

    The model knows the delay of a held train's own run and of the trains that wait for its stock.
    What it does to the trains behind it on the line is only found here.
    """
    published, timed, now = on_time(scenario, plan), plan, plan.now or 0
    for _ in range(ROUNDS):
        held = replace(plan, holds={**timed.holds, **holds})
        delays, waits = spread(
            published, held, plan.disruptions, now, turnarounds(plan), plan.blocked
        )
        timed = replace(held, delays=delays, waits=waits)
        if not (holds := dict(_late_from_the_yard(scenario, timed, plan))):
            break
    return timed


def _late_from_the_yard(scenario: Scenario, plan: Plan, untimed: Plan) -> Iterator[tuple[str, int]]:
    """The trips whose units are no longer back from the yard in time, and when they are."""
    day = amended(scenario, plan.disruptions, plan.delays, plan.workings)
    trips, duties = day.timetable.trips, untimed.duties(day.timetable)
    for name in (name for name, late in plan.delays.items() if late != untimed.delays.get(name)):
        arrival = trips[name]
        ready = arrival.arrival + day.network.stations[arrival.destination].min_reuse
        for unit in plan.shunted(plan.after[name], name) if plan.units(name) else ():
            for following in duties[unit][duties[unit].index(name) + 1 :][:1]:
                if trips[following].departure < ready:
                    yield following, ready
