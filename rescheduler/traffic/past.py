"""The frozen part of the plan in force can no longer change, so every new plan begins with it."""

from collections.abc import Iterable, Mapping
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from rescheduler.railway.cache import cached
from rescheduler.railway.difference import changed_formations, replanned_trips
from rescheduler.railway.fleet import Composition
from rescheduler.railway.plan import Announced, Formations, Move, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection, ConnectionKind, Timetable


@dataclass(frozen=True)
class Past:
    """The past is the frozen part of a plan: its settled trips, connections and moves."""

    formations: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Trips whose units are settled, cancelled ones included, in order of departure."""
    connections: tuple[Connection, ...] = ()
    moves: tuple[Move, ...] = ()
    """Moves that have begun."""
    uncoupled: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Units that are already committed to leaving a train whose next trip is still open."""

    @cached_property
    def closed_arrivals(self) -> set[str]:
        return {trip for connection in self.connections for trip in connection.arrivals}

    @cached_property
    def last_trip(self) -> dict[str, str]:
        return _last_trips(self.formations)


def _last_trips(formations: Mapping[str, tuple[str, ...]]) -> dict[str, str]:
    return {unit: trip for trip, units in formations.items() for unit in units}


def freeze(
    scenario: Scenario,
    plan: Plan,
    blocked: frozenset[str],
    now: int,
    released: AbstractSet[str],
    failed: AbstractSet[str],
) -> Past:
    """Find the part of a plan that is frozen at `now`.

    Notice does not bind the `released` trips. The `failed` units are out of service.
    """
    begun = tuple(move for move in plan.moves if move.time < now)
    formations = _settled_trips(scenario, plan, blocked, now, begun, released, failed)
    last_trip = _last_trips(formations)
    left = {move.trip for move in begun if move.kind.on_arrival}
    connections: list[Connection] = []
    uncoupled: dict[str, tuple[str, ...]] = {}
    finished: set[str] = set()
    for connection in plan.connections:
        departures = connection.departures
        if departures and departures[0] in formations and departures[-1] in formations:
            connections.append(connection)
        elif departures and (departures[0] in formations or departures[-1] in formations):
            # One portion of a split train is on its way, and the other is blocked.
            departures = tuple(trip for trip in departures if trip in formations)
            connections.append(Connection(ConnectionKind.THROUGH, connection.arrivals, departures))
        else:
            for trip in filter(formations.__contains__, connection.arrivals):
                leaving = plan.shunted(connection, trip)
                if trip in left or any(last_trip[unit] != trip for unit in leaving):
                    if connection.departures:
                        uncoupled[trip] = leaving
                    else:
                        connections.append(connection)
                        finished.add(trip)

    def is_closed(arrival: str) -> bool:
        onward = plan.after.get(arrival)
        if onward is None or arrival in uncoupled:
            return onward is not None
        return any(map(formations.get, onward.departures)) or arrival in finished

    # Once stock has been shunted around a cancelled part of a train, that part stays cancelled.
    timetable = scenario.timetable
    for trip in (*plan.cancelled, *plan.blocked, *(timetable.changed - plan.formations.keys())):
        for published in (timetable.before.get(trip), timetable.after.get(trip)):
            if published and published.carries_passengers and trip not in blocked:
                closed = (is_closed(arrival) for arrival in published.arrivals)
                if any(closed) or any(map(formations.get, published.departures)):
                    formations[trip] = ()
    return Past(formations, tuple(connections), begun, uncoupled)


def _settled_trips(
    scenario: Scenario,
    plan: Plan,
    blocked: frozenset[str],
    now: int,
    begun: tuple[Move, ...],
    released: AbstractSet[str],
    failed: AbstractSet[str],
) -> dict[str, tuple[str, ...]]:
    """Trips that have left, or are about to with units that the blockages leave alone."""
    fetched = {move.trip for move in begun if move.kind.from_yard}
    settled: dict[str, tuple[str, ...]] = {}
    free_units: set[str] = set()
    timetable, trips = scenario.timetable, scenario.timetable.trips
    coming = timetable.leaving_from(now)
    first_cut = min((trips[trip].departure for trip in blocked), default=now)
    gone = len(trips) - len(timetable.leaving_from(min(first_cut, now)))
    settled.update(islice(_in_order(timetable, plan.formations), gone))
    for trip in timetable.in_order[gone : len(trips) - len(coming)]:
        units = plan.formations.get(trip.id, ())
        if trip.id not in blocked and free_units.isdisjoint(units):
            settled[trip.id] = units
        else:
            free_units.update(units)
    for trip in coming:
        units = plan.formations.get(trip.id, ())
        if units and free_units.issuperset(units):
            continue
        feed = plan.before.get(trip.id)
        due = (
            trip.departure < now + (0 if trip.id in released else scenario.rules.notice)
            or trip.id in fetched
            or (feed is not None and any(t in settled or t in fetched for t in feed.departures))
            # A failed unit can leave its train only at a turning station.
            or (
                not failed.isdisjoint(units)
                and not scenario.network.stations[trip.origin].turn
                and plan.before[trip.id].arrivals[0] in settled
            )
        )
        # A trip that the plan has never had, such as a way back, has no units to keep.
        due &= trip.id in plan.formations or trip.id in plan.blocked
        if due and trip.id not in blocked and free_units.isdisjoint(units):
            settled[trip.id] = units
        else:
            free_units.update(units)
    return settled


@cached
def _in_order(timetable: Timetable, formations: Formations) -> list[tuple[str, tuple[str, ...]]]:
    return [(trip.id, formations.get(trip.id, ())) for trip in timetable.in_order]


def announced_changes(scenario: Scenario, plan: Plan, now: int) -> Announced:
    """Where the plan in force departs from the reference, for trips that have yet to leave."""
    reference, fleet, trips = scenario.reference or plan, scenario.fleet, scenario.timetable.trips
    agreed = [
        c for a, d in plan.announced.turnarounds if (c := plan.after.get(a)) and c.trips == (a, d)
    ]
    replanned = sorted(filter(plan.units, replanned_trips(plan, reference)))

    def shunted(own: Plan, trip: str, arriving: bool) -> Composition:
        connection = (own.after if arriving else own.before).get(trip)
        return fleet.composition(own.shunted(connection, trip) if connection else ())

    def other_shunting(names: Iterable[str], arriving: bool) -> dict[str, Composition]:
        ours = {trip: shunted(plan, trip, arriving) for trip in names}
        return {t: types for t, types in ours.items() if types != shunted(reference, t, arriving)}

    return Announced(
        compositions={
            trip: composition
            for trip in sorted(changed_formations(plan, reference) & plan.formations.keys())
            if trips[trip].departure >= now
            if (composition := fleet.composition(plan.units(trip)))
            != fleet.composition(reference.units(trip))
        },
        # Turnarounds that are over stay listed, since that is what marks them as agreed.
        turnarounds=frozenset(
            (c.arrivals[0], c.departures[0])
            for c in (*(c for c in plan.connections if c.pooled), *agreed)
        ),
        fetched=other_shunting((t for t in replanned if trips[t].departure >= now), arriving=False),
        stabled=other_shunting(replanned, arriving=True),
    )
