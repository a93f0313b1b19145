"""This module finds the gaps that the trains at a station leave for shunting."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from rescheduler.railway.network import Movement, Network
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip
from rescheduler.shunting.intervals import FOREVER, ClosedInterval, outside

UseTimes = Mapping[str, Sequence[int]]
"""The sorted times at which each element of a station is used."""


def train_uses(
    scenario: Scenario,
    station: str,
    runs: Callable[[str], object],
    since: int,
    until: int = FOREVER,
) -> dict[str, list[int]]:
    """When each element of a station is used by the running trains that stop there or pass.

    It covers the time from a headway before `since` to a headway after `until`.
    """
    network, passages = scenario.network, scenario.timetable.passages(station)
    headway = network.stations[station].headway
    first, beyond = (bisect_left(passages, (time,)) for time in (since - headway, until + headway))
    routes: dict[tuple[Movement, str], list[int]] = defaultdict(list)
    for time, movement, neighbour, trip in passages[first:beyond]:
        if runs(trip):
            routes[movement, neighbour].append(time)
    uses: dict[str, list[int]] = defaultdict(list)
    for route, times in routes.items():
        for element in network.elements(station, *route):
            uses[element] = sorted(uses[element] + times)
    return uses


def move_elements(
    network: Network, trip: Trip, on_arrival: bool, from_yard: bool
) -> frozenset[str]:
    """The elements that a move uses between the yard and the platform of this trip."""
    here, neighbour = trip.calls[:-3:-1] if on_arrival else trip.calls[:2]
    movement = Movement.FROM_YARD if from_yard else Movement.TO_YARD
    return network.elements(here.station, movement, neighbour.station)


def gaps(
    window: ClosedInterval,
    elements: Iterable[str],
    uses: UseTimes,
    headway: int,
    closed: Iterable[range] = (),
) -> list[ClosedInterval]:
    """The parts of a window that are not closed, and a headway clear of these elements' uses."""
    first, last = window
    taken = [(period.start, period.stop) for period in closed]
    for element in elements if headway else ():
        times = uses.get(element, ())
        near = times[bisect_left(times, first - headway) : bisect_left(times, last + headway)]
        taken += [(time - headway + 1, time + headway) for time in near]
    return outside(window, taken)
