"""How delays spread, and how running time supplements and buffers absorb them (Weeda, 2005).

A trip is a row of events: it leaves, arrives at the next station, leaves that, and so on. A late
event pushes those after it only as far as their technical minimum times require.
"""

import heapq
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from collections.abc import Set as AbstractSet
from math import ceil

from rescheduler.railway.amended import Delays
from rescheduler.railway.clock import DAY_END, MINUTE
from rescheduler.railway.disruption import Delay, Disruption
from rescheduler.railway.memo import by_identity
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection, ConnectionKind, Trip

LEAST_NOTICE = 10 * MINUTE
"""No time that has been announced is brought forward to less than this from now."""

Pair = tuple[str, str]


def turnarounds(plan: Plan) -> frozenset[Pair]:
    return _turnarounds(plan.connections)


@by_identity
def _turnarounds(connections: tuple[Connection, ...]) -> frozenset[Pair]:
    turning = (c for c in connections if c.kind is ConnectionKind.TURNAROUND)
    return frozenset((c.arrivals[0], c.departures[0]) for c in turning)


def holds_from(plan: Plan, now: int) -> dict[str, int]:
    """Those that have not run out."""
    return {trip: time for trip, time in plan.holds.items() if time >= now}


def spread(
    scenario: Scenario,
    plan: Plan,
    disruptions: Iterable[Disruption],
    now: int,
    waiting: AbstractSet[Pair],
    not_running: AbstractSet[str],
) -> tuple[Delays, frozenset[Pair]]:
    """The delays from `now` on, and the turnarounds among `waiting` that do have to wait.

    `scenario` has the published times. What happened before `now` in `plan` stays as it was.
    """
    day = _Day(scenario, plan, now, waiting, not_running)
    for delay in disruptions:
        if isinstance(delay, Delay) and delay.until is None:
            trip, event = scenario.timetable.call(delay.train, delay.station)
            day.push(trip, event, trip.events[event] + delay.delay, reported=True)
    for name, time in plan.holds.items():
        day.push(scenario.timetable.trips[name], 0, time)
    day.keep_headways()
    return day.delays(), frozenset(day.waited)


