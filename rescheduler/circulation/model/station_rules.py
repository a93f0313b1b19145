"""Which transitions a station's rules, and the time at hand, leave to each trip end."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from rescheduler.circulation.model.compositions import EMPTY
from rescheduler.circulation.model.transitions import Allowed, Ends, Field, Transitions
from rescheduler.circulation.problem import Problem
from rescheduler.railway.network import End
from rescheduler.railway.side import Side
from rescheduler.railway.timetable import Connection, ConnectionKind, Trip, reverses
from rescheduler.shunting.gaps import gaps, move_elements, train_uses
from rescheduler.shunting.intervals import ClosedInterval
from rescheduler.shunting.windows import from_yard_window, to_yard_window
from rescheduler.solver.arrays import Ints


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


def _sides(ends: Ends, front: Side) -> set[Side]:
    return {front if end is Ends.FRONT else front.other for end in ends}


def _ends_at(sides: set[Side], front: Side) -> Ends:
    return Ends(sum(Ends.FRONT if side is front else Ends.REAR for side in sides))


class StationRules:
    """Picks the transitions that a station's rules and the time at hand leave to each trip end."""

    def __init__(self, problem: Problem, transitions: Transitions) -> None:
        self._problem = problem
        self._transitions = transitions
        self._stations = problem.scenario.network.stations
        self._uses = cache(
            lambda code: train_uses(problem.scenario, code, problem.is_to_run, problem.now)
        )

    def link(self, link: Connection, trips: Sequence[Trip], allowed: Sequence[Allowed]) -> Ints:
        """`trips` are those of the connection, in the timings that have these compositions."""
        arrivals, departures = trips[: len(link.arrivals)], trips[len(link.arrivals) :]
        flips = tuple(reverses(a, d) for a in arrivals for d in departures)
        if link.kind is ConnectionKind.SPLIT:
            table = self._split(arrivals[0], departures, allowed, flips)
        elif link.kind is ConnectionKind.COMBINE:
            table = self._combine(arrivals, departures[0], allowed, flips)
        else:
            table = self._onward(link, arrivals[0], departures[0], allowed, flips[0])
        for portion, arrival in enumerate(arrivals):
            table = self._as_committed(table, arrival, portion if arrivals[1:] else None)
        return table

    def _split(
        self,
        arrival: Trip,
        departures: Sequence[Trip],
        allowed: Sequence[Allowed],
        flips: tuple[bool, ...],
    ) -> Ints:
        shape = allowed[0], (allowed[1], allowed[2]), flips
        table = self._transitions.split(*shape)
        if not self._may_shunt([arrival], departures):
            return table
        head = arrival.arrival_side.other
        off = self._off_at(arrival, departures, head)
        on = tuple(self._on_at(trip, [arrival], head) for trip in departures)
        return np.concatenate([table, self._transitions.split_and_shunt(*shape, off, on)])

    def _combine(
        self,
        arrivals: Sequence[Trip],
        departure: Trip,
        allowed: Sequence[Allowed],
        flips: tuple[bool, ...],
    ) -> Ints:
        on_its_way = max(self._problem.now, *(trip.departure for trip in arrivals))
        may_couple = self._can_fetch(departure, on_its_way)
        shape = (allowed[0], allowed[1]), allowed[2], flips
        table = self._transitions.combine(*shape, may_couple)
        if not self._may_shunt(arrivals, [departure]):
            return table
        head = departure.departure_side
        off = tuple(self._off_at(trip, [departure], head) for trip in arrivals)
        on = self._on_at(departure, arrivals, head)
        more = self._transitions.combine_and_shunt(*shape, off, on, may_couple)
        return np.concatenate([table, more])

    def _may_shunt(self, arrivals: Sequence[Trip], departures: Sequence[Trip]) -> bool:
        """Whether a unit may come off or go on at a split or combine."""
        begun = any(trip.id in self._problem.past.uncoupled for trip in arrivals)
        dwell = min(t.departure for t in departures) - max(t.arrival for t in arrivals)
        has_time = dwell >= self._stations[arrivals[0].destination].coupling_time
        return has_time and (self._problem.offers.swaps or begun)

    def _off_at(self, trip: Trip, departures: Sequence[Trip], head: Side) -> Ends:
        """The ends of a whole train at which a unit of this arrival is in no portion's way."""
        station, now = self._stations[trip.destination], self._problem.now
        begun = trip.id in self._problem.past.uncoupled
        if not (
            begun or self._has_room(trip, True, to_yard_window(station, trip, None, False, now))
        ):
            return Ends.NEITHER
        sides = _sides(self._uncouple(trip), trip.arrival_side.other)
        return _ends_at(sides - {other.departure_side for other in departures}, head)

    def _on_at(self, trip: Trip, arrivals: Sequence[Trip], head: Side) -> Ends:
        """The ends of a whole train at which a unit for this departure blocks no arrival."""
        station, now = self._stations[trip.origin], self._problem.now
        if not self._has_room(trip, False, from_yard_window(station, trip, arrivals, False, now)):
            return Ends.NEITHER
        sides = _sides(self._couple(trip), trip.departure_side)
        return _ends_at(sides - {other.arrival_side for other in arrivals}, head)

    def _onward(
        self,
        link: Connection,
        arrival: Trip,
        departure: Trip,
        allowed: Sequence[Allowed],
        flips: bool,
    ) -> Ints:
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
            allowed[0],
            allowed[1],
            flips,
            uncouple,
            couple,
            both and spare >= 2 * station.coupling_time,
        )

    def finish(self, trip: Trip, allowed: Allowed) -> Ints:
        if not self._stations[trip.destination].turn:
            allowed = tuple(number for number in allowed if number == EMPTY)
        return self._transitions.finish(allowed)

    def start(self, trip: Trip, allowed: Allowed) -> Ints:
        station = self._stations[trip.origin]
        possible = station.turn and self._can_fetch(trip, self._problem.now, whole=True)
        return self._transitions.start(
            allowed if possible else tuple(k for k in allowed if k == EMPTY)
        )

    def to_pool(self, trip: Trip, allowed: Allowed) -> Ints:
        table = self._transitions.to_pool(allowed, trip.arrival_side, self._uncouple(trip))
        return self._as_committed(table, trip)

    def from_pool(self, trip: Trip, allowed: Allowed) -> Ints:
        couple = self._couple(trip) if self._can_fetch(trip, self._problem.now) else Ends.NEITHER
        return self._transitions.from_pool(allowed, trip.departure_side, couple)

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

    def _as_committed(self, table: Ints, arrival: Trip, portion: int | None = None) -> Ints:
        """The transitions that agree with an uncoupling under way and leave failed units behind."""
        past, sizes = self._problem.past, table[:, Field.UNCOUPLED]
        if portion is not None and arrival.id in past.formations:
            sizes = sizes * (table[:, Field.PORTION] == portion)
        units, keep = past.formations.get(arrival.id, ()), np.ones(len(table), dtype=bool)
        if gone := past.uncoupled.get(arrival.id):
            keep &= sizes == (len(gone) if units[0] in gone else -len(gone))
        for unit in self._problem.failed_aboard(arrival.id) if units else ():
            keep &= (sizes > units.index(unit)) | (sizes <= units.index(unit) - len(units))
        return table if keep.all() else table[keep]
