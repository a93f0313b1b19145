"""Step 1 of the pipeline: from the plan in force and the reports since, to the problem to solve."""

from dataclasses import replace

from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.params import DEFAULT_PARAMETERS, SearchParameters
from rescheduler.railway.division import divided
from rescheduler.railway.errors import InputError
from rescheduler.railway.plan import Plan
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.scenario import Scenario
from rescheduler.recovery.measures import Measures
from rescheduler.recovery.timetable import amended_problem
from rescheduler.traffic.delays import LEAST_NOTICE, holds_from, turnarounds
from rescheduler.traffic.intake import DisruptionState


def build_problem(
    scenario: Scenario,
    in_force: Plan,
    state: DisruptionState,
    options: SolveOptions,
    params: SearchParameters = DEFAULT_PARAMETERS,
) -> Problem:
    """The reference plan, what has already happened, all disruptions, and the first measures.

    Its times are those without any hold that can still be lifted: the model chooses those anew.
    """
    fetched = {m.trip for m in in_force.moves if m.kind.from_yard and m.time < state.now}
    soonest = state.now + max(scenario.rules.notice, LEAST_NOTICE)
    holds = {
        trip: until
        for trip, until in holds_from(in_force, state.now).items()
        if until <= soonest or trip in fetched
    }
    # A train whose further units have been fetched has to wait for its stock, however late that is.
    must_wait = {pair for pair in turnarounds(in_force) if pair[1] in fetched}
    standing = in_force if holds == in_force.holds else replace(in_force, holds=holds)
    problem = amended_problem(scenario, standing, state, must_wait)
    if options.improve:
        costs = {**options.terms.costs, "unasked_gain": 0}
        options = replace(options, terms=replace(options.terms, costs=costs))
    problem = on_terms(replace(problem, turning=options.turning, holds=holds), options)
    return Measures(scenario, options, params).first(
        problem, divided(in_force, problem.workings.divisions)
    )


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
