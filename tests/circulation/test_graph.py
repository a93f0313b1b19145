"""The compiled loops against HiGHS on the same graph. The graph itself is held to enumeration."""

import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rescheduler.circulation.graph.build import ModelGraph
from rescheduler.circulation.graph.core import cost, with_columns
from rescheduler.circulation.graph.lagrangian import LagrangianRelaxation
from rescheduler.circulation.graph.mip import program_of
from rescheduler.circulation.graph.presolve import infeasible_columns
from rescheduler.circulation.graph.relatedness import incidence_of, most_related
from rescheduler.circulation.graph.structure import NEVER, levels_of
from rescheduler.circulation.graph.subproblem import restrict
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.repair import repair
from rescheduler.railway.request import SolveOptions
from rescheduler.recovery.formulation import build_problem
from rescheduler.solver import highs
from rescheduler.solver.deadline import Deadline
from tests.circulation.graphs import any_solution, cheapest_columns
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
        # Swaps make the graph much larger, so only some of the revisions have the measures.
        options = SolveOptions() if seed % 6 == 2 else SolveOptions(measures=())
        problem = build_problem(scenario, scenario.reference, state, options)
    model = Model(problem)
    whole = ModelGraph(model)
    first = whole.columns(repair(model))
    sub = with_columns(whole.graph, first, np.ones(len(whole.graph.cost), dtype=bool))
    return sub.graph, sub.chosen, whole.time[sub.groups]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_subproblem_has_exactly_the_solutions_that_keep_to_the_rest(seed):
    graph, _, _ = case(seed)
    rng, chosen = np.random.default_rng(seed), any_solution(graph, seed)
    free, reduced_cost = rng.random(len(chosen)) < 0.85, rng.random(len(graph.cost))
    reduced_cost[chosen] = 0
    sub = restrict(graph, chosen, levels_of(graph, chosen), np.flatnonzero(free), reduced_cost, 0.9)
    allowed = np.repeat(free, np.diff(graph.first_column)) & (reduced_cost <= 0.9)
    allowed[chosen] = True
    assert len(sub.chosen) and len(sub.graph.given) < len(graph.given)
    for noise in (np.zeros(len(reduced_cost)), rng.uniform(-2000, 2000, len(reduced_cost))):
        noisy = graph._replace(cost=graph.cost + noise)
        found = sub.lift(cheapest_columns(sub.graph, noise[sub.columns]), chosen)
        assert cost(noisy, found) == pytest.approx(cost(noisy, cheapest_columns(noisy, 0, allowed)))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_reaches_the_linear_relaxation_and_never_passes_it(seed):
    graph, _, _ = case(seed)
    program = program_of(graph)
    fractional = replace(program, integer=np.zeros_like(program.integer))
    linear = program.cost @ highs.solve(fractional, Deadline()).values
    relaxation, bounds = LagrangianRelaxation(graph, temperature=100.0), []
    for _ in range(600):
        relaxation.ascend(min_temperature=0.2)
        bounds.append(relaxation.evaluate().bound)
    assert max(bounds) <= linear + 1e-3
    assert max(bounds) == pytest.approx(linear, rel=0.02)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_solution_costs_less_than_the_bound_and_the_reduced_cost_of_any_of_its_columns(seed):
    graph, _, _ = case(seed)
    relaxation = LagrangianRelaxation(graph, temperature=100.0)
    for _ in range(30):
        relaxation.ascend(min_temperature=1.0)
    found = relaxation.evaluate()
    assert found.reduced_cost.max() > 0
    for chosen in (cheapest_columns(graph), any_solution(graph, seed)):
        assert found.bound + found.reduced_cost[chosen].max() <= cost(graph, chosen) + 1e-3


def test_an_infeasible_column_is_in_no_solution():
    barred = 0
    for graph, _, _ in map(case, SEEDS):
        columns = infeasible_columns(graph)
        barred += columns.sum()
        assert not columns[cheapest_columns(graph, -1e8 * columns)].any()
    assert barred


def test_columns_that_disagree_on_an_edge_are_no_solution():
    graph, chosen, _ = case(1)
    group = graph.ends[0, 0]
    columns = np.arange(graph.first_column[group], graph.first_column[group + 1])
    other = chosen.copy()
    other[group] = next(r for r in columns if graph.states[r, 2] != graph.states[chosen[group], 2])
    assert cost(graph, chosen) < NEVER <= cost(graph, other)


def test_relatedness_stays_on_a_train_while_changing_is_dear():
    graph, _, time = case(1)
    incidence, centre = incidence_of(graph, np.argsort(time)), graph.ends[0, 0]
    near = most_related(graph, incidence, time, centre, 2, np.full(len(time), 1e9), 1.0)
    assert set(np.flatnonzero(near)) in [set(ends) for ends in graph.ends if centre in ends]
