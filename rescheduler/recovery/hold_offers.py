"""Chooses the times until which a departure can be held, and follows the delay along its train."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

from rescheduler.circulation.offers import Offers
from rescheduler.circulation.problem import Problem
from rescheduler.railway.clock import MINUTE
from rescheduler.railway.network import Movement
from rescheduler.railway.timetable import Connection, ConnectionKind, Trip
from rescheduler.traffic.holds import Closures, leaving_at, ready_to_run_on


class HoldOffers:
    """Adds holds to the offers of a problem. A hold always ends when some stock is ready."""

    def __init__(self, problem: Problem, limit: int) -> None:
        self._problem, self._limit = problem, limit
        self._day, self._trips = problem.scenario, problem.scenario.timetable.trips
        self._closures = Closures(problem.scenario, problem.disruptions)
        self._later = {
            name: {trip.departure: trip for trip in own}
            for name, own in problem.offers.later.items()
        }
        self._holds = set(problem.offers.holds)

    def added_to(self, offers: Offers) -> Offers:
        later = {name: tuple(own[t] for t in sorted(own)) for name, own in self._later.items()}
        return replace(offers, later=later, holds=frozenset(self._holds))

    def offer(self, trip: Trip, until: int, agreed: bool = False) -> None:
        """Offer one hold, if the limit allows it or it has been `agreed` on before."""
        if (trip.id, until) in self._holds or not self._can_hold(trip):
            return
        if not trip.departure < until <= (until if agreed else self._latest(trip)):
            return
        run = list(self._run(trip, until))
        if any(map(self._closures.are_met_by, run)):
            return
        self._holds.add((trip.id, until))
        for later in run:
            self._later.setdefault(later.id, {})[later.departure] = later
            self.for_turnaround(later)

    def for_turnaround(self, arrival: Trip) -> None:
        """Let the train that a late arrival is to turn onto wait for it, and for its shunting."""
        plan, station = self._problem.in_force, self._day.network.stations[arrival.destination]
        assert plan
        for c in {plan.after.get(arrival.id), self._day.timetable.after.get(arrival.id)}:
            if c and c.kind is ConnectionKind.TURNAROUND:
                shunts = (
                    sum(bool(plan.shunted(c, t)) for t in c.trips)
                    if c == plan.after.get(arrival.id)
                    else 0
                )
                for k in range(shunts + 1):
                    ready = arrival.arrival + station.min_turn + k * station.coupling_time
                    self.offer(self._trips[c.departures[0]], ready)

    def for_stock(self, trip: Trip, most: int | None, from_yard: bool = True) -> None:
        """Let a trip wait for the units that become ready soon after it should have left."""
        if not self._can_hold(trip):
            return
        ready = self._ready_times(trip, most is None, from_yard)
        times = sorted({time for time in ready if trip.departure < time <= self._latest(trip)})
        # The last of them lets it have any of those units.
        for until in times if most is None else (*times[: most - 1], *times[-1:]):
            self.offer(trip, until)

    def for_shunting(self, trip: Trip, steps: int) -> None:
        """Let a trip wait for a move that did not fit. The first steps are the smallest."""
        for k in range(1, steps + 1):
            minutes = ceil(self._limit * (k / steps) ** 2 / MINUTE)
            self.offer(trip, trip.departure + min(self._limit, minutes * MINUTE))

    def _can_hold(self, trip: Trip) -> bool:
        turn = self._day.network.stations[trip.origin].turn
        return turn and self._is_open(trip.id) and not trip.empty

    def _is_open(self, trip: str) -> bool:
        return trip not in self._problem.blocked and trip not in self._problem.past.formations

    def _latest(self, trip: Trip) -> int:
        """A hold that can no longer be lifted counts towards the limit."""
        return trip.departure + self._limit - trip.late[0] * (trip.id in self._problem.holds)

    def _run(self, trip: Trip, departure: int) -> Iterator[Trip]:
        """The trip at that time, and those that its train runs on as for as long as it is late."""
        later = leaving_at(self._day, trip, self._problem.delays.get(trip.id), departure)
        yield later
        for name in self._runs_on_as(self._day.timetable.after.get(trip.id)):
            onward = self._trips[name]
            ready = ready_to_run_on(self._day, later, onward)
            if ready > onward.departure and self._is_open(name):
                yield from self._run(onward, ready)

    def _runs_on_as(self, connection: Connection | None) -> list[str]:
        names = connection.departures if connection and connection.carries_passengers else ()
        return [name for name in names if name not in self._problem.blocked]

    def _ready_times(self, trip: Trip, thorough: bool, from_yard: bool) -> Iterator[int]:
        """When units that may run a trip could leave with it, from the yard or from a platform."""
        problem, fleet = self._problem, self._day.fleet
        station, plan = self._day.network.stations[trip.origin], problem.in_force
        assert plan
        fetching = station.move_time + station.coupling_time
        for time in (problem.now, *(ban.stop for ban in station.closed(whole_train=False))):
            yield time + fetching
        families = trip.families | trip.substitutes
        for unit, place in problem.stabled.items():
            if (
                from_yard
                and place.station == station.code
                and (not families or fleet.type_of(unit).family in families)
            ):
                yield place.ready
        for arrival in self._arrivals(trip, held=thorough):
            if (
                trip.families
                and arrival.families
                and families.isdisjoint(arrival.families | arrival.substitutes)
            ):
                continue
            runs_on = self._runs_on_as(self._day.timetable.after.get(arrival.id))
            if from_yard and (thorough or not runs_on or len(plan.units(arrival.id)) > 1):
                yield problem.reusable(arrival)
            for shunts in range(3 if thorough else 0 if runs_on else 1):
                yield arrival.arrival + station.min_turn + shunts * station.coupling_time
            if thorough and trip.id in runs_on:
                yield arrival.arrival + station.coupling_time

    def _arrivals(self, trip: Trip, held: bool) -> Iterator[Trip]:
        """The trips that come to its station at about its time, and their `held` timings too."""
        station, closed = (
            self._day.network.stations[trip.origin],
            self._problem.past.closed_arrivals,
        )
        period = range(trip.departure - station.min_reuse - self._limit, self._latest(trip))
        for time, movement, _, name in self._day.timetable.passages(station.code):
            if time in period and movement is Movement.ARRIVE and name not in closed:
                arrival = self._trips[name]
                if arrival.destination == station.code and name not in self._problem.blocked:
                    yield from (arrival, *(self._later.get(name, {}).values() if held else ()))
