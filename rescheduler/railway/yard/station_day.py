"""This module derives a yard's day from a plan's moves, for the planner and the checker alike."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import assert_never

from rescheduler.railway.bans import banned_periods
from rescheduler.railway.cache import cached
from rescheduler.railway.clock import DAWN, DAY, HOUR
from rescheduler.railway.disruption import (
    AbsentWorker,
    Blockage,
    CancelledTrain,
    ClosedStation,
    ClosedTrack,
    Delay,
    DemandChange,
    Disruption,
    ExtraTrain,
    FailedUnit,
    ShuntingBan,
    each_by_kind,
)
from rescheduler.railway.network import Movement
from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.side import Side, standing
from rescheduler.railway.timetable import Timetable
from rescheduler.railway.yard.day import Outage, Traffic, Train, YardDay, YardType
from rescheduler.railway.yard.layout import TrafficKind
from rescheduler.railway.yard.plan import Task

NIGHT = 5 * HOUR
"""A yard's day ends so long after midnight, or after the last arrival if that is later."""
EVE = 2 * HOUR
"""It begins so long before the first departure."""

WindowOf = Callable[[Move], tuple[int, int]]

_REPEATED = " again"


def as_trains(moves: Iterable[Move]) -> dict[str, Move]:
    """One station's moves in order of time, by the ids that they have as trains of its yard.

    An id is the move's trip and kind, with " again" for each earlier move that has the same two.
    Yard plans are stored with these ids, so they must not change. `trip_of_train` reads them.
    """
    found: dict[str, Move] = {}
    for move in moves:
        name = f"{move.trip} {move.kind}"
        while name in found:
            name += _REPEATED
        found[name] = move
    return found


def trip_of_train(train: str) -> str:
    """The trip of the move to which `as_trains` gave this id."""
    while train.endswith(_REPEATED):
        train = train.removesuffix(_REPEATED)
    return train.rpartition(" ")[0]


def station_day(
    day: Scenario,
    plan: Plan,
    code: str,
    moves: Mapping[str, Move],
    window_of: WindowOf,
    period: range | None = None,
) -> YardDay:
    """The day of a station's yard, with a train for each move.

    Each unit that begins the day there is also a train of its own, named after it. With a `period`,
    the day has only the traffic of that period, and none of those units.
    """
    fleet, (start, end) = day.fleet, _hours(day.timetable)
    arrivals = [
        Train(unit, "", start, (fleet.units[unit].type,), (unit,), start, end)
        for unit, station in (plan.starts.items() if period is None else ())
        if station == code
    ]
    departures: list[Train] = []
    returns = {(m.trip, m.units): m.earliest for m in moves.values() if m.kind is MoveKind.RETURN}
    for name, move in moves.items():
        train = _train(day, plan, name, move, window_of(move))
        if move.kind.from_yard and (back := returns.get((move.trip, move.units))) is not None:
            train = train._replace(time=back, loose=True, attached=False)
        (departures if move.kind.from_yard else arrivals).append(train)
    return YardDay(
        code,
        day.network.yards[code],
        {t.name: YardType(t.name, t.length, t.electric) for t in fleet.types.values()},
        start,
        end,
        tuple(arrivals),
        tuple(departures),
        _traffic(day, plan, code, period),
        *outages(plan.disruptions, code),
    )


@cached
def _hours(timetable: Timetable) -> tuple[int, int]:
    if timetable.original:
        (start, end), trips = (
            _hours(timetable.original),
            [timetable.trips[t] for t in timetable.changed],
        )
    else:
        start, end, trips = DAY, DAY + NIGHT, list(timetable.trips.values())
    return (
        min([start, *(trip.departure - trip.late[0] - EVE for trip in trips)]),
        max([end, *(trip.arrival + NIGHT for trip in trips)]),
    )


def outages(
    disruptions: Iterable[Disruption], code: str
) -> tuple[tuple[Outage, ...], tuple[Outage, ...]]:
    """The closures and the absences at a station."""
    found = defaultdict(list)
    for d in each_by_kind(disruptions):
        match d:
            case Delay():
                pass
            case ClosedTrack() | AbsentWorker():
                if d.station == code and d.effect:
                    name = d.track if isinstance(d, ClosedTrack) else d.worker
                    known_at = DAWN if d.known_at is None else d.known_at
                    found[d.kind].append(Outage(name, d.effect, known_at))
            case (
                Blockage()
                | ClosedStation()
                | CancelledTrain()
                | ExtraTrain()
                | FailedUnit()
                | DemandChange()
                | ShuntingBan()
            ):
                pass
            case _:
                assert_never(d)
    return tuple(found[ClosedTrack.kind]), tuple(found[AbsentWorker.kind])


