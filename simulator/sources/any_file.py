"""Tells from a file's content which source it is."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from rescheduler.formats.scenario.feed_table import parse_feed
from rescheduler.formats.table import HEADER_WITHIN, heading
from rescheduler.formats.text import pieces
from rescheduler.formats.unpacking import chunks_of
from rescheduler.railway.clock import ServiceDay
from rescheduler.railway.scenario import Scenario
from simulator.events import Recording
from simulator.sources.archive import read_archive
from simulator.sources.delay_table import read_delays
from simulator.sources.disruptions import ArchiveFilter, read_disruptions
from simulator.sources.realtime import is_snapshot, read_realtime


@dataclass(frozen=True)
class SourceReader:
    """The source reader recognises a file's format, and reads it as a recording."""

    scenario: Scenario
    files: Mapping[str, bytes]
    day: ServiceDay
    """This is the day of the recordings, whose clock times are kept on the scenario's day."""
    times_in: str | None = None
    wanted: ArchiveFilter = field(default_factory=ArchiveFilter)

    def read(self, path: Path) -> Recording:
        common = path, self.scenario, self.day
        if path.is_dir() or path.suffix == ".pb" or is_snapshot(_beginning(path)):
            return read_realtime(*common, parse_feed(self.files, self.scenario))
        with closing(chunks_of(str(path), path)) as chunks:
            text = next(filter(None, pieces(str(path), chunks)), "")
        head = heading(" ".join(text.splitlines()[:HEADER_WITHIN]))
        if "rdt_station_codes" in head or "rdt_lines" in head:
            return read_disruptions(*common, self.wanted, self.times_in)
        if "service_rdt_id" in head or ("service_id" in head and "departure_time" in head):
            return read_archive(*common, self.times_in)
        return read_delays(*common, self.times_in)


def _beginning(path: Path) -> bytes:
    with closing(chunks_of(str(path), path)) as chunks:
        return next(chunks, b"")
