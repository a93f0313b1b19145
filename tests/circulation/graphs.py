"""Solutions of a graph, from HiGHS alone."""

from dataclasses import replace

import numpy as np

from rescheduler.circulation.graph.mip import program_of
from rescheduler.solver import highs
from rescheduler.solver.deadline import Deadline


def cheapest_columns(graph, noise=0.0, allowed=True, gap=0.0):
    program, columns = program_of(graph), len(graph.cost)
    cost, upper = program.cost.copy(), program.upper.copy()
    cost[:columns] += noise
    upper[:columns] *= allowed
    values = highs.solve(
        replace(program, cost=cost, upper=upper), Deadline().within(60), gap=gap
    ).values
    return None if values is None else np.flatnonzero(values[:columns] > 0.5)


def any_solution(graph, seed):
    """A poor one too: a fair one under random costs."""
    return cheapest_columns(
        graph, np.random.default_rng(seed).uniform(0, 3000, len(graph.cost)), gap=0.5
    )
