"""Delays propagate, and running time supplements and buffers absorb them.

The method follows Weeda, Wiggenraad and Middelkoop (2005). A trip is a sequence of events: it
leaves, arrives at the next station, leaves that, and so on. A late event pushes those after it only
as far as their technical minimum times require.
"""

import heapq
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from collections.abc import Set as AbstractSet
from functools import lru_cache
from itertools import pairwise
from math import ceil
from operator import sub
from typing import assert_never

from rescheduler.railway.amended import Delays
from rescheduler.railway.clock import DAY_END, MINUTE
from rescheduler.railway.disruption import (
    AbsentWorker,
    Blockage,
    CancelledTrain,
    ClosedStation,
    ClosedTrack,
    Delay,
    DemandChange,
    Disruption,
    ExtraTrain,
    FailedUnit,
    ShuntingBan,
    each_by_kind,
)
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection, Connections, Trip

LEAST_NOTICE = 10 * MINUTE
"""No time that has been announced is brought forward to less than this from now."""

Pair = tuple[str, str]
"""The arriving and the departing trip of a turnaround."""


def turnarounds(plan: Plan) -> frozenset[Pair]:
    return Connections.of(plan.connections).turnarounds


def holds_from(plan: Plan, now: int) -> dict[str, int]:
    """The plan's holds that have not run out by `now`."""
    return {trip: time for trip, time in plan.holds.items() if time >= now}


def soonest(scenario: Scenario, now: int) -> int:
    """The first time to which a late event can still be brought forward."""
    return now + max(scenario.rules.notice, LEAST_NOTICE)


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
    propagation = _Propagation(scenario, plan, now, waiting, not_running)
    for d in each_by_kind(disruptions):
        match d:
            case Delay():
                if d.until is None:
                    trip, event = scenario.timetable.call(d.train, d.station)
                    propagation.push(trip, event, trip.events[event] + d.delay, reported=True)
            case (
                Blockage()
                | ClosedStation()
                | CancelledTrain()
                | ExtraTrain()
                | FailedUnit()
                | DemandChange()
                | ShuntingBan()
                | ClosedTrack()
                | AbsentWorker()
            ):
                pass
            case _:
                assert_never(d)
    for name, time in plan.holds.items():
        propagation.push(scenario.timetable.trips[name], 0, time)
    for stranded in plan.stranded:
        if stranded.until is not None:
            propagation.push(
                scenario.timetable.trips[stranded.trip], stranded.event, stranded.until
            )
    propagation.keep_headways()
    return propagation.delays(), frozenset(propagation.waited)


def least_running_time(scenario: Scenario, trip: str, hop: int) -> int:
    """The time in which a late train runs one section of its trip. `scenario` has no delays."""
    rules, events = scenario.rules, scenario.timetable.trips[trip].events
    return least_steps(events, rules.supplement, rules.min_dwell)[2 * hop]


@lru_cache(maxsize=4096)
def least_steps(events: tuple[int, ...], supplement: float, min_dwell: int) -> tuple[int, ...]:
    """The least time from each event to the next: a run without supplement, or a short stop."""
    return tuple(
        min(then - first, min_dwell) if k % 2 else ceil((then - first) * 100 / (100 + supplement))
        for k, (first, then) in enumerate(pairwise(events))
    )


