"""The optimisers against enumeration, the checker, and each other, on seeded random railways."""

import random
from functools import cache

import pytest

from rescheduler.check.checker import check
from rescheduler.circulation.graph.build import ModelGraph
from rescheduler.circulation.graph.core import cost
from rescheduler.circulation.model.decode import decode
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.model.presolve import usable_arcs
from rescheduler.circulation.search.params import SearchParameters
from rescheduler.circulation.search.repair import repair
from rescheduler.formats.scenario.folder import read_scenario
from rescheduler.railway.request import SolveOptions, Turning
from rescheduler.recovery.builder import with_units
from rescheduler.recovery.formulation import build_problem
from rescheduler.recovery.pipeline import plan_day, recover
from rescheduler.shunting.replan import ShuntingReplanner
from rescheduler.traffic.cuts import cut_trains
from tests.circulation.enumeration import cheapest
from tests.circulation.graphs import any_solution
from tests.railways import planned, random_blockage, random_railway, solve, state_after


def same(value):
    return pytest.approx(value, abs=1e-3)


@cache
def roughly_planned(seed, trains, units):
    """Several tests revise the same random railways, so each is planned once."""
    return planned(random_railway(seed, trains, units), gap=0.3)


def cut_stations(scenario, blocked):
    """Where a connection of the timetable has lost all of its trips on one side only."""
    return {
        scenario.timetable.station_of(c)
        for c in scenario.timetable.connections
        if blocked.issuperset(c.arrivals) != blocked.issuperset(c.departures)
    }


@pytest.mark.parametrize("seed", range(12))
def test_day_plan_equals_enumeration(seed):
    scenario = random_railway(seed, trains=3, units=2)
    answers = [
        [*plan_day(scenario, SolveOptions(gap=0, method=m))][-1] for m in ("textbook", "fast")
    ]
    optimum = cheapest(scenario, answers[0].cost + 1)
    for best in answers:
        assert (best.status, best.cost, best.bound) == ("optimal", same(optimum), same(optimum))


@pytest.mark.parametrize("seed", range(40))
def test_revision_equals_enumeration(seed):
    scenario = planned(random_railway(seed, trains=5, units=3))
    blockage, now = random_blockage(random.Random(seed), scenario)
    state = state_after(scenario, blockage, now=now)
    blocked = cut_trains(scenario, state.disruptions).blocked
    offered = build_problem(scenario, scenario.reference, state, Turning.FIXED).links.connections
    standard = {c.trips for c in offered if c.pooled}
    pools = {c for c in cut_stations(scenario, blocked) if scenario.network.stations[c].pool_tracks}

    def flexible(a, d):
        return (a.id, d.id) in standard or a.destination in pools

    answers = [solve(scenario, blockage, now=now, method=method) for method in ("textbook", "fast")]
    optimum = cheapest(scenario, answers[0].cost + 1, state, blocked, flexible)
    for best in answers:
        assert (best.status, best.cost, best.bound) == ("optimal", same(optimum), same(optimum))


@pytest.mark.parametrize("seed", range(20))
def test_flexible_never_costs_more_than_fixed(seed):
    scenario = roughly_planned(seed, trains=10, units=7)
    blockage, now = random_blockage(random.Random(seed), scenario)
    fixed, flexible = (solve(scenario, blockage, now=now, turning=t) for t in ("fixed", "flexible"))
    assert fixed.status == flexible.status == "optimal"
    assert flexible.cost <= fixed.cost + 1e-3


@pytest.mark.parametrize("seed", range(60))
def test_any_solution_is_clean_and_priced_as_the_checker_does(seed):
    """Along a day of blockages, for poor solutions too: those with random costs on the options."""
    rng = random.Random(seed)
    scenario = roughly_planned(seed, trains=10, units=7)
    plan = scenario.reference
    for _ in range(3):
        blockage, now = random_blockage(rng, scenario, after=plan.now or 0)
        state = state_after(scenario, blockage, now=now, plan=plan)
        problem = build_problem(scenario, plan, state, rng.choice(list(Turning)))
        model = Model(problem)
        assert len(model.arcs), "this seed leaves nothing to decide"
        whole = ModelGraph(model)
        previous = plan
        for chosen in (repair(model), whole.arcs(any_solution(whole.graph, seed))):
            assert usable_arcs(model)[chosen].all()
            circulation = decode(model, chosen)
            plan = ShuntingReplanner(scenario, scenario, previous, problem.past.moves).replan(
                with_units(problem, circulation)
            )
            verdict = check(scenario, plan, previous)
            assert verdict.violations == ()
            assert verdict.cost == same(circulation.cost)
            assert verdict.cost == same(
                cost(whole.graph, whole.columns(chosen)) + model.settled_cost
            )
            assert check(scenario, plan) == verdict


def test_the_first_plan_is_the_plan_in_force_where_that_still_holds():
    scenario = read_scenario("noordoost")
    state = state_after(scenario, now="7:00")
    model = Model(build_problem(scenario, scenario.reference, state, Turning.FLEXIBLE))
    first = repair(model)
    assert len(first) and model.arcs_in_force[first].all()


@pytest.mark.parametrize("afresh", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_search_for_large_models_finds_the_optimum_and_never_passes_it(seed, afresh):
    scenario = roughly_planned(seed, trains=12, units=8)
    blockage, now = random_blockage(random.Random(seed), scenario)
    params = SearchParameters(small_model_arcs=0)

    def proposals(**options):
        if afresh:
            return plan_day(scenario, SolveOptions(gap=0, **options), params=params)
        state = state_after(scenario, blockage, now=now)
        return recover(
            scenario, scenario.reference, state, SolveOptions(gap=0, **options), params=params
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
