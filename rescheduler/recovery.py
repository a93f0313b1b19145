"""The pipeline: from a disruption to ever better plans, each of them checked.

disruption -> amended timetable -> circulation -> unit duties -> shunting -> check -> proposal
                                       ^                            |
                                       +---- moves that do not fit -+
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from rescheduler.check.verdict import check
from rescheduler.circulation.board import Board
from rescheduler.circulation.decode import decode
from rescheduler.circulation.duties import assign_units
from rescheduler.circulation.model import Model
from rescheduler.circulation.problem import Circulation, Problem
from rescheduler.circulation.search import search
from rescheduler.highs import Stop
from rescheduler.railway.errors import RunError
from rescheduler.railway.incident import Incident
from rescheduler.railway.plan import MoveKind, Plan
from rescheduler.railway.proposal import Proposal, Status
from rescheduler.railway.request import SolveOptions, Turning
from rescheduler.railway.scenario import Scenario
from rescheduler.report.changes import blocked_trains, count_shunting, describe_changes
from rescheduler.shunting.replan import Shunter
from rescheduler.traffic.blockage import cut_trains
from rescheduler.traffic.past import announced_changes, freeze

MARGIN = 0.1
"""Seconds kept back for delivering the answer."""


def recover(
    scenario: Scenario,
    in_force: Plan,
    incident: Incident,
    options: SolveOptions,
    started: float | None = None,
    interrupted: Callable[[], bool] | None = None,
) -> Iterator[Proposal]:
    """Revise the plan in force. The last proposal is final, and repeats the best."""
    started = time.monotonic() if started is None else started
    problem = state_problem(scenario, in_force, incident, options.turning)
    return _propose(problem, options, started, interrupted)


def state_problem(
    scenario: Scenario, in_force: Plan, incident: Incident, turning: Turning
) -> Problem:
    """The reference plan, what has already happened, and all disruptions in force."""
    cuts = cut_trains(scenario, incident.disruptions)
    return Problem(
        scenario,
        turning,
        in_force,
        incident.now,
        incident.disruptions,
        cuts.blocked,
        cuts.running_on,
        past=freeze(scenario, in_force, cuts.blocked, incident.now),
        announced=announced_changes(scenario, in_force, incident.now),
    )


def plan_day(scenario: Scenario, options: SolveOptions) -> Iterator[Proposal]:
    """Plan the whole day afresh, to serve as the reference."""
    return _propose(Problem(scenario), options, time.monotonic(), None)


def _propose(
    problem: Problem,
    options: SolveOptions,
    started: float,
    interrupted: Callable[[], bool] | None,
) -> Iterator[Proposal]:
    scenario, before = problem.scenario, problem.in_force
    deadline = started + options.time_limit - min(MARGIN, options.time_limit / 10)
    shunter = Shunter(scenario, before, problem.past.moves)
    best: Proposal | None = None
    best_score, slowest = float("inf"), 0.0

    with search(Model(problem), options, deadline) as board:
        chosen = None
        while (chosen := board.next(chosen, Stop(deadline, interrupted))) is not None:
            began = time.monotonic()
            if best and began + slowest > deadline:
                break
            plan = shunter.replan(with_units(problem, decode(board.model, chosen)))
            verdict = check(scenario, plan, before)
            board.avoid(_moves_that_do_not_fit(plan))
            if verdict.cost is None:
                raise RunError(f"the solver's plan is malformed: {verdict.violations[0].message}")
            score = verdict.cost + board.conflict_price * len(verdict.violations)
            if score < best_score:
                changes = (
                    describe_changes(scenario, before, plan, problem.running_on) if before else ()
                )
                seconds = time.monotonic() - started
                best_score, best = (
                    score,
                    Proposal(
                        status=Status.CONFLICTS if verdict.violations else Status.FEASIBLE,
                        plan=plan,
                        verdict=verdict,
                        cost=verdict.cost,
                        bound=_bound(board, verdict.cost),
                        seconds=seconds,
                        progress=(*(best.progress if best else ()), (seconds, verdict.cost)),
                        blocked_trains=blocked_trains(scenario, plan),
                        changes=changes,
                        changed_duties=_changed_duties(scenario, before, plan),
                        shunting=count_shunting(before, plan),
                    ),
                )
                yield best
            slowest = max(slowest, time.monotonic() - began)

    if best is None:
        raise RunError(
            f"the {options.method} method found no plan in {options.time_limit:g} s; "
            "allow more time, or use the fast method"
        )
    proved = best.status is Status.FEASIBLE and best.cost - board.bound <= board.allowance
    yield replace(
        best,
        status=Status.OPTIMAL if proved else best.status,
        bound=_bound(board, best.cost),
        seconds=time.monotonic() - started,
        final=True,
    )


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
    )


def _moves_that_do_not_fit(plan: Plan) -> set[tuple[str, MoveKind]]:
    return {m.key for m in plan.moves if m.time > m.latest and m.kind is not MoveKind.RETURN}


def _bound(board: Board, cost: float) -> float | None:
    # The solver's tolerances can put the bound a hair above the optimum.
    return min(board.bound, cost) if board.bound > -float("inf") else None


def _changed_duties(scenario: Scenario, before: Plan | None, after: Plan) -> int:
    if before is None:
        return 0
    was = before.duties(scenario.timetable)
    return sum(duty != was[unit] for unit, duty in after.duties(scenario.timetable).items())
