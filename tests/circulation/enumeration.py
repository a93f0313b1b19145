"""The optimum of a tiny case by brute force, with the checker as the only judge.

It tries every order of real units on every trip and every way to connect the trips, and so shares
nothing with the composition model. With holds, each train leaves as soon as its units let it.
"""

from dataclasses import replace
from itertools import combinations, permutations, product

from rescheduler.check.checker import check
from rescheduler.check.connections import check_connections
from rescheduler.circulation.problem import Problem
from rescheduler.railway.amended import day_of
from rescheduler.railway.plan import Plan
from rescheduler.railway.terms import Terms
from rescheduler.railway.timetable import Connection, ConnectionKind
from rescheduler.recovery.retiming import with_held_trains, without_unused_runs
from rescheduler.shunting.replan import ShuntingReplanner

LONGEST_HOLD = 900


def cheapest(scenario, at_most, problem=None, may_pool=lambda a, d: False, terms=None, measures=()):
    """Infinite if every plan costs more than `at_most`, which only serves to save time.

    Of a `problem` it takes only the amended timetable, with the empty runs that may be used.
    """
    problem = problem or Problem(scenario, terms=terms or Terms())
    day, reference = problem.scenario, problem.in_force
    now = problem.now if reference else None
    before = day_of(scenario, reference) if reference else scenario
    begun = [m for m in reference.moves if m.time < now] if reference else []
    trips = [trip for trip in day.timetable.in_order if trip.id not in problem.blocked]
    best = float("inf")

    def hopeless(formations):
        """No cost is negative, so the cost of running alone can rule a plan out."""
        costs, total = day.costs, 0
        for trip in trips[: len(formations)]:
            if now is None or trip.departure >= now:
                types = [scenario.fleet.type_of(unit) for unit in formations[trip.id]]
                total += costs.carriage_km * trip.km * sum(kind.carriages for kind in types)
                total += costs.cancellation(trip.km, trip.passengers) * (
                    not types and not trip.empty
                )
                short = trip.demand_second - sum(kind.seats_second for kind in types)
                total += costs.seat_shortage_km * trip.km * max(0, short)
                if reference and types and (had := reference.units(trip.id)):
                    same = [kind.name for kind in types] == [*scenario.fleet.composition(had)]
                    total += costs.changed_trip * (not same)
                if trip.empty and types:
                    total += costs.empty_run + costs.empty_km * trip.km
        return total > min(best, at_most)

    for formations, starts in _formations(day, trips, reference, now, hopeless, measures):
        for connections in _connections(day, formations, may_pool, measures):
            plan = Plan(
                *(starts, formations, connections, (), problem.blocked, problem.disruptions, now),
                terms=problem.terms,
                delays=problem.delays,
                workings=problem.workings,
                stranded=problem.stranded,
                released=problem.released,
            )
            if "swap" not in measures and any(_shunts_a_portion(day, plan, c) for c in connections):
                continue
            plan = without_unused_runs(plan, frozenset())
            if "hold" in measures and not (plan := _held(scenario, problem, plan)):
                continue
            timed = day_of(scenario, plan)
            if any(check_connections(timed, plan, connections)):
                continue
            plan = ShuntingReplanner(timed, before, reference, begun).replan(plan)
            verdict = check(scenario, plan, reference)
            if not verdict.violations:
                best = min(best, verdict.cost)
    return best


def _shunts_a_portion(day, plan, connection):
    """Whether a split or combine has any shunting but that in the place of a missing portion."""
    published = connection.carries_passengers and day.timetable.after[connection.arrivals[0]]
    if not published or len(published.trips) < 3:
        return False
    splits = published.kind is ConnectionKind.SPLIT
    whole, portions = (published.arrivals, published.departures)[:: 1 if splits else -1]
    if any(plan.shunted(connection, trip) for trip in portions if plan.units(trip)):
        return True
    units, moved = plan.units(whole[0]), plan.shunted(connection, whole[0])
    return any(
        plan.units(t) and units[end] in moved for t, end in zip(portions, (0, -1), strict=True)
    )


