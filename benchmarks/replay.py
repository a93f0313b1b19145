"""Time the replay of a synthetic day on the national timetable, and the reading of large archives.

Each is a command of its own, whose memory is sampled together with that of its server and solver.
Run it on a quiet machine.
"""

import csv
import gzip
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import click
import psutil

from benchmarks.real import prepare
from rescheduler.formats.scenario.folder import read_scenario
from rescheduler.railway.clock import MINUTE, zone_named
from rescheduler.railway.scenario import Scenario
from simulator.score import Score, score_table, table_text
from simulator.sources.runs import TrainRuns
from simulator.sources.synthetic import late_stops

WORK = Path("build/bench")
SERVICE = "RDT-ID", "Date", "Type", "Company", "Train number", "Completely cancelled"
STOP = (
    *("RDT-ID", "Station code", "Station name", "Arrival time", "Arrival delay"),
    *("Arrival cancelled", "Departure time", "Departure delay", "Departure cancelled"),
    *("Platform change", "Planned platform", "Actual platform"),
)
HEADER = [
    *(f"Service:{name}" for name in (*SERVICE, "Partly cancelled", "Maximum delay")),
    *(f"Stop:{name}" for name in STOP),
]


class Measured(NamedTuple):
    record: dict[str, Any]
    seconds: float
    megabytes: float


def measured(*arguments: object) -> Measured:
    command = [sys.executable, "-m", "simulator", "replay", "--json", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as out:
        started, peak = time.monotonic(), 0
        process = psutil.Popen(command, stdout=out, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(own.memory_info().rss for own in family))
            time.sleep(0.2)
        seconds = time.monotonic() - started
        out.seek(0)
        return Measured(json.load(out), seconds, peak / 2**20)


def archive_rows(scenario: Scenario, days: int) -> Iterator[list[object]]:
    """Make up rows in the columns of the train archive, with other delays on each day."""
    runs, zone, count = TrainRuns(scenario), zone_named(scenario.day.zone), 0
    for k in range(days):
        day = replace(scenario.day, date=scenario.day.date + timedelta(days=k))
        start = day.start
        for train in sorted(scenario.timetable.trains):
            late = list(late_stops(runs, train, k + 1))
            service = [count, day.date, "Intercity", "Synthetic", train, "false", "false"]
            worst = max(delay for _, delay in late) // MINUTE
            for point, delay in late:
                moment = (start + timedelta(seconds=point.time)).astimezone(zone).isoformat()
                event = moment, delay // MINUTE, "false"
                stop = (
                    (count := count + 1),
                    point.station,
                    scenario.network.stations[point.station].name,
                )
                leaving = event if point.leaves else ("", "", "")
                yield [*service, worst, *stop, *event, *leaving, "false", 1, 1]


@click.command(help=__doc__)
@click.option("--data", required=True, type=click.Path(path_type=Path, exists=True))
@click.option("--part", "parts", multiple=True, default=["day", "archives"], show_default=True)
@click.option("--seed", default=1, show_default=True)
@click.option("--baseline", default="rule", show_default=True)
def main(data: Path, parts: tuple[str, ...], seed: int, baseline: str) -> None:
    folder = prepare(data, WORK / "national", national=True).folder
    if "day" in parts:
        page = "--html", WORK / "national.html"
        day = measured("--scenario", folder, "--seed", seed, "--baseline", baseline, *page)
        record = day.record
        click.echo(f"{record['sources'][0]['rows']:,} stop events, {record['messages']}")
        click.echo(f"{day.seconds:.0f} s from start to end, {day.megabytes:.0f} MB in all")
        click.echo(table_text(score_table({k: Score(**v) for k, v in record["scores"].items()})))
    if "archives" in parts:
        scenario, first = read_scenario(folder), None
        for days in (1, 10, 33):
            with tempfile.TemporaryDirectory() as scratch:
                path = Path(scratch, "synthetic.csv.gz")
                with gzip.open(path, "wt", 3, encoding="utf-8", newline="") as file:
                    writer = csv.writer(file)
                    writer.writerow(HEADER)
                    writer.writerows(archive_rows(scenario, days))
                read = measured(path, "--scenario", folder, "--dry-run")
            first, source = first or read, read.record["sources"][0]
            click.echo(
                f"{source['rows']:,} rows, {source['applied']:,} kept: {read.seconds:.1f} s "
                f"({read.seconds / first.seconds:.1f} times), {read.megabytes:.0f} MB"
            )


if __name__ == "__main__":
    main()
