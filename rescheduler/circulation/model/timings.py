"""A trip that can be held has several timings, each with its own nodes in the model."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from rescheduler.circulation.model.compositions import EMPTY, Catalogue
from rescheduler.circulation.model.transitions import ABSENT, Allowed
from rescheduler.circulation.problem import Problem
from rescheduler.railway.fleet import Composition
from rescheduler.railway.timetable import Connection, Trip
from rescheduler.solver.arrays import Ints
from rescheduler.traffic.holds import ready_to_run_on


class Timings:
    """The timings of a model's trips. Those of a trip lie together, the earliest first."""

    def __init__(self, problem: Problem, catalogue: Catalogue, trips: Sequence[Trip]) -> None:
        self._problem = problem
        self.trips: list[Trip] = []
        """Each timing, as a trip with those times."""
        self.allowed: list[Allowed] = []
        """The compositions of each. Only a trip's first timing can be cancelled."""
        self.of_trip: dict[str, range] = {}
        for k, trip in enumerate(trips):
            later = problem.offers.later.get(trip.id, ()) if k >= len(problem.under_way) else ()
            allowed = _compositions(problem, catalogue, trip, k < len(problem.under_way))
            self.of_trip[trip.id] = range(len(self.trips), len(self.trips) + 1 + len(later))
            self.trips += [trip, *later]
            self.allowed += [allowed, *[allowed[1:]] * len(later)]
        sizes = [len(own) for own in self.of_trip.values()]
        self.trip: Ints = np.repeat(np.arange(len(trips)), sizes)
        """The position of each timing's trip in the model."""
        self.departure: Ints = np.array([trip.departure for trip in self.trips], dtype=np.int64)
        self.in_force: Ints = np.array([self._in_force(trip) for trip in trips], dtype=np.int64)
        """For each trip, the timing that is nearest to the plan in force."""

    def _in_force(self, trip: Trip) -> int:
        own, plan = self.of_trip[trip.id], self._problem.in_force
        if len(own) == 1 or not (plan and plan.units(trip.id)):
            return own[0]
        planned = trip.departure - trip.late[0] + plan.delays.get(trip.id, (0,))[0]
        return min(own, key=lambda k: abs(self.trips[k].departure - planned))

    def departures(self, trip: str) -> list[int]:
        """The timings in which a trip can leave without following a late part of its own train."""
        own = self.of_trip[trip]
        return [k for k in own if k == own[0] or self.is_hold(k)]

    def is_hold(self, timing: int) -> bool:
        return (self.trips[timing].id, self.trips[timing].departure) in self._problem.offers.holds

    def at(self, link: Connection) -> Iterator[tuple[tuple[int, ...], list[Allowed], int]]:
        """Each way to time the trips of a connection, their compositions, and which are held.

        A trip that is not in the model has the timing ABSENT. Bit k says that departure k is held.
        """
        ranges = [self.of_trip.get(trip, (ABSENT,)) for trip in link.trips]
        for arrivals in product(*ranges[: len(link.arrivals)]):
            choices = (self._onward(link, arrivals, own) for own in ranges[len(link.arrivals) :])
            for chosen in product(*choices):
                departures, allowed, held = zip(*chosen, strict=True)
                bits = sum(is_held << k for k, is_held in enumerate(held))
                yield arrivals + departures, [*map(self._allowed, arrivals), *allowed], bits

    def _allowed(self, timing: int) -> Allowed:
        return (EMPTY,) if timing == ABSENT else self.allowed[timing]

    def _onward(
        self, link: Connection, arrivals: tuple[int, ...], own: Sequence[int]
    ) -> list[tuple[int, Allowed, bool]]:
        """The timings of one departure that can follow these arrivals."""
        first, scenario = own[0], self._problem.scenario
        if first == ABSENT:
            return [(ABSENT, (EMPTY,), False)]
        trip = self.trips[first]
        feeders = [self.trips[k] for k in arrivals if k != ABSENT]
        if not link.carries_passengers:
            ready = feeders[0].arrival + scenario.network.stations[trip.origin].min_turn
            possible = (k for k in self.departures(trip.id) if self.trips[k].departure >= ready)
            return [(k, self.allowed[k], k != first) for k in possible]
        # A train that was held earlier is as late here as it still has to be.
        held = (self.trips[k] for k in arrivals if k != ABSENT and k != self._first(k))
        ready = max([trip.departure, *(ready_to_run_on(scenario, a, trip) for a in held)])
        found = [
            (k, self.allowed[k], time > ready)
            for k in own
            if (time := self.trips[k].departure) == ready or (time > ready and self.is_hold(k))
        ]
        return found if ready == trip.departure else [(first, (EMPTY,), False), *found]

    def _first(self, timing: int) -> int:
        return self.of_trip[self.trips[timing].id][0]


def _compositions(problem: Problem, catalogue: Catalogue, trip: Trip, under_way: bool) -> Allowed:
    offers, has = problem.offers, catalogue.number[_set_in_force(problem, trip)]
    if under_way:
        return (has,)
    if trip.id in offers.unusable:
        return (EMPTY,)
    allowed = catalogue.allowed(trip, trip.id in offers.substitutes, offers.most_units)
    # A substitute that has been agreed on can stay, whatever else is on offer.
    if has not in allowed and has in catalogue.allowed(trip, substitutes=True):
        return tuple(sorted((*allowed, has)))
    return allowed


def _set_in_force(problem: Problem, trip: Trip) -> Composition:
    """The composition of a trip. A new way back has that of the train which reverses."""
    plan, day = problem.in_force, problem.scenario
    units = plan.units(trip.id) if plan else ()
    if plan and not units and not day.network.stations[trip.origin].turn:
        feed = day.timetable.before.get(trip.id)
        units = plan.units(feed.arrivals[0]) if feed and feed.arrivals else ()
    return day.fleet.composition(units)
