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

from rescheduler.circulation.graph.core import cost, solve_core, threshold
from rescheduler.circulation.graph.lagrangian import Appraisal, Relaxation
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.circulation.search.lns import Explorer
from rescheduler.circulation.search.presolved import PresolvedGraph
from rescheduler.circulation.search.repair import repair
from rescheduler.solver.arrays import Floats, Mask
from rescheduler.solver.deadline import Deadline

SMALL = 3000
"""Arcs up to which the whole model is solved without any prices."""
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
    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent = incumbent
        self._began = time.monotonic()
        self._latest: Appraisal | None = None
        self._priced = Event()
        self._small = False

    def lead(self) -> None:
        incumbent = self._incumbent
        try:
            with suppress(TimeoutError):
                self._terrain = terrain = PresolvedGraph(incumbent)
                small = len(incumbent.model.arcs) <= SMALL or not len(terrain.time)
                if small and len(terrain.time):
                    self._small = True
                    self._priced.set()
                while not incumbent.deadline.expired:
                    penalties = incumbent.penalties
                    if small:
                        every = np.ones(len(terrain.plain.cost), dtype=bool)
                        bound = self._solve_core(every, penalties, incumbent.deadline, lean=False)
                        incumbent.update_bound(terrain.offset_under(penalties) + bound, penalties)
                        incumbent.rest(penalties)
                    else:
                        self._work_under(penalties)
        finally:
            self._priced.set()

    def follow(self) -> None:
        self._priced.wait()
        if self._small:
            time.sleep(HEAD_START)
            with suppress(TimeoutError):
                while not self._incumbent.deadline.expired:
                    self._work_under(self._incumbent.penalties)
        elif self._latest:
            explorer = Explorer(self._incumbent, self._terrain, seed=0)
            while not self._incumbent.deadline.expired:
                explorer.improve(self._latest)

    def _work_under(self, penalties: Floats) -> None:
        """Until the search ends, or the penalties change."""
        incumbent, terrain = self._incumbent, self._terrain
        whole, choices = self._relax(penalties), len(terrain.time)
        if incumbent.model.plans_afresh:
            regret, morning = terrain.of_arcs(whole.regret), terrain.morning(whole.share)
            # Its few cancellations are mended much sooner than all else in the first solution.
            incumbent.submit(repair(incumbent.model, regret, morning), regardless=choices > LARGE)
        self._priced.set()
        explorer = Explorer(incumbent, terrain, seed=1 + len(incumbent.penalised))
        while choices > LARGE and not incumbent.deadline.expired:
            explorer.improve(whole)
        rows, due = 1.7 * choices + 800, 0.0
        while incumbent.penalties is penalties and not incumbent.deadline.expired:
            if (began := time.monotonic()) < due:
                explorer.improve(whole)
                continue
            seconds = CORE_SHARE * max(began - self._began, 4)
            # No solution with a row of more regret than this is notably better than the best.
            enough = cost(terrain.graph(penalties), terrain.best()) - whole.bound
            limit = min(enough - incumbent.allowance / 2, threshold(whole.regret, rows))
            tempered = whole.tempered(terrain.plain, terrain.best(), terrain.grain(whole.share))
            core = (whole.regret <= limit) | (
                (whole.regret <= enough) & (tempered <= threshold(tempered, 0.9 * rows))
            )
            within = self._solve_core(core, penalties, incumbent.deadline.within(seconds))
            incumbent.update_bound(
                terrain.offset_under(penalties) + min(within, whole.bound + limit), penalties
            )
            if (took := time.monotonic() - began) < seconds:
                rows += (rows - choices) * 0.6
            due = time.monotonic() + (0 if took < seconds / 3 else 4 * took)

    def _solve_core(
        self, rows: Mask, penalties: Floats, deadline: Deadline, lean: bool = True
    ) -> float:
        terrain, best = self._terrain, self._terrain.best()
        return solve_core(
            terrain.graph(penalties),
            best,
            rows,
            deadline,
            self._incumbent.allowance / 2,
            lambda found: terrain.offer(found, best),
            lean=lean,
        )

    def _relax(self, penalties: Floats) -> Appraisal:
        incumbent, terrain, graph = self._incumbent, self._terrain, self._terrain.graph(penalties)
        grain, share = terrain.grain(), terrain.shares(terrain.best())
        relaxation = Relaxation(graph, 1.5 * grain, self._latest.prices if self._latest else None)
        best, cold, astray, care = None, 0, 0, 0
        while True:
            for _ in range(ROUNDS):
                incumbent.deadline.raise_if_expired()
                relaxation.climb(grain / 8, terrain.straying(share))
                share = relaxation.share
                grain = terrain.grain(share)
            found = relaxation.appraise()
            incumbent.update_bound(terrain.offset_under(penalties) + found.bound, penalties)
            if penalties.any():
                incumbent.update_bound(
                    terrain.offset + relaxation.appraise(terrain.plain).bound, None
                )
            gain = found.bound - best.bound if best else np.inf
            self._latest = best = found if gain > 0 or not best else best
            # Mending a large day's first solution would be wasted: the prices give a better one.
            if not (incumbent.model.plans_afresh and len(terrain.time) > LARGE):
                self._priced.set()
            cold += relaxation.heat < grain / 4
            outdated = incumbent.penalties is not penalties and len(terrain.time) <= LARGE
            if outdated or (cold > 1 and gain < SETTLED * grain * len(terrain.time)):
                return best
            # Prices that swing look like prices with far to go, and so never cool down.
            if (astray := 0 if gain > 0 else astray + 1) == ASTRAY:
                if (care := care + 1) > MOST_CARE:
                    return best
                astray, share, grain = 0, best.share, terrain.grain(best.share)
                relaxation = Relaxation(graph, 1.5 * grain, best.prices, care)
