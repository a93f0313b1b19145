"""The ways in which compositions can change at a station: rho(c), UN and CO in the paper.

Each table has a row for every way, and depends only on the compositions and rules involved. Few
tables therefore serve all the connections of a day.
"""

from collections.abc import Iterable, Iterator
from enum import IntEnum, IntFlag
from functools import cache
from itertools import product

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
    PORTION = 9
    """Which portion of a split has the coupled units, or of a combine the uncoupled ones."""


class Ends(IntFlag):
    NEITHER = 0
    FRONT = 1
    REAR = 2


def _row(**fields: int) -> list[int]:
    row = [ABSENT] * 4 + [EMPTY] * 6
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
        self.split_and_shunt = cache(self._split_and_shunt)
        self.combine_and_shunt = cache(self._combine_and_shunt)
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

    def _split_and_shunt(
        self,
        arriving: Allowed,
        departing: tuple[Allowed, Allowed],
        reverses: tuple[bool, bool],
        uncouple: Ends,
        couple: tuple[Ends, Ends],
    ) -> Ints:
        """The splits at which one unit comes off the train, or goes on to a portion."""
        return _table(
            [
                *(
                    _row(arrives=p, departs=q, departs_2=r, to_yard=unit, uncoupled=size)
                    for p, q, r, unit, size in self._less_one(
                        arriving, departing, reverses, uncouple
                    )
                ),
                *(
                    _row(
                        arrives=p,
                        departs=q,
                        departs_2=r,
                        to_yard=block,
                        uncoupled=size,
                        from_yard=unit,
                        coupled=end,
                        portion=portion,
                    )
                    for p, q, r, block, size, unit, end, portion in self._plus_one(
                        arriving, departing, reverses, couple
                    )
                ),
            ]
        )

    def _combine_and_shunt(
        self,
        arriving: tuple[Allowed, Allowed],
        departing: Allowed,
        reverses: tuple[bool, bool],
        uncouple: tuple[Ends, Ends],
        couple: Ends,
        may_couple: bool,
    ) -> Ints:
        """The same for a combine, which is a split backwards in time."""
        return _table(
            [
                *(
                    _row(arrives=q, arrives_2=r, departs=p, from_yard=unit, coupled=size)
                    for p, q, r, unit, size in self._less_one(departing, arriving, reverses, couple)
                ),
                *(
                    _row(
                        arrives=q,
                        arrives_2=r,
                        departs=p,
                        from_yard=block,
                        coupled=size,
                        to_yard=unit,
                        uncoupled=end,
                        portion=portion,
                    )
                    for p, q, r, block, size, unit, end, portion in self._plus_one(
                        departing, arriving, reverses, uncouple
                    )
                    if may_couple or not size
                ),
            ]
        )

    def _less_one(
        self,
        whole: Allowed,
        portions: tuple[Allowed, Allowed],
        reverses: tuple[bool, bool],
        ends: Ends,
    ) -> Iterator[tuple[int, int, int, int, int]]:
        """As `_portions`, where the portions make up all but one unit at one of these ends."""
        for p, main, unit, size in self._parts(whole, ends):
            rest = (self._number[main],) if abs(size) == 1 else ()
            for _, q, r, _, other in self._portions(rest, portions, reverses):
                # At the end of a portion that does not run, `_portions` has this already.
                if not other and (q if size > 0 else r) != EMPTY:
                    yield p, q, r, unit, size

    def _plus_one(
        self,
        whole: Allowed,
        portions: tuple[Allowed, Allowed],
        reverses: tuple[bool, bool],
        ends: tuple[Ends, Ends],
    ) -> Iterator[tuple[int, int, int, int, int, int, int, int]]:
        """As `_portions`, where one portion has a further unit at one of its `ends` of the whole.

        After those five come that unit, its signed size in the portion, and which portion it is.
        """
        singles = [(k, own) for k, own in enumerate(self._compositions) if len(own) == 1]
        for p, (unit, one), end in product(whole, singles, ends[0] | ends[1]):
            units, at_front = self._compositions[p], end is Ends.FRONT
            longer = self._number.get(one + units if at_front else units + one) if units else None
            for _, *own, block, size in self._portions(
                (longer,) if longer else (), portions, reverses
            ):
                portion = int(own[0] == EMPTY if at_front else own[1] != EMPTY)
                stays = len(units) > abs(size) and (not size or (size > 0) != at_front)
                if end in ends[portion] and stays:
                    alone = len(self._compositions[own[portion]]) == 1
                    sign = 1 if alone or at_front != reverses[portion] else -1
                    yield p, own[0], own[1], block, size, unit, sign, portion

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
