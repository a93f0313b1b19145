"""The ways in which compositions can change at a station: rho(c), UN and CO in the paper.

Each table has a row for every way, and depends only on the compositions and rules involved. Few
tables therefore serve all the connections of a day.
"""

from collections.abc import Iterable, Iterator
from enum import IntEnum, IntFlag
from functools import cache

import numpy as np

from rescheduler.circulation.model.compositions import EMPTY, Catalogue
from rescheduler.railway.fleet import Composition
from rescheduler.railway.side import Side
from rescheduler.solver.arrays import Ints

ABSENT = -1
Allowed = tuple[int, ...]


class Field(IntEnum):
    """The columns of a table. Compositions are catalogue numbers, head first."""

    ARRIVES = 0
    ARRIVES_2 = 1
    DEPARTS = 2
    DEPARTS_2 = 3
    TO_YARD = 4
    FROM_YARD = 5
    UNCOUPLED = 6
    """How many units leave a train that goes on: + at its front, - at its rear."""
    COUPLED = 7
    STANDING = 8
    """The composition in the pool, from the track's A end."""


class Ends(IntFlag):
    NEITHER = 0
    FRONT = 1
    REAR = 2


def _row(**fields: int) -> list[int]:
    row = [ABSENT] * 4 + [EMPTY] * 5
    for name, value in fields.items():
        row[Field[name.upper()]] = value
    return row


def _table(rows: Iterable[list[int]]) -> Ints:
    return np.array(list(rows), dtype=np.int64).reshape(-1, len(Field))


def _turned(composition: Composition, reversed_: bool) -> Composition:
    return composition[::-1] if reversed_ else composition


class Transitions:
    """Makes the table of transitions for each kind of connection, once for the same arguments."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._compositions = catalogue.compositions
        self._number = catalogue.number
        self.onward = cache(self._onward)
        self.split = cache(self._split)
        self.combine = cache(self._combine)
        self.finish = cache(self._finish)
        self.start = cache(self._start)
        self.to_pool = cache(self._to_pool)
        self.from_pool = cache(self._from_pool)

    def _parts(self, allowed: Allowed, ends: Ends) -> Iterator[tuple[int, Composition, int, int]]:
        """Each train as (whole, main part, part at one end, signed size of that part)."""
        for whole in allowed:
            units = self._compositions[whole]
            if units:
                yield whole, units, EMPTY, 0
            for k in range(1, len(units)):
                if Ends.FRONT in ends:
                    yield whole, units[k:], self._number[units[:k]], k
                if Ends.REAR in ends:
                    yield whole, units[:-k], self._number[units[-k:]], -k

    def _onward(
        self,
        arriving: Allowed,
        departing: Allowed,
        reverses: bool,
        uncouple: Ends,
        couple: Ends,
        both: bool,
    ) -> Ints:
        """One train goes on as another. `both` allows uncoupling and coupling together."""
        grown: dict[Composition, list[tuple[int, int, int]]] = {}
        for whole, main, block, size in self._parts(departing, couple):
            grown.setdefault(main, []).append((whole, block, size))
        return _table(
            _row(arrives=p, departs=q, to_yard=off, from_yard=on, uncoupled=less, coupled=more)
            for p, main, off, less in self._parts(arriving, uncouple)
            for q, on, more in grown.get(_turned(main, reverses), ())
            if both or not (less and more)
        )

    def _portions(
        self, whole: Allowed, portions: tuple[Allowed, Allowed], reverses: tuple[bool, bool]
    ) -> Iterator[tuple[int, int, int, int, int]]:
        """Each train as (whole, front portion, rear portion, part of neither, its signed size).

        Where one portion does not run, its units may run with the other or use the yard.
        """
        number = self._number
        fronts, rears = set(portions[0]), set(portions[1])
        for p, rear, block, size in self._parts(whole, Ends.FRONT):
            second = number[_turned(rear, reverses[1])]
            first = number[_turned(self._compositions[block], reverses[0])]
            if second in rears and EMPTY in fronts:
                yield p, EMPTY, second, block, size
            if second in rears and size and first in fronts:
                yield p, first, second, EMPTY, 0
        for p, front, block, size in self._parts(whole, Ends.REAR):
            first = number[_turned(front, reverses[0])]
            if first in fronts and EMPTY in rears:
                yield p, first, EMPTY, block, size

    def _split(
        self, arriving: Allowed, departing: tuple[Allowed, Allowed], reverses: tuple[bool, bool]
    ) -> Ints:
        return _table(
            _row(arrives=p, departs=q, departs_2=r, to_yard=block, uncoupled=size)
            for p, q, r, block, size in self._portions(arriving, departing, reverses)
        )

    def _combine(
        self,
        arriving: tuple[Allowed, Allowed],
        departing: Allowed,
        reverses: tuple[bool, bool],
        may_couple: bool,
    ) -> Ints:
        return _table(
            _row(arrives=q, arrives_2=r, departs=p, from_yard=block, coupled=size)
            for p, q, r, block, size in self._portions(departing, arriving, reverses)
            if may_couple or not size
        )

    def _finish(self, arriving: Allowed) -> Ints:
        return _table(_row(arrives=p, to_yard=p) for p in arriving)

    def _start(self, departing: Allowed) -> Ints:
        return _table(_row(departs=p, from_yard=p) for p in departing)

    def _to_pool(self, arriving: Allowed, side: Side, uncouple: Ends) -> Ints:
        # A train that comes in by the A side stops with its head at the B end.
        return _table(
            _row(
                arrives=p,
                to_yard=block,
                uncoupled=size,
                standing=self._number[_turned(main, side is Side.A)],
            )
            for p, main, block, size in self._parts(arriving, uncouple)
        )

    def _from_pool(self, departing: Allowed, side: Side, couple: Ends) -> Ints:
        return _table(
            _row(
                departs=p,
                from_yard=block,
                coupled=size,
                standing=self._number[_turned(main, side is Side.B)],
            )
            for p, main, block, size in self._parts(departing, couple)
        )
