"""Finds the columns that no solution can use, because their units cannot be there in time.

This is bound propagation on the levels of the stocks. The relaxation would use such columns all the
same, as half of a train that needs two units from a yard with one. Leaving them out raises its
bound, and brings its solutions nearer to ones that can be driven.
"""

import numpy as np

from rescheduler.circulation.graph.structure import NEVER, Graph
from rescheduler.circulation.graph.subproblem import effect_ranges
from rescheduler.solver.arrays import Floats
from rescheduler.solver.jit import compiled


@compiled
def infeasible_columns(graph: Graph) -> Floats:
    """1 for each column that overdraws a stock or strands a train in a pool, in any solution."""
    first_entry, periods, amounts = graph.first_entry, graph.period, graph.amount
    stock = graph.stock
    every, count = np.arange(len(graph.cost)), len(graph.edges)
    found, first_found = np.empty((len(periods), 3), np.int64), np.zeros(count + 1, np.int64)
    for group in range(count):
        columns = every[graph.first_column[group] : graph.first_column[group + 1]]
        first_found[group + 1] = first_found[group] + effect_ranges(
            graph, columns, found[first_found[group] :]
        )
    low, high = graph.given.copy(), graph.given.copy()
    for k in range(first_found[-1]):
        low[found[k, 0]] += found[k, 1]
        high[found[k, 0]] += found[k, 2]
    for period in range(1, len(low)):
        if stock[period] == stock[period - 1]:
            low[period] += low[period - 1]
            high[period] += high[period - 1]

    barred = np.zeros(len(every))
    for group in range(count):
        first, beyond = first_found[group], first_found[group + 1]
        # The two steps of each period become the least and most effect that a column may have.
        lowest = highest = 0
        at_risk = False
        for k in range(first, beyond):
            period, own = found[k, 0], stock[found[k, 0]]
            final = graph.first_period[own + 1] - 1
            is_last = k + 1 == beyond or found[k + 1, 0] > final
            lowest, highest = lowest + found[k, 1], highest + found[k, 2]
            found[k, 1], found[k, 2] = lowest, highest
            for later in range(period, final if is_last else found[k + 1, 0]):
                found[k, 1] = max(found[k, 1], highest - high[later])
            if is_last and graph.surplus[own] >= NEVER:
                found[k, 2] = min(highest, lowest - low[final])
            at_risk |= found[k, 1] > lowest or found[k, 2] < highest
            if is_last:
                lowest = highest = 0
        for column in range(
            graph.first_column[group], graph.first_column[group + 1] if at_risk else 0
        ):
            entry, effect = first_entry[column], 0
            for k in range(first, beyond):
                if k > first and stock[found[k, 0]] != stock[found[k - 1, 0]]:
                    effect = 0
                if entry < first_entry[column + 1] and periods[entry] == found[k, 0]:
                    effect += amounts[entry]
                    entry += 1
                if not found[k, 1] <= effect <= found[k, 2]:
                    barred[column] = 1
    return barred
