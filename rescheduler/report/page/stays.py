"""This module works out which units stand on which yard track, and when."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from rescheduler.railway.clock import DAWN, DAY_END
from rescheduler.railway.disruption import ClosedTrack
from rescheduler.railway.plan import Move, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.yard.plan import TaskKind, YardPlan
from rescheduler.railway.yard.station_day import as_trains

WHOLE_YARD = "yard"
"""The one track of a station whose tracks are not known."""


class ParkedUnit(NamedTuple):
    """A period in which a unit stands on one track."""

    track: str
    unit: str
    start: int
    end: int = 2 * DAY_END
    came_with: str = ""
    leaves_with: str = ""
    """The trips that it comes straight from and goes straight to, if any."""


def yard_data(
    day: Scenario, before: Plan, after: Plan, place: Mapping[str, int], units: Mapping[str, int]
) -> Iterator[dict[str, Any]]:
    had, has = _stays(before), _stays(after)
    trains = {name: trip.train for name, trip in day.timetable.trips.items()}
    for code, stays in sorted(has.items()):
        yard, known = day.network.yards.get(code), set(had.get(code, ()))
        parts = yard.parts if yard else {}
        names = [name for name, part in parts.items() if part.parking]
        tasks = after.yards[code].tasks if code in after.yards else ()
        closed = [d for d in after.disruptions if isinstance(d, ClosedTrack) and d.station == code]
        tracks = [
            {
                "name": name,
                "metres": parts[name].length if name in parts else 0,
                "stays": [
                    (
                        *(units[s.unit], s.start, s.end, s not in known),
                        *(trains.get(trip, "") for trip in (s.came_with, s.leaves_with)),
                    )
                    for s in sorted(stays, key=lambda stay: stay.start)
                    if s.track == name
                ],
                "work": [
                    (units[task.units[0]], task.start, task.end, task.service)
                    for task in tasks
                    if task.kind is TaskKind.SERVICE and task.track == name
                ],
                "closed": [
                    (d.effect.start, d.effect.stop) for d in closed if d.track == name and d.effect
                ],
            }
            for name in dict.fromkeys([*names, *(stay.track for stay in stays)])
        ]
        yield {"station": place[code], "known": code in after.yards, "tracks": tracks}


def _stays(plan: Plan) -> dict[str, list[ParkedUnit]]:
    moves: dict[str, list[Move]] = defaultdict(list)
    for move in plan.moves:
        moves[move.station].append(move)
    morning: dict[str, list[str]] = defaultdict(list)
    for unit, code in plan.starts.items():
        morning[code].append(unit)
    return {
        code: list(
            _on_tracks(plan.yards[code], as_trains(moves[code]))
            if code in plan.yards
            else _in_yard(morning[code], moves[code])
        )
        for code in {*moves, *morning}
    }


def _in_yard(morning: Sequence[str], moves: Sequence[Move]) -> Iterator[ParkedUnit]:
    standing = {unit: ParkedUnit(WHOLE_YARD, unit, DAWN) for unit in morning}
    for move in moves:
        for unit in move.units:
            if not move.kind.from_yard:
                standing[unit] = ParkedUnit(WHOLE_YARD, unit, move.time, came_with=move.trip)
            elif unit in standing:
                yield standing.pop(unit)._replace(end=move.time, leaves_with=move.trip)
    yield from standing.values()


def _on_tracks(yard: YardPlan, moves: Mapping[str, Move]) -> Iterator[ParkedUnit]:
    standing = {unit: ParkedUnit(p.track, unit, DAWN) for p in yard.placements for unit in p.units}
    for shunt in sorted(yard.shunts, key=lambda shunt: shunt.start):
        source, target = (moves[n].trip if n in moves else "" for n in (shunt.source, shunt.target))
        for unit in shunt.units:
            if unit in standing:
                yield standing.pop(unit)._replace(end=shunt.start, leaves_with=target)
            if not shunt.target:
                standing[unit] = ParkedUnit(shunt.destination, unit, shunt.end, came_with=source)
    yield from standing.values()
