"""A first solution in one sweep through the day, without a solver.

The sweep cannot fail: a train can always be stabled where it is able to turn, and a trip without
stock can always be cancelled. It ignores the pools, and turns cut trains by the standard measure.
"""

from typing import NamedTuple

import numpy as np

from rescheduler.circulation.model.arcs import ArcKind
from rescheduler.circulation.model.balance import Balance
from rescheduler.circulation.model.compositions import EMPTY
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.model.transitions import ABSENT, Field
from rescheduler.solver.arrays import Floats, Ints
from rescheduler.solver.jit import compiled

BORROWING = 30_000.0
"""The sweep's price on each departure from the plan in force: a unit borrowed, or an hour run.

It cannot see who will need a unit later, so it takes no more than planned unless that pays well.
"""


class _Steps(NamedTuple):
    """A step is one decision: a connection on offer, or a trip end without any."""

    trips: Ints
    """Up to two that arrive, and two that depart."""
    linked: Ints
    """The first arc of its connection, and one beyond the last. Likewise the next two."""
    finishes: Ints
    """Of each trip."""
    starts: Ints
    together: Ints
    nodes: Ints
    """Of each arc."""


class _Stock(NamedTuple):
    """A ledger while the sweep goes on."""

    level: Floats
    claimed: Floats
    """Up to each slot."""
    account: Ints
    account_end: Ints
    first_entry: Ints
    slot: Ints
    amount: Floats


def repair(
    model: Model,
    regret: Floats | None = None,
    morning: Floats | None = None,
    penalties: Floats | float = 0,
) -> Ints:
    """With the `regret` of each arc, it goes by that instead of by the plan in force.

    With a `morning` stock for each yard, the rest of the fleet only saves trips from cancellation.
    """
    steps = _list_steps(model)
    outlook = _look_ahead(steps, *_prices(model, penalties)) if regret is None else regret
    node = model.node[np.arange(len(model.trips)), model.in_force]
    stocks = _stock(model.inventory), _stock(model.platforms)
    unplaced = (model.fleet * model.plans_afresh).astype(np.float64)
    if morning is not None:
        stocks[0].level[:] += morning[model.inventory.account]
        unplaced -= model.of_type @ morning
    at_hand = unplaced if morning is None else np.zeros_like(unplaced)
    return np.sort(_sweep(steps, outlook, node, model.node_composition, *stocks, unplaced, at_hand))


def _stock(ledger: Balance) -> _Stock:
    change = ledger.change.copy()
    change.eliminate_zeros()
    entries = change.indptr.astype(np.int64), change.indices.astype(np.int64), change.data
    return _Stock(
        ledger.accumulate(0), ledger.claimed.cumsum(), ledger.account, ledger.account_end, *entries
    )


def _list_steps(model: Model) -> _Steps:
    arcs, links, count = model.arcs, model.problem.links.connections, len(model.trips)

    def ranges(way: ArcKind, owner: Ints, owners: int) -> Ints:
        own = np.flatnonzero(arcs.kind == way)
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
    # A turnaround that the plan in force passes over, the sweep does too.
    binding = np.array([c.carries_passengers or c.pooled for c in links], dtype=bool)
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
        together=np.pad(model.together[kept], extra)[order].astype(np.int64),
        nodes=np.ascontiguousarray(model.arc_nodes),
    )


def _prices(model: Model, penalties: Floats | float) -> tuple[Floats, Floats]:
    """Of each node and each arc, with the price of leaving the plan in force."""
    catalogue, planned = model.catalogue, model.in_force[model.node_trip]
    apart = np.abs(catalogue.counts[:, None] - catalogue.counts).sum(axis=2)
    apart = apart + 0.1 * (not model.plans_afresh) * (1 - np.eye(len(catalogue)))
    # A price on every trip would add up along a duty, so it is spread by running time.
    hours = (model.arrivals - model.departures) / 3600
    own = (
        model.node_cost
        + BORROWING * apart[model.node_composition, planned] * hours[model.node_trip]
    )
    borrowed = 1 + catalogue.size[model.arcs[Field.FROM_YARD]]
    return own, model.arc_cost + penalties + BORROWING * borrowed * ~model.arcs_in_force


