"""This module writes the revised timetable as GTFS-Realtime trip updates."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from google.transit import gtfs_realtime_pb2 as rt

from rescheduler.formats.scenario.feed_table import FeedStop, FeedTrip, own_stops
from rescheduler.railway.amended import day_of
from rescheduler.railway.clock import MINUTE, ServiceDay, clock
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip

_Trip, _Update = rt.TripDescriptor, rt.TripUpdate.StopTimeUpdate


class _Served(NamedTuple):
    """A stop that is served. The first of a part has no arrival, and the last no departure."""

    stop: FeedStop
    arrival: int | None
    departure: int | None


def trip_updates(
    scenario: Scenario, plan: Plan, known: Mapping[str, FeedTrip]
) -> tuple[bytes, int]:
    """Return a feed with every train that does not run as published, and the number of updates.

    Nobody can ride through a train that is cut in two, so its later parts are added trips. So is
    a stranded train's way back. An empty run is not for passengers, and is left out.
    """
    day, feed = day_of(scenario, plan), rt.FeedMessage()
    feed.header.gtfs_realtime_version = "2.0"
    feed.header.incrementality = rt.FeedHeader.FULL_DATASET
    feed.header.timestamp = int(day.day.start.timestamp()) + (plan.reached or 0)
    stop_ids = {stop.station: stop.stop_id for own in known.values() for stop in own.stops}
    trips, runs = day.timetable.trips, {run.trip: run for run in plan.workings.runs}
    added_trips = trips.keys() - scenario.timetable.trips.keys()
    added_trips -= {division.rest for division in plan.workings.divisions}
    changed = {*plan.blocked, *plan.cancelled, *plan.delays, *added_trips} - runs.keys()
    for train in sorted({trips[name].train for name in changed}):
        published = known.get(train)
        trip = published or FeedTrip(train, train, stops=list(own_stops(day, train, stop_ids)))
        parts = list(_parts(plan, day.timetable.of_train(train), trip.stops))
        if published:
            kind = _Trip.SCHEDULED if parts else _Trip.CANCELED
            update = _entity(feed, day.day, trip, trip.train, kind)
            served = {own.stop: own for own in (parts.pop(0) if parts else ())}
            for stop in trip.stops if served else ():
                _stop_update(update, day.day, served.get(stop, _Served(stop, None, None)), True)
        for k, part in enumerate(parts, 2 if published else 1):
            name = f"{train}_{k}" if k > 1 else train
            _add_trip(feed, day.day, name, trip.route_id, part)
    for run in (run for run in runs.values() if run.after):
        feeder, stops = known.get(trips[run.after].train), own_stops(day, run.train, stop_ids)
        for part in _parts(plan, [trips[run.trip]], list(stops)):
            _add_trip(feed, day.day, run.train, feeder.route_id if feeder else "", part)
    return feed.SerializeToString(), len(feed.entity)


def _add_trip(feed: Any, day: ServiceDay, name: str, route: str, stops: Sequence[_Served]) -> None:
    if len(stops) > 1:
        trip = FeedTrip(name, name, route, stops[0].stop.departure)
        update = _entity(feed, day, trip, name, _Trip.ADDED)
        for own in stops:
            _stop_update(update, day, own, False)


def _parts(plan: Plan, trips: Sequence[Trip], stops: Sequence[FeedStop]) -> Iterator[list[_Served]]:
    """Split a train's stops into the unbroken parts that run."""
    part: list[_Served] = []
    at, reached = 0, ""
    for trip in trips:
        runs = bool(plan.units(trip.id))
        if part and not (runs and reached == trip.origin):
            yield part
            part = []
        reached = "" if trip.id in plan.workings.endings else trip.destination
        for k, call in enumerate(trip.calls):
            onward = (n for n in range(at, len(stops)) if stops[n].station == call.station)
            if not call.stops or (found := next(onward, None)) is None:
                continue
            at = found
            if runs:
                arrival = call.arrival if k else part.pop().arrival if part else None
                last = k == len(trip.calls) - 1
                part.append(_Served(stops[at], arrival, None if last else call.departure))
    if part:
        yield part


def _entity(feed: Any, day: ServiceDay, trip: FeedTrip, name: str, kind: int) -> Any:
    update = feed.entity.add(id=name).trip_update
    update.trip.trip_id, update.trip.start_date = trip.trip_id, f"{day.date:%Y%m%d}"
    update.trip.schedule_relationship = kind
    if trip.route_id:
        update.trip.route_id = trip.route_id
    if trip.start_time is not None:
        minutes, seconds = divmod(trip.start_time, MINUTE)
        update.trip.start_time = f"{clock(minutes * MINUTE)}:{seconds:02}"
    return update


def _stop_update(update: Any, day: ServiceDay, own: _Served, published: bool) -> None:
    message = update.stop_time_update.add(stop_sequence=own.stop.sequence, stop_id=own.stop.stop_id)
    skipped = own.arrival is None and own.departure is None
    message.schedule_relationship = _Update.SKIPPED if skipped else _Update.SCHEDULED
    for name in ("arrival", "departure"):
        if (time := getattr(own, name)) is not None:
            getattr(message, name).time = int(day.start.timestamp()) + time
            if published:
                getattr(message, name).delay = time - getattr(own.stop, name)
