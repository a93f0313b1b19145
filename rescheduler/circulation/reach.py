"""Follows what stock can reach each trip, to tell without a solver that options cannot be used.

Unlike graph/supply.py it needs no solution to start from, so it can show that there is none.
"""

import numpy as np

from rescheduler.circulation.ledger import Ledger
from rescheduler.circulation.model import ARRIVING, DEPARTING, Model
from rescheduler.circulation.transitions import Field
from rescheduler.highs import Ints, Mask


def usable_options(model: Model, allowed: Mask | None = None) -> Mask:
    usable = np.ones(len(model.options), dtype=bool) if allowed is None else allowed.copy()
    ledgers = [model.pool] if model.plans_afresh else [model.pool, model.inventory]
    supplies = [_Supply(ledger, model.options.trips[:, Field.ARRIVES]) for ledger in ledgers]
    nodes = model.option_nodes.T
    while True:
        before = usable.sum()
        for supply in supplies:
            usable[supply.beyond(usable)] = False
        # The extra node is the one that ABSENT picks.
        entered, left = np.zeros((2, len(model.node_trip) + 1), dtype=bool)
        entered[nodes[list(DEPARTING)][:, usable]] = True
        left[nodes[list(ARRIVING)][:, usable]] = True
        usable &= model.options_within((entered[:-1] | ~model.is_open) & left[:-1])
        if usable.sum() == before:
            return usable


class _Supply:
    """The most that a ledger can hold, if every arrival gives all it can and nothing is taken."""

    def __init__(self, ledger: Ledger, arrival: Ints) -> None:
        entries = ledger.change.tocoo()
        slot, option, amount = entries.row.astype(np.int64), entries.col, entries.data
        gives, takes = amount > 0, amount < 0
        sources, self._source = np.unique(
            (slot << 32 | arrival[option] + 1)[gives], return_inverse=True
        )
        self._ledger, self._source_slot = ledger, sources >> 32
        self._giver, self._gift = option[gives], amount[gives]
        self._taker, self._need, self._need_slot = option[takes], -amount[takes], slot[takes]

    def beyond(self, usable: Mask) -> Ints:
        most = np.zeros(len(self._source_slot))
        np.maximum.at(most, self._source, self._gift * usable[self._giver])
        ceiling = self._ledger.accumulate(np.bincount(self._source_slot, most, len(self._ledger)))
        return self._taker[self._need > ceiling[self._need_slot]].astype(np.int64)
