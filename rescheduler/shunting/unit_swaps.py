"""When a yard exchanges two units of one type, they swap the rest of their duties."""

from dataclasses import replace

from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection

Exchanges = dict[str, dict[str, tuple[str, str]]]
"""For a trip and a unit that it was to get from the yard, the unit that it gets instead.

That unit is given as the trip that brings it to the yard ("" if it began the day there), and its
name on that trip before any swap.
"""


class UnitSwaps:
    """This applies the yards' exchanges to a plan's formations, moves and connections."""

    def __init__(self, scenario: Scenario, plan: Plan, exchanges: Exchanges) -> None:
        self.plan = plan
        self.of_trip: dict[str, dict[str, str]] = {}
        """For each trip, the new name of each of its units that has been swapped."""
        self.stations: set[str] = set()
        """The stations where a move now has other units."""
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
        affected = ((c, self._connection(plan, c)) for c in plan.connections_at(self.of_trip))
        connections = plan.connections
        if changed := {old: new for old, new in affected if new != old}:
            connections = tuple([changed.get(c, c) for c in connections])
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
