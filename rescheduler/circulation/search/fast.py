"""The fast search, which goes from a first solution to ever better ones on two threads.

The bounding thread runs the dual ascent on the whole graph, which gives the lower bound and each
column's reduced cost. It then solves ever larger core problems, which raises the bound further, for
as long as those are quick. The other thread runs the large neighbourhood search from the first
rough multipliers on, and the bounding thread joins it.
"""

import time
from contextlib import suppress
from threading import Event

import numpy as np

from rescheduler.circulation.graph.core import cost, solve_core, threshold
from rescheduler.circulation.graph.lagrangian import DualSolution
from rescheduler.circulation.search.bounding import ascend_whole
from rescheduler.circulation.search.incumbent import Incumbent, Penalties
from rescheduler.circulation.search.lns import LargeNeighbourhoodSearch
from rescheduler.circulation.search.presolved import PresolvedGraph
from rescheduler.circulation.search.repair import repair
from rescheduler.solver.arrays import Mask
from rescheduler.solver.deadline import Deadline


class FastSearch:
    """The work of the two search threads, and what the one hands to the other."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._params = incumbent, incumbent.params
        self._began = time.monotonic()
        self._presolved: PresolvedGraph | None = None
        self._latest: tuple[int, DualSolution] | None = None
        """The best dual solution of the latest ascent, with a version number that counts up."""
        self._handed_over = Event()
        """Set when `run_lns` has what it needs to start, or when it never will."""

    def run_bounding(self) -> None:
        """The bounding thread, which runs until the search ends."""
        incumbent = self._incumbent
        try:
            with suppress(TimeoutError):
                with incumbent.recorder.phase("presolve"):
                    self._presolved = presolved = PresolvedGraph(incumbent)
                if presolved.is_small:
                    self._handed_over.set()
                while not incumbent.deadline.expired:
                    if presolved.is_small:
                        self._solve_whole(presolved, incumbent.penalties)
                    else:
                        self._search_under(presolved, incumbent.penalties)
        finally:
            self._handed_over.set()

    def run_lns(self) -> None:
        """The other thread, which runs until the search ends."""
        self._handed_over.wait()
        incumbent, presolved = self._incumbent, self._presolved
        if presolved is None or not presolved.groups:
            return
        if presolved.is_small:
            # The bounding thread is busy in HiGHS, which may take long to give a bound.
            time.sleep(self._params.head_start)
            with suppress(TimeoutError):
                while not incumbent.deadline.expired:
                    self._search_under(presolved, incumbent.penalties)
        else:
            lns = LargeNeighbourhoodSearch(incumbent, presolved, stream=0)
            while self._latest and not incumbent.deadline.expired:
                version, dual = self._latest
                lns.improve(dual, version)

    def _solve_whole(self, presolved: PresolvedGraph, penalties: Penalties) -> None:
        """Solve a small model by branch and bound, and wait for a reason to do so again."""
        incumbent, every = self._incumbent, np.ones(len(presolved.plain.cost), dtype=bool)
        bound = self._solve_core(presolved, every, penalties, incumbent.deadline, lean=False)
        incumbent.update_bound(presolved.offset_under(penalties) + bound, penalties)
        incumbent.wait_for_penalties(penalties)

    def _search_under(self, presolved: PresolvedGraph, penalties: Penalties) -> None:
        """Ascend, and then alternate cores and neighbourhoods until the penalties change."""
        incumbent, params, model = self._incumbent, self._params, self._incumbent.model
        dual = self._ascend(presolved, penalties)
        if model.plans_afresh:
            with incumbent.recorder.phase("repair"):
                start_inventory = presolved.start_inventory(dual.marginal)
                guided = repair(
                    model, params, presolved.of_arcs(dual.reduced_cost), start_inventory
                )
            # Its few cancellations are mended much sooner than all else in the first solution.
            incumbent.submit(guided, regardless=presolved.is_large)
        self._handed_over.set()
        lns = LargeNeighbourhoodSearch(incumbent, presolved, stream=1 + len(incumbent.penalised))
        while presolved.is_large and not incumbent.deadline.expired:
            lns.improve(dual)
        size = params.core_columns_per_group * presolved.groups + params.core_extra_columns
        next_core = 0.0
        while not incumbent.has_changed(penalties) and not incumbent.deadline.expired:
            if (began := time.monotonic()) < next_core:
                lns.improve(dual)
                continue
            seconds = max(params.core_time_share * (began - self._began), params.min_core_seconds)
            self._bound_by_core(presolved, penalties, dual, size, seconds)
            if (took := time.monotonic() - began) < seconds:
                size += (size - presolved.groups) * params.core_growth
            next_core = time.monotonic() + (0 if took < seconds / 3 else params.core_pause * took)

    def _ascend(self, presolved: PresolvedGraph, penalties: Penalties) -> DualSolution:
        """Go on from the latest multipliers, and hand each better set to the other thread."""
        incumbent = self._incumbent
        version, start = (
            (self._latest[0], self._latest[1].multipliers) if self._latest else (0, None)
        )
        with incumbent.recorder.phase("dual_ascent"):
            for dual in ascend_whole(incumbent, presolved, penalties, start):
                version += 1
                self._latest = version, dual
                # The guided repair replaces a large day plan's first solution, and any work on it.
                if not (incumbent.model.plans_afresh and presolved.is_large):
                    self._handed_over.set()
                if incumbent.cancelled and not incumbent.model.plans_afresh:
                    self._repair_by(presolved, dual)
        return dual

    def _repair_by(self, presolved: PresolvedGraph, dual: DualSolution) -> None:
        """The reduced costs tell the repair where units are short, and what brings them."""
        incumbent, model = self._incumbent, self._incumbent.model
        with incumbent.recorder.phase("repair"):
            guided = repair(model, self._params, presolved.of_arcs(dual.reduced_cost))
        if model.is_feasible(guided):
            incumbent.submit(guided)

    def _bound_by_core(
        self,
        presolved: PresolvedGraph,
        penalties: Penalties,
        dual: DualSolution,
        size: float,
        seconds: float,
    ) -> None:
        """Solve a core of about `size` columns.

        A solution outside it costs at least the dual bound plus the least reduced cost left out.
        """
        incumbent, params, reduced_cost = self._incumbent, self._params, dual.reduced_cost
        # A column with a reduced cost above the gap is in no solution that beats the incumbent.
        gap = cost(presolved.graph(penalties), presolved.best()) - dual.bound
        limit = min(gap - incumbent.absolute_gap / 2, threshold(reduced_cost, size))
        high_stakes = params.high_stakes * presolved.cost_scale(dual.marginal)
        scaled = dual.scaled_reduced_cost(presolved.plain, presolved.best(), high_stakes)
        promising = scaled <= threshold(scaled, params.scaled_core_share * size)
        core = (reduced_cost <= limit) | ((reduced_cost <= gap) & promising)
        inside = self._solve_core(presolved, core, penalties, incumbent.deadline.within(seconds))
        bound = min(inside, dual.bound + limit)
        incumbent.update_bound(presolved.offset_under(penalties) + bound, penalties)

    def _solve_core(
        self,
        presolved: PresolvedGraph,
        columns: Mask,
        penalties: Penalties,
        deadline: Deadline,
        lean: bool = True,
    ) -> float:
        incumbent, best = self._incumbent, presolved.best()
        incumbent.recorder.count("cores")
        with incumbent.recorder.phase("cores"):
            return solve_core(
                presolved.graph(penalties),
                best,
                columns,
                deadline,
                incumbent.absolute_gap / 2,
                lambda found: presolved.submit(found, best),
                presolve_rounds=self._params.core_presolve_rounds,
                lean=lean,
            )
