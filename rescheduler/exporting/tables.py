"""This module writes unit duties and shunting orders as CSV."""

from collections.abc import Iterator, Sequence

from rescheduler.formats.table import write_table
from rescheduler.railway.amended import day_of
from rescheduler.railway.clock import MINUTE, clock
from rescheduler.railway.plan import Move, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.yard.station_day import as_trains, undone_moves

FORMAT = 1
_DUTIES = (
    *("unit", "type", "trip", "train", "from", "departure", "to", "arrival"),
    *("position", "formation", "delay", "changed"),
)
_ORDERS = (
    "station",
    "start",
    "end",
    "work",
    "units",
    "train",
    "from",
    "to",
    "via",
    "staff",
    "placed",
)


def duties_table(scenario: Scenario, plan: Plan) -> tuple[bytes, int]:
    """Write a row for each trip of each unit, and one for a unit that stands still all day."""
    day = day_of(scenario, plan)
    reference, rows = scenario.reference or plan, list[Sequence[object]]()
    for unit, duty in sorted(plan.duties(day.timetable).items()):
        own, home = (unit, day.fleet.units[unit].type), plan.starts[unit]
        if not duty:
            moved = bool(reference.duties(scenario.timetable)[unit])
            rows.append((*own, "", "", home, "", home, "", "", "", "", _flag(moved)))
        rows += (
            (
                *(
                    *own,
                    t.id,
                    t.train,
                    t.origin,
                    clock(t.departure),
                    t.destination,
                    clock(t.arrival),
                ),
                *(plan.units(t.id).index(unit) + 1, " ".join(plan.units(t.id))),
                *(round(t.late[1] / MINUTE), _flag(unit not in reference.units(t.id))),
            )
            for t in map(day.timetable.trips.__getitem__, duty)
        )
    return _table(_DUTIES, rows)


def orders_table(scenario: Scenario, plan: Plan) -> tuple[bytes, int]:
    """Write the shunts and tasks of yards whose tracks are known, and the moves of the others."""
    day, undone = day_of(scenario, plan), set(undone_moves(plan))
    orders = [row for code in plan.yards for row in _yard_orders(day, plan, code)]
    orders += (
        _move_order(day, move, move.earliest <= move.time <= move.latest and move not in undone)
        for move in plan.moves
        if move.station not in plan.yards or move in undone
    )
    rows = [(code, clock(start), clock(end), *rest) for code, start, end, *rest in sorted(orders)]
    return _table(_ORDERS, rows)


_Order = tuple[str, int, int, str, str, str, str, str, str, str, str]


def _move_order(day: Scenario, move: Move, placed: bool) -> _Order:
    end = move.time + day.network.stations[move.station].move_time
    one, other = ("yard", "platform") if move.kind.from_yard else ("platform", "yard")
    units, train = " ".join(move.units), day.timetable.trips[move.trip].train
    return move.station, move.time, end, move.kind, units, train, one, other, "", "", _flag(placed)


def _yard_orders(day: Scenario, plan: Plan, code: str) -> Iterator[_Order]:
    moves = as_trains(move for move in plan.moves if move.station == code)
    trains = {name: day.timetable.trips[move.trip].train for name, move in moves.items()}
    for s in plan.yards[code].shunts:
        train, via = trains.get(s.target or s.source, ""), (leg.parts[0] for leg in s.legs[1:])
        way = s.origin, s.destination, " ".join(via)
        yield code, s.start, s.end, "shunt", " ".join(s.units), train, *way, s.driver, "yes"
    for t in plan.yards[code].tasks:
        what = t.service or t.kind, " ".join(t.units), trains.get(t.train, "")
        yield code, t.start, t.end, *what, t.track, t.track, "", " ".join(t.staff), "yes"


def _flag(value: bool) -> str:
    return "yes" if value else "no"


def _table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> tuple[bytes, int]:
    return write_table((*header, "format"), ((*row, FORMAT) for row in rows)), len(rows)
