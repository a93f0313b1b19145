"""Finds the plan in force among the arcs, as far as it is still on offer."""

from collections.abc import Sequence

import numpy as np

from rescheduler.circulation.model.arcs import ArcKind, Arcs
from rescheduler.circulation.model.compositions import EMPTY
from rescheduler.circulation.model.transitions import ABSENT, Field
from rescheduler.circulation.problem import Problem
from rescheduler.railway.timetable import Trip
from rescheduler.solver.arrays import Ints, Mask


def arcs_in_force(
    problem: Problem, trips: Sequence[Trip], compositions: Ints, timings: Ints, arcs: Arcs
) -> Mask:
    """`compositions` and `timings` are those that `trips` have in the plan in force."""
    plan = problem.in_force
    if plan is None:
        return np.zeros(len(arcs), dtype=bool)
    # The extra entry of each array is the one that ABSENT picks.
    table = arcs.table[:, :4]
    same: Mask = (table.clip(min=EMPTY) == np.append(compositions, EMPTY)[arcs.trips]).all(axis=1)
    same &= (arcs.timings == np.append(timings, ABSENT)[arcs.trips]).all(axis=1)
    made = [
        any(
            a in plan.after
            and set(link.departures) & set(plan.after[a].departures)
            and plan.after[a].carries_passengers == link.carries_passengers
            for a in link.arrivals
        )
        for link in problem.links.connections
    ]
    ways = np.array([*made, False])[arcs.link]
    for ends, port, size, way in (
        (plan.after, Field.ARRIVES, Field.UNCOUPLED, ArcKind.FINISH),
        (plan.before, Field.DEPARTS, Field.COUPLED, ArcKind.START),
    ):
        alone, sizes = np.ones(len(trips) + 1, dtype=bool), np.zeros(len(trips) + 1, dtype=np.int64)
        for k, trip in enumerate(trips):
            if (connection := ends.get(trip.id)) and len(connection.trips) > 1:
                moved = plan.shunted(connection, trip.id)
                alone[k], sizes[k] = (
                    False,
                    len(moved) * (1 if plan.units(trip.id)[0] in moved else -1),
                )
        ways |= (arcs.kind == way) & alone[arcs.trips[:, port]]
        same &= arcs[size] == sizes[arcs.shunted(arcs.trips, port == Field.ARRIVES)]
        same &= np.abs(arcs[size]) == np.abs(sizes)[arcs.trips[:, port : port + 2]].sum(axis=1)
    same &= ways
    return same
