"""This module makes up turnarounds for a timetable that comes without any."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from rescheduler.railway.clock import HOUR
from rescheduler.railway.network import Network
from rescheduler.railway.timetable import Connection, ConnectionKind, Trip, reverses

LONGEST_TURN = HOUR


def plan_turnarounds(
    network: Network, trips: Mapping[str, Trip], running_on: Iterable[Connection]
) -> list[Connection]:
    """Turn each ending train onto the first free train back, within the hour.

    Trains of its own series go first. What is left over turns onto any train with the same
    families of stock.
    """
    ending, beginning = dict(trips), dict(trips)
    for connection in running_on:
        for trip in connection.arrivals:
            del ending[trip]
        for trip in connection.departures:
            del beginning[trip]
    waiting: dict[str, list[Trip]] = defaultdict(list)
    for departure in sorted(beginning.values(), key=lambda trip: trip.departure):
        waiting[departure.origin].append(departure)
    turnarounds = []
    for own_series in (True, False):
        for a in sorted(ending.values(), key=lambda trip: trip.arrival):
            shortest = network.stations[a.destination].min_turn
            for d in waiting[a.destination]:
                suits = d.series == a.series and reverses(a, d) if own_series else True
                if (
                    suits
                    and a.families == d.families
                    and (shortest <= d.departure - a.arrival <= LONGEST_TURN)
                ):
                    turnarounds.append(Connection(ConnectionKind.TURNAROUND, (a.id,), (d.id,)))
                    waiting[a.destination].remove(d)
                    del ending[a.id]
                    break
    return turnarounds
