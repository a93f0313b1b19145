"""Steers the climb to good prices: how hot, how long its strides, and when it is done."""

from dataclasses import dataclass

import numpy as np

from rescheduler.circulation.graph.dual_ascent import Pace, climb, leap, regrets, span
from rescheduler.circulation.graph.structure import Graph, Prices
from rescheduler.solver.arrays import Floats, Ints

STEPS = 10
STRIDE = 0.5
MOMENTUM = 0.99
CRUISING = 1.6
"""Temperatures a step. Prices that move faster have far to go, so the heat is turned up."""
DRIFT, WAKE = 10, 0.15
"""Prices that move so many temperatures in two rounds leap on, with all that move this share."""
HIGH_STAKES = 100
"""In ordinary choices."""


@dataclass(frozen=True)
class Appraisal:
    prices: Prices
    bound: float
    regret: Floats
    share: Floats
    """Of each row in the relaxation."""

    def tempered(self, graph: Graph, chosen: Ints, grain: float) -> Floats:
        """The regrets, scaled down in the choices that have dear stock or high costs at stake.

        There the relaxation runs halves of trains, and good solutions take rows of large regret.
        """
        rows, choices = np.arange(len(graph.cost)), np.arange(len(chosen))
        row, choice = (
            rows.repeat(np.diff(graph.first_entry)),
            choices.repeat(np.diff(graph.first_row)),
        )
        stock = np.bincount(row, np.abs(self.prices.slots[graph.slot] * graph.amount), len(rows))
        worth = stock + graph.cost.clip(0, 4 * HIGH_STAKES * grain)
        stake = np.bincount(choice, self.share * worth, len(choices)) + worth[chosen]
        tempered: Floats = self.regret / (1 + stake[choice] / (HIGH_STAKES * grain))
        return tempered


class Relaxation:
    def __init__(
        self, graph: Graph, heat: float, prices: Prices | None = None, care: int = 0
    ) -> None:
        """Each degree of `care` halves its longest stride."""
        self._graph, self._longest = graph, STRIDE / 2**care
        self.heat = heat
        self.share: Floats = np.zeros(len(graph.cost))
        self._forest = span(graph)
        slots, cells = prices or (np.zeros(len(graph.given)), np.zeros(graph.first_cell[-1]))
        self._prices = Prices(slots.copy(), cells.copy())
        size = len(slots) + len(self._forest.loose)
        self._pace = Pace(np.zeros(size), np.ones(size))
        self._age, self._stride = 0, self._longest
        self._trail = [self._position()]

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
        self._stride = self._stride * 0.85 if gain < 0 else min(self._longest, self._stride * 1.03)
        self._leap()
        haste = np.sqrt(np.abs(speed).max(initial=0) / self.heat / CRUISING)
        self.heat = max(coldest, self.heat * float(np.clip(haste, 0.6, 2.0)))

    def _position(self) -> Floats:
        return np.concatenate([self._prices.slots, self._prices.cells[self._forest.loose]])

    def _leap(self) -> None:
        """A unit that saves a cancellation is worth thousands of steps."""
        self._trail = [*self._trail[-2:], self._position()]
        way = self._trail[-1] - self._trail[0]
        if (far := np.abs(way).max(initial=0)) > DRIFT * self.heat:
            way[np.abs(way) < WAKE * far] = 0
            leap(self._graph, self._forest, self._prices, way, self.heat)

    def appraise(self, graph: Graph | None = None) -> Appraisal:
        """Of its own graph, or of the same with other costs."""
        prices = Prices(self._prices.slots.copy(), self._prices.cells.copy())
        return Appraisal(prices, *regrets(graph or self._graph, self._forest, prices), self.share)
