"""This module reads and writes tracks.csv, norms.csv, facilities.csv, staff.csv and walks.csv.

In a scenario each also has a column `station`, which the folder of one yard leaves out.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from rescheduler.formats.table import Faults, Row, write_table
from rescheduler.railway.clock import MINUTE
from rescheduler.railway.errors import InputError, named
from rescheduler.railway.yard.layout import (
    Facility,
    Part,
    PartKind,
    Service,
    TrafficKind,
    Worker,
    Yard,
    faults_of,
)

TRACKS = "tracks.csv"
_COLUMNS = {
    TRACKS: (
        "track",
        "a",
        "b",
        "kind",
        "length",
        "parking",
        "saw",
        "catenary",
        "seconds",
        "prefers",
    ),
    "norms.csv": ("first", "then", "minutes"),
    "facilities.csv": ("facility", "services", "tracks", "capacity", "hours", "nightly", "skills"),
    "staff.csv": ("worker", "skills", "shifts", "base", "breaks", "break_time"),
    "walks.csv": ("from", "to", "minutes"),
}
"""The first three columns of each table are required."""
YARD_TABLES = tuple(_COLUMNS)


def parse_yards(
    files: Mapping[str, bytes], types: Mapping[str, object], bare: Callable[[Row], tuple[str, Yard]]
) -> dict[str, Yard]:
    """Read the yards. `bare` gives a row's station code, and its yard with only the times set."""
    faults, yards = Faults(), dict[str, Yard]()
    rows: dict[str, dict[str, Row]] = {}
    for row in _rows(faults, files, TRACKS):
        with faults.at(row):
            code, yard = bare(row)
            name = row.label("track")
            if re.search(r"[\s,;]", name):
                raise InputError(f'"{name}" cannot stand in a list; leave out spaces and commas')
            if rows.setdefault(code, {}).setdefault(name.casefold(), row) is not row:
                raise InputError(f"track {name} is listed twice")
            yards.setdefault(code, yard)
    for code, own in rows.items():
        with faults.at():
            yards[code] = replace(yards[code], parts=_parts(list(own.values()), types))
    faults.stop_if_any()
    for table, add in (
        ("norms.csv", _with_norm),
        ("facilities.csv", _with_facility),
        ("staff.csv", _with_worker),
        ("walks.csv", _with_walk),
    ):
        for row in _rows(faults, files, table):
            with faults.at(row):
                if (code := bare(row)[0]) not in yards:
                    raise InputError(f"{TRACKS} has no tracks for {code or 'this yard'}")
                yards[code] = add(yards[code], row)
    faults.stop_if_any()
    return yards


def _rows(faults: Faults, files: Mapping[str, bytes], name: str) -> Iterator[Row]:
    return faults.rows(name, files[name], _COLUMNS[name][:3]) if name in files else iter(())


def _parts(rows: Sequence[Row], types: Mapping[str, object]) -> dict[str, Part]:
    faults, parts = Faults(), dict[str, Part]()
    names = {name: name for name in (row.label("track") for row in rows)}
    type_names = {name: name for name in types}
    for name, row in zip(names, rows, strict=True):
        with faults.at(row):
            a, b = (tuple(named("track", own, names) for own in row.labels(end)) for end in "ab")
            parts[name] = Part(
                name,
                row.choice("kind", PartKind, PartKind.TRACK),
                a,
                b,
                row.number("length") if row.get("length") else 0,
                row.flag("parking", False),
                row.flag("saw", False),
                row.flag("catenary", True),
                min(row.whole("seconds", 0), 24 * 60 * MINUTE),
                frozenset(named("unit type", own, type_names) for own in row.labels("prefers")),
            )
    faults.stop_if_any()
    for part, row in zip(parts.values(), rows, strict=True):
        with faults.at(row):
            if found := list(faults_of(part, parts)):
                raise InputError(*found)
    faults.stop_if_any()
    return parts


def _with_norm(yard: Yard, row: Row) -> Yard:
    pair = row.choice("first", TrafficKind), row.choice("then", TrafficKind)
    if TrafficKind.SHUNT not in pair:
        raise InputError("trains keep their times, so one of the two must be shunt")
    if pair in yard.norms:
        raise InputError(f"the norm for {pair[1]} after {pair[0]} is listed twice")
    return replace(yard, norms={**yard.norms, pair: row.minutes("minutes")})