class _Day:
    def __init__(
        self,
        scenario: Scenario,
        plan: Plan,
        now: int,
        waiting: AbstractSet[Pair],
        not_running: AbstractSet[str],
    ) -> None:
        self._scenario, self._trips = scenario, scenario.timetable.trips
        self._plan, self._now, self._not_running = plan, now, not_running
        self._waiting = waiting
        self.waited: set[Pair] = set()
        self._times: dict[str, list[int]] = {}
        self._moved: list[tuple[int, str, int]] = []
        self._queued: set[tuple[str, int]] = set()
        soonest = now + max(scenario.rules.notice, LEAST_NOTICE)
        self._over: dict[str, tuple[int, ...]] = {}
        """Trips that arrived too long ago to hold up anything."""
        stations = scenario.network.stations.values()
        long_ago = now - scenario.rules.line_headway - scenario.rules.min_dwell
        long_ago -= max(station.min_turn + 2 * station.coupling_time for station in stations)
        self._worst = 0
        for name, late in plan.delays.items():
            if self._trips[name].arrival + late[-1] < long_ago:
                self._over[name] = late
                continue
            self._worst = max(self._worst, *late)
            pairs = zip(self._trips[name].events, late, strict=True)
            # A trip that does not run keeps the times by which it was cut.
            latest = 2 * DAY_END if name in not_running else soonest
            self._times[name] = [max(time, min(time + delay, latest)) for time, delay in pairs]
        for name, times in list(self._times.items()):
            trip = self._trips[name]
            # The last event that is past still binds what follows it.
            for event in range(max(0, bisect_left(times, now) - 1), len(times)):
                if times[event] > trip.events[event] and (times[-1] >= now or self._matters(trip)):
                    self._pass_on(trip, event, times[event], reported=False)

    def _waits(self, arrival: Trip) -> Connection | None:
        """Its turnaround, if that waits for it."""
        connection = self._plan.after.get(arrival.id)
        return connection if connection and connection.trips in self._waiting else None

    def _matters(self, finished: Trip) -> bool:
        """Whether a trip that has arrived can still hold up anything."""
        connections = self._scenario.timetable.after.get(finished.id), self._waits(finished)
        onward = (self._trips[name] for c in connections if c for name in c.departures)
        recent = self._times[finished.id][-1] + self._scenario.rules.line_headway >= self._now
        return recent or not all(self._is_past(trip, 0) for trip in onward)

    def delays(self) -> Delays:
        late = {
            name: tuple(t - p for t, p in zip(times, self._trips[name].events, strict=True))
            for name, times in self._times.items()
        }
        return self._over | {name: delays for name, delays in late.items() if any(delays)}

    def _time(self, trip: Trip, event: int) -> int:
        return self._times.get(trip.id, trip.events)[event]

    def _is_past(self, trip: Trip, event: int) -> bool:
        late = self._plan.delays.get(trip.id)
        return trip.events[event] + (late[event] if late else 0) < self._now

    def push(self, trip: Trip, event: int, time: int, reported: bool = False) -> None:
        """A report about an event that is past is carried on to the first that is not."""
        time = min(time, DAY_END - 1 + event)
        if over := self._over.get(trip.id):
            if reported and time > trip.events[event] + over[event]:
                self._pass_on(trip, event, time, reported)
            return
        if time <= self._time(trip, event) or trip.id in self._not_running:
            return
        if not self._is_past(trip, event):
            self._times.setdefault(trip.id, list(trip.events))[event] = time
            self._worst = max(self._worst, time - trip.events[event])
            self._pass_on(trip, event, time, reported=False)
        elif reported:
            self._pass_on(trip, event, time, reported=True)

    def _pass_on(self, trip: Trip, event: int, time: int, reported: bool) -> None:
        rules = self._scenario.rules
        if trip.id in self._not_running:
            return
        if not reported and (trip.id, event // 2) not in self._queued:
            self._queued.add((trip.id, event // 2))
            heapq.heappush(self._moved, (time, trip.id, event // 2))
        if event + 1 < len(trip.events):
            planned = trip.events[event + 1] - trip.events[event]
            running = ceil(planned * 100 / (100 + rules.supplement))
            least = min(planned, rules.min_dwell) if event % 2 else running
            self.push(trip, event + 1, time + least, reported)
            return
        for onward, least in self._onward(trip):
            self.push(onward, 0, time + least, reported)
        if not reported and (turnaround := self._waits(trip)):
            onward = self._trips[turnaround.departures[0]]
            if (ready := time + self._turn_time(turnaround, trip)) > onward.departure:
                self.waited.add((trip.id, onward.id))
                self.push(onward, 0, ready)

    def _onward(self, trip: Trip) -> Iterator[tuple[Trip, int]]:
        """The trips that a train runs on as, each with the least time in between."""
        connection = self._scenario.timetable.after.get(trip.id)
        station = self._scenario.network.stations[trip.destination]
        least = max(self._scenario.rules.min_dwell, station.coupling_time)
        for name in connection.departures if connection and connection.carries_passengers else ():
            yield self._trips[name], min(least, self._trips[name].departure - trip.arrival)

    def _turn_time(self, turnaround: Connection, arrival: Trip) -> int:
        station = self._scenario.network.stations[arrival.destination]
        shunts = sum(bool(self._plan.shunted(turnaround, trip)) for trip in turnaround.trips)
        return station.min_turn + shunts * station.coupling_time

    def keep_headways(self) -> None:
        """On a section, the train that is ready first goes first, as (1) and (2) advise."""
        headway, timetable = self._scenario.rules.line_headway, self._scenario.timetable
        while self._moved:
            _, name, hop = heapq.heappop(self._moved)
            self._queued.remove((name, hop))
            trip = self._trips[name]
            here, there = trip.calls[hop : hop + 2]
            first, last = (
                self._time(trip, 2 * hop) - headway,
                self._time(trip, 2 * hop + 1) + headway,
            )
            hops, longest, busy = timetable.track(here.station, there.station)
            since, until = (
                bisect_left(hops, (time,)) for time in (first - longest - self._worst, last + 1)
            )
            for _, other, k in hops[since:until]:
                times = self._times.get(other.id) or other.events
                if times[2 * k] > last or times[2 * k + 1] < first or other is trip:
                    continue
                # A busy line has other tracks for the trains that do not stop.
                apart = busy and (other.calls[k].stops, other.calls[k + 1].stops) != (
                    here.stops,
                    there.stops,
                )
                if not (apart or other.id in self._not_running or other.id in self._over):
                    leader, follower = sorted(
                        ((trip, 2 * hop), (other, 2 * k)), key=self._readiness
                    )
                    self._follow(leader, follower, headway)

    def _readiness(self, entry: tuple[Trip, int]) -> tuple[int, int]:
        return self._time(*entry), entry[0].events[entry[1]]

    def _follow(self, leader: tuple[Trip, int], follower: tuple[Trip, int], headway: int) -> None:
        (first, a), (second, b) = leader, follower
        planned = [second.events[b + k] - first.events[a + k] for k in (0, 1)]
        # Trains planned closer than the headway, or to overtake, evidently have tracks for that.
        for k in (0, 1) if planned[0] * planned[1] > 0 else ():
            self.push(second, b + k, self._time(first, a + k) + min(headway, abs(planned[k])))
