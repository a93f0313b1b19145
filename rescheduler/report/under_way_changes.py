"""This module gives the orders for the trains that were under way towards a closure."""

from collections.abc import Iterator
from typing import assert_never

from rescheduler.railway.measures import endings_after_waits
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Change, ChangeKind
from rescheduler.railway.timetable import Trip
from rescheduler.railway.workings import StrandedAction, StrandedTrain
from rescheduler.report.causes import Causes
from rescheduler.report.comparison import Comparison
from rescheduler.report.hold_changes import Order, by_the_minute, passed_on


def stranded(plans: Comparison, causes: Causes) -> Iterator[Order]:
    """The orders that are new or changed, and those that are lifted."""

    def by_place(plan: Plan) -> dict[tuple[str, str, StrandedAction], StrandedTrain]:
        return {(own.train, own.station, own.action): own for own in plan.stranded}

    before, after = plans.before, plans.after
    was, now = by_place(before), by_place(after)
    ordered_anew = {own.train for place, own in now.items() if place not in was}
    for place, own in now.items():
        old = was.get(place)
        if not old or (
            (old.time, old.until) != (own.time, own.until) and own.train not in ordered_anew
        ):
            yield _order(plans, causes, own, old)
    for own in (own for place, own in was.items() if place not in now):
        if own.train not in ordered_anew and after.units(own.trip):
            yield _lifted(plans, causes, own)
    had, has = (set(endings_after_waits(plan)) for plan in (before, after))
    for trip in (plans.trips[name] for name in had ^ has):
        here = plans.name(trip.destination)
        if trip.id in has:
            waits = [own for own in after.stranded if own.train == trip.train]
            text = f"{trip.train} ends at {here} after its wait"
            cause = causes.stranded(waits[-1]) if waits else causes.trigger
        elif trip.id not in after.workings.endings and after.units(trip.id):
            text, cause = f"{trip.train} no longer ends at {here}", causes.trigger
        else:
            continue
        yield (
            Change(ChangeKind.STRANDED, trip.arrival, trip.destination, (trip.train,), text, cause),
            (),
        )


def _order(
    plans: Comparison, causes: Causes, own: StrandedTrain, old: StrandedTrain | None
) -> Order:
    trip, here, trains = plans.trips[own.trip], plans.name(own.station), [own.train]
    retimed: list[Trip] = []
    match own.action:
        case StrandedAction.ENDS:
            text = f"ends at {here}"
        case StrandedAction.GOES_BACK:
            text = f"goes back from {here}"
            if run := plans.ways_back.get(own.trip):
                back = plans.trips[run.trip]
                text += f" at {by_the_minute(back.departure)} to {plans.name(back.destination)}"
                text += f" as {back.train}" * (back.train != own.train)
                text += f", arriving {by_the_minute(back.arrival)}"
                trains += [back.train] * (back.train != own.train)
        case StrandedAction.WAITS:
            retimed, until = plans.retimed_with(trip), own.until or own.time
            place = f"{'outside' if own.event % 2 else 'at'} {here}"
            was = until if old is None or old.until is None else old.until
            verb = f"may go on again from {here} at" if until < was else f"waits {place} until"
            text = f"{verb} {by_the_minute(until)}" + f" instead of {by_the_minute(was)}" * (
                was != until
            )
            text += passed_on(retimed)
        case _:
            assert_never(own.action)
    text, cause = f"{own.train} {text}", causes.stranded(own)
    return Change(ChangeKind.STRANDED, own.time, own.station, tuple(trains), text, cause), retimed


def _lifted(plans: Comparison, causes: Causes, own: StrandedTrain) -> Order:
    retimed, here = plans.retimed_with(plans.trips[own.trip]), plans.name(own.station)
    was = {
        StrandedAction.ENDS: "ends at",
        StrandedAction.GOES_BACK: "goes back from",
        StrandedAction.WAITS: "waits at",
    }[own.action]
    text = f"{own.train} may go on again, and no longer {was} {here}{passed_on(retimed)}"
    time = max(own.time, plans.now)
    return Change(
        ChangeKind.STRANDED, time, own.station, (own.train,), text, causes.trigger
    ), retimed


def driving_on(plans: Comparison, causes: Causes) -> Iterator[Change]:
    """The trains that are still to run over a closed line, each once."""
    before, after = plans.before, plans.after
    if before.formations is after.formations or not plans.news:
        return
    running = (plans.trips[name] for name in causes.cuts.running_on if after.units(name))
    listed = {own.train for own in after.stranded if own.action is not StrandedAction.ENDS}
    listed.update(run.train for run in after.workings.runs)
    for trip in sorted(running, key=lambda trip: (trip.departure, trip.id)):
        if trip.arrival > plans.now and trip.train not in listed:
            listed.add(trip.train)
            text = f"{trip.train} {trip.origin}-{trip.destination} drives on to clear the line"
            cause = causes.driving_on(trip)
            yield Change(
                ChangeKind.RUNS_ON, trip.departure, trip.origin, (trip.train,), text, cause
            )
