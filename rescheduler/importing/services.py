"""This module reads the timetable of one day from the Rijden de Treinen train archive."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from rescheduler.formats.train_archive import ArchiveDay
from rescheduler.importing.source import PublishedTimetable, TimetableLeg, TrainService
from rescheduler.railway.clock import DAY_END, ServiceDay, clock

_NOT_A_TRAIN = re.compile(r"bus|taxi|metro|tram")
_LOCAL = re.compile(r"sprinter|stoptrein|sneltrein")


@dataclass(frozen=True, slots=True)
class _ArchiveStop:
    kind: str
    train: str
    station: str
    arrival: int | None
    departure: int | None


def read_services(path: Path, day: ServiceDay, times_in: str | None) -> PublishedTimetable:
    archive, source = ArchiveDay(path, day, times_in), PublishedTimetable(path.name)
    stops: dict[str, list[_ArchiveStop]] = defaultdict(list)
    for row in archive.rows():
        with archive.faults.at(row):
            code = row.text("station_code").upper()
            source.station_names.setdefault(code, row.get("station_name") or code)
            times = archive.seconds(row, "arrival_time"), archive.seconds(row, "departure_time")
            train = row.label("train_number")
            stops[row.text("service_id")].append(
                _ArchiveStop(row.get("type").casefold(), train, code, *times)
            )

    for listed in stops.values():
        _add_service(source, listed)
    departures = sorted(service.legs[0].departure for service in source.services)
    if departures:
        # The night trains aside, this shows at a glance whether the zone is right.
        morning = clock(departures[len(departures) // 50])
        hint = "" if times_in else "; if that is too early, pass --times-in UTC"
        source.assumed.append(
            f"Times that name no zone are in {archive.zone}. The morning service then begins at "
            f"about {morning} local time{hint}."
        )
    return source


def _add_service(source: PublishedTimetable, stops: list[_ArchiveStop]) -> None:
    kind, train = stops[0].kind, stops[0].train
    series = str(int(train) // 100 * 100) if train.isdecimal() else train

    def drop(reason: str) -> None:
        source.dropped.append((series, train, reason))

    if _NOT_A_TRAIN.search(kind):
        return drop("services that are not trains")
    timed: list[tuple[_ArchiveStop, int, int]] = []
    for stop in stops:
        times = [time for time in (stop.arrival, stop.departure) if time is not None]
        if not times:
            drop("stops without a time, which the train is taken to pass")
        elif timed and timed[-1][0].station == stop.station:
            timed[-1] = stop, timed[-1][1], max(times[-1], timed[-1][2])
        elif timed and times[0] <= timed[-1][2]:
            drop("stops that are not later than the one before")
        else:
            timed.append((stop, times[0], max(times)))
    legs = tuple(
        TimetableLeg(here.station, leaves, there.station, arrives, here.train)
        for (here, _, leaves), (there, arrives, _) in pairwise(timed)
    )
    if not legs:
        return drop("services with fewer than two timed stops")
    if legs[0].departure < 0 or legs[-1].arrival >= DAY_END:
        return drop("services that lie outside the service day")
    source.services.append(TrainService(series, not _LOCAL.search(kind), legs))
    return None
