"""The circulation problem: what is still to be decided, and the state that it starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from rescheduler.railway.clock import DAWN
from rescheduler.railway.disruption import Blockage
from rescheduler.railway.fleet import Composition
from rescheduler.railway.network import Station
from rescheduler.railway.plan import Announced, Move, MoveKind, Plan
from rescheduler.railway.request import Turning
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection, Trip
from rescheduler.traffic.past import Past
from rescheduler.traffic.turning import Links, relink


@dataclass(frozen=True)
class Stabled:
    """A unit in a yard, or bound for it, and the first departure that it can make."""

    station: str
    ready: int


@dataclass(frozen=True)
class Problem:
    """Without `in_force`, the whole day is planned afresh and units may begin anywhere."""

    scenario: Scenario
    turning: Turning = Turning.FLEXIBLE
    in_force: Plan | None = None
    now: int = DAWN
    disruptions: tuple[Blockage, ...] = ()
    blocked: frozenset[str] = frozenset()
    running_on: frozenset[str] = frozenset()
    past: Past = field(default_factory=Past)
    announced: Announced = field(default_factory=Announced)

    @cached_property
    def open_trips(self) -> list[Trip]:
        """Trips whose composition is to be chosen, in order of departure."""
        settled = self.past.formations
        trips = self.scenario.timetable.in_order
        return [trip for trip in trips if trip.id not in settled and trip.id not in self.blocked]

    @cached_property
    def under_way(self) -> list[Trip]:
        """Trips with settled units, of which it is still open where those go on arrival."""
        closed, trips = self.past.closed_arrivals, self.scenario.timetable.trips
        return [trips[t] for t, units in self.past.formations.items() if units and t not in closed]

    @cached_property
    def links(self) -> Links:
        departing = {trip.id for trip in self.open_trips}
        arriving = departing | {trip.id for trip in self.under_way}
        return relink(
            self.scenario,
            arriving,
            departing,
            self.blocked,
            self.announced.turnarounds,
            self.turning,
        )

    @cached_property
    def stabled(self) -> dict[str, Stabled]:
        """Every unit that is not part of a train under way."""
        if self.in_force is None:
            return {}
        stations, trips = self.scenario.network.stations, self.scenario.timetable.trips
        last_trip = {u: trips[t] for t, units in self.past.formations.items() for u in units}
        last_move = {u: m for m in sorted(self.past.moves, key=lambda m: m.time) for u in m.units}
        aboard = {
            unit
            for trip in self.under_way
            for unit in self.past.formations[trip.id]
            if unit not in self.past.uncoupled.get(trip.id, ())
        }
        stabled = {}
        for unit, start in self.in_force.starts.items():
            if unit not in aboard:
                trip = last_trip.get(unit)
                station = stations[trip.destination if trip else start]
                stabled[unit] = Stabled(
                    station.code, self._ready(station, trip, last_move.get(unit))
                )
        return stabled

    def _ready(self, station: Station, trip: Trip | None, move: Move | None) -> int:
        if move and move.kind is MoveKind.RETURN and not (trip and trip.departure > move.time):
            leaves = move.time
        elif move and move.kind.from_yard and not self.past.formations.get(move.trip):
            leaves = max(self.now, move.time + station.move_time)
        elif trip:
            begun = move and move.trip == trip.id and not move.kind.from_yard
            leaves = move.time if move and begun else self.now
        else:
            return DAWN
        return max(trip.arrival + station.min_reuse if trip else DAWN, _back_by(station, leaves))

    def reusable(self, trip: Trip) -> int:
        """The first departure that a unit can make after going from this trip to the yard."""
        station = self.scenario.network.stations[trip.destination]
        return max(trip.arrival + station.min_reuse, _back_by(station, self.now))

    def turned_by(self, trip: Trip, uncouples: bool) -> int:
        """When the train of an arriving trip is ready to be taken from the pool."""
        station = self.scenario.network.stations[trip.destination]
        ready = trip.arrival + station.min_turn + uncouples * station.coupling_time
        if uncouples and trip.id not in self.past.uncoupled:
            return max(ready, self.now + station.move_time)
        return ready

    def needed_by(self, trip: Trip, couples: bool) -> int:
        """When a departing trip takes its train from the pool."""
        return trip.departure - couples * self.scenario.network.stations[trip.origin].coupling_time


def _back_by(station: Station, leaves_platform: int) -> int:
    return leaves_platform + 2 * station.move_time + station.coupling_time


@dataclass(frozen=True)
class Circulation:
    """A solution to a problem, in unit types. Units themselves are assigned afterwards."""

    compositions: Mapping[str, Composition]
    """Of the open trips."""
    connections: tuple[Connection, ...]
    uncoupled: Mapping[str, int]
    """Units left behind on arrival by a train that goes on: + at its front, - at its rear."""
    coupled: Mapping[str, int]
    """Units added to a train before a departure: + at its front, - at its rear."""
    starts: Mapping[tuple[str, str], int]
    """When planning afresh: how many units of each type stand at each station in the morning."""
    cost: float
