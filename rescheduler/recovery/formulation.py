"""Step 1 of the pipeline: from the plan in force and the reports since, to the problem to solve."""

from collections.abc import Callable
from collections.abc import Set as AbstractSet
from dataclasses import replace
from functools import partial

from rescheduler.circulation.problem import Problem
from rescheduler.railway.amended import amended
from rescheduler.railway.disruption import Delay
from rescheduler.railway.errors import InputError
from rescheduler.railway.plan import Plan
from rescheduler.railway.request import SolveOptions, Turning
from rescheduler.railway.scenario import Scenario
from rescheduler.recovery.timetable import amended_problem
from rescheduler.traffic.delays import Pair, spread, turnarounds
from rescheduler.traffic.intake import DisruptionState

Alternative = Callable[[], Problem]
"""A problem is built only once there is time to solve it."""


def alternatives(
    scenario: Scenario, in_force: Plan, state: DisruptionState, turning: Turning
) -> list[Alternative]:
    """One problem or, where a delay breaks turnarounds, two: wait for the late stock, or do not."""
    now, disruptions = state.now, state.disruptions
    build = partial(build_problem, scenario, in_force, state, turning)
    if not in_force.delays and not any(isinstance(d, Delay) for d in disruptions):
        return [build]
    must_wait, wait = _must_wait(in_force, now), build(turnarounds(in_force))
    if wait.waits <= must_wait:
        return [lambda: wait]
    published = amended(scenario, disruptions, {})
    no_wait, _ = spread(published, in_force, disruptions, now, must_wait, wait.blocked)
    if all(trip in wait.blocked for trip, _ in no_wait.items() ^ wait.delays.items()):
        return [partial(build, must_wait)]
    return [lambda: wait, partial(build, must_wait)]


def with_short_waits(
    scenario: Scenario, in_force: Plan, state: DisruptionState, options: SolveOptions, waited: Plan
) -> Problem:
    """The alternative to a plan in which all wait: only those do for which the hold is enough."""
    short = {pair for pair in waited.waits if waited.delays.get(pair[1], (0,))[0] <= options.hold}
    waiting = _must_wait(in_force, state.now) | short
    return build_problem(scenario, in_force, state, options.turning, waiting)


def _must_wait(in_force: Plan, now: int) -> set[Pair]:
    """The turnarounds that have to wait for their stock, however late it is."""
    fetched = {m.trip for m in in_force.moves if m.kind.from_yard and m.time < now}
    return {pair for pair in turnarounds(in_force) if pair in in_force.waits or pair[1] in fetched}


def build_problem(
    scenario: Scenario,
    in_force: Plan,
    state: DisruptionState,
    turning: Turning,
    waiting: AbstractSet[Pair] = frozenset(),
) -> Problem:
    return replace(amended_problem(scenario, in_force, state, waiting), turning=turning)


def on_terms(problem: Problem, options: SolveOptions) -> Problem:
    """The problem with the costs, norms and all-day pools that this solve asks for."""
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
