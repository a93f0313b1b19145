"""The choices that belong to no train: each yard's morning stock, and which patterns are used.

Their rows are the amounts 0, 1, 2 and so on, and the accounts here hold them to their meaning.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rescheduler.circulation.graph.structure import NEVER, firsts
from rescheduler.circulation.model.balance import Balance, incidence
from rescheduler.circulation.model.model import Model
from rescheduler.solver.arrays import Floats, Ints


@dataclass(frozen=True)
class Accounts:
    size: Ints
    """The slots of each, its closing included."""
    given: Floats
    by_arc: sparse.csc_array
    by_setting: sparse.csc_array
    """The entries of each row of the settings."""
    shortage: float
    surplus: float = 0


class Settings:
    def __init__(self, model: Model) -> None:
        self._model = model
        inventory, yards = model.inventory, np.arange(len(model.yards))
        most = np.zeros(len(yards), dtype=np.int64)
        if model.plans_afresh:
            takes = (-inventory.change).maximum(0).sum(axis=1)
            wanted = np.bincount(inventory.account, takes, len(yards))
            most = np.minimum(wanted, np.resize(model.fleet, len(yards))).astype(np.int64)
        self.yards = np.flatnonzero(most)
        sizes = np.concatenate([most[self.yards] + 1, np.full(len(model.patterns), 2)])
        self.count, self._first = len(sizes), firsts(sizes)
        self.choice: Ints = np.repeat(np.arange(len(sizes)), sizes)
        """Of each row."""
        self.amount: Ints = np.arange(len(self.choice)) - self._first[self.choice]
        prices = (
            model.unit_cost[self.yards],
            np.full(len(model.patterns), model.problem.scenario.costs.turn_pattern),
        )
        self.cost: Floats = np.concatenate(prices)[self.choice] * self.amount

    def rows(self, arcs: Ints) -> Ints:
        """The least that these arcs need of each setting."""
        model = self._model
        morning = model.morning(arcs)[self.yards] if len(self.yards) else ()
        amounts = np.concatenate([morning, model.patterns.used(arcs)]).astype(np.int64)
        return self._first[:-1] + amounts

    def accounts(self) -> list[Accounts]:
        model, costs = self._model, self._model.problem.scenario.costs
        rows = np.arange(self._first[len(self.yards)])
        yard, amount = self.yards[self.choice[rows]], self.amount[rows]
        kind, arcs, width = yard % len(model.fleet), len(model.arcs), len(self.choice)

        def closed(ledger: Balance, shortage: float, surplus: float = 0) -> Accounts:
            account = np.cumsum(ledger.opens) - 1
            size = np.bincount(account).astype(np.int64) + 1
            moved, given, change = (
                np.arange(len(ledger)) + account,
                np.zeros(size.sum()),
                ledger.change,
            )
            given[moved] = ledger.given
            parts = change.data, moved[change.indices], change.indptr
            by_arc = sparse.csc_array(parts, shape=(len(given), arcs))
            return Accounts(
                size, given, by_arc, sparse.csc_array((len(given), width)), shortage, surplus
            )

        def by_type(given: Floats, taken: Floats | Ints, shortage: float) -> Accounts:
            by_setting = incidence(kind, rows, (len(given), width), -taken)
            none = sparse.csc_array((len(given), arcs))
            return Accounts(np.ones(len(given), dtype=np.int64), given, none, by_setting, shortage)

        stock = closed(model.inventory, costs.end_deviation)
        first, shape = firsts(stock.size), stock.by_setting.shape
        stock.given[first[1:] - 1] -= model.wished_end
        # A day that is planned afresh should end as it began.
        ends = np.concatenate([first[yard], first[yard + 1] - 1])
        morning = incidence(ends, np.tile(rows, 2), shape, np.concatenate([amount, -amount]))
        accounts = [
            Accounts(stock.size, stock.given, stock.by_arc, morning, stock.shortage),
            closed(model.pool, NEVER, NEVER),
            closed(model.platforms, NEVER),
        ]
        if model.plans_afresh:
            fleet, wished = model.fleet.astype(np.float64), model.wished_start
            accounts.append(by_type(fleet, amount, NEVER))
            if wished.any():
                unplaced = fleet - model.of_type @ wished
                accounts.append(
                    by_type(unplaced, (amount - wished[yard]).clip(min=0), costs.start_deviation)
                )
        if count := model.patterns.turns.shape[0]:
            used = np.arange(len(model.patterns))
            on = incidence(used, self._first[len(self.yards) + used] + 1, (len(used), width))
            covers = sparse.csc_array(model.patterns.covers @ on)
            accounts.append(
                Accounts(
                    np.ones(count, dtype=np.int64),
                    np.zeros(count),
                    -model.patterns.turns,
                    covers,
                    NEVER,
                )
            )
        return accounts
