"""The pipeline: from a disruption to ever better plans, each of them checked.

disruption -> amended timetable -> circulation -> unit duties -> shunting -> check -> proposal
                                       ^                            |
                                       +---- moves that do not fit -+
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from rescheduler.check.checker import checker_of
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.params import DEFAULT_PARAMETERS, SearchParameters
from rescheduler.railway.errors import InputError, RunError
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Proposal
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.scenario import Scenario
from rescheduler.recovery.absorption import wait_out
from rescheduler.recovery.builder import PlanBuilder, unfit_moves
from rescheduler.recovery.candidates import MARGIN, candidates
from rescheduler.recovery.formulation import Alternative, alternatives, on_terms, with_short_waits
from rescheduler.recovery.selection import Selection
from rescheduler.recovery.warmup import warm_up
from rescheduler.recovery.yards import reshunt, seconds_for
from rescheduler.shunting.yard_replan import find_routes
from rescheduler.solver.deadline import Deadline
from rescheduler.traffic.intake import DisruptionState

Interrupted = Callable[[], bool] | None


def prepare(scenario: Scenario) -> None:
    """Do ahead of need what a scenario's first solve would otherwise have to."""
    warm_up()
    if reference := scenario.reference:
        _ = checker_of(scenario).reference_verdict, scenario.network.router
        for code in scenario.network.stations:
            scenario.timetable.passages(code)
        for code in scenario.network.yards:
            find_routes(scenario, code)
        # The day from its last departure on fills the same caches as any solve.
        over = DisruptionState(scenario.timetable.in_order[-1].departure, ())
        with suppress(InputError, RunError):
            next(recover(scenario, reference, over, SolveOptions()))


def recover(
    scenario: Scenario,
    in_force: Plan,
    state: DisruptionState,
    options: SolveOptions,
    started: float | None = None,
    interrupted: Interrupted = None,
    params: SearchParameters = DEFAULT_PARAMETERS,
) -> Iterator[Proposal]:
    """Revise the plan in force. The last proposal is final, and repeats the best."""
    started = time.monotonic() if started is None else started
    if options.terms.cyclic or options.terms.seat_norm:
        raise InputError("a cyclic day and a hard seat norm are for planning a whole day")
    selection = Selection(scenario, in_force, options, started)
    problems: Sequence[Alternative]
    if options.hold and (waited := wait_out(scenario, in_force, state)):
        yield replace(selection.take(*waited), notes=state.notes)
        problems = [partial(with_short_waits, scenario, in_force, state, options, waited[0])]
    else:
        with selection.recorder.phase("timetable"):
            problems = alternatives(scenario, in_force, state, options.turning)
    for proposal in solve(problems, selection, _deadline(options, started, interrupted), params):
        yield replace(proposal, notes=state.notes)
    yield replace(selection.final(), notes=state.notes)


def plan_day(
    scenario: Scenario,
    options: SolveOptions,
    started: float | None = None,
    interrupted: Interrupted = None,
    params: SearchParameters = DEFAULT_PARAMETERS,
) -> Iterator[Proposal]:
    """Plan the whole day afresh: a reference plan, or a study."""
    started = time.monotonic() if started is None else started
    selection = Selection(scenario, None, options, started)
    end = _deadline(options, started, interrupted)
    for_yards = seconds_for(scenario, options.time_limit)
    deadline = replace(end, at=end.at - for_yards)
    yield from solve([partial(Problem, scenario)], selection, deadline, params)
    if for_yards and not end.expired:
        best = selection.best()
        with selection.recorder.phase("shunting"):
            plan, verdict = reshunt(scenario, best.plan, end.within(for_yards))
        if len(verdict.violations) <= len(best.verdict.violations):
            selection.take(plan, verdict)
    yield selection.final()


def solve(
    problems: Sequence[Alternative], selection: Selection, end: Deadline, params: SearchParameters
) -> Iterator[Proposal]:
    """The five steps. Yields each checked plan that is better than all before it."""
    # Waiting for only some of the late trains is not searched, so with a choice there is no bound.
    bounds = len(problems) == 1 and not selection.has_plan
    for formulate in problems:
        if selection.has_plan and end.expired:
            break
        # Waiting comes first, and changes little, so it gets the lesser share of the time.
        deadline = end if formulate is problems[-1] else end.within(end.remaining / 3)
        # 1. Amend the timetable, and freeze the past.
        with selection.recorder.phase("timetable"):
            problem = on_terms(formulate(), selection.options)
        builder = PlanBuilder(selection.scenario, problem, deadline, selection.recorder)
        # 2. Search for the circulation: which unit types form each train.
        for found in candidates(problem, builder.retimed, selection, deadline, bounds, params):
            # 3. Give each place in a train to a unit.
            plan = builder.assign_units(found.incumbent.model, found.solution)
            # 4. Plan the shunting. The search is steered away from the moves that do not fit.
            plan = builder.plan_shunting(plan, found.yard_time_limit)
            found.incumbent.penalise(unfit_moves(plan))
            # 5. Have the checker judge and price the plan.
            verdict = builder.check(plan)
            if proposal := selection.consider(plan, verdict, found.incumbent.conflict_price):
                yield proposal


def _deadline(options: SolveOptions, started: float, interrupted: Interrupted) -> Deadline:
    limit = options.time_limit
    return Deadline(started + limit - min(MARGIN, limit / 10), interrupted)
