"""Which trips to set free around a solution, while all others keep their composition."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from rescheduler.circulation.ledger import incidence
from rescheduler.circulation.model import Model
from rescheduler.highs import Floats, Mask
from rescheduler.railway.clock import HOUR


@dataclass
class Neighbourhood:
    """Ranks trips by their nearness to a seed trip. Its size adapts to what can be solved."""

    distance: Callable[[int], Floats]
    width: int
    """How many of its most promising compositions each free trip is offered, at least."""
    size: float = 60

    def around(self, seed: int) -> Mask:
        distance = self.distance(seed)
        free = np.zeros(len(distance), dtype=bool)
        free[np.argsort(distance)[: round(self.size)]] = True
        return free

    def adapt(self, too_slow: bool, trips: int) -> None:
        self.size = min(max(self.size * (0.8 if too_slow else 1.2), 20), trips)


def neighbourhoods(model: Model, random: np.random.Generator) -> list[Neighbourhood]:
    trips = model.trips
    hour = np.array([trip.departure / HOUR for trip in trips])
    pairs = [
        (model.position[link.trips[0]], model.position[trip])
        for link in model.problem.links.connections
        for trip in link.trips[1:]
        if link.trips[0] in model.position and trip in model.position
    ]
    ends = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    linked = incidence(ends[0], ends[1], (len(trips), len(trips)))
    _, circuit = csgraph.connected_components(linked, directed=False)
    _, series = np.unique([trip.series for trip in trips], return_inverse=True)
    _, places = np.unique([(trip.origin, trip.destination) for trip in trips], return_inverse=True)
    places = places.reshape(-1, 2)

    def period(seed: int) -> Floats:
        """Everything that runs at about the same time."""
        apart: Floats = np.abs(hour - hour[seed] - random.uniform(-1, 1))
        return apart

    def lines(seed: int) -> Floats:
        """The seed's series and some others, for a long time."""
        rank = random.uniform(0, 12, series.max() + 1)
        rank[series[seed]] = 0
        apart: Floats = rank[series] + period(seed)
        return apart

    def circuits(seed: int) -> Floats:
        """The trains that the seed's stock runs all day, and others that meet them at a yard."""
        own = circuit == circuit[seed]
        met = np.isin(places, places[own]).any(axis=1)
        rank = random.uniform(0, 1, circuit.max() + 1) + (np.bincount(circuit, met) == 0)
        rank[circuit[seed]] = 0
        apart: Floats = 40 * rank[circuit] + period(seed)
        return apart

    return [Neighbourhood(kind, width) for kind in (period, lines, circuits) for width in (1, 4)]