def shut_in(plan: Plan, disruptions: Iterable[Disruption], now: int) -> dict[str, int]:
    """The units that stand on a closed track, and until when."""
    found: dict[str, int] = {}
    for d in disruptions:
        if isinstance(d, ClosedTrack) and now in d.effect and (yard := plan.yards.get(d.station)):
            tracks = {unit: own.track for own in yard.placements for unit in own.units}
            for shunt in (shunt for shunt in yard.shunts if shunt.start < now):
                tracks.update(dict.fromkeys(shunt.units, "" if shunt.target else shunt.destination))
            for unit in (unit for unit, track in tracks.items() if track == d.track):
                found[unit] = max(d.effect.stop, found.get(unit, DAWN))
    return found


def settled_tasks(plan: Plan, code: str, now: int, moves: Mapping[str, Move]) -> list[Task]:
    """The tasks that have begun, and still count in a later plan with these moves at the station.

    Until its units have left, an uncoupling can be called off with its move.
    """
    had = as_trains(move for move in plan.moves if move.station == code)
    lapsed = {
        n for n, m in had.items() if m.time >= now and m.units != getattr(moves.get(n), "units", ())
    }
    return [t for t in plan.yards[code].tasks if t.start < now and t.train not in lapsed]


def undone_moves(plan: Plan) -> list[Move]:
    """The moves that their yard could not park, route, time or staff."""
    found = []
    for code, yard in plan.yards.items():
        if yard.undone:
            moves = as_trains(move for move in plan.moves if move.station == code)
            found += [
                moves[n] for n in dict.fromkeys(own.train for own in yard.undone) if n in moves
            ]
    return found


def _traffic(day: Scenario, plan: Plan, code: str, period: range | None) -> tuple[Traffic, ...]:
    kinds = {Movement.ARRIVE: TrafficKind.ARRIVAL, Movement.DEPART: TrafficKind.DEPARTURE}
    network, passages, runs = day.network, day.timetable.passages(code), plan.formations.get
    if period is not None:
        passages = passages[
            bisect_left(passages, (period.start,)) : bisect_left(passages, (period.stop,))
        ]
    of, every = network.yards[code].derived.get("traffic", ((None, None), []))
    if of[0] is not passages or of[1] is not network.routes:
        every = [
            Traffic(trip, kinds[movement], network.elements(code, movement, neighbour), time, time)
            for time, movement, neighbour, trip in passages
        ]
        if period is None:
            network.yards[code].derived["traffic"] = (passages, network.routes), every
    return tuple([own for own in every if runs(own.name)])


def _train(day: Scenario, plan: Plan, name: str, move: Move, window: tuple[int, int]) -> Train:
    trip, station = day.timetable.trips[move.trip], day.network.stations[move.station]
    if move.kind.on_arrival:
        way, line, time = Movement.TO_YARD, trip.calls[-2].station, trip.arrival
        end, head = trip.arrival_side, trip.arrival_side.other
    else:
        way, line, time = Movement.FROM_YARD, trip.calls[1].station, trip.departure
        end = head = trip.departure_side
    if move.kind is MoveKind.RETURN:
        time = move.earliest
    units = tuple(standing(move.units, head))
    return Train(
        name,
        day.network.platform(move.station, way, line),
        time,
        day.fleet.composition(units),
        units,
        *window,
        end,
        attached=not move.kind.whole,
        hemmed_in=_hemmed_in(day, plan, move, head),
        bans=banned_periods(day, plan, move),
        reusable=DAWN if move.kind is MoveKind.RETURN else time + station.min_reuse,
    )


def _hemmed_in(day: Scenario, plan: Plan, move: Move, head: Side) -> tuple[Side, range] | None:
    """The portions of a train that splits or combines have a track end each, and hem in nothing."""
    arriving, trips = move.kind.on_arrival, day.timetable.trips
    link = (plan.after if arriving else plan.before).get(move.trip)
    published = (day.timetable.after if arriving else day.timetable.before).get(move.trip)
    if not link or len(link.trips) != 2 or (published and len(published.trips) == 3):
        return None
    if not plan.staying(link):
        return None
    end = head.other if plan.units(move.trip)[0] in move.units else head
    came, leaves = trips[link.arrivals[0]].arrival, trips[link.departures[0]].departure
    # The past had other trains at the platform, for all that this plan can tell.
    return end, range(max(came, plan.reached or DAWN), leaves)
