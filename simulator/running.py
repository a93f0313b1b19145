"""The simulator works out how fast a late train can go, independently of the server."""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil

from rescheduler.railway.scenario import Rules, Scenario
from rescheduler.railway.timetable import Trip


def least_times(trip: Trip, rules: Rules) -> Iterator[int]:
    """Yield the minimum time from each event of the trip to the next.

    That is the running time without its supplement, or the minimum dwell time.
    """
    for k, (one, other) in enumerate(pairwise(trip.events)):
        planned = other - one
        yield (
            min(planned, rules.min_dwell)
            if k % 2
            else ceil(planned * 100 / (100 + rules.supplement))
        )


def least_stop(scenario: Scenario, arrival: Trip, departure: Trip) -> int:
    """Return the minimum dwell of a train that goes on with its passengers as the next trip."""
    station = scenario.network.stations[arrival.destination]
    needed = max(scenario.rules.min_dwell, station.coupling_time)
    return max(0, min(needed, departure.departure - arrival.arrival))
