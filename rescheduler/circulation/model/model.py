"""The composition model in arrays, which both methods solve. docs/formulation.md states it.

It is TAM with flexible turnarounds (Leijte 2012), which extends the composition model of Fioole,
Kroon, Maroti and Schrijver (2006). A node is a composition on a trip: X in the paper. An arc joins
nodes to each other, to a yard or to a pool. A solution is the array of the arcs that are chosen.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from rescheduler.circulation.model.arcs import ArcKind, list_arcs
from rescheduler.circulation.model.balance import incidence
from rescheduler.circulation.model.compositions import EMPTY, Catalogue
from rescheduler.circulation.model.in_force import arcs_in_force
from rescheduler.circulation.model.objective import Objective
from rescheduler.circulation.model.patterns import Patterns
from rescheduler.circulation.model.pins import Breaches
from rescheduler.circulation.model.stocks import Stocks
from rescheduler.circulation.model.transitions import ABSENT, Field
from rescheduler.circulation.problem import Problem
from rescheduler.railway.plan import MoveKind
from rescheduler.solver.arrays import Floats, Ints, Mask
from rescheduler.solver.deadline import Deadline

ARRIVING = (Field.ARRIVES, Field.ARRIVES_2)
DEPARTING = (Field.DEPARTS, Field.DEPARTS_2)

MoveKey = tuple[str, MoveKind]
"""A move as the model knows it: its trip and its kind."""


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
        self.together: Mask = np.array([*map(problem.holds_together, links)], dtype=bool)
        """For each of those connections: whether it is a train that runs on with passengers."""
        plan = problem.in_force
        self.in_force = np.array(
            [objective.number(plan, t.id) if plan else EMPTY for t in trips], dtype=np.int64
        )
        """The composition of each trip in the plan in force."""
        allowed: list[tuple[int, ...]] = [(k,) for k in self.in_force[: self.first_open].tolist()]
        allowed += [catalogue.allowed(trip) for trip in problem.open_trips]

        self.node_trip = np.repeat(np.arange(len(trips)), [len(numbers) for numbers in allowed])
        self.node_composition = np.array([k for ks in allowed for k in ks], dtype=np.int64)
        nodes = len(self.node_trip)
        # The extra row and column are those that ABSENT picks.
        self.node = np.full((len(trips) + 1, len(catalogue) + 1), ABSENT)
        self.node[self.node_trip, self.node_composition] = np.arange(nodes)
        self.is_open = self.node_trip >= self.first_open
        running = objective.running(trips)
        running[: self.first_open] = 0
        self.node_cost: Floats = running[self.node_trip, self.node_composition]

        self.arcs = arcs = list_arcs(problem, catalogue, trips, allowed, deadline)
        deadline.raise_if_expired()
        self.arc_cost = objective.arcs(arcs, trips)
        self.arcs_in_force = arcs_in_force(problem, trips, self.in_force, arcs)
        breaches = Breaches(problem, catalogue, trips, arcs, self.arcs_in_force)
        self.breaches = breaches.of_pin
        self.conflict_price = 2 * max(1e4, running[:, EMPTY].max(initial=0))
        """A plan that cannot be driven is worth less than one with a cancellation."""
        # A pin is worth several cancellations, since a train has several trips.
        self.arc_cost += 10 * self.conflict_price * sum(self.breaches.values())
        deadline.raise_if_expired()
        self.arc_nodes = self.node[arcs.trips, arcs.table[:, :4]]
        self.leaves = self._touches(ARRIVING)
        self.enters = self._touches(DEPARTING)
        self.patterns = Patterns(problem, arcs)
        self.settled_cost = (
            0.0 if problem.whole else objective.settled() + self.patterns.settled_cost
        )
        """Within a scope, costs are those of its own open trips."""

        stocks = Stocks(problem, catalogue, trips, arcs)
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

    def keep_together(self) -> sparse.csc_array:
        """Rows `<= 0`: a running train goes to yard or pool only if what follows is cancelled."""
        pairs = self.joined[self.together][:, [0, 2, 0, 3, 1, 2, 1, 3]].reshape(-1, 2)
        arrivals, departures = pairs[(pairs != ABSENT).all(axis=1)].T
        arcs, shape = self.arcs, (len(self.trips), len(self.arcs))
        ends = np.flatnonzero((arcs.kind != ArcKind.LINK) & (arcs[Field.ARRIVES] > EMPTY))
        gaps = np.flatnonzero((arcs.kind == ArcKind.START) & (arcs[Field.DEPARTS] == EMPTY))
        finishes = incidence(arcs.trips[ends, Field.ARRIVES], ends, shape).tocsr()
        cancels = incidence(arcs.trips[gaps, Field.DEPARTS], gaps, shape).tocsr()
        return sparse.csc_array(finishes[arrivals] - cancels[departures])

    def makes(self, shunts: Iterable[MoveKey]) -> Floats:
        """For each arc, how many of these moves it makes."""
        arcs, count = self.arcs, np.zeros(len(self.arcs))
        for trip, kind in shunts:
            port, makes = {
                MoveKind.UNCOUPLE: (Field.ARRIVES, arcs[Field.UNCOUPLED] != 0),
                MoveKind.COUPLE: (Field.DEPARTS, arcs[Field.COUPLED] != 0),
                MoveKind.FINISHER: (Field.ARRIVES, arcs.kind == ArcKind.FINISH),
                MoveKind.STARTER: (Field.DEPARTS, arcs.kind == ArcKind.START),
            }[kind]
            if trip in self.position:
                count += makes & (arcs.trips[:, port] == self.position[trip]) & (arcs[port] > EMPTY)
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
        total = self.settled_cost + self.node_cost[self.nodes(chosen)].sum()
        total += self.arc_cost[chosen].sum()
        total += costs.turn_pattern * self.patterns.used(chosen).sum()
        evening = self.inventory.levels(chosen)[self.inventory.closes]
        total += costs.end_deviation * (self.wished_end - evening).clip(min=0).sum()
        if self.plans_afresh:
            morning = self.morning(chosen)
            moved = (self.wished_start - morning - self.idle(morning)).clip(min=0)
            total += self.unit_cost @ morning + costs.start_deviation * moved.sum()
        return float(total)
