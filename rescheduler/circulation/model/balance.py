"""Balance constraints on stocks: units in a yard, trains in a pool, and free platform tracks.

The paper sums all earlier events for each event, which is quadratic in size. A balance holds the
same constraints as a flow from one period to the next. Within a period everything is added before
anything is taken, so it is enough that the level at the end of each period is not negative.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rescheduler.circulation.model.transitions import ABSENT
from rescheduler.solver.arrays import Floats, Ints, Mask

CLAIM = -2
"""In place of an arc: an entry that holds in any case, and is taken by a train out of scope."""


@dataclass(frozen=True)
class Balance:
    """The levels of some stocks: `step @ level == change @ arcs + given`, and `level >= 0`."""

    stock: Ints
    """The stock of each period. The periods of a stock lie together, in order of time."""
    time: Ints
    """The time of the first entry in each period."""
    change: sparse.csc_array
    given: Floats
    claimed: Floats
    """What trains out of scope take in each period. It is part of what is given."""

    def __len__(self) -> int:
        return len(self.stock)

    @cached_property
    def opens(self) -> Mask:
        return np.diff(self.stock, prepend=-1).astype(bool)

    @cached_property
    def stock_end(self) -> Ints:
        """For each period, the first period beyond its stock."""
        return np.searchsorted(self.stock, self.stock, side="right")

    @cached_property
    def closes(self) -> Mask:
        return np.diff(self.stock, append=-1).astype(bool)

    @property
    def step(self) -> sparse.csc_array:
        """The matrix that takes levels to their change since the period before."""
        later = np.flatnonzero(~self.opens)
        before = incidence(later, later - 1, (len(self), len(self)))
        return sparse.csc_array(sparse.eye_array(len(self)) - before)

    def levels(self, chosen: Ints) -> Floats:
        return self.accumulate(self.change[:, chosen].sum(axis=1))

    def accumulate(self, changes: ArrayLike) -> Floats:
        """The levels after these changes in each period, on top of what is given."""
        changes = self.given + np.asarray(changes)
        totals = np.cumsum(changes)
        opens = self.opens
        levels: Floats = totals - (totals - changes)[opens][np.cumsum(opens) - 1]
        return levels


class Entries:
    """Collects what is added to and taken from each stock, to make a balance of."""

    def __init__(self) -> None:
        self._parts = [np.zeros((4, 0), dtype=np.int64)]

    def add(
        self, stock: ArrayLike, time: ArrayLike, amount: ArrayLike, arc: ArrayLike = ABSENT
    ) -> None:
        """Entries that hold if their arc is chosen, or without one, in any case."""
        columns = np.broadcast_arrays(*np.atleast_1d(stock, time, amount, arc))
        self._parts.append(np.array(columns, dtype=np.int64))

    def balance(self, arcs: int) -> Balance:
        entries = np.concatenate(self._parts, axis=1)
        takes = entries[2] < 0
        order = np.argsort((entries[0] << 32) + 2 * entries[1] + takes)
        stock, time, amount, arc = entries[:, order]
        takes = takes[order]
        begins = np.diff(stock, prepend=-1) != 0
        begins[1:] |= takes[:-1] & ~takes[1:]
        period, periods = np.cumsum(begins) - 1, int(begins.sum())
        fixed, claim = arc < 0, arc == CLAIM
        return Balance(
            stock=stock[begins],
            time=time[begins],
            change=incidence(period[~fixed], arc[~fixed], (periods, arcs), amount[~fixed]),
            given=np.bincount(period[fixed], amount[fixed], periods).astype(np.float64),
            claimed=-np.bincount(period[claim], amount[claim], periods).astype(np.float64),
        )


def incidence(
    rows: Ints, columns: Ints, shape: tuple[int, int], values: ArrayLike = 1.0
) -> sparse.csc_array:
    data = np.broadcast_to(np.asarray(values, dtype=np.float64), len(rows))
    return sparse.csc_array((data, (rows, columns)), shape=shape)
