"""What has to be looked at in a plan: all of it, or what can differ from a clean one."""

from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass

from rescheduler.railway.clock import DAWN
from rescheduler.railway.difference import either, other_times, other_trips, with_partners
from rescheduler.railway.disruption import Delay
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection, Trip


@dataclass(frozen=True)
class Focus:
    trips: Mapping[str, Trip]
    units: AbstractSet[str]
    since: int
    """The duties of those units are as they were until then."""
    stations: AbstractSet[str]
    """Where the timing of the shunting is to be looked at."""

    def connections(self, plan: Plan) -> Sequence[Connection]:
        if len(self.trips) >= len(plan.formations):
            return plan.connections
        ends = (end[t] for t in self.trips for end in (plan.before, plan.after) if t in end)
        return list({id(connection): connection for connection in ends}.values())


def focus_on_all(day: Scenario, plan: Plan) -> Focus:
    return Focus(day.timetable.trips, plan.starts.keys(), DAWN, day.network.stations.keys())


def focus_on_changes(day: Scenario, plan: Plan, clean_day: Scenario, clean: Plan) -> Focus | None:
    """None unless the clean plan is of the same kind, and knew nothing that this one does not."""
    facts, known = (
        {(d.id, d.kind, d.known_at, str(d)) for d in p.disruptions if not isinstance(d, Delay)}
        for p in (plan, clean)
    )
    alike = plan.terms == clean.terms and (plan.now is None) == (clean.now is None)
    if not alike or not known <= facts or (plan.reached or DAWN) < (clean.reached or DAWN):
        return None
    trips, stations = day.timetable.trips, day.network.stations
    if not clean_day.timetable.changed <= trips.keys():
        return None
    moves = either(plan.moves, clean.moves)
    if len(set(map(id, plan.moves))) < len(plan.moves):
        return None
    retimed = other_times(day.timetable, clean_day.timetable)
    changed = other_trips(plan, clean) | retimed | plan.blocked ^ clean.blocked
    changed.update(*plan.announced.turnarounds ^ clean.announced.turnarounds)
    changed = with_partners(changed, plan, day.timetable).union(move.trip for move in moves)
    near = {name: trips[name] for name in sorted(changed) if name in trips}

    placed = {unit for unit, _ in plan.starts.items() ^ clean.starts.items()}
    units = placed.union(*map(plan.units, near), *map(clean.units, near))
    departures = [trip.departure - trip.late[0] for trip in near.values()]
    busy = {move.station for move in moves}
    busy.update(
        code for code, own in stations.items() if own is not clean_day.network.stations[code]
    )
    for name, trip in near.items():
        appears = name in retimed or not clean.units(name)
        busy.update(
            (call.station for call in trip.calls) if appears else (trip.origin, trip.destination)
        )
    return Focus(near, units, DAWN if placed else min(departures, default=DAWN), busy)
