"""Chooses the trains that a solve takes up, so that its work follows the size of the disruption.

A circuit is the trips that the timetable's connections join: a train's stock for the day, with all
that it splits into or combines with. Circuits meet only in yards and pools, so any of them can be
left as it is in the plan in force.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from collections.abc import Set as AbstractSet

import numpy as np
from scipy.sparse import csgraph

from rescheduler.circulation.model.balance import incidence
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.params import SearchParameters
from rescheduler.railway.cache import cached
from rescheduler.railway.timetable import Timetable
from rescheduler.railway.yard.station_day import outages
from rescheduler.solver.arrays import Ints

Scope = frozenset[str] | None
"""The trips that are taken up, or None for the whole problem."""


@cached
def circuits(timetable: Timetable) -> Mapping[str, tuple[str, ...]]:
    """The circuit of each trip."""
    names = list(timetable.trips)
    position = {name: k for k, name in enumerate(names)}
    pairs = [(position[c.trips[0]], position[t]) for c in timetable.connections for t in c.trips]
    one, other = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    _, label = csgraph.connected_components(
        incidence(one, other, (len(names),) * 2), directed=False
    )
    members = defaultdict(list)
    for name, number in zip(names, label.tolist(), strict=True):
        members[number].append(name)
    return {name: circuit for circuit in map(tuple, members.values()) for name in circuit}


class Scopes:
    """Works out the scopes of one problem, from narrow to wide."""

    def __init__(self, problem: Problem, params: SearchParameters) -> None:
        self._params = params
        timetable = problem.scenario.timetable
        self._problem, self._circuits = problem, circuits(timetable.original or timetable)
        self._open = {trip.id for trip in problem.open_trips}

    def circuits_of(self, trips: Iterable[str]) -> frozenset[str]:
        named = frozenset(trips)
        by_first_trip = {c[0]: c for trip in named if (c := self._circuits.get(trip))}
        return named.union(*by_first_trip.values())

    def _of(self, trips: Iterable[str]) -> Scope:
        """The circuits of these trips, or None if leaving the rest out gains little."""
        scope, params = self.circuits_of(trips), self._params
        size, whole = len(scope & self._open), len(self._open)
        largest = max(params.max_scope_share * whole, whole - params.surroundings_trips)
        return scope if size <= largest else None

    def first(self, hit: frozenset[str]) -> Scope:
        """The scope of the first plan. Some requests can change any train, and need the whole."""
        problem, plan = self._problem, self._problem.in_force
        if (
            plan is None
            or problem.turning_rules.by_pair
            or problem.pools
            or set(problem.pins) - set(plan.pins)
        ):
            return None
        return self._of(hit)

    def hit(self, retimed: AbstractSet[str]) -> frozenset[str]:
        """The circuits on which the plan in force may no longer hold, or has left the timetable."""
        problem, plan = self._problem, self._problem.in_force
        if plan is None:
            return frozenset()
        timetable, stations = problem.scenario.timetable, problem.scenario.network.stations
        trips = {*retimed, *problem.blocked ^ plan.blocked, *(problem.released - plan.released)}
        trips.update(self._open.intersection(plan.cancelled))
        settled = problem.past.formations
        trips.update(*(pair for pair in problem.announced.turnarounds if pair[1] not in settled))
        trips.update(*(pin.trips for pin in problem.pins))
        trips.update(
            *(plan.duties(timetable)[unit] for unit in (*problem.failed, *problem.shut_in))
        )
        # Any move may have to give way, in a yard that has lost a track or a worker.
        troubled = {
            code
            for code, yard in plan.yards.items()
            if yard.undone or outages(problem.disruptions, code) != outages(plan.disruptions, code)
        }
        trips.update(
            move.trip
            for move in plan.moves
            if move.time >= problem.now
            if move.time > move.latest or stations[move.station].bans or move.station in troubled
        )
        trips.update(division.trip for division in problem.workings.divisions)
        trips.update(problem.workings.endings, plan.workings.endings)
        # Extra trains are in no circuit, so the trips of each are taken up together.
        trips.update(timetable.changed - self._circuits.keys())
        return self.circuits_of(trips)

    def with_starved_trips(self, model: Model, chosen: Ints) -> Scope:
        """The model's scope, with the trains outside it that this solution leaves without units."""
        problem, inventory = model.problem, model.inventory
        short = inventory.levels(chosen) < 0
        if problem.scope is None or not short.any():
            return problem.scope
        since: dict[tuple[str, str], int] = {}
        for stock, time in zip(inventory.stock[short], inventory.time[short], strict=True):
            since.setdefault(model.yards[stock], time)
        fleet, trips = problem.scenario.fleet, problem.scenario.timetable.trips
        starved = {
            move.trip
            for move in problem.held_moves
            for name in fleet.composition(move.units)
            if move.kind.from_yard
            and trips[move.trip].departure >= since.get((move.station, name), np.inf)
        }
        return self._of(problem.scope | starved) if starved else None

    def with_surroundings(self, scope: frozenset[str], usual: int) -> Scope:
        """The scope with the circuits that can best lend or swap units, up to its `usual` size."""
        problem, plan = self._problem, self._problem.in_force
        assert plan
        # Empty runs may have come on offer since the scope was chosen.
        scope = scope.union(run.trip for run in problem.workings.runs)
        trips, size = set(scope), len(scope & self._open)
        cut_weight = self._params.cut_station_weight
        if size > 2 * usual:
            return scope
        stations, fleet = problem.scenario.network.stations, problem.scenario.fleet
        wanted = Counter[tuple[str, str]]()
        visits: dict[str, set[tuple[str, str]]] = defaultdict(set)
        for trip in problem.open_trips:
            if stations[trip.origin].turn and (units := plan.units(trip.id)):
                place = trip.origin, fleet.type_of(units[0]).family
                if trip.id in scope:
                    wanted.update((trip.origin, family) for family in trip.families or place[1:])
                else:
                    visits[self._circuits[trip.id][0]].add(place)
        # Where trains are cut, stock runs short or piles up.
        cut = {
            problem.scenario.timetable.trips[trip].origin for trip in problem.blocked - plan.blocked
        }
        worth = {
            name: sum(
                np.sqrt(wanted[place]) * (cut_weight if place[0] in cut else 1) for place in places
            )
            for name, places in visits.items()
        }
        room = max(usual, size + usual // 3 * (usual > self._params.near_trips))
        for name in sorted(worth, key=worth.__getitem__, reverse=True):
            if not worth[name] or size >= room:
                break
            trips.add(name)
            size += len(self._open.intersection(self._circuits[name]))
        return self._of(trips) if len(self._open) > room else None
