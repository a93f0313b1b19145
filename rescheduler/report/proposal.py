"""This module wraps a checked plan as a proposal, with its changes from the plan in force."""

import time

from rescheduler.railway.amended import day_of
from rescheduler.railway.difference import unshared
from rescheduler.railway.division import divided
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Outcome, Proposal, ShuntingCounts, Status, Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import natural
from rescheduler.railway.yard.station_day import undone_moves
from rescheduler.report.changes import describe_changes


def propose(
    scenario: Scenario,
    before: Plan | None,
    plan: Plan,
    verdict: Verdict,
    started: float,
    progress: tuple[tuple[float, float], ...] = (),
    outcome: Outcome = Outcome.SOLVED,
) -> Proposal:
    day = day_of(scenario, plan)
    before = before and divided(before, plan.workings.divisions)
    changed_duties = 0
    if before and before.formations is not plan.formations:
        was, now = before.duties(day.timetable), plan.duties(day.timetable)
        changed_duties = sum(duty != was[unit] for unit, duty in now.items())
    changes = describe_changes(scenario, before, plan) if before else ()
    seconds, cost = time.monotonic() - started, verdict.cost or 0
    trains = {day.timetable.trips[trip].train for trip in plan.blocked}
    return Proposal(
        status=Status.CONFLICTS if verdict.violations else Status.FEASIBLE,
        plan=plan,
        verdict=verdict,
        cost=cost,
        bound=None,
        seconds=seconds,
        progress=(*progress, (seconds, cost)),
        blocked_trains=tuple(sorted(trains, key=natural)),
        changes=changes,
        changed_duties=changed_duties,
        shunting=count_shunting(before, plan),
        final=outcome is not Outcome.SOLVED,
        outcome=outcome,
    )


def count_shunting(before: Plan | None, after: Plan) -> ShuntingCounts:
    earlier, later = unshared(before.moves if before else (), after.moves)
    was, now = {move.key: move.time for move in earlier}, after.reached
    undone = set(undone_moves(after))
    coming = [move for move in after.moves if now is None or move.time >= now]
    return ShuntingCounts(
        moves=len(coming),
        retimed=sum(
            was.get(m.key, m.time) != m.time for m in later if now is None or m.time >= now
        ),
        unplaced=sum(
            not m.earliest <= m.time <= m.latest or bool(undone and m in undone) for m in coming
        ),
    )
