"""The checker's entries."""

from collections.abc import Set as AbstractSet
from dataclasses import replace

from rescheduler.check.blockages import check_blockages
from rescheduler.check.connections import check_connections, check_platforms
from rescheduler.check.demands import check_failed_units, check_pins, check_times
from rescheduler.check.history import check_history
from rescheduler.check.price import delay_cost, price, turn_patterns
from rescheduler.check.references import check_references, check_situation
from rescheduler.check.shunting import check_move_times, check_shunting
from rescheduler.check.units import check_formations, follow_units
from rescheduler.railway.amended import amended
from rescheduler.railway.disruption import Delay
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.violation import Rule, Violation


def check(scenario: Scenario, plan: Plan, previous: Plan | None = None) -> Verdict:
    """Judge a plan. With the plan that it revises, also see that the past is left alone."""
    if faults := tuple(check_situation(scenario, plan)):
        return Verdict(faults)
    day = amended(scenario, plan.disruptions, plan.delays)
    if faults := tuple(check_references(day, plan)):
        return Verdict(faults)
    violations = (
        *check_blockages(day, plan, previous),
        *check_times(amended(scenario, plan.disruptions, {}), plan, plan.delays),
        *check_formations(day, plan),
        *follow_units(day, plan, plan.starts),
        *check_failed_units(day, plan),
        *check_connections(day, plan, plan.connections),
        *check_platforms(day, plan, day.network.stations),
        *check_shunting(day, plan),
        *check_pins(day, plan),
        *check_history(day, plan, previous),
    )
    parts, figures = price(day, plan)
    if plan.terms.cyclic and figures.end_deviation:
        message = f"{figures.end_deviation} units end the day where the next does not begin"
        violations += (Violation(Rule.NOT_CYCLIC, message),)
    return Verdict(violations, sum(parts.values()), parts, figures, turn_patterns(day, plan))


def check_retimed(scenario: Scenario, plan: Plan, before: Plan, verdict: Verdict) -> Verdict:
    """For a plan that differs only in its times from a clean one: judged where it differs."""
    day = amended(scenario, plan.disruptions, plan.delays)
    trips = {
        t for t in {*plan.delays, *before.delays} if plan.delays.get(t) != before.delays.get(t)
    }
    moves = set(plan.moves) - set(before.moves)
    running: AbstractSet[str] = {trip for trip in trips if plan.units(trip)}
    connections = {ends[trip] for trip in running for ends in (plan.before, plan.after)}
    only_delays = all(isinstance(d, Delay) for d in plan.disruptions)
    violations = (
        *(() if only_delays else check_blockages(day, plan, before)),
        *check_times(amended(scenario, plan.disruptions, {}), plan, trips & plan.delays.keys()),
        *follow_units(day, plan, {unit for trip in running for unit in plan.units(trip)}),
        *check_failed_units(day, plan),
        *check_connections(day, plan, connections),
        *check_platforms(day, plan, set(map(day.timetable.station_of, connections))),
        *check_move_times(
            day, plan, {t for c in connections for t in c.trips} | {m.trip for m in moves}
        ),
    )
    parts = {name: cost for name, cost in verdict.cost_parts.items() if name != "delay_minute"}
    parts = dict(sorted((parts | delay_cost(day, plan)).items()))
    return replace(verdict, violations=violations, cost=sum(parts.values()), cost_parts=parts)
