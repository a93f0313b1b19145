"""Once trains have been cut, their loose ends are joined again and pools are opened."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field, replace
from operator import attrgetter

from rescheduler.railway.request import Turning
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection, ConnectionKind, Timetable, Trip, reverses


@dataclass(frozen=True)
class Links:
    """The links are the connections, and the ways into and out of pools, that a solve may use."""

    connections: tuple[Connection, ...]
    """A split or combine keeps its shape when one of its branches does not run."""
    to_pool: frozenset[str] = frozenset()
    """Arrivals that may enter a pool. One that runs on does so only if the rest is cancelled."""
    from_pool: frozenset[str] = frozenset()


@dataclass(frozen=True)
class TurningRules:
    """The turning rules say which turnarounds and pools one solve must, may and may not use."""

    turning: Turning
    all_day: AbstractSet[str] = frozenset()
    """Stations with a pool all day."""
    also_open: tuple[tuple[str, int], ...] = ()
    """Stations and times that get a pool although no train is cut there."""
    pinned: tuple[tuple[str, str], ...] = ()
    forbidden: AbstractSet[tuple[str, str]] = frozenset()
    latest: Mapping[str, int] = field(default_factory=dict)
    """The trips that can be held, and their latest departures."""
    by_pair: bool = False
    """Whether the model keeps a pool for each pair of trains, and not for each station."""
    ended: AbstractSet[str] = frozenset()
    """The last trips of stranded trains. They count as cut, like the `restarted` ones."""
    restarted: AbstractSet[str] = frozenset()


def relink(
    scenario: Scenario,
    arriving: AbstractSet[str],
    departing: AbstractSet[str],
    blocked: AbstractSet[str],
    announced: AbstractSet[tuple[str, str]],
    rules: TurningRules,
) -> Links:
    """Join the trip ends that are still open.

    Trains that run on come first, then pinned, announced and timetabled turnarounds. Ends
    that lost their connection are joined by the standard measure, and pools add further choices.
    """
    timetable = scenario.timetable
    free_in, free_out = set(arriving), set(departing)
    agreed = [Connection(ConnectionKind.TURNAROUND, (a,), (d,)) for a, d in sorted(announced)]
    in_order = sorted(map(timetable.trips.__getitem__, arriving), key=attrgetter("departure", "id"))
    published = [timetable.after[trip.id] for trip in in_order if trip.id in timetable.after]
    running_on = [c for c in published if c.carries_passengers]
    others = [c for c in published if not c.carries_passengers]
    pinned = []
    for a, d in rules.pinned:
        turnaround = Connection(ConnectionKind.TURNAROUND, (a,), (d,))
        known = (a, d) in announced or timetable.after.get(a) == turnaround
        pinned.append(replace(turnaround, pooled=not known))
    connections = []
    broken: set[str] = set()
    waiting: list[tuple[str, ...]] = []
    for connection in (*running_on, *pinned, *agreed, *others):
        if free_in.isdisjoint(connection.arrivals) or free_out.isdisjoint(connection.departures):
            continue
        if connection.carries_passengers or _can_turn(scenario, connection, rules, held=True):
            connections.append(connection)
            if not (connection.carries_passengers or _can_turn(scenario, connection, rules)):
                waiting.append(connection.trips)
            free_in.difference_update(connection.arrivals)
            free_out.difference_update(connection.departures)
        else:
            broken.update(connection.trips)

    # The turnarounds of the reference plan count as timetabled, and open no pools.
    planned = scenario.reference.after if scenario.reference else {}
    announced = {(a, d) for a, d in announced if a not in planned or planned[a].trips != (a, d)}
    stations, lost = scenario.network.stations, broken.union(blocked, *announced, *rules.pinned)
    cut_in = [
        trip
        for trip in in_order
        if trip.id in free_in and stations[trip.destination].turn
        if trip.id in rules.ended
        or ((onward := timetable.after.get(trip.id)) and lost.intersection(onward.departures))
    ]
    cut_out = [
        trip
        for trip in in_order
        if trip.id in free_out and stations[trip.origin].turn
        if trip.id in rules.restarted
        or ((feed := timetable.before.get(trip.id)) and lost.intersection(feed.arrivals))
    ]
    measure = standard_measure(scenario, cut_in, cut_out)
    connections += [c for c in measure if _can_turn(scenario, c, rules)]
    if rules.turning is Turning.FIXED:
        return Links(tuple(connections))

    # A pool also opens at announced turnarounds and at those that need a hold, to reconsider them.
    cut_in += [timetable.trips[a] for a, _ in (*announced, *waiting) if a in arriving]
    cut_out += [timetable.trips[d] for _, d in (*announced, *waiting) if d in departing]
    moments: dict[str, list[int]] = defaultdict(list)
    for trip in cut_in:
        moments[trip.destination].append(trip.arrival)
    for trip in cut_out:
        moments[trip.origin].append(trip.departure)
    for code, time in rules.also_open:
        moments[code].append(time)
    margin = scenario.rules.pool_margin
    hours = {
        code: range(min(times) - margin, max(times) + margin + 1)
        for code, times in moments.items()
        if stations[code].pool_tracks
    }

    def may_pool(trip: str, code: str, time: int, ends: Mapping[str, Connection]) -> bool:
        # A part of a train that runs on has use for the pool only beside a cancellation. That
        # is too rare to carry all day, or for each pair of trains.
        runs_on = trip in ends and ends[trip].carries_passengers
        if time in hours.get(code, ()):
            return not (runs_on and rules.by_pair)
        return code in rules.all_day and not runs_on

    trips, offered = timetable.trips, Timetable(timetable.trips, tuple(connections))
    return Links(
        offered.connections,
        frozenset(
            t
            for t in arriving
            if may_pool(t, trips[t].destination, trips[t].arrival, offered.after)
        ),
        frozenset(
            t for t in departing if may_pool(t, trips[t].origin, trips[t].departure, offered.before)
        ),
    )


def _can_turn(
    scenario: Scenario, turnaround: Connection, rules: TurningRules, held: bool = False
) -> bool:
    a, d = (scenario.timetable.trips[trip] for trip in turnaround.trips)
    station = scenario.network.stations[a.destination]
    # The search takes trips in the order of their first timings, so the arrival must leave first.
    leaves = (
        rules.latest.get(d.id, d.departure) if held and a.departure < d.departure else d.departure
    )
    in_time = leaves - a.arrival >= station.min_turn
    return in_time and station.turn and (a.id, d.id) not in rules.forbidden


def standard_measure(
    scenario: Scenario, arrivals: Iterable[Trip], departures: Iterable[Trip]
) -> list[Connection]:
    """Turn each train onto the first opposite train of its series that is not yet taken."""
    waiting: dict[tuple[str, str], list[Trip]] = defaultdict(list)
    for trip in sorted(departures, key=lambda trip: trip.departure):
        waiting[trip.origin, trip.series].append(trip)
    turnarounds = []
    for trip in sorted(arrivals, key=lambda trip: trip.arrival):
        ready = trip.arrival + scenario.network.stations[trip.destination].min_turn
        candidates = waiting[trip.destination, trip.series]
        back = next((d for d in candidates if d.departure >= ready and reverses(trip, d)), None)
        if back:
            candidates.remove(back)
            turnarounds.append(
                Connection(ConnectionKind.TURNAROUND, (trip.id,), (back.id,), pooled=True)
            )
    return turnarounds
