"""The plan in force is somebody's choice, so it is the plan to beat, and often the answer."""

from dataclasses import replace

from rescheduler.check.checker import checker_of
from rescheduler.circulation.problem import Problem
from rescheduler.railway.disruption import Blockage, ClosedStation, Delay, DemandChange
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.scenario import Scenario
from rescheduler.traffic.intake import DisruptionState


def unchanged(
    scenario: Scenario, in_force: Plan, state: DisruptionState, problem: Problem
) -> tuple[Plan, Verdict] | None:
    """The plan in force under the news, if nothing that is still to come breaks a rule then."""
    if (problem.blocked, problem.workings, problem.stranded) != (
        in_force.blocked,
        in_force.workings,
        in_force.stranded,
    ) or any(isinstance(item, Delay) for item in state.changes_since(in_force)):
        return None
    plan = replace(
        in_force,
        disruptions=state.disruptions,
        pins=state.pins,
        now=state.now,
        since=in_force.since_or(state.now),
        announced=problem.announced,
        terms=problem.terms,
    )
    verdict = checker_of(scenario).check(plan, in_force)
    is_past = all(v.time is not None and v.time < state.now for v in verdict.violations)
    return (plan, verdict) if is_past and verdict.cost is not None else None


def calls_for_search(
    in_force: Plan, state: DisruptionState, problem: Problem, options: SolveOptions
) -> bool:
    """Whether there is a reason to look for a better plan than a valid one in force."""
    costs = {**in_force.terms.costs, "unasked_gain": 0} != {
        **options.terms.costs,
        "unasked_gain": 0,
    }
    if options.improve or options.pools or costs or state.unfinished:
        return True
    news = state.changes_since(in_force)
    lifted = news.intersection((*in_force.disruptions, *in_force.pins))
    if any(isinstance(item, DemandChange) for item in news):
        return True
    # A line that reopens and restores no train can still bring stock to one that is cancelled.
    lacks_stock = any(trip not in problem.past.formations for trip in in_force.cancelled)
    return any(lacks_stock or not isinstance(item, Blockage | ClosedStation) for item in lifted)