@compiled
def _look_ahead(steps: _Steps, own: Floats, price: Floats) -> Floats:
    """The cost of each arc and of the best that can follow it, were stock no limit."""
    trips, linked, finishes, starts, together, nodes = steps
    ahead, outlook = np.full(len(own), np.inf), np.zeros(len(price))
    for step in range(len(trips) - 1, -1, -1):
        afresh = 0.0
        for trip in trips[step, 2:]:
            if trip != ABSENT:
                first, beyond = starts[trip, 0], starts[trip, 1]
                for arc in range(first, beyond):
                    outlook[arc] = price[arc] + own[nodes[arc, 2]] + ahead[nodes[arc, 2]]
                afresh += outlook[first] if together[step] else outlook[first:beyond].min()
        # The two portions of a combined train share what follows.
        share = 0.5 if trips[step, 0] != ABSENT and trips[step, 1] != ABSENT else 1.0
        for trip in trips[step, :2]:
            for arc in range(finishes[trip, 0], finishes[trip, 1] * (trip != ABSENT)):
                outlook[arc] = price[arc]
                ahead[nodes[arc, 0]] = price[arc] + share * afresh
        for arc in range(linked[step, 0], linked[step, 1]):
            outlook[arc] = price[arc]
            for slot in range(2, 4):
                if nodes[arc, slot] != ABSENT:
                    outlook[arc] += own[nodes[arc, slot]] + ahead[nodes[arc, slot]]
            for slot in range(2):
                if nodes[arc, slot] != ABSENT:
                    ahead[nodes[arc, slot]] = min(ahead[nodes[arc, slot]], share * outlook[arc])
    return outlook


@compiled
def _sweep(
    steps: _Steps,
    outlook: Floats,
    node: Ints,
    composition: Ints,
    yards: _Stock,
    tracks: _Stock,
    unplaced: Floats,
    at_hand: Floats,
) -> Ints:
    """`node` is that of each trip. `unplaced` units, by type, can begin the day anywhere.

    `at_hand` is that same array, or zeros to keep them for trips that have no other units.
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
                and (link == ABSENT or outlook[arc] < outlook[link])
                and _fits(arc, yards, tracks, at_hand)
            ):
                link = arc

        # The other way is for each trip to end, or begin, by itself.
        total, arrives = 0.0, False
        for slot in range(4):
            trip, apart[slot] = trips[step, slot], ABSENT
            if trip != ABSENT and slot < 2:
                arrives |= composition[node[trip]] != EMPTY
                for arc in range(finishes[trip, 0], finishes[trip, 1]):
                    if nodes[arc, 0] == node[trip]:
                        apart[slot] = arc
            elif trip != ABSENT:
                cancels = together[step] and arrives
                apart[slot] = _start(
                    starts[trip], cancels, outlook, yards, tracks, unplaced, at_hand
                )
            if trip != ABSENT:
                total += np.inf if apart[slot] == ABSENT else outlook[apart[slot]]

        joins = link != ABSENT and outlook[link] <= total
        for slot in range(4):
            arc = (link if slot == 0 else ABSENT) if joins else apart[slot]
            if arc != ABSENT and slot >= 2:
                # The other ends have moved units meanwhile.
                cancels = together[step] and arrives
                arc = _start(
                    starts[trips[step, slot]], cancels, outlook, yards, tracks, unplaced, at_hand
                )
            if arc != ABSENT:
                _take(arc, yards, unplaced)
                _take(arc, tracks, unplaced[:0])
                for port in range(2, 4):
                    if nodes[arc, port] != ABSENT:
                        node[trips[step, port if joins else slot]] = nodes[arc, port]
                chosen[count] = arc
                count += 1
    return chosen[:count]


@compiled
def _start(
    arcs: Ints,
    cancels: bool,
    outlook: Floats,
    yards: _Stock,
    tracks: _Stock,
    unplaced: Floats,
    at_hand: Floats,
) -> int:
    """The first is the cancellation, which needs no stock."""
    best: int = arcs[0]
    for spare in (at_hand, unplaced):
        if cancels or best != arcs[0]:
            break
        for arc in range(arcs[0] + 1, arcs[1]):
            if outlook[arc] < outlook[best] and _fits(arc, yards, tracks, spare):
                best = arc
    return best


@compiled
def _fits(arc: int, yards: _Stock, tracks: _Stock, unplaced: Floats) -> bool:
    for entry in range(yards.first_entry[arc], yards.first_entry[arc + 1]):
        first, amount = yards.slot[entry], yards.amount[entry]
        # A train out of scope that needs the unit later has no better right to it.
        spare = unplaced[yards.account[first] % len(unplaced)] - yards.claimed[first]
        for slot in range(first, yards.account_end[first] if amount < 0 else first):
            if yards.level[slot] + yards.claimed[slot] + spare + amount < 0:
                return False
    entry = tracks.first_entry[arc]
    if tracks.first_entry[arc + 1] == entry + 2:
        return bool(tracks.level[tracks.slot[entry] : tracks.slot[entry + 1]].min() >= 1)
    return True


@compiled
def _take(arc: int, stock: _Stock, unplaced: Floats) -> None:
    level, account = stock.level, stock.account
    for entry in range(stock.first_entry[arc], stock.first_entry[arc + 1]):
        first, lacking = stock.slot[entry], 0.0
        for slot in range(first, stock.account_end[first]):
            level[slot] += stock.amount[entry]
            lacking = max(lacking, -level[slot])
        if lacking and len(unplaced) and unplaced[account[first] % len(unplaced)]:
            unplaced[account[first] % len(unplaced)] -= lacking
            for slot in range(np.searchsorted(account, account[first]), stock.account_end[first]):
                level[slot] += lacking
