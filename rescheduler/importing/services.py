"""Reads one day of the Rijden de Treinen train archive: a row for each stop of each service."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from functools import cache, lru_cache
from itertools import pairwise
from pathlib import Path

from rescheduler.formats.table import Faults, Row, read_bytes, read_table
from rescheduler.importing.source import Leg, Service, Source, some
from rescheduler.railway.clock import DAY_END, ServiceDay, clock, parse_clock, zone_named
from rescheduler.railway.errors import InputError

_COLUMNS = (
    *("service_id", "date", "type", "train_number", "station_code"),
    *("departure_time", "arrival_time"),
)
_ARCHIVE_COLUMNS = {
    "service_rdt_id": "service_id",
    "service_date": "date",
    "service_type": "type",
    "service_train_number": "train_number",
    "stop_station_code": "station_code",
    "stop_station_name": "station_name",
    "stop_departure_time": "departure_time",
    "stop_arrival_time": "arrival_time",
}
_NOT_A_TRAIN = re.compile(r"bus|taxi|metro|tram")
_LOCAL = re.compile(r"sprinter|stoptrein|sneltrein")
_DATE = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})")


@dataclass(frozen=True, slots=True)
class _Stop:
    kind: str
    train: str
    station: str
    arrival: int | None
    departure: int | None


@lru_cache(maxsize=1024)
def _date(text: str) -> date:
    """Year first, or day first as the Dutch write it. With slashes the month may be first too."""
    readings = set()
    if match := _DATE.fullmatch(text):
        a, b, c = int(match[1]), int(match[3]), int(match[4])
        orders = (
            [(a, b, c)] if len(match[1]) == 4 else [(c, b, a), *[(c, a, b)] * (match[2] == "/")]
        )
        for year, month, day in orders:
            try:
                readings.add(date(year + 2000 * (year < 100), month, day))
            except ValueError:
                continue
    if len(readings) != 1:
        fault = "can be read in two ways" if readings else "is not a date"
        raise InputError(f'"{text}" {fault}; write YYYY-MM-DD')
    return readings.pop()


def _moment(text: str, zone: tzinfo) -> datetime:
    try:
        moment = datetime.fromisoformat(text) if ":" in text else None
    except ValueError:
        moment = None
    if moment is None:
        day, _, time = text.partition(" ")
        if not time:
            raise InputError(f'"{text}" is not a date with a time; write YYYY-MM-DD HH:MM')
        moment = datetime.combine(_date(day), datetime.min.time())
        moment += timedelta(seconds=parse_clock(time))
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)


def read_services(path: Path, day: ServiceDay, times_in: str | None) -> Source:
    zone, start = zone_named(times_in or day.zone), day.start
    source = Source(path.name)
    stops: dict[str, list[_Stop]] = defaultdict(list)
    dates: set[date] = set()
    faults = Faults()

    @cache
    def seconds(text: str) -> int | None:
        return int((_moment(text, zone) - start).total_seconds()) if text else None

    def read(row: Row) -> None:
        dates.add(when := _date(row.text("date").partition(" ")[0]))
        if when == day.date:
            code = row.text("station_code").upper()
            source.station_names.setdefault(code, row.get("station_name") or code)
            times = seconds(row.get("arrival_time")), seconds(row.get("departure_time"))
            train = row.label("train_number")
            stops[row.text("service_id")].append(
                _Stop(row.get("type").casefold(), train, code, *times)
            )

    for row in read_table(str(path), read_bytes(path), _COLUMNS, _ARCHIVE_COLUMNS):
        with faults.at(row):
            read(row)
    faults.stop_if_any()
    if not stops:
        held = f"it has {some(map(str, sorted(dates)))}" if dates else "it has no rows"
        raise InputError(f"{path}: there are no services on {day.date}; {held}")

    for listed in stops.values():
        _add_service(source, listed)
    departures = sorted(service.legs[0].departure for service in source.services)
    if departures:
        # The night trains aside, this shows at a glance whether the zone is right.
        morning = clock(departures[len(departures) // 50])
        hint = "" if times_in else "; if that is too early, pass --times-in UTC"
        source.assumed.append(
            f"Times that name no zone are in {zone}. The morning service then begins at about "
            f"{morning} local time{hint}."
        )
    return source


def _add_service(source: Source, stops: list[_Stop]) -> None:
    kind, train = stops[0].kind, stops[0].train
    series = str(int(train) // 100 * 100) if train.isdecimal() else train

    def drop(reason: str) -> None:
        source.dropped.append((series, train, reason))

    if _NOT_A_TRAIN.search(kind):
        return drop("services that are not trains")
    timed: list[tuple[_Stop, int, int]] = []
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
        Leg(here.station, leaves, there.station, arrives, here.train)
        for (here, _, leaves), (there, arrives, _) in pairwise(timed)
    )
    if not legs:
        return drop("services with fewer than two timed stops")
    if legs[0].departure < 0 or legs[-1].arrival >= DAY_END:
        return drop("services that lie outside the service day")
    source.services.append(Service(series, not _LOCAL.search(kind), legs))
    return None
