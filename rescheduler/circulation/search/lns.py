"""Large neighbourhood search: some groups are set free and solved anew, while the rest stays.

The method is that of Shaw ("Using constraint programming and local search methods to solve vehicle
routing problems", CP 1998). Here each subproblem gets a short dual ascent of its own, and HiGHS
solves its core. The relaxation of a subproblem can lie far from any solution. Some iterations
therefore give the incumbent's columns a random discount, which draws the core towards the
incumbent, and makes it a different core every time.
"""

import time
from collections import defaultdict

import numpy as np

from rescheduler.circulation.graph.core import cost, presolve, solve_core, threshold
from rescheduler.circulation.graph.lagrangian import DualSolution, LagrangianRelaxation
from rescheduler.circulation.graph.relatedness import most_related
from rescheduler.circulation.graph.structure import Graph, cost_of, levels_of
from rescheduler.circulation.graph.subproblem import Subproblem, restrict
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.circulation.search.params import Neighbourhood
from rescheduler.circulation.search.presolved import PresolvedGraph
from rescheduler.solver.arrays import Floats, Ints, Mask

_SAMPLE = 1000
"""The number of reduced costs from which a quantile is estimated."""


class LargeNeighbourhoodSearch:
    """One thread's series of subproblems, with its own random numbers and adaptive core sizes."""

    def __init__(self, incumbent: Incumbent, presolved: PresolvedGraph, stream: int) -> None:
        """Searches with the same seed draw different random numbers if their `stream` differs."""
        self._incumbent, self._presolved = incumbent, presolved
        self._params = params = incumbent.params
        self._random = np.random.default_rng([stream, params.seed])
        growth = incumbent.deadline.remaining / params.lns_scale_seconds
        growth = min(max(growth, 1), params.lns_max_scale)
        self._region = int(params.region_groups * growth)
        self._core_seconds = params.lns_core_seconds * growth
        self._core_size: dict[tuple[Neighbourhood, bool], float] = defaultdict(
            lambda: params.lns_core_columns * growth
        )
        # The last two are worked out once for each version of the whole graph's dual solution.
        self._dual_version: int | None = None
        self._cost_scale = 0.0
        self._scaled_reduced_cost: Floats = np.zeros(0)

    def improve(self, dual: DualSolution, version: int = 0) -> None:
        """Do one iteration, guided by a dual solution of the whole graph.

        A dual solution other than that of the call before must come with another `version`.
        """
        presolved, recorder = self._presolved, self._incumbent.recorder
        recorder.count("neighbourhoods")
        with recorder.phase("lns"):
            if version != self._dual_version:
                self._dual_version, self._cost_scale = version, presolved.cost_scale(dual.marginal)
                self._scaled_reduced_cost = dual.scaled_reduced_cost(
                    presolved.plain, presolved.best(), self._params.high_stakes * self._cost_scale
                )
            self._iterate(dual)

    def _iterate(self, dual: DualSolution) -> None:
        incumbent, presolved, params = self._incumbent, self._presolved, self._params
        graph, best = presolved.graph(incumbent.penalties), presolved.best()
        random, scale = self._random, self._cost_scale
        drawn = kind, discounted = params.neighbourhoods[
            random.integers(len(params.neighbourhoods))
        ]
        proximal = presolved.proximal_term(presolved.marginals(best))
        free = self._free_groups(kind, dual, graph, best)
        sub, whole_gap = self._restrict(graph, best, free, dual, proximal)
        if not len(sub.chosen):
            return

        guide, of_variables = sub.graph.cost.copy(), sub.columns[sub.columns < len(proximal)]
        guide[: len(of_variables)] += scale * proximal[of_variables]
        if discounted:
            group_gap = min(whole_gap / len(best), params.max_discount_gap * scale)
            mean = group_gap * self._log_uniform(*params.discount_factor)
            guide[sub.chosen] -= random.exponential(mean, len(sub.chosen))
        if (own := self._ascend(sub, guide, dual)) is None:
            return
        # With other costs than the true ones, the subproblem's bound proves nothing.
        gap = np.inf if discounted or len(of_variables) else cost(sub.graph, sub.chosen) - own.bound
        tolerance = params.lns_tolerance * scale
        if gap <= tolerance:
            return

        began, size, ranking = time.monotonic(), self._core_size[drawn], own.reduced_cost
        if random.random() < params.scaled_probability:
            ranking = own.scaled_reduced_cost(sub.graph, sub.chosen, params.high_stakes * scale)
        solve_core(
            sub.graph,
            sub.chosen,
            (own.reduced_cost <= gap) & (ranking <= threshold(ranking, len(sub.chosen) + size)),
            incumbent.deadline.within(4 * self._core_seconds),
            tolerance,
            lambda found: presolved.submit(sub.lift(found, best), best),
            presolve_rounds=params.core_presolve_rounds,
        )
        shrink, grow = params.lns_core_factors
        size *= grow if time.monotonic() - began < self._core_seconds else shrink
        self._core_size[drawn] = min(size, len(sub.columns) + 100)

    def _ascend(self, sub: Subproblem, costs: Floats, dual: DualSolution) -> DualSolution | None:
        """A short ascent from the whole graph's multipliers. None if the search ends first."""
        incumbent, params, scale = self._incumbent, self._params, self._cost_scale
        relaxation = LagrangianRelaxation(
            sub.graph._replace(cost=costs),
            params.lns_temperature * scale,
            sub.multipliers(dual.multipliers),
            params,
        )
        for _ in range(params.lns_rounds):
            if incumbent.deadline.expired:
                return None
            relaxation.ascend(params.min_temperature * scale)
        return relaxation.evaluate()

    def _restrict(
        self, graph: Graph, best: Ints, free: Mask, dual: DualSolution, proximal: Floats
    ) -> tuple[Subproblem, float]:
        """The free groups without their columns of most reduced cost, and the incumbent's gap."""
        params, random, levels = self._params, self._random, levels_of(graph, best)
        margin = gap = max(cost_of(graph, best, levels) - dual.bound, self._cost_scale)
        sample = dual.reduced_cost[random.integers(len(dual.reduced_cost), size=_SAMPLE)]
        # A cancellation or a conflict is worth avoiding by any means.
        keeps_all = gap > self._presolved.extraordinary_cost and random.random() < 0.5
        if not keeps_all:
            margin = min(gap, np.quantile(sample, self._log_uniform(*params.kept_quantile)))
        ranking = self._scaled_reduced_cost
        ranking[: len(proximal)] = np.where(proximal > params.max_proximal_term, np.inf, 0)
        sub = restrict(graph, best, levels, np.flatnonzero(free), ranking, float(margin))
        return presolve(sub, rounds=1), gap

    def _log_uniform(self, low: float, high: float) -> float:
        return float(np.exp(self._random.uniform(np.log(low), np.log(high))))

    def _centre(self, dual: DualSolution, graph: Graph, best: Ints) -> int:
        """Draw a group, most likely one in which the incumbent loses money."""
        presolved, count = self._presolved, len(best)
        loss = dual.reduced_cost[best] + graph.cost[best] - presolved.plain.cost[best]
        if self._random.random() < 0.5:
            # A cancellation that cannot be mended must not take all the attention.
            loss = loss.clip(max=self._params.loss_cap * self._cost_scale)
        loss += loss.mean() / 2 + 1e-9
        loss[: min(presolved.variables, count - 1)] = 0
        return int(self._random.choice(count, p=loss / loss.sum()))

    def _free_groups(
        self, kind: Neighbourhood, dual: DualSolution, graph: Graph, best: Ints
    ) -> Mask:
        """Draw a neighbourhood of this kind."""
        presolved, params, count = self._presolved, self._params, len(best)
        centre = self._centre(dual, graph, best)
        size = int(min(count, self._region) * self._log_uniform(*params.neighbourhood_share)) + 1
        free, near, far = np.ones(count, dtype=bool), params.near_distance, params.far_distance
        if count > self._region:
            near = near[0], far[1]
        if kind is Neighbourhood.NEARBY:
            free = self._related(centre, size, near)
        elif count > self._region:
            free = self._related(centre, self._region, far)
        if kind is Neighbourhood.PERIOD:
            apart = np.where(free, np.abs(presolved.time - presolved.time[centre]), np.inf)
            free &= apart <= threshold(apart, size)
        elif kind is Neighbourhood.AGREED:
            agreed = dual.marginal[best] > params.agreement
            free = free & agreed | self._related(centre, size // 2, near)
        if variables := presolved.variables:
            # A global variable is free if a free group uses any of its stocks.
            group, stock = presolved.incidence.group, presolved.incidence.stock
            free[:variables] = False
            in_use = np.zeros(len(graph.shortage), dtype=bool)
            in_use[stock[free[group]]] = True
            free[group[in_use[stock] & (group < variables)]] = True
        return free

    def _related(self, centre: int, size: int, distance: tuple[float, float]) -> Mask:
        """The groups most related to the centre, with a random `distance` for changing trains."""
        presolved = self._presolved
        change = self._random.exponential(self._log_uniform(*distance), presolved.groups)
        change[: presolved.variables] = np.inf
        wait = self._log_uniform(*self._params.wait_weight)
        return most_related(
            presolved.plain, presolved.incidence, presolved.time, centre, size, change, wait
        )
