"""The dual ascent on the whole graph, which gives the lower bound and the reduced costs."""

from collections.abc import Iterator

import numpy as np

from rescheduler.circulation.graph.lagrangian import DualSolution, LagrangianRelaxation
from rescheduler.circulation.graph.structure import Multipliers
from rescheduler.circulation.search.incumbent import Incumbent, Penalties
from rescheduler.circulation.search.presolved import PresolvedGraph


def ascend_whole(
    incumbent: Incumbent,
    presolved: PresolvedGraph,
    penalties: Penalties,
    start: Multipliers | None = None,
) -> Iterator[DualSolution]:
    """Yield each better dual solution, at least one, and tell the incumbent its bound.

    The ascent ends when it has converged, has stalled too often, or is outdated by new penalties.
    It raises TimeoutError if the search ends first.
    """
    params, graph = incumbent.params, presolved.graph(penalties)
    scale, marginal = presolved.cost_scale(), presolved.marginals(presolved.best())
    relaxation = LagrangianRelaxation(graph, params.start_temperature * scale, start, params)
    best, cold_evaluations, stalls, restarts = None, 0, 0, 0
    while True:
        for _ in range(params.rounds_per_evaluation):
            incumbent.deadline.raise_if_expired()
            relaxation.ascend(params.min_temperature * scale, presolved.proximal_term(marginal))
            incumbent.recorder.count("dual_iterations", params.steps_per_round)
            marginal = relaxation.marginal
            scale = presolved.cost_scale(marginal)
        found = relaxation.evaluate()
        incumbent.update_bound(presolved.offset_under(penalties) + found.bound, penalties)
        if penalties.cost.any():
            unpenalised = relaxation.evaluate(presolved.plain)
            incumbent.update_bound(presolved.offset + unpenalised.bound, None)
        gain = found.bound - best.bound if best else np.inf
        if gain > 0 or not best:
            best = found
            yield best
        cold_evaluations += relaxation.temperature < 2 * params.min_temperature * scale
        negligible = params.convergence_tolerance * scale * presolved.groups
        outdated = incumbent.has_changed(penalties) and not presolved.is_large
        if outdated or (cold_evaluations > 1 and gain < negligible):
            return
        # Multipliers that oscillate look like ones with far to go, and so would never cool down.
        stalls = 0 if gain > 0 else stalls + 1
        if stalls == params.stall_limit:
            if restarts == params.max_restarts:
                return
            stalls, restarts, marginal = 0, restarts + 1, best.marginal
            scale = presolved.cost_scale(marginal)
            relaxation = LagrangianRelaxation(
                graph, params.start_temperature * scale, best.multipliers, params, restarts
            )
