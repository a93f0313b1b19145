"""Restricts a graph to some of its groups and columns, while the rest keeps to a solution."""

from typing import NamedTuple

import numpy as np

from rescheduler.circulation.graph.structure import (
    NO_EDGE,
    NO_STATE,
    PORTS,
    Graph,
    Multipliers,
    Positions,
    offsets,
)
from rescheduler.solver.arrays import Floats, Ints
from rescheduler.solver.jit import compiled


class Subproblem(NamedTuple):
    """A restricted graph, with the maps that lead back to the graph that it came from."""

    graph: Graph
    chosen: Ints
    """The solution that the rest keeps to, in the subproblem's own columns."""
    groups: Ints
    """The number of each of its groups in the whole. The next three fields are the same."""
    columns: Ints
    states: Ints
    periods: Ints

    def then(self, inner: "Subproblem") -> "Subproblem":
        """Turn a subproblem of this subproblem into a subproblem of the whole."""
        maps = (outer[own] for outer, own in zip(self[2:], inner[2:], strict=True))
        return Subproblem(inner.graph, inner.chosen, *maps)

    def multipliers(self, of_whole: Multipliers) -> Multipliers:
        return Multipliers(of_whole.inventory[self.periods], of_whole.coupling[self.states])

    def lift(self, columns: Ints, into: Ints) -> Ints:
        """The solution `into` of the whole, changed where `columns` differ from the chosen ones."""
        changed, whole = columns != self.chosen, into.copy()
        whole[self.groups[changed]] = self.columns[columns[changed]]
        return whole


@compiled
def restrict(
    whole: Graph, chosen: Ints, levels: Ints, groups: Ints, reduced_cost: Floats, margin: float
) -> Subproblem:
    """Keep these groups, with the columns whose reduced cost is within a margin of the chosen one.

    `groups` must be sorted. Groups and edges that have only one possibility left are dropped, and
    so are the periods in which a stock cannot run out.
    """
    columns, first_column = _possible_columns(whole, chosen, groups, reduced_cost, margin)
    still_open = first_column[1:] - first_column[:-1] > 1
    columns = columns[np.repeat(still_open, first_column[1:] - first_column[:-1])]
    first_column = offsets((first_column[1:] - first_column[:-1])[still_open])
    groups = groups[still_open]
    own = np.searchsorted(columns, chosen[groups])
    edges, ends, first_state, states, state_in_whole = _renumber_edges(
        whole, groups, columns, first_column
    )
    renumbered, period_in_whole, given = _merge_periods(whole, levels, columns, first_column, own)

    first_entry = np.zeros(len(columns) + 1, np.uint32)
    room = np.int64((whole.first_entry[columns + 1] - whole.first_entry[columns]).sum())
    period, amount, count = np.empty(room, np.uint32), np.empty(room, np.int64), 0
    for k, column in enumerate(columns):
        for entry in range(whole.first_entry[column], whole.first_entry[column + 1]):
            new = renumbered[whole.period[entry]]
            if count > first_entry[k] and period[count - 1] == new:
                amount[count - 1] += whole.amount[entry]
                count -= amount[count - 1] == 0
            else:
                period[count], amount[count] = new, whole.amount[entry]
                count += 1
        first_entry[k + 1] = count

    stock_in_whole = whole.stock[period_in_whole]
    finals = np.flatnonzero(period_in_whole == whole.first_period[stock_in_whole + 1] - 1)
    first_period = np.zeros(len(finals) + 1, np.int64)
    first_period[1:] = finals + 1
    graph = Graph(
        first_column.astype(np.uint32),
        edges,
        ends,
        first_state.astype(np.uint32),
        states,
        whole.cost[columns],
        first_entry,
        period[:count],
        amount[:count],
        first_period,
        np.repeat(np.arange(len(finals)), first_period[1:] - first_period[:-1]),
        given,
        whole.shortage[stock_in_whole[finals]],
        whole.surplus[stock_in_whole[finals]],
    )
    return Subproblem(graph, own, groups, columns, state_in_whole, period_in_whole)


