"""These rules hold at the platform: order of units, coupling, turn times and free tracks."""

from collections.abc import Iterable, Iterator
from itertools import product

from rescheduler.railway.clock import clock
from rescheduler.railway.disruption import FailedUnit
from rescheduler.railway.network import End, Movement, Station
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.side import Side, standing
from rescheduler.railway.timetable import Connection, ConnectionKind, Trip
from rescheduler.railway.violation import Rule, Violation

Fault = tuple[Rule, str]


def head_on_arrival(trip: Trip) -> Side:
    return trip.arrival_side.other


def check_connections(
    scenario: Scenario, plan: Plan, connections: Iterable[Connection]
) -> Iterator[Violation]:
    trips = scenario.timetable.trips
    for connection in connections:
        station = scenario.network.stations[scenario.timetable.station_of(connection)]
        arrivals = [trips[name] for name in connection.arrivals]
        departures = [trips[name] for name in connection.departures]
        faults = list(_as_published(scenario, plan, connection, station))
        if {t.destination for t in arrivals} | {t.origin for t in departures} != {station.code}:
            faults.append((Rule.CONNECTION, "its trips do not meet at one station"))
        elif arrivals and departures:
            published = scenario.timetable.after.get(arrivals[0].id)
            in_portions = published if published and len(published.trips) == 3 else None
            faults += _Handover(
                plan, connection, station, arrivals, departures, in_portions
            ).faults()
        for rule, fault in faults:
            names = " to ".join(
                "+".join(t.train for t in side) for side in (arrivals, departures) if side
            )
            time = arrivals[0].arrival if arrivals else departures[0].departure
            message = f"{connection.kind} {names} at {station.code} {clock(time)}: {fault}"
            yield Violation(rule, message, station.code, time, connection.trips)


def _as_published(
    scenario: Scenario, plan: Plan, connection: Connection, station: Station
) -> Iterator[Fault]:
    """Trains with passengers aboard go on as published, as far as they run."""
    timetable = scenario.timetable
    published = [timetable.after.get(name) for name in connection.arrivals]
    published += [timetable.before.get(name) for name in connection.departures]
    promised = {c for c in published if c and c.carries_passengers}
    if any(_swaps_too_quickly(scenario, plan, c) for c in promised):
        minutes = f"{scenario.rules.swap_time / 60:g} minutes"
        yield (
            Rule.CONNECTION,
            f"it breaks up a train that runs on, without {minutes} to change sets",
        )
    elif connection.carries_passengers and not any(_is_part(connection, c) for c in promised):
        yield Rule.CONNECTION, "the timetable has no such train; a turnaround is meant"
    if not connection.carries_passengers and not station.turn:
        yield Rule.CONNECTION, "trains cannot begin, end or turn here"
    announced = connection.trips in plan.announced.turnarounds
    if connection.kind is not ConnectionKind.TURNAROUND:
        if connection.pooled:
            yield Rule.CONNECTION, "only a turnaround can be pooled"
    elif not (connection.pooled or announced or connection in published):
        yield Rule.CONNECTION, "it is neither in the timetable nor marked as pooled"


def _is_part(connection: Connection, published: Connection) -> bool:
    """Whether it is the published connection, or that without one of its portions."""
    sides = (connection.arrivals, published.arrivals), (connection.departures, published.departures)
    return all(own == tuple(t for t in every if t in own) for own, every in sides)


def _swaps_too_quickly(scenario: Scenario, plan: Plan, published: Connection) -> bool:
    """Passengers need time to change sets. A train with a failed unit is changed regardless."""
    trips = scenario.timetable.trips
    for a, d in product(
        filter(plan.units, published.arrivals), filter(plan.units, published.departures)
    ):
        own = plan.after.get(a)
        if own and own.carries_passengers and d in own.departures:
            continue
        failed = {f.unit for f in plan.disruptions if isinstance(f, FailedUnit)}
        sound = all(failed.isdisjoint(plan.units(trip)) for trip in published.arrivals)
        if sound and trips[d].departure - trips[a].arrival < scenario.rules.swap_time:
            return True
    return False


