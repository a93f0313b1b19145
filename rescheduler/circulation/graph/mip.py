"""States a graph as a mixed-integer program for HiGHS."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rescheduler.circulation.graph.structure import NEVER, NO_STATE, Graph, levels_of
from rescheduler.circulation.model.balance import incidence
from rescheduler.solver.arrays import Floats, Ints
from rescheduler.solver.highs import Program


def program_of(graph: Graph) -> Program:
    """The program has a constraint for each group, each state and each period, in that order.

    Its variables are the graph's columns, the level in each period, and each stock's shortage.
    """
    groups, states, periods = len(graph.edges), int(graph.first_state[-1]), len(graph.given)
    columns, final = np.arange(len(graph.cost)), graph.first_period[1:] - 1
    column, port = np.nonzero(graph.states != NO_STATE)
    every, carried = np.arange(periods), np.setdiff1d(np.arange(periods), final)
    level, short, balance = len(columns), len(columns) + periods, groups + states
    terms: list[tuple[ArrayLike, ArrayLike, ArrayLike]] = [
        (np.repeat(np.arange(groups), np.diff(graph.first_column)), columns, 1),
        (groups + graph.states[column, port], column, np.where(port < 2, -1, 1)),
        (balance + graph.period, np.repeat(columns, np.diff(graph.first_entry)), graph.amount),
        (balance + every, level + every, -1),
        (balance + carried + 1, level + carried, 1),
        (balance + final, short + np.arange(len(final)), 1),
    ]
    at, variable, value = np.concatenate([np.broadcast_arrays(*term) for term in terms], axis=1)
    cost = np.concatenate([graph.cost, np.zeros(periods), graph.shortage])
    cost[level + final] = graph.surplus
    barred = cost >= NEVER
    is_column = np.arange(len(cost)) < len(columns)
    limits = np.concatenate([np.ones(groups), np.zeros(states), -graph.given], dtype=np.float64)
    return Program(
        cost=np.where(barred, 0, cost),
        matrix=sparse.csc_array(incidence(at, variable, (len(limits), len(cost)), value)),
        row_lower=limits,
        row_upper=limits,
        lower=np.zeros(len(cost)),
        upper=np.where(barred, 0, np.where(is_column, 1, np.inf)),
        integer=is_column,
    )


def values_of(graph: Graph, chosen: Ints) -> Floats:
    """The value of every variable of the program in a solution."""
    taken, levels = np.zeros(len(graph.cost)), levels_of(graph, chosen)
    taken[chosen] = 1
    return np.concatenate(
        [taken, levels.clip(min=0), -levels[graph.first_period[1:] - 1].clip(max=0)]
    )
