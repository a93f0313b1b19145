"""The order book holds what a server has told the trains over a day, and when it did so."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter, itemgetter

from rescheduler.api import Departure, Departures, Disruption
from rescheduler.railway.amended import amended
from rescheduler.railway.clock import DAWN, DAY_END, MINUTE
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.workings import NO_WORKINGS, Division, StrandedTrain

GRACE = 5 * MINUTE
"""An order still reaches a train that left so long ago. The simulated trains never hinder each
other, and so can be a little ahead of where the server has them."""

Point = tuple[str, int]
"""A trip as it was before any division, and the position of one of its events."""


class OrderBook:
    """A departure is ordered once, when it is due. A train under way can get further orders."""

    def __init__(self) -> None:
        self.departures: dict[str, Departure] = {}
        self.disruptions: tuple[Disruption, ...] = ()
        """These give the day its extra trains and its changes in demand."""
        self.workings = NO_WORKINGS
        self.stranded: tuple[StrandedTrain, ...] = ()
        self._divisions: dict[str, Division] = {}
        self._divided_at: dict[Point, int] = {}
        self._blocked: list[tuple[int, frozenset[str]]] = [(DAWN, frozenset())]
        self._waits: dict[Point, list[tuple[int, int]]] = defaultdict(list)

    def note(self, board: Departures, given: int | None = None) -> None:
        """Take down the orders of the plan that came into force at the time `given`."""
        given = DAWN if given is None else given
        for order in board.departures:
            self.departures.setdefault(order.trip, order)
        if board.blocked != self._blocked[-1][1]:
            self._blocked.append((given, board.blocked))
        if (board.workings, board.stranded) == (self.workings, self.stranded):
            return
        self.workings, self.stranded = board.workings, board.stranded
        self._divisions = {own.rest: own for own in board.workings.divisions}
        for rest in self._divisions:
            self._divided_at.setdefault(self._point(rest, 0), given)
        waits = dict.fromkeys(self._waits, DAWN)
        for own in board.stranded:
            if own.until is not None:
                point = self._point(own.trip, own.event)
                waits[point] = max(own.until, waits.get(point, DAWN))
        for point, until in waits.items():
            self._waits[point].append((given, until))

    def _point(self, trip: str, event: int) -> Point:
        while division := self._divisions.get(trip):
            trip, event = division.trip, event + 2 * division.call
        return trip, event

    def day(self, scenario: Scenario, empty_runs: bool = True) -> Scenario:
        """Return the scenario with the trips that the orders name, at their published times."""
        workings = self.workings
        if not empty_runs:
            workings = replace(workings, runs=tuple(run for run in workings.runs if run.after))
        return amended(scenario, self.disruptions, {}, workings)

    def in_order(self, trips: Iterable[str]) -> list[Departure]:
        return sorted(map(self.departures.__getitem__, trips), key=attrgetter("time", "trip"))

    def blocked_at(self, time: int) -> frozenset[str]:
        """Return the trips that were known to be blocked at that time."""
        return self._blocked[max(0, bisect_right(self._blocked, time, key=itemgetter(0)) - 1)][1]

    def divided_at(self, rest: str) -> int | None:
        """Return when a trip became one of its own, if it is the second part of a divided one."""
        return self._divided_at[self._point(rest, 0)] if rest in self._divisions else None

    def part_before(self, rest: str) -> str:
        """Return the part of a divided trip that ends where this one begins."""
        whole, begins = self._point(rest, 0)
        parts = ((self._point(name, 0), name) for name in (whole, *self._divisions))
        return max((k, name) for (own, k), name in parts if own == whole and k < begins)[1]

    def after_waiting(self, trip: str, event: int, time: int) -> int:
        """Return when a train that is ready for an event at `time` is let go by its orders."""
        orders = self._waits.get(self._point(trip, event)) if self._waits else None
        for (given, until), (replaced, _) in pairwise([*(orders or ()), (2 * DAY_END, 0)]):
            if given <= time + GRACE:
                time = max(time, min(until, replaced))
        return time
