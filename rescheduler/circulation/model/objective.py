"""The objective (3.1): the cost of each composition on a trip, and of shunting at its ends."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from rescheduler.circulation.model.arcs import ArcKind, Arcs
from rescheduler.circulation.model.compositions import EMPTY, Catalogue
from rescheduler.circulation.model.timings import Timings
from rescheduler.circulation.model.transitions import Field
from rescheduler.circulation.problem import Problem
from rescheduler.railway.clock import MINUTE
from rescheduler.railway.plan import Plan
from rescheduler.railway.timetable import Connection, ConnectionKind, Trip
from rescheduler.solver.arrays import Floats, Ints, Mask

Activity = tuple[int, bool]
"""Shunting at a trip end: the composition that uses the yard, and whether it is the whole train."""


class Objective:
    """The cost coefficients of one problem. check/trip_cost.py charges the same, independently."""

    def __init__(self, problem: Problem, catalogue: Catalogue) -> None:
        self._problem = problem
        self._catalogue = catalogue
        self._costs = problem.scenario.costs
        self._reference = problem.scenario.reference if problem.in_force else None
        self._end_table = cache(self._price_move)
        self._outside = cache(lambda families: ~np.isin(catalogue.family, list(families)))

    def number(self, plan: Plan, trip: str) -> int:
        return self._number(plan.units(trip))

    def _number(self, units: Sequence[str]) -> int:
        return self._catalogue.number[self._problem.scenario.fleet.composition(units)]

    def running(self, trips: Sequence[Trip]) -> Floats:
        """The cost of each composition (columns) on each trip (rows)."""
        costs, catalogue = self._costs, self._catalogue
        km = np.array([trip.km for trip in trips]).reshape(-1, 1)
        first = np.array([t.demand_first for t in trips]).reshape(-1, 1) - catalogue.seats_first
        second = np.array([t.demand_second for t in trips]).reshape(-1, 1) - catalogue.seats_second
        price: Floats = km * (
            costs.carriage_km * catalogue.carriages
            + costs.seat_shortage_km * (first.clip(min=0) + second.clip(min=0))
            - costs.empty_seat_km * (first.clip(max=0) + second.clip(max=0))
        )
        capacity = price.copy()
        price[:, EMPTY] += [0 if t.empty else costs.cancellation(t.km, t.passengers) for t in trips]
        if self._reference is None:
            return price
        every = np.arange(len(catalogue))
        was = np.array([self.number(self._reference, t.id) for t in trips], dtype=np.int64)[:, None]
        price += self._measures(trips) + self._changes(trips, was, capacity)
        conductors = -(-catalogue.carriages // self._problem.scenario.rules.carriages_per_conductor)
        price += ((every != EMPTY) & (was != EMPTY)) * (
            costs.changed_composition * (every != was)
            + costs.shorter_composition * (catalogue.carriages < catalogue.carriages[was])
            + costs.longer_composition * (catalogue.carriages > catalogue.carriages[was])
            + costs.extra_conductor * (conductors > conductors[was])
            + costs.other_family * (catalogue.family != catalogue.family[was])
        )
        return price

    def _measures(self, trips: Sequence[Trip]) -> Floats:
        """The cost of an empty run, a substitute, and a hold that can no longer be lifted."""
        costs, holds = self._costs, self._problem.holds
        price = np.zeros((len(trips), len(self._catalogue)))
        for row, trip in zip(price, trips, strict=True):
            if trip.empty:
                row += costs.empty_run + costs.empty_km * trip.km
            if trip.id in holds:
                row += costs.held_train
            if trip.substitutes and trip.families:
                row += costs.substitute_km * trip.km * self._outside(trip.families)
        price[:, EMPTY] = 0
        return price

    def _changes(self, trips: Sequence[Trip], was: Ints, capacity: Floats) -> Floats:
        """The cost of leaving the plan in force, and of gains that no disruption calls for."""
        costs, catalogue, timetable = self._costs, self._catalogue, self._problem.scenario.timetable
        announced, every = self._problem.announced.compositions, np.arange(len(catalogue))
        told, undone = was.copy(), np.zeros((len(trips), len(catalogue)))
        for k, trip in enumerate(trips):
            if trip.id in announced:
                told[k] = catalogue.number[announced[trip.id]]
                # An empty run that is called off is left out of the plan, with all its costs.
                undone[k, int(trip.empty) :] = costs.undone_change
        earlier = np.hstack([was, told])
        best = np.where(earlier == EMPTY, np.inf, np.take_along_axis(capacity, earlier, 1)).min(1)
        published = (timetable.original or timetable).trips
        as_published = [
            t.id in published and published[t.id].passengers == t.passengers for t in trips
        ]
        best[~np.array(as_published, dtype=bool) | np.isinf(best)] = 0
        gain = (best[:, None] - capacity).clip(min=0)
        running = costs.changed_trip * (told != EMPTY) + costs.unasked_gain * gain
        price: Floats = (every != told) * (undone + (every != EMPTY) * running)
        return price

    def lateness(self, timings: Timings) -> Floats:
        """For each timing, the cost of arriving later than the trip would without holds."""
        arrivals = np.array([trip.arrival for trip in timings.trips], dtype=np.int64)
        first = np.searchsorted(timings.trip, timings.trip)
        price: Floats = self._costs.delay_minute * (arrivals - arrivals[first]) / MINUTE
        return price

    def arcs(self, arcs: Arcs, trips: Sequence[Trip]) -> Floats:
        """The cost of the holds, the shunting and the pool use of each arc."""
        price: Floats = self._costs.held_train * np.bitwise_count(arcs.held).astype(np.float64)
        links = self._problem.links.connections
        # The extra entry is the one that ABSENT picks.
        pooled = np.array([*(link.pooled for link in links), False])[arcs.link]
        for arriving, first, yard, pool_kind in (
            (True, Field.ARRIVES, Field.TO_YARD, ArcKind.TO_POOL),
            (False, Field.DEPARTS, Field.FROM_YARD, ArcKind.FROM_POOL),
        ):
            tables = np.array([self._end(trip.id, arriving) for trip in trips])
            shunted = arcs.shunted(arcs.trips, arriving)
            for port in (first, first + 1):
                runs = np.flatnonzero(arcs.table[:, port] > EMPTY)
                own = arcs.trips[runs, port]
                block = arcs[yard][runs] * (own == shunted[runs])
                size = self._catalogue.size
                whole = size[block] == size[arcs.table[runs, port]]
                if len(runs):
                    price[runs] += tables[own, whole.astype(np.int64), block]
            in_pool = (arcs.kind == pool_kind) | pooled
            price += in_pool * self._pool(arriving, arcs[yard] != EMPTY)
        return price

    def settled(self) -> float:
        """The constant term: the cost of trips and shunting that are frozen but still to come."""
        problem, trips = self._problem, self._problem.scenario.timetable.trips
        formations, now, plan = problem.past.formations, problem.now, problem.in_force
        if plan is None:
            return 0.0
        coming = [trips[trip] for trip in problem.frozen_to_come]
        numbers = [self._number(formations[trip.id]) for trip in coming]
        total = float(self.running(coming)[np.arange(len(coming)), numbers].sum())
        blocked = (trips[t] for t in problem.blocked if not trips[t].empty)
        total += self._costs.blocked_trip * sum(trip.departure >= now for trip in blocked)
        late = [trips[t] for t in problem.delays if t not in problem.blocked and not trips[t].empty]
        total += (
            self._costs.delay_minute * sum(t.late[1] for t in late if t.arrival >= now) / MINUTE
        )
        gone = {(m.trip, u) for m in problem.past.moves if not m.kind.from_yard for u in m.units}
        ends = [plan.before[trip.id] for trip in coming if plan.units(trip.id)]
        waiting = {m.trip for m in plan.moves if m.time >= now and not m.kind.from_yard}
        waiting.update(
            trip for trip in problem.past.last_trip.values() if trips[trip].arrival >= now
        )
        waiting.update(trip.id for trip in coming)
        live = waiting.union(*(connection.arrivals for connection in ends))
        for connection in problem.past.connections:
            if live.isdisjoint(connection.arrivals) and live.isdisjoint(connection.departures):
                continue
            leaving = [trip for trip in connection.departures if trips[trip].departure >= now]
            for trip in leaving:
                total += self._settled_end(plan, connection, trip, arriving=False)
            for trip in connection.arrivals:
                waits = any((trip, unit) not in gone for unit in plan.shunted(connection, trip))
                if leaving or waits or trips[trip].arrival >= now:
                    total += self._settled_end(plan, connection, trip, arriving=True)
        return total

    def _settled_end(self, plan: Plan, connection: Connection, trip: str, arriving: bool) -> float:
        block, whole = self._activity(plan, connection, trip)
        pool = connection.pooled * self._pool(arriving, np.array(block != EMPTY))
        return float(self._end(trip, arriving)[int(whole), block] + pool)

    def _pool(self, arriving: bool, shunts: Mask) -> Floats:
        costs = self._costs
        if arriving:
            return np.where(shunts, costs.to_pool_shunting, costs.to_pool)
        return np.where(shunts, costs.from_pool_shunting, costs.from_pool)

    def _activity(self, plan: Plan, connection: Connection, trip: str) -> Activity:
        moved = plan.shunted(connection, trip)
        return self._number(moved), moved == plan.units(trip)

    def _end(self, trip: str, arriving: bool) -> Floats:
        was: Activity | None = None
        if reference := self._reference:
            connection = (reference.after if arriving else reference.before).get(trip)
            was = self._activity(reference, connection, trip) if connection else (0, False)
        published = self._problem.scenario.timetable.before.get(trip)
        turns = published is not None and published.kind is ConnectionKind.TURNAROUND
        announced = self._problem.announced
        told = (announced.stabled if arriving else announced.fetched).get(trip)
        number = None if told is None else self._catalogue.number[told]
        return self._end_table(was, number, arriving, turns and not arriving)

    def _price_move(
        self, was: Activity | None, told: int | None, arriving: bool, turns: bool
    ) -> Floats:
        """With the cost of shunting other types than `told`, those of the plan in force."""
        price = self._price_end(was, arriving, turns)
        if was is not None:
            other = np.arange(len(self._catalogue)) != (was[0] if told is None else told)
            price += self._costs.changed_move * other
        return price

    def _price_end(self, was: Activity | None, arriving: bool, turns: bool) -> Floats:
        """The cost of shunting each composition (columns): as part of a train, and as all of it."""
        costs, size = self._costs, self._catalogue.size
        price = np.full((2, len(size)), float(costs.shunting))
        price[:, EMPTY] = 0
        if was is None:
            price[1, EMPTY + 1 :] += turns * costs.broken_turnaround
            return price
        block, whole = was
        if block == EMPTY:
            price[:, EMPTY + 1 :] += costs.new_shunting
            return price
        if whole:
            other = np.full(
                len(size), costs.changed_finisher if arriving else costs.changed_starter
            )
        else:
            other = np.where(
                size == size[block], costs.changed_shunting_type, costs.changed_shunting
            )
        other[block] = 0
        price[int(whole)] += other
        price[int(not whole)] += costs.changed_shunting
        price[:, EMPTY] = costs.dropped_shunting
        return price
