"""Any plan can be measured by the indicators of tables 34 and 35 in Leijte (2012)."""

from collections import Counter, defaultdict

from rescheduler.check.trip_cost import deviation_items, running_items, shunting_items
from rescheduler.railway.amended import day_of
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Indicators
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import ConnectionKind


def indicators(scenario: Scenario, plan: Plan) -> Indicators:
    """The indicators over the whole day, with changes counted against the reference plan.

    The plan must be complete enough to be priced. A divided trip counts as one.
    """
    scenario = day_of(scenario, plan)
    reference, timetable = scenario.reference or plan, scenario.timetable
    total: dict[str, float] = defaultdict(float)
    counted: dict[str, set[str]] = defaultdict(set)
    whole: dict[str, str] = {}
    for division in plan.workings.divisions:
        whole[division.rest] = whole.get(division.trip, division.trip)
    for trip in timetable.in_order:
        items = list(running_items(scenario, plan, trip))
        if plan.units(trip.id):
            items += deviation_items(scenario, plan, reference, trip)
            for arriving in (False, True):
                items += shunting_items(scenario, plan, reference, trip.id, arriving)
        elif reference.units(trip.id):
            ends = reference.before[trip.id], reference.after[trip.id]
            items += [("dropped_shunting", bool(reference.shunted(c, trip.id))) for c in ends]
        if trip.id in plan.blocked:
            total["blocked_km"] += trip.km * (trip.demand_first + trip.demand_second)
        for name, quantity in items:
            total[name] += quantity
            if quantity:
                counted[name].add(whole.get(trip.id, trip.id))

    coming = [
        c
        for c in plan.connections
        if c.kind is ConnectionKind.TURNAROUND
        and (plan.now is None or timetable.trips[c.departures[0]].departure >= plan.now)
    ]
    new = [c for c in coming if c.pooled or c.trips in plan.announced.turnarounds]
    everything, flexible = (Counter(map(timetable.station_of, cs)) for cs in (coming, new))
    changed = ("changed_shunting", "changed_shunting_type", "changed_starter", "changed_finisher")
    return Indicators(
        carriage_km=total["carriage_km"],
        km_over_norm=total["seat_shortage_km"],
        blocked_passenger_km=total["blocked_km"],
        shunting_activities=int(total["shunting"]),
        trips_over_norm=len(counted["seat_shortage_km"]),
        dropped_shunting=int(total["dropped_shunting"]),
        new_shunting=int(total["new_shunting"]),
        changed_shunting=int(sum(total[name] for name in changed)),
        trips_less_capacity=len(counted["shorter_composition"]),
        trips_more_capacity=len(counted["longer_composition"]),
        trips_extra_conductor=len(counted["extra_conductor"]),
        flexible_turnarounds={
            code: (flexible[code], everything[code]) for code in sorted(flexible)
        },
    )
