"""The arcs of the model: all that can happen at the ends of trips (Z, Y and W in the paper)."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

import numpy as np

from rescheduler.circulation.model.compositions import EMPTY, Catalogue
from rescheduler.circulation.model.transitions import ABSENT, Allowed, Ends, Field, Transitions
from rescheduler.circulation.problem import Problem
from rescheduler.railway.network import End
from rescheduler.railway.side import Side
from rescheduler.railway.timetable import Connection, ConnectionKind, Trip, reverses
from rescheduler.shunting.gaps import gaps, move_elements, train_uses
from rescheduler.shunting.intervals import ClosedInterval
from rescheduler.shunting.windows import from_yard_window, to_yard_window
from rescheduler.solver.arrays import Ints
from rescheduler.solver.deadline import Deadline


class ArcKind(IntEnum):
    """Where the stock of a trip end goes to, or comes from."""

    LINK = 0
    """It passes to another trip, by a connection on offer."""
    FINISH = 1
    """The whole train goes to the yard. With the empty composition, nothing arrives."""
    START = 2
    """The whole train comes from the yard. With the empty composition, the trip is cancelled."""
    TO_POOL = 3
    FROM_POOL = 4


@dataclass(frozen=True)
class Arcs:
    """A table with a row for each arc. Trips are positions in the model's list of trips."""

    table: Ints
    """The fields of its transition."""
    kind: Ints
    trips: Ints
    """Up to two arriving, then up to two departing trips, as in the table's first fields."""
    link: Ints
    """Its position among the problem's connections, or ABSENT."""
    pair: Ints
    """Its position among the problem's pool pairs, or ABSENT."""

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, field: Field) -> Ints:
        return self.table[:, field]


def list_arcs(
    problem: Problem,
    catalogue: Catalogue,
    trips: Sequence[Trip],
    allowed: Sequence[Allowed],
    deadline: Deadline,
) -> Arcs:
    """Every arc that the rules permit. `allowed` gives the compositions of each of `trips`."""
    rules = _StationRules(problem, Transitions(catalogue), trips, allowed)
    position = {trip.id: k for k, trip in enumerate(trips)}
    groups: list[tuple[Ints, tuple[int, ...]]] = []

    def add(
        table: Ints, way: ArcKind, ports: Sequence[str], link: int = ABSENT, pair: int = ABSENT
    ) -> None:
        groups.append((table, (way, link, pair, *(position.get(trip, ABSENT) for trip in ports))))

    def pairs(trip: Trip, side: int) -> list[int]:
        if not problem.turning_rules.by_pair:
            return [ABSENT]
        return [k for k, pair in enumerate(problem.pool_pairs) if pair[side] == trip.id]

    for k, link in enumerate(problem.links.connections):
        ports = (*link.arrivals, "")[:2] + (*link.departures, "")[:2]
        add(rules.link(link), ArcKind.LINK, ports, k)
        deadline.raise_if_expired()
    for trip in trips:
        add(rules.finish(trip), ArcKind.FINISH, (trip.id, "", "", ""))
        for pair in pairs(trip, 0) if trip.id in problem.links.to_pool else ():
            add(rules.to_pool(trip), ArcKind.TO_POOL, (trip.id, "", "", ""), pair=pair)
    for trip in problem.open_trips:
        add(rules.start(trip), ArcKind.START, ("", "", trip.id, ""))
        for pair in pairs(trip, 1) if trip.id in problem.links.from_pool else ():
            add(rules.from_pool(trip), ArcKind.FROM_POOL, ("", "", trip.id, ""), pair=pair)

    heads = np.array([head for _, head in groups], dtype=np.int64).reshape(-1, 7)
    heads = np.repeat(heads, [len(table) for table, _ in groups], axis=0)
    tables = [np.zeros((0, len(Field)), dtype=np.int64), *(table for table, _ in groups)]
    return Arcs(
        table=np.asfortranarray(np.concatenate(tables)),
        kind=heads[:, 0].copy(),
        link=heads[:, 1].copy(),
        pair=heads[:, 2].copy(),
        trips=np.asfortranarray(heads[:, 3:]),
    )


def _ends(rule: End, front: Side) -> Ends:
    """The ends of a train that a station's rule allows, given the side that its front is at."""
    match rule:
        case End.NONE:
            return Ends.NEITHER
        case End.BOTH:
            return Ends.FRONT | Ends.REAR
        case End.A | End.B:
            return Ends.FRONT if rule.value == front.value else Ends.REAR
    return Ends.FRONT if rule is End.FRONT else Ends.REAR


