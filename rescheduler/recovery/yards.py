"""This module plans yards under a fixed circulation: one by itself, or all of a day plan."""

import time
from collections.abc import Callable
from dataclasses import replace

from rescheduler.check.checker import checker_of
from rescheduler.check.yard.checker import check_yard, unknown_references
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
from rescheduler.shunting.yard.params import DEFAULT_YARD_PARAMETERS, YardParameters
from rescheduler.shunting.yard.planner import plan_yard
from rescheduler.shunting.yard.state import yard_state
from rescheduler.shunting.yard.steps.pricing import warm_up_pricing
from rescheduler.shunting.yard_replan import YardReplanner
from rescheduler.solver.deadline import Deadline


def prepare() -> None:
    """Compile the yard planner now, so that the first yard does not wait for that."""
    warm_up_pricing()


def plan_one_yard(
    day: YardDay,
    request: YardRequest,
    started: float | None = None,
    interrupted: Callable[[], bool] | None = None,
    parameters: YardParameters = DEFAULT_YARD_PARAMETERS,
) -> YardProposal:
    """Plan a yard's day and check the plan. Raises InputError for a plainly impossible day."""
    started = time.monotonic() if started is None else started
    day, standing, now = with_outages(day, request), request.standing, request.now
    require_possible(day)
    if standing and (unknown := list(unknown_references(day, standing, until=now or DAWN))):
        raise InputError(*(f"in the standing plan: {text}" for text in unknown))
    limit = request.time_limit
    deadline = Deadline(
        started + limit - min(parameters.finishing_seconds, limit / 10), interrupted
    )
    solution, figures = plan_yard(yard_state(day, standing, now), deadline, parameters)
    plan = solution.plan()
    violations = check_yard(day, plan)
    return YardProposal(plan, violations, figures, time.monotonic() - started)


def with_outages(day: YardDay, request: YardRequest) -> YardDay:
    """The day with the request's closures and absences, all known from the request's `now`."""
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


def seconds_for(
    scenario: Scenario, time_limit: float, parameters: YardParameters = DEFAULT_YARD_PARAMETERS
) -> float:
    """The time that a plan of the whole day should keep back for `reshunt`."""
    return min(
        parameters.day_plan_seconds * len(scenario.network.yards),
        parameters.day_plan_share * time_limit,
    )


def reshunt(
    scenario: Scenario,
    plan: Plan,
    deadline: Deadline,
    parameters: YardParameters = DEFAULT_YARD_PARAMETERS,
) -> tuple[Plan, Verdict]:
    """Plan all shunting of a sound circulation afresh. A unit that has no duty gets none."""
    idle = {unit for unit, duty in plan.duties(scenario.timetable).items() if not duty}
    yards = YardReplanner(scenario, None, frozenset(), idle, parameters)
    replanner = ShuntingReplanner(scenario, scenario, None, (), yards)
    yard_time_limit = deadline.remaining / (len(scenario.network.yards) + 1)
    plan = replanner.replan(replace(plan, moves=(), yards={}), deadline, yard_time_limit)
    return plan, checker_of(scenario).check(plan)
