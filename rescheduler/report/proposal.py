"""This module wraps a checked plan as a proposal, with its changes from the plan in force."""

import time

from rescheduler.railway.amended import day_of
from rescheduler.railway.difference import unshared
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Outcome, Proposal, ShuntingCounts, Status, Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import natural
from rescheduler.railway.yard.station_day import undone_moves
from rescheduler.report.changes import changes_in
from rescheduler.report.comparison import Comparison


def propose(
    scenario: Scenario,
    before: Plan | None,
    plan: Plan,
    verdict: Verdict,
    started: float,
    progress: tuple[tuple[float, float], ...] = (),
    outcome: Outcome = Outcome.SOLVED,
) -> Proposal:
    day, plans = day_of(scenario, plan), before and Comparison(scenario, before, plan)
    changed_duties = 0
    if plans and plans.before.formations is not plans.after.formations:
        was, now = plans.duties
        changed_duties = sum(duty != was[unit] for unit, duty in now.items())
    changes = changes_in(plans) if plans else ()
    seconds, cost = time.monotonic() - started, verdict.cost or 0
    special = {run.trip for run in plan.workings.runs}
    trains = {day.timetable.trips[trip].train for trip in plan.blocked - special}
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
        shunting=count_shunting(plans.before, plans.after) if plans else count_shunting(None, plan),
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
