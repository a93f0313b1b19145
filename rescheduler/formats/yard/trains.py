"""This module reads and writes trains.csv, services.csv, traffic.csv and closures.csv."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from enum import StrEnum

from rescheduler.formats.table import Faults, Row, write_table
from rescheduler.formats.yard.tables import flag, listed, minutes, standing_track
from rescheduler.railway.clock import HOUR, MINUTE, Window, clock
from rescheduler.railway.errors import InputError, named
from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import Outage, Traffic, Train, YardDay
from rescheduler.railway.yard.layout import PartKind, Service, TrafficKind

TRAINS = "trains.csv"
_COLUMNS = {
    TRAINS: (
        "train",
        "movement",
        "types",
        "units",
        "track",
        "end",
        "time",
        "earliest",
        "latest",
        "attached",
    ),
    "services.csv": ("unit", "service", "minutes", "skills"),
    "traffic.csv": ("name", "parts", "start", "end", "kind"),
    "closures.csv": ("track", "start", "end"),
}
"""The first three columns of each table are required."""
DAY_TABLES = tuple(_COLUMNS)
ANY_UNIT = "*"
LONGEST_TRAIN = 20
WAIT = {PartKind.PLATFORM: 20 * MINUTE, PartKind.TRACK: 2 * HOUR}
"""How long after its arrival, or before its departure, a train's shunts can begin by default."""


class TrainEvent(StrEnum):
    ARRIVE = "arrive"
    DEPART = "depart"
    START = "start"
    """It stands in the yard when the day starts."""
    END = "end"
    """It stands in the yard when the day ends."""

    @property
    def brings(self) -> bool:
        return self in (TrainEvent.ARRIVE, TrainEvent.START)


def usual_window(day: YardDay, event: TrainEvent, track: str, time: int) -> tuple[int, int]:
    if event in (TrainEvent.START, TrainEvent.END):
        return day.start, day.end
    part = day.yard.parts[track]
    wait = day.end - day.start if part.parking else WAIT[part.kind]
    return (
        (time, min(day.end, time + wait)) if event.brings else (max(day.start, time - wait), time)
    )


def with_trains(day: YardDay, files: Mapping[str, bytes]) -> YardDay:
    faults = Faults()

    def rows(name: str) -> Iterator[Row]:
        return faults.rows(name, files[name], _COLUMNS[name][:3]) if name in files else iter(())

    trains: dict[bool, dict[str, Train]] = {True: {}, False: {}}
    units: dict[bool, dict[str, str]] = {True: {}, False: {}}
    for row in sorted(
        rows(TRAINS), key=lambda row: row.get("movement").casefold() in ("depart", "end")
    ):
        with faults.at(row):
            event = row.choice("movement", TrainEvent)
            train = _train(day, row, event, units[True])
            if (
                train.id in trains[True]
                or trains[event.brings].setdefault(train.id, train) is not train
            ):
                raise InputError(f"train {train.id} is listed twice; give each row its own name")
            for unit in filter(None, train.units):
                if (other := units[event.brings].get(unit)) is not None:
                    raise InputError(f"unit {unit} is in {other} already")
                units[event.brings][unit] = train.id
    faults.stop_if_any()

    arrivals, names = trains[True], {unit: unit for unit in units[True]}
    traffic, closures = [], []
    for row in rows("services.csv"):
        with faults.at(row):
            unit = named("unit", row.label("unit"), names)
            service = Service(
                row.text("service").casefold(), row.minutes("minutes"), tuple(row.terms("skills"))
            )
            train = arrivals[units[True][unit]]
            if any((own, s.name) == (unit, service.name) for own, s in train.services):
                raise InputError(f"the {service.name} of {unit} is listed twice")
            arrivals[train.id] = train._replace(services=(*train.services, (unit, service)))
    for row in rows("traffic.csv"):
        with faults.at(row):
            parts, start = (
                frozenset(day.yard.part(p).name for p in row.labels("parts")),
                row.clock("start"),
            )
            end = row.clock("end") if row.get("end") else start
            if end < start:
                raise InputError(f"the end ({clock(end)}) is before the start ({clock(start)})")
            kind = row.choice("kind", TrafficKind, TrafficKind.PASSING)
            traffic.append(Traffic(row.label("name"), kind, parts, start, end))
    for row in rows("closures.csv"):
        with faults.at(row):
            period = Window(row.clock("start"), row.clock("end"))
            closures.append(
                Outage(day.yard.part(row.label("track")).name, range(period.start, period.end))
            )
    faults.stop_if_any()
    return replace(
        day,
        arrivals=tuple(arrivals.values()),
        departures=tuple(trains[False].values()),
        traffic=tuple(traffic),
        closures=tuple(closures),
    )


