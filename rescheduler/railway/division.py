"""Divides a trip at a station on its way, in the timetable and in a plan that was made before."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from rescheduler.railway.errors import InputError
from rescheduler.railway.network import Network
from rescheduler.railway.pin import DutyLock, Pin, TurnPin
from rescheduler.railway.plan import Announced, MoveKind, Plan, in_order
from rescheduler.railway.timetable import Call, Connection, ConnectionKind, Trip
from rescheduler.railway.workings import Division
from rescheduler.railway.yard.plan import YardPlan


def divide_trip(network: Network, trip: Trip, division: Division) -> tuple[Trip, Trip]:
    """The two parts. Each has the passengers and the rules of the whole."""
    k, calls = division.call, trip.calls
    if not 0 < k < len(calls) - 1 or calls[k].station != division.station:
        raise InputError(f"{trip} cannot be divided at {division.station}")
    at = calls[k]

    def part(name: str, own: Sequence[Call]) -> Trip:
        first, last = own[0], own[-1]
        return replace(
            trip,
            id=name,
            origin=first.station,
            departure=first.departure,
            departure_side=network.side(first.station, own[1].station),
            destination=last.station,
            arrival=last.arrival,
            arrival_side=network.side(last.station, own[-2].station),
            calls=tuple(own),
            km=sum(network.km(a.station, b.station) for a, b in pairwise(own)),
        )

    return (
        part(trip.id, [*calls[:k], Call(at.station, at.arrival, at.arrival)]),
        part(division.rest, [Call(at.station, at.departure, at.departure), *calls[k + 1 :]]),
    )


def divide_connections(
    connections: Sequence[Connection], divisions: Sequence[Division]
) -> tuple[Connection, ...]:
    """The train runs through to each second part, which takes over the trip's connection."""
    trips = {division.trip for division in divisions}
    found = list(connections)
    after = {t: k for k, c in enumerate(found) for t in c.arrivals if t in trips} if trips else {}
    for division in divisions:
        trip, rest = division.trip, division.rest
        if trip in after:
            k = after[rest] = after[trip]
            arrivals = tuple(rest if t == trip else t for t in found[k].arrivals)
            found[k] = replace(found[k], arrivals=arrivals)
        after[trip] = len(found)
        found.append(Connection(ConnectionKind.THROUGH, (trip,), (rest,)))
    return tuple(found)


def divided(plan: Plan, divisions: Sequence[Division]) -> Plan:
    """The same plan in terms of the parts, for those of these divisions that it does not have."""
    known = set(plan.workings.divisions)
    if not (new := [division for division in divisions if division not in known]):
        return plan
    # The large parts of the plan are rewritten once, and only the small ones for each division.
    trips = {division.trip for division in new}
    formations = {trip: plan.formations[trip] for trip in trips if trip in plan.formations}
    arriving = tuple(m for m in plan.moves if m.trip in trips and m.kind.on_arrival)
    small = replace(plan, formations=formations, moves=arriving)
    for division in new:
        small = _divide(small, division)
    others = (m for m in plan.moves if m.trip not in trips or not m.kind.on_arrival)
    running = [division for division in new if small.units(division.trip)]
    return replace(
        small,
        formations={**plan.formations, **small.formations},
        connections=divide_connections(plan.connections, running),
        moves=in_order((*others, *small.moves)) if arriving else plan.moves,
    )


def _divide(plan: Plan, division: Division) -> Plan:
    """Divide all of a plan but its connections."""
    trip, rest = division.trip, division.rest

    def at_arrival(name: str) -> str:
        return rest if name == trip else name

    delays = dict(plan.delays)
    if late := delays.pop(trip, None):
        parts = (trip, late[: 2 * division.call]), (rest, late[2 * division.call :])
        delays.update((name, own) for name, own in parts if any(own))
    moved = [m for m in plan.moves if m.trip == trip and m.kind.on_arrival]
    yards = dict(plan.yards)
    for move in (move for move in moved if move.station in yards):
        yards[move.station] = _renamed(yards[move.station], move.kind, trip, rest)
    workings = plan.workings
    return replace(
        plan,
        formations=_also(plan.formations, trip, rest),
        moves=tuple(replace(m, trip=rest) if m in moved else m for m in plan.moves),
        blocked=plan.blocked | {rest} if trip in plan.blocked else plan.blocked,
        announced=_announced(plan.announced, trip, rest),
        pins=tuple(_pin(pin, trip, rest) for pin in plan.pins),
        delays=delays,
        waits=frozenset((at_arrival(a), d) for a, d in plan.waits),
        yards=yards,
        workings=replace(
            workings,
            divisions=(*workings.divisions, division),
            endings=tuple(map(at_arrival, workings.endings)),
            runs=tuple(replace(run, after=at_arrival(run.after)) for run in workings.runs),
        ),
        stranded=tuple(
            replace(own, trip=rest, event=max(0, own.event - 2 * division.call))
            if own.trip == trip and (own.until is None or own.event >= 2 * division.call)
            else own
            for own in plan.stranded
        ),
    )


def _also(
    of_trip: Mapping[str, tuple[str, ...]], trip: str, rest: str
) -> Mapping[str, tuple[str, ...]]:
    return {**of_trip, rest: of_trip[trip]} if trip in of_trip else of_trip


def _announced(announced: Announced, trip: str, rest: str) -> Announced:
    return Announced(
        _also(announced.compositions, trip, rest),
        frozenset((rest if a == trip else a, d) for a, d in announced.turnarounds),
        announced.fetched,
        {rest if name == trip else name: types for name, types in announced.stabled.items()},
    )


def _pin(pin: Pin, trip: str, rest: str) -> Pin:
    if isinstance(pin, TurnPin) and pin.trips[0] == trip:
        return replace(pin, trips=(rest, *pin.trips[1:]))
    if isinstance(pin, DutyLock) and trip in pin.trips:
        k = pin.trips.index(trip) + 1
        return replace(pin, trips=(*pin.trips[:k], rest, *pin.trips[k:]))
    return pin


def _renamed(yard: YardPlan, kind: MoveKind, trip: str, rest: str) -> YardPlan:
    """A yard knows a move by its trip and kind. See `as_trains`."""
    old, new = f"{trip} {kind}", f"{rest} {kind}"
    return replace(
        yard,
        shunts=tuple(replace(s, source=new) if s.source == old else s for s in yard.shunts),
        tasks=tuple(replace(t, train=new) if t.train == old else t for t in yard.tasks),
        undone=tuple(replace(u, train=new) if u.train == old else u for u in yard.undone),
    )
