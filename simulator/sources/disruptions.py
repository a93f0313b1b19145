"""The Rijden de Treinen disruptions archive: a row for each disruption that NS announced."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from rescheduler.api import InputError
from rescheduler.formats.dates import parse_moment
from rescheduler.formats.table import Faults, Row, heading, words
from rescheduler.railway.clock import DAY_END, HOUR, MINUTE, ServiceDay, zone_named
from rescheduler.railway.errors import some
from rescheduler.railway.network import Network
from rescheduler.railway.scenario import Scenario
from simulator.events import Event, Recording
from simulator.sources.closures import Extent, closures_of
from simulator.sources.estimates import as_estimates
from simulator.sources.runs import Unmatched

_COLUMNS = "rdt_id", "rdt_station_codes", "start_time", "end_time"


@dataclass(frozen=True)
class ArchiveFilter:
    """A filter picks rows of the archive by id or by line. With neither, it picks all."""

    ids: tuple[str, ...] = ()
    lines: tuple[str, ...] = ()
    extent: Extent = Extent.BY_CAUSE


@dataclass(frozen=True)
class RecordedDisruption:
    id: str
    place: str
    lines: tuple[str, ...]
    stations: tuple[str, ...]
    cause: str
    start: datetime
    end: datetime | None

    def period(self, day: ServiceDay | None = None) -> tuple[int, int]:
        """Return the period on `day`, or else at its own time of day, widened to whole minutes."""
        if self.end is None:
            raise Unmatched("without an end")
        if (seconds := round(self.end.timestamp() - self.start.timestamp())) <= 0:
            raise Unmatched("that end as they begin, or before")
        own = self.start.hour * HOUR + self.start.minute * MINUTE + self.start.second
        start = day.seconds(self.start) if day else own
        end = start + seconds
        return max(0, start - start % MINUTE), min(end + -end % MINUTE, DAY_END)

    def events(
        self, scenario: Scenario, extent: Extent, day: ServiceDay | None = None
    ) -> list[Event]:
        network, period = scenario.network, self.period(day)
        last = max(trip.arrival for trip in scenario.timetable.in_order)
        if period[0] >= last:
            raise Unmatched("that begin after the last train")
        lines = [ends for line in self.lines if (ends := line_ends(network, line))]
        found = closures_of(network, self.stations, lines, period, extent.trains_left(self.cause))
        named = [replace(own, id=f"rdt-{self.id}-{k}") for k, own in enumerate(found, 1)]
        return list(as_estimates(named, last, self.place))


def line_ends(network: Network, line: str) -> tuple[str, str] | None:
    ends = re.split(r"\s+-\s+" if " - " in line else "-", line)
    if len(ends) != 2 or not all(map(network.knows, ends)):
        return None
    one, other = sorted(network.station(end).code for end in ends)
    return None if one == other else (one, other)


def recorded(
    path: Path,
    scenario: Scenario,
    wanted: ArchiveFilter,
    recording: Recording,
    times_in: str | None,
) -> Iterator[RecordedDisruption]:
    """Yield the selected rows, and count the others as skipped in the recording."""
    faults, seen, network = Faults(), set[str](), scenario.network
    zone, local = zone_named(times_in or scenario.day.zone), zone_named(scenario.day.zone)
    names: dict[str, bool] = {}

    def is_wanted(line: str) -> bool:
        if line not in names:
            ends = line_ends(network, line)
            names[line] = any(
                heading(line) == heading(own) or (ends and ends == line_ends(network, own))
                for own in wanted.lines
            )
        return names[line]

    def read(row: Row) -> RecordedDisruption:
        start = parse_moment(row.text("start_time"), zone).astimezone(local)
        end = parse_moment(row.text("end_time"), zone) if row.get("end_time") else None
        if end is None and row.get("duration_minutes"):
            end = start + timedelta(minutes=row.number("duration_minutes"))
        lines = tuple(line.strip() for line in row.get("rdt_lines").split(",") if line.strip())
        stations = tuple(dict.fromkeys(words(row.get("rdt_station_codes").upper())))
        cause = f"{row.get('cause_group')}: {row.get('cause_en')}"
        return RecordedDisruption(
            row.label("rdt_id"), f"line {row.line}", lines, stations, cause, start, end
        )

    for row in faults.rows(str(path), path, _COLUMNS):
        with faults.at(row):
            own = read(row)
            if wanted.ids and own.id not in wanted.ids:
                recording.skipped.add("with other ids", own.place)
            elif wanted.lines and not any(map(is_wanted, own.lines)):
                recording.skipped.add("on other lines", own.place)
            elif own.id in seen:
                recording.skipped.add("that repeat an id", own.place)
            else:
                seen.add(own.id)
                yield own
    faults.stop_if_any()
    _require_found(path, [name for name in wanted.ids if name not in seen], "id")
    _require_found(path, () if seen else wanted.lines, "line")


def _require_found(path: Path, missing: Sequence[str], noun: str) -> None:
    if missing:
        raise InputError(f"{path} has no disruption with the {noun} {some(missing)}")


def read_disruptions(
    path: Path, scenario: Scenario, day: ServiceDay, wanted: ArchiveFilter, times_in: str | None
) -> Recording:
    """Read the disruptions of one day. One selected by id is played whatever its date."""
    recording = Recording(path.name)
    last = max(trip.arrival for trip in scenario.timetable.in_order)
    for own in recorded(path, scenario, wanted, recording, times_in):
        try:
            start, end = day.seconds(own.start), day.seconds(own.end or own.start)
            if not wanted.ids and (end <= 0 or start >= last):
                raise Unmatched("of other days")
            recording.events += own.events(scenario, wanted.extent, None if wanted.ids else day)
        except Unmatched as reason:
            recording.skipped.add(str(reason), f"{own.place}: {own.id} on {own.start.date()}")
        else:
            recording.applied += 1
    return recording
