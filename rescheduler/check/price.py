"""The cost of a plan, item by item, and its key figures."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from math import ceil

from rescheduler.check.shunting import yard_units
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Figures
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import ConnectionKind, Trip, Turn, turn_pattern

Item = tuple[str, float]
"""The name of a cost, and the quantity that it is charged on."""


def price(scenario: Scenario, plan: Plan) -> tuple[dict[str, float], Figures]:
    """A plan that revises the day is charged from its `now` on, and against the reference."""
    reference = scenario.reference if plan.now is not None else None
    now = -float("inf") if plan.now is None else plan.now
    charged: dict[str, float] = defaultdict(float)
    whole_day: dict[str, float] = defaultdict(float)
    waiting = {m.trip for m in plan.moves if m.time >= now and not m.kind.from_yard}
    for trip in scenario.timetable.in_order:
        items = list(running_items(scenario, plan, trip))
        for name, quantity in items:
            whole_day[name] += quantity
        if trip.departure < now:
            items = []
        elif reference and trip.id not in plan.blocked:
            items += deviation_items(scenario, plan, reference, trip)
        if plan.units(trip.id):
            onward = (scenario.timetable.trips[name] for name in plan.after[trip.id].departures)
            if trip.departure >= now:
                items += shunting_items(scenario, plan, reference, trip.id, arriving=False)
            if trip.arrival >= now or trip.id in waiting or any(t.departure >= now for t in onward):
                items += shunting_items(scenario, plan, reference, trip.id, arriving=True)
        for name, quantity in items:
            charged[name] += quantity

    units = scenario.fleet.units
    used = set[str]().union(*plan.formations.values())
    morning = Counter((station, units[unit].type) for unit, station in plan.starts.items())
    timetable = scenario.timetable
    wished = _evening(scenario, reference, timetable.as_published) if reference else morning
    charged["end_deviation"] = (wished - _evening(scenario, plan, timetable.in_order)).total()
    if plan.now is None:
        stated = Counter((unit.station, unit.type) for unit in units.values() if unit.station)
        charged["start_deviation"] = (stated - morning).total()
        charged["unit_used"] = sum(scenario.fleet.type_of(unit).cost for unit in used)
    charged["turn_pattern"] = len(turn_patterns(scenario, plan))

    costs = plan.terms.applied_to(scenario.costs)
    parts = {name: getattr(costs, name) * quantity for name, quantity in charged.items()}
    parts |= delay_cost(scenario, plan)
    return {name: cost for name, cost in sorted(parts.items()) if cost}, Figures(
        trains=len({trip.train for trip in scenario.timetable.in_order}),
        trips=len(scenario.timetable.trips),
        units=len(used),
        blocked_trips=len(plan.blocked),
        cancelled_trips=len(plan.cancelled),
        carriage_km=whole_day["carriage_km"],
        seat_shortage_km=whole_day["seat_shortage_km"],
        shunting_moves=len(plan.moves),
        end_deviation=int(charged["end_deviation"]),
    )


def delay_cost(scenario: Scenario, plan: Plan) -> dict[str, float]:
    late = [scenario.timetable.trips[name] for name in plan.delays if name not in plan.blocked]
    seconds = sum(trip.late[1] for trip in late if plan.now is None or trip.arrival >= plan.now)
    cost = plan.terms.applied_to(scenario.costs).delay_minute * seconds / 60
    return {"delay_minute": cost} if cost else {}


def turn_patterns(scenario: Scenario, plan: Plan) -> dict[Turn, int]:
    trips = scenario.timetable.trips
    turns = [
        [trips[t] for t in c.trips] for c in plan.connections if c.kind is ConnectionKind.TURNAROUND
    ]
    coming = (turn_pattern(a, d) for a, d in turns if plan.now is None or d.departure >= plan.now)
    return dict(sorted(Counter(coming).items()))


def _evening(scenario: Scenario, plan: Plan, trips: Iterable[Trip]) -> Counter[tuple[str, str]]:
    last = {unit: trip.destination for trip in trips for unit in plan.units(trip.id)}
    units = scenario.fleet.units
    return Counter((last.get(unit, start), units[unit].type) for unit, start in plan.starts.items())


def running_items(scenario: Scenario, plan: Plan, trip: Trip) -> Iterator[Item]:
    if trip.id in plan.blocked:
        yield "blocked_trip", 1
        return
    types = [scenario.fleet.type_of(unit) for unit in plan.units(trip.id)]
    yield "cancelled_trip", not types
    yield "carriage_km", trip.km * sum(kind.carriages for kind in types)
    for spare in (
        sum(kind.seats_first for kind in types) - trip.demand_first,
        sum(kind.seats_second for kind in types) - trip.demand_second,
    ):
        yield "empty_seat_km" if spare > 0 else "seat_shortage_km", trip.km * abs(spare)


def deviation_items(scenario: Scenario, plan: Plan, reference: Plan, trip: Trip) -> Iterator[Item]:
    fleet = scenario.fleet
    has, had = (fleet.composition(p.units(trip.id)) for p in (plan, reference))
    yield "undone_change", plan.announced.compositions.get(trip.id, has) != has
    if has and had and has != had:
        new, old = (sum(fleet.types[name].carriages for name in train) for train in (has, had))
        per_conductor = scenario.rules.carriages_per_conductor
        yield "changed_composition", 1
        yield "shorter_composition", new < old
        yield "longer_composition", new > old
        yield "extra_conductor", ceil(new / per_conductor) > ceil(old / per_conductor)
        yield "other_family", fleet.types[has[0]].family != fleet.types[had[0]].family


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
    if not (moved and planned):
        yield "new_shunting", bool(moved)
        yield "dropped_shunting", bool(planned)
        return
    whole, was_whole = moved == plan.units(trip), planned == reference.units(trip)
    differs = scenario.fleet.composition(moved) != scenario.fleet.composition(planned)
    if whole and was_whole:
        yield "changed_finisher" if arriving else "changed_starter", differs
    elif whole or was_whole or len(moved) != len(planned):
        yield "changed_shunting", 1
    else:
        yield "changed_shunting_type", differs
