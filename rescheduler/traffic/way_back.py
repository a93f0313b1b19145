"""A stranded train that reverses runs back to the last turning station that it passed."""

from collections.abc import Sequence
from collections.abc import Set as AbstractSet
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, count

from rescheduler.railway.amended import special_trip
from rescheduler.railway.clock import DAY_END, MINUTE
from rescheduler.railway.disruption import Disruption, Stop
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.workings import SpecialRun
from rescheduler.traffic.closures import meets_closure
from rescheduler.traffic.paths import EmptyPaths
from rescheduler.traffic.stages import Stage, Waypoint, waypoints_of

PATIENCE = 15 * MINUTE
"""How much later than it could a train may go back, for the sake of a gap between other trains."""


class WaysBack:
    """Finds and times the ways back of one day's stranded trains."""

    def __init__(
        self,
        day: Scenario,
        published: Scenario,
        held_up: AbstractSet[str],
        disruptions: Sequence[Disruption],
        now: int,
    ) -> None:
        """A way back need not keep clear of the trips that are `held_up`."""
        self._day, self._published, self._held_up = day, published.timetable, held_up
        self._disruptions, self._now = disruptions, now
        self._taken: set[str] = set()

    @cached_property
    def _paths(self) -> EmptyPaths:
        # Whether a way is open depends on the train, so that is seen to afterwards.
        return EmptyPaths(self._day, self._held_up, ())

    def from_place(self, stage: Stage, place: Waypoint) -> SpecialRun | None:
        """The way back of a train that reverses at this place, if it is open to that train.

        It takes as long over each section as the train did when it came.
        """
        network, places = self._day.network, waypoints_of(stage)
        codes, hops = [place.call.station], []
        for behind in reversed(places[: places.index(place) + 1]):
            codes.append(behind.trip.calls[behind.position - 1].station)
            events = self._published.trips[behind.trip.id].events
            hops.append(events[2 * behind.position - 1] - events[2 * behind.position - 2])
            if network.stations[codes[-1]].turn:
                break
        for before, code, after in zip(codes, codes[1:], codes[2:], strict=False):
            if network.side(code, before) is network.side(code, after):
                return None
        ready = max(self._now, place.call.arrival) + network.stations[codes[0]].min_turn
        name, train = self._names(place)
        came_as = replace(place.trip, calls=place.trip.calls[: place.position + 1])
        ready += -ready % MINUTE
        offsets = list(accumulate((max(1, hop) for hop in hops), initial=0))
        first = None
        for leaves in range(ready, min(ready + PATIENCE, DAY_END - offsets[-1]), MINUTE):
            stops = (
                Stop(code, leaves + k, leaves + k) for code, k in zip(codes, offsets, strict=True)
            )
            run = SpecialRun(name, train, tuple(stops), after=place.trip.id)
            trip = special_trip(self._day, run, place.trip)
            if not meets_closure(network, self._disruptions, trip, came_as):
                first = first or run
                if self._paths.is_clear(trip):
                    return self._reserved(run)
        # Without a gap it goes as soon as it can, and the dispatcher fits it in.
        return first and self._reserved(first)

    def _reserved(self, run: SpecialRun) -> SpecialRun:
        self._paths.reserve(run)
        self._taken.add(run.train)
        return run

    def _names(self, place: Waypoint) -> tuple[str, str]:
        """A trip id and a train number that nothing else has. Train 756 returns as 756R."""
        timetable = self._day.timetable
        for train in (place.trip.train + "R" * k for k in count(1)):
            name = f"{train}~{place.call.station}"
            if (
                train not in timetable.trains
                and name not in timetable.trips
                and train not in self._taken
            ):
                break
        return name, train