class _Handover:
    """Checks how stock passes from the arriving to the departing trains of one connection."""

    def __init__(
        self,
        plan: Plan,
        connection: Connection,
        station: Station,
        arrivals: list[Trip],
        departures: list[Trip],
        in_portions: Connection | None,
    ) -> None:
        self._plan, self._connection, self._station = plan, connection, station
        self._arrivals, self._departures = arrivals, departures
        self._in_portions = in_portions if connection.carries_passengers else None

    def faults(self) -> Iterator[Fault]:
        came, went = self._on_the_track()
        stay = [unit for unit in came if unit in self._plan.staying(self._connection)]
        if not stay:
            yield Rule.CONNECTION, "no unit passes through it; a finisher and a starter are meant"
            return
        off, on = _loose_ends(came, stay), _loose_ends(went, stay)
        if off is None or on is None:
            yield Rule.UNIT_ORDER, f"{' '.join(came)} from the A end cannot become {' '.join(went)}"
            return
        station, arrival, departure = self._station, self._arrivals[0], self._departures[0]
        if self._in_portions:
            off, on = self._beyond_vacant_places(off, on)
            yield from self._one_unit(came, went, off, on)
        else:
            if off:
                head, bans = head_on_arrival(arrival), station.no_uncoupling
                if any(arrival.arrival in ban for ban in bans) or not _allows(
                    station.uncouple, off, head
                ):
                    yield Rule.UNCOUPLING, "units may not be uncoupled at that end or at this hour"
            if on:
                head, bans = departure.departure_side, station.no_coupling
                if any(departure.departure in ban for ban in bans) or not _allows(
                    station.couple, on, head
                ):
                    yield Rule.COUPLING, "units may not be coupled at that end or at this hour"
            announced = self._connection.trips in self._plan.announced.turnarounds
            if off and on and not (self._connection.pooled or announced):
                yield Rule.COUPLING, "only a pooled turnaround can both uncouple and couple"

        needed = station.min_turn if self._connection.kind is ConnectionKind.TURNAROUND else 0
        needed += station.coupling_time * (bool(off) + bool(on))
        dwell = min(t.departure for t in self._departures) - max(t.arrival for t in self._arrivals)
        if dwell < needed:
            yield Rule.TURN_TIME, f"it has {dwell / 60:g} minutes and needs {needed / 60:g}"

    def _on_the_track(self) -> tuple[list[str], list[str]]:
        """The units that came in and those that went out, from the A end."""
        units = self._plan.units
        came = [standing(units(t.id), head_on_arrival(t)) for t in self._arrivals]
        went = [standing(units(t.id), t.departure_side) for t in self._departures]
        # The first portion is at the head of the whole train.
        if self._departures[0].departure_side is Side.B:
            came.reverse()
        if head_on_arrival(self._arrivals[0]) is Side.B:
            went.reverse()
        return [u for part in came for u in part], [u for part in went for u in part]

    def _beyond_vacant_places(self, off: set[Side], on: set[Side]) -> tuple[set[Side], set[Side]]:
        """At a split or combine, the place of a portion that is not there is shunted freely."""
        assert self._in_portions
        splits = self._in_portions.kind is ConnectionKind.SPLIT
        portions = self._in_portions.departures if splits else self._in_portions.arrivals
        head = head_on_arrival(self._arrivals[0]) if splits else self._departures[0].departure_side
        places = zip(portions, (head, head.other), strict=True)
        vacant = {side for trip, side in places if trip not in self._connection.trips}
        return (off - vacant, on) if splits else (off, on - vacant)

    def _one_unit(
        self, came: list[str], went: list[str], off: set[Side], on: set[Side]
    ) -> Iterator[Fault]:
        """Besides that, one unit may come off or go on, at an end where it is in no train's way."""
        station, staying = self._station, self._plan.staying(self._connection)
        for rule, train, sides, trips in (
            (Rule.UNCOUPLING, came, off, self._arrivals),
            (Rule.COUPLING, went, on, self._departures),
        ):
            for side in sides:
                unit, beside, *_ = train if side is Side.A else train[::-1]
                trip = next(t for t in trips if unit in self._plan.units(t.id))
                if rule is Rule.UNCOUPLING:
                    banned = any(trip.arrival in ban for ban in station.no_uncoupling)
                    allowed = _allows(station.uncouple, {side}, head_on_arrival(trip))
                    in_the_way = any(t.departure_side is side for t in self._departures)
                else:
                    banned = any(trip.departure in ban for ban in station.no_coupling)
                    allowed = _allows(station.couple, {side}, trip.departure_side)
                    in_the_way = any(t.arrival_side is side for t in self._arrivals)
                verb = "uncoupled" if rule is Rule.UNCOUPLING else "coupled"
                if beside not in staying or len(off) + len(on) > 1:
                    yield rule, f"only one unit can be {verb} where a train splits or combines"
                elif banned or in_the_way or not allowed:
                    yield rule, f"a unit may not be {verb} at that end or at this hour"


def _loose_ends(train: list[str], stay: list[str]) -> set[Side] | None:
    """The ends at which a train has units besides `stay`, or None if those are not one block."""
    first = train.index(stay[0])
    if train[first : first + len(stay)] != stay:
        return None
    beyond = {Side.A: first, Side.B: len(train) - first - len(stay)}
    return {side for side, units in beyond.items() if units}


def _allows(rule: End, sides: set[Side], head: Side) -> bool:
    allowed = {
        End.NONE: [],
        End.FRONT: [head],
        End.REAR: [head.other],
        End.A: [Side.A],
        End.B: [Side.B],
        End.BOTH: [Side.A, Side.B],
    }[rule]
    return len(sides) == 1 and sides.issubset(allowed)


def check_platforms(scenario: Scenario, plan: Plan, stations: Iterable[str]) -> Iterator[Violation]:
    """Check that no more trains stand turning at a station than it has tracks for."""
    trips = scenario.timetable.trips
    for code in sorted(stations):
        tracks = scenario.network.stations[code].pool_tracks
        present: list[tuple[Trip, Trip]] = []
        for passage in scenario.timetable.passages(code) if tracks else ():
            onward = plan.after.get(passage.trip) if passage.movement is Movement.ARRIVE else None
            if not onward or onward.kind is not ConnectionKind.TURNAROUND:
                continue
            arrival, departure = trips[passage.trip], trips[onward.departures[0]]
            if (arrival.destination, arrival.arrival) != (code, passage.time):
                continue
            present = [pair for pair in present if pair[1].departure > arrival.arrival]
            present.append((arrival, departure))
            if len(present) > tracks:
                yield Violation(
                    Rule.PLATFORM_CAPACITY,
                    f"{len(present)} trains stand turning at {code} at {clock(arrival.arrival)}, "
                    f"on {tracks} tracks",
                    code,
                    arrival.arrival,
                    tuple(trip.id for trip, _ in present),
                )
