"""This module solves parking as a set partitioning problem, by column generation.

A column is a set of blocks on one track. Each track gets at most one column, and each block is in
exactly one or is left out (Freling, Lentink, Kroon and Huisman, 2005). The LP relaxation gives the
lower bound, and a diving heuristic gives a solution. All columns whose reduced cost is below the
gap are then enumerated, if they are few enough, and HiGHS takes the best of those.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rescheduler.shunting.yard.params import YardParameters
from rescheduler.shunting.yard.steps.pricing import BARRED, DEEPEST, price_track
from rescheduler.solver import highs
from rescheduler.solver.arrays import Floats, Ints, Mask
from rescheduler.solver.deadline import Deadline
from rescheduler.solver.highs import GrowingProgram, Program

UNPARKED = 1000.0
"""The cost of leaving a block out. It outweighs all other costs."""
MAX_ROUNDS = 1000
"""Column generation that has not converged after so many rounds gives no bound."""


@dataclass(frozen=True)
class ParkingInstance:
    """A parking instance holds the problem as arrays, by option as in `pricing` unless noted."""

    block: Ints
    since: Ints
    until: Ints
    length: Floats
    own: Floats
    """The cost of each option on each track, with the tracks as rows."""
    pair: Floats
    """The cost of an option and a later one on the same track."""
    room: Floats
    """The length of each track."""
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


class Column(NamedTuple):
    """A column is a track with the options that are parked on it during the day."""

    track: int
    options: tuple[int, ...]


class Partition(NamedTuple):
    """A partition is a solution, with a lower bound if one has been proved."""

    columns: tuple[Column, ...]
    cost: float
    bound: float | None


def partition(
    instance: ParkingInstance, deadline: Deadline, parameters: YardParameters
) -> Partition:
    master, gap = _Master(instance, parameters), parameters.parking_gap
    best = master.solution_of([])
    bound = master.generate(deadline.within(parameters.root_share * deadline.remaining), prove=True)
    duals, rng = master.duals, np.random.default_rng(parameters.seed)

    def is_done() -> bool:
        if bound is None:
            return deadline.expired or sum(len(own.options) for own in best.columns) == len(
                instance.unparked
            )
        return deadline.expired or best.cost - bound <= gap * best.cost + 1e-6

    def keep(found: Partition) -> Partition:
        return min(best, found, key=lambda own: own.cost)

    best = keep(master.dive(deadline, rng, 0))
    cutoff, lp_bound = None, bound
    for round_ in range(1, parameters.extra_dives + 1):
        if is_done():
            break
        best = keep(master.dive(deadline, rng, parameters.dive_noise))
        if not is_done() and lp_bound is not None and round_ % 2:
            wanted = (best.cost - lp_bound) * (1 - gap)
            enumerated, cutoff = master.enumerate_columns(
                duals, min(wanted, 2 * (cutoff or wanted)), deadline
            )
            found, mip_bound = master.solve_mip(
                [*enumerated, *best.columns],
                best,
                deadline.within(parameters.enumerated_mip_share * deadline.remaining),
            )
            best, bound = keep(found), max(bound or lp_bound, min(mip_bound, lp_bound + cutoff))
        elif not is_done():
            best = keep(
                master.solve_mip(
                    master.promising(duals, best),
                    best,
                    deadline.within(parameters.generated_mip_share * deadline.remaining),
                )[0]
            )
    return best._replace(bound=None if bound is None else min(bound, best.cost))


class _Master:
    """This is the restricted master problem: the LP over the columns generated so far."""

    def __init__(self, instance: ParkingInstance, parameters: YardParameters) -> None:
        self._parameters = parameters
        self._instance, self._blocks = instance, len(instance.unparked)
        tracks, block = len(instance.room), instance.block.tolist()
        self._block, self._own, self._pair = block, instance.own.tolist(), instance.pair.tolist()
        self._lower = np.append(np.ones(self._blocks), np.full(tracks, -np.inf))
        self._program = GrowingProgram(self._lower, np.ones(len(self._lower)))
        self._program.add(instance.unparked.tolist(), [[k] for k in range(self._blocks)])
        self._columns: list[Column] = []
        self._known: dict[Column, float] = {}
        self._open: Mask = np.ones(len(self._lower), dtype=bool)
        most = max(parameters.max_mip_columns, parameters.columns_per_track)
        self._found = np.empty((most, DEEPEST + 1), dtype=np.int64)
        self._values, self.duals = np.zeros(0), np.zeros(len(self._lower))

    def _rows(self, column: Column) -> list[int]:
        return [*(self._block[option] for option in column.options), self._blocks + column.track]

    def _cost(self, column: Column) -> float:
        options, own, pair = column.options, self._own[column.track], self._pair
        return float(
            sum(own[o] + sum(pair[e][o] for e in options[:k]) for k, o in enumerate(options))
        )

    def solution_of(self, chosen: Sequence[Column]) -> Partition:
        parked = [row for column in chosen for row in self._rows(column)[:-1]]
        left_out = np.delete(self._instance.unparked, parked).sum()
        return Partition(tuple(chosen), float(left_out + sum(map(self._cost, chosen))), None)

    def _price(
        self, track: int, duals: Floats, slack: float, steps: int, most: int
    ) -> tuple[list[Column], float, bool]:
        """The columns with a reduced cost below `slack`, the least one, and if that is exact."""
        i, found, track_dual = self._instance, self._found[:most], duals[self._blocks + track]
        own = np.where(self._open[i.block], i.own[track] - duals[i.block], BARRED)
        limits = i.room[track] + 1e-6, track_dual + slack - 1e-6, slack, steps
        count, least, exact = price_track(
            i.block, i.since, i.until, i.length, own, i.pair, *i.savings, *limits, found
        )
        rows = found[:count].tolist()
        return (
            [Column(track, tuple(row[: row.index(-1)])) for row in rows],
            least - track_dual,
            exact,
        )

    def generate(
        self, deadline: Deadline, prove: bool = False, rounds: int = MAX_ROUNDS
    ) -> float | None:
        """Solve the LP by column generation, and return its optimum if that is proved."""
        steps, tracks = (
            self._parameters.pricing_steps,
            np.flatnonzero(self._open[self._blocks :]).tolist(),
        )
        for _ in range(rounds):
            optimum, self._values, self.duals = self._program.solve()
            new, all_exact = [], True
            for track in tracks:
                if deadline.expired:
                    return None
                found, _, exact = self._price(
                    track, self.duals, 0.0, steps, self._parameters.columns_per_track
                )
                new += [column for column in found if column not in self._known]
                all_exact &= exact
            if new:
                costs = [self._known.setdefault(column, self._cost(column)) for column in new]
                self._program.add(costs, [self._rows(column) for column in new])
                self._columns += new
            elif all_exact:
                return optimum
            elif prove and steps < self._parameters.proof_steps:
                steps *= 10
            else:
                return None
        return None

    def dive(self, deadline: Deadline, rng: np.random.Generator, noise: float) -> Partition:
        """Fix the columns with the highest LP values and price the rest again, until integer."""
        fixed: list[int] = []
        while self._open[self._blocks :].any():
            self.generate(deadline, rounds=self._parameters.dive_pricing_rounds if fixed else 1)
            values = self._program.solve()[1][self._blocks :]
            values[fixed] = 0
            if not values.max(initial=0) > 1e-6:
                break
            top = int(np.argmax(values * (1 + noise * rng.random(len(values)))))
            for k in {top, *np.flatnonzero(values > 0.99).tolist()}:
                self._program.require(self._blocks + k, 1)
                self._open[self._rows(self._columns[k])] = False
                fixed.append(k)
        self._open[:] = True
        for k in fixed:
            self._program.require(self._blocks + k, 0)
        return self.solution_of([self._columns[k] for k in fixed])

    def _reduced_cost(self, column: Column, duals: Sequence[float]) -> float:
        cost = self._known.get(column) or self._cost(column)
        return cost - sum(duals[row] for row in self._rows(column))

    def promising(self, duals: Floats, best: Partition) -> list[Column]:
        """The generated columns with the least reduced costs, and those of the best solution."""
        prices = duals.tolist()
        cheapest = sorted(self._columns, key=lambda column: self._reduced_cost(column, prices))
        return [*cheapest[: self._parameters.max_mip_columns], *best.columns]

    def enumerate_columns(
        self, duals: Floats, cutoff: float, deadline: Deadline
    ) -> tuple[list[Column], float]:
        """All columns with a reduced cost below a cutoff, which is lowered until they are few."""
        most, steps = self._parameters.max_mip_columns, self._parameters.proof_steps
        while cutoff > 1e-3 and not deadline.expired:
            enumerated: list[Column] = []
            for track in range(len(self._instance.room)):
                found, _, exact = self._price(track, duals, cutoff, steps, most)
                enumerated += found
                if not exact or len(enumerated) > 4 * most or deadline.expired:
                    break
            else:
                if len(enumerated := self._distinct(enumerated)) <= most:
                    return enumerated, cutoff
            cutoff /= self._parameters.enumeration_shrink
        return [], 0

    def _distinct(self, columns: Sequence[Column]) -> list[Column]:
        """Keep only the cheapest column for each track and set of blocks."""
        ranked = sorted(columns, key=self._cost, reverse=True)
        return list({tuple(self._rows(column)): column for column in ranked}.values())

    def solve_mip(
        self, columns: Sequence[Column], best: Partition, deadline: Deadline
    ) -> tuple[Partition, float]:
        """The best solution among these columns, and a lower bound on all their solutions."""
        columns, blocks = list(dict.fromkeys(columns)), self._blocks
        rows = [*([k] for k in range(blocks)), *map(self._rows, columns)]
        firsts = np.cumsum([0, *map(len, rows)])
        shape = len(self._lower), len(rows)
        matrix = sparse.csc_array((np.ones(firsts[-1]), np.concatenate(rows), firsts), shape=shape)
        cost = np.append(self._instance.unparked, [self._cost(column) for column in columns])
        start = np.append(np.zeros(blocks), [column in best.columns for column in columns])
        start[:blocks] = 1 - (matrix @ start)[:blocks]
        limits = self._lower, np.ones(shape[0]), np.zeros(shape[1]), np.ones(shape[1])
        program = Program(cost, matrix, *limits, np.ones(shape[1], dtype=bool))
        solved = highs.solve(program, deadline, absolute_gap=1e-4, start=start, lean=True)
        if solved.values is None:
            return best, -np.inf
        taken = np.flatnonzero(solved.values[blocks:] > 0.5)
        return self.solution_of([columns[k] for k in taken]), solved.bound
