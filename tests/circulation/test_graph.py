"""The compiled loops against HiGHS on the same graph. The graph itself is held to enumeration."""

import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rescheduler.circulation.graph.build import ModelGraph
from rescheduler.circulation.graph.core import cost, only
from rescheduler.circulation.graph.lagrangian import Relaxation
from rescheduler.circulation.graph.mip import program_of
from rescheduler.circulation.graph.presolve import hopeless
from rescheduler.circulation.graph.relatedness import contacts_of, nearest
from rescheduler.circulation.graph.structure import NEVER, levels_of
from rescheduler.circulation.graph.subproblem import cut
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.repair import repair
from rescheduler.railway.request import Turning
from rescheduler.recovery.formulation import build_problem
from rescheduler.solver import highs
from rescheduler.solver.deadline import Deadline
from tests.circulation.graphs import any_solution, cheapest_rows
from tests.railways import planned, random_blockage, random_railway, state_after

SEEDS = range(12)


@cache
def case(seed):
    """A revision, or every third time a day plan."""
    scenario = random_railway(seed, trains=12, units=8)
    problem = Problem(scenario)
    if seed % 3:
        scenario = planned(scenario, gap=0.3)
        blockage, now = random_blockage(random.Random(seed), scenario)
        state = state_after(scenario, blockage, now=now)
        problem = build_problem(scenario, scenario.reference, state, Turning.FLEXIBLE)
    model = Model(problem)
    whole = ModelGraph(model)
    first = whole.rows(repair(model))
    part = only(whole.graph, first, np.ones(len(whole.graph.cost), dtype=bool))
    return part.graph, part.chosen, whole.time[part.choices]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_part_has_exactly_the_solutions_that_keep_to_the_rest(seed):
    graph, _, _ = case(seed)
    rng, chosen = np.random.default_rng(seed), any_solution(graph, seed)
    free, regret = rng.random(len(chosen)) < 0.85, rng.random(len(graph.cost))
    regret[chosen] = 0
    part = cut(graph, chosen, levels_of(graph, chosen), np.flatnonzero(free), regret, 0.9)
    allowed = np.repeat(free, np.diff(graph.first_row)) & (regret <= 0.9)
    allowed[chosen] = True
    assert len(part.chosen) and len(part.graph.given) < len(graph.given)
    for noise in (np.zeros(len(regret)), rng.uniform(-2000, 2000, len(regret))):
        noisy = graph._replace(cost=graph.cost + noise)
        found = part.put_back(cheapest_rows(part.graph, noise[part.rows]), chosen)
        assert cost(noisy, found) == pytest.approx(cost(noisy, cheapest_rows(noisy, 0, allowed)))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_reaches_the_linear_relaxation_and_never_passes_it(seed):
    graph, _, _ = case(seed)
    program = program_of(graph)
    fractional = replace(program, integer=np.zeros_like(program.integer))
    linear = program.cost @ highs.solve(fractional, Deadline()).values
    relaxation, bounds = Relaxation(graph, heat=100.0), []
    for _ in range(600):
        relaxation.climb(coldest=0.2)
        bounds.append(relaxation.appraise().bound)
    assert max(bounds) <= linear + 1e-3
    assert max(bounds) == pytest.approx(linear, rel=0.02)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_solution_costs_less_than_the_bound_and_the_regret_of_any_of_its_rows(seed):
    graph, _, _ = case(seed)
    relaxation = Relaxation(graph, heat=100.0)
    for _ in range(30):
        relaxation.climb(coldest=1.0)
    found = relaxation.appraise()
    assert found.regret.max() > 0
    for chosen in (cheapest_rows(graph), any_solution(graph, seed)):
        assert found.bound + found.regret[chosen].max() <= cost(graph, chosen) + 1e-3


def test_a_hopeless_row_is_in_no_solution():
    barred = 0
    for graph, _, _ in map(case, SEEDS):
        rows = hopeless(graph)
        barred += rows.sum()
        assert not rows[cheapest_rows(graph, -1e8 * rows)].any()
    assert barred


def test_rows_that_disagree_on_a_wire_are_no_solution():
    graph, chosen, _ = case(1)
    choice = graph.ends[0, 0]
    rows = np.arange(graph.first_row[choice], graph.first_row[choice + 1])
    other = chosen.copy()
    other[choice] = next(r for r in rows if graph.cells[r, 2] != graph.cells[chosen[choice], 2])
    assert cost(graph, chosen) < NEVER <= cost(graph, other)


def test_nearness_stays_on_a_train_while_changing_is_dear():
    graph, _, time = case(1)
    contacts, centre = contacts_of(graph, np.argsort(time)), graph.ends[0, 0]
    near = nearest(graph, contacts, time, centre, 2, np.full(len(time), 1e9), 1.0)
    assert set(np.flatnonzero(near)) in [set(ends) for ends in graph.ends if centre in ends]
