"""Steers the climb to good prices: how hot, how long its strides, and when it is done."""

from dataclasses import dataclass

import numpy as np

from rescheduler.circulation.graph.ascent import Pace, climb, regrets, span
from rescheduler.circulation.graph.structure import Graph, Prices
from rescheduler.highs import Floats

STEPS = 10
STRIDE = 0.5
MOMENTUM = 0.99
CRUISING = 1.1
"""Temperatures a step. Prices that move faster have far to go, so the heat is turned up."""


@dataclass(frozen=True)
class Appraisal:
    prices: Prices
    bound: float
    regret: Floats
    share: Floats
    """Of each row in the relaxation."""


class Relaxation:
    def __init__(self, graph: Graph, heat: float, prices: Prices | None = None) -> None:
        self._graph = graph
        self.heat = heat
        self.share: Floats = np.zeros(len(graph.cost))
        self._forest = span(graph)
        slots, cells = prices or (np.zeros(len(graph.given)), np.zeros(graph.first_cell[-1]))
        self._prices = Prices(slots.copy(), cells.copy())
        size = len(slots) + len(self._forest.loose)
        self._pace = Pace(np.zeros(size), np.ones(size))
        self._age, self._stride = 0, STRIDE

    def climb(self, coldest: float, leaning: Floats | None = None) -> None:
        """One round of steps. `leaning` adds so many temperatures to the first rows."""
        graph = self._graph
        if leaning is not None and len(leaning):
            graph = graph._replace(cost=graph.cost.copy())
            graph.cost[: len(leaning)] += self.heat * leaning
        ages = np.arange(self._age, self._age + STEPS)
        momenta = np.minimum(ages / (ages + 3), MOMENTUM)
        self.share, gain = climb(
            graph, self._forest, self._prices, self._pace, self.heat, self._stride, momenta
        )
        self._age += STEPS
        speed = self._pace.speed
        if gain < 0:
            speed /= 2
        self._stride = self._stride * 0.85 if gain < 0 else min(STRIDE, self._stride * 1.03)
        haste = np.sqrt(np.abs(speed).max(initial=0) / self.heat / CRUISING)
        self.heat = max(coldest, self.heat * float(np.clip(haste, 0.7, 1.6)))

    def appraise(self, graph: Graph | None = None) -> Appraisal:
        """Of its own graph, or of the same with other costs."""
        prices = Prices(self._prices.slots.copy(), self._prices.cells.copy())
        return Appraisal(prices, *regrets(graph or self._graph, self._forest, prices), self.share)
