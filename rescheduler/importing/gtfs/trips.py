"""This module turns a feed's stop times into train services."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from rescheduler.formats.scenario.feed_table import FeedStop, FeedTrip
from rescheduler.formats.table import Row
from rescheduler.importing.geography import Geography
from rescheduler.importing.gtfs.feed import Feed, GtfsTrip
from rescheduler.importing.gtfs.stations import find_stations, read_stops
from rescheduler.importing.source import PublishedTimetable, TimetableLeg, TrainService
from rescheduler.railway.clock import DAY_END, HOUR, ServiceDay, clock
from rescheduler.railway.errors import InputError, some

SHORTEST_LEG = 20
"""The seconds put between two stops to which a timetable in whole minutes gives the same time."""
SHORTEST_HEADWAY = 30


class _StopTime(NamedTuple):
    sequence: int
    stop: str
    times: tuple[int, ...]
    """Its arrival and departure, or only one of them, or none."""


@dataclass(frozen=True)
class GtfsDay:
    source: PublishedTimetable
    day: ServiceDay
    geography: Geography
    trips: list[FeedTrip]


def read_gtfs(path: Path, day: date) -> GtfsDay:
    """Read one day of a feed. As in a scenario, its times count from twelve hours before noon."""
    feed = Feed(path)
    zone, runs = feed.zone(), feed.runs(day)
    stops, parents = read_stops(feed)
    listed, starts = _stop_times(feed, runs, stops), _frequencies(feed, runs)
    feed.faults.stop_if_any()
    patterns = ((runs[name].route_id, [s.stop for s in own]) for name, own in listed.items())
    stations = find_stations(stops, parents, patterns)
    source, trips = (
        PublishedTimetable(path.resolve().name, station_names=stations.geography.names),
        [],
    )
    guessed = []
    for run, label in _labels(runs):
        own = listed.get(run.trip_id, [])
        if len({stations.codes[s.stop] for s in own}) < 2 or not (own[0].times and own[-1].times):
            source.dropped.append((run.route_name, label, "trips without two stations and times"))
            continue
        timed = list(_timed(own, stations.codes))
        if any(s.times[-1:] != (t.departure,) for s, t in zip(own, timed, strict=True)):
            guessed.append(label)
        for trip in _trains(run, label, timed, starts.get(run.trip_id)):
            if trip.stops[0].arrival < 0 or trip.stops[-1].departure >= DAY_END:
                source.dropped.append((run.route_name, trip.train, "trips that go on past 47:59"))
                continue
            trips.append(trip)
            block = "" if run.trip_id in starts else run.block
            source.services.append(
                TrainService(run.route_name, False, _legs(trip), run.mode, block)
            )
    source.sections = _own_sections(source.services)
    source.left_out = list(feed.dropped())
    source.assumed = list(_assumptions(zone, stations.joined, guessed, trips))
    return GtfsDay(source, ServiceDay(day, zone), stations.geography, trips)


def _time(row: Row, column: str) -> int:
    late = re.fullmatch(r"(\d{2,3}):\d\d:\d\d", row.get(column))
    return DAY_END if late and int(late[1]) * HOUR >= DAY_END else row.clock(column)


def _stop_times(
    feed: Feed, runs: Mapping[str, GtfsTrip], stops: Geography
) -> dict[str, list[_StopTime]]:
    found: dict[str, dict[int, tuple[_StopTime, Row]]] = defaultdict(dict)
    columns = "arrival_time", "departure_time"
    for row in feed.rows("stop_times.txt", "trip_id", *columns, "stop_id", "stop_sequence"):
        if row.get("trip_id") and (name := row.key("trip_id")) not in runs:
            feed.note_trip("stop_times.txt", name)
            continue
        with feed.faults.at(row):
            name, sequence, stop = (
                row.key("trip_id"),
                row.whole("stop_sequence"),
                row.key("stop_id"),
            )
            if stop not in stops.names:
                raise InputError(f'stops.txt has no stop "{stop}"')
            if sequence in found[name]:
                raise InputError(f"trip {name} has stop_sequence {sequence} twice")
            times = tuple(_time(row, column) for column in columns if row.get(column))
            found[name][sequence] = _StopTime(sequence, stop, times), row
    listed: dict[str, list[_StopTime]] = {}
    for name, own in found.items():
        listed[name], latest = [], 0
        for call, row in (own[sequence] for sequence in sorted(own)):
            listed[name].append(call)
            for time in call.times:
                if time < latest:
                    fault = f"trip {name} goes back in time, from {clock(latest)} to {clock(time)}"
                    feed.faults.add(
                        row, InputError(f"{fault}; after midnight, count on from 24:00")
                    )
                latest = time
    return listed


def _frequencies(feed: Feed, runs: Mapping[str, GtfsTrip]) -> dict[str, list[int]]:
    starts: dict[str, set[int]] = defaultdict(set)
    for row in feed.rows("frequencies.txt", "trip_id", "start_time", "end_time", "headway_secs"):
        with feed.faults.at(row):
            feed.note_trip("frequencies.txt", name := row.key("trip_id"))
            if name in runs:
                first, end = _time(row, "start_time"), _time(row, "end_time")
                if (headway := row.whole("headway_secs")) < SHORTEST_HEADWAY or end < first:
                    raise InputError(
                        f"headway_secs must be at least {SHORTEST_HEADWAY}, "
                        "and end_time not before start_time"
                    )
                starts[name].update(range(first, end, headway))
    return {name: sorted(own) for name, own in starts.items()}


def _labels(runs: Mapping[str, GtfsTrip]) -> Iterator[tuple[GtfsTrip, str]]:
    """A train goes by its short name where no other has that, and else by its trip_id."""
    counts, taken = Counter(run.short_name for run in runs.values()), set()
    for run in runs.values():
        own = run.short_name if run.short_name and counts[run.short_name] == 1 else run.trip_id
        label = re.sub(r"[^\w:-]+", "_", own)
        while label in taken:
            label += "_"
        taken.add(label)
        yield run, label


def _timed(stops: Sequence[_StopTime], codes: Mapping[str, str]) -> Iterator[FeedStop]:
    """Stops without times are spread evenly between those that have them."""
    times = [stop.times for stop in stops]
    for one, other in pairwise(k for k, own in enumerate(times[:]) if own):
        for k in range(one + 1, other):
            run = times[other][0] - times[one][-1]
            times[k] = (times[one][-1] + run * (k - one) // (other - one),)
    last = None
    for stop, own in zip(stops, times, strict=True):
        code, arrival = codes[stop.stop], own[0]
        if last:
            arrival = max(arrival, last.departure + SHORTEST_LEG * (code != last.station))
        yield (last := FeedStop(stop.sequence, stop.stop, code, arrival, max(arrival, own[-1])))


def _trains(
    run: GtfsTrip, label: str, stops: list[FeedStop], starts: Sequence[int] | None
) -> Iterator[FeedTrip]:
    if starts is None:
        yield FeedTrip(label, run.trip_id, run.route_id, None, stops)
    for start in starts or ():
        by = start - stops[0].departure
        own = [
            replace(s, arrival=max(start, s.arrival + by), departure=s.departure + by)
            for s in stops
        ]
        name = f"{label}_{clock(start).replace(':', '')}"
        yield FeedTrip(name, run.trip_id, run.route_id, start, own)


def _legs(trip: FeedTrip) -> tuple[TimetableLeg, ...]:
    return tuple(
        TimetableLeg(a.station, a.departure, b.station, b.arrival, trip.train, apart=trip.train)
        for a, b in pairwise(trip.stops)
        if a.station != b.station
    )


def _own_sections(services: Sequence[TrainService]) -> set[frozenset[str]]:
    """Find the pairs of tram and metro stations that are neighbours.

    These trains pass no station, unless another one calls somewhere between the same two.
    """
    patterns = {
        (s.legs[0].origin, *(leg.destination for leg in s.legs))
        for s in services
        if s.mode != "rail"
    }
    legs = {frozenset(pair) for pattern in patterns for pair in pairwise(pattern)}
    return legs - {
        frozenset((one, other))
        for pattern in patterns
        for k, one in enumerate(pattern)
        for other in pattern[k + 2 :]
    }


def _assumptions(
    zone: str, joined: Sequence[str], guessed: Sequence[str], trips: Sequence[FeedTrip]
) -> Iterator[str]:
    yield f"Times are in {zone}. Each trip of the feed is a train, and its route is its series."
    if joined:
        yield (
            f"stations.csv: {len(joined)} stops without a parent station are joined to one nearby "
            f"that no train calls at as well: {some(joined)}."
        )
    if guessed:
        yield (
            f"stops.csv: {len(guessed)} trains have stops without a time, or at the time of the "
            f"one before, which are given one: {some(guessed)}."
        )
    if repeated := [trip.train for trip in trips if trip.start_time is not None]:
        yield f"trips.csv: {len(repeated)} trains come from frequencies: {some(repeated)}."
