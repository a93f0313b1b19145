"""One yard by itself, for a local planner: from its day to a checked plan."""

import time
from collections.abc import Callable
from dataclasses import replace

from rescheduler.check.yard.verdict import check_yard, strange_in
from rescheduler.highs import Stop
from rescheduler.railway.clock import DAWN
from rescheduler.railway.errors import InputError
from rescheduler.railway.yard_day import YardDay
from rescheduler.railway.yard_plan import YardProposal
from rescheduler.railway.yard_request import YardRequest
from rescheduler.shunting.yard.outset import outset_of
from rescheduler.shunting.yard.planner import plan_yard
from rescheduler.shunting.yard.pricing import rehearse_pricing
from rescheduler.shunting.yard.refusal import require_possible

MARGIN = 0.3
"""Seconds kept back for what has to be given up, and for the check."""


def prepare() -> None:
    """Do ahead of need what the first yard would otherwise have to."""
    rehearse_pricing()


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
    stop = Stop(started + limit - min(MARGIN, limit / 10), interrupted)
    solution, figures = plan_yard(outset_of(day, standing, now), stop)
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
