"""No train enters a blocked line, and no train is called blocked that could have run."""

from collections.abc import Iterator
from itertools import pairwise

from rescheduler.railway.disruption import Blockage
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip
from rescheduler.railway.violation import Rule, Violation


def check_blockages(scenario: Scenario, plan: Plan) -> Iterator[Violation]:
    trips = scenario.timetable.trips
    excused: set[str] = set()
    for blockage in plan.disruptions:
        line = _Line(scenario, plan, blockage)
        for trip in scenario.timetable.in_order:
            if not line.shuts_out(trip):
                continue
            excused.update(other.id for other in _between_turning_points(scenario, trip))
            if plan.units(trip.id):
                message = f"{trip} enters the blocked line {blockage}"
                yield Violation(Rule.BLOCKED_LINE, message, trip.origin, trip.departure, (trip.id,))
    for trip in (trips[name] for name in sorted(plan.blocked - excused)):
        message = f"{trip} is marked blocked, but no blockage stops it"
        yield Violation(Rule.NOT_BLOCKED, message, trip.origin, trip.departure, (trip.id,))


def _feeders(scenario: Scenario, trip: Trip) -> list[Trip]:
    connection = scenario.timetable.before.get(trip.id)
    arrivals = connection.arrivals if connection and connection.carries_passengers else ()
    return [scenario.timetable.trips[name] for name in arrivals]


def _between_turning_points(scenario: Scenario, trip: Trip) -> list[Trip]:
    stations, timetable = scenario.network.stations, scenario.timetable
    run = [trip]
    while not stations[run[0].origin].turn:
        run.insert(0, _feeders(scenario, run[0])[0])
    while not stations[run[-1].destination].turn:
        run.append(timetable.trips[timetable.after[run[-1].id].departures[0]])
    return run


class _Line:
    def __init__(self, scenario: Scenario, plan: Plan, blockage: Blockage) -> None:
        self._scenario, self._plan, self._blockage = scenario, plan, blockage
        self._sections = {frozenset(s) for s in pairwise(blockage.stretch(scenario.network))}
        self._stations = frozenset[str]().union(*self._sections)

    def _on_line(self, trip: Trip, hop: int) -> bool:
        return {trip.calls[hop].station, trip.calls[hop + 1].station} in self._sections

    def shuts_out(self, trip: Trip) -> bool:
        hops = [k for k, call in enumerate(trip.calls[:-1]) if call.station in self._stations]
        hops = [k for k in hops if self._on_line(trip, k)]
        known_at = self._blockage.known_at
        if not hops or (
            known_at is not None
            and _between_turning_points(self._scenario, trip)[0].departure < known_at
        ):
            return False
        window = self._blockage.window
        if any(trip.calls[k].departure in window for k in hops if k and k - 1 not in hops):
            return True
        if hops[0] != 0:
            return False
        feeders = _feeders(self._scenario, trip)
        on_line = [f for f in feeders if self._on_line(f, len(f.calls) - 2)]
        if feeders and all(f in on_line and self.shuts_out(f) for f in feeders):
            return True
        clearing = any(feeder.id not in self._plan.blocked for feeder in on_line)
        return not clearing and trip.departure in window
