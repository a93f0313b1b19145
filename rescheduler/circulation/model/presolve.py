"""Constraint propagation on the model: rules out the arcs whose stock cannot be there in time.

Unlike graph/presolve.py it needs no solution to start from, so it can show that there is none.
"""

import numpy as np

from rescheduler.circulation.model.balance import Balance
from rescheduler.circulation.model.model import ARRIVING, DEPARTING, Model
from rescheduler.circulation.model.transitions import Field
from rescheduler.solver.arrays import Ints, Mask


def usable_arcs(model: Model, allowed: Mask | None = None) -> Mask:
    usable = np.ones(len(model.arcs), dtype=bool) if allowed is None else allowed.copy()
    balances = [model.pool] if model.plans_afresh else [model.pool, model.inventory]
    supplies = [_Supply(balance, model.arcs.trips[:, Field.ARRIVES]) for balance in balances]
    nodes = model.arc_nodes.T
    while True:
        before = usable.sum()
        for supply in supplies:
            usable[supply.beyond(usable)] = False
        # The extra node is the one that ABSENT picks.
        entered, left = np.zeros((2, len(model.node_trip) + 1), dtype=bool)
        entered[nodes[list(DEPARTING)][:, usable]] = True
        left[nodes[list(ARRIVING)][:, usable]] = True
        usable &= model.arcs_within((entered[:-1] | ~model.is_open) & left[:-1])
        if usable.sum() == before:
            return usable


class _Supply:
    """The most that a balance can hold, if every arrival gives all it can and nothing is taken."""

    def __init__(self, balance: Balance, arrival: Ints) -> None:
        entries = balance.change.tocoo()
        period, arc, amount = entries.row.astype(np.int64), entries.col, entries.data
        gives, takes = amount > 0, amount < 0
        sources, self._source = np.unique(
            (period << 32 | arrival[arc] + 1)[gives], return_inverse=True
        )
        self._balance, self._source_period = balance, sources >> 32
        self._giver, self._gift = arc[gives], amount[gives]
        self._taker, self._need, self._need_period = arc[takes], -amount[takes], period[takes]

    def beyond(self, usable: Mask) -> Ints:
        most = np.zeros(len(self._source_period))
        np.maximum.at(most, self._source, self._gift * usable[self._giver])
        ceiling = self._balance.accumulate(
            np.bincount(self._source_period, most, len(self._balance))
        )
        return self._taker[self._need > ceiling[self._need_period]].astype(np.int64)
