"""The repair heuristic: a first solution in one greedy sweep through the day, without a solver.

A backward pass of dynamic programming gives each arc its cost-to-go, as if units were never short.
The sweep then takes the cheapest arc for which the units are there. It cannot fail: a train can
always be stabled where it is able to turn, and a trip without units can always be cancelled. It
ignores the pools, and turns cut trains by the standard measure.
"""

from typing import NamedTuple

import numpy as np

from rescheduler.circulation.model.arcs import ArcKind
from rescheduler.circulation.model.balance import Balance
from rescheduler.circulation.model.compositions import EMPTY
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.model.transitions import ABSENT, Field
from rescheduler.circulation.search.params import DEFAULT_PARAMETERS, SearchParameters
from rescheduler.solver.arrays import Floats, Ints
from rescheduler.solver.jit import compiled


class _Steps(NamedTuple):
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


class _Levels(NamedTuple):
    """The levels of a balance while the sweep goes on, and the entries of each arc in it."""

    level: Floats
    claimed: Floats
    """What trains out of scope have taken, up to each period."""
    stock: Ints
    stock_end: Ints
    first_entry: Ints
    period: Ints
    amount: Floats


def repair(
    model: Model,
    params: SearchParameters = DEFAULT_PARAMETERS,
    reduced_cost: Floats | None = None,
    start_inventory: Floats | None = None,
    penalties: Floats | float = 0,
) -> Ints:
    """A solution that keeps to the plan in force, or follows each arc's `reduced_cost` if given.

    With a `start_inventory` for each yard, the rest of the fleet only saves trips from
    cancellation.
    """
    steps = _list_steps(model)
    cost_to_go = reduced_cost
    if cost_to_go is None:
        cost_to_go = _cost_to_go(steps, *_costs(model, penalties, params.deviation_penalty))
    node = model.node[model.timings.in_force, model.in_force]
    stocks = _levels(model.inventory), _levels(model.platforms)
    unplaced = (model.fleet * model.plans_afresh).astype(np.float64)
    if start_inventory is not None:
        stocks[0].level[:] += start_inventory[model.inventory.stock]
        unplaced -= model.of_type @ start_inventory
    at_hand = unplaced if start_inventory is None else np.zeros_like(unplaced)
    return np.sort(
        _sweep(steps, cost_to_go, node, model.node_composition, *stocks, unplaced, at_hand)
    )


def _levels(balance: Balance) -> _Levels:
    change = balance.change.copy()
    change.eliminate_zeros()
    entries = change.indptr.astype(np.int64), change.indices.astype(np.int64), change.data
    return _Levels(
        balance.accumulate(0),
        balance.claimed.cumsum(),
        balance.stock,
        balance.stock_end,
        *entries,
    )


def _list_steps(model: Model) -> _Steps:
    arcs, links, count = model.arcs, model.problem.links.connections, len(model.trips)

    def ranges(kind: ArcKind, owner: Ints, owners: int) -> Ints:
        own = np.flatnonzero(arcs.kind == kind)
        first, last = (
            np.searchsorted(owner[own], np.arange(owners), side) for side in ("left", "right")
        )
        begins = np.append(own, 0)[first]
        return np.column_stack([begins, begins + last - first])

    joined, planned = model.joined, np.flatnonzero(model.arcs_in_force)
    stabled = planned[
        (arcs.kind[planned] == ArcKind.FINISH) & (arcs[Field.TO_YARD][planned] > EMPTY)
    ]
    uncouples = arcs.link[planned[arcs[Field.UNCOUPLED][planned] != 0]]
    arrives, departs = model.arrivals, model.departures
    first_in = np.where(joined[:, 0] == ABSENT, joined[:, 1], joined[:, 0])
    # The sweep passes over a turnaround if the plan in force does.
    binding = np.array([c.carries_passengers or c.pooled for c in links], dtype=bool)
    # It changes a train's set only where the plan in force does, or to be rid of a failed unit.
    problem = model.problem
    sound = [c.carries_passengers and not problem.has_failed_unit(c) for c in links]
    restarts = planned[
        (arcs.kind[planned] == ArcKind.START) & (arcs[Field.DEPARTS][planned] > EMPTY)
    ]
    swapped = np.isin(first_in, arcs.trips[stabled, Field.ARRIVES]) & np.isin(
        joined[:, 2:], arcs.trips[restarts, Field.DEPARTS]
    ).any(axis=1)
    together = model.handovers.together | (np.array(sound, dtype=bool) & ~swapped)
    kept = binding | bool(model.breaches) | ~np.isin(first_in, arcs.trips[stabled, Field.ARRIVES])
    time = np.append(departs, 2**40)[joined[:, 2:]].min(axis=1)
    # Other trains may count on the uncoupled units before this one leaves.
    time[uncouples] = np.minimum(time[uncouples], arrives[first_in[uncouples]])

    ending = np.setdiff1d(np.arange(count), joined[kept, :2])
    beginning = np.setdiff1d(np.arange(model.first_open, count), joined[kept, 2:])
    alone = np.full((len(ending) + len(beginning), 4), ABSENT)
    alone[: len(ending), Field.ARRIVES], alone[len(ending) :, Field.DEPARTS] = ending, beginning
    trips = np.concatenate([joined[kept], alone])
    time = np.concatenate([time[kept], arrives[ending], departs[beginning]])
    order = np.lexsort(((trips[:, 2:] != ABSENT).sum(axis=1), time))
    extra = (0, len(alone))
    return _Steps(
        trips=trips[order],
        linked=np.pad(ranges(ArcKind.LINK, arcs.link, len(links))[kept], (extra, (0, 0)))[order],
        finishes=ranges(ArcKind.FINISH, arcs.trips[:, Field.ARRIVES], count),
        starts=ranges(ArcKind.START, arcs.trips[:, Field.DEPARTS], count),
        together=np.pad(together[kept], extra)[order].astype(np.int64),
        nodes=np.ascontiguousarray(model.arc_nodes),
    )


def _costs(
    model: Model, penalties: Floats | float, deviation_penalty: float
) -> tuple[Floats, Floats]:
    """The cost of each node and each arc, with a penalty for leaving the plan in force.

    The sweep cannot see who will need a unit later, so it should take no more than planned unless
    that pays well.
    """
    catalogue, planned = model.catalogue, model.in_force[model.node_trip]
    apart = np.abs(catalogue.counts[:, None] - catalogue.counts).sum(axis=2)
    apart = apart + 0.1 * (not model.plans_afresh) * (1 - np.eye(len(catalogue)))
    # A penalty on every trip would add up along a duty, so it is spread by running time.
    hours = (model.arrivals - model.departures) / 3600
    node_cost = (
        model.node_cost
        + deviation_penalty * apart[model.node_composition, planned] * hours[model.node_trip]
    )
    borrowed = 1 + catalogue.size[model.arcs[Field.FROM_YARD]]
    arc_cost = model.arc_cost + penalties + deviation_penalty * borrowed * ~model.arcs_in_force
    return node_cost, arc_cost


@compiled
def _cost_to_go(steps: _Steps, node_cost: Floats, arc_cost: Floats) -> Floats:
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
def _sweep(
    steps: _Steps,
    cost_to_go: Floats,
    node: Ints,
    composition: Ints,
    yards: _Levels,
    platforms: _Levels,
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
    yards: _Levels,
    platforms: _Levels,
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
def _fits(arc: int, yards: _Levels, platforms: _Levels, unplaced: Floats) -> bool:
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
def _take(arc: int, levels: _Levels, unplaced: Floats) -> None:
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
