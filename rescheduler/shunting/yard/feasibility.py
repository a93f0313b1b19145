"""This module refuses a yard's day that is plainly impossible, and says why."""

from collections import Counter
from collections.abc import Iterator

from rescheduler.railway.clock import clock
from rescheduler.railway.errors import InputError
from rescheduler.railway.yard.day import YardDay
from rescheduler.railway.yard.layout import PartKind


def require_possible(day: YardDay) -> None:
    if faults := [*_of_trains(day), *_of_stock(day)]:
        raise InputError(*faults)


def _of_trains(day: YardDay) -> Iterator[str]:
    offered = {name for facility in day.yard.facilities for name in facility.services}
    types = {u: t for own in day.arrivals for u, t in zip(own.units, own.types, strict=True)}
    standing = Counter[str]()
    for train in day.trains.values():
        part, metres = day.yard.parts.get(train.track), day.length(train.types)
        if train.end is None and train in day.arrivals:
            standing[train.track] += round(metres * 100)
            metres = standing[train.track] / 100
        if part and part.kind is PartKind.TRACK and 0 < part.length < metres:
            yield (
                f"train {train.id} ({' + '.join(train.types)}) needs {metres:.0f} m "
                f"of track {part.name}, which is {part.length:g} m long"
            )
        if part and not part.catenary and any(day.types[name].electric for name in train.types):
            yield f"train {train.id} is electric, and track {part.name} has no catenary"
        for unit, kind in zip(train.units, train.types, strict=True):
            if unit and types.get(unit) != kind:
                yield f"train {train.id} needs a {kind}, and unit {unit} is not one"
        for unit, service in train.services:
            if service.name not in offered:
                yield f"unit {unit} needs {service.name}, which no facility offers"


def _of_stock(day: YardDay) -> Iterator[str]:
    stock, short = Counter[str](), set[str]()
    trains = [(t.time, -1, t) for t in day.arrivals] + [(t.time, 1, t) for t in day.departures]
    for time, takes, train in sorted(trains, key=lambda entry: entry[:2]):
        for name in train.types:
            stock[name] -= takes
            if stock[name] < 0 and name not in short:
                short.add(name)
                yield f"train {train.id} needs a {name} at {clock(time)}, when none is left"
    tracks = [part.length for part in day.yard.parts.values() if part.kind is PartKind.TRACK]
    if (metres := day.length(tuple(stock.elements()))) > sum(tracks):
        yield f"{metres:.0f} m of units are left at the end, on {sum(tracks):g} m of track"
