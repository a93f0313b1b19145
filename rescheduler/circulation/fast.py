"""The fast search: from a first solution, ever better ones through small integer programs.

The leading strand prices the whole model, which gives the bound and each row's regret. It then
solves ever larger cores of the whole, which raises the bound further, for as long as those are
quick. The following strand improves the best solution part by part from the first rough prices on,
and the leading one joins it.
"""

import time
from contextlib import suppress
from threading import Event

import numpy as np

from rescheduler.circulation.board import Board
from rescheduler.circulation.graph.core import cost, solve_core, threshold
from rescheduler.circulation.graph.relaxation import Appraisal, Relaxation
from rescheduler.circulation.neighbourhoods import Explorer
from rescheduler.circulation.repair import repair
from rescheduler.circulation.terrain import Terrain
from rescheduler.highs import Floats, Mask, Stop

SMALL = 3000
"""Options up to which the whole model is solved without any prices."""
HEAD_START = 0.1
"""Seconds after which the other strand prices such a model all the same, for an early bound."""
LARGE = 9000
"""Choices beyond which there is no core of the whole, and its prices are worked out only once."""
ROUNDS = 6
"""Of climbing, between two appraisals."""
SETTLED = 3e-4
"""The climb ends once it is cold, and an appraisal adds less than this share to the bound."""
ASTRAY, MOST_CARE = 5, 4
"""Appraisals without a gain, after which it goes back in shorter strides, and how often."""
CORE_SHARE = 0.2
"""Of the time so far, or of a few seconds, that one core of the whole may take."""


class FastSearch:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._began = time.monotonic()
        self._latest: Appraisal | None = None
        self._priced = Event()
        self._small = False

    def lead(self) -> None:
        board = self._board
        try:
            with suppress(TimeoutError):
                self._terrain = terrain = Terrain(board)
                small = len(board.model.options) <= SMALL or not len(terrain.time)
                if small and len(terrain.time):
                    self._small = True
                    self._priced.set()
                while not board.stop.due:
                    penalties = board.penalties
                    if small:
                        every = np.ones(len(terrain.plain.cost), dtype=bool)
                        bound = self._solve_core(every, penalties, board.stop, lean=False)
                        board.prove(terrain.offset_under(penalties) + bound, penalties)
                        board.rest(penalties)
                    else:
                        self._work_under(penalties)
        finally:
            self._priced.set()

    def follow(self) -> None:
        self._priced.wait()
        if self._small:
            time.sleep(HEAD_START)
            with suppress(TimeoutError):
                while not self._board.stop.due:
                    self._work_under(self._board.penalties)
        elif self._latest:
            explorer = Explorer(self._board, self._terrain, seed=0)
            while not self._board.stop.due:
                explorer.improve(self._latest)

    def _work_under(self, penalties: Floats) -> None:
        """Until the search ends, or the penalties change."""
        board, terrain = self._board, self._terrain
        whole, choices = self._relax(penalties), len(terrain.time)
        if board.model.plans_afresh:
            regret, morning = terrain.of_options(whole.regret), terrain.morning(whole.share)
            # Its few cancellations are mended much sooner than all else in the first solution.
            board.offer(repair(board.model, regret, morning), regardless=choices > LARGE)
        self._priced.set()
        explorer = Explorer(board, terrain, seed=1 + len(board.avoided))
        while choices > LARGE and not board.stop.due:
            explorer.improve(whole)
        rows, due = 1.7 * choices + 800, 0.0
        while board.penalties is penalties and not board.stop.due:
            if (began := time.monotonic()) < due:
                explorer.improve(whole)
                continue
            seconds = CORE_SHARE * max(began - self._began, 4)
            # No solution with a row of more regret than this is notably better than the best.
            enough = cost(terrain.graph(penalties), terrain.best()) - whole.bound
            limit = min(enough - board.allowance / 2, threshold(whole.regret, rows))
            tempered = whole.tempered(terrain.plain, terrain.best(), terrain.grain(whole.share))
            core = (whole.regret <= limit) | (
                (whole.regret <= enough) & (tempered <= threshold(tempered, 0.9 * rows))
            )
            within = self._solve_core(core, penalties, board.stop.within(seconds))
            board.prove(
                terrain.offset_under(penalties) + min(within, whole.bound + limit), penalties
            )
            if (took := time.monotonic() - began) < seconds:
                rows += (rows - choices) * 0.6
            due = time.monotonic() + (0 if took < seconds / 3 else 4 * took)

    def _solve_core(self, rows: Mask, penalties: Floats, stop: Stop, lean: bool = True) -> float:
        terrain, best = self._terrain, self._terrain.best()
        return solve_core(
            terrain.graph(penalties),
            best,
            rows,
            stop,
            self._board.allowance / 2,
            lambda found: terrain.offer(found, best),
            lean=lean,
        )

    def _relax(self, penalties: Floats) -> Appraisal:
        board, terrain, graph = self._board, self._terrain, self._terrain.graph(penalties)
        grain, share = terrain.grain(), terrain.shares(terrain.best())
        relaxation = Relaxation(graph, 1.5 * grain, self._latest.prices if self._latest else None)
        best, cold, astray, care = None, 0, 0, 0
        while True:
            for _ in range(ROUNDS):
                board.stop.heed()
                relaxation.climb(grain / 8, terrain.straying(share))
                share = relaxation.share
                grain = terrain.grain(share)
            found = relaxation.appraise()
            board.prove(terrain.offset_under(penalties) + found.bound, penalties)
            if penalties.any():
                board.prove(terrain.offset + relaxation.appraise(terrain.plain).bound, None)
            gain = found.bound - best.bound if best else np.inf
            self._latest = best = found if gain > 0 or not best else best
            # Mending a large day's first solution would be wasted: the prices give a better one.
            if not (board.model.plans_afresh and len(terrain.time) > LARGE):
                self._priced.set()
            cold += relaxation.heat < grain / 4
            outdated = board.penalties is not penalties and len(terrain.time) <= LARGE
            if outdated or (cold > 1 and gain < SETTLED * grain * len(terrain.time)):
                return best
            # Prices that swing look like prices with far to go, and so never cool down.
            if (astray := 0 if gain > 0 else astray + 1) == ASTRAY:
                if (care := care + 1) > MOST_CARE:
                    return best
                astray, share, grain = 0, best.share, terrain.grain(best.share)
                relaxation = Relaxation(graph, 1.5 * grain, best.prices, care)
