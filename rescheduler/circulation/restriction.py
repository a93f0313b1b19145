"""Solves the model on a few compositions for each trip, and finds out which others are worth it.

This is column generation on nodes: solve the relaxation on some, price all against its duals, and
let in the best of each trip. The nodes that the relaxations use on the way are few, and make a
small integer model that holds very good solutions.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from rescheduler import highs
from rescheduler.circulation.board import Board
from rescheduler.circulation.compact import compact_program, complete
from rescheduler.circulation.pricing import Pricer
from rescheduler.circulation.reach import usable_options
from rescheduler.highs import Floats, Ints, Mask, Program, Stop

SMOOTHING = 0.5
WIDE_ROUNDS = 2
"""Rounds that let in two nodes for each trip. Later ones let in one."""
INTERIOR_FROM = 12_000
"""Columns from which interior point beats simplex, when there is no plan to stay close to."""


@dataclass(frozen=True)
class Round:
    cost: float
    """Of the relaxation on the nodes let in so far."""
    used: Mask
    """The nodes that this relaxation uses."""
    bound: float
    """The best so far on every solution within the allowed nodes, with its regrets and prices."""
    regret: Floats
    prices: Floats


class Restriction:
    def __init__(self, board: Board) -> None:
        self._board, self._model = board, board.model
        self._program, self._shared_rows = compact_program(board.model)
        self._usable = usable_options(board.model)
        self._options = len(board.model.options)
        self._levels = np.flatnonzero(~self._program.integer & (self._program.upper > 0))
        self._pricer = Pricer(board.model)
        self.no_prices: Floats = np.zeros(len(self._shared_rows))

    def for_another_thread(self) -> "Restriction":
        other = copy(self)
        other._pricer = self._pricer.copy()
        return other

    def rounds(
        self,
        nodes: Mask,
        centre: Floats,
        penalties: Floats,
        stop: Stop,
        allowed: Mask | None = None,
    ) -> Iterator[Round]:
        """Grows `nodes` in place, until no other can improve the relaxation.

        The duals of a restricted relaxation swing wildly, so they are averaged with the best
        prices so far (Wentges smoothing), which begin as `centre`.
        """
        model = self._model
        extra = penalties + self._barring(allowed)
        bound, regret = self._price(centre, extra)
        nodes |= self.least(regret, 1) & (True if allowed is None else allowed)
        for number in count():
            columns, program, rows = self._restrict(nodes, penalties)
            interior = model.plans_afresh and len(columns) > INTERIOR_FROM
            relaxed = None if stop.due else highs.relax(program, stop, interior=interior)
            if relaxed is None:
                return
            duals = np.zeros(len(rows))
            duals[rows] = relaxed.duals
            for weight in (SMOOTHING, 0):
                prices = weight * centre + (1 - weight) * duals * self._shared_rows
                found, ranking = self._price(prices, extra)
                if found > bound:
                    centre, bound, regret = prices, found, ranking
                new = self.least(ranking, 2 if number < WIDE_ROUNDS else 1) & ~nodes
                new &= True if allowed is None else allowed
                if new.any():
                    break
            options = columns[columns < self._options]
            share = model.leaves[:, options] @ relaxed.values[: len(options)]
            yield Round(relaxed.cost, share > 1e-6, bound, regret, centre)
            if not new.any():
                return
            nodes |= new

    def bound(self, prices: Floats) -> float:
        """On the cost of any solution, whatever its penalties."""
        return self._price(prices, self._barring(None))[0]

    def _barring(self, allowed: Mask | None) -> Floats:
        within = True if allowed is None else self._model.options_within(allowed)
        return np.where(self._usable & within, 0.0, 200 * self._board.conflict_price)

    def _price(self, prices: Floats, extra: Floats) -> tuple[float, Floats]:
        """The Lagrangian bound under these prices on the shared rows, and each node's regret."""
        program, shared = self._program, self._shared_rows
        cost = (program.cost - program.matrix.T @ prices)[: self._options] + extra
        priced = self._pricer.price(cost)
        constant = program.offset + prices[shared] @ program.row_lower[shared]
        return float(priced.bound + constant), priced.regret

    def least(self, regret: Floats, each: int) -> Mask:
        """So many nodes of each trip, those of least regret."""
        model = self._model
        table = np.full(model.node.shape, np.inf)
        table[model.node_trip, model.node_composition] = regret
        cut = np.sort(table, axis=1)[:, :each].max(axis=1)
        least: Mask = (
            regret <= np.minimum(cut, self._board.conflict_price / 4)[model.node_trip] + 1e-6
        )
        return least

    def solve(self, nodes: Mask, start: Ints, stop: Stop, *, whole: bool = False) -> None:
        """Post what branch and bound finds on these nodes. On the `whole`, its bound too."""
        board, penalties = self._board, self._board.penalties
        columns, program, _ = self._restrict(nodes, penalties)
        options = columns[columns < self._options]
        solved = highs.solve(
            program,
            stop,
            absolute_gap=board.allowance / 2,
            start=complete(self._model, start)[columns],
            lean=not whole,
            on_solution=lambda values: board.offer(options[values[: len(options)] > 0.5]),
        )
        if whole:
            board.prove(solved.bound, penalties)

    def _restrict(self, nodes: Mask, penalties: Floats) -> tuple[Ints, Program, Mask]:
        options = np.flatnonzero(self._model.options_within(nodes) & self._usable)
        columns = np.concatenate([options, self._levels])
        program, rows = self._program.restricted(columns)
        cost = program.cost.copy()
        cost[: len(options)] += penalties[options]
        return columns, replace(program, cost=cost), rows
