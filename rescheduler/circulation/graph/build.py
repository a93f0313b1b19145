"""States the model as a graph, and translates solutions between the two.

Each trip has a group at either end. Its columns go to or come from a yard or a pool, or pass the
train on to the connection that is on offer there. That connection is a group of its own, whose
columns are its transitions and the ways to leave its trips apart. The state on the edge between it
and a trip end is the composition, or says that the trip end does not use the connection.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from rescheduler.circulation.graph.global_variables import GlobalVariables
from rescheduler.circulation.graph.structure import NO_EDGE, NO_STATE, PORTS, Graph, offsets
from rescheduler.circulation.model.arcs import ArcKind
from rescheduler.circulation.model.balance import incidence
from rescheduler.circulation.model.compositions import EMPTY
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.model.transitions import ABSENT, Field
from rescheduler.solver.arrays import Floats, Ints, Mask

_RUNS, _CANCELLED = 0, 1
"""The two states of a trip end that does not use its connection."""


@dataclass(frozen=True)
class _Columns:
    """A block of columns, with the group, the states and the arc of each."""

    group: Ints
    states: Ints
    arc: Ints
    cost: Floats | None = None
    """What the columns cost, where they are neither arcs nor global variables."""


class ModelGraph:
    """The graph of a model, with the correspondence between its columns and the model's arcs."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._joined = joined = model.joined
        count = len(model.trips)
        # Groups are numbered as arrivals, departures, connections and global variables, and
        # then put in order.
        self._link_at = np.full((2, count), ABSENT)
        link, port = np.nonzero(joined != ABSENT)
        self._link_at[port // 2, joined[link, port]] = link
        # Edges are numbered as along each trip, on from its arrival, and up to its departure.
        nodes = np.bincount(model.node_trip, minlength=count)
        self._first_state = offsets(np.concatenate([nodes, nodes + 2, nodes + 2])) + 1
        self._place = np.arange(len(model.node_trip)) - offsets(nodes)[model.node_trip]
        self._nodes = nodes

        self.variables = variables = GlobalVariables(model)
        """Their groups and columns come first in the graph."""
        none = np.zeros((len(variables.group), PORTS), dtype=np.int64)
        of_variables = _Columns(
            2 * count + len(joined) + variables.group, none, np.full(len(none), ABSENT)
        )
        blocks = [
            self._arc_columns(),
            of_variables,
            *self._passing_columns(),
            self._apart_columns(),
        ]
        rank, self.time = self._in_order()
        group = rank[np.concatenate([block.group for block in blocks])]
        order = np.argsort(group, kind="stable")
        self.group: Ints = group[order]
        """The group of each column."""
        self.arc: Ints = np.concatenate([block.arc for block in blocks])[order]
        """The arc of each column, or ABSENT."""
        self.column_of_arc = np.empty(len(order), dtype=np.int64)
        self.column_of_arc[order] = np.arange(len(order))
        states = np.concatenate([block.states for block in blocks])[order]
        edges, ends = self._edges(rank)
        self.graph = self._with_stocks(edges, ends, states, order)
        costs = [np.zeros(len(b.group)) if b.cost is None else b.cost for b in blocks]
        apart = np.concatenate(costs)[order]
        self.graph.cost[:] += apart
        cancels = model.leaves.T @ model.cancels + model.handovers.of_arcs(model.arcs)
        self.harms: Mask = (self.column_values(cancels) + apart) > 0
        """Whether each column cancels a trip, or makes passengers leave their train."""

    def _state(self, side: int, nodes: Ints) -> Ints:
        """The states of nodes: along the trip (side 0), after its arrival (1), or before it (2)."""
        model = self._model
        state = self._first_state[side * len(model.trips) + model.node_trip] + self._place
        if side == 0:
            state[~model.is_open] = NO_STATE
        found: Ints = np.append(state, NO_STATE)[nodes]
        return found

    def _aside(self, side: int, trips: Ints, outcome: Ints) -> Ints:
        """The states which say that these trip ends do not use their connection."""
        state = self._first_state[side * len(self._nodes) + trips] + self._nodes[trips] + outcome
        return np.where((trips == ABSENT) | (self._link_at[side - 1, trips] == ABSENT), 0, state)

    def _arc_columns(self) -> _Columns:
        model, arcs = self._model, self._model.arcs
        nodes, count = model.arc_nodes, len(model.trips)
        states = np.zeros((len(arcs), PORTS), dtype=np.int64)
        group = 2 * count + arcs.link
        linked = np.flatnonzero(arcs.kind == ArcKind.LINK)
        for port in range(PORTS):
            states[linked, port] = self._state(1 + port // 2, nodes[linked, port])
        for side, field, kinds, on_trip, aside in (
            (1, Field.ARRIVES, (ArcKind.FINISH, ArcKind.TO_POOL), 0, 2),
            (2, Field.DEPARTS, (ArcKind.START, ArcKind.FROM_POOL), 2, 0),
        ):
            own = np.flatnonzero((arcs.kind == kinds[0]) | (arcs.kind == kinds[1]))
            trips = arcs.trips[own, field]
            group[own] = (side - 1) * count + trips
            states[own, on_trip] = self._state(0, nodes[own, field])
            states[own, aside] = self._aside(side, trips, (arcs[field][own] == EMPTY) * _CANCELLED)
        return _Columns(group, states, np.arange(len(arcs)))

    def _passing_columns(self) -> list[_Columns]:
        """The columns by which a trip end passes its composition to or from its connection."""
        model, blocks = self._model, []
        for side, on_trip, on_link in ((1, 0, 2), (2, 2, 0)):
            nodes = np.flatnonzero(self._link_at[side - 1, model.node_trip] != ABSENT)
            states = np.zeros((len(nodes), PORTS), dtype=np.int64)
            states[:, on_trip], states[:, on_link] = self._state(0, nodes), self._state(side, nodes)
            group = (side - 1) * len(model.trips) + model.node_trip[nodes]
            blocks.append(_Columns(group, states, np.full(len(nodes), ABSENT)))
        return blocks

    def _apart_columns(self) -> _Columns:
        """The columns by which a connection is not used.

        A train that must keep its set comes apart only if nothing arrives, or nothing departs.
        """
        together, absent = self._model.handovers.together, self._joined == ABSENT
        outcomes = np.array(list(product((_RUNS, _CANCELLED), repeat=PORTS)))
        runs = outcomes == _RUNS
        both_sides = runs[:, :2].any(axis=1) & runs[:, 2:].any(axis=1)
        link, k = np.nonzero(~(absent @ runs.T) & ~np.outer(together, both_sides))
        states = [
            self._aside(1 + p // 2, self._joined[link, p], outcomes[k, p]) for p in range(PORTS)
        ]
        group = 2 * len(self._nodes) + link
        cost = self._model.handovers.apart(link, runs[k])
        return _Columns(group, np.column_stack(states), np.full(len(link), ABSENT), cost)

    def _in_order(self) -> tuple[Ints, Ints]:
        """The rank of each group, and the time of each rank."""
        model, joined = self._model, self._joined
        arrives, departs = model.arrivals, model.departures
        all_in = np.append(arrives, -(2**40))[joined[:, :2]].max(axis=1)
        meets = np.minimum(all_in, np.append(departs, 2**40)[joined[:, 2:]].min(axis=1))
        link = self._link_at[0]
        arrives = np.where(link == ABSENT, arrives, np.append(meets, 0)[link])
        time = np.concatenate([arrives, departs, meets])
        stage = np.repeat([0, 2, 1], [len(arrives), len(departs), len(meets)])
        # Each circuit lies together in memory, which speeds up the passes along its edges.
        member = joined.max(axis=1)
        connection, port = np.nonzero(joined != ABSENT)
        pairs = incidence(
            member[connection], joined[connection, port], (len(arrives), len(arrives))
        )
        _, circuit = csgraph.connected_components(pairs, directed=False)
        order = np.lexsort((stage, time, np.concatenate([circuit, circuit, circuit[member]])))
        # A trip under way has no group at its departure.
        order = order[(order < len(arrives)) | (order >= len(arrives) + model.first_open)]
        variables = np.arange(self.variables.count)
        order = np.concatenate([len(time) + variables, order])
        time = np.concatenate([time, np.full(len(variables), time.min())])
        rank = np.full(len(time), ABSENT)
        rank[order] = np.arange(len(order))
        return rank, time[order]

    def _edges(self, rank: Ints) -> tuple[Ints, Ints]:
        count, first_open = len(self._nodes), self._model.first_open
        trips = np.arange(count)
        link = np.where(
            self._link_at == ABSENT, ABSENT, np.append(rank[2 * count :], 0)[self._link_at]
        )
        arrival, departure = rank[:count], rank[count : 2 * count]
        ends = np.column_stack(
            [
                np.concatenate([departure, arrival, link[1]]),
                np.concatenate([arrival, link[0], departure]),
            ]
        )
        ends[(ends == ABSENT).any(axis=1)] = ABSENT
        edges = np.full((rank.max() + 1, PORTS), NO_EDGE)
        edges[arrival[first_open:], 0] = edges[departure[first_open:], 2] = trips[first_open:]
        edges[arrival, 2] = np.where(link[0] == ABSENT, NO_EDGE, count + trips)
        edges[departure[first_open:], 0] = np.where(link[1] == ABSENT, NO_EDGE, 2 * count + trips)[
            first_open:
        ]
        joined = self._joined
        edges[rank[2 * count : 2 * count + len(joined)]] = np.where(
            joined == ABSENT, NO_EDGE, joined + count * np.array([1, 1, 2, 2])
        )
        return edges, ends

    def _with_stocks(self, edges: Ints, ends: Ints, states: Ints, order: Ints) -> Graph:
        """`order` has each column's former place among the arcs, global variables and the rest."""
        model, stocks = self._model, self.variables.stocks()
        changes = sparse.block_array([[a.by_arc, a.by_variable] for a in stocks], format="csc")
        columns = np.flatnonzero(order < changes.shape[1])
        by_column = changes[:, order[columns]]
        by_column.eliminate_zeros()
        by_column.sort_indices()
        entries, cost = np.zeros(len(order), dtype=np.int64), np.zeros(len(order))
        entries[columns] = np.diff(by_column.indptr)
        of_arcs = model.arc_cost + model.leaves.T @ model.node_cost
        cost[columns] = np.concatenate([of_arcs, self.variables.cost])[order[columns]]
        periods, counts = np.concatenate([a.size for a in stocks]), [len(a.size) for a in stocks]
        return Graph(
            first_column=offsets(np.bincount(self.group)).astype(np.uint32),
            edges=edges,
            ends=ends,
            first_state=self._first_state.astype(np.uint32),
            states=states.astype(np.uint32),
            cost=cost,
            first_entry=offsets(entries).astype(np.uint32),
            period=by_column.indices.astype(np.uint32),
            amount=by_column.data.astype(np.int64),
            first_period=offsets(periods),
            stock=np.repeat(np.arange(len(periods)), periods),
            given=np.concatenate([a.given for a in stocks]).astype(np.int64),
            shortage=np.repeat([float(a.shortage) for a in stocks], counts),
            surplus=np.repeat([float(a.surplus) for a in stocks], counts),
        )

    def column_values(self, of_arcs: Floats) -> Floats:
        """A value for each column from one for each arc, with 0 where a column is no arc."""
        values: Floats = np.append(of_arcs, 0.0)[self.arc]
        return values

    def arcs(self, columns: Ints) -> Ints:
        """The model's solution for a solution of the graph."""
        arcs = self.arc[columns]
        return np.sort(arcs[arcs != ABSENT])

    def columns(self, arcs: Ints) -> Ints:
        """The column of each group, for a solution of the model."""
        graph = self.graph
        own = self.column_of_arc[arcs]
        chosen = np.full(len(graph.edges), ABSENT)
        chosen[self.group[own]] = own
        chosen[: self.variables.count] = self.variables.columns(arcs)
        # A group that no arc decides has one column that agrees with the arcs around it.
        sent = np.zeros(graph.first_state[-1], dtype=bool)
        sent[graph.states[own]] = True
        sent[self._state(0, self._model.nodes(arcs))] = sent[NO_STATE] = True
        others = np.flatnonzero(self.arc == ABSENT)
        others = others[
            (chosen[self.group[others]] == ABSENT) & sent[graph.states[others]].all(axis=1)
        ]
        chosen[self.group[others]] = others
        return chosen
