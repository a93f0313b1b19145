"""Incremental evaluation checks only the part of a plan that can differ from an earlier one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field
from operator import attrgetter

from rescheduler.railway.cache import cached
from rescheduler.railway.clock import DAWN, DAY_END
from rescheduler.railway.difference import (
    changed_connections,
    replanned_trips,
    symmetric_difference,
    with_partners,
)
from rescheduler.railway.disruption import Delay
from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection, ConnectionKind, Connections, Trip
from rescheduler.railway.violation import Violation
from rescheduler.railway.yard.station_day import outages


@dataclass(frozen=True)
class CheckScope:
    """The scope of a check is the part of a plan that has to be looked at."""

    trips: Mapping[str, Trip]
    connections: Sequence[Connection]
    moves: Sequence[Move]
    units: AbstractSet[str]
    rerouted: AbstractSet[str]
    """The units that are to be followed all day. For the others, these trips are enough."""
    platforms: AbstractSet[str]
    """The stations at which the turning trains are to be counted."""
    yards: AbstractSet[str]
    """The yards that are to be replayed."""
    retimed: Mapping[str, range] = field(default_factory=dict)
    """Further yards, where only the times of passing trains changed, and in which period."""
    partial: bool = False
    """Whether the check is incremental. If so, no name is unknown and no trip end is doubled."""


def scope_of_all(day: Scenario, plan: Plan) -> CheckScope:
    trips, stations = day.timetable.trips, day.network.stations.keys()
    return CheckScope(
        trips,
        plan.connections,
        plan.moves,
        plan.starts.keys(),
        frozenset(),
        stations,
        day.network.yards.keys(),
    )


def scope_of_changes(
    day: Scenario, plan: Plan, base_day: Scenario, base: Plan, faults: Sequence[Violation]
) -> CheckScope | None:
    """The scope of what differs from a base plan, or None if that plan cannot be the base.

    The base must be of the same kind, and know no disruption that this plan does not. Wherever the
    base has `faults`, the plan is looked at again as if its trains had new times.
    """
    if not (
        _follows(plan, base)
        and _is_orderly(plan)
        and plan.starts.keys() == base.starts.keys()
        and plan.yards.keys() == base.yards.keys()
    ):
        return None
    timetable, stations, trips = day.timetable, day.network.stations, day.timetable.trips
    moves, retimed = (
        symmetric_difference(plan.moves, base.moves),
        timetable.changed_trips(base_day.timetable),
    )
    retimed.update(*(fault.trips for fault in faults))
    if plan.workings != base.workings:
        ended = set(plan.workings.endings) ^ set(base.workings.endings)
        divided = (d.trip for d in plan.workings.divisions if d not in base.workings.divisions)
        retimed |= with_partners(ended.union(divided), base, base_day.timetable, timetable)
    changed = replanned_trips(plan, base) | retimed | plan.blocked ^ base.blocked
    ours, theirs = plan.announced, base.announced
    changed.update(*ours.turnarounds ^ theirs.turnarounds)
    for told in (
        map(attrgetter, ("compositions", "fetched", "stabled")) if ours is not theirs else ()
    ):
        changed.update(trip for trip, _ in told(ours).items() ^ told(theirs).items())
    changed = with_partners(changed, plan, timetable).union(move.trip for move in moves)
    placed = plan.starts.items() - base.starts.items()
    units = {unit for unit, _ in placed}.union(*map(plan.units, changed), *map(base.units, changed))
    if not (
        changed.union(plan.announced.compositions, plan.announced.fetched, plan.announced.stabled)
        <= trips.keys()
        and units.union(*(move.units for move in moves)) <= plan.starts.keys()
        and {code for _, code in placed}.union(move.station for move in moves) <= stations.keys()
    ):
        return None
    near = {name: trips[name] for name in sorted(changed)}

    # Find the period in which the movements at each station differ from the base.
    banned = {code for code, own in stations.items() if own is not base_day.network.stations[code]}
    busy = dict.fromkeys(banned, range(DAWN, 2 * DAY_END))
    events = [(move.station, move.time) for move in moves]
    events += [(f.station, f.time) for f in faults if f.station in stations and f.time is not None]
    for trip in (t for t in near.values() if t.id in retimed or not base.units(t.id)):
        events += [(c.station, time) for c in trip.calls for time in (c.arrival, c.departure)]
    for code, time in events:
        known, headway = busy.get(code, range(time, time)), stations[code].headway
        busy[code] = range(min(known.start, time - headway), max(known.stop, time + headway + 1))

    in_doubt = banned.union(fault.station for fault in faults)
    connections = plan.connections_at(near)
    new = changed_connections(plan, base)
    turning = (c for c in connections if c.kind is ConnectionKind.TURNAROUND)
    return CheckScope(
        trips=near,
        connections=connections,
        moves=[m for m in plan.moves if m.trip in near or m.time in busy.get(m.station, ())],
        units=units,
        rerouted={unit for unit, _ in placed}.union(
            *(base.units(trip) for trip in near if trip in retimed),
            *(set(base.units(trip)).difference(plan.units(trip)) for trip in near),
        ),
        platforms={
            timetable.station_of(c) for c in turning if c in new or retimed.intersection(c.trips)
        },
        yards=_yards(day, plan, base, changed) | (in_doubt & day.network.yards.keys()),
        retimed={code: busy[code] for code in busy.keys() & day.network.yards.keys()},
        partial=True,
    )


def _yards(day: Scenario, plan: Plan, base: Plan, hit: AbstractSet[str]) -> set[str]:
    """The yards to replay: those with another yard plan, or with moves that matter.

    If only times differ, those are the moves that changed. Otherwise they are all moves of the
    trips that are `hit`.
    """
    yards = day.network.yards
    if not yards or (plan.starts is not base.starts and plan.starts != base.starts):
        return set(yards)
    found = {
        code
        for code in yards
        if (own := plan.yards.get(code)) is None
        or (own is not base.yards[code] and own != base.yards[code])
        or outages(plan.disruptions, code) != outages(base.disruptions, code)
    }
    if plan.formations is base.formations and plan.connections is base.connections:
        moves = symmetric_difference(plan.moves, base.moves)
        plain = Counter((m.station, m.trip, m.kind, m.units, m.time) for m in moves)
        found.update(
            key[0] for key, count in plain.items() if count != 2 or key[2] is MoveKind.RETURN
        )
    else:
        found.update(m.station for own in (plan, base) for m in own.moves if m.trip in hit)
    return found & yards.keys()


def _follows(plan: Plan, base: Plan) -> bool:
    """Whether a plan is on the same terms as the base, and knows all that the base knew."""
    facts, known = (
        {(d.id, d.known_at, str(d)) for d in p.disruptions if not isinstance(d, Delay)}
        for p in (plan, base)
    )
    alike = plan.terms == base.terms and (plan.now is None) == (base.now is None)
    # A plan can add workings to those of the base, but a trip that is gone cannot be looked at.
    alike &= set(base.workings.divisions) <= set(plan.workings.divisions)
    alike &= set(base.workings.runs) <= set(plan.workings.runs)
    return alike and known <= facts and (plan.reached or DAWN) >= (base.reached or DAWN)


def _is_orderly(plan: Plan) -> bool:
    """Whether the plan has no move or trip end twice, which a set of differences would hide."""
    moves = set(map(attrgetter("trip", "kind", "time"), plan.moves))
    return len(moves) == len(plan.moves) and _no_end_twice(Connections.of(plan.connections))


@cached
def _no_end_twice(connections: Connections) -> bool:
    return all(
        sum(map(len, map(attrgetter(side), connections))) == len(ends)
        for side, ends in (("arrivals", connections.after), ("departures", connections.before))
    )
