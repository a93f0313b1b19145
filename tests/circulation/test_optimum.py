"""The optimisers against enumeration, the checker, and each other, on seeded random railways."""

import random
import time
from dataclasses import replace

import numpy as np
import pytest

from rescheduler import highs
from rescheduler.check.verdict import check
from rescheduler.circulation import fast
from rescheduler.circulation.board import Board
from rescheduler.circulation.compact import compact_program, complete
from rescheduler.circulation.decode import decode
from rescheduler.circulation.model import Model
from rescheduler.circulation.reach import usable_options
from rescheduler.circulation.repair import repair
from rescheduler.circulation.restriction import Restriction
from rescheduler.formats.folder import read_scenario
from rescheduler.railway.request import SolveOptions, Turning
from rescheduler.recovery import plan_day, with_units
from rescheduler.shunting.replan import Shunter
from rescheduler.situation import state_problem
from rescheduler.traffic.cuts import cut_trains
from tests.circulation.enumeration import cheapest
from tests.railways import incident, planned, random_blockage, random_railway, solve


def same(cost):
    return pytest.approx(cost, abs=1e-3)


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
    *_, best = plan_day(scenario, SolveOptions(gap=0, method="textbook"))
    assert not best.verdict.violations
    assert best.cost == same(cheapest(scenario, best.cost + 1))
    assert best.bound == same(best.cost)


@pytest.mark.parametrize("seed", range(40))
def test_revision_equals_enumeration(seed):
    scenario = planned(random_railway(seed, trains=5, units=3))
    blockage, now = random_blockage(random.Random(seed), scenario)
    state = incident(scenario, blockage, now=now)
    blocked = cut_trains(scenario, state.disruptions).blocked
    offered = state_problem(scenario, scenario.reference, state, Turning.FIXED).links.connections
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
    scenario = planned(random_railway(seed, trains=10, units=7), gap=0.3)
    blockage, now = random_blockage(random.Random(seed), scenario)
    fixed, flexible = (solve(scenario, blockage, now=now, turning=t) for t in ("fixed", "flexible"))
    assert fixed.status == flexible.status == "optimal"
    assert flexible.cost <= fixed.cost + 1e-3


@pytest.mark.parametrize("seed", range(60))
def test_any_solution_is_clean_and_priced_as_the_checker_does(seed):
    """Along a day of blockages, for poor solutions too: those with random costs on the options."""
    rng = random.Random(seed)
    scenario = planned(random_railway(seed, trains=10, units=7), gap=0.3)
    plan = scenario.reference
    for _ in range(3):
        blockage, now = random_blockage(rng, scenario, after=plan.now or 0)
        state = incident(scenario, blockage, now=now, plan=plan)
        problem = state_problem(scenario, plan, state, rng.choice(list(Turning)))
        model = Model(problem)
        if not len(model.options):
            return
        program, _ = compact_program(model)
        noise = np.random.default_rng(seed).uniform(0, 3000, len(program.cost)) * program.integer
        values = highs.solve(replace(program, cost=program.cost + noise), highs.Stop()).values
        previous = plan
        for chosen in (repair(model), np.flatnonzero(values[: len(model.options)] > 0.5)):
            assert usable_options(model)[chosen].all()
            circulation = decode(model, chosen)
            plan = Shunter(scenario, previous, problem.past.moves).replan(
                with_units(problem, circulation)
            )
            verdict = check(scenario, plan, previous)
            assert verdict.violations == ()
            assert verdict.cost == same(circulation.cost)
            assert verdict.cost == same(program.cost @ complete(model, chosen) + program.offset)
            assert check(scenario, plan) == verdict


def test_the_first_plan_is_the_plan_in_force_where_that_still_holds():
    scenario = read_scenario("noordoost")
    state = incident(scenario, now="7:00")
    model = Model(state_problem(scenario, scenario.reference, state, Turning.FLEXIBLE))
    assert model.options_in_force[repair(model)].all()


@pytest.mark.parametrize("seed", range(10))
def test_pricing_reaches_the_relaxation_and_never_passes_it(seed):
    scenario = planned(random_railway(seed, trains=12, units=8), gap=0.3)
    blockage, now = random_blockage(random.Random(seed), scenario)
    state = incident(scenario, blockage, now=now)
    model = Model(state_problem(scenario, scenario.reference, state, Turning.FLEXIBLE))
    program, _ = compact_program(model)
    usable = np.append(usable_options(model), ~program.integer[len(model.options) :])
    relaxation = highs.relax(program.restricted(np.flatnonzero(usable))[0], highs.Stop()).cost

    board = Board(model, time.monotonic() + 60, gap=0)
    restriction, nodes = Restriction(board), np.zeros(len(model.node_trip), dtype=bool)
    nodes[model.nodes(repair(model))] = True
    rounds = list(restriction.rounds(nodes, restriction.no_prices, board.penalties, board.stop))
    assert all(step.bound <= relaxation + 1e-3 <= step.cost + 2e-3 for step in rounds)
    assert rounds[-1].cost == pytest.approx(relaxation, rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_restricted_search_brackets_the_optimum(seed, monkeypatch):
    scenario = planned(random_railway(seed, trains=12, units=8), gap=0.3)
    blockage, now = random_blockage(random.Random(seed), scenario)
    optimum = solve(scenario, blockage, now=now, method="textbook").cost
    monkeypatch.setattr(fast, "SMALL", 0)
    best = solve(scenario, blockage, now=now, time_limit=1)
    assert best.verdict.violations == ()
    assert best.cost >= optimum - 1e-3
    assert best.bound is None or best.bound <= optimum + 1e-3
    assert [cost for _, cost in best.progress] == sorted(
        (c for _, c in best.progress), reverse=True
    )