def _train(day: YardDay, row: Row, event: TrainEvent, arriving: Mapping[str, str]) -> Train:
    name = row.label("train")
    types = tuple(named("unit type", own, day.types).name for own in row.labels("types"))
    units = tuple("" if unit == ANY_UNIT else unit for unit in row.labels("units")) or ("",) * len(
        types
    )
    if not 0 < len(types) <= LONGEST_TRAIN or len(units) != len(types):
        raise InputError(f"it needs from 1 to {LONGEST_TRAIN} types, and as many units or none")
    if event.brings:
        units = tuple(unit or f"{name}.{k}" for k, unit in enumerate(units, 1))
    else:
        units = tuple(
            unit and named("unit", unit, {own: own for own in arriving}) for unit in units
        )
    if event in (TrainEvent.START, TrainEvent.END):
        track = standing_track(day.yard, row.label("track")) if row.get("track") else ""
        time = day.start if event.brings else day.end
        return Train(name, track, time, types, units, day.start, day.end)
    part, time = day.yard.part(row.label("track")), row.clock("time")
    if part.kind not in WAIT:
        raise InputError(f"a train cannot stand on {part.name}, which is a {part.kind}")
    if not day.start <= time <= day.end:
        raise InputError(
            f"{clock(time)} is outside the day, {clock(day.start)} to {clock(day.end)}"
        )
    usual = usual_window(day, event, part.name, time)
    first, last = (
        row.clock(c) if row.get(c) else t
        for c, t in zip(("earliest", "latest"), usual, strict=True)
    )
    if last < first:
        raise InputError(f"latest ({clock(last)}) is before earliest ({clock(first)})")
    # At a platform, the end by which a train comes or goes makes no difference.
    end = row.choice("end", Side, Side.A if part.kind is PartKind.PLATFORM else None)
    return Train(
        name, part.name, time, types, units, first, last, end, attached=row.flag("attached", False)
    )


def dump_trains(day: YardDay) -> dict[str, bytes]:
    def row(train: Train, moving: TrainEvent, standing: TrainEvent) -> tuple[object, ...]:
        units = listed([unit or ANY_UNIT for unit in train.units]) if any(train.units) else ""
        own = train.id, moving if train.end else standing, listed(train.types), units, train.track
        times = map(clock, (train.time, train.earliest, train.latest))
        return (*own, *((train.end, *times, flag(train.attached)) if train.end else [""] * 5))

    tables: dict[str, list[tuple[object, ...]]] = {
        TRAINS: [
            *(row(train, TrainEvent.ARRIVE, TrainEvent.START) for train in day.arrivals),
            *(row(train, TrainEvent.DEPART, TrainEvent.END) for train in day.departures),
        ],
        "services.csv": [
            (unit, service.name, minutes(service.seconds), listed(service.skills))
            for train in day.arrivals
            for unit, service in train.services
        ],
        "traffic.csv": [
            (t.name, listed(t.parts), clock(t.start), clock(t.end), t.kind) for t in day.traffic
        ],
        "closures.csv": [
            (o.name, clock(o.period.start), clock(o.period.stop)) for o in day.closures
        ],
    }
    return {n: write_table(_COLUMNS[n], rows) for n, rows in tables.items() if rows or n == TRAINS}
