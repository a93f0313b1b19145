"""The graph that the search threads work on, and its translation to and from the incumbent."""

import numpy as np

from rescheduler.circulation.graph.build import ModelGraph
from rescheduler.circulation.graph.core import cost, presolve, with_columns
from rescheduler.circulation.graph.relatedness import incidence_of
from rescheduler.circulation.graph.structure import NEVER, Graph
from rescheduler.circulation.search.incumbent import Incumbent, Penalties
from rescheduler.solver.arrays import Floats, Ints


class PresolvedGraph:
    """The circulation graph after presolve, shared by the search threads.

    It needs no lock, because each of its two caches is a pair that is replaced as a whole.
    """

    def __init__(self, incumbent: Incumbent) -> None:
        """Raises TimeoutError if the search ends meanwhile."""
        assert incumbent.best is not None, "the search starts from a repaired plan"
        model, params = incumbent.model, incumbent.params
        incumbent.deadline.raise_if_expired()
        self._incumbent, self._whole = incumbent, ModelGraph(model)
        incumbent.deadline.raise_if_expired()
        arcs, graph, variables = incumbent.best, self._whole.graph, self._whole.variables
        self._first_arcs, self._first = arcs, self._whole.columns(arcs)
        everything = with_columns(graph, self._first, np.ones(len(graph.cost), dtype=bool))
        self._sub = sub = presolve(everything, params.presolve_rounds)
        self.plain = sub.graph
        """The graph without penalties."""
        self.groups = len(sub.groups)
        self.is_small = len(model.arcs) <= params.small_model_arcs or not self.groups
        self.is_large = self.groups > params.large_model_groups
        self.time: Ints = self._whole.time[sub.groups]
        """The time of day of each group."""
        self.incidence = incidence_of(sub.graph, np.argsort(self.time, kind="stable"))
        self.offset = model.cost(arcs) - cost(sub.graph, sub.chosen)
        """What every solution costs besides its cost in the graph."""
        self.variables = int((sub.groups < variables.count).sum())
        """The number of groups that are global variables. They come first."""
        first_column = sub.graph.first_column
        self._amount: Ints = variables.amount[sub.columns[: first_column[self.variables]]]
        """The value that each column of a global variable stands for."""
        self._variable = np.searchsorted(first_column, np.arange(len(self._amount)), "right") - 1
        cancellations = np.append(model.node_cost[model.cancels], model.conflict_price / 2)
        self.extraordinary_cost = float(np.quantile(cancellations, 0.1)) / 2
        """A cost of this size points to a cancellation or a conflict."""
        ordinary = ~self._whole.harms[sub.columns] & (self.plain.cost < model.conflict_price / 4)
        self._ordinary = np.where(ordinary, self.plain.cost, 0)
        self._best = arcs, sub.chosen
        self._penalised = 0, sub.graph

    def graph(self, penalties: Penalties) -> Graph:
        """The graph with these penalties added to its costs."""
        version, graph = self._penalised
        if version != penalties.version:
            extra = self._whole.column_values(penalties.cost)[self._sub.columns]
            graph = self.plain._replace(cost=self.plain.cost + extra)
            self._penalised = penalties.version, graph
        return graph

    def offset_under(self, penalties: Penalties) -> float:
        """The offset, with the penalties on arcs that every solution takes."""
        in_graph = self.graph(penalties).cost - self.plain.cost
        arcs, chosen = self._first_arcs, self._sub.chosen
        return self.offset + float(penalties.cost[arcs].sum() - in_graph[chosen].sum())

    def best(self) -> Ints:
        """The incumbent's column in each group."""
        arcs, (known, chosen) = self._incumbent.best, self._best
        if arcs is not None and not np.array_equal(arcs, known):
            chosen = self._own_columns(self._whole.columns(arcs))
            self._best = arcs, chosen
        return chosen

    def _own_columns(self, of_whole: Ints) -> Ints:
        return np.searchsorted(self._sub.columns, of_whole[self._sub.groups])

    def submit(self, chosen: Ints, began_from: Ints) -> None:
        """Submit a solution to the incumbent, if it is better.

        If another thread has improved on `began_from` meanwhile, both changes are tried together.
        """
        graph, best = self.graph(self._incumbent.penalties), self.best()
        tried = [best, np.where(chosen != began_from, chosen, best), chosen]
        totals = [cost(graph, columns) for columns in tried]
        if (better := int(np.argmin(totals))) and totals[better] < NEVER:
            columns = self._sub.lift(tried[better], self._first)
            arcs, variables = self._whole.arcs(columns), self._whole.variables
            columns[: variables.count] = variables.columns(arcs)
            if self._incumbent.submit(arcs):
                self._incumbent.recorder.count("improvements")
                self._best = arcs, self._own_columns(columns)

    def of_arcs(self, reduced_cost: Floats) -> Floats:
        """The reduced cost of each arc. It is 0 or NEVER for one that presolve has decided."""
        whole = np.full(len(self._whole.arc), NEVER)
        whole[self._first] = 0
        whole[self._sub.columns] = reduced_cost
        found: Floats = whole[self._whole.column_of_arc[: len(self._incumbent.model.arcs)]]
        return found

    def start_inventory(self, marginal: Floats) -> Floats:
        """The relaxation's start inventory of each yard in whole units, less a small reserve."""
        model, variables = self._incumbent.model, self._whole.variables
        amounts = variables.amount[self._first[: variables.count]].astype(np.float64)
        amounts[self._sub.groups[: self.variables]] = self._means(marginal)
        mean = np.zeros(len(model.yards))
        mean[variables.yards] = amounts[: len(variables.yards)]
        # Whole units go to the yards whose claim to one more is the strongest.
        units = np.zeros(len(mean))
        for kind, most in enumerate(model.fleet * (1 - self._incumbent.params.reserve_share)):
            yards = np.arange(kind, len(mean), len(model.fleet))
            for _ in range(int(min(most, mean[yards].sum() + 0.5))):
                units[yards[np.argmax(mean[yards] - units[yards])]] += 1
        return units

    def _means(self, marginal: Floats) -> Floats:
        weighted = marginal[: len(self._amount)] * self._amount
        return np.bincount(self._variable, weighted, self.variables).astype(np.float64)

    def cost_scale(self, marginal: Floats | None = None) -> float:
        """The mean ordinary cost of a group, under these marginals or else in the incumbent.

        Temperatures and tolerances are multiples of it.
        """
        ordinary = self._ordinary
        total = ordinary[self.best()].sum() if marginal is None else (ordinary * marginal).sum()
        return max(float(total) / max(self.groups, 1), 1e-6)

    def proximal_term(self, marginal: Floats) -> Floats:
        """For each column of a global variable, half its squared distance from the mean value.

        The ascent adds this to the costs, times its temperature. All values would otherwise be
        equally good, and it would not converge.
        """
        term: Floats = (self._amount - self._means(marginal)[self._variable]) ** 2 / 2
        return term

    def marginals(self, chosen: Ints) -> Floats:
        """The marginals of the global variables' columns in a solution, which are 0 or 1."""
        taken = np.bincount(chosen[: self.variables], minlength=len(self._amount))
        return taken.astype(np.float64)
