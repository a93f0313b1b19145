"""A graph as an integer program for HiGHS. Its rows are the first columns."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rescheduler.circulation.graph.structure import NEVER, NO_CELL, Graph, levels_of
from rescheduler.circulation.model.balance import incidence
from rescheduler.solver.arrays import Floats, Ints
from rescheduler.solver.highs import Program


def program_of(graph: Graph) -> Program:
    """The constraints are one for each choice, each cell and each slot, in that order.

    After the graph's rows come the level of each slot, and the shortage at each closing.
    """
    choices, cells, slots = len(graph.wires), int(graph.first_cell[-1]), len(graph.given)
    rows, closing = np.arange(len(graph.cost)), graph.first_slot[1:] - 1
    row, port = np.nonzero(graph.cells != NO_CELL)
    every, carried = np.arange(slots), np.setdiff1d(np.arange(slots), closing)
    level, short, ledger = len(rows), len(rows) + slots, choices + cells
    terms: list[tuple[ArrayLike, ArrayLike, ArrayLike]] = [
        (np.repeat(np.arange(choices), np.diff(graph.first_row)), rows, 1),
        (choices + graph.cells[row, port], row, np.where(port < 2, -1, 1)),
        (ledger + graph.slot, np.repeat(rows, np.diff(graph.first_entry)), graph.amount),
        (ledger + every, level + every, -1),
        (ledger + carried + 1, level + carried, 1),
        (ledger + closing, short + np.arange(len(closing)), 1),
    ]
    at, column, value = np.concatenate([np.broadcast_arrays(*term) for term in terms], axis=1)
    cost = np.concatenate([graph.cost, np.zeros(slots), graph.shortage])
    cost[level + closing] = graph.surplus
    barred = cost >= NEVER
    is_row = np.arange(len(cost)) < len(rows)
    limits = np.concatenate([np.ones(choices), np.zeros(cells), -graph.given], dtype=np.float64)
    return Program(
        cost=np.where(barred, 0, cost),
        matrix=sparse.csc_array(incidence(at, column, (len(limits), len(cost)), value)),
        row_lower=limits,
        row_upper=limits,
        lower=np.zeros(len(cost)),
        upper=np.where(barred, 0, np.where(is_row, 1, np.inf)),
        integer=is_row,
    )


def columns_of(graph: Graph, chosen: Ints) -> Floats:
    """The value of every column of the program in a solution."""
    taken, levels = np.zeros(len(graph.cost)), levels_of(graph, chosen)
    taken[chosen] = 1
    return np.concatenate(
        [taken, levels.clip(min=0), -levels[graph.first_slot[1:] - 1].clip(max=0)]
    )
