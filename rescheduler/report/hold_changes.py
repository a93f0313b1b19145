"""This module lists the departures that are held, with the delay that each passes on."""

from collections.abc import Iterator, Sequence

from rescheduler.railway.clock import MINUTE, clock
from rescheduler.railway.proposal import Change, ChangeKind
from rescheduler.railway.timetable import Trip
from rescheduler.report.causes import Causes
from rescheduler.report.comparison import Comparison

Order = tuple[Change, Sequence[Trip]]
"""A change, and the trips whose new times it tells of."""


def holds(plans: Comparison, causes: Causes) -> Iterator[Order]:
    before, after = plans.before, plans.after
    for name in {name for name, _ in before.holds.items() ^ after.holds.items()}:
        if not after.units(name):
            continue
        trip, was, until = plans.trips[name], before.holds.get(name), after.holds.get(name)
        planned, retimed = trip.departure - trip.late[0], plans.retimed_with(trip)
        text = plans.heading(trip)
        if until is not None:
            awaited = causes.awaited(trip)
            text += f" is held {minutes(until - planned)}, until {by_the_minute(until)}"
            text += "" if was is None else f" instead of {by_the_minute(was)}"
            text += f", for {_stock(plans, trip, awaited) if awaited else 'its shunting'}"
            cause = causes.hold(trip, awaited)
        elif was is not None and trip.departure < was:
            text += f" is no longer held until {by_the_minute(was)}"
            text += f", and leaves at {by_the_minute(trip.departure)}"
            cause = causes.trigger
        else:
            continue  # The hold is over, or the train is later than that anyway.
        text += passed_on(retimed)
        yield Change(ChangeKind.HELD, planned, trip.origin, _trains(retimed), text, cause), retimed


def _stock(plans: Comparison, trip: Trip, awaited: Trip) -> str:
    units = [unit for unit in plans.after.units(trip.id) if unit in plans.after.units(awaited.id)]
    return f"{' + '.join(units)} off {awaited.train} (in at {by_the_minute(awaited.arrival)})"


def _trains(trips: Sequence[Trip]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(trip.train for trip in trips))


def by_the_minute(time: int) -> str:
    """A time that is waited for, rounded up to a whole minute."""
    return clock(time + -time % MINUTE)


def minutes(seconds: int) -> str:
    return f"{max(1, round(seconds / MINUTE))} min"


def passed_on(trips: Sequence[Trip]) -> str:
    """How late the first trip's train gets in, and which other trains leave late behind it."""
    own = [trip for trip in trips if trip.train == trips[0].train]
    late = [trip for trip in own if trip.late[1]]
    if late:
        text = f"; it reaches {late[-1].destination} {minutes(late[-1].late[1])} late"
    else:
        text = f"; it reaches {own[0].destination} on time" * any(own[0].late)
    others: dict[str, Trip] = {}
    for trip in (trip for trip in trips if trip not in own and trip.late[0]):
        others.setdefault(trip.train, trip)
    return text + "".join(
        f"; {trip.train} leaves {trip.origin} {minutes(trip.late[0])} late"
        for trip in others.values()
    )
