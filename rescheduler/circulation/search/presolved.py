"""The graph that the strands of a search work on, and its dealings with their board."""

import numpy as np

from rescheduler.circulation.graph.build import ModelGraph
from rescheduler.circulation.graph.core import cost, only, tightened
from rescheduler.circulation.graph.relatedness import contacts_of
from rescheduler.circulation.graph.structure import NEVER, Graph
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.solver.arrays import Floats, Ints

PRUNING_ROUNDS = 8
KEPT_BACK = 0.05


class PresolvedGraph:
    """Thread safe: what it remembers, it replaces whole."""

    def __init__(self, incumbent: Incumbent) -> None:
        """Raises TimeoutError if the search ends meanwhile."""
        assert incumbent.best is not None, "the search starts from a repaired plan"
        incumbent.deadline.raise_if_expired()
        self._incumbent, self._whole = incumbent, ModelGraph(incumbent.model)
        incumbent.deadline.raise_if_expired()
        arcs, graph, settings = incumbent.best, self._whole.graph, self._whole.settings
        self._first_arcs, self._first = arcs, self._whole.rows(arcs)
        everything = only(graph, self._first, np.ones(len(graph.cost), dtype=bool))
        self._part = part = tightened(everything, PRUNING_ROUNDS)
        self.plain = part.graph
        """Without penalties."""
        self.time: Ints = self._whole.time[part.choices]
        self.contacts = contacts_of(part.graph, np.argsort(self.time, kind="stable"))
        self.offset = incumbent.model.cost(arcs) - cost(part.graph, part.chosen)
        """What every solution costs besides its cost in the graph."""
        self.settings = int((part.choices < settings.count).sum())
        """So many choices are settings. They are the first."""
        self.amount: Ints = settings.amount[part.rows[: part.graph.first_row[self.settings]]]
        """Of each of their rows."""
        self._setting = (
            np.searchsorted(part.graph.first_row, np.arange(len(self.amount)), "right") - 1
        )
        self._ordinary = np.where(
            self.plain.cost < incumbent.conflict_price / 4, self.plain.cost, 0
        )
        self._best = arcs, part.chosen
        self._penalised = np.zeros(0), part.graph

    def graph(self, penalties: Floats) -> Graph:
        known, graph = self._penalised
        if known is not penalties:
            extra = self._whole.row_values(penalties)[self._part.rows]
            graph = self.plain._replace(cost=self.plain.cost + extra)
            self._penalised = penalties, graph
        return graph

    def offset_under(self, penalties: Floats) -> float:
        """Some penalties may be on arcs that every solution takes."""
        in_graph = self.graph(penalties).cost - self.plain.cost
        arcs, chosen = self._first_arcs, self._part.chosen
        return self.offset + float(penalties[arcs].sum() - in_graph[chosen].sum())

    def best(self) -> Ints:
        arcs, (known, chosen) = self._incumbent.best, self._best
        if arcs is not None and arcs is not known:
            chosen = self._own_rows(self._whole.rows(arcs))
            self._best = arcs, chosen
        return chosen

    def _own_rows(self, of_whole: Ints) -> Ints:
        return np.searchsorted(self._part.rows, of_whole[self._part.choices])

    def offer(self, chosen: Ints, began_from: Ints) -> None:
        """If another strand has moved the best on meanwhile, both changes are tried together."""
        graph, best = self.graph(self._incumbent.penalties), self.best()
        tried = [best, np.where(chosen != began_from, chosen, best), chosen]
        totals = [cost(graph, rows) for rows in tried]
        if (better := int(np.argmin(totals))) and totals[better] < NEVER:
            rows = self._part.put_back(tried[better], self._first)
            arcs, settings = self._whole.arcs(rows), self._whole.settings
            rows[: settings.count] = settings.rows(arcs)
            self._incumbent.submit(arcs)
            if self._incumbent.best is arcs:
                self._best = arcs, self._own_rows(rows)

    def of_arcs(self, regret: Floats) -> Floats:
        """From the rows' regrets. An arc that is not open has none if all solutions take it."""
        whole = np.full(len(self._whole.arc), NEVER)
        whole[self._first] = 0
        whole[self._part.rows] = regret
        found: Floats = whole[self._whole.row_of_arc[: len(self._incumbent.model.arcs)]]
        return found

    def morning(self, share: Floats) -> Floats:
        """The stock of each yard in a relaxation, in whole units, with a few of the fleet left."""
        model, settings = self._incumbent.model, self._whole.settings
        amounts = settings.amount[self._first[: settings.count]].astype(np.float64)
        amounts[self._part.choices[: self.settings]] = self._means(share)
        mean = np.zeros(len(model.yards))
        mean[settings.yards] = amounts[: len(settings.yards)]
        # Whole units go to the yards whose claim to one more is the strongest.
        stock = np.zeros(len(mean))
        for kind, most in enumerate(model.fleet * (1 - KEPT_BACK)):
            yards = np.arange(kind, len(mean), len(model.fleet))
            for _ in range(int(min(most, mean[yards].sum() + 0.5))):
                stock[yards[np.argmax(mean[yards] - stock[yards])]] += 1
        return stock

    def _means(self, share: Floats) -> Floats:
        return np.bincount(
            self._setting, share[: len(self.amount)] * self.amount, self.settings
        ).astype(np.float64)

    def grain(self, share: Floats | None = None) -> float:
        """The scale of all temperatures: the cost of an ordinary choice, in the best by default."""
        total = (
            self._ordinary[self.best()].sum() if share is None else (self._ordinary * share).sum()
        )
        return max(float(total) / max(len(self.time), 1), 1e-6)

    def straying(self, share: Floats) -> Floats:
        """For each row of the settings: half the square of how far it is from their mean amount.

        A climb adds this to the costs, at its temperature. All amounts would otherwise be equally
        good, and it would not find its way.
        """
        apart: Floats = (self.amount - self._means(share)[self._setting]) ** 2 / 2
        return apart

    def shares(self, chosen: Ints) -> Floats:
        """Of the rows of the settings, in a solution."""
        return np.bincount(chosen[: self.settings], minlength=len(self.amount)).astype(np.float64)
