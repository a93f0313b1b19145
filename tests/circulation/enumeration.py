"""The optimum of a tiny case by brute force, with the checker as the only judge.

It tries every order of real units on every trip and every way to connect the trips, and so shares
nothing with the composition model.
"""

from dataclasses import replace
from itertools import combinations, permutations, product

from rescheduler.check.checker import check
from rescheduler.check.connections import check_connections
from rescheduler.railway.plan import Plan
from rescheduler.railway.terms import Terms
from rescheduler.railway.timetable import Connection, ConnectionKind
from rescheduler.shunting.replan import ShuntingReplanner


def cheapest(
    scenario, at_most, state=None, blocked=frozenset(), may_pool=lambda a, d: False, terms=None
):
    """Infinite if every plan costs more than `at_most`, which only serves to save time."""
    reference = scenario.reference if state else None
    now = state.now if state else None
    shunter = ShuntingReplanner(
        scenario,
        scenario,
        reference,
        [m for m in reference.moves if m.time < now] if state else [],
    )
    trips = [trip for trip in scenario.timetable.in_order if trip.id not in blocked]
    best = float("inf")

    def hopeless(formations):
        """No cost is negative, so the cost of running alone can rule a plan out."""
        costs, total = scenario.costs, 0
        for trip in trips[: len(formations)]:
            if now is None or trip.departure >= now:
                types = [scenario.fleet.type_of(unit) for unit in formations[trip.id]]
                total += costs.carriage_km * trip.km * sum(kind.carriages for kind in types)
                total += costs.cancelled_trip * (not types)
                short = trip.demand_second - sum(kind.seats_second for kind in types)
                total += costs.seat_shortage_km * trip.km * max(0, short)
        return total > min(best, at_most)

    for formations, starts in _formations(scenario, trips, reference, now, hopeless):
        for connections in _connections(scenario, formations, may_pool):
            disruptions = state.disruptions if state else ()
            plan = Plan(
                starts,
                formations,
                connections,
                (),
                blocked,
                disruptions,
                now,
                terms=terms or Terms(),
            )
            if any(check_connections(scenario, plan, connections)):
                continue
            verdict = check(scenario, shunter.replan(plan), reference)
            if not verdict.violations:
                best = min(best, verdict.cost)
    return best


def _formations(scenario, trips, reference, now, hopeless):
    units = scenario.fleet.units

    def extend(formations, starts, where):
        if hopeless(formations):
            return
        if len(formations) == len(trips):
            idle = [unit for unit in units if unit not in starts]
            wished = {unit.station for unit in units.values() if unit.station} or {"A"}
            for places in product(sorted(wished), repeat=len(idle)):
                yield formations, starts | dict(zip(idle, places, strict=True))
            return
        trip = trips[len(formations)]
        there = (trip.origin, 0)
        at_hand = [
            unit
            for unit in units
            if (place := where.get(unit, there))[0] == trip.origin and place[1] <= trip.departure
        ]
        trains = [train for size in (1, 2, 3, 0) for train in permutations(at_hand, size)]
        if reference and trip.departure < now:
            trains = [reference.units(trip.id)]
        for train in trains:
            if len({scenario.fleet.type_of(unit).family for unit in train}) < 2:
                yield from extend(
                    formations | {trip.id: train},
                    dict.fromkeys(train, trip.origin) | starts,
                    where | dict.fromkeys(train, (trip.destination, trip.arrival)),
                )

    starts = dict(reference.starts) if reference else {}
    return extend({}, starts, {unit: (station, 0) for unit, station in starts.items()})


def _connections(scenario, formations, may_pool):
    trips = scenario.timetable.trips
    running = [name for name, units in formations.items() if units]
    through = []
    for published in scenario.timetable.connections:
        ins, outs = (
            tuple(t for t in side if t in running)
            for side in (published.arrivals, published.departures)
        )
        if published.carries_passengers and ins and outs:
            kind = published.kind if len(ins + outs) == 3 else ConnectionKind.THROUGH
            through.append(Connection(kind, ins, outs))
    ending = [t for t in running if not any(t in c.arrivals for c in through)]
    beginning = [t for t in running if not any(t in c.departures for c in through)]

    def ways(d):
        yield Connection(ConnectionKind.STARTER, (), (d,))
        for a in ending:
            meet = (
                trips[a].destination == trips[d].origin and trips[a].arrival <= trips[d].departure
            )
            if meet and set(formations[a]) & set(formations[d]):
                turnaround = Connection(ConnectionKind.TURNAROUND, (a,), (d,))
                if turnaround in scenario.timetable.connections:
                    yield turnaround
                if may_pool(trips[a], trips[d]):
                    shared = [unit for unit in formations[d] if unit in formations[a]]
                    for size in range(len(shared)):
                        for back in combinations(shared, size):
                            yield replace(turnaround, pooled=True, via_yard=back)

    for chosen in product(*map(ways, beginning)):
        taken = [a for connection in chosen for a in connection.arrivals]
        if len(taken) == len(set(taken)):
            rest = [Connection(ConnectionKind.FINISHER, (a,), ()) for a in ending if a not in taken]
            yield (*through, *chosen, *rest)
