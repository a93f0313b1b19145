"""Plans yards without touching the circulation: one by itself, or all those of a day plan."""

import time
from collections.abc import Callable
from dataclasses import replace

from rescheduler.check.checker import checker_of
from rescheduler.check.yard.checker import check_yard, strange_in
from rescheduler.railway.clock import DAWN
from rescheduler.railway.errors import InputError
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.yard.day import YardDay
from rescheduler.railway.yard.plan import YardProposal
from rescheduler.railway.yard.request import YardRequest
from rescheduler.shunting.replan import ShuntingReplanner
from rescheduler.shunting.yard.feasibility import require_possible
from rescheduler.shunting.yard.planner import plan_yard
from rescheduler.shunting.yard.state import outset_of
from rescheduler.shunting.yard.steps.pricing import warm_up_pricing
from rescheduler.shunting.yard_replan import YardReplanner
from rescheduler.solver.deadline import Deadline

MARGIN = 0.3
"""Seconds kept back for what has to be given up, and for the check."""
LONGEST_PER_YARD = 3.0
SHARE = 0.15


def prepare() -> None:
    """Do ahead of need what the first yard would otherwise have to."""
    warm_up_pricing()


def plan_one_yard(
    day: YardDay,
    request: YardRequest,
    started: float | None = None,
    interrupted: Callable[[], bool] | None = None,
) -> YardProposal:
    """Raises InputError for a day that is impossible on the face of it."""
    started = time.monotonic() if started is None else started
    day, standing, now = with_outages(day, request), request.standing, request.now
    require_possible(day)
    if standing and (strange := list(strange_in(day, standing, until=now or DAWN))):
        raise InputError(*(f"in the standing plan: {text}" for text in strange))
    limit = request.time_limit
    deadline = Deadline(started + limit - min(MARGIN, limit / 10), interrupted)
    solution, figures = plan_yard(outset_of(day, standing, now), deadline)
    plan = solution.plan()
    violations = check_yard(day, plan)
    return YardProposal(plan, violations, figures, time.monotonic() - started)


def with_outages(day: YardDay, request: YardRequest) -> YardDay:
    known = DAWN if request.now is None else request.now
    closures, absences = (
        tuple(o._replace(name=find(o.name).name, known=known) for o in outages)
        for outages, find in (
            (request.closures, day.yard.part),
            (request.absences, day.yard.worker),
        )
    )
    listed = tuple(outage._replace(known=known) for outage in day.closures)
    return replace(day, closures=listed + closures, absences=day.absences + absences)


def seconds_for(scenario: Scenario, time_limit: float) -> float:
    """What a plan of the whole day should keep back for this."""
    return min(LONGEST_PER_YARD * len(scenario.network.yards), SHARE * time_limit)


def reshunt(scenario: Scenario, plan: Plan, deadline: Deadline) -> tuple[Plan, Verdict]:
    """Its circulation must be sound. A unit that has no duty gets none."""
    idle = {unit for unit, duty in plan.duties(scenario.timetable).items() if not duty}
    shunter = ShuntingReplanner(
        scenario, scenario, None, (), YardReplanner(scenario, None, frozenset(), idle)
    )
    yard_time_limit = deadline.remaining / (len(scenario.network.yards) + 1)
    plan = shunter.replan(replace(plan, moves=(), yards={}), deadline, yard_time_limit)
    return plan, checker_of(scenario).check(plan)
