"""The circulation graph: groups of columns, joined by edges and drawing on shared stocks.

A column is a binary variable, and a solution takes exactly one column of every group. An edge runs
from one group to a later one, and the two columns taken must have the same state on it. That is how
the two ends of a trip agree on its composition.

A column also has entries, each of which adds an amount to a stock in one period of time. A stock is
the units of one type in a yard, the trains in a pool, or the free platform tracks of a station. Its
level may never be negative, except in its final period, where a shortage or a surplus has a cost.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rescheduler.solver.arrays import Floats, Ints
from rescheduler.solver.jit import compiled

Positions = NDArray[np.uint32]
"""Indices that are unsigned, so that compiled code need not look out for negative ones."""

NO_EDGE = -1
NO_STATE = 0
"""The state of a column in a port that has no edge."""
PORTS = 4
"""A group has two ports for incoming edges, and then two for outgoing edges."""
NEVER = 1e12
"""The cost of what no solution may do."""


class Graph(NamedTuple):
    """The circulation graph in flat arrays, as compiled code needs it.

    Each `first_` array holds offsets, as in a compressed sparse matrix: the columns of group `g`
    are those from `first_column[g]` up to `first_column[g + 1]`.
    """

    first_column: Positions
    """The first column of each group."""
    edges: Ints
    """The edge in each port of each group. Edges run from earlier groups to later ones."""
    ends: Ints
    """For each edge, the group that it comes from and the one that it goes to."""
    first_state: Positions
    """The first state of each edge."""
    states: Positions
    """The state of each column in each port."""
    cost: Floats
    """The cost of each column."""
    first_entry: Positions
    """The first entry of each column. A column's entries are in order of period."""
    period: Positions
    """The period of each entry."""
    amount: Ints
    """The amount of each entry."""
    first_period: Ints
    """The first period of each stock."""
    stock: Ints
    """The stock of each period."""
    given: Ints
    """What each period adds to the level, whichever columns are taken."""
    shortage: Floats
    """For each stock, the cost of each unit below zero in its final period."""
    surplus: Floats
    """For each stock, the cost of each unit above zero in its final period."""


class Multipliers(NamedTuple):
    """The Lagrange multipliers of a graph."""

    inventory: Floats
    """What one unit is worth from each period on. Within a stock that can only fall."""
    coupling: Floats
    """For each state, what the column that receives it pays to the column that sends it."""


@compiled
def levels_of(graph: Graph, chosen: Ints) -> Ints:
    """The level of its stock in each period, when the chosen columns are taken."""
    levels, first_entry, stock = graph.given.copy(), graph.first_entry, graph.stock
    for column in chosen:
        for entry in range(first_entry[column], first_entry[column + 1]):
            levels[graph.period[entry]] += graph.amount[entry]
    for period in range(1, len(levels)):
        if stock[period] == stock[period - 1]:
            levels[period] += levels[period - 1]
    return levels


@compiled
def cost_of(graph: Graph, chosen: Ints, levels: Ints) -> float:
    """The cost of the chosen columns, which is NEVER or more unless they are a solution."""
    total, states, edges = 0.0, graph.states, graph.edges
    sent = np.zeros(len(graph.ends), np.int64)
    for group, column in enumerate(chosen):
        total += graph.cost[column]
        for port in range(PORTS):
            edge = edges[group, port]
            if edge != NO_EDGE and port >= 2:
                sent[edge] = states[column, port]
            elif edge != NO_EDGE and sent[edge] != states[column, port]:
                return NEVER
    for stock in range(len(graph.shortage)):
        final = graph.first_period[stock + 1] - 1
        for period in range(graph.first_period[stock], final):
            if levels[period] < 0:
                return NEVER
        level = levels[final]
        total += level * graph.surplus[stock] if level > 0 else -level * graph.shortage[stock]
    return total


@compiled
def offsets(sizes: Ints) -> Ints:
    """Where each of some consecutive lists of these sizes begins, and where the last one ends."""
    found = np.zeros(len(sizes) + 1, np.int64)
    for k, size in enumerate(sizes):
        found[k + 1] = found[k] + size
    return found
