"""The fast search: from a first solution, ever better ones through small restricted models.

The leading strand works out the relaxation of the whole problem. That gives the bound, the
compositions worth trying, and the trips on which the plan loses money. The following strand turns
each step of it into a plan for as long as that gains much. After that, both re-solve one part of
the day after another.
"""

import time
from itertools import islice
from threading import Event

import numpy as np

from rescheduler.circulation.board import Board
from rescheduler.circulation.neighbourhoods import Neighbourhood, neighbourhoods
from rescheduler.circulation.repair import repair
from rescheduler.circulation.restriction import Restriction, Round
from rescheduler.highs import Ints, Mask

SMALL = 3000
"""Options up to which the whole model is solved, which proves the optimum."""
CONVERGED = 0.002
"""How near the relaxation has to come to its bound."""
RELAXATION_SHARE = 0.4
"""Of the time, after which a rough bound will do."""
FAR_OFF = 1.15
"""A plan this many times dearer than the relaxation gains more from it than from local work."""
BOLDER_SWEEPS = (1000, 30)
PART_ROUNDS = 4
PART_SECONDS = 0.5
"""What the integer model of one part of the day should take."""


class FastSearch:
    """The strands share masks and rounds by replacing them, never by changing them in place."""

    def __init__(self, board: Board) -> None:
        self._board, self._model = board, board.model
        model = board.model
        self._planned: Mask = model.node_composition == model.in_force[model.node_trip]
        self._planned &= not model.plans_afresh
        self._promising = self._planned
        self._latest: Round | None = None
        self._budget = board.stop.left
        self._restriction: Restriction | None = None
        self._prepared = Event()

    def lead(self) -> None:
        board = self._board
        try:
            restriction = Restriction(board)
            self._restriction = restriction.for_another_thread()
        finally:
            self._prepared.set()
        while len(self._model.options) <= SMALL and not board.stop.due:
            penalties = board.penalties
            restriction.solve(np.ones_like(self._planned), self._best(), board.stop, whole=True)
            board.rest(penalties)
        self._relax_whole(restriction)
        far_off = self._latest and board.score > FAR_OFF * self._latest.cost
        self._solve_on(restriction, self._promising, board.stop.left * (0.7 if far_off else 0.3))
        self._explore(restriction, seed=1, leaps=False)

    def follow(self) -> None:
        if len(self._model.options) > SMALL:
            self._prepared.wait()
            # Bolder sweeps often do better, and take less time than the relaxation.
            for borrowing in BOLDER_SWEEPS:
                self._board.offer(repair(self._model, borrowing))
            if self._restriction:
                self._explore(self._restriction, seed=2, leaps=True)

    def _best(self) -> Ints:
        assert self._board.best is not None, "the search starts from a repaired plan"
        return self._board.best

    def _with(self, nodes: Mask, solution: Ints) -> Mask:
        nodes = nodes.copy()
        nodes[self._model.nodes(solution)] = True
        return nodes

    def _solve_on(self, restriction: Restriction, nodes: Mask, seconds: float) -> None:
        best = self._best()
        if not self._board.stop.due:
            restriction.solve(self._with(nodes, best), best, self._board.stop.within(seconds))

    def _relax_whole(self, restriction: Restriction) -> None:
        board, model = self._board, self._model
        penalties = board.penalties
        nodes = self._with(self._planned, self._best())
        if model.plans_afresh:
            nodes |= model.catalogue.size[model.node_composition] == 1
        for step in restriction.rounds(nodes, restriction.no_prices, penalties, board.stop):
            self._promising, self._latest = self._promising | step.used, step
            if penalties.any():
                board.prove(restriction.bound(step.prices), np.zeros_like(penalties))
            board.prove(step.bound, penalties)
            open_ = step.cost - step.bound
            worth_closing = min(CONVERGED * board.stake, (board.score - step.cost) / 10)
            in_a_hurry = board.stop.left < (1 - RELAXATION_SHARE) * self._budget
            if open_ <= max(board.allowance / 2, worth_closing, in_a_hurry * 0.1 * board.stake):
                break

    def _explore(self, restriction: Restriction, seed: int, leaps: bool) -> None:
        board, model = self._board, self._model
        random = np.random.default_rng(seed)
        kinds = neighbourhoods(model, random)
        tried = None
        while not board.stop.due:
            latest, best = self._latest, self._best()
            if leaps and latest and latest is not tried and board.score > FAR_OFF * latest.cost:
                tried = latest
                seconds = max(3 * PART_SECONDS, self._budget / 15)
                self._solve_on(restriction, latest.used | self._planned, seconds)
                continue
            loss = board.losses(best) + (latest.regret[model.nodes(best)] if latest else 0)
            weight = loss + loss.mean() + 1e-9
            centre = int(random.choice(len(weight), p=weight / weight.sum()))
            self._improve(restriction, best, kinds[random.integers(len(kinds))], centre)

    def _improve(
        self, restriction: Restriction, best: Ints, kind: Neighbourhood, centre: int
    ) -> None:
        board, model = self._board, self._model
        allowed = self._with(kind.around(centre)[model.node_trip], best)
        nodes = self._with(self._promising & allowed, best)
        prices = self._latest.prices if self._latest else restriction.no_prices
        rounds = restriction.rounds(nodes, prices, board.penalties, board.stop, allowed)
        last = None
        for last in islice(rounds, PART_ROUNDS):
            if last.cost - last.bound <= board.allowance:
                break
        began = time.monotonic()
        if last and last.bound < board.score - board.allowance / 10:
            nodes |= allowed & restriction.least(last.regret, kind.width)
            restriction.solve(nodes, best, board.stop.within(3 * PART_SECONDS))
        kind.adapt(time.monotonic() - began > PART_SECONDS, len(model.trips))
