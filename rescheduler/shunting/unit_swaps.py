"""Carries a yard's exchange of two units of one type through the rest of their day."""

from dataclasses import replace

from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection

Exchanges = dict[str, dict[str, tuple[str, str]]]
"""By a trip and a unit that it was to get from the yard: the unit that it gets instead.

That one is told by the trip that brings it, or "" if it began the day there, and its name on that.
"""


class Renaming:
    def __init__(self, scenario: Scenario, plan: Plan, exchanges: Exchanges) -> None:
        self.plan = plan
        self.of_trip: dict[str, dict[str, str]] = {}
        """The new name of each unit on it that has one."""
        self.stations: set[str] = set()
        """Where moves have other units."""
        if not exchanges:
            return
        timetable, alias, formations = scenario.timetable, dict[str, str](), dict(plan.formations)
        for trip in timetable.leaving_from(min(timetable.trips[t].departure for t in exchanges)):
            for unit, (came_on, name) in exchanges.get(trip.id, {}).items():
                alias[unit] = self.of_trip.get(came_on, {}).get(name, name)
            units = plan.units(trip.id)
            if own := {unit: alias[unit] for unit in units if alias.get(unit, unit) != unit}:
                self.of_trip[trip.id] = own
                formations[trip.id] = self._on(trip.id, units)
        moves = list(plan.moves)
        for k, move in enumerate(moves):
            if (units := self._on(move.trip, move.units)) != move.units:
                moves[k] = replace(move, units=units)
                self.stations.add(move.station)
        new = {id(c): self._connection(plan, c) for c in plan.connections_at(self.of_trip)}
        connections = tuple([new.get(id(c), c) for c in plan.connections])
        self.plan = replace(
            plan, formations=formations, moves=tuple(moves), connections=connections
        )

    def _on(self, trip: str, units: tuple[str, ...]) -> tuple[str, ...]:
        own = self.of_trip.get(trip)
        return tuple([own.get(unit, unit) for unit in units]) if own else units

    def _connection(self, plan: Plan, connection: Connection) -> Connection:
        left, fetched = (
            [unit for trip in side for unit in self._on(trip, plan.shunted(connection, trip))]
            for side in (connection.arrivals, connection.departures)
        )
        back = tuple(unit for unit in fetched if unit in left)
        return connection if back == connection.via_yard else replace(connection, via_yard=back)
