"""Answers a delay that the plan can absorb with new times only, and no optimisation."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import inf
from typing import assert_never

from rescheduler.check.checker import checker_of
from rescheduler.railway.amended import amended, day_of
from rescheduler.railway.clock import MINUTE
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
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.violation import Rule, Violation, identity
from rescheduler.shunting.shift import needed_holds, shift_moves
from rescheduler.shunting.yard_replan import YardReplanner
from rescheduler.solver.deadline import Deadline
from rescheduler.traffic.delays import holds_from, spread, turnarounds
from rescheduler.traffic.intake import DisruptionState

ROUNDS = 4
"""A train that is held can get in the way of other moves, and so hold other trains."""
LONGEST_SHUNTING_HOLD = 15 * MINUTE


def absorb(
    scenario: Scenario,
    in_force: Plan,
    verdict: Verdict,
    state: DisruptionState,
    hold: float = 0,
    limit: float = inf,
) -> tuple[Plan, Verdict] | None:
    """None if the news is more than delays, or if they break a turnaround or a shunting window.

    A train may be held `hold` seconds for its stock or its shunting, and then neither is broken.
    One that waits for its stock already waits longer without a solve, up to the `limit`.
    """
    plan = _retimed(scenario, in_force, state, hold) if hold or not verdict.violations else None
    if plan is None:
        return None
    late = ((plan.delays.get(d, (0,))[0], in_force.delays.get(d, (0,))[0]) for _, d in plan.waits)
    if any(new > max(old, hold, limit) for new, old in late):
        return None
    return _checked(scenario, in_force, plan, verdict.violations)


def with_holds(
    scenario: Scenario, in_force: Plan, plan: Plan, verdict: Verdict, limit: int
) -> tuple[Plan, Verdict] | None:
    """A solver's plan with trains waiting for the moves that did not fit, if that mends it."""
    faults, yards = verdict.violations, scenario.network.yards
    if not any(v.rule is Rule.MOVE_WINDOW and v.station not in yards for v in faults):
        return None
    state = DisruptionState(plan.now or 0, plan.disruptions, plan.pins)
    held = _retimed(scenario, plan, state, inf, limit or LONGEST_SHUNTING_HOLD)
    return _checked(scenario, in_force, held) if held else None


def _retimed(
    scenario: Scenario,
    in_force: Plan,
    state: DisruptionState,
    hold: float,
    overrun: int = LONGEST_SHUNTING_HOLD,
) -> Plan | None:
    now, disruptions = state.now, state.disruptions
    if not all(isinstance(d, Delay) for d in state.changes_since(in_force)):
        return None
    if _needs_solve_when_late(disruptions, now):
        return None
    published = amended(scenario, disruptions, {}, in_force.workings)
    waiting = in_force.waits & turnarounds(in_force)
    may_wait = turnarounds(in_force) if hold else waiting
    plan = replace(in_force, disruptions=disruptions, since=in_force.since_or(now))
    holds = holds_from(in_force, now)
    for _ in range(ROUNDS):
        held = replace(in_force, holds=holds) if holds != in_force.holds else in_force
        delays, waits = spread(published, held, disruptions, now, may_wait, in_force.blocked)
        late = {trip for trip, _ in delays.items() ^ plan.delays.items()}
        # Or it may miss the blockage that cut it, which is for a solve to see.
        onward = (published.timetable.after.get(trip) for trip in (late if hold < inf else ()))
        if any(c and in_force.blocked.intersection(c.departures) for c in onward) or any(
            delays.get(departure, (0,))[0] > hold for _, departure in waits - waiting
        ):
            return None
        day = amended(scenario, disruptions, delays, in_force.workings)
        plan = replace(plan, delays=delays, waits=waits, holds=holds)
        plan = shift_moves(day, plan, late, now, int(min(hold, overrun)))
        if not (more := dict(needed_holds(day, plan, now)) if hold else {}):
            break
        holds = holds | more
    return plan


def _checked(
    scenario: Scenario, in_force: Plan, plan: Plan, known: Sequence[Violation] | None = None
) -> tuple[Plan, Verdict] | None:
    """`known` are the violations in force. One that is past is beyond any solve, and may stay."""
    day = day_of(scenario, plan)
    verdict = checker_of(scenario).check(plan, in_force)
    faults = verdict.violations
    if faults and all(v.rule.is_timing and v.station in day.network.yards for v in faults):
        plan = YardReplanner(day, in_force).carry_out(
            plan, sorted({v.station for v in faults}), Deadline()
        )
        verdict = checker_of(scenario).check(plan, in_force)
    if not all(v.time is not None and v.time < (plan.reached or 0) for v in verdict.violations):
        return None
    if verdict.violations and known is None:
        known = checker_of(scenario).check(in_force, in_force).violations
    old = set(map(identity, known or ()))
    return (plan, verdict) if old.issuperset(map(identity, verdict.violations)) else None


def _needs_solve_when_late(disruptions: Iterable[Disruption], now: int) -> bool:
    """Whether a disruption that is already known rules out absorbing a new delay."""
    for d in each_by_kind(disruptions):
        match d:
            case Delay():
                pass
            case DemandChange():
                # A late train may move into or out of the period with other demand.
                if d.effect.stop > now:
                    return True
            case (
                Blockage()
                | ClosedStation()
                | CancelledTrain()
                | ExtraTrain()
                | FailedUnit()
                | ShuntingBan()
                | ClosedTrack()
                | AbsentWorker()
            ):
                pass
            case _:
                assert_never(d)
    return False
