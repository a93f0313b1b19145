"""A move's window is the interval in which it can begin without hindering its train."""

from collections.abc import Sequence

from rescheduler.railway.network import Station
from rescheduler.railway.timetable import Trip, reverses
from rescheduler.shunting.intervals import ClosedInterval


def to_yard_window(
    station: Station, trip: Trip, onward: Trip | None, at_front: bool, now: int
) -> ClosedInterval:
    """Units at the end by which the train goes `onward` must be gone before it can leave."""
    latest = station.yard_open(max(trip.arrival, now)) + station.platform_wait
    if onward and at_front != reverses(trip, onward):
        latest = min(latest, onward.departure - station.move_time)
    return max(trip.arrival + station.coupling_time, now), latest


def from_yard_window(
    station: Station, trip: Trip, feeders: Sequence[Trip], behind: bool, now: int
) -> ClosedInterval:
    """Units wait until the train is on its way or, if they go `behind` it, until it is in."""
    waits = [feeder.arrival if behind else feeder.departure for feeder in feeders]
    earliest = max(now, trip.departure - station.platform_wait, *waits)
    return earliest, trip.departure - station.coupling_time - station.move_time
