"""This module writes unit duties and shunting orders as CSV."""

from collections.abc import Iterator, Sequence

from rescheduler.formats.table import write_table
from rescheduler.railway.amended import day_of
from rescheduler.railway.clock import MINUTE, clock
from rescheduler.railway.measures import endings_after_waits, is_substitute, swapped_from
from rescheduler.railway.plan import Move, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip
from rescheduler.railway.workings import StrandedAction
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
_MEASURES = "working", "held_until", "substitute", "swap"
"""These columns follow `format`, so that the earlier ones keep their places."""


class _Measures:
    """Gives the cells of the `_MEASURES` columns for a trip."""

    def __init__(self, day: Scenario, plan: Plan) -> None:
        self._day, self._plan = day, plan
        self._workings = {own.trip: str(own.action) for own in plan.stranded}
        self._workings |= dict.fromkeys(endings_after_waits(plan), StrandedAction.ENDS)
        self._workings |= {
            r.trip: "way_back" if r.after else "empty_run" for r in plan.workings.runs
        }
        waits = {own.trip: own.until for own in plan.stranded if own.until is not None}
        self._until = {**plan.holds, **waits}

    def of(self, trip: Trip | None, arriving: bool = False) -> tuple[str, ...]:
        """The swap is the one at the trip's departure, or else at its arrival."""
        if trip is None:
            return "", "", _flag(False), _flag(False)
        timetable, plan, until = self._day.timetable, self._plan, self._until.get(trip.id)
        if arriving:
            onward = timetable.after[trip.id].departures if trip.id in timetable.after else ()
            swap = any(trip.id in swapped_from(timetable, plan, name) for name in onward)
        else:
            swap = bool(swapped_from(timetable, plan, trip.id))
        return (
            self._workings.get(trip.id, ""),
            "" if until is None else clock(until),
            _flag(is_substitute(self._day.fleet, plan, trip)),
            _flag(swap),
        )

    def of_move(self, move: Move | None) -> tuple[str, ...]:
        if move is None:
            return self.of(None)
        return self.of(self._day.timetable.trips[move.trip], move.kind.on_arrival)


def duties_table(scenario: Scenario, plan: Plan) -> tuple[bytes, int]:
    """Write a row for each trip of each unit, and one for a unit that stands still all day."""
    day = day_of(scenario, plan)
    reference, rows = day.reference or plan, list[Sequence[object]]()
    measures = _Measures(day, plan)
    for unit, duty in sorted(plan.duties(day.timetable).items()):
        own, home = (unit, day.fleet.units[unit].type), plan.starts[unit]
        if not duty:
            moved = bool((scenario.reference or plan).duties(scenario.timetable)[unit])
            rows.append(
                (*own, "", "", home, "", home, "", "", "", "", _flag(moved), *measures.of(None))
            )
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
                *measures.of(t),
            )
            for t in map(day.timetable.trips.__getitem__, duty)
        )
    return _table(_DUTIES, rows)


def orders_table(scenario: Scenario, plan: Plan) -> tuple[bytes, int]:
    """Write the shunts and tasks of yards whose tracks are known, and the moves of the others."""
    day, undone = day_of(scenario, plan), set(undone_moves(plan))
    measures = _Measures(day, plan)
    orders = [
        (row, measures.of_move(move))
        for code in plan.yards
        for row, move in _yard_orders(day, plan, code)
    ]
    orders += (
        (
            _move_order(
                day, move, move.earliest <= move.time <= move.latest and move not in undone
            ),
            measures.of_move(move),
        )
        for move in plan.moves
        if move.station not in plan.yards or move in undone
    )
    rows = [
        (code, clock(start), clock(end), *rest, *more)
        for (code, start, end, *rest), more in sorted(orders)
    ]
    return _table(_ORDERS, rows)


_Order = tuple[str, int, int, str, str, str, str, str, str, str, str]


def _move_order(day: Scenario, move: Move, placed: bool) -> _Order:
    end = move.time + day.network.stations[move.station].move_time
    one, other = ("yard", "platform") if move.kind.from_yard else ("platform", "yard")
    units, train = " ".join(move.units), day.timetable.trips[move.trip].train
    return move.station, move.time, end, move.kind, units, train, one, other, "", "", _flag(placed)


def _yard_orders(day: Scenario, plan: Plan, code: str) -> Iterator[tuple[_Order, Move | None]]:
    """Each shunt and task, with the move that it is for."""
    moves = as_trains(move for move in plan.moves if move.station == code)
    trains = {name: day.timetable.trips[move.trip].train for name, move in moves.items()}
    for s in plan.yards[code].shunts:
        train, via = trains.get(s.target or s.source, ""), (leg.parts[0] for leg in s.legs[1:])
        way = s.origin, s.destination, " ".join(via)
        row = code, s.start, s.end, "shunt", " ".join(s.units), train, *way, s.driver, "yes"
        yield row, moves.get(s.target or s.source)
    for t in plan.yards[code].tasks:
        what = t.service or t.kind, " ".join(t.units), trains.get(t.train, "")
        row = code, t.start, t.end, *what, t.track, t.track, "", " ".join(t.staff), "yes"
        yield row, moves.get(t.train)


def _flag(value: bool) -> str:
    return "yes" if value else "no"


def _table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> tuple[bytes, int]:
    lines = ((*row[: len(header)], FORMAT, *row[len(header) :]) for row in rows)
    return write_table((*header, "format", *_MEASURES), lines), len(rows)
