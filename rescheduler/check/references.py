"""Whether a plan speaks of this scenario, and of all of it. The other checks rely on that."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain
from operator import attrgetter

from rescheduler.railway.amended import amended
from rescheduler.railway.disruption import Disruption, ExtraTrain
from rescheduler.railway.errors import InputError
from rescheduler.railway.pin import Pin
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip
from rescheduler.railway.violation import Rule, Violation


def check_situation(scenario: Scenario, plan: Plan) -> Iterator[Violation]:
    """Whether its disruptions, delays and pins can be read against the scenario at all."""
    day = scenario
    items: list[Disruption | Pin] = [*plan.disruptions, *plan.pins]
    for k, item in enumerate(items):
        try:
            if item.located(day.network, day.fleet, day.timetable) != item:
                raise InputError("it does not use the scenario's own codes")
            if isinstance(item, ExtraTrain):
                day = amended(scenario, plan.disruptions[: k + 1], {})
        except InputError as error:
            yield Violation(Rule.UNKNOWN_REFERENCE, f"{item.kind} {item.id}: {error}")
            return
    for name, late in plan.delays.items():
        if name not in day.timetable.trips or len(late) != len(day.timetable.trips[name].events):
            yield Violation(Rule.UNKNOWN_REFERENCE, f'the delays of "{name}" fit no trip')


def check_references(
    scenario: Scenario, plan: Plan, focus: Mapping[str, Trip]
) -> Iterator[Violation]:
    trips, units = scenario.timetable.trips, scenario.fleet.units
    arrivals, departures = (
        Counter(chain.from_iterable(map(attrgetter(side), plan.connections)))
        for side in ("arrivals", "departures")
    )
    named_trips = {*plan.formations, *plan.blocked, *(move.trip for move in plan.moves)}
    named_trips.update(arrivals, departures)
    named_trips.update(plan.announced.compositions, *plan.announced.turnarounds)
    named_units = set(plan.starts).union(*plan.formations.values(), *(m.units for m in plan.moves))
    stations = {*plan.starts.values(), *(move.station for move in plan.moves)}
    unknown = [
        f'the scenario has no {noun} "{name}"'
        for noun, names in (
            ("trip", named_trips - trips.keys()),
            ("unit", named_units - units.keys()),
            ("station", stations - scenario.network.stations.keys()),
        )
        for name in sorted(names)
    ]
    if unknown:
        yield from (Violation(Rule.UNKNOWN_REFERENCE, message) for message in unknown)
        return

    for unit in units:
        if unit not in plan.starts:
            yield Violation(Rule.INCOMPLETE, f"unit {unit} begins the day nowhere", units=(unit,))
    twice = [ends for ends in (arrivals, departures) if ends.total() > len(ends)]
    for trip in (trips if twice else focus).values():
        ends = 1 if plan.units(trip.id) else 0
        if (trip.id in plan.formations) == (trip.id in plan.blocked):
            fault = "must either have a formation or be blocked"
        elif (departures[trip.id], arrivals[trip.id]) != (ends, ends):
            fault = "needs one connection at each end" if ends else "has a connection but no units"
        else:
            continue
        yield Violation(Rule.INCOMPLETE, f"{trip} {fault}", trip.origin, trip.departure, (trip.id,))
