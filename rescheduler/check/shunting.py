"""Every yard visit has its moves, each in its window and clear of all other movements."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from itertools import pairwise

from rescheduler.check.connections import head_on_arrival
from rescheduler.check.incremental import CheckScope
from rescheduler.railway.bans import banned_periods
from rescheduler.railway.clock import clock
from rescheduler.railway.network import Movement
from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.side import Side, standing
from rescheduler.railway.timetable import Trip
from rescheduler.railway.violation import Rule, Violation


def yard_units(plan: Plan, trip: str, arriving: bool) -> tuple[str, ...]:
    """The units of a running trip that go to the yard after it, or come from there before it."""
    return plan.shunted((plan.after if arriving else plan.before)[trip], trip)


def check_timing(scenario: Scenario, plan: Plan, scope: CheckScope) -> Iterator[Violation]:
    """Check the times of the moves at stations whose tracks are not known.

    The moves must already have passed `check_moves`.
    """
    moves = [move for move in scope.moves if move.station not in scenario.network.yards]
    for move in moves:
        earliest, latest = move_window(scenario, plan, move)
        if not earliest <= move.time <= latest:
            fault = f"is outside its window, {clock(earliest)} to {clock(latest)}"
            yield _violation(scenario, Rule.MOVE_WINDOW, move, fault)
        if any(move.time in ban for ban in banned_periods(scenario, plan, move)):
            yield _violation(scenario, Rule.SHUNTING_BANNED, move, "falls in a ban")
    yield from _order(scenario, plan, {unit for move in moves for unit in move.units})
    yield from _headways(scenario, plan, moves)


def _violation(scenario: Scenario, rule: Rule, move: Move, fault: str) -> Violation:
    train = scenario.timetable.trips[move.trip].train
    message = f"the {move.kind} move for {train} at {move.station} {clock(move.time)} {fault}"
    return Violation(rule, message, move.station, move.time, (move.trip,), move.units)


def check_moves(scenario: Scenario, plan: Plan, trips: Mapping[str, Trip]) -> Iterator[Violation]:
    """Check that the moves carry exactly the units that go to or come from the yard."""
    moved: dict[tuple[str, bool], list[str]] = defaultdict(list)
    returned: dict[str, list[str]] = defaultdict(list)
    for move in (move for move in plan.moves if move.trip in trips):
        trip = trips[move.trip]
        if move.station != (trip.destination if move.kind.on_arrival else trip.origin):
            yield _violation(scenario, Rule.MOVE_MISMATCH, move, "is not where its train is")
        if not move.units:
            yield _violation(scenario, Rule.MOVE_MISMATCH, move, "moves no units")
        if move.kind is MoveKind.RETURN:
            returned[move.trip] += move.units
        else:
            moved[move.trip, move.kind.on_arrival] += move.units
    for trip in trips.values():
        runs = bool(plan.units(trip.id))
        for arriving in (False, True):
            needed = [] if arriving else returned.get(trip.id, [])
            needed = [*needed, *(yard_units(plan, trip.id, arriving) if runs else ())]
            actual = moved.get((trip.id, arriving), [])
            if sorted(needed) != sorted(actual):
                yield Violation(
                    Rule.MOVE_MISMATCH,
                    f"{trip} needs {' '.join(needed) or 'nothing'} moved "
                    f"{'to' if arriving else 'from'} the yard, not {' '.join(actual) or 'nothing'}",
                    trip.destination if arriving else trip.origin,
                    trip.arrival if arriving else trip.departure,
                    (trip.id,),
                    tuple(sorted({*needed, *actual})),
                )


def move_window(scenario: Scenario, plan: Plan, move: Move) -> tuple[int, int]:
    """The earliest and the latest time at which a move may begin."""
    timetable, station = scenario.timetable, scenario.network.stations[move.station]
    trip = timetable.trips[move.trip]
    # Units may have been fetched before a delay was known.
    published = trip.departure - trip.late[0]
    if not plan.units(trip.id):
        # The units were fetched before the trip was blocked, or are being taken back.
        latest = trip.departure
        if move.kind is MoveKind.RETURN:
            latest = (
                station.yard_open(max((plan.reached or 0) + station.move_time, latest))
                + station.platform_wait
            )
        return published - station.platform_wait, latest

    def at_end(head: Side, side: Side) -> bool:
        """Whether the moved units stand at that end of a train that has a track to itself."""
        portions = (timetable.after if move.kind.on_arrival else timetable.before).get(trip.id)
        alone = not portions or len(portions.trips) < 3
        return (
            alone and standing(plan.units(trip.id), head)[0 if side is Side.A else -1] in move.units
        )

    if move.kind.on_arrival:
        latest = station.yard_open(max(trip.arrival, plan.reached or 0)) + station.platform_wait
        for onward in (timetable.trips[name] for name in plan.after[trip.id].departures):
            if at_end(head_on_arrival(trip), onward.departure_side):
                latest = min(latest, onward.departure - station.move_time)
        return trip.arrival + station.coupling_time, latest
    earliest = published - station.platform_wait
    for feeder in (timetable.trips[name] for name in plan.before[trip.id].arrivals):
        behind = at_end(trip.departure_side, feeder.arrival_side)
        earliest = max(earliest, feeder.arrival if behind else feeder.departure)
    return earliest, trip.departure - station.coupling_time - station.move_time


def _order(scenario: Scenario, plan: Plan, units: AbstractSet[str]) -> Iterator[Violation]:
    """Each unit is fetched from the yard and taken back by turns, one move at a time."""
    moves: dict[str, list[Move]] = defaultdict(list)
    for move in sorted(plan.moves, key=lambda move: move.time):
        for unit in move.units:
            if unit in units and move.station not in scenario.network.yards:
                moves[unit].append(move)
    reported: set[Move] = set()
    for unit, own in moves.items():
        for first, then in pairwise(own):
            arrives = first.time + scenario.network.stations[first.station].move_time
            clash = first.kind.from_yard == then.kind.from_yard or then.time < arrives
            if clash and then not in reported:
                reported.add(then)
                fault = f"cannot follow the {first.kind} move of unit {unit} at {clock(first.time)}"
                yield _violation(scenario, Rule.MOVE_ORDER, then, fault)


def _headways(scenario: Scenario, plan: Plan, moves: Sequence[Move]) -> Iterator[Violation]:
    network, trips = scenario.network, scenario.timetable.trips
    recent: dict[str, list[tuple[int, frozenset[str]]]] = defaultdict(list)
    for move in sorted(moves, key=lambda move: move.time):
        code, headway = move.station, network.stations[move.station].headway
        line = trips[move.trip].calls[-2 if move.kind.on_arrival else 1].station
        way = Movement.FROM_YARD if move.kind.from_yard else Movement.TO_YARD
        route, passages = network.elements(code, way, line), scenario.timetable.passages(code)
        first, beyond = (bisect_left(passages, (move.time + k,)) for k in (1 - headway, headway))
        others = [
            (time, network.elements(code, movement, neighbour), f"train {trips[trip].train}")
            for time, movement, neighbour, trip in passages[first:beyond]
            if plan.units(trip)
        ]
        recent[code] = [use for use in recent[code] if use[0] > move.time - headway]
        others += [(time, elements, "another move") for time, elements in recent[code]]
        recent[code].append((move.time, route))
        for when, elements, what in others:
            if shared := route & elements:
                fault = f"is too close to {what} at {clock(when)} on {min(shared)}"
                yield _violation(scenario, Rule.HEADWAY, move, fault)
