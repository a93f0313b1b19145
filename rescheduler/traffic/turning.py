"""The connections on offer once trains have been cut, and where pools open."""

from collections import defaultdict
from collections.abc import Iterable, Set
from dataclasses import dataclass

from rescheduler.railway.request import Turning
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection, ConnectionKind, Trip, reverses


@dataclass(frozen=True)
class Links:
    connections: tuple[Connection, ...]
    """A split or combine keeps its shape when one of its branches does not run."""
    to_pool: frozenset[str] = frozenset()
    """A train that runs on with passengers uses the pool only if its other part is cancelled."""
    from_pool: frozenset[str] = frozenset()


def relink(
    scenario: Scenario,
    arriving: Set[str],
    departing: Set[str],
    blocked: Set[str],
    announced: Set[tuple[str, str]],
    turning: Turning,
) -> Links:
    """Join the trip ends that are still open.

    Trains that run on come first, then announced turnarounds, then those of the timetable. Ends
    that lost their connection are joined by the standard measure, and pools add further choices.
    """
    timetable = scenario.timetable
    free_in, free_out = set(arriving), set(departing)
    agreed = [Connection(ConnectionKind.TURNAROUND, (a,), (d,)) for a, d in sorted(announced)]
    running_on = [c for c in timetable.connections if c.carries_passengers]
    others = [c for c in timetable.connections if not c.carries_passengers]
    connections = []
    for connection in (*running_on, *agreed, *others):
        if free_in.intersection(connection.arrivals) and free_out.intersection(
            connection.departures
        ):
            connections.append(connection)
            free_in.difference_update(connection.arrivals)
            free_out.difference_update(connection.departures)

    stations, lost = scenario.network.stations, set(blocked).union(*announced)
    cut_in = [
        trip
        for trip in timetable.in_order
        if trip.id in free_in and stations[trip.destination].turn
        if (published := timetable.after.get(trip.id)) and lost.intersection(published.departures)
    ]
    cut_out = [
        trip
        for trip in timetable.in_order
        if trip.id in free_out and stations[trip.origin].turn
        if (published := timetable.before.get(trip.id)) and lost.intersection(published.arrivals)
    ]
    connections += standard_measure(scenario, cut_in, cut_out)
    if turning is Turning.FIXED:
        return Links(tuple(connections))

    # The pool also stays open for announced turnarounds, so that they can be reconsidered.
    cut_in += [timetable.trips[a] for a, _ in announced if a in arriving]
    cut_out += [timetable.trips[d] for _, d in announced if d in departing]
    moments: dict[str, list[int]] = defaultdict(list)
    for trip in cut_in:
        moments[trip.destination].append(trip.arrival)
    for trip in cut_out:
        moments[trip.origin].append(trip.departure)
    margin = scenario.rules.pool_margin
    hours = {
        code: range(min(times) - margin, max(times) + margin + 1)
        for code, times in moments.items()
        if stations[code].pool_tracks
    }
    trips = timetable.trips
    return Links(
        tuple(connections),
        frozenset(t for t in arriving if trips[t].arrival in hours.get(trips[t].destination, ())),
        frozenset(t for t in departing if trips[t].departure in hours.get(trips[t].origin, ())),
    )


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
