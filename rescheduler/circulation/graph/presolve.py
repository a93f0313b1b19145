"""Rules out the rows that no solution can use, because their stock cannot be there in time.

The relaxation would use them all the same: half of a train that needs two units from a yard with
one. Leaving them out raises its bound, and brings its solutions nearer to ones that can be driven.
"""

import numpy as np

from rescheduler.circulation.graph.structure import NEVER, Graph
from rescheduler.circulation.graph.subproblem import reach
from rescheduler.solver.arrays import Floats
from rescheduler.solver.jit import compiled


@compiled
def hopeless(graph: Graph) -> Floats:
    """1 for each row that overdraws an account or strands a train in a pool, whatever else."""
    first_entry, slots, amounts, account = (
        graph.first_entry,
        graph.slot,
        graph.amount,
        graph.account,
    )
    every, count = np.arange(len(graph.cost)), len(graph.wires)
    found, first_found = np.empty((len(slots), 3), np.int64), np.zeros(count + 1, np.int64)
    for choice in range(count):
        rows = every[graph.first_row[choice] : graph.first_row[choice + 1]]
        first_found[choice + 1] = first_found[choice] + reach(
            graph, rows, found[first_found[choice] :]
        )
    low, high = graph.given.copy(), graph.given.copy()
    for k in range(first_found[-1]):
        low[found[k, 0]] += found[k, 1]
        high[found[k, 0]] += found[k, 2]
    for slot in range(1, len(low)):
        if account[slot] == account[slot - 1]:
            low[slot] += low[slot - 1]
            high[slot] += high[slot - 1]

    barred = np.zeros(len(every))
    for choice in range(count):
        first, beyond = first_found[choice], first_found[choice + 1]
        # The two steps of each slot become the least and the most effect that a row may have.
        lowest = highest = 0
        at_risk = False
        for k in range(first, beyond):
            slot, own = found[k, 0], account[found[k, 0]]
            closing = graph.first_slot[own + 1] - 1
            is_last = k + 1 == beyond or found[k + 1, 0] > closing
            lowest, highest = lowest + found[k, 1], highest + found[k, 2]
            found[k, 1], found[k, 2] = lowest, highest
            for later in range(slot, closing if is_last else found[k + 1, 0]):
                found[k, 1] = max(found[k, 1], highest - high[later])
            if is_last and graph.surplus[own] >= NEVER:
                found[k, 2] = min(highest, lowest - low[closing])
            at_risk |= found[k, 1] > lowest or found[k, 2] < highest
            if is_last:
                lowest = highest = 0
        for row in range(graph.first_row[choice], graph.first_row[choice + 1] if at_risk else 0):
            entry, effect = first_entry[row], 0
            for k in range(first, beyond):
                if k > first and account[found[k, 0]] != account[found[k - 1, 0]]:
                    effect = 0
                if entry < first_entry[row + 1] and slots[entry] == found[k, 0]:
                    effect += amounts[entry]
                    entry += 1
                if not found[k, 1] <= effect <= found[k, 2]:
                    barred[row] = 1
    return barred
