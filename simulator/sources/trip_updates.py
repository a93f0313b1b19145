"""Finds the scenario's train, stops and times in a GTFS-Realtime trip update."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from google.transit import gtfs_realtime_pb2 as rt

from rescheduler.api import ExtraTrain, InputError, Stop, parse_clock
from rescheduler.formats.scenario.feed_table import FeedStop, FeedTrip
from rescheduler.railway.clock import DAY, HOUR, ServiceDay
from rescheduler.railway.scenario import Scenario
from simulator.sources.runs import Unmatched

_KINDS = dict(rt.TripDescriptor.ScheduleRelationship.items())
ADDED = {_KINDS.get(name) for name in ("ADDED", "NEW", "DUPLICATED")}
CANCELLED = {_KINDS.get(name) for name in ("CANCELED", "DELETED")}
SKIPPED, _NO_DATA = rt.TripUpdate.StopTimeUpdate.SKIPPED, rt.TripUpdate.StopTimeUpdate.NO_DATA
OTHER_DAY = "of other days"
LONG_OVER = 6 * HOUR


class Matcher:
    def __init__(self, scenario: Scenario, day: ServiceDay, trips: Mapping[str, FeedTrip]) -> None:
        self._scenario, self._date = scenario, f"{day.date:%Y%m%d}"
        self._start = int(day.start.timestamp())
        self._trips: dict[str, list[FeedTrip]] = defaultdict(list)
        self._routes: dict[str, list[FeedTrip]] = defaultdict(list)
        for trip in trips.values():
            self._trips[trip.trip_id].append(trip)
            self._routes[trip.route_id].append(trip)
        self._stations = {s.stop_id: s.station for trip in trips.values() for s in trip.stops}

    def trip(self, update: Any, now: int) -> FeedTrip:
        named = update.trip
        self._require_today(named.start_date)
        found = (
            self._trips.get(named.trip_id) if named.trip_id else self._routes.get(named.route_id)
        )
        if not found:
            raise Unmatched("of a trip that is not in the scenario")
        if len(found) > 1 or found[0].start_time is not None or not named.trip_id:
            found = [own for own in found if own.stops[0].departure == _clock(named.start_time)]
        if len(found) != 1:
            raise Unmatched("whose start_time does not single out one train")
        # Without a date, it is about the first run of that trip that is not long over.
        over = found[0].stops[-1].arrival + LONG_OVER
        if not named.start_date and not over - DAY < now <= over:
            raise Unmatched(OTHER_DAY)
        return found[0]

    def _require_today(self, start_date: str) -> None:
        if start_date.replace("-", "") not in ("", self._date):
            raise Unmatched(OTHER_DAY)

    def stops(self, trip: FeedTrip, update: Any) -> list[tuple[FeedStop, Any]]:
        """Match stops by id before sequence, since real feeds get the sequence wrong more often."""
        found = []
        for own in update.stop_time_update:
            if own.stop_id:
                code = self._station(own.stop_id)
                stops = [stop for stop in trip.stops if stop.station == code]
            else:
                stops = [stop for stop in trip.stops if stop.sequence == own.stop_sequence]
            if stops:
                found.append((min(stops, key=lambda s: s.sequence != own.stop_sequence), own))
        return found

    def _station(self, stop_id: str) -> str | None:
        code = self._stations.get(stop_id, stop_id.upper())
        return code if code in self._scenario.network.stations else None

    def delay(self, stop: FeedStop, own: Any) -> int | None:
        """Return the delay on departure, or else on arrival. In GTFS a time overrides a delay."""
        if own.schedule_relationship in (SKIPPED, _NO_DATA):
            return None
        for event, published in ((own.departure, stop.departure), (own.arrival, stop.arrival)):
            if event.time:
                return int(event.time - self._start - published)
            if event.HasField("delay"):
                return int(event.delay)
        return None

    def name_of(self, update: Any) -> str:
        """The number of an added train."""
        own = update.trip_properties.trip_id or update.trip.trip_id or update.trip.route_id
        name = re.sub(r"[^\w:-]+", "_", own) or "added"
        return f"{name}_added" if name in self._scenario.timetable.trains else name

    def extra_train(self, name: str, update: Any, now: int) -> tuple[ExtraTrain, bool]:
        """Make an extra train from the next turning station on, and tell if that is all of it."""
        self._require_today(update.trip_properties.start_date or update.trip.start_date)
        stops = []
        for own in update.stop_time_update:
            times = [
                event.time - self._start for event in (own.arrival, own.departure) if event.time
            ]
            code = self._station(own.stop_id)
            if code and times and own.schedule_relationship != SKIPPED:
                stops.append(Stop(code, times[0], times[-1]))
        start = _clock(update.trip_properties.start_time)
        if start is not None and (copied := self._trips.get(update.trip.trip_id)):
            by = start - copied[0].stops[0].departure
            stops = [Stop(s.station, s.arrival + by, s.departure + by) for s in copied[0].stops]
        day = self._scenario
        ends = [
            k
            for k, stop in enumerate(stops)
            if day.network.stations[stop.station].turn and stop.departure >= now + day.rules.notice
        ]
        if len(ends) < 2:
            raise Unmatched("that add a trip which has no two turning stations ahead of it")
        first, *rest = stops[ends[0] : ends[-1] + 1]
        extra = ExtraTrain(name, (replace(first, arrival=first.departure), *rest))
        try:
            extra.resolve(day.network, day.fleet, day.timetable)
        except InputError:
            raise Unmatched("that add a trip whose stops or times cannot be driven") from None
        return extra, len(extra.stops) == len(stops)


def _clock(text: str) -> int | None:
    try:
        return parse_clock(text)
    except InputError:
        return None
