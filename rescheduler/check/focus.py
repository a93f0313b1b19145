"""What has to be looked at in a plan: all of it, or what can differ from a clean one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field
from operator import attrgetter

from rescheduler.railway.clock import DAWN, DAY_END
from rescheduler.railway.difference import (
    either,
    other_connections,
    other_trips,
    with_partners,
)
from rescheduler.railway.disruption import Delay
from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.station_day import outages
from rescheduler.railway.timetable import Connection, ConnectionKind, Trip


@dataclass(frozen=True)
class Focus:
    trips: Mapping[str, Trip]
    connections: Sequence[Connection]
    moves: Sequence[Move]
    units: AbstractSet[str]
    rerouted: AbstractSet[str]
    """The units that are to be followed all day. For the others, these trips are enough."""
    platforms: AbstractSet[str]
    """The stations at which the turning trains are to be counted."""
    yards: AbstractSet[str]
    """Those that are to be replayed."""
    retimed: Mapping[str, range] = field(default_factory=dict)
    """More yards, in which only trains may come at new times, and when those are."""
    partial: bool = False
    """Then the plan is known to name nothing unknown, and no trip end twice."""


def focus_on_all(day: Scenario, plan: Plan) -> Focus:
    trips, stations = day.timetable.trips, day.network.stations.keys()
    return Focus(
        trips,
        plan.connections,
        plan.moves,
        plan.starts.keys(),
        frozenset(),
        stations,
        day.network.yards.keys(),
    )


def focus_on_changes(day: Scenario, plan: Plan, clean_day: Scenario, clean: Plan) -> Focus | None:
    """None unless the clean plan is of the same kind, and knew nothing that this one does not."""
    if not (
        _follows(plan, clean)
        and _is_orderly(plan)
        and plan.starts.keys() == clean.starts.keys()
        and plan.yards.keys() == clean.yards.keys()
    ):
        return None
    timetable, stations, trips = day.timetable, day.network.stations, day.timetable.trips
    moves, retimed = either(plan.moves, clean.moves), timetable.other_than(clean_day.timetable)
    changed = other_trips(plan, clean) | retimed | plan.blocked ^ clean.blocked
    changed.update(*plan.announced.turnarounds ^ clean.announced.turnarounds)
    changed = with_partners(changed, plan, timetable).union(move.trip for move in moves)
    placed = plan.starts.items() - clean.starts.items()
    units = {unit for unit, _ in placed}.union(
        *map(plan.units, changed), *map(clean.units, changed)
    )
    if not (
        changed.union(plan.announced.compositions) <= trips.keys()
        and units.union(*(move.units for move in moves)) <= plan.starts.keys()
        and {code for _, code in placed}.union(move.station for move in moves) <= stations.keys()
    ):
        return None
    near = {name: trips[name] for name in sorted(changed)}

    # When the movements at each station are not as they were.
    banned = {code for code, own in stations.items() if own is not clean_day.network.stations[code]}
    busy = dict.fromkeys(banned, range(DAWN, 2 * DAY_END))
    events = [(move.station, move.time) for move in moves]
    for trip in (t for t in near.values() if t.id in retimed or not clean.units(t.id)):
        events += [(c.station, time) for c in trip.calls for time in (c.arrival, c.departure)]
    for code, time in events:
        known, headway = busy.get(code, range(time, time)), stations[code].headway
        busy[code] = range(min(known.start, time - headway), max(known.stop, time + headway + 1))

    connections = plan.connections_at(near)
    new = other_connections(plan.connections, clean.connections)
    turning = (c for c in connections if c.kind is ConnectionKind.TURNAROUND)
    return Focus(
        trips=near,
        connections=connections,
        moves=[m for m in plan.moves if m.trip in near or m.time in busy.get(m.station, ())],
        units=units,
        rerouted={unit for unit, _ in placed}.union(
            *(clean.units(trip) for trip in near if trip in retimed),
            *(set(clean.units(trip)).difference(plan.units(trip)) for trip in near),
        ),
        platforms={
            timetable.station_of(c) for c in turning if c in new or retimed.intersection(c.trips)
        },
        yards=_yards(day, plan, clean, changed) | (banned & day.network.yards.keys()),
        retimed={code: busy[code] for code in busy.keys() & day.network.yards.keys()},
        partial=True,
    )


def _yards(day: Scenario, plan: Plan, clean: Plan, hit: AbstractSet[str]) -> set[str]:
    """Those with another plan or, unless only times differ, with moves near the trips `hit`."""
    yards = day.network.yards
    if not yards or (plan.starts is not clean.starts and plan.starts != clean.starts):
        return set(yards)
    found = {
        code
        for code in yards
        if (own := plan.yards.get(code)) is None
        or (own is not clean.yards[code] and own != clean.yards[code])
        or outages(plan.disruptions, code) != outages(clean.disruptions, code)
    }
    if plan.formations is clean.formations and plan.connections is clean.connections:
        moves = either(plan.moves, clean.moves)
        plain = Counter((m.station, m.trip, m.kind, m.units, m.time) for m in moves)
        found.update(
            key[0] for key, count in plain.items() if count != 2 or key[2] is MoveKind.RETURN
        )
    else:
        found.update(m.station for own in (plan, clean) for m in own.moves if m.trip in hit)
    return found & yards.keys()


def _follows(plan: Plan, clean: Plan) -> bool:
    facts, known = (
        {(d.id, d.known_at, str(d)) for d in p.disruptions if not isinstance(d, Delay)}
        for p in (plan, clean)
    )
    alike = plan.terms == clean.terms and (plan.now is None) == (clean.now is None)
    return alike and known <= facts and (plan.reached or DAWN) >= (clean.reached or DAWN)


def _is_orderly(plan: Plan) -> bool:
    """Sets of differences cannot show what a plan has twice."""
    return len(set(map(attrgetter("trip", "kind", "time"), plan.moves))) == len(plan.moves) and all(
        sum(map(len, map(attrgetter(side), plan.connections))) == len(ends)
        for side, ends in (("arrivals", plan.after), ("departures", plan.before))
    )
