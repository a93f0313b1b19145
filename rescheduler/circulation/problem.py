"""The circulation problem: what is still to be decided, and the state that it starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import assert_never

from rescheduler.circulation.offers import Offers
from rescheduler.railway.amended import Delays
from rescheduler.railway.clock import DAWN, DAY_END
from rescheduler.railway.disruption import (
    AbsentWorker,
    Blockage,
    CancelledTrain,
    ClosedStation,
    ClosedTrack,
    Delay,
    DemandChange,
    Disruption,
    ExtraTrain,
    FailedUnit,
    ShuntingBan,
    each_by_kind,
    out_of_service,
    shunting_ban,
)
from rescheduler.railway.fleet import Composition
from rescheduler.railway.network import Station
from rescheduler.railway.pin import DutyLock, Pin, TurnPin
from rescheduler.railway.plan import Announced, Move, MoveKind, Plan
from rescheduler.railway.request import Turning
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.terms import Terms
from rescheduler.railway.timetable import Connection, Trip
from rescheduler.railway.workings import NO_WORKINGS, StrandedTrain, Workings
from rescheduler.railway.yard.station_day import shut_in
from rescheduler.traffic.past import Past
from rescheduler.traffic.stages import restarted_trips
from rescheduler.traffic.turning import Links, TurningRules, relink


@dataclass(frozen=True)
class Stabled:
    """A unit in a yard, or bound for it, and the first departure that it can make."""

    station: str
    ready: int


@dataclass(frozen=True)
class Problem:
    """The trips that still need a composition, the frozen past, and where every unit is.

    Without `in_force`, the whole day is planned afresh and units may begin anywhere.
    """

    scenario: Scenario
    turning: Turning = Turning.FLEXIBLE
    in_force: Plan | None = None
    now: int = DAWN
    disruptions: tuple[Disruption, ...] = ()
    blocked: frozenset[str] = frozenset()
    past: Past = field(default_factory=Past)
    announced: Announced = field(default_factory=Announced)
    pools: frozenset[str] = frozenset()
    terms: Terms = field(default_factory=Terms)
    """The costs of these terms have been applied to the scenario already."""
    pins: tuple[Pin, ...] = ()
    delays: Delays = field(default_factory=dict)
    """The scenario has these times already. They and the next two are handed on to the plan."""
    waits: frozenset[tuple[str, str]] = frozenset()
    released: frozenset[str] = frozenset()
    workings: Workings = NO_WORKINGS
    """The scenario has their trips already, and `in_force` is divided likewise."""
    stranded: tuple[StrandedTrain, ...] = ()
    holds: Mapping[str, int] = field(default_factory=dict)
    """Those of the plan in force that can no longer be lifted. The scenario has their times."""
    offers: Offers = field(default_factory=Offers)
    scope: frozenset[str] | None = None
    """Whole circuits of trips, outside which all stays as in the plan in force. None for all."""
    whole: "Problem | None" = None
    """The same problem without a scope."""

    def within(self, scope: frozenset[str] | None) -> "Problem":
        return self if scope is None else replace(self, scope=scope, whole=self)

    def with_offers(self, offers: Offers) -> "Problem":
        """The same problem with other measures on offer. It keeps what does not depend on those."""
        problem = replace(self, offers=offers)
        for name in ("open_trips", "under_way", "stabled", "frozen_to_come", "conflict_price"):
            if name in self.__dict__:
                problem.__dict__[name] = self.__dict__[name]
        return problem

    def has_model_of(self, other: "Problem") -> bool:
        """Whether two problems of one solve have the same trips and the same measures on offer."""
        ours, theirs = (replace(own.offers, shortages=frozenset()) for own in (self, other))
        return (ours, self.workings, self.scope) == (theirs, other.workings, other.scope)

    @cached_property
    def binding_pins(self) -> list[Pin]:
        failed = {d.unit for d in self.disruptions if isinstance(d, FailedUnit)}
        return [
            pin
            for pin in self.pins
            if self.blocked.isdisjoint(pin.trips)
            and not (isinstance(pin, DutyLock) and pin.unit in failed)
        ]

    @cached_property
    def failed(self) -> dict[str, int]:
        return out_of_service(self.disruptions, self.now)

    @cached_property
    def shut_in(self) -> dict[str, int]:
        return shut_in(self.in_force, self.disruptions, self.now) if self.in_force else {}

    def held(self, unit: str, after: str | None) -> int:
        """Until when a unit is kept from other trains, once it is in the yard after a trip."""
        for pin in self.binding_pins:
            if isinstance(pin, DutyLock) and pin.unit == unit:
                rest = pin.trips[pin.trips.index(after) + 1 :] if after in pin.trips else pin.trips
                return self.scenario.timetable.trips[rest[0]].departure if rest else 2 * DAY_END
        return self.failed.get(unit, DAWN)

    def failed_aboard(self, trip: str) -> list[str]:
        """The units that have to leave a train under way when it arrives."""
        if not self.scenario.network.stations[self.scenario.timetable.trips[trip].destination].turn:
            return []
        gone = self.past.uncoupled.get(trip, ())
        return [u for u in self.past.formations.get(trip, ()) if u in self.failed and u not in gone]

    def has_failed_unit(self, link: Connection) -> bool:
        return bool(self.failed) and any(map(self.failed_aboard, link.arrivals))

    def holds_together(self, link: Connection) -> bool:
        """Whether a train with passengers has to keep its set. It never has with a failed unit."""
        if not link.carries_passengers or self.has_failed_unit(link):
            return False
        trips = self.scenario.timetable.trips
        if not (
            self.offers.swaps
            and self.scenario.network.stations[trips[link.arrivals[0]].destination].turn
        ):
            return True
        leaves = min(trips[trip].departure for trip in link.departures)
        return leaves - max(trips[t].arrival for t in link.arrivals) < self.scenario.rules.swap_time

    def is_to_run(self, trip: str) -> bool:
        """Whether a trip runs, as far as that is known before the circulation is."""
        if (units := self.past.formations.get(trip)) is not None:
            return bool(units)
        return trip not in self.blocked and not self.scenario.timetable.trips[trip].empty

    @cached_property
    def frozen_to_come(self) -> dict[str, None]:
        """The trips that have yet to leave, and whose units are settled all the same."""
        if self.whole:
            return self.whole.frozen_to_come
        coming = self.scenario.timetable.leaving_from(self.now) if self.in_force else ()
        return {trip.id: None for trip in coming if trip.id in self.past.formations}

    @cached_property
    def conflict_price(self) -> float:
        """The price of what should not happen at all, which is above any trip's cancellation."""
        if self.whole:
            return self.whole.conflict_price
        costs = self.scenario.costs
        prices = (
            costs.cancellation(trip.km, trip.passengers) + costs.passenger_put_off * trip.passengers
            for trip in self.open_trips
        )
        return 2 * max([1e4, *prices])

    @cached_property
    def turning_rules(self) -> TurningRules:
        if self.whole:
            return self.whole.turning_rules
        turns = [
            (p.forbid, (p.trips[0], p.trips[1]))
            for p in self.binding_pins
            if isinstance(p, TurnPin)
        ]
        forbidden = {pair for forbid, pair in turns if forbid}
        also_open = [
            (t.destination, t.arrival)
            for t in self.under_way
            if self.failed and self.failed_aboard(t.id)
        ]
        for d in each_by_kind(self.disruptions):
            match d:
                case Delay() | Blockage() | ClosedStation() | CancelledTrain() | FailedUnit():
                    pass  # Turnarounds open by themselves around the trips that these touch.
                case ExtraTrain():
                    if d.until is None:
                        ends = d.stops[0], d.stops[-1]
                        also_open += [(stop.station, stop.departure) for stop in ends]
                case ShuntingBan() | ClosedTrack():
                    if (ban := shunting_ban(d, self.scenario.network)) and ban[2]:
                        also_open += [(ban[0], ban[1].start), (ban[0], ban[1].stop)]
                case DemandChange() | AbsentWorker():
                    pass
                case _:
                    assert_never(d)
        return TurningRules(
            self.turning,
            self.pools,
            tuple(also_open),
            pinned=tuple(pair for forbid, pair in turns if not forbid),
            forbidden=forbidden,
            latest={trip: own[-1].departure for trip, own in self.offers.later.items()},
            by_pair=bool(forbidden or self.scenario.costs.turn_pattern),
            ended=self.workings.last_trips,
            restarted=restarted_trips(self.scenario.timetable, self.workings),
        )

    @cached_property
    def open_trips(self) -> list[Trip]:
        """Trips whose composition is to be chosen, in order of departure."""
        if self.whole and self.scope is not None:
            return [trip for trip in self.whole.open_trips if trip.id in self.scope]
        settled = self.past.formations
        trips = self.scenario.timetable.in_order
        return [trip for trip in trips if trip.id not in settled and trip.id not in self.blocked]

    @cached_property
    def under_way(self) -> list[Trip]:
        """Trips with settled units, of which it is still open where those go on arrival."""
        if self.whole and self.scope is not None:
            return [trip for trip in self.whole.under_way if trip.id in self.scope]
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
            self.turning_rules,
        )

    @cached_property
    def pool_pairs(self) -> list[tuple[str, str]]:
        """The turnarounds that the pools can make, where they have to be told apart."""
        if not self.turning_rules.by_pair:
            return []
        trips = self.scenario.timetable.trips
        return [
            (a, d)
            for a in sorted(self.links.to_pool)
            for d in sorted(self.links.from_pool)
            if trips[a].destination == trips[d].origin
            and self.turned_by(trips[a], False)
            <= self.turning_rules.latest.get(d, trips[d].departure)
            and (a, d) not in self.turning_rules.forbidden
        ]

    @cached_property
    def stabled(self) -> dict[str, Stabled]:
        """Every unit that is not part of a train under way."""
        if self.whole or self.in_force is None:
            return self.whole.stabled if self.whole else {}
        stations, trips = self.scenario.network.stations, self.scenario.timetable.trips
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
                trip = trips.get(self.past.last_trip.get(unit, ""))
                station = stations[trip.destination if trip else start]
                ready = self._ready(station, trip, last_move.get(unit))
                if unit in self.shut_in:
                    ready = max(
                        ready, self.shut_in[unit] + station.move_time + station.coupling_time
                    )
                stabled[unit] = Stabled(
                    station.code, max(ready, self.held(unit, trip.id if trip else None))
                )
        return stabled

    @cached_property
    def held_moves(self) -> list[Move]:
        """The yard visits outside the scope that the state at `now` does not account for."""
        if self.in_force is None or self.scope is None:
            return []
        past = self.past
        return [
            move
            for move in self.in_force.moves
            if move.trip not in self.scope and self.in_force.units(move.trip)
            if move.trip not in (past.formations if move.kind.from_yard else past.closed_arrivals)
            if move.kind.from_yard or move.trip not in past.uncoupled
        ]

    def _ready(self, station: Station, trip: Trip | None, move: Move | None) -> int:
        if move and move.kind is MoveKind.RETURN and not (trip and trip.departure > move.time):
            leaves = move.time
        elif move and move.kind.from_yard and not self.past.formations.get(move.trip):
            leaves = station.yard_open(max(self.now, move.time + station.move_time))
        elif trip:
            begun = move and move.trip == trip.id and not move.kind.from_yard
            leaves = move.time if move and begun else station.yard_open(max(self.now, trip.arrival))
        else:
            return DAWN
        return max(trip.arrival + station.min_reuse if trip else DAWN, _back_by(station, leaves))

    def reusable(self, trip: Trip) -> int:
        """The first departure that a unit can make after going from this trip to the yard."""
        station = self.scenario.network.stations[trip.destination]
        leaves = station.yard_open(max(self.now, trip.arrival))
        return max(trip.arrival + station.min_reuse, _back_by(station, leaves))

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
    holds: Mapping[str, int] = field(default_factory=dict)
    """The trips that are held, and until when."""
    later: Mapping[str, Trip] = field(default_factory=dict)
    """Those trips and the ones that they run on as, with their later times."""
