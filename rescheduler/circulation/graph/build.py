"""States the model as a graph, and translates solutions between the two.

Each trip has a choice at either end: yard or pool, or on to the connection on offer there. That
connection is a choice of its own, between its transitions and leaving its trips apart. The wire
between it and a trip end carries the composition, or word that the end has gone its own way.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from rescheduler.circulation.graph.global_variables import Settings
from rescheduler.circulation.graph.structure import NO_CELL, NO_WIRE, PORTS, Graph, firsts
from rescheduler.circulation.model.arcs import ArcKind
from rescheduler.circulation.model.balance import incidence
from rescheduler.circulation.model.compositions import EMPTY
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.model.transitions import ABSENT, Field
from rescheduler.solver.arrays import Floats, Ints

_RUNS, _CANCELLED = 0, 1
"""The two cells of a trip end that leaves its connection aside."""


@dataclass(frozen=True)
class _Rows:
    choice: Ints
    cells: Ints
    arc: Ints


class ModelGraph:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._joined = joined = model.joined
        count = len(model.trips)
        # Choices are numbered as arrivals, departures, connections and settings, and then put in
        # order.
        self._link_at = np.full((2, count), ABSENT)
        link, port = np.nonzero(joined != ABSENT)
        self._link_at[port // 2, joined[link, port]] = link
        # So are wires: along each trip, on from its arrival, and up to its departure.
        nodes = np.bincount(model.node_trip, minlength=count)
        self._first_cell = firsts(np.concatenate([nodes, nodes + 2, nodes + 2])) + 1
        self._place = np.arange(len(model.node_trip)) - firsts(nodes)[model.node_trip]
        self._nodes = nodes

        self.settings = settings = Settings(model)
        """Its choices and rows are the first."""
        none = np.zeros((len(settings.choice), PORTS), dtype=np.int64)
        set_rows = _Rows(
            2 * count + len(joined) + settings.choice, none, np.full(len(none), ABSENT)
        )
        parts = [self._arc_rows(), set_rows, *self._passing_rows(), self._apart_rows()]
        rank, self.time = self._in_order()
        choice = rank[np.concatenate([part.choice for part in parts])]
        order = np.argsort(choice, kind="stable")
        self.choice: Ints = choice[order]
        """Of each row."""
        self.arc: Ints = np.concatenate([part.arc for part in parts])[order]
        """Of each row, or ABSENT."""
        self.row_of_arc = np.empty(len(order), dtype=np.int64)
        self.row_of_arc[order] = np.arange(len(order))
        cells = np.concatenate([part.cells for part in parts])[order]
        wires, ends = self._wires(rank)
        self.graph = self._with_ledger(wires, ends, cells, order)

    def _cell(self, side: int, nodes: Ints) -> Ints:
        """Of nodes: 0 on their trip, 1 on from its arrival, 2 up to its departure."""
        model = self._model
        cell = self._first_cell[side * len(model.trips) + model.node_trip] + self._place
        if side == 0:
            cell[~model.is_open] = NO_CELL
        found: Ints = np.append(cell, NO_CELL)[nodes]
        return found

    def _aside(self, side: int, trips: Ints, state: Ints) -> Ints:
        cell = self._first_cell[side * len(self._nodes) + trips] + self._nodes[trips] + state
        return np.where((trips == ABSENT) | (self._link_at[side - 1, trips] == ABSENT), 0, cell)

    def _arc_rows(self) -> _Rows:
        model, arcs = self._model, self._model.arcs
        nodes, count = model.arc_nodes, len(model.trips)
        cells = np.zeros((len(arcs), PORTS), dtype=np.int64)
        choice = 2 * count + arcs.link
        linked = np.flatnonzero(arcs.kind == ArcKind.LINK)
        for port in range(PORTS):
            cells[linked, port] = self._cell(1 + port // 2, nodes[linked, port])
        for side, slot, ways, on_trip, aside in (
            (1, Field.ARRIVES, (ArcKind.FINISH, ArcKind.TO_POOL), 0, 2),
            (2, Field.DEPARTS, (ArcKind.START, ArcKind.FROM_POOL), 2, 0),
        ):
            own = np.flatnonzero((arcs.kind == ways[0]) | (arcs.kind == ways[1]))
            trips = arcs.trips[own, slot]
            choice[own] = (side - 1) * count + trips
            cells[own, on_trip] = self._cell(0, nodes[own, slot])
            cells[own, aside] = self._aside(side, trips, (arcs[slot][own] == EMPTY) * _CANCELLED)
        return _Rows(choice, cells, np.arange(len(arcs)))

    def _passing_rows(self) -> list[_Rows]:
        """A trip end hands its composition to its connection, or has it from there."""
        model, parts = self._model, []
        for side, on_trip, on_link in ((1, 0, 2), (2, 2, 0)):
            nodes = np.flatnonzero(self._link_at[side - 1, model.node_trip] != ABSENT)
            cells = np.zeros((len(nodes), PORTS), dtype=np.int64)
            cells[:, on_trip], cells[:, on_link] = self._cell(0, nodes), self._cell(side, nodes)
            choice = (side - 1) * len(model.trips) + model.node_trip[nodes]
            parts.append(_Rows(choice, cells, np.full(len(nodes), ABSENT)))
        return parts

    def _apart_rows(self) -> _Rows:
        """A train with passengers comes apart only if nothing arrives, or nothing departs."""
        together, absent = self._model.together, self._joined == ABSENT
        states = np.array(list(product((_RUNS, _CANCELLED), repeat=PORTS)))
        runs = states == _RUNS
        both_sides = runs[:, :2].any(axis=1) & runs[:, 2:].any(axis=1)
        link, k = np.nonzero(~(absent @ runs.T) & ~np.outer(together, both_sides))
        cells = [self._aside(1 + p // 2, self._joined[link, p], states[k, p]) for p in range(PORTS)]
        choice = 2 * len(self._nodes) + link
        return _Rows(choice, np.column_stack(cells), np.full(len(link), ABSENT))

    def _in_order(self) -> tuple[Ints, Ints]:
        """The rank of each choice, and the time of each rank."""
        model, joined = self._model, self._joined
        arrives, departs = model.arrivals, model.departures
        all_in = np.append(arrives, -(2**40))[joined[:, :2]].max(axis=1)
        meets = np.minimum(all_in, np.append(departs, 2**40)[joined[:, 2:]].min(axis=1))
        link = self._link_at[0]
        arrives = np.where(link == ABSENT, arrives, np.append(meets, 0)[link])
        time = np.concatenate([arrives, departs, meets])
        stage = np.repeat([0, 2, 1], [len(arrives), len(departs), len(meets)])
        # Each circuit lies together in memory, which the passes along its wires gain much from.
        member = joined.max(axis=1)
        row, port = np.nonzero(joined != ABSENT)
        pairs = incidence(member[row], joined[row, port], (len(arrives), len(arrives)))
        _, circuit = csgraph.connected_components(pairs, directed=False)
        order = np.lexsort((stage, time, np.concatenate([circuit, circuit, circuit[member]])))
        # A trip under way has no choice at its departure.
        order = order[(order < len(arrives)) | (order >= len(arrives) + model.first_open)]
        settings = np.arange(self.settings.count)
        order = np.concatenate([len(time) + settings, order])
        time = np.concatenate([time, np.full(len(settings), time.min())])
        rank = np.full(len(time), ABSENT)
        rank[order] = np.arange(len(order))
        return rank, time[order]

    def _wires(self, rank: Ints) -> tuple[Ints, Ints]:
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
        wires = np.full((rank.max() + 1, PORTS), NO_WIRE)
        wires[arrival[first_open:], 0] = wires[departure[first_open:], 2] = trips[first_open:]
        wires[arrival, 2] = np.where(link[0] == ABSENT, NO_WIRE, count + trips)
        wires[departure[first_open:], 0] = np.where(link[1] == ABSENT, NO_WIRE, 2 * count + trips)[
            first_open:
        ]
        joined = self._joined
        wires[rank[2 * count : 2 * count + len(joined)]] = np.where(
            joined == ABSENT, NO_WIRE, joined + count * np.array([1, 1, 2, 2])
        )
        return wires, ends

    def _with_ledger(self, wires: Ints, ends: Ints, cells: Ints, order: Ints) -> Graph:
        """`order` has the place that each row had among arcs, settings and the rest."""
        model, accounts = self._model, self.settings.accounts()
        changes = sparse.block_array([[a.by_arc, a.by_setting] for a in accounts], format="csc")
        rows = np.flatnonzero(order < changes.shape[1])
        by_row = changes[:, order[rows]]
        by_row.eliminate_zeros()
        by_row.sort_indices()
        entries, cost = np.zeros(len(order), dtype=np.int64), np.zeros(len(order))
        entries[rows] = np.diff(by_row.indptr)
        of_arcs = model.arc_cost + model.leaves.T @ model.node_cost
        cost[rows] = np.concatenate([of_arcs, self.settings.cost])[order[rows]]
        slots, counts = np.concatenate([a.size for a in accounts]), [len(a.size) for a in accounts]
        return Graph(
            first_row=firsts(np.bincount(self.choice)).astype(np.uint32),
            wires=wires,
            ends=ends,
            first_cell=self._first_cell.astype(np.uint32),
            cells=cells.astype(np.uint32),
            cost=cost,
            first_entry=firsts(entries).astype(np.uint32),
            slot=by_row.indices.astype(np.uint32),
            amount=by_row.data.astype(np.int64),
            first_slot=firsts(slots),
            account=np.repeat(np.arange(len(slots)), slots),
            given=np.concatenate([a.given for a in accounts]).astype(np.int64),
            shortage=np.repeat([float(a.shortage) for a in accounts], counts),
            surplus=np.repeat([float(a.surplus) for a in accounts], counts),
        )

    def row_values(self, of_arcs: Floats) -> Floats:
        values: Floats = np.append(of_arcs, 0.0)[self.arc]
        return values

    def arcs(self, rows: Ints) -> Ints:
        arcs = self.arc[rows]
        return np.sort(arcs[arcs != ABSENT])

    def rows(self, arcs: Ints) -> Ints:
        """The row of each choice in a solution of the model."""
        graph = self.graph
        own = self.row_of_arc[arcs]
        chosen = np.full(len(graph.wires), ABSENT)
        chosen[self.choice[own]] = own
        chosen[: self.settings.count] = self.settings.rows(arcs)
        # A choice that no arc makes has one row that agrees with the arcs around it.
        sent = np.zeros(graph.first_cell[-1], dtype=bool)
        sent[graph.cells[own]] = True
        sent[self._cell(0, self._model.nodes(arcs))] = sent[NO_CELL] = True
        others = np.flatnonzero(self.arc == ABSENT)
        others = others[
            (chosen[self.choice[others]] == ABSENT) & sent[graph.cells[others]].all(axis=1)
        ]
        chosen[self.choice[others]] = others
        return chosen
