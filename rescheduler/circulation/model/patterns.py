"""Turn patterns (Leijte, chapter 4): a cost for each distinct one that is used.

The paper's (3.34) counts patterns without tying them to turnarounds, and an anonymous pool cannot.
When patterns have a cost, the pool is therefore kept for each pair of trains, so that an arc
into it says which turnaround it makes.
"""

from collections.abc import Sequence

import numpy as np

from rescheduler.circulation.model.arcs import ArcKind, Arcs
from rescheduler.circulation.model.balance import incidence
from rescheduler.circulation.model.transitions import ABSENT, Field
from rescheduler.circulation.problem import Problem
from rescheduler.railway.timetable import ConnectionKind, Turn, turn_pattern
from rescheduler.solver.arrays import Floats, Ints


class Patterns:
    """The constraint `covers @ used >= turns @ arcs`, for each pattern of each arrival."""

    def __init__(self, problem: Problem, arcs: Arcs) -> None:
        trips, price = problem.scenario.timetable.trips, problem.scenario.costs.turn_pattern

        def pattern(pair: Sequence[str]) -> Turn:
            return turn_pattern(trips[pair[0]], trips[pair[1]])

        paid = {
            pattern(c.trips)
            for c in problem.past.connections
            if c.kind is ConnectionKind.TURNAROUND
            and trips[c.departures[0]].departure >= problem.now
        }
        self.settled_cost = price * len(paid)
        numbers: dict[Turn, int] = {}

        def number(pair: Sequence[str] | None) -> int:
            if not (price and pair) or pattern(pair) in paid:
                return ABSENT
            return numbers.setdefault(pattern(pair), len(numbers))

        links = problem.links.connections
        turning = [c.trips if c.kind is ConnectionKind.TURNAROUND else None for c in links]
        of_link = np.array([*map(number, turning), ABSENT])[arcs.link]
        of_pair = np.array([*map(number, problem.pool_pairs), ABSENT])[arcs.pair]
        self._of_arc = np.where(arcs.kind == ArcKind.TO_POOL, of_pair, of_link)
        self._count = len(numbers)

        making = np.flatnonzero(self._of_arc != ABSENT)
        keys = self._of_arc[making] << 32 | arcs.trips[making, Field.ARRIVES]
        rows, row = np.unique(keys, return_inverse=True)
        self.turns = incidence(row, making, (len(rows), len(arcs)))
        self.covers = incidence(np.arange(len(rows)), rows >> 32, (len(rows), self._count))

    def __len__(self) -> int:
        return self._count

    def used(self, chosen: Ints) -> Floats:
        used = np.zeros(self._count + 1)
        used[self._of_arc[chosen]] = 1
        return used[:-1]
