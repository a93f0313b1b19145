"""GTFS-Realtime trip updates: one snapshot of a feed, or a folder of them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as rt

from rescheduler.api import CancelledTrain, Delay, InputError
from rescheduler.formats.scenario.feed_table import FeedTrip
from rescheduler.formats.table import Faults
from rescheduler.formats.unpacking import chunks_of, read_bytes
from rescheduler.railway.clock import DAY_END, HOUR, ServiceDay
from rescheduler.railway.scenario import Scenario
from simulator.events import Event, Recording
from simulator.sources.runs import MIN_CHANGE, TOO_SHORT, TimingPoint, TrainRuns, Unmatched
from simulator.sources.trip_updates import ADDED, CANCELLED, OTHER_DAY, SKIPPED, Matcher

_BEGINNING = re.compile(rb"\n.{1,2}\n.\d", re.DOTALL)
"""A feed begins with its header, which begins with the version."""


def is_snapshot(head: bytes) -> bool:
    return bool(_BEGINNING.match(head))


def read_realtime(
    path: Path, scenario: Scenario, day: ServiceDay, trips: Mapping[str, FeedTrip]
) -> Recording:
    paths = [path]
    if path.is_dir():
        paths = sorted(p for p in path.iterdir() if p.is_file() and not p.name.startswith("."))
    if not paths:
        raise InputError(f"{path} is an empty folder; it should hold GTFS-Realtime files")
    faults, times = Faults(), {}
    for own in paths:
        with faults.at():
            times[own] = _snapshot(own)[0]
    faults.stop_if_any()
    reader = _SnapshotReader(
        scenario, Matcher(scenario, day, trips), Recording(path.name, "updates")
    )
    # A day of snapshots does not fit in memory, so each is read again in its turn.
    for own in sorted(paths, key=times.__getitem__):
        reader.read(own.name, day.seconds(times[own]), _snapshot(own)[1])
    return reader.finished()


def _snapshot(path: Path) -> tuple[datetime, Any]:
    feed = rt.FeedMessage()
    try:
        feed.ParseFromString(b"".join(chunks_of(str(path), read_bytes(path))))
    except DecodeError:
        feed.Clear()
    if not feed.HasField("header"):
        raise InputError(f"{path}: this is not GTFS-Realtime, or it is damaged or cut short")
    stamp = feed.header.timestamp or max((e.trip_update.timestamp for e in feed.entity), default=0)
    if not 0 < stamp < 2**33:
        raise InputError(f"{path}: its header must have a timestamp, in seconds since 1970")
    return datetime.fromtimestamp(stamp, UTC), feed


class _SnapshotReader:
    """A train's latest forecast is taken to come true, stop by stop, until another replaces it."""

    def __init__(self, scenario: Scenario, matcher: Matcher, recording: Recording) -> None:
        self._runs, self._matcher, self._recording = TrainRuns(scenario), matcher, recording
        self._delays: dict[str, list[Event]] = defaultdict(list)
        self._cancelled: dict[str, dict[CancelledTrain, str]] = defaultdict(dict)
        self._added: set[str] = set()

    def read(self, name: str, now: int, feed: Any) -> None:
        recording = self._recording
        for entity in feed.entity:
            example = f"{name}: {entity.trip_update.trip.trip_id or entity.id}"
            try:
                if not entity.HasField("trip_update") or entity.is_deleted:
                    raise Unmatched("that are alerts, positions or deletions, not trip updates")
                if not -DAY_END // 4 < now < DAY_END - HOUR:
                    raise Unmatched(OTHER_DAY)
                if entity.trip_update.trip.schedule_relationship in ADDED:
                    self._add(entity.trip_update, max(now, 0), example)
                else:
                    self._update(entity.trip_update, max(now, 0), example)
            except Unmatched as reason:
                recording.skipped.add(str(reason), example)
            else:
                recording.applied += 1

    def finished(self) -> Recording:
        self._recording.events += (event for own in self._delays.values() for event in own)
        return self._recording

    def _add(self, update: Any, now: int, example: str) -> None:
        name = self._matcher.name_of(update)
        if name in self._added:
            raise Unmatched("that repeat an added trip, whose times then stand")
        extra, whole = self._matcher.extra_train(name, update, now)
        self._added.add(name)
        self._recording.events.append(Event(now, (extra,), place=example))
        if not whole:
            self._recording.remarks.add("add a trip only between turning stations ahead", example)

    def _update(self, update: Any, now: int, example: str) -> None:
        trip, remarks = self._matcher.trip(update, now), self._recording.remarks
        if update.trip.schedule_relationship in CANCELLED:
            self._cancel(trip.train, [CancelledTrain(trip.train)], now)
            self._forecast(trip.train, [], now)
            return
        points, stops = self._runs.points(trip.train), self._matcher.stops(trip, update)
        if len(stops) < len(update.stop_time_update):
            if not stops:
                raise Unmatched("none of whose stops are on that trip")
            remarks.add("have stops that are not on that trip, which are left out", example)
        late = [
            (points[stop.station], delay)
            for stop, own in stops
            if stop.station in points and (delay := self._matcher.delay(stop, own)) is not None
        ]
        if not late and update.HasField("delay"):
            late = [(p, update.delay) for p in points.values() if p.time + update.delay >= now][:1]
        skipped = {stop.station for stop, own in stops if own.schedule_relationship == SKIPPED}
        self._cancel(trip.train, list(self._skipping(trip.train, skipped, example)), now)
        if not late and not skipped:
            remarks.add("have no times", example)
        self._forecast(trip.train, late, now)

    def _skipping(self, train: str, skipped: set[str], example: str) -> Iterator[CancelledTrain]:
        """Skipped stops at either end shorten the train's run. It passes through any others."""
        stops = [point for point in self._runs.points(train).values() if point.stops]
        served = [k for k, point in enumerate(stops) if point.station not in skipped] or [0]
        if len(served) < served[-1] + 1 - served[0]:
            self._recording.remarks.add("skip stops on the way, which leaves the stock be", example)
        for first, last in ((0, served[0]), (served[-1], len(stops) - 1)):
            if first < last and (
                event := self._runs.cancellation(train, stops[first], stops[last])
            ):
                yield from (news for news in event.news if isinstance(news, CancelledTrain))
            elif first < last:
                self._recording.remarks.add(TOO_SHORT, example)

    def _cancel(self, train: str, wanted: Sequence[CancelledTrain], now: int) -> None:
        """Report new cancellations, and withdraw those that this snapshot no longer has."""
        known = self._cancelled[train]
        back = tuple(known.pop(own) for own in list(known) if own not in wanted)
        new = {own: f"cancel-{train}-{now}-{k}" for k, own in enumerate(wanted) if own not in known}
        known |= new
        if new or back:
            news = tuple(replace(own, id=name) for own, name in new.items())
            self._recording.events.append(Event(now, news, withdraw=back))

    def _forecast(self, train: str, late: Sequence[tuple[TimingPoint, int]], now: int) -> None:
        told = self._delays[train]
        while told and told[-1].at >= now:
            told.pop()
        coming = [(point, delay) for point, delay in late if point.time + delay >= now] or late[-1:]
        if events := list(self._runs.delays(train, coming, since=now)):
            new, old = events[0].news[0], told[-1].news[0] if told else None
            assert isinstance(new, Delay)
            if isinstance(old, Delay):
                same = old.station == new.station or not old.delay
                stands = same and abs(new.delay - old.delay) < MIN_CHANGE // 2
            else:
                stands = not new.delay
            told += events[stands:]
