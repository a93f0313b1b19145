"""The compiled passes of the repair: backwards for the cost-to-go, and forwards to choose arcs."""

from typing import NamedTuple

import numpy as np

from rescheduler.circulation.model.compositions import EMPTY
from rescheduler.circulation.model.transitions import ABSENT
from rescheduler.solver.arrays import Floats, Ints
from rescheduler.solver.jit import compiled


class Steps(NamedTuple):
    """The decisions of the sweep in order: connections on offer, and trip ends without any."""

    trips: Ints
    """For each step, up to two trips that arrive and two that depart."""
    linked: Ints
    """For each step, the first arc of its connection and one beyond the last."""
    finishes: Ints
    """For each trip, the same range of the arcs by which it ends in a yard."""
    starts: Ints
    """For each trip, the same range of the arcs by which it starts from a yard."""
    together: Ints
    """For each step, whether its train must stay together unless it is cancelled."""
    nodes: Ints
    """The nodes of each arc."""


class Levels(NamedTuple):
    """The levels of a balance while the sweep goes on, and the entries of each arc in it."""

    level: Floats
    claimed: Floats
    """What trains out of scope have taken, up to each period."""
    stock: Ints
    stock_end: Ints
    first_entry: Ints
    period: Ints
    amount: Floats


@compiled
def costs_to_go(steps: Steps, node_cost: Floats, arc_cost: Floats) -> Floats:
    """The cost of each arc and of the best that can follow it, if units were never short."""
    trips, linked, finishes, starts, together, nodes = steps
    ahead, cost_to_go = np.full(len(node_cost), np.inf), np.zeros(len(arc_cost))
    for step in range(len(trips) - 1, -1, -1):
        afresh = 0.0
        for trip in trips[step, 2:]:
            if trip != ABSENT:
                first, beyond = starts[trip, 0], starts[trip, 1]
                for arc in range(first, beyond):
                    cost_to_go[arc] = (
                        arc_cost[arc] + node_cost[nodes[arc, 2]] + ahead[nodes[arc, 2]]
                    )
                afresh += cost_to_go[first] if together[step] else cost_to_go[first:beyond].min()
        # The two portions of a combined train share what follows.
        share = 0.5 if trips[step, 0] != ABSENT and trips[step, 1] != ABSENT else 1.0
        for trip in trips[step, :2]:
            for arc in range(finishes[trip, 0], finishes[trip, 1] * (trip != ABSENT)):
                cost_to_go[arc] = arc_cost[arc]
                ahead[nodes[arc, 0]] = arc_cost[arc] + share * afresh
        for arc in range(linked[step, 0], linked[step, 1]):
            cost_to_go[arc] = arc_cost[arc]
            for port in range(2, 4):
                if nodes[arc, port] != ABSENT:
                    cost_to_go[arc] += node_cost[nodes[arc, port]] + ahead[nodes[arc, port]]
            for port in range(2):
                if nodes[arc, port] != ABSENT:
                    ahead[nodes[arc, port]] = min(ahead[nodes[arc, port]], share * cost_to_go[arc])
    return cost_to_go


