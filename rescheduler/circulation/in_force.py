"""Finds the plan in force among the options, as far as it is still on offer."""

from collections.abc import Sequence

import numpy as np

from rescheduler.circulation.compositions import EMPTY
from rescheduler.circulation.options import Options, Way
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.transitions import Field
from rescheduler.highs import Ints, Mask
from rescheduler.railway.timetable import Trip


def options_in_force(
    problem: Problem, trips: Sequence[Trip], compositions: Ints, options: Options
) -> Mask:
    """`compositions` are those that `trips` have in the plan in force."""
    plan = problem.in_force
    if plan is None:
        return np.zeros(len(options), dtype=bool)
    # The extra entry of each array is the one that ABSENT picks.
    table = options.table[:, :4]
    same: Mask = (table.clip(min=EMPTY) == np.append(compositions, EMPTY)[options.trips]).all(
        axis=1
    )
    made = [
        any(
            a in plan.after and set(link.departures) & set(plan.after[a].departures)
            for a in link.arrivals
        )
        for link in problem.links.connections
    ]
    ways = np.array([*made, False])[options.link]
    for ends, slot, size, way in (
        (plan.after, Field.ARRIVES, Field.UNCOUPLED, Way.FINISH),
        (plan.before, Field.DEPARTS, Field.COUPLED, Way.START),
    ):
        alone, sizes = np.ones(len(trips) + 1, dtype=bool), np.zeros(len(trips) + 1, dtype=np.int64)
        for k, trip in enumerate(trips):
            if (connection := ends.get(trip.id)) and len(connection.trips) > 1:
                moved = plan.shunted(connection, trip.id)
                alone[k], sizes[k] = (
                    False,
                    len(moved) * (1 if plan.units(trip.id)[0] in moved else -1),
                )
        ways |= (options.way == way) & alone[options.trips[:, slot]]
        same &= options[size] == sizes[options.trips[:, slot]]
    same &= ways
    return same
