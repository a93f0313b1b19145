"""How a plan differs from the one before it, in a dispatcher's words."""

from collections.abc import Iterator, Set

from rescheduler.railway.clock import clock
from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.proposal import Change, ChangeKind, ShuntingCounts
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import ConnectionKind, Trip, natural

_MOVES = {
    MoveKind.COUPLE: "bring {units} to couple to {train}",
    MoveKind.UNCOUPLE: "take {units} off {train} to the yard",
    MoveKind.STARTER: "bring {units} from the yard to form {train}",
    MoveKind.FINISHER: "stable {train} ({units})",
    MoveKind.RETURN: "take {units}, fetched for {train}, back to the yard",
}


def describe_changes(
    scenario: Scenario, before: Plan, after: Plan, running_on: Set[str]
) -> tuple[Change, ...]:
    changes = [
        *_trains(scenario, before, after, running_on),
        *_turnarounds(scenario, before, after),
        *_shunting(scenario, before, after),
    ]
    order = list(ChangeKind)
    return tuple(sorted(changes, key=lambda c: (order.index(c.kind), c.time, c.station, c.text)))


def count_shunting(before: Plan | None, after: Plan) -> ShuntingCounts:
    was = {move.key: move.time for move in before.moves} if before else {}
    coming = [move for move in after.moves if after.now is None or move.time >= after.now]
    return ShuntingCounts(
        moves=len(coming),
        retimed=sum(was.get(move.key, move.time) != move.time for move in coming),
        unplaced=sum(not move.earliest <= move.time <= move.latest for move in coming),
    )


def blocked_trains(scenario: Scenario, plan: Plan) -> tuple[str, ...]:
    trains = {scenario.timetable.trips[trip].train for trip in plan.blocked}
    return tuple(sorted(trains, key=natural))


def _trains(
    scenario: Scenario, before: Plan, after: Plan, running_on: Set[str]
) -> Iterator[Change]:
    fleet, now = scenario.fleet, after.now or 0

    def seats(units: tuple[str, ...]) -> int:
        return sum(t.seats_first + t.seats_second for t in map(fleet.type_of, units))

    def news(trip: Trip) -> Iterator[tuple[ChangeKind, str]]:
        had, has = before.units(trip.id), after.units(trip.id)
        if trip.id in after.blocked:
            if trip.id not in before.blocked:
                yield ChangeKind.CUT, "does not run"
            return
        if trip.id in running_on and has and trip.arrival > now:
            yield ChangeKind.RUNS_ON, "is past its last turning point and runs on to clear the line"
        old, new = ("+".join(fleet.composition(units)) for units in (had, has))
        if had and not has:
            yield ChangeKind.CANCELLED, "is cancelled for lack of stock"
        elif has and not had:
            yield ChangeKind.COMPOSITION, f"runs after all, with {new}"
        elif old != new:
            more = seats(has) - seats(had)
            effect = (
                f"{abs(more)} seats {'more' if more > 0 else 'fewer'}" if more else "same seats"
            )
            yield ChangeKind.COMPOSITION, f"runs with {new} instead of {old} ({effect})"

    # The same news about successive trips of one train is told once.
    stretches: list[tuple[ChangeKind, str, list[Trip]]] = []
    growing: dict[tuple[ChangeKind, str, str], list[Trip]] = {}
    for trip in scenario.timetable.in_order:
        feed = scenario.timetable.before.get(trip.id)
        feeders = feed.arrivals if feed and feed.carries_passengers else ()
        for kind, text in news(trip):
            stretch = growing.get((kind, text, trip.train))
            if stretch and stretch[-1].id in feeders:
                stretch.append(trip)
            else:
                growing[kind, text, trip.train] = [trip]
                stretches.append((kind, text, growing[kind, text, trip.train]))
    for kind, text, (first, *rest) in stretches:
        line = f"{first.origin}-{(rest[-1] if rest else first).destination}"
        text = f"{first.train} {line} {text}"
        yield Change(kind, first.departure, first.origin, (first.train,), text)


def _turnarounds(scenario: Scenario, before: Plan, after: Plan) -> Iterator[Change]:
    known = {connection.trips for connection in before.connections}
    for connection in after.connections:
        if connection.kind is ConnectionKind.TURNAROUND and connection.trips not in known:
            a, d = (scenario.timetable.trips[trip] for trip in connection.trips)
            text = f"{a.train} from {a.origin} turns onto {d.train} to {d.destination}"
            text += f", leaving {clock(d.departure)}"
            yield Change(ChangeKind.TURNAROUND, a.arrival, a.destination, (a.train, d.train), text)


def _shunting(scenario: Scenario, before: Plan, after: Plan) -> Iterator[Change]:
    def change(kind: ChangeKind, move: Move, wording: str) -> Change:
        train = scenario.timetable.trips[move.trip].train
        order = _MOVES[move.kind].format(units=" + ".join(move.units), train=train)
        return Change(kind, move.time, move.station, (train,), wording.replace("{}", order, 1))

    was = {move.key: move for move in before.moves}
    for move in after.moves:
        old = was.pop(move.key, None)
        if old is None:
            yield change(ChangeKind.SHUNTING_NEW, move, "{}")
        elif old.time != move.time:
            yield change(ChangeKind.SHUNTING_RETIMED, move, f"{{}}; was at {clock(old.time)}")
        elif old.units != move.units:
            yield change(ChangeKind.SHUNTING_CHANGED, move, f"{{}}; was {' + '.join(old.units)}")
    for move in was.values():
        yield change(ChangeKind.SHUNTING_DROPPED, move, "no longer: {}")
