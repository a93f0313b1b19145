"""The variables that belong to no train: each yard's start inventory, and the turn patterns used.

Each is a group of the graph, whose columns stand for the values 0, 1, 2 and so on. The stocks that
are built here tie those values to the arcs.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rescheduler.circulation.graph.structure import NEVER, offsets
from rescheduler.circulation.model.balance import Balance, incidence
from rescheduler.circulation.model.model import Model
from rescheduler.solver.arrays import Floats, Ints


@dataclass(frozen=True)
class StockBlock:
    """Some stocks of the graph, which share the costs of a shortage and a surplus."""

    size: Ints
    """The number of periods of each stock, its final period included."""
    given: Floats
    by_arc: sparse.csc_array
    by_variable: sparse.csc_array
    """The entries of each column of the global variables."""
    shortage: float
    surplus: float = 0


class GlobalVariables:
    """The groups and columns of a model's global variables."""

    def __init__(self, model: Model) -> None:
        self._model = model
        inventory, yards = model.inventory, np.arange(len(model.yards))
        most = np.zeros(len(yards), dtype=np.int64)
        if model.plans_afresh:
            takes = (-inventory.change).maximum(0).sum(axis=1)
            wanted = np.bincount(inventory.stock, takes, len(yards))
            most = np.minimum(wanted, np.resize(model.fleet, len(yards))).astype(np.int64)
        self.yards = np.flatnonzero(most)
        sizes = np.concatenate([most[self.yards] + 1, np.full(len(model.patterns), 2)])
        self.count, self._first = len(sizes), offsets(sizes)
        self.group: Ints = np.repeat(np.arange(len(sizes)), sizes)
        """The variable of each column."""
        self.amount: Ints = np.arange(len(self.group)) - self._first[self.group]
        unit_costs = (
            model.unit_cost[self.yards],
            np.full(len(model.patterns), model.problem.scenario.costs.turn_pattern),
        )
        self.cost: Floats = np.concatenate(unit_costs)[self.group] * self.amount

    def columns(self, arcs: Ints) -> Ints:
        """The column of each variable with the least value that these arcs need."""
        model = self._model
        start_inventory = model.morning(arcs)[self.yards] if len(self.yards) else ()
        amounts = np.concatenate([start_inventory, model.patterns.used(arcs)]).astype(np.int64)
        return self._first[:-1] + amounts

    def stocks(self) -> list[StockBlock]:
        """All stocks of the graph: the model's balances, the fleet, and the turn patterns."""
        model, costs = self._model, self._model.problem.scenario.costs
        columns = np.arange(self._first[len(self.yards)])
        yard, amount = self.yards[self.group[columns]], self.amount[columns]
        kind, arcs, width = yard % len(model.fleet), len(model.arcs), len(self.group)

        def with_final_period(balance: Balance, shortage: float, surplus: float = 0) -> StockBlock:
            stock_of = np.cumsum(balance.opens) - 1
            size = np.bincount(stock_of).astype(np.int64) + 1
            moved, given, change = (
                np.arange(len(balance)) + stock_of,
                np.zeros(size.sum()),
                balance.change,
            )
            given[moved] = balance.given
            parts = change.data, moved[change.indices], change.indptr
            by_arc = sparse.csc_array(parts, shape=(len(given), arcs))
            return StockBlock(
                size, given, by_arc, sparse.csc_array((len(given), width)), shortage, surplus
            )

        def by_type(given: Floats, taken: Floats | Ints, shortage: float) -> StockBlock:
            by_variable = incidence(kind, columns, (len(given), width), -taken)
            none = sparse.csc_array((len(given), arcs))
            return StockBlock(
                np.ones(len(given), dtype=np.int64), given, none, by_variable, shortage
            )

        units = with_final_period(model.inventory, costs.end_deviation)
        first, shape = offsets(units.size), units.by_variable.shape
        units.given[first[1:] - 1] -= model.wished_end
        # A day that is planned afresh should end as it began.
        ends = np.concatenate([first[yard], first[yard + 1] - 1])
        start_inventory = incidence(
            ends, np.tile(columns, 2), shape, np.concatenate([amount, -amount])
        )
        blocks = [
            StockBlock(units.size, units.given, units.by_arc, start_inventory, units.shortage),
            with_final_period(model.pool, NEVER, NEVER),
            with_final_period(model.platforms, NEVER),
        ]
        if model.plans_afresh:
            fleet, wished = model.fleet.astype(np.float64), model.wished_start
            blocks.append(by_type(fleet, amount, NEVER))
            if wished.any():
                unplaced = fleet - model.of_type @ wished
                blocks.append(
                    by_type(unplaced, (amount - wished[yard]).clip(min=0), costs.start_deviation)
                )
        if count := model.patterns.turns.shape[0]:
            used = np.arange(len(model.patterns))
            on = incidence(used, self._first[len(self.yards) + used] + 1, (len(used), width))
            covers = sparse.csc_array(model.patterns.covers @ on)
            blocks.append(
                StockBlock(
                    np.ones(count, dtype=np.int64),
                    np.zeros(count),
                    -model.patterns.turns,
                    covers,
                    NEVER,
                )
            )
        return blocks
