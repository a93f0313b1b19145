"""Unit duties: which unit takes each place in a circulation.

From one yard visit to the next a unit's path is fixed by the circulation; call that a piece.
The only choice is which unit leaves the yard for each piece.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from rescheduler.circulation.model.balance import incidence
from rescheduler.circulation.problem import Circulation, Problem, Stabled
from rescheduler.railway.clock import DAWN
from rescheduler.railway.pin import DutyLock
from rescheduler.railway.timetable import Connection, Trip, reverses
from rescheduler.solver import highs
from rescheduler.solver.deadline import Deadline
from rescheduler.solver.highs import Program


@dataclass(eq=False)
class _Piece:
    type: str
    trips: list[Trip] = field(default_factory=list)
    unit: str | None = None

    @cached_property
    def ids(self) -> list[str]:
        return [trip.id for trip in self.trips]


@dataclass(frozen=True)
class Assignment:
    """The real units in the places of a circulation."""

    starts: Mapping[str, str]
    formations: Mapping[str, tuple[str, ...]]
    """The formations of the whole day, the past included."""
    connections: tuple[Connection, ...]


def assign_units(problem: Problem, circulation: Circulation) -> Assignment:
    """Keep as many duties whole as is possible, and the others as near to what they were."""
    plan = problem.in_force
    starts = plan.starts if plan else _place_units(problem, circulation)
    places, pieces = _trace(problem, circulation)
    stabled = dict(problem.stabled) if plan else {u: Stabled(s, DAWN) for u, s in starts.items()}
    # What each unit was still to run.
    was: dict[str, Sequence[str]] = {}
    for unit, duty in plan.duties(problem.scenario.timetable).items() if plan else ():
        last = problem.past.last_trip.get(unit)
        was[unit] = duty[duty.index(last) + 1 :] if last else duty
    held = _held_pieces(problem, was)
    pieces = sorted([*pieces, *held], key=lambda piece: piece.trips[0].departure)
    for piece in pieces:
        if piece.unit:
            place = _after(problem, piece)
            stabled[piece.unit] = replace(
                place, ready=max(place.ready, problem.failed.get(piece.unit, DAWN))
            )
    if plan:
        for unit, kept in _keep_whole(problem, pieces, stabled, was).items():
            for piece in kept:
                piece.unit = unit
            del stabled[unit]
    _fill(problem, [piece for piece in pieces if piece.unit is None], stabled, was)

    formations, connections = _held(problem)
    for trip in problem.open_trips:
        formations[trip.id] = tuple(piece.unit or "" for piece in places[trip.id])
    swaps: dict[str, dict[str, str]] = defaultdict(dict)
    for piece, unit in held.items():
        for trip in piece.trips if piece.unit != unit else ():
            swaps[trip.id][unit] = piece.unit or ""
    for name, swap in swaps.items():
        formations[name] = tuple(swap.get(unit, unit) for unit in formations[name])
    for c in circulation.connections:
        came = {piece.unit: piece for trip in c.arrivals for piece in places[trip]}
        went = [piece for trip in c.departures for piece in places[trip]]
        back = tuple(p.unit for p in went if p.unit and came.get(p.unit, p) is not p)
        connections.append(replace(c, via_yard=back) if back else c)
    return Assignment(starts, formations, tuple(connections))


def _held(problem: Problem) -> tuple[dict[str, tuple[str, ...]], list[Connection]]:
    """The formations and connections that are past, or outside the scope."""
    plan, scope, past = problem.in_force, problem.scope, problem.past
    if plan is None or scope is None:
        return dict(past.formations), list(past.connections)
    formations = dict(plan.formations)
    for trip in scope & problem.blocked:
        formations.pop(trip, None)
    formations.update((trip, past.formations[trip]) for trip in scope & past.formations.keys())
    # A connection that is past can join a circuit in the scope to one outside it.
    connections = [c for c in plan.connections if (c.departures or c.arrivals)[0] not in scope]
    connections += [c for c in past.connections if (c.departures or c.arrivals)[0] in scope]
    return formations, connections


def _held_pieces(problem: Problem, was: Mapping[str, Sequence[str]]) -> dict[_Piece, str]:
    """The pieces outside the scope, each with the unit that it has in the plan in force."""
    if problem.whole is None or problem.scope is None:
        return {}
    fleet, trips, scope = problem.scenario.fleet, problem.scenario.timetable.trips, problem.scope
    fetched = {(m.trip, u) for m in problem.held_moves if m.kind.from_yard for u in m.units}
    aboard = {
        unit: trip
        for trip in problem.whole.under_way
        for unit in problem.past.formations[trip.id]
        if trip.id not in scope and unit not in problem.past.uncoupled.get(trip.id, ())
    }
    held = {}
    for unit, duty in was.items():
        name = fleet.units[unit].type
        if unit in aboard:
            held[piece := _Piece(name, [aboard[unit]], unit)] = unit
        for trip in duty:
            if trip not in scope:
                if (trip, unit) in fetched:
                    held[piece := _Piece(name)] = unit
                piece.trips.append(trips[trip])
    return held


def _place_units(problem: Problem, circulation: Circulation) -> dict[str, str]:
    room = Counter(circulation.starts)
    starts = {}
    units = problem.scenario.fleet.units.values()
    for unit in units:
        if unit.station and room[unit.station, unit.type]:
            starts[unit.id] = unit.station
            room[unit.station, unit.type] -= 1
    for unit in units:
        if unit.id not in starts:
            yard = next(yard for yard, left in room.items() if left and yard[1] == unit.type)
            starts[unit.id] = yard[0]
            room[yard] -= 1
    return {unit.id: starts[unit.id] for unit in units}


def _trace(
    problem: Problem, circulation: Circulation
) -> tuple[dict[str, list[_Piece]], list[_Piece]]:
    """The piece in each place of each trip, head first, and all pieces in order of time."""
    fleet, trips = problem.scenario.fleet, problem.scenario.timetable.trips
    places: dict[str, list[_Piece]] = {}
    pieces: list[_Piece] = []
    for trip in problem.under_way:
        units = problem.past.formations[trip.id]
        places[trip.id] = [_Piece(fleet.units[unit].type, [trip], unit) for unit in units]
        gone = problem.past.uncoupled.get(trip.id, ())
        pieces += [piece for piece in places[trip.id] if piece.unit not in gone]

    def handed_over(connection: Connection, departure: Trip) -> Iterator[_Piece]:
        for arrival in connection.arrivals:
            left = circulation.uncoupled.get(arrival, 0)
            train = places[arrival][left:] if left >= 0 else places[arrival][:left]
            if len(connection.departures) == 2:
                first = connection.departures[0]
                front = len(circulation.compositions[first]) - abs(
                    circulation.coupled.get(first, 0)
                )
                train = train[:front] if departure.id == connection.departures[0] else train[front:]
            yield from train[::-1] if reverses(trips[arrival], departure) else train

    before = {trip: c for c in circulation.connections for trip in c.departures}
    in_order = problem.open_trips
    if circulation.later:
        timed = (circulation.later.get(trip.id, trip) for trip in in_order)
        in_order = sorted(timed, key=lambda trip: trip.departure)
    for trip in in_order:
        types = circulation.compositions[trip.id]
        train = list(handed_over(before[trip.id], trip)) if types else []
        at_rear = circulation.coupled.get(trip.id, 0) < 0
        added = types[len(train) :] if at_rear else types[: len(types) - len(train)]
        fresh = [_Piece(name) for name in added]
        pieces += fresh
        places[trip.id] = train + fresh if at_rear else fresh + train
        for piece in places[trip.id]:
            piece.trips.append(trip)
    return places, pieces


def _after(problem: Problem, piece: _Piece) -> Stabled:
    return Stabled(piece.trips[-1].destination, problem.reusable(piece.trips[-1]))


def _keep_whole(
    problem: Problem,
    pieces: list[_Piece],
    stabled: Mapping[str, Stabled],
    was: Mapping[str, Sequence[str]],
) -> dict[str, list[_Piece]]:
    """The most units that can keep their duty, each with its pieces.

    A unit that keeps its duty is lost to the rest, together with its pieces. The rest can be
    served exactly if no yard then runs out, and no piece goes to two units.
    """
    fleet = problem.scenario.fleet
    begun = {piece.unit: piece.ids[1:] for piece in pieces if piece.unit}
    alike: dict[tuple[str, ...], list[_Piece]] = defaultdict(list)
    beginning: dict[tuple[str, str], list[tuple[str, ...]]] = defaultdict(list)
    for piece in pieces:
        if piece.unit is None:
            key = (piece.type, *piece.ids)
            if not alike[key]:
                beginning[piece.type, piece.trips[0].id].append(key)
            alike[key].append(piece)

    def ways(name: str, place: Stabled, rest: Sequence[str]) -> Iterator[list[tuple[str, ...]]]:
        """Each way to run exactly these trips in whole pieces."""
        if not rest:
            yield []
        for key in beginning.get((name, rest[0]), ()) if rest else ():
            piece = alike[key][0]
            first = piece.trips[0]
            there = first.origin == place.station and first.departure >= place.ready
            if there and piece.ids == rest[: len(piece.trips)]:
                for more in ways(name, _after(problem, piece), rest[len(piece.trips) :]):
                    yield [key, *more]

    candidates = [
        (unit, keys)
        for unit, place in stabled.items()
        if (done := begun.get(unit, [])) == was.get(unit, [])[: len(done)]
        for keys in ways(fleet.units[unit].type, place, was.get(unit, [])[len(done) :])
    ]
    accounts: dict[object, int] = defaultdict(lambda: len(accounts))
    entries: list[tuple[int, int, int, int]] = []

    def stay(name: str, place: Stabled, amount: int, candidate: int) -> None:
        entries.append((accounts[place.station, name, "yard"], place.ready, amount, candidate))

    def run(piece: _Piece, amount: int, candidate: int) -> None:
        first = piece.trips[0]
        stay(piece.type, Stabled(first.origin, first.departure), -amount, candidate)
        stay(piece.type, _after(problem, piece), amount, candidate)

    for unit, place in stabled.items():
        stay(fleet.units[unit].type, place, 1, -1)
        entries.append((accounts[unit], DAWN, 1, -1))
    for key, group in alike.items():
        run(group[0], len(group), -1)
        entries.append((accounts["piece", key], DAWN, len(group), -1))
    for k, (unit, keys) in enumerate(candidates):
        stay(fleet.units[unit].type, stabled[unit], -1, k)
        entries.append((accounts[unit], DAWN, -1, k))
        for key in keys:
            run(alike[key][0], -1, k)
            entries.append((accounts["piece", key], DAWN, -1, k))
    locked = {pin.unit for pin in problem.binding_pins if isinstance(pin, DutyLock)}
    chosen = _most_that_fit(
        entries, [len(stabled) if unit in locked else 1 for unit, _ in candidates]
    )
    return {candidates[k][0]: [alike[key].pop() for key in candidates[k][1]] for k in chosen}


def _most_that_fit(entries: list[tuple[int, int, int, int]], worth: list[int]) -> list[int]:
    """The set of candidates of most worth under which no account ever falls below zero.

    An entry is (account, time, amount, candidate), and one of candidate -1 always holds.
    """
    if not (candidates := len(worth)):
        return []
    account, time, amount, candidate = np.array(entries, dtype=np.int64).T
    moments, row = np.unique((account << 32) + time - DAWN, return_inverse=True)
    # With all candidates taken the levels are at their lowest, so few of them can bind.
    change = np.bincount(row, amount)
    first = np.searchsorted(moments >> 32, moments >> 32)
    lowest = change.cumsum() - (change.cumsum() - change)[first]
    if not len(tight := np.flatnonzero(lowest < 0)):
        return list(range(candidates))
    entered = incidence(row, candidate % (candidates + 1), (len(moments), candidates + 1), amount)
    sums = np.concatenate([np.arange(first[k], k + 1) for k in tight])
    so_far = incidence(
        np.repeat(np.arange(len(tight)), tight - first[tight] + 1), sums, (len(tight), len(moments))
    )
    levels = sparse.csc_array(so_far @ entered)
    program = Program(
        cost=-np.array(worth, dtype=np.float64),
        matrix=-levels[:, :-1],
        row_lower=np.full(len(tight), -np.inf),
        row_upper=levels[:, [-1]].toarray().ravel(),
        lower=np.zeros(candidates),
        upper=np.ones(candidates),
        integer=np.ones(candidates, dtype=bool),
    )
    values = highs.solve(program, Deadline(), lean=True).values
    assert values is not None, "keeping no duty at all is always possible"
    return [k for k in range(candidates) if values[k] > 0.5]


def _fill(
    problem: Problem,
    pieces: list[_Piece],
    stabled: dict[str, Stabled],
    was: Mapping[str, Sequence[str]],
) -> None:
    """Give each piece, in order of time, the unit at hand that was to run most of it."""
    fleet, trips = problem.scenario.fleet, problem.scenario.timetable.trips
    by_type: dict[str, list[str]] = defaultdict(list)
    for unit in stabled:
        by_type[fleet.units[unit].type].append(unit)
    for piece in pieces:
        first, ids = piece.trips[0], set(piece.ids)
        ranked = []
        for unit in by_type[piece.type]:
            place, own = stabled[unit], was.get(unit, [])
            if place.station == first.origin and place.ready <= first.departure:
                # Spare a unit that has work of its own to come, and reuse before waking another.
                to_come = sum(trips[trip].departure > first.departure for trip in own)
                ranked.append((len(ids.intersection(own)), -to_come, place.ready, unit))
        piece.unit = max(ranked)[-1]
        stabled[piece.unit] = _after(problem, piece)
