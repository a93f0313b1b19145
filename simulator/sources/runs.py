"""A train's recorded delays and cancellations become events, each at the time that it happens."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate

from rescheduler.api import CancelledTrain, Delay
from rescheduler.railway.clock import DAY, DAY_END, HOUR, MINUTE
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip
from simulator.events import Event
from simulator.running import least_stop, least_times

MIN_CHANGE = MINUTE
"""A delay is reported if it differs this much from what is left of the previous one."""
SAME_TRAIN = HOUR // 2
"""How far a recorded train's published time may be from the scenario's."""
LONGEST_DELAY = DAY // 2
TOO_SHORT = "cancel less than half of a run between two turning stations, which then runs"


class Unmatched(Exception):
    """A row fits nothing in the scenario. The text is the reason, the same for all such rows."""


@dataclass(frozen=True, slots=True)
class TimingPoint:
    """A timing point is where a train leaves a station, or arrives at its last one."""

    station: str
    time: int
    slack: int
    """A late train can have made up this many seconds since the start of its run."""
    stops: bool = True
    leaves: bool = True


class TrainRuns:
    """This matches recorded stops to the timing points of the scenario's trains."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._points: dict[str, dict[str, TimingPoint]] = {}

    def points(self, train: str) -> Mapping[str, TimingPoint]:
        """Return a train's points by station, in order. A station passed twice counts once."""
        if train not in self._scenario.timetable.trains:
            raise Unmatched("of a train that is not in the scenario")
        if train not in self._points:
            leaving: dict[str, TimingPoint] = {}
            arriving: dict[str, TimingPoint] = {}
            slack, last = 0, None
            for trip in self._scenario.timetable.of_train(train):
                if last:
                    stop = trip.departure - last.arrival
                    slack += max(0, stop - least_stop(self._scenario, last, trip))
                least = accumulate(least_times(trip, self._scenario.rules), initial=trip.departure)
                spare = [
                    slack + time - soonest for time, soonest in zip(trip.events, least, strict=True)
                ]
                for k, c in enumerate(trip.calls[:-1]):
                    leaving.setdefault(
                        c.station, TimingPoint(c.station, c.departure, spare[2 * k], c.stops)
                    )
                slack, last, end = spare[-1], trip, trip.destination
                arriving.setdefault(end, TimingPoint(end, trip.arrival, slack, leaves=False))
            ordered = sorted((arriving | leaving).values(), key=lambda point: point.time)
            self._points[train] = {point.station: point for point in ordered}
        return self._points[train]

    def point(self, train: str, station: str, published: int | None = None) -> TimingPoint:
        points = self.points(train)
        if station not in self._scenario.network.stations:
            raise Unmatched("at a station that is not in the scenario")
        if station not in points:
            raise Unmatched("at a station that the scenario's train does not come to")
        if published is not None and abs(published - points[station].time) > SAME_TRAIN:
            raise Unmatched("at another time of day than the scenario's train")
        return points[station]

    def delays(
        self, train: str, late: Iterable[tuple[TimingPoint, int]], since: int | None = None
    ) -> Iterator[Event]:
        """Report each delay in the minute that the train is expected at its station.

        That expectation includes the delays reported before. With `since`, the first delay is a
        forecast, which is reported at that time however small it is.
        """
        told, told_slack, soonest = 0, 0, since or 0
        for point, delay in sorted(late, key=lambda pair: pair[0].time):
            delay = min(max(delay, 0), LONGEST_DELAY)
            expected = max(0, told - (point.slack - told_slack))
            if since is not None or abs(delay - expected) >= MIN_CHANGE:
                due = (point.time + min(delay, expected)) // MINUTE * MINUTE
                due = max(soonest, due) if since is None else since
                yield Event(min(due, DAY_END - HOUR), (Delay(train, point.station, delay),))
                # The next report replaces this one, so it waits until this delay has happened.
                told, told_slack, since = delay, point.slack, None
                soonest = max(due, point.time + delay) + 1

    def cancellation(self, train: str, first: TimingPoint, last: TimingPoint) -> Event | None:
        """Cancel each run between two turning stations of which more than half was cancelled.

        Stock can be taken off only where trains turn. The event is at the time when the first
        cancelled run should have begun.
        """
        stations, stages = self._scenario.network.stations, list[list[Trip]]()
        for trip in self._scenario.timetable.of_train(train):
            if stations[trip.origin].turn or not stages:
                stages.append([])
            stages[-1].append(trip)
        times = ((stage, stage[0].departure, stage[-1].arrival) for stage in stages)
        lost = [s for s, a, b in times if 2 * (min(b, last.time) - max(a, first.time)) > b - a]
        if not lost:
            return None
        ends = ("", "") if lost == stages else (lost[0][0].origin, lost[-1][-1].destination)
        return Event(lost[0][0].departure, (CancelledTrain(train, *ends),))
