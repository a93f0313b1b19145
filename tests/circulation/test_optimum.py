"""The optimisers against enumeration, the checker, and each other, on seeded random railways."""

import random
import time
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rescheduler.api import Blockage
from rescheduler.check.checker import check
from rescheduler.circulation.graph.build import ModelGraph
from rescheduler.circulation.graph.core import cost
from rescheduler.circulation.model.arcs import ArcKind
from rescheduler.circulation.model.decode import decode
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.model.presolve import usable_arcs
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.circulation.search.params import SearchParameters
from rescheduler.circulation.search.repair import repair
from rescheduler.formats.scenario.folder import read_scenario
from rescheduler.railway.amended import day_of
from rescheduler.railway.disruption import Delay
from rescheduler.railway.request import Measure, SolveOptions, Turning
from rescheduler.railway.timetable import Timetable
from rescheduler.recovery.builder import with_units
from rescheduler.recovery.candidates import candidates
from rescheduler.recovery.formulation import build_problem
from rescheduler.recovery.measures import Measures
from rescheduler.recovery.pipeline import plan_day, recover
from rescheduler.recovery.selection import Selection
from rescheduler.shunting.replan import ShuntingReplanner
from rescheduler.solver.deadline import Deadline
from tests.circulation.enumeration import cheapest
from tests.circulation.graphs import any_solution
from tests.railways import planned, random_blockage, random_railway, solve, state_after


def same(value):
    return pytest.approx(value, abs=1e-3)


@cache
def roughly_planned(seed, trains, units):
    """Several tests revise the same random railways, so each is planned once."""
    scenario = random_railway(seed, trains, units)
    return planned(replace(scenario, rules=replace(scenario.rules, line_headway=0)), gap=0.3)


@pytest.mark.parametrize("seed", range(12))
def test_day_plan_equals_enumeration(seed):
    scenario = random_railway(seed, trains=3, units=2)
    answers = [
        [*plan_day(scenario, SolveOptions(gap=0, method=m))][-1] for m in ("textbook", "fast")
    ]
    optimum = cheapest(scenario, answers[0].cost + 1)
    for best in answers:
        assert (best.status, best.cost, best.bound) == ("optimal", same(optimum), same(optimum))


@cache
def disrupted(seed, trains, units):
    """A random railway with substitutes, a blockage and perhaps a delay, and the state then."""
    rng, scenario = random.Random(seed), random_railway(seed, trains, units)
    trips = {
        name: replace(trip, families=frozenset("X"), substitutes=frozenset("Y"))
        if rng.random() < 0.7
        else trip
        for name, trip in scenario.timetable.trips.items()
    }
    # The model leaves the headway behind a held train to the pipeline, so there is none here.
    rules = replace(scenario.rules, line_headway=0, swap_time=180)
    timetable = Timetable(trips, scenario.timetable.connections)
    scenario = planned(replace(scenario, timetable=timetable, rules=rules))
    blockage, now = random_blockage(rng, scenario)
    late = rng.choice([trip for trip in timetable.in_order if trip.arrival >= now])
    delay = Delay(late.train, late.origin, rng.randint(5, 25) * 60)
    news = [blockage, delay][: 1 + seed % 2]
    return scenario, state_after(scenario, *news, now=now)


def optimum_and_answers(scenario, state, measures, **options):
    """The least cost by enumeration, and the answers of the textbook and the fast method."""
    options = SolveOptions(**{"gap": 0, "measures": measures, "improve": True} | options)
    params, problems, answers = SearchParameters(tiny_problem_trips=8), [], []
    for method in ("textbook", "fast"):
        own = replace(options, method=method)
        problem = build_problem(scenario, scenario.reference, state, own, params)
        selection = Selection(scenario, scenario.reference, own, time.monotonic())
        found = candidates(problem, set(problem.delays), selection, Deadline(), params)
        problems.append([*found][-1].incumbent.model.problem)
        answers.append([*recover(scenario, scenario.reference, state, own, params=params)][-1])
    # The pools, and the paths for empty runs, are those that the search has had on offer.
    problem = problems[0]
    links = problem.links
    standard = {c.trips for c in links.connections if c.pooled}

    def may_pool(a, d):
        return (a.id, d.id) in standard or (a.id in links.to_pool and d.id in links.from_pool)

    return cheapest(scenario, answers[0].cost + 1, problem, may_pool, measures=measures), answers


@pytest.mark.parametrize("seed", range(30))
def test_revision_equals_enumeration(seed):
    optimum, answers = optimum_and_answers(*disrupted(seed, trains=5, units=3), measures=())
    for best in answers:
        assert (best.status, best.cost, best.bound) == ("optimal", same(optimum), same(optimum))


PAYS = {
    (Measure.HOLD,): (1, 4, 7, 8, 15, 22),
    (Measure.EMPTY,): (1, 14, 19),
    (Measure.SUBSTITUTE,): (15, 17, 30),
    (Measure.SWAP,): (4, 73),
    tuple(Measure): (8, 12, 17),
}
"""Seeds on which these measures lower the optimum."""


@pytest.mark.parametrize(
    ("measures", "seed"), [(own, seed) for own, seeds in PAYS.items() for seed in seeds], ids=str
)
def test_revision_with_measures_equals_enumeration(measures, seed):
    scenario, state = disrupted(seed, trains=4, units=3)
    optimum, answers = optimum_and_answers(scenario, state, measures)
    for best in answers:
        assert (best.status, best.cost, best.bound) == ("optimal", same(optimum), same(optimum))
    options = SolveOptions(gap=0, measures=(), improve=True)
    *_, without = recover(scenario, scenario.reference, state, options)
    assert optimum < without.cost - 1


