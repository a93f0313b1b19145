"""This module opens the tables of a GTFS feed, and finds the trips that run by rail on a day."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from rescheduler.formats.table import Faults, Row
from rescheduler.formats.unpacking import Folder
from rescheduler.railway.clock import zone_named
from rescheduler.railway.errors import InputError, some

_REQUIRED = "agency.txt", "routes.txt", "trips.txt", "stops.txt", "stop_times.txt"
_WEEK = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_MODES = {
    "rail": (2, *range(100, 200), *range(300, 400)),
    "metro": (1, 12, *range(400, 700)),
    "tram": (0, 5, *range(900, 1000)),
}
"""The values of route_type for each mode, including Google's extended types."""


@dataclass(frozen=True)
class GtfsTrip:
    """A row of trips.txt."""

    trip_id: str
    route_id: str
    route_name: str
    mode: str
    short_name: str
    block: str


class Feed:
    """A GTFS feed in a folder or zip, with the faults found in it so far."""

    def __init__(self, path: Path) -> None:
        self.path, self.faults = path, Faults()
        self._folder = Folder(path, "stop_times.txt")
        missing = [name for name in _REQUIRED if name not in self._folder]
        if "calendar.txt" not in self._folder and "calendar_dates.txt" not in self._folder:
            missing.append("calendar.txt or calendar_dates.txt")
        if missing:
            raise InputError(f"{path} is no whole GTFS feed: it lacks {', '.join(missing)}")
        self.left_out = Counter[str]()
        """How many trips were left out, for each reason."""
        self._trips: set[str] = set()
        self._services_named: set[str] = set()
        self._unknown: dict[str, set[str]] = defaultdict(set)

    def note_unknown(self, what: str, name: str) -> None:
        """Note a dangling reference. Published feeds do have them, so they are not refused."""
        self._unknown[what].add(name)

    def note_trip(self, table: str, name: str) -> None:
        if name not in self._trips:
            self.note_unknown(f"trips in {table} that trips.txt lacks", name)

    def dropped(self) -> Iterator[str]:
        yield from (f"{count} {reason}." for reason, count in self.left_out.items())
        for what, names in self._unknown.items():
            yield f"{len(names)} {what}: {some(sorted(names))}."

    def rows(self, name: str, *required: str) -> Iterator[Row]:
        """Yield the rows of a table. An optional table may be missing or wholly empty."""
        if name in self._folder and (
            name in _REQUIRED or any(map(bytes.strip, self._chunks(name)))
        ):
            yield from self.faults.rows(name, self._chunks(name), required)

    def _chunks(self, name: str) -> Iterator[bytes]:
        return self._folder.chunks(name)

    def zone(self) -> str:
        zones = []
        for row in self.rows("agency.txt", "agency_timezone"):
            with self.faults.at(row):
                zones.append(zone_named(row.text("agency_timezone")).key)
                if zones[-1] != zones[0]:
                    raise InputError(f"all agencies must have one time zone, here {zones[0]}")
        if not zones and not self.faults:
            self.faults.add("agency.txt", InputError("it lists no agency"))
        return zones[0] if zones else "UTC"

    def runs(self, day: date) -> dict[str, GtfsTrip]:
        running, dates = self._services(day)
        routes: dict[str, tuple[str, str]] = {}
        for row in self.rows("routes.txt", "route_id", "route_type"):
            with self.faults.at(row):
                routes[name := row.key("route_id")] = "", ""
                kind = row.whole("route_type")
                mode = next((mode for mode, kinds in _MODES.items() if kind in kinds), "")
                routes[name] = (
                    row.key("route_short_name") if row.get("route_short_name") else name,
                    mode,
                )
        runs: dict[str, GtfsTrip] = {}
        for row in self.rows("trips.txt", "route_id", "service_id", "trip_id"):
            with self.faults.at(row):
                name, route = row.key("trip_id"), row.key("route_id")
                self._trips.add(name)
                if route not in routes:
                    raise InputError(f'routes.txt has no route "{route}"')
                if (service := row.key("service_id")) not in self._services_named:
                    self.note_unknown("trips whose service_id is in no calendar", name)
                elif service not in running:
                    self.left_out["trips of other days"] += 1
                elif not routes[route][1]:
                    self.left_out["trips that are not by rail"] += 1
                elif name in runs:
                    raise InputError(f"trip {name} is listed twice")
                else:
                    labels = (row.get(c) and row.key(c) for c in ("trip_short_name", "block_id"))
                    runs[name] = GtfsTrip(name, route, *routes[route], *labels)
        if not runs:
            self.faults.stop_if_any()
            held = (
                f"its calendar goes from {min(dates)} to {max(dates)}" if dates else "nothing runs"
            )
            if not any(mode for _, mode in routes.values()):
                held = (
                    f"none of its routes is by rail ({some(name for name, _ in routes.values())})"
                )
            unknown = (f"; there are {len(own)} {what}" for what, own in self._unknown.items())
            raise InputError(f"{self.path} has no trains on {day}; {held}{''.join(unknown)}")
        return runs

    def _services(self, day: date) -> tuple[set[str], set[date]]:
        """Return the service ids that run on the day, and the dates that bound the feed."""
        running: set[str] = set()
        dates: set[date] = set()
        for row in self.rows("calendar.txt", "service_id", *_WEEK, "start_date", "end_date"):
            with self.faults.at(row):
                self._services_named.add(row.key("service_id"))
                dates.update(period := (row.date("start_date"), row.date("end_date")))
                if row.flag(_WEEK[day.weekday()], False) and period[0] <= day <= period[1]:
                    running.add(row.key("service_id"))
        for row in self.rows("calendar_dates.txt", "service_id", "date", "exception_type"):
            with self.faults.at(row):
                self._services_named.add(row.key("service_id"))
                if (kind := row.whole("exception_type")) not in (1, 2):
                    raise InputError(f"exception_type must be 1 or 2, not {kind}")
                dates.update([row.date("date")] if kind == 1 else [])
                if row.date("date") == day:
                    (running.add if kind == 1 else running.discard)(row.key("service_id"))
        return running, dates
