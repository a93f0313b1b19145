"""Works out the day as the disruptions leave it: which trips are blocked, and when the rest run."""

from collections.abc import Set as AbstractSet

from rescheduler.check.checker import checker_of
from rescheduler.circulation.problem import Problem
from rescheduler.railway.amended import amended
from rescheduler.railway.disruption import out_of_service
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.traffic.cuts import cut_trains
from rescheduler.traffic.delays import Pair, spread
from rescheduler.traffic.intake import DisruptionState
from rescheduler.traffic.past import announced_changes, freeze


def _lost(scenario: Scenario, in_force: Plan, state: DisruptionState) -> set[str]:
    """The blocked trips that should have left by now."""
    trips = amended(scenario, state.disruptions, in_force.delays, in_force.workings).timetable.trips
    return {trip for trip in in_force.blocked if trips[trip].departure < state.now}


def amended_problem(
    scenario: Scenario,
    in_force: Plan,
    state: DisruptionState,
    waiting: AbstractSet[Pair] = frozenset(),
) -> Problem:
    """The reference plan, what has already happened, and all disruptions in force."""
    now, disruptions = state.now, state.disruptions
    published = amended(scenario, disruptions, {}, in_force.workings)
    lost = _lost(scenario, in_force, state)

    # Times decide which trains are cut, and a train that is cut passes on no delay.
    delays, waits = spread(published, in_force, disruptions, now, waiting, lost)
    if delays:
        cut = cut_trains(
            amended(scenario, disruptions, delays, in_force.workings), disruptions, lost
        ).blocked
        if cut - lost:
            of_blocked = {trip: late for trip, late in delays.items() if trip in cut}
            delays, waits = spread(published, in_force, disruptions, now, waiting, cut)
            delays, lost = {**delays, **of_blocked}, set(cut)
    day = amended(scenario, disruptions, delays, in_force.workings)
    released = checker_of(scenario).impossible_trips(in_force, disruptions, delays)
    while True:
        cuts = cut_trains(day, disruptions, lost)
        past = freeze(
            day, in_force, cuts.blocked, now, released, out_of_service(disruptions, now).keys()
        )
        if not (too_late := in_force.blocked & past.formations.keys()):
            break
        lost |= too_late
    return Problem(
        day,
        in_force=in_force,
        now=now,
        disruptions=disruptions,
        blocked=cuts.blocked,
        past=past,
        announced=announced_changes(day, in_force, now),
        pins=state.pins,
        delays=delays,
        waits=waits,
        released=released | in_force.released,
        workings=in_force.workings,
        stranded=in_force.stranded,
    )
