"""This module reads and writes the folder of one yard, which is planned by itself."""

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import is_zipfile

import tomli_w

from rescheduler.formats.dates import parse_date
from rescheduler.formats.scenario.settings import (
    SETTINGS_FILE,
    read_toml,
    require_format,
    require_keys,
    seconds_of,
)
from rescheduler.formats.storage import read_folder
from rescheduler.formats.table import Faults, write_table
from rescheduler.formats.unpacking import Folder
from rescheduler.formats.yard.tables import (
    TRACKS,
    YARD_TABLES,
    dump_yards,
    flag,
    minutes,
    parse_yards,
)
from rescheduler.formats.yard.trains import DAY_TABLES, TRAINS, dump_trains, with_trains
from rescheduler.railway.clock import DAY_END, MINUTE, ServiceDay, Window, clock, parse_clock
from rescheduler.railway.errors import InputError
from rescheduler.railway.yard.day import YardCosts, YardDay, YardType
from rescheduler.railway.yard.layout import Yard

YARD_FILE, TYPES_FILE = "yard.toml", "unit_types.csv"
FORMAT = 1
UNDATED = "1970-01-01", "UTC"

_TIMES = ("move_time", "reversal_time", "coupling_time", "uncoupling_time", "headway", "walk_time")
_TYPES = ("type", "length", "electric", "reversal_time", "walk_through")


class YardFolder(NamedTuple):
    day: YardDay
    date: ServiceDay


def is_yard(folder: str | Path) -> bool:
    path = Path(folder)
    if not (path.is_dir() or is_zipfile(path)) or SETTINGS_FILE in Folder(path, SETTINGS_FILE):
        return False
    return YARD_FILE in Folder(path, YARD_FILE)


def read_yard_files(folder: str | Path) -> dict[str, bytes]:
    if not (Path(folder).is_dir() or is_zipfile(folder)):
        raise InputError(f'"{folder}" is not a folder or a zip')
    return read_folder(Path(folder), (YARD_FILE, TYPES_FILE, *YARD_TABLES, *DAY_TABLES))


def parse_yard(files: Mapping[str, bytes]) -> YardFolder:
    files = {name.casefold(): data for name, data in files.items()}
    faults = Faults()
    if YARD_FILE in files:
        content = read_toml(YARD_FILE, files[YARD_FILE])
        with faults.at(YARD_FILE):
            day, date = _settings(content)
        faults.stop_if_any()
    if missing := [name for name in (YARD_FILE, TRACKS, TYPES_FILE, TRAINS) if name not in files]:
        raise InputError(f"the yard lacks {', '.join(missing)}")
    types: dict[str, YardType] = {}
    for row in faults.rows(TYPES_FILE, files[TYPES_FILE], _TYPES[:2]):
        with faults.at(row):
            kind = YardType(
                row.text("type").upper(),
                row.positive("length"),
                row.flag("electric", True),
                row.minutes("reversal_time") if row.get("reversal_time") else None,
                row.minutes("walk_through", 0),
            )
            if types.setdefault(kind.name, kind) is not kind:
                raise InputError(f"unit type {kind.name} is listed twice")
    faults.stop_if_any()
    if not (yards := parse_yards(files, types, lambda _: ("", day.yard))):
        raise InputError(f"{TRACKS}: it lists no tracks")
    return YardFolder(with_trains(replace(day, yard=yards[""], types=types), files), date)


def _settings(content: dict[str, Any]) -> YardFolder:
    require_format(content.get("format"), FORMAT)
    keys = "format", "name", "date", "timezone", "start", "end", "synthetic", "times", "costs"
    require_keys(content, keys, "setting")
    start, end = (
        str(content.get("start", "00:00")),
        str(content.get("end", clock(DAY_END - MINUTE))),
    )
    hours = Window(parse_clock(start), parse_clock(end))
    given = require_keys(content.get("times", {}), _TIMES, "time")
    times: dict[str, Any] = {name: seconds_of(name, value) for name, value in given.items()}
    costs = require_keys(content.get("costs", {}), (f.name for f in fields(YardCosts)), "cost")
    day = YardDay(
        str(content.get("name", "yard")),
        Yard({}, **times),
        {},
        hours.start,
        hours.end,
        (),
        (),
        costs=YardCosts(**costs),
        synthetic=bool(content.get("synthetic")),
    )
    date = parse_date(content.get("date", UNDATED[0]))
    return YardFolder(day, ServiceDay(date, str(content.get("timezone", UNDATED[1]))))


def dump_yard(day: YardDay) -> dict[str, bytes]:
    settings = {
        "format": FORMAT,
        "name": day.name,
        "start": clock(day.start),
        "end": clock(day.end),
        "synthetic": day.synthetic,
        "times": {name: float(minutes(getattr(day.yard, name))) for name in _TIMES},
        "costs": asdict(day.costs),
    }
    types = (
        (
            *(t.name, f"{t.length:g}", flag(t.electric)),
            "" if t.reversal_time is None else minutes(t.reversal_time),
            minutes(t.walk_through),
        )
        for t in day.types.values()
    )
    return {
        YARD_FILE: tomli_w.dumps(settings).encode(),
        TYPES_FILE: write_table(_TYPES, types),
        **dump_yards({"": day.yard}),
        **dump_trains(day),
    }
