"""This module draws seeded disruptions for any scenario, on different lines and at all hours."""

import random
from collections import Counter
from dataclasses import dataclass

from rescheduler.railway.clock import HOUR, MINUTE
from rescheduler.railway.disruption import Blockage, Disruption, FailedUnit
from rescheduler.railway.scenario import Scenario

TUNING = range(20)
"""The seeds that the search may be tuned on."""
QUICK = (0, 4, 7, 8, 13, 18)
"""The hardest of the tuning seeds on noordoost."""
REPORTING = range(100, 120)
"""The seeds of the published figures. Nothing is tuned on these."""

FIRST_START, LAST_START = 6 * HOUR + 30 * MINUTE, 22 * HOUR + 30 * MINUTE
DURATIONS = (30, 60, 90, 120, 180, 240)
"""In minutes."""


@dataclass(frozen=True)
class Case:
    """A benchmark case is the disruptions that one seed gives."""

    seed: int
    disruptions: tuple[Disruption, ...]

    def __str__(self) -> str:
        return ", ".join(map(str, self.disruptions))


def case(scenario: Scenario, seed: int) -> Case:
    """Draw the case of one seed. Twenty successive seeds cover the day evenly.

    Of every five cases, three are one blockage, one is two overlapping blockages, and one is two
    failed units. Every other time, the failed units come on top of a blockage.
    """
    rng = random.Random(seed)
    part = (seed * 7 % 20 + rng.random()) / 20
    start = round((FIRST_START + part * (LAST_START - FIRST_START)) / (5 * MINUTE)) * 5 * MINUTE
    first = _blockage(scenario, start, rng, None)
    if seed % 5 == 3:
        later = start + rng.choice((0, 10, 20)) * MINUTE
        return Case(seed, (first, _blockage(scenario, later, rng, first)))
    if seed % 5 == 4:
        assert scenario.reference
        trips = [t for t in scenario.timetable.in_order if t.departure <= start <= t.arrival]
        running = sorted({unit for trip in trips for unit in scenario.reference.units(trip.id)})
        failures = tuple(FailedUnit(unit, start) for unit in rng.sample(running, 2))
        return Case(seed, (first, *failures) if seed % 2 else failures)
    return Case(seed, (first,))


def _blockage(
    scenario: Scenario, start: int, rng: random.Random, other: Blockage | None
) -> Blockage:
    """Block a line between two successive turning stations, so that at least two trains stop."""
    end = start + rng.choice(DURATIONS) * MINUTE
    stations = scenario.network.stations
    trains = Counter(
        tuple(sorted((trip.origin, trip.destination)))
        for trip in scenario.timetable.in_order
        if start + 10 * MINUTE <= trip.departure < end
        if stations[trip.origin].turn and stations[trip.destination].turn
    )
    taken = (other.from_station, other.to_station) if other else None
    lines = [line for line, count in sorted(trains.items()) if count >= 2 and line != taken]
    one, another = rng.choice(lines)
    return Blockage(one, another, start, end)