@compiled
def _possible_columns(
    whole: Graph, chosen: Ints, groups: Ints, reduced_cost: Floats, margin: float
) -> tuple[Ints, Ints]:
    """The columns within the margin that have a match at the other end of each of their edges.

    This is arc consistency. Also returns the first column of each group.
    """
    states, edges, ends = whole.states, whole.edges, whole.ends
    inside = np.zeros(len(chosen), np.bool_)
    room = 0
    for group in groups:
        inside[group] = True
        room += int(whole.first_column[group + 1]) - int(whole.first_column[group])
    # How many columns receive each state, and how many send it.
    support = np.zeros((2, whole.first_state[-1]), np.int32)
    columns, first_column, count = np.empty(room, np.int64), np.zeros(len(groups) + 1, np.int64), 0
    for k, group in enumerate(groups):
        for port in range(PORTS):
            edge, side = edges[group, port], port // 2
            if edge != NO_EDGE and not inside[ends[edge, side]]:
                support[1 - side, states[chosen[group], port]] = 1
        for column in range(whole.first_column[group], whole.first_column[group + 1]):
            if reduced_cost[column] <= reduced_cost[chosen[group]] + margin:
                columns[count] = column
                count += 1
                for port in range(PORTS):
                    support[port // 2, states[column, port]] += 1
        first_column[k + 1] = count
    support[:, NO_STATE] = 2**30

    alive, step, changed = np.ones(count, np.bool_), 1, True
    while changed:
        changed = False
        for k in range(0 if step > 0 else count - 1, count if step > 0 else -1, step):
            column = columns[k]
            a, b, c, d = states[column, 0], states[column, 1], states[column, 2], states[column, 3]
            if alive[k] and min(support[1, a], support[1, b], support[0, c], support[0, d]) == 0:
                alive[k], changed = False, True
                support[0, a] -= 1
                support[0, b] -= 1
                support[1, c] -= 1
                support[1, d] -= 1
        step = -step
    return columns[:count][alive], offsets(alive.astype(np.int64))[first_column]


@compiled
def _renumber_edges(
    whole: Graph, groups: Ints, columns: Ints, first_column: Ints
) -> tuple[Ints, Ints, Ints, Positions, Ints]:
    """Renumber the edges and states that are left. Also returns each state in the whole."""
    edges = np.full((len(groups), PORTS), NO_EDGE)
    ends = np.empty((2 * len(groups), 2), np.int64)
    first_state = np.ones(2 * len(groups) + 1, np.int64)
    states = np.zeros((len(columns), PORTS), np.uint32)
    state_in_whole = np.zeros(2 * len(columns) + 1, np.int64)
    new_edge = np.full(len(whole.ends), NO_EDGE, np.int32)
    new_state = np.zeros(whole.first_state[-1], np.int32)
    count = 0
    for k, group in enumerate(groups):
        # A single incoming or outgoing edge takes the first port of its direction.
        free_port = [0, 2]
        for port in range(PORTS):
            edge, side = whole.edges[group, port], port // 2
            if edge == NO_EDGE:
                continue
            if side == 1:
                beyond = first_state[count]
                for column in columns[first_column[k] : first_column[k + 1]]:
                    if not new_state[whole.states[column, port]]:
                        new_state[whole.states[column, port]] = beyond
                        state_in_whole[beyond] = whole.states[column, port]
                        beyond += 1
                if beyond > first_state[count] + 1:
                    new_edge[edge], first_state[count + 1] = count, beyond
                    count += 1
            if new_edge[edge] != NO_EDGE:
                edges[k, free_port[side]], ends[new_edge[edge], 1 - side] = new_edge[edge], k
                for own in range(first_column[k], first_column[k + 1]):
                    states[own, free_port[side]] = new_state[whole.states[columns[own], port]]
                free_port[side] += 1
    return (
        edges,
        ends[:count],
        first_state[: count + 1],
        states,
        state_in_whole[: first_state[count]],
    )


@compiled
def effect_ranges(graph: Graph, columns: Ints, found: Ints) -> int:
    """Work out how far the columns of one group can move the levels.

    Fills `found` with the periods that they touch, in order, each with the step that the lowest and
    the highest effect on its stock takes there. Returns how many there are.
    """
    first_entry, period, amount, stock = graph.first_entry, graph.period, graph.amount, graph.stock
    count = 0
    for column in columns:
        for entry in range(first_entry[column], first_entry[column + 1]):
            at = count
            while at and found[at - 1, 0] > period[entry]:
                at -= 1
            if not at or found[at - 1, 0] != period[entry]:
                for k in range(count, at, -1):
                    found[k, 0] = found[k - 1, 0]
                found[at, 0] = period[entry]
                count += 1
    for k in range(count):
        found[k, 1], found[k, 2] = 2**30, -(2**30)
    for column in columns:
        entry, effect = first_entry[column], 0
        for k in range(count):
            if k and stock[found[k, 0]] != stock[found[k - 1, 0]]:
                effect = 0
            if entry < first_entry[column + 1] and period[entry] == found[k, 0]:
                effect += amount[entry]
                entry += 1
            found[k, 1], found[k, 2] = min(found[k, 1], effect), max(found[k, 2], effect)
    for k in range(count - 1, 0, -1):
        if stock[found[k, 0]] == stock[found[k - 1, 0]]:
            found[k, 1] -= found[k - 1, 1]
            found[k, 2] -= found[k - 1, 2]
    return count


@compiled
def _merge_periods(
    whole: Graph, levels: Ints, columns: Ints, first_column: Ints, own: Ints
) -> tuple[Ints, Ints, Ints]:
    """The new period of each old one, an old one for each new, and what each new one is given."""
    size = len(levels)
    # For each period: the step in the lowest effect of all columns, and what the chosen ones add.
    lowest, entered = np.zeros(size, np.int64), np.zeros(size, np.int64)
    touched, adds = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    in_play = np.zeros(len(whole.shortage), np.bool_)
    found = np.empty((size, 3), np.int64)
    for k, mine in enumerate(own):
        for j in range(effect_ranges(whole, columns[first_column[k] : first_column[k + 1]], found)):
            touched[found[j, 0]] = in_play[whole.stock[found[j, 0]]] = True
            lowest[found[j, 0]] += found[j, 1]
        for entry in range(whole.first_entry[columns[mine]], whole.first_entry[columns[mine] + 1]):
            entered[whole.period[entry]] += whole.amount[entry]
    for column in columns:
        for entry in range(whole.first_entry[column], whole.first_entry[column + 1]):
            adds[whole.period[entry]] |= whole.amount[entry] > 0

    renumbered, period_in_whole = np.empty(size, np.int64), np.empty(size, np.int64)
    given, count = np.empty(size, np.int64), 0
    for stock in np.flatnonzero(in_play):
        final = whole.first_period[stock + 1] - 1
        # `floor` is the least that the rest leaves in the stock during the newest period.
        ours = worst = before = 0
        floor, begun = 0, False
        for period in range(whole.first_period[stock], final + 1):
            ours += entered[period]
            rest = levels[period] - ours
            if touched[period] or period == final:
                binds = (
                    begun
                    and floor + worst < 0
                    and (adds[period] or rest > floor or period == final)
                )
                if binds:
                    given[count], before = floor - before, floor
                    count += 1
                if binds or not begun or period == final:
                    period_in_whole[count] = period
                worst += lowest[period]
                floor, begun, renumbered[period] = rest, True, count
            floor = min(floor, rest)
        given[count] = floor - before
        count += 1
    return renumbered, period_in_whole[:count], given[:count]
