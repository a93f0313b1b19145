"""Set partitioning by column generation: at most one filling for each track, and each block in one.

The linear program gives the bound, and diving a solution. All fillings whose reduced cost is below
the gap are then listed, if they are few enough, and HiGHS takes the best of those.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rescheduler.shunting.yard.steps.pricing import BARRED, DEEPEST, fillings
from rescheduler.solver import highs
from rescheduler.solver.arrays import Floats, Ints, Mask
from rescheduler.solver.deadline import Deadline
from rescheduler.solver.highs import GrowingProgram, Program

UNPARKED = 1000.0
QUICK, THOROUGH = 20_000, 20_000_000
"""Steps for one track: while any better filling will do, and for a proof."""
NEW_COLUMNS, LISTED = 5, 2500
GAP = 0.004
"""Near enough to the bound to stop."""


@dataclass(frozen=True)
class Instance:
    """All arrays but the last two are by option, as `pricing` has them."""

    block: Ints
    since: Ints
    until: Ints
    length: Floats
    own: Floats
    """By track and option."""
    pair: Floats
    """Of an option and a later one."""
    room: Floats
    unparked: Floats
    """What it costs to leave each block out."""

    @cached_property
    def savings(self) -> tuple[Floats, Floats]:
        """The most that each option can save later ones, and be saved by earlier ones."""
        saved, firsts = -self.pair.clip(max=0), np.unique(self.block, return_index=True)[1]
        return (
            np.maximum.reduceat(saved, firsts, axis=1).sum(axis=1),
            np.maximum.reduceat(saved, firsts, axis=0).sum(axis=0),
        )


class Filling(NamedTuple):
    track: int
    options: tuple[int, ...]


class Partition(NamedTuple):
    fillings: tuple[Filling, ...]
    cost: float
    bound: float | None


def partition(instance: Instance, deadline: Deadline, gap: float = GAP) -> Partition:
    master = _Master(instance)
    best = master.priced([])
    bound = master.generate(deadline.within(0.6 * deadline.remaining), prove=True)
    duals, chance = master.duals, np.random.default_rng(0)

    def is_done() -> bool:
        if bound is None:
            return deadline.expired or sum(len(own.options) for own in best.fillings) == len(
                instance.unparked
            )
        return deadline.expired or best.cost - bound <= gap * best.cost + 1e-6

    def keep(found: Partition) -> Partition:
        return min(best, found, key=lambda own: own.cost)

    best = keep(master.dive(deadline, chance, 0))
    reach, proved = None, bound
    for round_ in range(1, 12):
        if is_done():
            break
        best = keep(master.dive(deadline, chance, 0.5))
        if not is_done() and proved is not None and round_ % 2:
            wanted = (best.cost - proved) * (1 - gap)
            listed, reach = master.listed(duals, min(wanted, 2 * (reach or wanted)), deadline)
            found, within = master.integer(
                [*listed, *best.fillings], best, deadline.within(deadline.remaining / 2)
            )
            best, bound = keep(found), max(bound or proved, min(within, proved + reach))
        elif not is_done():
            best = keep(
                master.integer(
                    master.promising(duals, best), best, deadline.within(deadline.remaining / 3)
                )[0]
            )
    return best._replace(bound=None if bound is None else min(bound, best.cost))


class _Master:
    def __init__(self, instance: Instance) -> None:
        self._instance, self._blocks = instance, len(instance.unparked)
        tracks, block = len(instance.room), instance.block.tolist()
        self._block, self._own, self._pair = block, instance.own.tolist(), instance.pair.tolist()
        self._lower = np.append(np.ones(self._blocks), np.full(tracks, -np.inf))
        self._program = GrowingProgram(self._lower, np.ones(len(self._lower)))
        self._program.add(instance.unparked.tolist(), [[k] for k in range(self._blocks)])
        self._columns: list[Filling] = []
        self._known: dict[Filling, float] = {}
        self._open: Mask = np.ones(len(self._lower), dtype=bool)
        self._found = np.empty((LISTED, DEEPEST + 1), dtype=np.int64)
        self._values, self.duals = np.zeros(0), np.zeros(len(self._lower))

    def _rows(self, filling: Filling) -> list[int]:
        return [*(self._block[option] for option in filling.options), self._blocks + filling.track]

    def _cost(self, filling: Filling) -> float:
        options, own, pair = filling.options, self._own[filling.track], self._pair
        return float(
            sum(own[o] + sum(pair[e][o] for e in options[:k]) for k, o in enumerate(options))
        )

    def priced(self, chosen: Sequence[Filling]) -> Partition:
        parked = [row for filling in chosen for row in self._rows(filling)[:-1]]
        left_out = np.delete(self._instance.unparked, parked).sum()
        return Partition(tuple(chosen), float(left_out + sum(map(self._cost, chosen))), None)

    def _price(
        self, track: int, duals: Floats, slack: float, steps: int, most: int
    ) -> tuple[list[Filling], float, bool]:
        """Fillings with a reduced cost below the slack, the least of all, and if it is sure."""
        i, found, rent = self._instance, self._found[:most], duals[self._blocks + track]
        own = np.where(self._open[i.block], i.own[track] - duals[i.block], BARRED)
        limits = i.room[track] + 1e-6, rent + slack - 1e-6, slack, steps
        count, least, sure = fillings(
            i.block, i.since, i.until, i.length, own, i.pair, *i.savings, *limits, found
        )
        rows = found[:count].tolist()
        return [Filling(track, tuple(row[: row.index(-1)])) for row in rows], least - rent, sure

    def generate(self, deadline: Deadline, prove: bool = False, rounds: int = 1000) -> float | None:
        """Solves the linear program. Returns its optimum, if that is proved."""
        steps, tracks = QUICK, np.flatnonzero(self._open[self._blocks :]).tolist()
        for _ in range(rounds):
            optimum, self._values, self.duals = self._program.solve()
            new, all_sure = [], True
            for track in tracks:
                if deadline.expired:
                    return None
                found, _, sure = self._price(track, self.duals, 0.0, steps, NEW_COLUMNS)
                new += [filling for filling in found if filling not in self._known]
                all_sure &= sure
            if new:
                costs = [self._known.setdefault(filling, self._cost(filling)) for filling in new]
                self._program.add(costs, [self._rows(filling) for filling in new])
                self._columns += new
            elif all_sure:
                return optimum
            elif prove and steps < THOROUGH:
                steps *= 10
            else:
                return None
        return None

    def dive(self, deadline: Deadline, chance: np.random.Generator, noise: float) -> Partition:
        """Fixes the fillings that the relaxation wants most, and generates more for the rest."""
        fixed: list[int] = []
        while self._open[self._blocks :].any():
            self.generate(deadline, rounds=3 if fixed else 1)
            values = self._program.solve()[1][self._blocks :]
            values[fixed] = 0
            if not values.max(initial=0) > 1e-6:
                break
            top = int(np.argmax(values * (1 + noise * chance.random(len(values)))))
            for column in {top, *np.flatnonzero(values > 0.99).tolist()}:
                self._program.require(self._blocks + column, 1)
                self._open[self._rows(self._columns[column])] = False
                fixed.append(column)
        self._open[:] = True
        for column in fixed:
            self._program.require(self._blocks + column, 0)
        return self.priced([self._columns[column] for column in fixed])

    def _reduced(self, filling: Filling, duals: Sequence[float]) -> float:
        cost = self._known.get(filling) or self._cost(filling)
        return cost - sum(duals[row] for row in self._rows(filling))

    def promising(self, duals: Floats, best: Partition) -> list[Filling]:
        prices = duals.tolist()
        cheapest = sorted(self._columns, key=lambda filling: self._reduced(filling, prices))
        return [*cheapest[:LISTED], *best.fillings]

    def listed(
        self, duals: Floats, reach: float, deadline: Deadline
    ) -> tuple[list[Filling], float]:
        """All fillings with a reduced cost below a reach, which is lowered until they are few."""
        while reach > 1e-3 and not deadline.expired:
            listed: list[Filling] = []
            for track in range(len(self._instance.room)):
                found, _, sure = self._price(track, duals, reach, THOROUGH, LISTED)
                listed += found
                if not sure or len(listed) > 4 * LISTED or deadline.expired:
                    break
            else:
                if len(listed := self._distinct(listed)) <= LISTED:
                    return listed, reach
            reach /= 1.6
        return [], 0

    def _distinct(self, columns: Sequence[Filling]) -> list[Filling]:
        """The cheapest for each track and set of blocks."""
        ranked = sorted(columns, key=self._cost, reverse=True)
        return list({tuple(self._rows(filling)): filling for filling in ranked}.values())

    def integer(
        self, columns: Sequence[Filling], best: Partition, deadline: Deadline
    ) -> tuple[Partition, float]:
        """The best of these fillings, and a bound on all their solutions."""
        columns, blocks = list(dict.fromkeys(columns)), self._blocks
        rows = [*([k] for k in range(blocks)), *map(self._rows, columns)]
        firsts = np.cumsum([0, *map(len, rows)])
        shape = len(self._lower), len(rows)
        matrix = sparse.csc_array((np.ones(firsts[-1]), np.concatenate(rows), firsts), shape=shape)
        cost = np.append(self._instance.unparked, [self._cost(filling) for filling in columns])
        start = np.append(np.zeros(blocks), [filling in best.fillings for filling in columns])
        start[:blocks] = 1 - (matrix @ start)[:blocks]
        limits = self._lower, np.ones(shape[0]), np.zeros(shape[1]), np.ones(shape[1])
        program = Program(cost, matrix, *limits, np.ones(shape[1], dtype=bool))
        solved = highs.solve(program, deadline, absolute_gap=1e-4, start=start, lean=True)
        if solved.values is None:
            return best, -np.inf
        taken = np.flatnonzero(solved.values[blocks:] > 0.5)
        return self.priced([columns[k] for k in taken]), solved.bound
