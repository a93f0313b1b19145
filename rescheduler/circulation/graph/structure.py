"""A graph of choices, joined by wires and sharing one ledger.

A solution takes one row of every choice. A wire runs from one choice to a later one, and both rows
must have the same cell on it: the two ends of a trip agree on its composition. Rows also make
entries in the ledger, whose levels may never be negative.

The last slot of each account is its closing. Its level may have either sign, at a price.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rescheduler.solver.arrays import Floats, Ints
from rescheduler.solver.jit import compiled

Positions = NDArray[np.uint32]
"""Unsigned, so that compiled code need not look out for negative indices."""

NO_WIRE = -1
NO_CELL = 0
"""The cell of a row in a port without a wire."""
PORTS = 4
"""Two for wires that come in, then two for wires that go out."""
NEVER = 1e12
"""The price of what no solution may do."""


class Graph(NamedTuple):
    """A list of lists is an array of the first position of each, and one beyond the last."""

    first_row: Positions
    """Of each choice. Wires run from earlier choices to later ones."""
    wires: Ints
    """Of each choice, by port."""
    ends: Ints
    """Of each wire: the choice that it comes from, and the one that it goes to."""
    first_cell: Positions
    """Of each wire."""
    cells: Positions
    """Of each row, by port."""
    cost: Floats
    first_entry: Positions
    """Of each row, in order of slot."""
    slot: Positions
    amount: Ints
    first_slot: Ints
    """Of each account."""
    account: Ints
    given: Ints
    """What each slot adds to the level in any case."""
    shortage: Floats
    """Of each account: the price of each unit below zero at its closing."""
    surplus: Floats


class Prices(NamedTuple):
    slots: Floats
    """What one unit is worth from each slot on. Within an account that can only fall."""
    cells: Floats
    """Paid to the row that sends a cell along a wire, by the row that receives it."""


@compiled
def levels_of(graph: Graph, chosen: Ints) -> Ints:
    levels, first_entry, account = graph.given.copy(), graph.first_entry, graph.account
    for row in chosen:
        for entry in range(first_entry[row], first_entry[row + 1]):
            levels[graph.slot[entry]] += graph.amount[entry]
    for slot in range(1, len(levels)):
        if account[slot] == account[slot - 1]:
            levels[slot] += levels[slot - 1]
    return levels


@compiled
def cost_of(graph: Graph, chosen: Ints, levels: Ints) -> float:
    """NEVER or more, unless these rows are a solution."""
    total, cells, wires = 0.0, graph.cells, graph.wires
    sent = np.zeros(len(graph.ends), np.int64)
    for choice, row in enumerate(chosen):
        total += graph.cost[row]
        for port in range(PORTS):
            wire = wires[choice, port]
            if wire != NO_WIRE and port >= 2:
                sent[wire] = cells[row, port]
            elif wire != NO_WIRE and sent[wire] != cells[row, port]:
                return NEVER
    for account in range(len(graph.shortage)):
        closing = graph.first_slot[account + 1] - 1
        for slot in range(graph.first_slot[account], closing):
            if levels[slot] < 0:
                return NEVER
        level = levels[closing]
        total += level * graph.surplus[account] if level > 0 else -level * graph.shortage[account]
    return total


@compiled
def firsts(sizes: Ints) -> Ints:
    """The first position of each of some lists that lie one after another, and one beyond."""
    found = np.zeros(len(sizes) + 1, np.int64)
    for k, size in enumerate(sizes):
        found[k + 1] = found[k] + size
    return found