@compiled
def sweep(
    steps: Steps,
    cost_to_go: Floats,
    node: Ints,
    composition: Ints,
    yards: Levels,
    platforms: Levels,
    unplaced: Floats,
    at_hand: Floats,
) -> Ints:
    """Take the steps in order, and return the arcs chosen. `node` is the node of each trip.

    The `unplaced` units, by type, can begin the day anywhere. `at_hand` is that same array, or
    zeros to keep those units for trips that have no others.
    """
    trips, linked, finishes, starts, together, nodes = steps
    chosen, count = np.empty(4 * len(trips), np.int64), 0
    apart = np.empty(4, np.int64)
    for step in range(len(trips)):
        link = ABSENT
        for arc in range(linked[step, 0], linked[step, 1]):
            fed = nodes[arc, 0] == ABSENT or nodes[arc, 0] == node[trips[step, 0]]
            fed &= nodes[arc, 1] == ABSENT or nodes[arc, 1] == node[trips[step, 1]]
            if (
                fed
                and (link == ABSENT or cost_to_go[arc] < cost_to_go[link])
                and _fits(arc, yards, platforms, at_hand)
            ):
                link = arc

        # The other way is for each trip to end, or begin, by itself.
        total, arrives = 0.0, False
        for port in range(4):
            trip, apart[port] = trips[step, port], ABSENT
            if trip != ABSENT and port < 2:
                arrives |= composition[node[trip]] != EMPTY
                for arc in range(finishes[trip, 0], finishes[trip, 1]):
                    if nodes[arc, 0] == node[trip]:
                        apart[port] = arc
            elif trip != ABSENT:
                cancels = together[step] and arrives
                apart[port] = _start(
                    starts[trip], cancels, cost_to_go, yards, platforms, unplaced, at_hand
                )
            if trip != ABSENT:
                total += np.inf if apart[port] == ABSENT else cost_to_go[apart[port]]

        joins = link != ABSENT and cost_to_go[link] <= total
        for port in range(4):
            arc = (link if port == 0 else ABSENT) if joins else apart[port]
            if arc != ABSENT and port >= 2:
                # The other ends have moved units meanwhile.
                cancels = together[step] and arrives
                arc = _start(
                    starts[trips[step, port]],
                    cancels,
                    cost_to_go,
                    yards,
                    platforms,
                    unplaced,
                    at_hand,
                )
            if arc != ABSENT:
                _take(arc, yards, unplaced)
                _take(arc, platforms, unplaced[:0])
                for out in range(2, 4):
                    if nodes[arc, out] != ABSENT:
                        node[trips[step, out if joins else port]] = nodes[arc, out]
                chosen[count] = arc
                count += 1
    return chosen[:count]


@compiled
def _start(
    arcs: Ints,
    cancels: bool,
    cost_to_go: Floats,
    yards: Levels,
    platforms: Levels,
    unplaced: Floats,
    at_hand: Floats,
) -> int:
    """The best arc in this range that fits. The first is the cancellation, which always does."""
    best: int = arcs[0]
    for spare in (at_hand, unplaced):
        if cancels or best != arcs[0]:
            break
        for arc in range(arcs[0] + 1, arcs[1]):
            if cost_to_go[arc] < cost_to_go[best] and _fits(arc, yards, platforms, spare):
                best = arc
    return best


@compiled
def _fits(arc: int, yards: Levels, platforms: Levels, unplaced: Floats) -> bool:
    """Whether the units and the platform track that an arc takes are there."""
    for entry in range(yards.first_entry[arc], yards.first_entry[arc + 1]):
        first, amount = yards.period[entry], yards.amount[entry]
        # A train out of scope that needs the unit later has no better right to it.
        spare = unplaced[yards.stock[first] % len(unplaced)] - yards.claimed[first]
        for period in range(first, yards.stock_end[first] if amount < 0 else first):
            if yards.level[period] + yards.claimed[period] + spare + amount < 0:
                return False
    entry = platforms.first_entry[arc]
    if platforms.first_entry[arc + 1] == entry + 2:
        return bool(
            platforms.level[platforms.period[entry] : platforms.period[entry + 1]].min() >= 1
        )
    return True


@compiled
def _take(arc: int, levels: Levels, unplaced: Floats) -> None:
    """Book an arc's entries. Units that are lacking are placed in that yard from the morning."""
    level, stock = levels.level, levels.stock
    for entry in range(levels.first_entry[arc], levels.first_entry[arc + 1]):
        first, lacking = levels.period[entry], 0.0
        for period in range(first, levels.stock_end[first]):
            level[period] += levels.amount[entry]
            lacking = max(lacking, -level[period])
        if lacking and len(unplaced) and unplaced[stock[first] % len(unplaced)]:
            unplaced[stock[first] % len(unplaced)] -= lacking
            for period in range(np.searchsorted(stock, stock[first]), levels.stock_end[first]):
                level[period] += lacking