@pytest.mark.parametrize("seed", range(20))
def test_flexible_never_costs_more_than_fixed(seed):
    scenario = roughly_planned(seed, trains=10, units=7)
    blockage, now = random_blockage(random.Random(seed), scenario)
    options = {"now": now, "improve": True, "measures": ("substitute", "swap")}
    fixed, flexible = (
        solve(scenario, blockage, turning=t, **options) for t in ("fixed", "flexible")
    )
    assert fixed.status == flexible.status == "optimal"
    assert flexible.cost <= fixed.cost + 1e-3


def with_measures(scenario, plan, state, options):
    """The model with the holds and empty runs that the first repair's cancellations call for."""
    params = SearchParameters(tiny_problem_trips=0, max_shortages=2, hold_steps=1)
    problem = build_problem(scenario, plan, state, options, params)
    first = Incumbent(Model(problem), Deadline(), 0)
    first.submit(repair(first.model))
    return Model(Measures(scenario, options, params).more(problem, first, set(), first.cancelled))


@pytest.mark.parametrize("seed", range(60))
def test_any_solution_is_clean_and_priced_as_the_checker_does(seed):
    """Along a day of blockages, for poor solutions too: those with random costs on the options."""
    rng = random.Random(seed)
    scenario = roughly_planned(seed, trains=10, units=7)
    plan = scenario.reference
    for _ in range(3):
        blockage, now = random_blockage(rng, scenario, after=plan.now or 0)
        state = state_after(scenario, blockage, now=now, plan=plan)
        model = with_measures(
            scenario, plan, state, SolveOptions(turning=rng.choice(list(Turning)))
        )
        problem = model.problem
        assert len(model.arcs), "this seed leaves nothing to decide"
        whole = ModelGraph(model)
        previous = plan
        for chosen in (repair(model), whole.arcs(any_solution(whole.graph, seed))):
            assert usable_arcs(model)[chosen].all()
            assert model.is_feasible(chosen) and not model.is_feasible(chosen[1:])
            circulation = decode(model, chosen)
            plan, was = with_units(scenario, problem, circulation), problem.in_force
            days = day_of(scenario, plan), day_of(scenario, was)
            plan = ShuntingReplanner(*days, was, problem.past.moves).replan(plan)
            verdict = check(scenario, plan, previous)
            assert verdict.violations == ()
            in_graph = cost(whole.graph, whole.columns(chosen)) + model.settled_cost
            assert circulation.cost == same(in_graph)
            if circulation.holds and verdict.figures.set_swaps:
                # The model leaves out that a fresh set waits for the passengers of a held train.
                assert verdict.cost >= circulation.cost - 1e-3
            else:
                assert verdict.cost == same(circulation.cost)
            assert check(scenario, plan) == verdict


def test_a_train_left_standing_in_a_pool_is_no_solution():
    scenario = read_scenario("noordoost")
    state = state_after(scenario, Blockage("AMF", "ZL", 21 * 3600, 22 * 3600), now="21:00")
    model = Model(build_problem(scenario, scenario.reference, state, SolveOptions()))
    chosen, arcs = repair(model), model.arcs
    finishes = chosen[arcs.kind[chosen] == ArcKind.FINISH].tolist()
    finish_of = {model.arc_nodes[arc, 0]: arc for arc in finishes}
    into_pool = np.flatnonzero(arcs.kind == ArcKind.TO_POOL)
    stands = [arc for arc in into_pool if model.arc_nodes[arc, 0] in finish_of]
    assert stands and model.is_feasible(chosen)
    for arc in stands:
        instead = finish_of[model.arc_nodes[arc, 0]]
        assert not model.is_feasible(np.where(chosen == instead, arc, chosen))


def test_the_first_plan_is_the_plan_in_force_where_that_still_holds():
    scenario = read_scenario("noordoost")
    state = state_after(scenario, now="7:00")
    model = Model(
        build_problem(scenario, scenario.reference, state, SolveOptions(turning=Turning.FLEXIBLE))
    )
    first = repair(model)
    assert len(first) and model.arcs_in_force[first].all()


@pytest.mark.parametrize("afresh", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_search_for_large_models_finds_the_optimum_and_never_passes_it(seed, afresh):
    scenario = roughly_planned(seed, trains=12, units=8)
    blockage, now = random_blockage(random.Random(seed), scenario)
    params = SearchParameters(small_model_arcs=0, tiny_problem_trips=0)

    def proposals(**options):
        if afresh:
            return plan_day(scenario, SolveOptions(gap=0, **options), params=params)
        state = state_after(scenario, blockage, now=now)
        return recover(
            scenario,
            scenario.reference,
            state,
            SolveOptions(gap=0, improve=True, measures=("substitute", "swap"), **options),
            params=params,
        )

    *_, optimum = proposals(method="textbook")
    costs = []
    for best in proposals(time_limit=60):
        assert best.verdict.violations == ()
        assert best.bound is None or best.bound <= optimum.cost + 1e-3
        costs.append(best.cost)
        if best.cost <= optimum.cost + 1e-3:
            break
    assert costs[-1] == same(optimum.cost)
    assert costs == sorted(costs, reverse=True)
