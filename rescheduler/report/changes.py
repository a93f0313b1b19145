"""This module lists how a plan differs from another, in a dispatcher's words."""

from collections import defaultdict
from collections.abc import Iterator

from rescheduler.railway.amended import day_of
from rescheduler.railway.clock import MINUTE, clock
from rescheduler.railway.difference import changed_connections, changed_formations, unshared
from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.proposal import Change, ChangeKind
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import ConnectionKind, Trip
from rescheduler.railway.yard.station_day import as_trains
from rescheduler.report.causes import Causes

_MOVES = {
    MoveKind.COUPLE: "bring {units} to couple to {train}",
    MoveKind.UNCOUPLE: "take {units} off {train} to the yard",
    MoveKind.STARTER: "bring {units} from the yard to form {train}",
    MoveKind.FINISHER: "stable {train} ({units})",
    MoveKind.RETURN: "take {units}, fetched for {train}, back to the yard",
}


def describe_changes(scenario: Scenario, before: Plan, after: Plan) -> tuple[Change, ...]:
    day = day_of(scenario, after)
    causes = Causes(day, before, after)
    changes = [
        *_trains(day, before, after, causes),
        *_turnarounds(day, before, after, causes),
        *_shunting(day, before, after, causes),
    ]
    order = list(ChangeKind)
    return tuple(sorted(changes, key=lambda c: (order.index(c.kind), c.time, c.station, c.text)))


def _trains(day: Scenario, before: Plan, after: Plan, causes: Causes) -> Iterator[Change]:
    fleet, now = day.fleet, after.reached or 0
    only_times = before.formations is after.formations
    running_on = frozenset() if only_times else causes.cuts.running_on

    def seats(units: tuple[str, ...]) -> int:
        return sum(t.seats_first + t.seats_second for t in map(fleet.type_of, units))

    def changes_of(trip: Trip) -> Iterator[tuple[ChangeKind, str]]:
        had, has = before.units(trip.id), after.units(trip.id)
        if trip.id in after.blocked:
            if trip.id not in before.blocked:
                yield ChangeKind.CUT, "does not run"
            return
        if has and after.delays.get(trip.id) != before.delays.get(trip.id):
            leaves, arrives = (round(seconds / MINUTE) for seconds in trip.late)
            late = f"leaves {leaves} and arrives {arrives} min late"
            yield ChangeKind.DELAYED, late if any(trip.late) else "keeps its times at both ends"
        if trip.id in running_on and has and trip.arrival > now and after.now != before.now:
            yield ChangeKind.RUNS_ON, "is past its last turning point and runs on to clear the line"
        old, new = ("+".join(fleet.composition(units)) for units in (had, has))
        if not has and (had or trip.id not in before.formations):
            yield ChangeKind.CANCELLED, "is cancelled for lack of stock"
        elif has and not had:
            yield ChangeKind.COMPOSITION, f"runs, with {new}"
        elif old != new:
            more = seats(has) - seats(had)
            effect = (
                f"{abs(more)} seats {'more' if more > 0 else 'fewer'}" if more else "same seats"
            )
            yield ChangeKind.COMPOSITION, f"runs with {new} instead of {old} ({effect})"

    # The same change to successive trips of one train is listed once.
    stretches: list[tuple[ChangeKind, str, list[Trip]]] = []
    growing: dict[tuple[ChangeKind, str, str], list[Trip]] = {}
    names = changed_formations(after, before) | running_on | before.blocked ^ after.blocked
    names.update(name for name, _ in before.delays.items() ^ after.delays.items())
    trips = [day.timetable.trips[name] for name in names if name in day.timetable.trips]
    for trip in sorted(trips, key=lambda trip: (trip.departure, trip.id)):
        feed = day.timetable.before.get(trip.id)
        feeders = feed.arrivals if feed and feed.carries_passengers else ()
        for kind, text in changes_of(trip):
            stretch = growing.get((kind, text, trip.train))
            if stretch and stretch[-1].id in feeders:
                stretch.append(trip)
            else:
                growing[kind, text, trip.train] = [trip]
                stretches.append((kind, text, growing[kind, text, trip.train]))
    for kind, text, (first, *rest) in stretches:
        line = f"{first.origin}-{(rest[-1] if rest else first).destination}"
        if kind is ChangeKind.CUT:
            cause = causes.blocked(first.id)
        elif kind is ChangeKind.RUNS_ON:
            cause = "too late to turn"
        else:
            cause = causes.late(first) if kind is ChangeKind.DELAYED else causes.train(first)
        text = f"{first.train} {line} {text}"
        yield Change(kind, first.departure, first.origin, (first.train,), text, cause)


