"""Two plans are put in terms of the same trips, so that they can be compared trip by trip."""

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from rescheduler.railway.amended import day_of
from rescheduler.railway.cache import cached
from rescheduler.railway.difference import changed_connections, changed_formations
from rescheduler.railway.disruption import Delay, Disruption
from rescheduler.railway.division import divided
from rescheduler.railway.plan import Duties, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection, Trip
from rescheduler.railway.workings import Division, SpecialRun


class Comparison:
    """The plans before and after a revision, each with the trips divided as in both.

    Either can still have special runs or extra trains that the other lacks.
    """

    def __init__(self, scenario: Scenario, before: Plan, after: Plan) -> None:
        self._scenario = scenario
        self.before, self.after = (
            _aligned(scenario, before, after),
            _aligned(scenario, after, before),
        )
        self.day = day_of(scenario, self.after)
        self.now = after.reached or 0

    @cached_property
    def trips(self) -> Mapping[str, Trip]:
        """The trips of both plans, with their latest times."""
        own = self.day.timetable.trips
        if self.before.formations is self.after.formations or all(
            name in own for name in self.reformed | self.before.blocked
        ):
            return own
        earlier = day_of(self._scenario, self.before).timetable.trips
        return ChainMap(own, earlier)  # type: ignore[arg-type]

    @cached_property
    def reformed(self) -> set[str]:
        """The trips that have other units, or a formation in only one of the plans."""
        return changed_formations(self.after, self.before)

    @cached_property
    def reconnected(self) -> frozenset[Connection]:
        """The connections that only one of the plans has."""
        return changed_connections(self.after, self.before)

    @cached_property
    def retimed(self) -> set[str]:
        return {name for name, _ in self.before.delays.items() ^ self.after.delays.items()}

    @cached_property
    def duties(self) -> tuple[Duties, Duties]:
        """The duties before and after, without the trips that the new day lacks."""
        return self.before.duties(self.day.timetable), self.after.duties(self.day.timetable)

    @cached_property
    def news(self) -> Sequence[Disruption]:
        """The disruptions in force that the plan before did not know."""
        known = set(self.before.disruptions)
        return [d for d in self.after.disruptions if d.until is None and d not in known]

    @cached_property
    def ways_back(self) -> Mapping[str, SpecialRun]:
        """The way back of each train that has one, by the trip that it follows."""
        return {run.after: run for run in self.after.workings.runs if run.after}

    def name(self, station: str) -> str:
        return self.day.network.stations[station].name

    def heading(self, trip: Trip) -> str:
        """A trip's train and the station up to which that runs, as in "557 to GN"."""
        own = self.day.timetable.of_train(trip.train)
        for later in own[[t.id for t in own].index(trip.id) + 1 :]:
            if later.origin != trip.destination or not self.after.units(later.id):
                break
            trip = later
        return f"{trip.train} to {trip.destination}"

    def retimed_with(self, trip: Trip) -> list[Trip]:
        """A retimed trip, and those that its units pass the change of times on to."""
        before, after = self.before, self.after
        reported = {d.train for d in self.news if isinstance(d, Delay)}
        found = [trip]
        for feeder in found:
            onward = after.after[feeder.id].departures if feeder.id in after.after else ()
            found += (
                self.trips[name]
                for name in onward
                if name in self.retimed
                and feeder.id in self.retimed
                and self.trips[name].train not in reported
                and self.trips[name] not in found
                and name not in after.holds.keys() | before.holds.keys()
            )
        return found


def _aligned(scenario: Scenario, plan: Plan, other: Plan) -> Plan:
    ours, theirs = plan.workings.divisions, other.workings.divisions
    return plan if set(theirs) <= set(ours) else _divided_as(scenario, plan, theirs)


@cached
def _divided_as(scenario: Scenario, plan: Plan, divisions: tuple[Division, ...]) -> Plan:
    """The plan with these divisions too. It may have cut the same trips at other stations."""
    ours = {
        division.rest: (trip, call) for trip, call, division in _places(plan.workings.divisions)
    }
    known = day_of(scenario, plan).timetable.trips if plan.disruptions else scenario.timetable.trips
    missing = []
    for trip, call, division in _places(divisions):
        if trip in known and division.rest not in ours and (trip, call) not in ours.values():
            parts = [(k, name) for name, (whole, k) in ours.items() if whole == trip and k < call]
            start, part = max(parts, default=(0, trip))
            missing.append(replace(division, trip=part, call=call - start))
            ours[division.rest] = trip, call
    return divided(plan, missing)


def _places(divisions: Sequence[Division]) -> Iterator[tuple[str, int, Division]]:
    """Each division with the undivided trip that it cuts, and its position on that."""
    starts: dict[str, tuple[str, int]] = {}
    for division in divisions:
        whole, start = starts.get(division.trip, (division.trip, 0))
        starts[division.rest] = whole, start + division.call
        yield whole, start + division.call, division
