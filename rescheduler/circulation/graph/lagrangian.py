"""Steers the dual ascent on one graph: its temperature, its step size and its line searches."""

from dataclasses import dataclass

import numpy as np

from rescheduler.circulation.graph.dual_ascent import (
    MomentumState,
    ascend,
    line_search,
    reduced_costs,
    spanning_forest,
)
from rescheduler.circulation.graph.structure import Graph, Multipliers
from rescheduler.circulation.search.params import DEFAULT_PARAMETERS, SearchParameters
from rescheduler.solver.arrays import Floats, Ints


@dataclass(frozen=True)
class DualSolution:
    """Multipliers, with the lower bound and the reduced costs that they give."""

    multipliers: Multipliers
    bound: float
    reduced_cost: Floats
    """By how much the bound would rise if each column had to be taken."""
    marginal: Floats
    """The fractional value of each column in the smoothed relaxation."""

    def scaled_reduced_cost(self, graph: Graph, chosen: Ints, high_stakes: float) -> Floats:
        """The reduced costs, scaled down in the groups with dear units or high costs at stake.

        There the relaxation runs halves of trains, and good solutions take columns of large reduced
        cost. In a group with a cost of `high_stakes` at stake, they are halved.
        """
        columns, groups = np.arange(len(graph.cost)), np.arange(len(chosen))
        column_of_entry = columns.repeat(np.diff(graph.first_entry))
        group = groups.repeat(np.diff(graph.first_column))
        of_entries = np.abs(self.multipliers.inventory[graph.period] * graph.amount)
        of_units = np.bincount(column_of_entry, of_entries, len(columns))
        worth = of_units + graph.cost.clip(0, 4 * high_stakes)
        stake = np.bincount(group, self.marginal * worth, len(groups)) + worth[chosen]
        scaled: Floats = self.reduced_cost / (1 + stake[group] / high_stakes)
        return scaled


class LagrangianRelaxation:
    """The Lagrangian relaxation of a graph's stocks, with the state of the ascent on its bound.

    The temperature is the smoothing parameter, in units of cost. A high one lets the multipliers
    travel far, and a low one brings the smoothed bound close to the exact one.
    """

    def __init__(
        self,
        graph: Graph,
        temperature: float,
        multipliers: Multipliers | None = None,
        params: SearchParameters = DEFAULT_PARAMETERS,
        restarts: int = 0,
    ) -> None:
        """Each of the `restarts` so far halves the largest step size."""
        self._graph, self._params = graph, params
        self.temperature = temperature
        self.marginal: Floats = np.zeros(len(graph.cost))
        self._forest = spanning_forest(graph)
        inventory, coupling = multipliers or (
            np.zeros(len(graph.given)),
            np.zeros(graph.first_state[-1]),
        )
        self._multipliers = Multipliers(inventory.copy(), coupling.copy())
        size = len(inventory) + len(self._forest.non_tree)
        self._momentum = MomentumState(np.zeros(size), np.ones(size))
        self._steps = 0
        self._step_size = self._max_step_size = params.step_size / 2**restarts
        self._trail = [self._position()]

    def ascend(self, min_temperature: float, proximal_term: Floats | None = None) -> None:
        """Take one round of gradient steps, and adapt the step size and the temperature.

        `proximal_term` adds so many temperatures to the cost of each of the first columns.
        """
        graph, params = self._graph, self._params
        if proximal_term is not None and len(proximal_term):
            graph = graph._replace(cost=graph.cost.copy())
            graph.cost[: len(proximal_term)] += self.temperature * proximal_term
        steps = np.arange(self._steps, self._steps + params.steps_per_round)
        self.marginal, gain = ascend(
            graph,
            self._forest,
            self._multipliers,
            self._momentum,
            self.temperature,
            self._step_size,
            np.minimum(steps / (steps + 3), params.max_momentum),
            params.min_curvature,
            params.curvature_memory,
        )
        self._steps += params.steps_per_round
        velocity, (shrink, grow) = self._momentum.velocity, params.step_factors
        if gain < 0:
            velocity /= 2
            self._step_size *= shrink
        else:
            self._step_size = min(self._max_step_size, self._step_size * grow)
        self._follow_drift()
        # Multipliers that move fast have far to go, so they get a higher temperature.
        speed_ratio = np.abs(velocity).max(initial=0) / self.temperature / params.target_speed
        factor = float(np.clip(np.sqrt(speed_ratio), *params.temperature_factors))
        self.temperature = max(min_temperature, self.temperature * factor)

    def _position(self) -> Floats:
        inventory, coupling = self._multipliers
        return np.concatenate([inventory, coupling[self._forest.non_tree]])

    def _follow_drift(self) -> None:
        """Search along the line on which the multipliers have moved far in the last two rounds.

        Gradient steps alone would take thousands to reach the worth of a unit that saves a
        cancellation.
        """
        params = self._params
        self._trail = [*self._trail[-2:], self._position()]
        drift = self._trail[-1] - self._trail[0]
        furthest = np.abs(drift).max(initial=0)
        if furthest > params.line_search_trigger * self.temperature:
            drift[np.abs(drift) < params.line_search_cutoff * furthest] = 0
            line_search(
                self._graph,
                self._forest,
                self._multipliers,
                drift,
                self.temperature,
                params.line_search_trials,
            )

    def evaluate(self, graph: Graph | None = None) -> DualSolution:
        """The exact bound of the present multipliers, or that on the graph with other costs."""
        inventory, coupling = self._multipliers
        multipliers = Multipliers(inventory.copy(), coupling.copy())
        bound, reduced_cost = reduced_costs(graph or self._graph, self._forest, multipliers)
        return DualSolution(multipliers, bound, reduced_cost, self.marginal)
