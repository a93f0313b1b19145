"""Each trip of a plan is charged for running, for shunting, and for leaving the reference plan."""

from collections.abc import Iterator, Sequence
from math import ceil

from rescheduler.check.shunting import yard_units
from rescheduler.railway.fleet import Composition, UnitType
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import ConnectionKind, Trip

Item = tuple[str, float]
"""The name of a cost, and the quantity that it is charged on."""


def running_items(scenario: Scenario, plan: Plan, trip: Trip) -> Iterator[Item]:
    if trip.id in plan.blocked:
        yield "blocked_trip", not trip.empty
        return
    types = [scenario.fleet.type_of(unit) for unit in plan.units(trip.id)]
    if trip.empty:
        yield "empty_run", bool(types)
        yield "empty_km", trip.km * bool(types)
    elif not types:
        yield "cancelled_trip", 1
        yield "cancelled_km", trip.km
        yield "cancelled_passenger_km", trip.km * trip.passengers
    if types and trip.families and types[0].family not in trip.families:
        yield "substitute_km", trip.km
    yield from _capacity_items(trip, types)
    feed = scenario.timetable.before.get(trip.id)
    if feed and feed.carries_passengers:
        own = plan.before.get(trip.id)
        for feeder in (
            scenario.timetable.trips[name] for name in feed.arrivals if plan.units(name)
        ):
            aboard = min(feeder.passengers, trip.passengers)
            if not types:
                yield "passenger_put_off", aboard
            elif not (own and own.carries_passengers and feeder.id in own.arrivals):
                yield "set_swap", 1
                yield "passenger_swapped", aboard


def _capacity_items(trip: Trip, types: Sequence[UnitType]) -> Iterator[Item]:
    yield "carriage_km", trip.km * sum(kind.carriages for kind in types)
    for spare in (
        sum(kind.seats_first for kind in types) - trip.demand_first,
        sum(kind.seats_second for kind in types) - trip.demand_second,
    ):
        yield "empty_seat_km" if spare > 0 else "seat_shortage_km", trip.km * abs(spare)


def deviation_items(scenario: Scenario, plan: Plan, reference: Plan, trip: Trip) -> Iterator[Item]:
    fleet = scenario.fleet
    has, had = (fleet.composition(p.units(trip.id)) for p in (plan, reference))
    if has and had and has != had:
        new, old = (sum(fleet.types[name].carriages for name in train) for train in (has, had))
        per_conductor = scenario.rules.carriages_per_conductor
        yield "changed_composition", 1
        yield "shorter_composition", new < old
        yield "longer_composition", new > old
        yield "extra_conductor", ceil(new / per_conductor) > ceil(old / per_conductor)
        yield "other_family", fleet.types[has[0]].family != fleet.types[had[0]].family
    told = plan.announced.compositions.get(trip.id, had)
    if has and has != told:
        yield "changed_trip", bool(told)
        yield "unasked_gain", _gain(scenario, plan, trip, has, [own for own in (had, told) if own])


def _gain(
    scenario: Scenario, plan: Plan, trip: Trip, has: Composition, earlier: Sequence[Composition]
) -> float:
    """What a composition saves on the best earlier one. Other demand is a reason for any gain."""
    published = (scenario.timetable.original or scenario.timetable).trips.get(trip.id)
    if not (earlier and published and published.passengers == trip.passengers):
        return 0
    costs = plan.terms.applied_to(scenario.costs)

    def cost(composition: Composition) -> float:
        items = _capacity_items(trip, [scenario.fleet.types[name] for name in composition])
        return float(sum(getattr(costs, name) * quantity for name, quantity in items))

    return max(0, min(map(cost, earlier)) - cost(has))


def shunting_items(
    scenario: Scenario, plan: Plan, reference: Plan | None, trip: str, arriving: bool
) -> Iterator[Item]:
    moved = yard_units(plan, trip, arriving)
    yield "shunting", bool(moved)
    if (plan.after if arriving else plan.before)[trip].pooled:
        yield ("to_pool" if arriving else "from_pool") + ("_shunting" if moved else ""), 1
    if reference is None:
        published = scenario.timetable.before.get(trip)
        if not arriving and published and published.kind is ConnectionKind.TURNAROUND:
            yield "broken_turnaround", not plan.before[trip].arrivals
        return
    planned = yard_units(reference, trip, arriving) if reference.units(trip) else ()
    announced, types = plan.announced, scenario.fleet.composition
    told = (announced.stabled if arriving else announced.fetched).get(trip, types(planned))
    yield "changed_move", types(moved) != told
    if not (moved and planned):
        yield "new_shunting", bool(moved)
        yield "dropped_shunting", bool(planned)
        return
    whole, was_whole = moved == plan.units(trip), planned == reference.units(trip)
    differs = types(moved) != types(planned)
    if whole and was_whole:
        yield "changed_finisher" if arriving else "changed_starter", differs
    elif whole or was_whole or len(moved) != len(planned):
        yield "changed_shunting", 1
    else:
        yield "changed_shunting_type", differs
