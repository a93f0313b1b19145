"""The pipeline: from a disruption to ever better plans, each of them checked.

disruption -> amended timetable -> circulation -> unit duties -> shunting -> check -> proposal
                                       ^                            |
                                       +---- moves that do not fit -+
"""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from rescheduler.check.checker import checker_of
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.params import DEFAULT_PARAMETERS, SearchParameters
from rescheduler.railway.errors import InputError, RunError
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Proposal
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.scenario import Scenario
from rescheduler.recovery.builder import PlanBuilder, undrivable
from rescheduler.recovery.candidates import MARGIN, candidates
from rescheduler.recovery.formulation import build_problem, on_terms
from rescheduler.recovery.least_change import calls_for_search, unchanged
from rescheduler.recovery.selection import Selection
from rescheduler.recovery.warmup import warm_up
from rescheduler.recovery.yards import reshunt, seconds_for
from rescheduler.shunting.yard_replan import find_routes
from rescheduler.solver.deadline import Deadline
from rescheduler.traffic.intake import DisruptionState
from rescheduler.traffic.ways import Ways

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
            problem = build_problem(scenario, reference, over, SolveOptions())
            selection = Selection(scenario, reference, SolveOptions(), time.monotonic())
            next(solve(problem, selection, Deadline(), DEFAULT_PARAMETERS))
            Ways.of(scenario)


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
    deadline = _deadline(options, started, interrupted)
    # 1. Amend the timetable, and freeze the past.
    with selection.recorder.phase("timetable"):
        problem = build_problem(scenario, in_force, state, options, params)
    with selection.recorder.phase("check"):
        to_beat = unchanged(scenario, in_force, state, problem)
    if to_beat:
        yield replace(selection.take(*to_beat), notes=state.notes)
    if not to_beat or calls_for_search(in_force, state, problem, options):
        for proposal in solve(problem, selection, deadline, params):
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
    yield from solve(on_terms(Problem(scenario), options), selection, deadline, params)
    if for_yards and not end.expired:
        best = selection.best()
        with selection.recorder.phase("shunting"):
            plan, verdict = reshunt(scenario, best.plan, end.within(for_yards))
        if len(verdict.violations) <= len(best.verdict.violations):
            selection.take(plan, verdict)
    yield selection.final()


def solve(
    problem: Problem, selection: Selection, deadline: Deadline, params: SearchParameters
) -> Iterator[Proposal]:
    """Steps 2 to 5. Yields each checked plan that is better than all before it."""
    builder = PlanBuilder(selection.scenario, problem, deadline, selection.recorder)
    # 2. Search for the circulation: which unit types form each train, and with which measures.
    for found in candidates(problem, builder.retimed, selection, deadline, params):
        model = found.incumbent.model
        # 3. Give each place in a train to a unit, and pass on the delay of any hold.
        plan = builder.assign_units(model, found.solution)
        # 4. Plan the shunting.
        plan = builder.plan_shunting(plan, found.yard_time_limit)
        # 5. Have the checker judge and price the plan. The search avoids what cannot be driven.
        verdict = builder.check(plan)
        found.incumbent.penalise(undrivable(model, found.solution, plan, verdict))
        if proposal := selection.consider(plan, verdict):
            yield proposal


def _deadline(options: SolveOptions, started: float, interrupted: Interrupted) -> Deadline:
    limit = options.time_limit
    return Deadline(started + limit - min(MARGIN, limit / 10), interrupted)
