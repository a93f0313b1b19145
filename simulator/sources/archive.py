"""The delays and cancellations of one day in the Rijden de Treinen train archive."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rescheduler.formats.table import Row
from rescheduler.formats.train_archive import ArchiveDay
from rescheduler.railway.clock import MINUTE, ServiceDay
from rescheduler.railway.scenario import Scenario
from simulator.events import Recording
from simulator.sources.runs import TOO_SHORT, TimingPoint, TrainRuns, Unmatched


class _RecordedStop(NamedTuple):
    point: TimingPoint
    delay: int
    arrives: bool
    leaves: bool


def read_archive(
    path: Path, scenario: Scenario, day: ServiceDay, times_in: str | None
) -> Recording:
    archive, runs, recording = (
        ArchiveDay(path, day, times_in),
        TrainRuns(scenario),
        Recording(path.name),
    )
    trains: dict[str, dict[str, _RecordedStop]] = defaultdict(dict)
    for row in archive.rows(("arrival_delay", "departure_delay")):
        with archive.faults.at(row):
            train, code = row.label("train_number"), row.text("station_code").upper()
            try:
                stop = _stop(archive, row, runs, train, code)
                if known := trains[train].get(code):
                    # A train that is cancelled and issued again is listed twice.
                    trains[train][code] = max(known, stop, key=lambda s: s.arrives + s.leaves)
                    raise Unmatched("that repeat a stop of a train")
            except Unmatched as reason:
                recording.skipped.add(str(reason), f"line {row.line}: {train} at {code}")
            else:
                trains[train][code] = stop
                recording.applied += 1
    for date, count in sorted(archive.other_days.items()):
        recording.skipped.add("of other days", date, count)

    for train, by_station in trains.items():
        stops = sorted(by_station.values(), key=lambda stop: stop.point.time)
        served = (s for s in stops if (s.leaves if s.point.leaves else s.arrives))
        recording.events += runs.delays(train, ((s.point, s.delay) for s in served))
        for first, last in _cancelled(stops):
            if event := runs.cancellation(train, first, last):
                recording.events.append(event)
            else:
                recording.remarks.add(TOO_SHORT, f"{train} {first.station}-{last.station}")
    return recording


def _stop(archive: ArchiveDay, row: Row, runs: TrainRuns, train: str, code: str) -> _RecordedStop:
    events = "arrival", "departure"
    times = {event: archive.seconds(row, f"{event}_time") for event in events}
    delays = {e: round(row.signed(f"{e}_delay") * MINUTE) for e in events if row.get(f"{e}_delay")}
    arrives, leaves = (not row.flag(f"{event}_cancelled", False) for event in events)
    # The scenario's train may end where the recorded one went on, or the other way round.
    order = events[::-1] if runs.point(train, code).leaves else events
    event = next((event for event in order if times[event] is not None), None)
    if event is None:
        raise Unmatched("without a time")
    arrives = leaves if times["arrival"] is None else arrives
    leaves = arrives if times["departure"] is None else leaves
    return _RecordedStop(
        runs.point(train, code, times[event]), delays.get(event, 0), arrives, leaves
    )


def _cancelled(stops: Sequence[_RecordedStop]) -> Iterator[tuple[TimingPoint, TimingPoint]]:
    """Yield each stretch from where a train is left standing to where it starts again.

    Any other cancelled stop is one that the train passes through.
    """
    first = None
    for k, stop in enumerate(stops):
        if first and not stop.arrives and (stop.leaves or k == len(stops) - 1):
            yield first, stop.point
        if stop.leaves:
            first = None
        elif stop.arrives or k == 0:
            first = stop.point
