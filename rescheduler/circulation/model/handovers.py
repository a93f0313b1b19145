"""The price of not running a train on as published: its passengers are put off, or change sets."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rescheduler.circulation.model.arcs import ArcKind, Arcs
from rescheduler.circulation.model.compositions import EMPTY
from rescheduler.circulation.model.transitions import ABSENT
from rescheduler.circulation.problem import Problem
from rescheduler.railway.timetable import Connection, Trip
from rescheduler.solver.arrays import Floats, Ints, Mask


class Handovers:
    """The prices for each connection on offer, each of its two arrivals, and each departure.

    They are paid when the arrival runs: `put_off` if the departure is cancelled, and `swap` if it
    runs without using the connection. Both are 0 where no passengers stay aboard.
    """

    def __init__(self, problem: Problem, joined: Ints) -> None:
        self._problem, self._joined = problem, joined
        links, trips = problem.links.connections, problem.scenario.timetable.trips
        aboard = np.zeros((len(links), 2, 2))
        for k, link in enumerate(links):
            for i, a in enumerate(link.arrivals if link.carries_passengers else ()):
                for j, d in enumerate(link.departures):
                    aboard[k, i, j] = min(trips[a].passengers, trips[d].passengers)
        carries = np.array([link.carries_passengers for link in links], dtype=bool)
        present = joined != ABSENT
        self.pairs: Mask = carries[:, None, None] & present[:, :2, None] & present[:, None, 2:]
        """Whether passengers go on between these two trips, and both are in the model."""
        put_off, swap = self._prices(aboard)
        self.put_off: Floats = self.pairs * put_off
        self.swap: Floats = self.pairs * swap
        self.together: Mask = np.array([*map(problem.holds_together, links)], dtype=bool)
        """For each connection, whether it has to be used when trips run on both of its sides."""

    def _prices(self, aboard: Floats) -> tuple[Floats, Floats]:
        costs = self._problem.scenario.costs
        return costs.passenger_put_off * aboard, costs.set_swap + costs.passenger_swapped * aboard

    def apart(self, links: Ints, runs: Mask) -> Floats:
        """The cost of not using these connections, given which of the four trips of each run."""
        prices = np.where(runs[:, None, 2:], self.swap[links], self.put_off[links])
        total: Floats = (runs[:, :2, None] * prices).sum(axis=(1, 2))
        return total

    def of_arcs(self, arcs: Arcs) -> Floats:
        """A split that is used still puts off the passengers of a portion that is cancelled."""
        cost = np.zeros(len(arcs))
        own = np.flatnonzero(
            (arcs.kind == ArcKind.LINK) & (arcs.table[:, 2:4] == EMPTY).any(axis=1)
        )
        runs = arcs.table[own, :4] > EMPTY
        lost = runs[:, :2, None] & ~runs[:, None, 2:]
        cost[own] = (lost * self.put_off[arcs.link[own]]).sum(axis=(1, 2))
        return cost

    def unused(self, arcs: Arcs, chosen: Ints, compositions: Ints) -> tuple[Ints, Mask]:
        """The connections that a solution does not use, and which of their trips run."""
        used = np.zeros(len(self._joined) + 1, dtype=bool)
        used[arcs.link[chosen]] = True
        links = np.flatnonzero(~used[:-1])
        return links, np.append(compositions > EMPTY, False)[self._joined[links]]

    def at_frozen_trips(self, position: Mapping[str, int]) -> Floats:
        """For each trip of the model, what it costs when it is cancelled and when it runs.

        That is for the passengers whom it shares with a frozen trip outside the model.
        """
        problem, cost = self._problem, np.zeros((len(position), 2))
        timetable, frozen = problem.scenario.timetable, problem.past.formations
        closed = problem.past.closed_arrivals
        feeds = (timetable.before.get(trip) for trip in position if trip not in frozen)
        for a, d in self._pairs(c for c in feeds if c and not closed.isdisjoint(c.arrivals)):
            if (
                frozen.get(a.id)
                and a.id not in position
                and d.id in position
                and d.id not in frozen
            ):
                cost[position[d.id]] += self._of_pair(a, d)
        for a, d in self._pairs(timetable.before.get(t) for t in problem.frozen_to_come):
            if a.id in position and d.id in problem.frozen_to_come:
                cost[position[a.id], 1] += self._of_pair(a, d)[bool(frozen[d.id])]
        return cost

    def among_frozen_trips(self, position: Mapping[str, int]) -> float:
        problem, timetable = self._problem, self._problem.scenario.timetable
        frozen, total = problem.past.formations, 0.0
        for a, d in self._pairs(timetable.before.get(t) for t in problem.frozen_to_come):
            if frozen.get(a.id) and a.id not in position and d.id in problem.frozen_to_come:
                own = (
                    problem.in_force.before.get(d.id) if problem.in_force and frozen[d.id] else None
                )
                if not (own and own.carries_passengers and a.id in own.arrivals):
                    total += self._of_pair(a, d)[bool(frozen[d.id])]
        return total

    def _pairs(self, connections: Iterator[Connection | None]) -> Iterator[tuple[Trip, Trip]]:
        trips = self._problem.scenario.timetable.trips
        for c in {c for c in connections if c and c.carries_passengers}:
            yield from ((trips[a], trips[d]) for a in c.arrivals for d in c.departures)

    def _of_pair(self, arrival: Trip, departure: Trip) -> Sequence[float]:
        prices = self._prices(np.array(float(min(arrival.passengers, departure.passengers))))
        return [float(price) for price in prices]