def _turnarounds(day: Scenario, before: Plan, after: Plan, causes: Causes) -> Iterator[Change]:
    for connection in changed_connections(after, before):
        if connection.kind is not ConnectionKind.TURNAROUND:
            continue
        was = before.after.get(connection.arrivals[0])
        if not was or was.trips != connection.trips:
            a, d = (day.timetable.trips[trip] for trip in connection.trips)
            text = f"{a.train} from {a.origin} turns onto {d.train} to {d.destination}"
            text += f", leaving {clock(d.departure)}"
            cause = causes.turnaround(a, d)
            yield Change(
                ChangeKind.TURNAROUND, a.arrival, a.destination, (a.train, d.train), text, cause
            )


def _tracks_and_drivers(plan: Plan, codes: list[str]) -> dict[Move, str]:
    """Describe the track and the driver of each move in these yards."""
    found: dict[Move, list[str]] = defaultdict(list)
    for code in (code for code in codes if code in plan.yards):
        moves = as_trains(move for move in plan.moves if move.station == code)
        for shunt in plan.yards[code].shunts:
            driver = f" by {shunt.driver}" * bool(shunt.driver)
            if shunt.source in moves:
                found[moves[shunt.source]].append(f"to {shunt.destination}{driver}")
            if shunt.target in moves:
                found[moves[shunt.target]].append(f"from {shunt.origin}{driver}")
    return {move: ", ".join(own) for move, own in found.items()}


def _shunting(day: Scenario, before: Plan, after: Plan, causes: Causes) -> Iterator[Change]:
    def change(kind: ChangeKind, move: Move, lead: str = "", tail: str = "") -> Change:
        train = day.timetable.trips[move.trip].train
        order = _MOVES[move.kind].format(units=" + ".join(move.units), train=train)
        if kind is not ChangeKind.SHUNTING_DROPPED and (way := ways.get(move)):
            order += f" ({way})"
        cause = causes.move(move, retimed=kind is ChangeKind.SHUNTING_RETIMED)
        return Change(kind, move.time, move.station, (train,), lead + order + tail, cause)

    codes = [code for code, own in after.yards.items() if own is not before.yards.get(code)]
    ways, old_ways = (_tracks_and_drivers(plan, codes) for plan in (after, before))
    # An earlier version need not have the extra trains of a later one.
    earlier, later = (before.moves, after.moves) if ways else unshared(before.moves, after.moves)
    was = {move.key: move for move in earlier if move.trip in day.timetable.trips}
    for move in later:
        old = was.pop(move.key, None)
        if old is move and move not in ways:
            continue
        if old is None:
            yield change(ChangeKind.SHUNTING_NEW, move)
        elif old.time != move.time:
            yield change(ChangeKind.SHUNTING_RETIMED, move, tail=f"; was at {clock(old.time)}")
        elif old.units != move.units:
            yield change(ChangeKind.SHUNTING_CHANGED, move, tail=f"; was {' + '.join(old.units)}")
        elif ways.get(move) != old_ways.get(old):
            yield change(
                ChangeKind.SHUNTING_CHANGED, move, tail=f"; was {old_ways.get(old, 'unplaced')}"
            )
    for move in was.values():
        yield change(ChangeKind.SHUNTING_DROPPED, move, lead="no longer: ")