def _held(scenario, problem, plan):
    """With the shortest holds that let every train have its units. None if one is too long."""
    timed = plan
    while True:
        day = day_of(scenario, timed)
        short = (
            (trip, ready)
            for trip in day.timetable.in_order
            if plan.units(trip.id) and trip.departure >= plan.now
            if (ready := _ready(day, plan, trip)) > trip.departure
        )
        trip, ready = next(short, (None, 0))
        if trip is None:
            return timed
        timed = with_held_trains(scenario, plan, {**timed.holds, trip.id: ready})
        for name, until in timed.holds.items():
            own = problem.scenario.timetable.trips[name]
            fixed = own.empty or name in problem.past.formations
            if (
                fixed
                or until > own.departure + LONGEST_HOLD
                or not day.network.stations[own.origin].turn
            ):
                return None


def _ready(day, plan, trip):
    station, trips, feed = (
        day.network.stations[trip.origin],
        day.timetable.trips,
        plan.before[trip.id],
    )
    shunts = sum(bool(plan.shunted(feed, name)) for name in feed.trips) * (len(feed.trips) == 2)
    turn = station.min_turn * (feed.kind is ConnectionKind.TURNAROUND)
    times = [trips[a].arrival + turn + shunts * station.coupling_time for a in feed.arrivals]
    for unit in plan.shunted(feed, trip.id):
        duty = plan.duties(day.timetable)[unit]
        times += [trips[t].arrival + station.min_reuse for t in duty[: duty.index(trip.id)][-1:]]
        moves = day.reference.moves
        if not any(m.trip == trip.id and m.kind.from_yard and m.time < plan.now for m in moves):
            times.append(plan.now + station.move_time + station.coupling_time)
    return max(times, default=0)


def _formations(scenario, trips, reference, now, hopeless, measures):
    units, slack = scenario.fleet.units, LONGEST_HOLD * ("hold" in measures)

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
            if (place := where.get(unit, there))[0] == trip.origin
            and place[1] <= trip.departure + slack
        ]
        trains = [train for size in (1, 2, 3, 0) for train in permutations(at_hand, size)]
        if reference and trip.departure < now:
            trains = [reference.units(trip.id)]
        for train in trains:
            families = {scenario.fleet.type_of(unit).family for unit in train}
            allowed = trip.families.union(trip.substitutes if "substitute" in measures else ())
            if len(families) < 2 and not (trip.families and families - allowed):
                yield from extend(
                    formations | {trip.id: train},
                    dict.fromkeys(train, trip.origin) | starts,
                    where | dict.fromkeys(train, (trip.destination, trip.arrival)),
                )

    starts = dict(reference.starts) if reference else {}
    return extend({}, starts, {unit: (station, 0) for unit, station in starts.items()})


def _connections(scenario, formations, may_pool, measures):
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
    for size in range(len(through) + 1 if "swap" in measures else 1):
        for swapped in combinations(through, size):
            kept = [c for c in through if c not in swapped]
            if all(_shares_a_unit(formations, c) for c in kept):
                yield from _turnarounds(scenario, formations, running, kept, may_pool, measures)


def _shares_a_unit(formations, connection):
    came = {unit for trip in connection.arrivals for unit in formations[trip]}
    return any(came.intersection(formations[trip]) for trip in connection.departures)


def _turnarounds(scenario, formations, running, through, may_pool, measures):
    trips, slack = scenario.timetable.trips, LONGEST_HOLD * ("hold" in measures)
    ending = [t for t in running if not any(t in c.arrivals for c in through)]
    beginning = [t for t in running if not any(t in c.departures for c in through)]

    def ways(d):
        yield Connection(ConnectionKind.STARTER, (), (d,))
        for a in ending:
            meet = (
                trips[a].destination == trips[d].origin
                and trips[a].arrival <= trips[d].departure + slack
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
