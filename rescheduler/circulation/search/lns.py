"""Improves a solution part by part, while the rest keeps to it.

Each part gets prices of its own, and HiGHS solves its core. The relaxation of a part can lie far
from any solution. Some parts therefore give the rows of the solution at hand a random discount,
which draws their core towards it, and makes it another every time.
"""

import time
from collections import defaultdict
from enum import Enum, auto

import numpy as np

from rescheduler.circulation.graph.core import cost, solve_core, threshold, tightened
from rescheduler.circulation.graph.lagrangian import Appraisal, Relaxation
from rescheduler.circulation.graph.relatedness import nearest
from rescheduler.circulation.graph.structure import Graph, cost_of, levels_of
from rescheduler.circulation.graph.subproblem import Part, cut
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.circulation.search.presolved import PresolvedGraph
from rescheduler.railway.clock import HOUR, MINUTE
from rescheduler.solver.arrays import Floats, Ints, Mask

REGION = 3000
"""The most choices in a part, so that its work does not grow with the network."""
CORE_SECONDS = 0.2
"""What the core of a part should take. Its size adapts to that."""
CLIMBS = 5
TEMPERED = 0.7
"""The share of the cores that are picked by tempered regrets."""
UNHURRIED, LARGEST_SCALE = 20.0, 3.0
"""With more seconds than the first, parts and their cores grow, by up to the second."""
NEAR, FAR = (10 * MINUTE, 6 * HOUR), (10 * HOUR, 1000 * HOUR)
"""How far off another train counts. The further, the more a part is the whole day of a few."""
FURTHEST = 5
"""Of a setting's straying: up to three units more or fewer."""


class Kind(Enum):
    REGION = auto()
    PERIOD = auto()
    NEARBY = auto()
    UNDISPUTED = auto()
    """What is nearby, and all on which the solution and the relaxation agree."""


MIX = (
    *[(Kind.REGION, True)] * 3,
    (Kind.PERIOD, False),
    (Kind.NEARBY, False),
    (Kind.NEARBY, True),
    (Kind.UNDISPUTED, False),
    (Kind.UNDISPUTED, True),
)
"""The kinds of part, each with whether it gives a discount."""


