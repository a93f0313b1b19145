"""The repair heuristic: a first solution in one greedy sweep through the day, without a solver.

A backward pass of dynamic programming gives each arc its cost-to-go, as if units were never short.
The sweep then takes the cheapest arc for which the units are there. It cannot fail: a train can
always be stabled where it is able to turn, and a trip without units can always be cancelled. It
turns cut trains by the standard measure, and uses a pool only for turnarounds that it is given.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from rescheduler.circulation.model.arcs import ArcKind
from rescheduler.circulation.model.balance import Balance
from rescheduler.circulation.model.compositions import EMPTY
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.model.transitions import ABSENT, Field
from rescheduler.circulation.search.params import DEFAULT_PARAMETERS, SearchParameters
from rescheduler.circulation.search.sweep import Levels, Steps, costs_to_go, sweep
from rescheduler.solver.arrays import Floats, Ints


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
    repairer = Repairer(model)
    if reduced_cost is None:
        reduced_cost = repairer.costs_to_go(
            *biased_costs(model, penalties, params.deviation_penalty)
        )
    return repairer.sweep(reduced_cost, start_inventory)


class Repairer:
    """The steps of the sweep over one model, for one choice of turnarounds through the pools.

    Such a turnaround is two arcs of the model, and counts as one further arc here.
    """

    def __init__(self, model: Model, turnarounds: Mapping[int, int] | None = None) -> None:
        """`turnarounds` gives the position of the arriving trip for some that depart."""
        self._model = model
        pairs = np.array([(a, d) for d, a in (turnarounds or {}).items()], np.int64).reshape(-1, 2)
        ways = [_through_the_pool(model, a, d) for a, d in pairs.tolist()]
        self._into, self._out_of = np.hstack([np.zeros((2, 0), dtype=np.int64), *ways])
        first = len(model.arcs) + np.cumsum([0, *(own.shape[1] for own in ways)])
        nodes = model.arc_nodes
        nodes = np.concatenate([nodes, np.maximum(nodes[self._into], nodes[self._out_of])])
        self._steps = _list_steps(model, pairs, np.column_stack([first[:-1], first[1:]]), nodes)
        self._yards, self._platforms = map(self._levels, (model.inventory, model.platforms))

    def costs_to_go(self, node_cost: Floats, arc_cost: Floats) -> Floats:
        both = arc_cost[self._into] + arc_cost[self._out_of]
        return costs_to_go(self._steps, node_cost, np.concatenate([arc_cost, both]))

    def sweep(
        self, cost_to_go: Floats, start_inventory: Floats | None = None, lends: bool = True
    ) -> Ints:
        """Unless it `lends` them, it leaves alone the units that trains out of scope will need."""
        model = self._model
        node = model.node[model.timings.in_force, model.in_force]
        yards, platforms = (
            s._replace(level=s.level.copy()) for s in (self._yards, self._platforms)
        )
        if not lends:
            yards = yards._replace(claimed=np.zeros_like(yards.claimed))
        unplaced = (model.fleet * model.plans_afresh).astype(np.float64)
        if start_inventory is not None:
            yards.level[:] += start_inventory[model.inventory.stock]
            unplaced -= model.of_type @ start_inventory
        at_hand = unplaced if start_inventory is None else np.zeros_like(unplaced)
        chosen = sweep(
            self._steps,
            cost_to_go,
            node,
            model.node_composition,
            yards,
            platforms,
            unplaced,
            at_hand,
        )
        own, pooled = chosen < len(model.arcs), chosen[chosen >= len(model.arcs)] - len(model.arcs)
        return np.sort(np.concatenate([chosen[own], self._into[pooled], self._out_of[pooled]]))

    def _levels(self, balance: Balance) -> Levels:
        change = balance.change.copy()
        if len(self._into):
            both = sparse.csc_array(change[:, self._into] + change[:, self._out_of])
            both.sort_indices()
            change = sparse.hstack([change, both], format="csc")
        change.eliminate_zeros()
        entries = change.indptr.astype(np.int64), change.indices.astype(np.int64), change.data
        return Levels(
            balance.accumulate(0),
            balance.claimed.cumsum(),
            balance.stock,
            balance.stock_end,
            *entries,
        )


def _through_the_pool(model: Model, arrival: int, departure: int) -> Ints:
    """Two rows: the arcs into the pool, and those out of it that take the same train in time."""
    arcs, pool = model.arcs, model.pool
    into = np.flatnonzero((arcs.trips[:, 0] == arrival) & (arcs.kind == ArcKind.TO_POOL))
    out_of = np.flatnonzero((arcs.trips[:, 2] == departure) & (arcs.kind == ArcKind.FROM_POOL))
    since, until = (pool.change.indices[pool.change.indptr[own]] for own in (into, out_of))
    i, j = np.nonzero((pool.stock[since][:, None] == pool.stock[until]) & (since[:, None] <= until))
    return np.array([into[i], out_of[j]], dtype=np.int64)


def _list_steps(model: Model, pairs: Ints, pair_arcs: Ints, nodes: Ints) -> Steps:
    """`pairs` are turnarounds that go before the connections on offer, with their arcs."""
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
    # A train from the yard that can be held waits to see which units come in meanwhile.
    latest = departs.copy()
    np.maximum.at(latest, model.timings.trip, model.timings.departure)
    latest = np.minimum(latest, arrives - 1)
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

    kept &= ~(np.isin(first_in, pairs[:, 0]) | np.isin(joined[:, 2], pairs[:, 1]))
    turning = np.full((len(pairs), 4), ABSENT)
    turning[:, [Field.ARRIVES, Field.DEPARTS]] = pairs
    joined = np.concatenate([joined[kept], turning])
    linked = np.concatenate([ranges(ArcKind.LINK, arcs.link, len(links))[kept], pair_arcs])

    ending = np.setdiff1d(np.arange(count), joined[:, :2])
    beginning = np.setdiff1d(np.arange(model.first_open, count), joined[:, 2:])
    alone = np.full((len(ending) + len(beginning), 4), ABSENT)
    alone[: len(ending), Field.ARRIVES], alone[len(ending) :, Field.DEPARTS] = ending, beginning
    trips = np.concatenate([joined, alone])
    time = np.concatenate([time[kept], departs[pairs[:, 1]], arrives[ending], latest[beginning]])
    time = _after_their_feeders(trips, time, count)
    order = np.lexsort(((trips[:, 2:] != ABSENT).sum(axis=1), time))
    return Steps(
        trips=trips[order],
        linked=np.pad(linked, ((0, len(alone)), (0, 0)))[order],
        finishes=ranges(ArcKind.FINISH, arcs.trips[:, Field.ARRIVES], count),
        starts=ranges(ArcKind.START, arcs.trips[:, Field.DEPARTS], count),
        together=np.pad(together[kept], (0, len(pairs) + len(alone)))[order].astype(np.int64),
        nodes=np.ascontiguousarray(nodes),
    )


def _after_their_feeders(trips: Ints, time: Ints, count: int) -> Ints:
    """The times of the steps, such that no train is passed on before it has been given units.

    A train that can be held may take over from one that leaves later than it should itself.
    """
    formed = np.full(count + 1, -(2**40))
    for _ in range(count):
        formed[trips[:, 2:]] = time[:, None]
        formed[ABSENT] = -(2**40)
        later = np.maximum(time, formed[trips[:, :2]].max(axis=1) + 1)
        if (later == time).all():
            break
        time = later
    return time


def biased_costs(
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
