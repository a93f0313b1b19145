"""The moves that a circulation calls for, each with the window in which it must be made."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection, Trip, reverses


def needed_moves(scenario: Scenario, plan: Plan, begun: Sequence[Move]) -> list[Move]:
    """The moves still to be made, each at the time that suits its train best."""
    done: dict[tuple[str, bool], set[str]] = defaultdict(set)
    for move in begun:
        done[move.trip, move.kind.from_yard].update(move.units)
    moves = []
    for move in (
        *(m for connection in plan.connections for m in _at_connection(scenario, plan, connection)),
        *(_back(scenario, plan, m) for m in begun if m.kind.from_yard and not plan.units(m.trip)),
    ):
        made = done[move.trip, move.kind.from_yard]
        if units := tuple(unit for unit in move.units if unit not in made):
            moves.append(replace(move, units=units))
    return moves


def _at_connection(scenario: Scenario, plan: Plan, connection: Connection) -> Iterator[Move]:
    trips = scenario.timetable.trips
    arrivals = [trips[trip] for trip in connection.arrivals]
    departures = [trips[trip] for trip in connection.departures]
    if all(not plan.shunted(connection, trip) for trip in connection.trips):
        return
    station = scenario.network.stations[scenario.timetable.station_of(connection)]
    published = scenario.timetable.after.get(arrivals[0].id) if arrivals else None
    # The portions of a train that splits or combines have a track end each.
    shares_track = not (published and len(published.trips) == 3)

    def in_the_way(trip: Trip, units: tuple[str, ...], front_is: bool) -> bool:
        return shares_track and (plan.units(trip.id)[0] in units) == front_is

    for trip in arrivals:
        if units := plan.shunted(connection, trip.id):
            earliest = _from_now(plan, trip.arrival + station.coupling_time)
            latest = _from_now(plan, trip.arrival) + station.platform_wait
            if departures and in_the_way(trip, units, not reverses(trip, departures[0])):
                latest = min(latest, departures[0].departure - station.move_time)
            kind = MoveKind.UNCOUPLE if departures else MoveKind.FINISHER
            yield Move(kind, station.code, trip.id, units, earliest, earliest, latest)
    for trip in departures:
        if units := plan.shunted(connection, trip.id):
            # Units are not fetched for a train that is not yet on its way.
            earliest = max(
                [trip.departure - station.platform_wait, *(a.departure for a in arrivals)]
            )
            if arrivals and in_the_way(trip, units, reverses(arrivals[0], trip)):
                earliest = max(earliest, arrivals[0].arrival)
            latest = trip.departure - station.coupling_time - station.move_time
            kind = MoveKind.COUPLE if arrivals else MoveKind.STARTER
            yield Move(
                kind, station.code, trip.id, units, latest, _from_now(plan, earliest), latest
            )


def _back(scenario: Scenario, plan: Plan, fetch: Move) -> Move:
    station = scenario.network.stations[fetch.station]
    earliest = _from_now(plan, fetch.time + station.move_time)
    latest = earliest + station.platform_wait
    return replace(fetch, kind=MoveKind.RETURN, time=earliest, earliest=earliest, latest=latest)


def _from_now(plan: Plan, time: int) -> int:
    return time if plan.now is None else max(time, plan.now)
