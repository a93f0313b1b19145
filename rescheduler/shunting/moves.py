"""This module derives the moves that a circulation calls for, each with its window."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from rescheduler.railway.clock import DAWN
from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection, reverses
from rescheduler.shunting.windows import from_yard_window, to_yard_window


def needed_moves(
    scenario: Scenario, plan: Plan, connections: Iterable[Connection], begun: Sequence[Move]
) -> list[Move]:
    """The moves still to be made for these connections, each when it suits its train best."""
    done: dict[tuple[str, bool], set[str]] = defaultdict(set)
    for move in begun:
        done[move.trip, move.kind.from_yard].update(move.units)
    moves = []
    for move in (
        *(
            m
            for connection in connections
            for m in moves_at(scenario, plan, connection, _now(plan))
        ),
        *(
            _return_move(scenario, plan, m)
            for m in begun
            if m.kind.from_yard and not plan.units(m.trip)
        ),
    ):
        made = done[move.trip, move.kind.from_yard]
        if units := tuple(unit for unit in move.units if unit not in made):
            moves.append(replace(move, units=units))
    return moves


def moves_at(scenario: Scenario, plan: Plan, connection: Connection, now: int) -> Iterator[Move]:
    """The moves of the units that leave or join a train at one connection."""
    trips = scenario.timetable.trips
    arrivals = [trips[trip] for trip in connection.arrivals]
    departures = [trips[trip] for trip in connection.departures]
    if all(not plan.shunted(connection, trip) for trip in connection.trips):
        return
    station = scenario.network.stations[scenario.timetable.station_of(connection)]
    published = scenario.timetable.after.get(arrivals[0].id) if arrivals else None
    # The portions of a train that splits or combines have a track end each, and block nothing.
    one_train = bool(arrivals and departures) and not (published and len(published.trips) == 3)
    for trip in arrivals:
        if units := plan.shunted(connection, trip.id):
            at_front = plan.units(trip.id)[0] in units
            window = to_yard_window(
                station, trip, departures[0] if one_train else None, at_front, now
            )
            kind = MoveKind.UNCOUPLE if departures else MoveKind.FINISHER
            yield Move(kind, station.code, trip.id, units, window[0], *window)
    for trip in departures:
        if units := plan.shunted(connection, trip.id):
            at_front = plan.units(trip.id)[0] in units
            behind = one_train and at_front == reverses(arrivals[0], trip)
            window = from_yard_window(station, trip, arrivals, behind, now)
            kind = MoveKind.COUPLE if arrivals else MoveKind.STARTER
            yield Move(kind, station.code, trip.id, units, window[1], *window)


def _return_move(scenario: Scenario, plan: Plan, fetch: Move) -> Move:
    """The move that takes units back to the yard, when they were fetched for a cancelled trip."""
    station = scenario.network.stations[fetch.station]
    earliest = max(_now(plan), fetch.time + station.move_time)
    latest = station.yard_open(earliest) + station.platform_wait
    return replace(fetch, kind=MoveKind.RETURN, time=earliest, earliest=earliest, latest=latest)


def _now(plan: Plan) -> int:
    return DAWN if plan.now is None else plan.now
