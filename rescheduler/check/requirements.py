"""Failed units, delays and pins put requirements on the trains that do run."""

from collections.abc import Iterable, Iterator
from math import ceil

from rescheduler.railway.disruption import Delay, FailedUnit
from rescheduler.railway.pin import CompositionPin, DutyLock, Pin, TurnPin
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.violation import Rule, Violation


def check_failed_units(scenario: Scenario, plan: Plan) -> Iterator[Violation]:
    """A failed unit goes no further than its next turning station, or the train made up with it."""
    trips = scenario.timetable.trips
    for failure in (d for d in plan.disruptions if isinstance(d, FailedUnit)):
        since = failure.effect.start
        for trip in (trips[name] for name in plan.duties(scenario.timetable)[failure.unit]):
            if trip.departure in failure.effect and scenario.network.stations[trip.origin].turn:
                # The portions of a split are made up together, so each binds or frees the other.
                portions = plan.before[trip.id].departures
                fetched = any(
                    m.trip in portions and m.kind.from_yard and m.time < since for m in plan.moves
                )
                split = any(trips[t].departure < since for t in portions)
                if not (fetched or split):
                    message = f"{trip} runs with unit {failure.unit}, which has failed"
                    yield Violation(
                        Rule.FAILED_UNIT,
                        message,
                        trip.origin,
                        trip.departure,
                        (trip.id, *(t for t in portions if t != trip.id)),
                        (failure.unit,),
                    )


def check_times(published: Scenario, plan: Plan, names: Iterable[str]) -> Iterator[Violation]:
    """No train is early, faster than its supplement allows, or less late than reported."""
    timetable, faults = published.timetable, []
    for trip in (timetable.trips[name] for name in names if name in plan.delays):
        times = [t + late for t, late in zip(trip.events, plan.delays[trip.id], strict=True)]
        for k in range(len(times) - 1):
            running = ceil(
                (trip.events[k + 1] - trip.events[k]) * 100 / (100 + published.rules.supplement)
            )
            if times[k] < trip.events[k] or times[k + 1] - times[k] < (0 if k % 2 else running):
                faults.append((trip, "is earlier or faster than it can be"))
                break
    for delay in (d for d in plan.disruptions if isinstance(d, Delay) and d.until is None):
        trip, event = timetable.call(delay.train, delay.station)
        late = plan.delays[trip.id][event] if trip.id in plan.delays else 0
        to_come = delay.known_at is None or trip.events[event] + late >= delay.known_at
        if to_come and late < delay.delay and plan.units(trip.id):
            faults.append((trip, f"is less late than reported: {delay}"))
    for trip, fault in faults:
        yield Violation(Rule.TIMES, f"{trip} {fault}", trip.origin, trip.departure, (trip.id,))


def check_pins(scenario: Scenario, plan: Plan) -> Iterator[Violation]:
    for pin in plan.pins:
        if plan.blocked.isdisjoint(pin.trips) and not _holds(scenario, plan, pin):
            yield Violation(Rule.PIN, f"pin {pin.id} is not met: {pin}", trips=pin.trips)


def _holds(scenario: Scenario, plan: Plan, pin: Pin) -> bool:
    if isinstance(pin, TurnPin):
        connection = plan.after.get(pin.trips[0])
        return (connection is not None and pin.trips[1] in connection.departures) != pin.forbid
    if isinstance(pin, CompositionPin):
        return (
            scenario.fleet.composition(plan.units(pin.trips[0])) == pin.unit_types
        ) != pin.forbid
    assert isinstance(pin, DutyLock)
    failed = any(isinstance(d, FailedUnit) and d.unit == pin.unit for d in plan.disruptions)
    return failed or set(plan.duties(scenario.timetable)[pin.unit]) == set(pin.trips)
