"""Every train is one that may run, and every unit is where its next train needs it."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from rescheduler.check.incremental import CheckScope
from rescheduler.railway.clock import clock
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip
from rescheduler.railway.violation import Rule, Violation


def check_formations(
    scenario: Scenario, plan: Plan, trips: Mapping[str, Trip]
) -> Iterator[Violation]:
    rules = scenario.rules
    for name, trip in trips.items():
        units = plan.units(name)
        types = [scenario.fleet.type_of(unit) for unit in units]
        families = {kind.family for kind in types}
        carriages, metres = sum(t.carriages for t in types), sum(t.length for t in types)
        faults = []
        if len(families) > 1:
            faults.append((Rule.MIXED_FAMILIES, f"couples {' to '.join(sorted(families))}"))
        if trip.families and (barred := families - trip.families - trip.substitutes):
            faults.append((Rule.WRONG_FAMILY, f"may not be run by {', '.join(sorted(barred))}"))
        if carriages > rules.max_carriages or len(units) > rules.max_units:
            faults.append((Rule.TOO_LONG, f"has {len(units)} units and {carriages} carriages"))
        if trip.max_length and metres > trip.max_length + 1e-6:
            faults.append(
                (
                    Rule.TOO_LONG,
                    f"is {metres:.0f} m long, for a platform of {trip.max_length:.0f} m",
                )
            )
        seats = sum(t.seats_first for t in types), sum(t.seats_second for t in types)
        short = seats[0] < trip.demand_first or seats[1] < trip.demand_second
        if plan.terms.seat_norm and units and short:
            faults.append((Rule.SEAT_NORM, "does not seat all its passengers"))
        for rule, fault in faults:
            yield Violation(rule, f"{trip} {fault}", trip.origin, trip.departure, (name,), units)


def follow_units(scenario: Scenario, plan: Plan, scope: CheckScope) -> Iterator[Violation]:
    trips, duties = scenario.timetable.trips, plan.duties(scenario.timetable)
    for unit in scope.units:
        for before, name in pairwise(("", *duties[unit])):
            if name not in scope.trips and before not in scope.trips and unit not in scope.rerouted:
                continue
            trip = trips[name]
            if found := _step(scenario, plan, unit, trips.get(before), trip):
                rule, fault = found
                message = f"unit {unit} cannot run {trip}: {fault}"
                yield Violation(rule, message, trip.origin, trip.departure, (trip.id,), (unit,))


def _step(
    scenario: Scenario, plan: Plan, unit: str, last: Trip | None, trip: Trip
) -> tuple[Rule, str] | None:
    """The fault, if any, in a unit's step from its last trip to its next."""
    if last and last.arrival > trip.departure:
        return Rule.UNIT_NOT_THERE, f"it is on {last} until {clock(last.arrival)}"
    station = last.destination if last else plan.starts[unit]
    if station != trip.origin:
        return Rule.UNIT_NOT_THERE, f"it is at {station}"
    feed = plan.before[trip.id]
    if unit in plan.staying(feed):
        if last and last.id in feed.arrivals:
            return None
        return Rule.UNIT_NOT_THERE, f"it should stand waiting for it, but runs {last} meanwhile"
    if last and trip.departure < (
        ready := last.arrival + scenario.network.stations[station].min_reuse
    ):
        return Rule.REUSE_TIME, f"it is not back from the yard until {clock(ready)}"
    return None
