"""The composition model in arrays, which both methods solve. docs/formulation.md states it.

It is TAM with flexible turnarounds (Leijte 2012), which extends the composition model of Fioole,
Kroon, Maroti and Schrijver (2006). A node is a composition on a trip: X in the paper. An arc joins
nodes to each other, to a yard or to a pool. A solution is the array of the arcs that are chosen.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rescheduler.circulation.model.arcs import ArcKind, list_arcs
from rescheduler.circulation.model.balance import incidence
from rescheduler.circulation.model.compositions import EMPTY, Catalogue
from rescheduler.circulation.model.handovers import Handovers
from rescheduler.circulation.model.in_force import arcs_in_force
from rescheduler.circulation.model.objective import Objective
from rescheduler.circulation.model.patterns import Patterns
from rescheduler.circulation.model.pins import Breaches
from rescheduler.circulation.model.stocks import Stocks
from rescheduler.circulation.model.timings import Timings
from rescheduler.circulation.model.transitions import ABSENT, Field
from rescheduler.circulation.problem import Problem
from rescheduler.railway.plan import MoveKind
from rescheduler.railway.timetable import Trip
from rescheduler.solver.arrays import Floats, Ints, Mask
from rescheduler.solver.deadline import Deadline

ARRIVING = (Field.ARRIVES, Field.ARRIVES_2)
DEPARTING = (Field.DEPARTS, Field.DEPARTS_2)


class MoveKey(NamedTuple):
    """A move as the model knows it. Without a kind, it stands for running the trip at that time."""

    trip: str
    kind: MoveKind | None
    departure: int
    """That of its trip. The same move of a train that is held is another move."""


class Model:
    """The nodes, arcs, costs and stock balances of one problem, or of the scope that it has."""

    def __init__(self, problem: Problem, deadline: Deadline | None = None) -> None:
        """Raises TimeoutError once the deadline has expired."""
        deadline = deadline or Deadline()
        scenario = problem.scenario
        self.problem = problem
        self.catalogue = catalogue = Catalogue(
            scenario.fleet, scenario.rules, problem.terms.seat_norm
        )
        objective = Objective(problem, catalogue)

        self.trips = trips = problem.under_way + problem.open_trips
        self.position = {trip.id: k for k, trip in enumerate(trips)}
        self.first_open = len(problem.under_way)
        self.departures: Ints = np.array([trip.departure for trip in trips], dtype=np.int64)
        self.arrivals: Ints = np.array([trip.arrival for trip in trips], dtype=np.int64)
        links = problem.links.connections
        ends = [t for c in links for side in (c.arrivals, c.departures) for t in (*side, "")[:2]]
        self.joined: Ints = np.array(
            [self.position.get(t, ABSENT) for t in ends], dtype=np.int64
        ).reshape(-1, 4)
        """The trips of each connection on offer: up to two that arrive, and two that depart."""
        self.handovers = handovers = Handovers(problem, self.joined)
        plan = problem.in_force
        self.in_force = np.array(
            [objective.number(plan, t.id) if plan else EMPTY for t in trips], dtype=np.int64
        )
        """The composition of each trip in the plan in force."""
        self.timings = timings = Timings(problem, catalogue, trips)

        sizes = [len(numbers) for numbers in timings.allowed]
        self.node_timing = np.repeat(np.arange(len(sizes)), sizes)
        self.node_trip: Ints = timings.trip[self.node_timing]
        self.node_composition = np.array([k for ks in timings.allowed for k in ks], dtype=np.int64)
        # The extra row and column are those that ABSENT picks.
        self.node = np.full((len(sizes) + 1, len(catalogue) + 1), ABSENT)
        """The node of each timing and composition."""
        self.node[self.node_timing, self.node_composition] = np.arange(len(self.node_trip))
        self.is_open = self.node_trip >= self.first_open
        running = objective.running(trips)
        running[: self.first_open] = 0
        runs = (self.node_composition > EMPTY).astype(np.int64)
        self.node_cost: Floats = (
            running[self.node_trip, self.node_composition]
            + objective.lateness(timings)[self.node_timing]
            + handovers.at_frozen_trips(self.position)[self.node_trip, runs]
        )
        self.cancels: Mask = (runs == 0) & ~np.array([t.empty for t in trips], bool)[self.node_trip]
        """Whether each node is a cancellation. An empty run that is not used is none."""

        self.arcs = arcs = list_arcs(problem, catalogue, timings, deadline)
        deadline.raise_if_expired()
        self.arc_cost = objective.arcs(arcs, trips) + handovers.of_arcs(arcs)
        self.arcs_in_force = arcs_in_force(problem, trips, self.in_force, timings.in_force, arcs)
        breaches = Breaches(problem, catalogue, trips, arcs, self.arcs_in_force)
        self.breaches = breaches.of_pin
        self.conflict_price = problem.conflict_price
        # A pin is worth several cancellations, since a train has several trips.
        self.arc_cost += 10 * self.conflict_price * sum(self.breaches.values())
        deadline.raise_if_expired()
        self.arc_nodes = self.node[arcs.timings, arcs.table[:, :4]]
        self.leaves = self._touches(ARRIVING)
        self.enters = self._touches(DEPARTING)
        self.patterns = Patterns(problem, arcs)
        self.settled_cost = 0.0
        """The constant term. Within a scope, costs are those of its own open trips."""
        if not problem.whole:
            self.settled_cost = objective.settled() + self.patterns.settled_cost
            self.settled_cost += handovers.among_frozen_trips(self.position)

        stocks = Stocks(problem, catalogue, timings.trips, arcs)
        self.yards = stocks.yards
        """The station and unit type of each stock in the inventory."""
        self.inventory = stocks.inventory(breaches.reservations())
        deadline.raise_if_expired()
        self.pool = stocks.pool()
        self.platforms = stocks.platforms()
        units = scenario.fleet.units.values()
        self.fleet = np.array([sum(u.type == name for u in units) for name in catalogue.types])
        per_type = [scenario.costs.unit_used * kind.cost for kind in scenario.fleet.types.values()]
        self.unit_cost = np.resize(per_type, len(self.yards))
        self.wished_start = stocks.by_yard(Counter((u.station, u.type) for u in units if u.station))
        reference, timetable = scenario.reference if plan else None, scenario.timetable
        evening = (
            reference.evening(scenario.fleet, timetable.original or timetable)
            if reference
            else Counter()
        )
        self.wished_end = stocks.by_yard(evening)

    @property
    def plans_afresh(self) -> bool:
        return self.problem.in_force is None

    @property
    def of_type(self) -> sparse.csc_array:
        """The matrix that sums the stocks of the inventory by unit type."""
        yards = np.arange(len(self.yards))
        return incidence(yards % len(self.fleet), yards, (len(self.fleet), len(yards)))

    @property
    def of_trip(self) -> sparse.csc_array:
        """The matrix that sums nodes by trip."""
        nodes = np.arange(len(self.node_trip))
        return incidence(self.node_trip, nodes, (len(self.trips), len(nodes)))

    def _touches(self, ports: Iterable[Field]) -> sparse.csc_array:
        nodes = self.arc_nodes[:, list(ports)]
        arc, port = np.nonzero(nodes != ABSENT)
        return incidence(nodes[arc, port], arc, (len(self.node_trip), len(self.arcs)))

    def apart(self, port: Field, runs: bool) -> sparse.csr_array:
        """The matrix that sums, by trip, the arcs by which it leaves its connection at one end."""
        arcs = self.arcs
        state = arcs[port] > EMPTY if runs else arcs[port] == EMPTY
        own = np.flatnonzero((arcs.kind != ArcKind.LINK) & state)
        return incidence(arcs.trips[own, port], own, (len(self.trips), len(arcs))).tocsr()

    def makes(self, moves: Iterable[MoveKey]) -> Floats:
        """For each arc, how many of these moves it makes."""
        arcs, count = self.arcs, np.zeros(len(self.arcs))
        timings = {side: arcs.shunted(arcs.timings, side) for side in (True, False)}
        for trip, kind, departure in moves:
            own = self.timings.of_trip.get(trip, ())
            timing = next((k for k in own if self.timings.departure[k] == departure), None)
            if timing is None:
                continue
            if kind is None:
                count += ((arcs.timings[:, :2] == timing) & (arcs.table[:, :2] > EMPTY)).any(axis=1)
                continue
            units = arcs[Field.FROM_YARD if kind.from_yard else Field.TO_YARD]
            whole = np.isin(arcs.kind, (ArcKind.FINISH, ArcKind.START))
            count += (timings[kind.on_arrival] == timing) & (units > EMPTY) & (whole == kind.whole)
        return count

    def arcs_within(self, nodes: Mask) -> Mask:
        """The arcs that touch no other nodes than these."""
        a, b, c, d = np.append(nodes, True)[self.arc_nodes.T]
        within: Mask = a & b & c & d
        return within

    def nodes(self, chosen: Ints) -> Ints:
        """The node of each trip in a solution."""
        nodes = self.arc_nodes[chosen][:, list(ARRIVING)]
        return np.sort(nodes[nodes != ABSENT])

    def compositions(self, chosen: Ints) -> Ints:
        compositions: Ints = self.node_composition[self.nodes(chosen)]
        return compositions

    def timed(self, chosen: Ints) -> dict[str, Trip]:
        """The trips that a solution has run later than they would without holds."""
        timings = self.node_timing[self.nodes(chosen)]
        later = timings[self.timings.departure[timings] != self.departures].tolist()
        return {trip.id: trip for trip in map(self.timings.trips.__getitem__, later)}

    def cancelled(self, chosen: Ints) -> tuple[list[Trip], float]:
        """The trips that a solution cancels, and their price without the passengers put off."""
        nodes = self.nodes(chosen)
        nodes = nodes[self.cancels[nodes]]
        trips = [self.trips[k] for k in self.node_trip[nodes].tolist()]
        costs = self.problem.scenario.costs
        return trips, sum(costs.cancellation(trip.km, trip.passengers) for trip in trips)

    def is_feasible(self, chosen: Ints) -> bool:
        """Whether arcs are a solution. In a day planned afresh, the morning's stock is free."""
        left, entered = (ends[:, chosen].sum(axis=1) for ends in (self.leaves, self.enters))
        if (self.of_trip @ left != 1).any() or (left != entered)[self.is_open].any():
            return False
        pool = self.pool.levels(chosen)
        return bool(
            (pool >= 0).all()
            and not pool[self.pool.closes].any()
            and (self.platforms.levels(chosen) >= 0).all()
            and (self.plans_afresh or (self.inventory.levels(chosen) >= 0).all())
            and self.keeps_together(chosen)
        )

    def keeps_together(self, chosen: Ints) -> bool:
        """Whether no train changes its set where it may not."""
        links, runs = self.handovers.unused(self.arcs, chosen, self.compositions(chosen))
        swaps = runs[:, :2].any(axis=1) & runs[:, 2:].any(axis=1)
        return not (swaps & self.handovers.together[links]).any()

    def morning(self, chosen: Ints) -> Floats:
        """The fewest units that each stock must be given in the morning to carry a solution."""
        lowest = np.zeros(len(self.yards))
        np.minimum.at(lowest, self.inventory.stock, self.inventory.levels(chosen))
        return -lowest

    def idle(self, morning: Floats) -> Floats:
        """Where the other units stand: where one was wished for, or else in the largest yard."""
        needed = morning.reshape(-1, len(self.fleet))
        spare = self.fleet - needed.sum(axis=0)
        wanted = (self.wished_start.reshape(needed.shape) - needed).clip(min=0)
        idle = np.diff(np.minimum(wanted.cumsum(axis=0), spare), axis=0, prepend=0)
        idle[needed.argmax(axis=0), np.arange(len(spare))] += spare - idle.sum(axis=0)
        flat: Floats = idle.ravel()
        return flat

    def cost(self, chosen: Ints) -> float:
        costs = self.problem.scenario.costs
        nodes = self.nodes(chosen)
        total = self.settled_cost + self.node_cost[nodes].sum()
        unused = self.handovers.unused(self.arcs, chosen, self.node_composition[nodes])
        total += self.handovers.apart(*unused).sum()
        total += self.arc_cost[chosen].sum()
        total += costs.turn_pattern * self.patterns.used(chosen).sum()
        evening = self.inventory.levels(chosen)[self.inventory.closes]
        total += costs.end_deviation * (self.wished_end - evening).clip(min=0).sum()
        if self.plans_afresh:
            morning = self.morning(chosen)
            moved = (self.wished_start - morning - self.idle(morning)).clip(min=0)
            total += self.unit_cost @ morning + costs.start_deviation * moved.sum()
        return float(total)
