"""The pipeline: from a disruption to ever better plans, each of them checked.

disruption -> amended timetable -> circulation -> unit duties -> shunting -> check -> proposal
                                       ^                            |
                                       +---- moves that do not fit -+
"""

import gc
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from rescheduler.check.checker import checker_of
from rescheduler.circulation.duties import assign_units
from rescheduler.circulation.model.conflict import conflicting_pins
from rescheduler.circulation.model.decode import decode
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.problem import Circulation, Problem
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.circulation.search.stages import repair_again, stages
from rescheduler.circulation.search.threads import search
from rescheduler.railway.amended import amended
from rescheduler.railway.errors import InputError, RunError
from rescheduler.railway.pin import DutyLock, Pin
from rescheduler.railway.plan import MoveKind, Plan
from rescheduler.railway.proposal import Proposal, Status, Verdict
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.violation import Rule
from rescheduler.railway.yard.station_day import undone_moves
from rescheduler.recovery.absorption import wait_out, with_holds
from rescheduler.recovery.formulation import Alternative, alternatives, with_short_waits
from rescheduler.recovery.warmup import warm_up
from rescheduler.recovery.yards import reshunt, seconds_for
from rescheduler.report.proposal import propose
from rescheduler.shunting.replan import Shunter
from rescheduler.shunting.yard_replan import Yards, find_routes
from rescheduler.solver.arrays import Ints
from rescheduler.solver.deadline import Deadline
from rescheduler.traffic.delays import holds_from
from rescheduler.traffic.intake import DisruptionState

MARGIN = 0.3
"""Seconds kept back for delivering the answer."""
REPAIRS = 3
"""The most first plans, each without the moves that did not fit in the last."""
PATIENCE = 0.25
"""Seconds that a yard gets for all four steps, before the circulation has to do without a move."""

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
    # The collector would otherwise pause solves to go through all of it, again and again.
    gc.unfreeze()
    gc.collect()
    gc.freeze()


def recover(
    scenario: Scenario,
    in_force: Plan,
    state: DisruptionState,
    options: SolveOptions,
    started: float | None = None,
    interrupted: Interrupted = None,
) -> Iterator[Proposal]:
    """Revise the plan in force. The last proposal is final, and repeats the best."""
    started = time.monotonic() if started is None else started
    if options.terms.cyclic or options.terms.seat_norm:
        raise InputError("a cyclic day and a hard seat norm are for planning a whole day")
    first = None
    problems: Sequence[Alternative]
    if options.hold and (waited := wait_out(scenario, in_force, state)):
        first = propose(scenario, in_force, *waited, started)
        yield replace(first, notes=state.notes)
        problems = [partial(with_short_waits, scenario, in_force, state, options, first.plan)]
    else:
        problems = alternatives(scenario, in_force, state, options.turning)
    for proposal in _propose(scenario, in_force, problems, options, started, interrupted, first):
        yield replace(proposal, notes=state.notes)


def plan_day(
    scenario: Scenario,
    options: SolveOptions,
    started: float | None = None,
    interrupted: Interrupted = None,
) -> Iterator[Proposal]:
    """Plan the whole day afresh: a reference plan, or a study."""
    started = time.monotonic() if started is None else started
    return _propose(scenario, None, [partial(Problem, scenario)], options, started, interrupted)


def _propose(
    scenario: Scenario,
    before: Plan | None,
    problems: Sequence[Alternative],
    options: SolveOptions,
    started: float,
    interrupted: Interrupted,
    best: Proposal | None = None,
) -> Iterator[Proposal]:
    """`best` is a plan to improve on, which is no solution of these problems."""
    end = Deadline(started + options.time_limit - min(MARGIN, options.time_limit / 10), interrupted)
    for_yards = 0 if before else seconds_for(scenario, options.time_limit)
    deadline = replace(end, at=end.at - for_yards)
    best_rank, bound, allowance = best.verdict if best else None, None, 0.0
    alone = len(problems) == 1 and not best
    for k, problem in enumerate(problems):
        if best and deadline.expired:
            break
        # Waiting comes first, and changes little, so it gets the lesser share of the time.
        share = deadline if k == len(problems) - 1 else deadline.within(deadline.remaining / 3)
        for plan, verdict, incumbent in _checked_plans(
            scenario, _on_terms(problem(), options), options, share
        ):
            # Waiting for only some of the late trains is not searched, so then there is no bound.
            if alone and not incumbent.model.problem.whole and incumbent.bound > -float("inf"):
                bound, allowance = incumbent.bound, incumbent.allowance
            if plan is None or verdict is None:
                continue
            held = with_holds(scenario, before, plan, verdict) if before else None
            # Without leave to hold trains, doing so is the last resort: it ranks as the conflict.
            rank = held[1] if held and options.hold else verdict
            if not best_rank or _score(rank, incumbent) < _score(best_rank, incumbent):
                best_rank, (plan, verdict) = rank, held or (plan, verdict)
                earlier = best.progress if best else ()
                best = propose(scenario, before, plan, verdict, started, earlier)
                yield _with_bound(best, bound)

    if best is None:
        raise RunError(
            f"the {options.method} method found no plan in {options.time_limit:g} s; "
            "allow more time, or use the fast method"
        )
    _refuse_unmet_pins(best, before)
    if for_yards and not end.expired:
        plan, verdict = reshunt(scenario, best.plan, end.within(for_yards))
        if len(verdict.violations) <= len(best.verdict.violations):
            best = propose(scenario, None, plan, verdict, started, best.progress)
    best = _with_bound(best, bound)
    if best.status is Status.FEASIBLE and bound is not None and best.cost - bound <= allowance:
        best = replace(best, status=Status.OPTIMAL)
    yield replace(best, seconds=time.monotonic() - started, final=True)


