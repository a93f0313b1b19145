"""This module reads one day of the Rijden de Treinen train archive, which has a row per stop."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from rescheduler.formats.dates import parse_moment
from rescheduler.formats.table import Faults, Row
from rescheduler.railway.clock import ServiceDay, zone_named
from rescheduler.railway.errors import InputError, some

COLUMNS = (
    *("service_id", "date", "type", "train_number", "station_code"),
    *("departure_time", "arrival_time"),
)
ALIASES = {
    "service_rdt_id": "service_id",
    **{f"service_{name}": name for name in ("date", "type", "train_number")},
    **{f"stop_{name}": name for name in ("station_code", "station_name")},
    **{
        f"stop_{event}_{name}": f"{event}_{name}"
        for event in ("arrival", "departure")
        for name in ("time", "delay", "cancelled")
    },
}


class ArchiveDay:
    """The rows of one day. A month has two million rows, so the file is streamed."""

    def __init__(self, path: Path, day: ServiceDay, times_in: str | None = None) -> None:
        self._path, self._day, self._start = path, day, int(day.start.timestamp())
        self._seconds: dict[str, int] = {}
        self.zone = zone_named(times_in or day.zone)
        self.faults = Faults()
        self.other_days = Counter[date]()
        """How many rows each other day has."""

    def rows(self, more_columns: Sequence[str] = ()) -> Iterator[Row]:
        """Yield the rows of the day. After the last one, raise the `faults` if there are any."""
        found = False
        for row in self.faults.rows(
            str(self._path), self._path, (*COLUMNS, *more_columns), ALIASES
        ):
            try:
                when = row.date("date")
            except InputError as error:
                self.faults.add(row, error)
                continue
            if when == self._day.date:
                found = True
                yield row
            else:
                self.other_days[when] += 1
        self.faults.stop_if_any()
        if not found:
            held = some(map(str, sorted(self.other_days))) or "no rows"
            raise InputError(
                f"{self._path}: there are no services on {self._day.date}; it has {held}. "
                "Choose the day with --date"
            )

    def seconds(self, row: Row, column: str) -> int | None:
        if (text := row.get(column)) and text not in self._seconds:
            self._seconds[text] = int(parse_moment(text, self.zone).timestamp()) - self._start
        return self._seconds.get(text)
