"""Repeats the repair to be rid of its cancellations, each time with what the last one lacked.

This is squeaky wheel optimisation (Joslin and Clements, JAIR 1999). A cancelled trip takes a train
that stands turning at its station. Failing that, its units get a higher price there, so that the
next sweep brings some, or takes fewer. The multipliers of the relaxation do not see such a
shortage, because the relaxation gets by with fractions of a unit.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from rescheduler.circulation.model.arcs import ArcKind
from rescheduler.circulation.model.compositions import EMPTY
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.model.transitions import ABSENT, Field
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.circulation.search.repair import Repairer, biased_costs
from rescheduler.solver.arrays import Floats, Ints


def relieve_shortages(incumbent: Incumbent) -> None:
    """Submit the best of these repairs, if that is better."""
    model, params = incumbent.model, incumbent.params
    node_cost, arc_cost = biased_costs(model, incumbent.penalties.cost, params.shortage_deviation)
    turning, prices, repairer = _Turning(model), _UnitPrices(model, params.shortage_price), None
    for _ in range(params.shortage_rounds):
        incumbent.recorder.count("repairs")
        repairer = repairer or Repairer(model, turning.arrival_of)
        chosen = repairer.sweep(
            repairer.costs_to_go(node_cost, arc_cost + prices.of_arcs()), lends=False
        )
        lacking = np.flatnonzero(model.inventory.levels(chosen) < 0)
        if not len(lacking) and model.is_feasible(chosen):
            incumbent.submit(chosen)
        short = list(_first_cancelled(model, chosen))
        if not (short or len(lacking)) or incumbent.deadline.expired:
            return
        turned = turning.find_trains(chosen, short)
        repairer = None if turned else repairer
        prices.raise_for([trip for trip in short if trip not in turned], lacking)


def _first_cancelled(model: Model, chosen: Ints) -> Iterator[int]:
    """The positions of the cancelled trips that take no stock from another cancelled trip."""
    cancelled = model.cancels[model.nodes(chosen)]
    fed = np.append(cancelled, False)[model.joined[:, :2]].any(axis=1)
    following = set(model.joined[fed, 2:].ravel().tolist())
    return (trip for trip in np.flatnonzero(cancelled).tolist() if trip not in following)


class _Turning:
    """Gives cancelled trips a turnaround through the pool of their station."""

    def __init__(self, model: Model) -> None:
        self._model, arcs = model, model.arcs
        self.arrival_of: dict[int, int] = {}
        self._tried: set[tuple[int, int]] = set()
        runs_on = model.joined[model.handovers.pairs.any(axis=(1, 2))]
        self._arriving, self._departing = (
            np.setdiff1d(arcs.trips[arcs.kind == kind, port], runs_on[:, port : port + 2]).tolist()
            for kind, port in ((ArcKind.TO_POOL, Field.ARRIVES), (ArcKind.FROM_POOL, Field.DEPARTS))
        )

    def find_trains(self, chosen: Ints, short: list[int]) -> set[int]:
        """Those of these trips that now have a train, perhaps one that a later trip was to have."""
        model, timings, found = self._model, self._model.timings, set[int]()
        compositions, onward = model.compositions(chosen), self._onward(chosen)
        stations = model.problem.scenario.network.stations
        for d in (trip for trip in short if trip in self._departing):
            trip, own = model.trips[d], timings.of_trip[model.trips[d].id]
            families = set(model.catalogue.family[list(timings.allowed[own[0]])])
            turn, latest = stations[trip.origin].min_turn, timings.departure[own[-1]]
            trains = [
                (max(arrival.arrival + turn, trip.departure), a in onward, -arrival.arrival, a)
                for a in self._arriving
                if (arrival := model.trips[a]).destination == trip.origin
                if arrival.departure < trip.departure and arrival.arrival + turn <= latest
                if compositions[a] != EMPTY and model.catalogue.family[compositions[a]] in families
                if (a, d) not in self._tried and onward.get(a, np.inf) > trip.departure
            ]
            if trains:
                a = min(trains)[-1]
                self.arrival_of = {k: own for k, own in self.arrival_of.items() if own != a} | {
                    d: a
                }
                self._tried.add((a, d))
                onward[a] = trip.departure
                found.add(d)
        return found

    def _onward(self, chosen: Ints) -> dict[int, int]:
        """For each arrival that turns in a solution, when its train leaves again."""
        arcs, departures = self._model.arcs, self._model.departures
        linked = arcs.trips[chosen[arcs.kind[chosen] == ArcKind.LINK]]
        found = {
            a: int(departures[d]) for a, d in linked[:, [0, 2]].tolist() if ABSENT not in (a, d)
        }
        pooled = set(arcs.trips[chosen[arcs.kind[chosen] == ArcKind.TO_POOL], 0].tolist())
        return found | {a: int(departures[d]) for d, a in self.arrival_of.items() if a in pooled}


class _UnitPrices:
    """What a unit in a yard is worth, in each period of the inventory."""

    def __init__(self, model: Model, limits: tuple[float, float]) -> None:
        self._model, (self._first_price, self._most) = model, limits
        self._price = np.zeros(len(model.inventory))
        self._stock = {yard: k for k, yard in enumerate(model.yards)}
        self._raised = Counter[object]()

    def of_arcs(self) -> Floats:
        cost: Floats = -(self._price @ self._model.inventory.change)
        return cost

    def raise_for(self, short: list[int], lacking: Ints) -> None:
        """For these cancelled trips, and the periods in which trains out of scope lack units."""
        model, inventory = self._model, self._model.inventory
        rise = np.zeros(len(inventory))

        def until(stocks: list[int], time: int, cause: object) -> None:
            periods = np.isin(inventory.stock, stocks) & (inventory.time <= time)
            rise[periods] = np.maximum(
                rise[periods], self._first_price * 2 ** self._raised[cause] / 2
            )

        for trip in map(model.trips.__getitem__, short):
            own = model.timings.of_trip[trip.id]
            types = {
                name
                for k in model.timings.allowed[own[0]]
                for name in model.catalogue.compositions[k]
            }
            self._raised[trip.id] += 1
            until(
                [self._stock[trip.origin, name] for name in types],
                model.timings.departure[own[-1]],
                trip.id,
            )
        for period in lacking[np.unique(inventory.stock[lacking], return_index=True)[1]].tolist():
            self._raised[period] += 1
            until([inventory.stock[period]], inventory.time[period], period)
        # At a higher price the sweep would cancel other trips to get the units.
        self._price = np.minimum(self._price + rise, self._most)