def _score(verdict: Verdict, incumbent: Incumbent) -> float:
    # No trip is given up to have a unit cleaned.
    grave = sum(v.rule is not Rule.YARD_SERVICE for v in verdict.violations)
    return (verdict.cost or 0) + incumbent.conflict_price * grave + len(verdict.violations)


def _checked_plans(
    scenario: Scenario, problem: Problem, options: SolveOptions, deadline: Deadline
) -> Iterator[tuple[Plan | None, Verdict | None, Incumbent]]:
    """Each with the board that it is from. After a board's last plan comes the board alone."""
    completer, slowest = _Completer(scenario, problem, deadline), 0.0
    for number, stage in enumerate(stages(problem, completer.retimed, options, deadline)):
        incumbent, chosen = stage.incumbent, stage.incumbent.best
        if number == 0:
            _refuse_conflicting_pins(incumbent.model)
        # The first plan is delivered before the search takes the cores.
        for attempt in range(REPAIRS if number == 0 else 0):
            if attempt and (
                deadline.expired or not (incumbent.penalised and repair_again(incumbent))
            ):
                break
            if (chosen := incumbent.best) is not None:
                began = time.monotonic()
                yield completer.checked(incumbent, chosen, patience=0)
                slowest = time.monotonic() - began
        if stage.searched:
            with search(incumbent, options.method):
                while (chosen := incumbent.next(chosen, slowest)) is not None and (
                    not slowest or 1.5 * slowest < deadline.remaining + MARGIN
                ):
                    began = time.monotonic()
                    patient = problem.in_force and deadline.remaining > 4 * PATIENCE
                    yield completer.checked(incumbent, chosen, PATIENCE if patient else 0)
                    slowest = (slowest + time.monotonic() - began) / 2
            yield None, None, incumbent


class _Completer:
    """From a solution to a checked plan, and back to the search with the moves that do not fit."""

    def __init__(self, scenario: Scenario, problem: Problem, deadline: Deadline) -> None:
        day, in_force, past = problem.scenario, problem.in_force, problem.past
        before = amended(scenario, in_force.disruptions, in_force.delays) if in_force else scenario
        locked = {pin.unit for pin in problem.binding_pins if isinstance(pin, DutyLock)}
        yards = Yards(day, in_force, past.formations.keys(), {*problem.failed, *locked})
        self.retimed = day.timetable.changed_trips(before.timetable)
        self._shunter = Shunter(day, before, in_force, past.moves, yards)
        self._checker, self._in_force, self._deadline = checker_of(scenario), in_force, deadline

    def checked(
        self, incumbent: Incumbent, chosen: Ints, patience: float
    ) -> tuple[Plan, Verdict, Incumbent]:
        circulation = decode(incumbent.model, chosen)
        plan = with_units(incumbent.model.problem, circulation)
        plan = self._shunter.replan(plan, self._deadline, patience)
        verdict = self._checker.check(plan, self._in_force)
        if verdict.cost is None:
            raise RunError(f"the solver's plan is malformed: {verdict.violations[0].message}")
        unfit = [*(move for move in plan.moves if move.time > move.latest), *undone_moves(plan)]
        incumbent.penalise({move.key for move in unfit if move.kind is not MoveKind.RETURN})
        return plan, verdict, incumbent


def with_units(problem: Problem, circulation: Circulation) -> Plan:
    duties = assign_units(problem, circulation)
    return Plan(
        starts=duties.starts,
        formations=duties.formations,
        connections=duties.connections,
        moves=(),
        blocked=problem.blocked,
        disruptions=problem.disruptions,
        now=problem.now if problem.in_force else None,
        announced=problem.announced,
        terms=problem.terms,
        pins=problem.pins,
        delays=problem.delays,
        waits=problem.waits,
        holds=holds_from(problem.in_force, problem.now) if problem.in_force else {},
        released=problem.released,
        since=problem.in_force.since_or(problem.now) if problem.in_force else None,
    )


def _on_terms(problem: Problem, options: SolveOptions) -> Problem:
    scenario = problem.scenario
    pools = [scenario.network.station(text) for text in options.pools]
    if without := [station.code for station in pools if not station.pool_tracks]:
        raise InputError(f"{', '.join(without)} can have no pool: pool_tracks is 0 in stations.csv")
    return replace(
        problem,
        scenario=replace(scenario, costs=options.terms.applied_to(scenario.costs)),
        pools=frozenset(station.code for station in pools),
        terms=options.terms,
    )


def _with_bound(proposal: Proposal, bound: float | None) -> Proposal:
    """The solver's tolerances can put the bound a hair above the optimum."""
    return replace(proposal, bound=None if bound is None else min(bound, proposal.cost))


def _refuse_conflicting_pins(model: Model) -> None:
    """A disruption is never refused over a pin: the plan then names the pin as its conflict."""
    plan = model.problem.in_force
    if plan and set(model.breaches) - set(plan.pins):
        pins = conflicting_pins(model)
        if set(pins) - set(plan.pins):
            raise _pin_error(
                "these pins cannot all be met" if pins[1:] else "this pin cannot be met", pins
            )


def _refuse_unmet_pins(best: Proposal, before: Plan | None) -> None:
    unmet = {v.trips for v in best.verdict.violations if v.rule is Rule.PIN}
    new = set(best.plan.pins) - set(before.pins if before else ())
    if any(pin.trips in unmet for pin in new):
        involved = [pin for pin in best.plan.pins if pin in new or pin.trips in unmet]
        raise _pin_error("no plan was found that meets these pins", involved)


def _pin_error(heading: str, pins: Sequence[Pin]) -> InputError:
    return InputError(f"{heading}:", *(f"  {pin.id}: {pin}" for pin in pins))
