"""This module imports and plans the timetable of 16 May 2023, with a user's own commands."""

import json
import shutil
import subprocess
import sys
import time
from dataclasses import asdict, dataclass
from pathlib import Path

NORTH_EAST = "500,600,700,1600,1700,1800,2000,2800,5600,11600,11700"
"""The series of the 444 services."""


@dataclass(frozen=True)
class Prepared:
    folder: str
    import_seconds: float
    plan_seconds: float
    plan: dict[str, object]
    """What `rescheduler plan --json` printed."""


def prepare(data: Path, folder: Path, national: bool) -> Prepared:
    """Import and plan the timetable into a folder, unless that has been done before."""
    record = folder.with_suffix(".json")
    if record.exists() and folder.exists():
        return Prepared(**json.loads(record.read_text()))
    shutil.rmtree(folder, ignore_errors=True)
    _, importing = _command(
        *("import", "services", data / "services-2023-05-16.csv", "--out", folder),
        *("--date", "2023-05-16", "--times-in", "UTC", "--stations", data / "stations-2023-09.csv"),
        *("--distances", data / "tariff-distances-2022-01.csv"),
        *(() if national else ("--series", NORTH_EAST)),
    )
    plan, planning = _command("plan", folder, "--json", "--time-limit", 150 if national else 60)
    prepared = Prepared(str(folder), importing, planning, json.loads(plan))
    record.write_text(json.dumps(asdict(prepared)))
    return prepared


def _command(*arguments: object) -> tuple[str, float]:
    started = time.monotonic()
    command = [sys.executable, "-m", "rescheduler", *map(str, arguments)]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True)
    return done.stdout, time.monotonic() - started
