"""These functions find the measures and orders that a plan has, but does not record as such."""

from rescheduler.railway.fleet import Fleet
from rescheduler.railway.plan import Plan
from rescheduler.railway.timetable import Timetable, Trip


def endings_after_waits(plan: Plan) -> list[str]:
    """The trips after which a train ends because it has waited long, and not at a closure."""
    ordered = {own.trip for own in plan.stranded if own.until is None}
    return [name for name in plan.workings.endings if name not in ordered and plan.units(name)]


def is_substitute(fleet: Fleet, plan: Plan, trip: Trip) -> bool:
    """Whether a trip runs with a family other than those that should run it."""
    units = plan.units(trip.id)
    return bool(units and trip.families) and fleet.type_of(units[0]).family not in trip.families


def swapped_from(timetable: Timetable, plan: Plan, trip: str) -> tuple[str, ...]:
    """The trips whose passengers have to change to another set to go on with this one."""
    feed, own = timetable.before.get(trip), plan.before.get(trip)
    if not (feed and feed.carries_passengers and plan.units(trip)):
        return ()
    joined = own.arrivals if own and own.carries_passengers else ()
    left = (name for name in feed.arrivals if plan.units(name) and name not in joined)
    return tuple(name for name in left if name not in plan.workings.endings)
