"""This module lists the cut, cancelled, late and changed trains, and the new turnarounds."""

from collections.abc import Iterator
from collections.abc import Set as AbstractSet

from rescheduler.railway.clock import MINUTE, clock
from rescheduler.railway.measures import is_substitute
from rescheduler.railway.proposal import Change, ChangeKind
from rescheduler.railway.timetable import ConnectionKind, Trip
from rescheduler.report.causes import Causes
from rescheduler.report.comparison import Comparison


def trains(plans: Comparison, causes: Causes, told_late: AbstractSet[str]) -> Iterator[Change]:
    """The delays of the trips that are `told_late` stand in another change already."""
    day, before, after, fleet = plans.day, plans.before, plans.after, plans.day.fleet
    special = {run.trip for run in after.workings.runs}

    def seats(units: tuple[str, ...]) -> int:
        return sum(t.seats_first + t.seats_second for t in map(fleet.type_of, units))

    def changes_of(trip: Trip) -> Iterator[tuple[ChangeKind, str]]:
        had, has = before.units(trip.id), after.units(trip.id)
        if trip.id in after.blocked:
            if trip.id not in before.blocked and not trip.empty:
                yield ChangeKind.CUT, "does not run"
            return
        if has and trip.id in plans.retimed and trip.id not in told_late:
            leaves, arrives = (round(seconds / MINUTE) for seconds in trip.late)
            late = f"leaves {leaves} and arrives {arrives} min late"
            yield ChangeKind.DELAYED, late if any(trip.late) else "keeps its times at both ends"
        if trip.empty or (trip.id in special and has and not had):
            return  # Its own order names its units.
        old, new = ("+".join(fleet.composition(units)) for units in (had, has))
        if not has and (had or trip.id not in before.formations):
            yield ChangeKind.CANCELLED, "is cancelled for lack of stock"
        elif old != new:
            text, more = f"runs with {new} instead of {old}", seats(has) - seats(had)
            effect = (
                f"{abs(more)} seats {'more' if more > 0 else 'fewer'}" if more else "same seats"
            )
            text = f"{text} ({effect})" if had else f"runs, with {new}"
            if is_substitute(fleet, after, trip) and not is_substitute(fleet, before, trip):
                usual = " or ".join(sorted(trip.families))
                yield ChangeKind.SUBSTITUTE, f"{text}, as a substitute for {usual}"
            else:
                yield ChangeKind.COMPOSITION, text

    # The same change to successive trips of one train is listed once.
    stretches: list[tuple[ChangeKind, str, list[Trip]]] = []
    growing: dict[tuple[ChangeKind, str, str], list[Trip]] = {}
    names = plans.reformed | plans.retimed | before.blocked ^ after.blocked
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
        else:
            cause = causes.late(first) if kind is ChangeKind.DELAYED else causes.train(first)
        text = f"{first.train} {line} {text}"
        yield Change(kind, first.departure, first.origin, (first.train,), text, cause)


def turnarounds(plans: Comparison, causes: Causes) -> Iterator[Change]:
    for connection in plans.reconnected:
        if connection.kind is not ConnectionKind.TURNAROUND:
            continue
        was = plans.before.after.get(connection.arrivals[0])
        if not was or was.trips != connection.trips:
            a, d = (plans.trips[trip] for trip in connection.trips)
            text = f"{a.train} from {a.origin} turns onto {d.train} to {d.destination}"
            text += f", leaving {clock(d.departure)}"
            cause = causes.turnaround(a, d)
            yield Change(
                ChangeKind.TURNAROUND, a.arrival, a.destination, (a.train, d.train), text, cause
            )
