"""The three balances of the model: inventory (3.7), pool (3.28) and platforms (3.30)."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rescheduler.circulation.model.arcs import ArcKind, Arcs
from rescheduler.circulation.model.balance import CLAIM, Balance, Entries
from rescheduler.circulation.model.compositions import Catalogue
from rescheduler.circulation.model.transitions import ABSENT, Field
from rescheduler.circulation.problem import Problem
from rescheduler.railway.cache import cached
from rescheduler.railway.clock import DAWN
from rescheduler.railway.timetable import Connection, ConnectionKind, Timetable, Trip
from rescheduler.solver.arrays import Floats, Ints, Mask


class Stocks:
    """Builds the balances of a model from its arcs, and from the state at the time of solving."""

    def __init__(
        self, problem: Problem, catalogue: Catalogue, trips: Sequence[Trip], arcs: Arcs
    ) -> None:
        """`trips` are the timings of the model's trips."""
        self._problem, self._catalogue = problem, catalogue
        self._trips, self._arcs = trips, arcs
        scenario = problem.scenario
        used = set(scenario.timetable.trip_ends)
        used.update(unit.station for unit in scenario.fleet.units.values() if unit.station)
        used.update(problem.in_force.starts.values() if problem.in_force else ())
        self._stations = [scenario.network.stations[code] for code in sorted(used)]
        self._position = {station.code: k for k, station in enumerate(self._stations)}
        self.yards = [(s.code, name) for s in self._stations for name in catalogue.types]
        """The station and unit type of each stock of the inventory."""
        self._yard = {key: k for k, key in enumerate(self.yards)}
        self._origin = _ints([self._position[trip.origin] for trip in trips])
        self._destination = _ints([self._position[trip.destination] for trip in trips])
        self._departure = _ints([trip.departure for trip in trips])
        self._arrival = _ints([trip.arrival for trip in trips])
        self._from = arcs.shunted(arcs.timings, arriving=True)
        self._to = arcs.shunted(arcs.timings, arriving=False)

    def by_yard(self, units: Counter[tuple[str, str]]) -> Floats:
        return np.array([units[key] for key in self.yards], dtype=np.float64)

    def inventory(self, reservations: Iterable[tuple[Mask, str, str, int]]) -> Balance:
        problem, arcs, fleet = self._problem, self._arcs, self._problem.scenario.fleet
        entries = Entries()
        entries.add(np.arange(len(self.yards)), DAWN, 0)
        reusable = _ints([problem.reusable(trip) for trip in self._trips])
        for field, trip, station, time, sign in (
            (Field.TO_YARD, self._from, self._destination, reusable, 1),
            (Field.FROM_YARD, self._to, self._origin, self._departure, -1),
        ):
            shunts = np.flatnonzero(arcs[field])
            counts = self._catalogue.counts[arcs[field][shunts]]
            row, kind = np.nonzero(counts)
            at = trip[shunts[row]]
            stock = station[at] * counts.shape[1] + kind
            entries.add(stock, time[at], sign * counts[row, kind], shunts[row])
        given = [
            (self._yard[place.station, fleet.units[unit].type], place.ready, 1)
            for unit, place in problem.stabled.items()
        ]
        claims = []
        # Every arc of such a train hands in these units again, and they are counted above.
        for arrival in problem.under_way:
            units = problem.past.uncoupled.get(arrival.id, ())
            given += [
                (self._yard[arrival.destination, name], problem.reusable(arrival), -1)
                for name in fleet.composition(units)
            ]

        for move in problem.held_moves:
            moved = problem.scenario.timetable.trips[move.trip]
            for name in fleet.composition(move.units):
                yard = self._yard[move.station, name]
                if move.kind.from_yard:
                    claims.append((yard, moved.departure, -1, CLAIM))
                else:
                    given.append((yard, problem.reusable(moved), 1))
        entries.add(*_ints(claims).reshape(-1, 4).T)

        def hold(trip_id: str, unit: str, until: int, arcs: Ints | int = ABSENT) -> None:
            """A unit that comes into the yard is kept from the other trains for a while."""
            trip = problem.scenario.timetable.trips[trip_id]
            stock, ready = (
                self._yard[trip.destination, fleet.units[unit].type],
                problem.reusable(trip),
            )
            if until > ready:
                entries.add(stock, ready, -1, arcs)
                entries.add(stock, until, 1, arcs)

        for under_way in problem.under_way if problem.failed else ():
            for unit in problem.failed_aboard(under_way.id):
                hold(under_way.id, unit, problem.failed[unit])
        for delivering, trip_id, unit, until in reservations:
            hold(trip_id, unit, until, np.flatnonzero(delivering))
        entries.add(*_ints(given).reshape(-1, 3).T)
        return entries.balance(len(arcs))

    def pool(self) -> Balance:
        """A stock for each standing composition, at each station or for each pair of trains."""
        arcs, problem = self._arcs, self._problem
        entries = Entries()
        for way, trip, station, moment, shunted, amount in (
            (ArcKind.TO_POOL, self._from, self._destination, problem.turned_by, Field.UNCOUPLED, 1),
            (ArcKind.FROM_POOL, self._to, self._origin, problem.needed_by, Field.COUPLED, -1),
        ):
            chosen = np.flatnonzero(arcs.kind == way)
            times = _ints([(moment(t, False), moment(t, True)) for t in self._trips]).reshape(-1, 2)
            time = times[trip[chosen], np.sign(np.abs(arcs[shunted][chosen]))]
            place = arcs.pair[chosen] if problem.pool_pairs else station[trip[chosen]]
            stock = place * len(self._catalogue) + arcs[Field.STANDING][chosen]
            entries.add(stock, time, amount, chosen)
        return entries.balance(len(arcs))

    def platforms(self) -> Balance:
        """Free tracks for turning trains, with a stock for each station that limits them."""
        arcs, problem = self._arcs, self._problem
        tracks = _ints([station.pool_tracks for station in self._stations])
        entries = Entries()
        entries.add(np.flatnonzero(tracks), DAWN, tracks[tracks > 0])
        kinds = [link.kind for link in problem.links.connections]
        turns = np.array([*(kind is ConnectionKind.TURNAROUND for kind in kinds), False])
        for way, trip, station, time, amount in (
            (ArcKind.TO_POOL, self._from, self._destination, self._arrival, -1),
            (ArcKind.FROM_POOL, self._to, self._origin, self._departure, 1),
        ):
            chosen = np.flatnonzero((arcs.kind == way) | turns[arcs.link])
            chosen = chosen[tracks[station[trip[chosen]]] > 0]
            entries.add(station[trip[chosen]], time[trip[chosen]], amount, chosen)
        stations = np.unique(np.concatenate([self._origin, self._destination]))
        stays = list(self._settled_stays(stations[tracks[stations] > 0].tolist()))
        at, arrives, departs = _ints(stays).reshape(-1, 3).T
        entries.add(at, arrives, -1)
        entries.add(at, departs, 1)
        # Delays can crowd trains that are settled. The checker names that; it is not made worse.
        balance = entries.balance(len(arcs))
        crowding = (-balance.accumulate(0)).clip(min=0)
        return replace(balance, given=balance.given + balance.step @ crowding)

    def _settled_stays(self, stations: Iterable[int]) -> Iterator[tuple[int, int, int]]:
        """Where, from and until when the turnarounds stand that are past, or outside the scope."""
        problem, scope, timetable = (
            self._problem,
            self._problem.scope,
            self._problem.scenario.timetable,
        )
        turning = _turnarounds(timetable, problem.in_force.connections) if problem.in_force else {}
        for at in stations:
            for a, d in turning.get(self._stations[at].code, ()):
                if d in problem.past.formations or (scope is not None and d not in scope):
                    yield at, timetable.trips[a].arrival, timetable.trips[d].departure


@cached
def _turnarounds(
    timetable: Timetable, connections: tuple[Connection, ...]
) -> dict[str, list[tuple[str, ...]]]:
    found = defaultdict(list)
    for connection in connections:
        if connection.kind is ConnectionKind.TURNAROUND:
            found[timetable.station_of(connection)].append(connection.trips)
    return dict(found)


def _ints(values: Sequence[object]) -> Ints:
    return np.array(values, dtype=np.int64)