class Explorer:
    """One strand's series of parts."""

    def __init__(self, incumbent: Incumbent, terrain: PresolvedGraph, seed: int) -> None:
        self._incumbent, self._terrain = incumbent, terrain
        self._random = np.random.default_rng(seed)
        scale = min(max(incumbent.deadline.remaining / UNHURRIED, 1), LARGEST_SCALE)
        self._region, self._seconds = int(REGION * scale), CORE_SECONDS * scale
        self._core_rows: dict[tuple[Kind, bool], float] = defaultdict(lambda: 1200 * scale)
        self._whole: Appraisal | None = None

    def improve(self, whole: Appraisal) -> None:
        incumbent, terrain, random = self._incumbent, self._terrain, self._random
        if whole is not self._whole:
            self._whole, self._grain = whole, terrain.grain(whole.share)
            self._regret = whole.tempered(terrain.plain, terrain.best(), self._grain)
        graph, best, grain = terrain.graph(incumbent.penalties), terrain.best(), self._grain
        mix = kind, discounts = MIX[random.integers(len(MIX))]
        straying = terrain.straying(terrain.shares(best))
        part, excess = self._cut(graph, best, self._free(kind, whole, graph, best), whole, straying)
        if not len(part.chosen):
            return

        guide, settings = part.graph.cost.copy(), part.rows[part.rows < len(straying)]
        guide[: len(settings)] += grain * straying[settings]
        if discounts:
            usual = min(excess / len(best), 10 * grain) * self._between(1, 8)
            guide[part.chosen] -= random.exponential(usual, len(part.chosen))
        prices = part.prices(whole.prices)
        relaxation = Relaxation(part.graph._replace(cost=guide), 1.3 * grain, prices)
        for _ in range(CLIMBS):
            if incumbent.deadline.expired:
                return
            relaxation.climb(grain / 8)
        own = relaxation.appraise()
        gap = np.inf if discounts or len(settings) else cost(part.graph, part.chosen) - own.bound
        if gap <= grain / 10:
            return

        began, rows = time.monotonic(), self._core_rows[mix]
        tempers = random.random() < TEMPERED
        regret = own.tempered(part.graph, part.chosen, grain) if tempers else own.regret
        solve_core(
            part.graph,
            part.chosen,
            (own.regret <= gap) & (regret <= threshold(regret, len(part.chosen) + rows)),
            incumbent.deadline.within(4 * self._seconds),
            grain / 10,
            lambda found: terrain.offer(part.put_back(found, best), best),
        )
        quick = time.monotonic() - began < self._seconds
        self._core_rows[mix] = min(rows * (1.3 if quick else 0.8), len(part.rows) + 100)

    def _cut(
        self, graph: Graph, best: Ints, free: Mask, whole: Appraisal, straying: Floats
    ) -> tuple[Part, float]:
        """Without the rows of most regret. Also how far the best is above the bound."""
        levels = levels_of(graph, best)
        excess = max(cost_of(graph, best, levels) - whole.bound, self._grain)
        sample = whole.regret[self._random.integers(len(whole.regret), size=1000)]
        # A cancellation or a conflict is worth avoiding by any means.
        dire = excess > self._incumbent.conflict_price / 4 and self._random.random() < 0.5
        margin = excess if dire else min(excess, np.quantile(sample, self._between(0.15, 0.5)))
        self._regret[: len(straying)] = np.where(straying > FURTHEST, np.inf, 0)
        part = cut(graph, best, levels, np.flatnonzero(free), self._regret, float(margin))
        return tightened(part, rounds=1), excess

    def _between(self, low: float, high: float) -> float:
        return float(np.exp(self._random.uniform(np.log(low), np.log(high))))

    def _free(self, kind: Kind, whole: Appraisal, graph: Graph, best: Ints) -> Mask:
        """Choices around one at which the solution loses money."""
        terrain, count = self._terrain, len(best)
        times, settings = terrain.time, terrain.settings
        loss = whole.regret[best] + graph.cost[best] - terrain.plain.cost[best]
        if self._random.random() < 0.5:
            # A cancellation that cannot be mended must not take all the attention.
            loss = loss.clip(max=100 * self._grain)
        loss += loss.mean() / 2 + 1e-9
        loss[: min(settings, count - 1)] = 0
        centre = int(self._random.choice(count, p=loss / loss.sum()))
        size = int(min(count, self._region) * self._between(0.12, 0.6)) + 1
        free = np.ones(count, dtype=bool)
        near = (NEAR[0], FAR[1]) if count > self._region else NEAR
        if kind is Kind.NEARBY:
            free = self._near(centre, size, near)
        elif count > self._region:
            free = self._near(centre, self._region, FAR)
        if kind is Kind.PERIOD:
            apart = np.where(free, np.abs(times - times[centre]), np.inf)
            free &= apart <= threshold(apart, size)
        elif kind is Kind.UNDISPUTED:
            free = free & (whole.share[best] > 0.9) | self._near(centre, size // 2, near)
        if settings:
            # A setting is free if any of its accounts is in use.
            choice, account = terrain.contacts.choice, terrain.contacts.account
            free[:settings] = False
            in_use = np.zeros(len(graph.shortage), dtype=bool)
            in_use[account[free[choice]]] = True
            free[choice[in_use[account] & (choice < settings)]] = True
        return free

    def _near(self, centre: int, size: int, apart: tuple[int, int]) -> Mask:
        terrain = self._terrain
        change = self._random.exponential(self._between(*apart), len(terrain.time))
        change[: terrain.settings] = np.inf
        wait = self._between(0.1, 1)
        return nearest(terrain.plain, terrain.contacts, terrain.time, centre, size, change, wait)