class _StationRules:
    """Picks the transitions that a station's rules and the time at hand leave to each trip end."""

    def __init__(
        self,
        problem: Problem,
        transitions: Transitions,
        trips: Sequence[Trip],
        allowed: Sequence[Allowed],
    ) -> None:
        self._problem = problem
        self._transitions = transitions
        self._stations = problem.scenario.network.stations
        self._trips = problem.scenario.timetable.trips
        settled, blocked = problem.past.formations, problem.blocked
        self._uses = cache(
            lambda code: train_uses(
                problem.scenario,
                code,
                lambda trip: settled.get(trip, trip not in blocked),
                problem.now,
            )
        )
        self._allowed = {trip.id: numbers for trip, numbers in zip(trips, allowed, strict=True)}

    def link(self, link: Connection) -> Ints:
        arrivals = [self._trips[trip] for trip in link.arrivals]
        departures = [self._trips[trip] for trip in link.departures]
        flips = tuple(reverses(a, d) for a in arrivals for d in departures)
        allowed = [self._allowed.get(trip, (EMPTY,)) for trip in link.trips]
        if link.kind is ConnectionKind.SPLIT:
            table = self._transitions.split(allowed[0], (allowed[1], allowed[2]), flips)
        elif link.kind is ConnectionKind.COMBINE:
            on_its_way = max(self._problem.now, *(trip.departure for trip in arrivals))
            may_couple = self._can_fetch(departures[0], on_its_way)
            table = self._transitions.combine(
                (allowed[0], allowed[1]), allowed[2], flips, may_couple
            )
            sound = not any(map(self._problem.failed_aboard, link.arrivals))
            return table if sound else table[:0]
        else:
            table = self._onward(link, arrivals[0], departures[0], flips[0])
        return self._as_committed(table, arrivals[0])

    def _onward(self, link: Connection, arrival: Trip, departure: Trip, flips: bool) -> Ints:
        station, now = self._stations[arrival.destination], self._problem.now
        turns = link.kind is ConnectionKind.TURNAROUND
        spare = departure.departure - arrival.arrival - turns * station.min_turn
        uncouple = couple = Ends.NEITHER
        if spare >= station.coupling_time:
            uncouple, couple = self._uncouple(arrival), self._couple(departure)
            for end in uncouple if arrival.id not in self._problem.past.uncoupled else ():
                window = to_yard_window(station, arrival, departure, end is Ends.FRONT, now)
                if not self._has_room(arrival, True, window):
                    uncouple &= ~end
            for end in couple:
                behind = (end is Ends.FRONT) == flips
                window = from_yard_window(station, departure, [arrival], behind, now)
                if not self._has_room(departure, False, window):
                    couple &= ~end
        both = (arrival.id, departure.id) in self._problem.announced.turnarounds
        return self._transitions.onward(
            self._allowed[arrival.id],
            self._allowed[departure.id],
            flips,
            uncouple,
            couple,
            both and spare >= 2 * station.coupling_time,
        )

    def finish(self, trip: Trip) -> Ints:
        allowed = self._allowed[trip.id]
        if not self._stations[trip.destination].turn:
            allowed = tuple(number for number in allowed if number == EMPTY)
        return self._transitions.finish(allowed)

    def start(self, trip: Trip) -> Ints:
        station = self._stations[trip.origin]
        possible = station.turn and self._can_fetch(trip, self._problem.now, whole=True)
        return self._transitions.start(self._allowed[trip.id] if possible else (EMPTY,))

    def to_pool(self, trip: Trip) -> Ints:
        allowed = self._allowed[trip.id]
        table = self._transitions.to_pool(allowed, trip.arrival_side, self._uncouple(trip))
        return self._as_committed(table, trip)

    def from_pool(self, trip: Trip) -> Ints:
        couple = self._couple(trip) if self._can_fetch(trip, self._problem.now) else Ends.NEITHER
        return self._transitions.from_pool(self._allowed[trip.id], trip.departure_side, couple)

    def _uncouple(self, trip: Trip) -> Ends:
        station = self._stations[trip.destination]
        if trip.id in self._problem.past.uncoupled:
            return Ends.FRONT | Ends.REAR
        window = to_yard_window(station, trip, None, False, self._problem.now)
        banned = station.turn and not any(
            gaps(window, (), {}, 0, station.closed(whole_train=False))
        )
        if banned or any(trip.arrival in ban for ban in station.no_uncoupling):
            return Ends.NEITHER
        return _ends(station.uncouple, Side.B if trip.arrival_side is Side.A else Side.A)

    def _couple(self, trip: Trip) -> Ends:
        station = self._stations[trip.origin]
        if any(trip.departure in ban for ban in station.no_coupling):
            return Ends.NEITHER
        return _ends(station.couple, trip.departure_side)

    def _has_room(self, trip: Trip, arriving: bool, window: ClosedInterval) -> bool:
        """Whether the trains leave a gap for the move. Other moves are the shunting's concern."""
        station = self._stations[trip.destination if arriving else trip.origin]
        elements = move_elements(self._problem.scenario.network, trip, arriving, not arriving)
        # Where a train cannot be stabled, an uncoupling may be its only way on.
        uses = self._uses(station.code) if station.turn else {}
        closed = station.closed(whole_train=False) if station.turn else ()
        return any(gaps(window, elements, uses, station.headway, closed))

    def _can_fetch(self, trip: Trip, not_before: int, whole: bool = False) -> bool:
        station = self._stations[trip.origin]
        window = from_yard_window(station, trip, (), False, not_before)
        return any(gaps(window, (), {}, 0, station.closed(whole)))

    def _as_committed(self, table: Ints, arrival: Trip) -> Ints:
        """The transitions that agree with an uncoupling under way and leave failed units behind."""
        past, sizes = self._problem.past, table[:, Field.UNCOUPLED]
        units, keep = past.formations.get(arrival.id, ()), np.ones(len(table), dtype=bool)
        if gone := past.uncoupled.get(arrival.id):
            keep &= sizes == (len(gone) if units[0] in gone else -len(gone))
        for unit in self._problem.failed_aboard(arrival.id) if units else ():
            keep &= (sizes > units.index(unit)) | (sizes <= units.index(unit) - len(units))
        return table if keep.all() else table[keep]
