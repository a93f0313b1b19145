"""A plan must name only what its scenario has, and cover all of it. Other checks rely on that."""

from collections import Counter
from collections.abc import Iterator

from rescheduler.check.incremental import CheckScope
from rescheduler.railway.amended import amended, on_time
from rescheduler.railway.disruption import Disruption, ExtraTrain
from rescheduler.railway.errors import InputError
from rescheduler.railway.pin import Pin
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.violation import Rule, Violation


def check_readable(scenario: Scenario, plan: Plan) -> Iterator[Violation]:
    """Check that the plan's disruptions, delays, holds and pins make sense in the scenario."""
    day = scenario
    for k, item in enumerate(plan.disruptions):
        if (fault := _unreadable(day, item)) and not _names_special_run(scenario, plan, item):
            yield fault
            return
        if isinstance(item, ExtraTrain):
            day = amended(scenario, plan.disruptions[: k + 1], {})
    try:
        day = on_time(scenario, plan) if plan.workings else day
    except InputError as error:
        yield Violation(Rule.UNKNOWN_REFERENCE, f"in the special workings: {error}")
        return
    yield from filter(None, (_unreadable(day, pin) for pin in plan.pins))
    for own in plan.stranded:
        trip = day.timetable.trips.get(own.trip)
        if not (trip and 0 <= own.event < len(trip.events)):
            yield Violation(Rule.UNKNOWN_REFERENCE, f'the stranded trip "{own.trip}" is unknown')
    for name in sorted(plan.holds.keys() - day.timetable.trips.keys()):
        yield Violation(Rule.UNKNOWN_REFERENCE, f'the held trip "{name}" is unknown')
    for name, late in plan.delays.items():
        if name not in day.timetable.trips or len(late) != len(day.timetable.trips[name].events):
            yield Violation(Rule.UNKNOWN_REFERENCE, f'the delays of "{name}" fit no trip')


def _names_special_run(scenario: Scenario, plan: Plan, item: Disruption) -> bool:
    """Whether a disruption makes sense once the trains that the plan adds are known."""
    try:
        return bool(plan.workings.runs) and not _unreadable(on_time(scenario, plan), item)
    except InputError:
        return False


def _unreadable(day: Scenario, item: Disruption | Pin) -> Violation | None:
    try:
        if item.resolve(day.network, day.fleet, day.timetable) != item:
            raise InputError("it does not use the scenario's own codes")
    except InputError as error:
        return Violation(Rule.UNKNOWN_REFERENCE, f"{item.kind} {item.id}: {error}")
    return None


def check_completeness(scenario: Scenario, plan: Plan, scope: CheckScope) -> Iterator[Violation]:
    """Check that all names are known, and that every unit and trip is accounted for."""
    if not scope.partial:
        if unknown := list(_unknown(scenario, plan)):
            yield from unknown
            return
        for unit in scenario.fleet.units:
            if unit not in plan.starts:
                message = f"unit {unit} begins the day nowhere"
                yield Violation(Rule.INCOMPLETE, message, units=(unit,))
    arrivals = Counter(trip for connection in scope.connections for trip in connection.arrivals)
    departures = Counter(trip for connection in scope.connections for trip in connection.departures)
    for trip in scope.trips.values():
        ends = 1 if plan.units(trip.id) else 0
        if (trip.id in plan.formations) == (trip.id in plan.blocked):
            fault = "must either have a formation or be blocked"
        elif (departures[trip.id], arrivals[trip.id]) != (ends, ends):
            fault = "needs one connection at each end" if ends else "has a connection but no units"
        else:
            continue
        yield Violation(Rule.INCOMPLETE, f"{trip} {fault}", trip.origin, trip.departure, (trip.id,))


def _unknown(scenario: Scenario, plan: Plan) -> Iterator[Violation]:
    trips = {*plan.formations, *plan.blocked, *(move.trip for move in plan.moves)}
    trips.update(plan.after, plan.before, plan.announced.compositions, *plan.announced.turnarounds)
    trips.update(plan.announced.fetched, plan.announced.stabled)
    units = set(plan.starts).union(*plan.formations.values(), *(m.units for m in plan.moves))
    stations = {*plan.starts.values(), *(move.station for move in plan.moves)}
    for noun, names in (
        ("trip", trips - scenario.timetable.trips.keys()),
        ("unit", units - scenario.fleet.units.keys()),
        ("yard with tracks at", plan.yards.keys() - scenario.network.yards.keys()),
        ("station", stations - scenario.network.stations.keys()),
    ):
        for name in sorted(names):
            yield Violation(Rule.UNKNOWN_REFERENCE, f'the scenario has no {noun} "{name}"')