def _with_facility(yard: Yard, row: Row) -> Yard:
    services = row.terms("services")
    tracks = frozenset(standing_track(yard, name) for name in row.labels("tracks"))
    if not (services and tracks and row.whole("capacity", 1)):
        raise InputError("a facility needs services, tracks, and a capacity of at least 1")
    new = Facility(
        row.label("facility"),
        frozenset(services),
        tracks,
        row.whole("capacity", 1),
        row.windows("hours"),
    )
    for other in yard.facilities:
        if other.name == new.name or (other.services & new.services and other.tracks & tracks):
            raise InputError(f"{other.name} has that name already, or that service on that track")
    nightly = {service.name: service for service in yard.nightly}
    for name in services if row.get("nightly") else ():
        nightly[name] = Service(name, row.minutes("nightly"), tuple(row.terms("skills")))
    return replace(yard, facilities=(*yard.facilities, new), nightly=tuple(nightly.values()))


def standing_track(yard: Yard, text: str) -> str:
    if (part := yard.part(text)).kind is not PartKind.TRACK:
        raise InputError(f"units cannot be left on {part.name}, which is a {part.kind}")
    return part.name


def _with_worker(yard: Yard, row: Row) -> Yard:
    name, shifts, breaks = row.label("worker"), row.windows("shifts"), row.windows("breaks")
    if name.casefold() in map(str.casefold, yard.staff):
        raise InputError(f"worker {name} is listed twice")
    if not shifts:
        raise InputError("shifts is empty")
    base = yard.part(row.label("base")).name if row.get("base") else next(iter(yard.parts))
    worker = Worker(
        name,
        frozenset(row.terms("skills")),
        shifts,
        base,
        breaks,
        row.minutes("break_time", Worker.break_time),
    )
    require_breaks_fit(worker)
    return replace(yard, staff={**yard.staff, name: worker})


def require_breaks_fit(worker: Worker) -> None:
    for own in worker.breaks:
        inside = any(s.start <= own.start and own.end <= s.end for s in worker.shifts)
        alone = sum(own.start < other.end and other.start < own.end for other in worker.breaks) == 1
        if not (inside and alone) or own.end - own.start < worker.break_time:
            raise InputError(
                f"the period {own} must lie in a shift, apart from other breaks, "
                "and be long enough for the break"
            )


def _with_walk(yard: Yard, row: Row) -> Yard:
    one, other = (yard.part(row.label(end)).name for end in ("from", "to"))
    return replace(yard, walks={**yard.walks, (one, other): row.minutes("minutes")})


def minutes(seconds: int) -> str:
    return f"{seconds / MINUTE:g}"


def listed(items: Sequence[object] | frozenset[str]) -> str:
    return " ".join(sorted(items) if isinstance(items, frozenset) else map(str, items))


def flag(value: bool) -> str:
    return "yes" if value else "no"


def dump_yards(yards: Mapping[str, Yard]) -> dict[str, bytes]:
    """Write the tables that have rows. A yard under the code "" gets no column `station`."""
    tables: dict[str, list[Sequence[object]]] = {name: [] for name in _COLUMNS}
    for code, yard in yards.items():
        for name, row in _dumped(yard):
            tables[name].append((code, *row) if code else row)
    station = () if "" in yards else ("station",)
    return {n: write_table((*station, *_COLUMNS[n]), rows) for n, rows in tables.items() if rows}


def _dumped(yard: Yard) -> Iterator[tuple[str, Sequence[object]]]:
    for p in yard.parts.values():
        flags = map(flag, (p.parking, p.saw, p.catenary))
        links = listed(p.a), listed(p.b)
        yield (
            TRACKS,
            (p.name, *links, p.kind, f"{p.length:g}", *flags, p.seconds, listed(p.prefers)),
        )
    for pair, seconds in yard.norms.items():
        yield "norms.csv", (*pair, minutes(seconds))
    for f in yard.facilities:
        due = [(minutes(s.seconds), listed(s.skills)) for s in yard.nightly if s.name in f.services]
        own = f.name, listed(f.services), listed(f.tracks), f.capacity, listed(f.hours)
        yield "facilities.csv", (*own, *(due[0] if due else ("", "")))
    for w in yard.staff.values():
        rest = w.base, listed(w.breaks), minutes(w.break_time)
        yield "staff.csv", (w.name, listed(w.skills), listed(w.shifts), *rest)
    for ends, seconds in yard.walks.items():
        yield "walks.csv", (*ends, minutes(seconds))