class _Propagation:
    """The event times of the late trips, while delays are pushed through the timetable."""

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
        self._going_back = {run.after for run in plan.workings.runs}
        self.waited: set[Pair] = set()
        self._times: dict[str, list[int]] = {}
        self._moved: list[tuple[int, str, int]] = []
        self._queued: dict[str, set[int]] = defaultdict(set)
        self._over: dict[str, tuple[int, ...]] = {}
        """Trips that arrived too long ago to hold up anything."""
        stations = scenario.network.stations.values()
        self._longest_turn = max(own.min_turn + 2 * own.coupling_time for own in stations)
        long_ago = now - scenario.rules.line_headway - scenario.rules.min_dwell - self._longest_turn
        self._worst = 0
        for name, late in plan.delays.items():
            if self._trips[name].arrival + late[-1] < long_ago:
                self._over[name] = late
                continue
            self._worst = max(self._worst, *late)
            pairs = zip(self._trips[name].events, late, strict=True)
            # A trip that does not run keeps the times by which it was cut.
            latest = 2 * DAY_END if name in not_running else soonest(scenario, now)
            self._times[name] = [max(time, min(time + delay, latest)) for time, delay in pairs]
        for name, times in list(self._times.items()):
            trip = self._trips[name]
            if times[-1] < now and not self._matters(trip):
                continue
            # The last event that is past still binds what follows it.
            for event in range(max(0, bisect_left(times, now) - 1), len(times)):
                if times[event] > trip.events[event]:
                    self._pass_on(trip, event, times[event], reported=False)

    def _waits(self, arrival: Trip) -> Connection | None:
        """The turnaround after an arrival, if its departure waits for the stock."""
        connection = self._plan.after.get(arrival.id)
        return connection if connection and connection.trips in self._waiting else None

    def _matters(self, finished: Trip) -> bool:
        """Whether a trip that has arrived can still hold up anything."""
        connections = self._scenario.timetable.after.get(finished.id), self._waits(finished)
        onward = (self._trips[name] for c in connections if c for name in c.departures)
        recent = self._times[finished.id][-1] + self._scenario.rules.line_headway >= self._now
        return recent or not all(map(self._has_left, onward))

    def delays(self) -> Delays:
        late = {
            name: tuple(map(sub, times, self._trips[name].events))
            for name, times in self._times.items()
        }
        return self._over | {name: delays for name, delays in late.items() if any(delays)}

    def _has_left(self, trip: Trip) -> bool:
        return trip.departure + self._plan.delays.get(trip.id, (0,))[0] < self._now

    def push(self, trip: Trip, event: int, time: int, reported: bool = False) -> None:
        """Make an event no earlier than `time`, and pass the delay on.

        A `reported` delay of an event that is past is carried on to the first that is not.
        """
        time = min(time, DAY_END - 1 + event)
        if over := self._over.get(trip.id):
            if reported and time > trip.events[event] + over[event]:
                self._pass_on(trip, event, time, reported)
            return
        known = (self._times.get(trip.id) or trip.events)[event]
        if time <= known or trip.id in self._not_running:
            return
        if known >= self._now:
            self._times.setdefault(trip.id, list(trip.events))[event] = time
            self._worst = max(self._worst, time - trip.events[event])
            self._pass_on(trip, event, time, reported=False)
        elif reported:
            self._pass_on(trip, event, time, reported=True)

    def _pass_on(self, trip: Trip, event: int, time: int, reported: bool) -> None:
        name, rules = trip.id, self._scenario.rules
        if name in self._not_running:
            return
        steps = least_steps(trip.events, rules.supplement, rules.min_dwell)
        if reported and event < len(steps):
            self.push(trip, event + 1, time + steps[event], reported)
            return
        if not reported:
            # This is `push` for each later event, unrolled: most of the time is spent here.
            times, queued, now = self._times[name], self._queued[name], self._now
            while True:
                if (hop := event // 2) not in queued:
                    queued.add(hop)
                    heapq.heappush(self._moved, (time, name, hop))
                if event == len(steps):
                    break
                time, event = min(time + steps[event], DAY_END + event), event + 1
                if not now <= times[event] < time:
                    return
                times[event] = time
        for onward, after in self._onward(trip):
            self.push(onward, 0, time + after, reported)
        if not reported and (turnaround := self._waits(trip)):
            onward = self._trips[turnaround.departures[0]]
            if time + self._longest_turn <= onward.departure:
                return
            if (ready := time + self._turn_time(turnaround, trip)) > onward.departure:
                self.waited.add((trip.id, onward.id))
                self.push(onward, 0, ready)

    def _onward(self, trip: Trip) -> Iterator[tuple[Trip, int]]:
        """The trips that a train runs on as, each with the least time in between."""
        connection = self._scenario.timetable.after.get(trip.id)
        if not (connection and connection.carries_passengers):
            return
        station = self._scenario.network.stations[trip.destination]
        least = max(self._scenario.rules.min_dwell, station.coupling_time)
        if trip.id in self._going_back:
            least = max(least, station.min_turn)
        own = self._plan.after.get(trip.id)
        for name in connection.departures:
            swaps = own and not own.carries_passengers and self._plan.units(name)
            stop = max(least, self._scenario.rules.swap_time) if swaps else least
            yield self._trips[name], min(stop, self._trips[name].departure - trip.arrival)

    def _turn_time(self, turnaround: Connection, arrival: Trip) -> int:
        station = self._scenario.network.stations[arrival.destination]
        shunts = sum(bool(self._plan.shunted(turnaround, trip)) for trip in turnaround.trips)
        return station.min_turn + shunts * station.coupling_time

    def keep_headways(self) -> None:
        """Keep the headway on every section, where the train that is ready first goes first.

        That is the order which formulas (1) and (2) of the paper advise.
        """
        headway, timetable = self._scenario.rules.line_headway, self._scenario.timetable
        times_of = self._times.get
        while self._moved:
            _, name, hop = heapq.heappop(self._moved)
            self._queued[name].remove(hop)
            trip, ours, a = self._trips[name], self._times[name], 2 * hop
            here, there = trip.calls[hop : hop + 2]
            first, last = ours[a] - headway, ours[a + 1] + headway
            hops, longest, busy = timetable.track(here.station, there.station)
            since = bisect_left(hops, (first - longest - self._worst,))
            for _, other, k in hops[since : bisect_left(hops, (last + 1,), since)]:
                theirs, b = times_of(other.id) or other.events, 2 * k
                if theirs[b + 1] < first or theirs[b] > last or other is trip:
                    continue
                # A busy line has other tracks for the trains that do not stop.
                apart = busy and (other.calls[k].stops, other.calls[k + 1].stops) != (
                    here.stops,
                    there.stops,
                )
                if apart or other.id in self._not_running or other.id in self._over:
                    continue
                if (ours[a], trip.events[a]) <= (theirs[b], other.events[b]):
                    self._follow(trip, a, other, b, headway)
                else:
                    self._follow(other, b, trip, a, headway)

    def _follow(self, leader: Trip, a: int, follower: Trip, b: int, headway: int) -> None:
        """Keep the follower behind the leader. They enter the section at events `a` and `b`."""
        first, second = leader.events, follower.events
        planned = second[b] - first[a], second[b + 1] - first[a + 1]
        # Trains planned closer than the headway, or to overtake, evidently have tracks for that.
        for k in (0, 1) if planned[0] * planned[1] > 0 else ():
            time = (self._times.get(leader.id) or first)[a + k]
            self.push(follower, b + k, time + min(headway, abs(planned[k])))
