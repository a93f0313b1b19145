"""A stage is a train's run from one turning station to the next. It has one trip or several."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Call, Timetable, Trip
from rescheduler.railway.workings import Workings

Stage = list[Trip]
"""After a stranded train has gone back, the stage that it leaves undone begins where it stood."""


class Waypoint(NamedTuple):
    """A station that a stage comes to, as a call of the trip that arrives there."""

    trip: Trip
    position: int

    @property
    def call(self) -> Call:
        return self.trip.calls[self.position]

    @property
    def is_end(self) -> bool:
        return self.position == len(self.trip.calls) - 1

    @property
    def left_previous(self) -> int:
        """When the train leaves the station before."""
        return self.trip.calls[self.position - 1].departure


def waypoints_of(stage: Stage) -> list[Waypoint]:
    """Every station of a stage but its first, in order."""
    return [Waypoint(trip, k) for trip in stage for k in range(1, len(trip.calls))]


def feeders_of(timetable: Timetable, trip: str) -> list[Trip]:
    """The trips as which a train comes in with its passengers, before it leaves as this one."""
    feed = timetable.before.get(trip)
    return [timetable.trips[t] for t in feed.arrivals] if feed and feed.carries_passengers else []


def onward_of(timetable: Timetable, trip: str) -> list[Trip]:
    """The trips as which a train runs on with its passengers."""
    link = timetable.after.get(trip)
    return [timetable.trips[t] for t in link.departures] if link and link.carries_passengers else []


def stage_of(scenario: Scenario, trip: Trip) -> Stage:
    stations, timetable = scenario.network.stations, scenario.timetable
    stage = [trip]
    while not stations[stage[0].origin].turn and (fed := feeders_of(timetable, stage[0].id)):
        stage.insert(0, fed[0])
    while not stations[stage[-1].destination].turn and (on := onward_of(timetable, stage[-1].id)):
        stage.append(on[0])
    return stage


def stages_of(scenario: Scenario, trips: Iterable[Trip]) -> list[Stage]:
    """The stages that have any of these trips, in order of departure."""
    stages = (stage_of(scenario, trip) for trip in trips)
    by_start = {(stage[0].departure, stage[0].id): stage for stage in stages}
    return [by_start[start] for start in sorted(by_start)]


def rest_of_run(timetable: Timetable, trip: str) -> Iterator[Trip]:
    """All later trips of a train, with those of the portions that it splits into."""
    for onward in onward_of(timetable, trip):
        yield onward
        yield from rest_of_run(timetable, onward.id)


def restarted_trips(timetable: Timetable, workings: Workings) -> frozenset[str]:
    """The trips that begin with other stock, because their train has been given an ending."""
    if not workings.endings:
        return frozenset()
    published = timetable.original or timetable
    names = {division.rest for division in workings.divisions}
    names.update(trip.id for name in timetable.changed for trip in onward_of(published, name))
    return frozenset(names - timetable.before.keys())
