"""How fast a late train can go. The simulator works this out by itself, apart from the server."""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil

from rescheduler.railway.scenario import Rules, Scenario
from rescheduler.railway.timetable import Trip


def least_times(trip: Trip, rules: Rules) -> Iterator[int]:
    """From each of its events to the next: a run without its supplement, or a shortened stop."""
    for k, (one, other) in enumerate(pairwise(trip.events)):
        planned = other - one
        yield (
            min(planned, rules.min_dwell)
            if k % 2
            else ceil(planned * 100 / (100 + rules.supplement))
        )


def least_stop(scenario: Scenario, arrival: Trip, departure: Trip) -> int:
    """For a train that goes on with its passengers from one trip to the next."""
    station = scenario.network.stations[arrival.destination]
    needed = max(scenario.rules.min_dwell, station.coupling_time)
    return max(0, min(needed, departure.departure - arrival.arrival))
