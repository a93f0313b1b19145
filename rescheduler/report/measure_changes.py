"""This module lists the empty runs and the changes of set that a plan orders or calls off."""

from collections.abc import Iterator, Sequence

from rescheduler.railway.clock import clock
from rescheduler.railway.measures import swapped_from
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Change, ChangeKind
from rescheduler.railway.timetable import Connection, ConnectionKind, Trip
from rescheduler.railway.workings import SpecialRun
from rescheduler.report.causes import Causes
from rescheduler.report.comparison import Comparison
from rescheduler.report.hold_changes import by_the_minute


def _joined(units: Sequence[str]) -> str:
    return " + ".join(units)


def empty_runs(plans: Comparison, causes: Causes) -> Iterator[Change]:
    def runs(plan: Plan) -> dict[SpecialRun, tuple[str, ...]]:
        return {
            r: plan.units(r.trip) for r in plan.workings.runs if plan.units(r.trip) and not r.after
        }

    def change(run: SpecialRun, text: str, cause: str, served: Sequence[Trip] = ()) -> Change:
        trains, start = (run.train, *(trip.train for trip in served)), run.stops[0]
        return Change(ChangeKind.EMPTY_RUN, start.departure, start.station, trains, text, cause)

    def order(run: SpecialRun, units: Sequence[str]) -> str:
        start, end = run.stops[0], run.stops[-1]
        way = f"{start.station} {clock(start.departure)}"
        way += f" to {end.station} {by_the_minute(end.arrival)}"
        return f"run {_joined(units)} empty from {way} as {run.train}"

    was, now = runs(plans.before), runs(plans.after)
    for run, units in now.items():
        if units != was.get(run):
            served = _next_trips(plans, run.trip)
            purpose = " and ".join(f"{trip.train} at {clock(trip.departure)}" for trip in served)
            text = f"{order(run, units)}, for {purpose or 'the night'}"
            text += f"; was {_joined(was[run])}" if run in was else ""
            yield change(
                run, text, causes.stock_for(served[0]) if served else causes.trigger, served
            )
    for run in (run for run in was if run not in now):
        cause = causes.blocked(run.trip) if run.trip in plans.after.blocked else causes.trigger
        yield change(run, f"called off: {order(run, was[run])}", cause)


def _next_trips(plans: Comparison, name: str) -> list[Trip]:
    """The first trip with passengers that each unit of a trip goes on to."""
    found: dict[str, Trip] = {}
    for unit in plans.after.units(name):
        duty = plans.duties[1][unit]
        later = (plans.trips[own] for own in duty[duty.index(name) + 1 :])
        if trip := next((trip for trip in later if not trip.empty), None):
            found[trip.id] = trip
    return sorted(found.values(), key=lambda trip: trip.departure)


def swaps(plans: Comparison, causes: Causes) -> Iterator[Change]:
    before, after, timetable = plans.before, plans.after, plans.day.timetable
    names = plans.reformed.union(*(connection.trips for connection in plans.reconnected))
    for trip in (plans.trips[name] for name in names if after.units(name)):
        was, now = (swapped_from(timetable, plan, trip.id) for plan in (before, after))
        units = after.units(trip.id)
        if now and (now != was or units != before.units(trip.id)):
            old = _joined([unit for name in now for unit in after.units(name)])
            text = f"{plans.heading(trip)} changes sets"
            text += f", and its passengers change from {old} to {_joined(units)}"
            cause = causes.stock_for(trip)
        elif not now and any(map(after.units, was)):
            text = f"{plans.heading(trip)} no longer changes sets"
            cause = causes.trigger
        else:
            continue
        trains = dict.fromkeys([trip.train, *(plans.trips[name].train for name in now)])
        yield Change(ChangeKind.SWAP, trip.departure, trip.origin, tuple(trains), text, cause)
    for connection in after.connections_at(names):
        if connection.kind in (ConnectionKind.SPLIT, ConnectionKind.COMBINE):
            yield from _at_split_or_combine(plans, causes, connection)


def _at_split_or_combine(
    plans: Comparison, causes: Causes, connection: Connection
) -> Iterator[Change]:
    """The units that come off or go on where a train is split or combined."""
    before, station = plans.before, plans.day.timetable.station_of(connection)
    for trip in map(plans.trips.__getitem__, connection.trips):
        arriving = trip.id in connection.arrivals
        old = (before.after if arriving else before.before).get(trip.id)
        had = before.shunted(old, trip.id) if old and old.trips == connection.trips else ()
        if (units := plans.after.shunted(connection, trip.id)) and units != had:
            verb = ("come{} off" if arriving else "go{} on").format(
                "" if units[1:] else "s" if arriving else "es"
            )
            text = f"{_joined(units)} {verb} {trip.train} at its {connection.kind}"
            time = trip.arrival if arriving else trip.departure
            cause = causes.taken_off(units[0], trip) if arriving else causes.stock_for(trip)
            yield Change(ChangeKind.SWAP, time, station, (trip.train,), text, cause)
