"""An invented day for any scenario: small delays everywhere, a few cancellations and a blockage."""

import random
from collections.abc import Iterator
from itertools import pairwise

from rescheduler.api import Blockage
from rescheduler.railway.clock import HOUR, MINUTE
from rescheduler.railway.scenario import Scenario
from simulator.events import Recording
from simulator.sources.estimates import as_estimates
from simulator.sources.runs import TimingPoint, TrainRuns

AT_START, AT_STOP, MEAN_HITCH = 0.15, 0.08, 100
"""The chances that a train is held up, and by how many seconds on average."""
TROUBLE, MEAN_TROUBLE = 0.004, 10 * MINUTE
CANCELLATIONS = 2


def synthetic_day(scenario: Scenario, seed: int) -> Recording:
    recording = Recording(f"Synthetic day {seed}", "stop events", synthetic=True)
    runs, rng, trains = TrainRuns(scenario), random.Random(seed), sorted(scenario.timetable.trains)
    cancelled = rng.sample(trains, min(CANCELLATIONS, len(trains) // 50))
    for train in trains:
        late = list(late_stops(runs, train, seed))
        recording.applied += len(late)
        if train in cancelled and (event := runs.cancellation(train, late[0][0], late[-1][0])):
            recording.events.append(event)
        else:
            recording.events += runs.delays(train, late)
    trips = scenario.timetable.in_order
    start = (
        rng.choice(trips[len(trips) // 4 : 1 + 3 * len(trips) // 4]).departure // MINUTE * MINUTE
    )
    end = start + rng.randrange(HOUR, 2 * HOUR, MINUTE)
    for line in rng.sample(lines := lines_of(scenario), min(1, len(lines))):
        blockage = Blockage(*line, start, end, id="synthetic")
        recording.events += as_estimates([blockage], max(trip.arrival for trip in trips))
    return recording


def late_stops(runs: TrainRuns, train: str, seed: int) -> Iterator[tuple[TimingPoint, int]]:
    """Yield a train's delay at every stop, in whole minutes as in the archive."""
    rng, delay, slack = random.Random(f"{seed} {train}"), 0.0, 0
    for k, point in enumerate(point for point in runs.points(train).values() if point.stops):
        delay, slack = max(0, delay - (point.slack - slack)), point.slack
        for chance, mean in ((AT_STOP if k else AT_START, MEAN_HITCH), (TROUBLE, MEAN_TROUBLE)):
            delay += rng.expovariate(1 / mean) if rng.random() < chance else 0
        yield point, int(delay // MINUTE) * MINUTE


def lines_of(scenario: Scenario) -> list[tuple[str, str]]:
    """The stretches that trains run from one turning station to the next."""
    stations, timetable = scenario.network.stations, scenario.timetable
    lines = set()
    for train in timetable.trains:
        calls = (call.station for trip in timetable.of_train(train) for call in trip.calls)
        turning = (code for code in calls if stations[code].turn)
        lines |= {(min(pair), max(pair)) for pair in pairwise(turning) if pair[0] != pair[1]}
    return sorted(lines)
