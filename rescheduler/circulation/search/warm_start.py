"""Carries a solution over to a model with more trips or measures, as its warm start."""

import numpy as np

from rescheduler.circulation.model.model import Model
from rescheduler.circulation.model.transitions import ABSENT
from rescheduler.solver.arrays import Ints


def warm_start(narrow: Model, chosen: Ints, wide: Model) -> Ints | None:
    """The chosen arcs, with the plan in force on the other trips. None if that is infeasible."""
    renumbered = np.array([*(wide.position[trip.id] for trip in narrow.trips), ABSENT])
    inside = np.zeros(len(wide.trips), dtype=bool)
    inside[renumbered[:-1]] = True
    ours = inside[wide.arcs.trips.max(axis=1)]

    def keys(model: Model, arcs: Ints, trips: Ints) -> Ints:
        """A hash of each arc that is the same in both models."""
        times = np.append(model.timings.departure, 0)[model.arcs.timings[arcs]]
        fields = np.column_stack([model.arcs.kind[arcs], trips, model.arcs.table[arcs], times])
        hashed: Ints = fields @ np.random.default_rng(0).integers(2**62, size=fields.shape[1])
        return hashed

    candidates = np.flatnonzero(ours)
    wanted = keys(narrow, chosen, renumbered[narrow.arcs.trips[chosen]])
    same = candidates[np.isin(keys(wide, candidates, wide.arcs.trips[candidates]), wanted)]
    found = np.union1d(same, np.flatnonzero(wide.arcs_in_force & ~ours))
    return found if wide.is_feasible(found) else None
