"""A stranded train is under way towards a closure. It ends, goes back or waits.

It ends at the last turning station before the closure, if it still has one ahead. Otherwise it
waits, unless the wait is long and its way back is open. After a long wait it ends as soon as it
can, so that the rest of its run need not be late.
"""

from collections.abc import Iterable, Iterator
from collections.abc import Set as AbstractSet
from dataclasses import replace
from itertools import count, pairwise
from typing import NamedTuple

from rescheduler.railway.amended import amended
from rescheduler.railway.disruption import Blockage, ClosedStation
from rescheduler.railway.division import divided
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip
from rescheduler.railway.workings import Division, SpecialRun, StrandedAction, StrandedTrain
from rescheduler.traffic.closures import BarredEvent
from rescheduler.traffic.cuts import BarredStage, Cuts
from rescheduler.traffic.delays import Pair, least_running_time, soonest
from rescheduler.traffic.intake import DisruptionState
from rescheduler.traffic.stages import (
    Stage,
    Waypoint,
    feeders_of,
    onward_of,
    rest_of_run,
    stage_of,
    waypoints_of,
)
from rescheduler.traffic.way_back import WaysBack


class _Reversal(NamedTuple):
    place: Waypoint
    run: SpecialRun
    cause: str


class Orders:
    """The workings and the waits that the closures call for, while one solve works them out.

    Waits and endings that are still to come are decided anew. Divisions and ways back stay.
    """

    def __init__(
        self, scenario: Scenario, in_force: Plan, state: DisruptionState, waiting: AbstractSet[Pair]
    ) -> None:
        self._scenario, self._in_force = scenario, in_force
        self._disruptions, self._now = state.disruptions, state.now
        self.draft = replace(in_force, waits=frozenset(waiting), pins=state.pins)
        """The plan in force, with the workings and the stranded trains decided so far."""
        if in_force.stranded:
            self.draft = replace(self.draft, stranded=tuple(self._still_held()))
        self._review_endings()

    @property
    def published(self) -> Scenario:
        """The day with the workings so far, and without delays."""
        return amended(self._scenario, self._disruptions, {}, self.draft.workings)

    @property
    def waiting(self) -> frozenset[Pair]:
        """The turnarounds that wait for late stock, in terms of the divided trips."""
        return self.draft.waits

    def in_force(self) -> Plan:
        """The plan in force, in terms of the divided trips."""
        return divided(self._in_force, self.draft.workings.divisions)

    def lost(self) -> set[str]:
        """The blocked trips that should have left by now, or whose train has gone back."""
        day, plan = self.published, self.draft
        trips, stations = day.timetable.trips, day.network.stations
        lost = {name for name in plan.blocked if self._leaves(trips[name]) < self._now}
        for code in {trips[run.after].destination for run in plan.workings.runs if run.after}:
            for trip in (trips[passage.trip] for passage in day.timetable.passages(code)):
                if not stations[trip.origin].turn and trip.id not in day.timetable.before:
                    lost.update(own.id for own in stage_of(day, trip))
        return lost

    def divide(self, day: Scenario, cuts: Cuts) -> bool:
        """Divide trips at turning stations, so that less has to be cut. False if none can be."""
        moving = self._moving(cuts)
        later = _later_trips(day, moving)
        places = [
            place
            for barred in cuts.kept_out
            if barred.stage[0].id not in later
            for place in self._stops_beside(day, barred)
        ]
        for stage, events in moving:
            ahead = self._ahead(stage, events[0])
            places += [p for p in ahead if day.network.stations[p.call.station].turn][-1:]
        if not self._divide_at(places):
            return False
        self._review_endings()
        return True

    def give(self, day: Scenario, cuts: Cuts) -> set[str] | None:
        """Have the trains that cannot end go back or wait. None if there was no order to give.

        Returns their later trips, whose times are not known until the waits have been passed on.
        """
        if not (moving := self._moving(cuts)):
            return None
        before, published = self.draft, self.published
        later = _later_trips(day, moving)
        held_up = cuts.blocked.union(later, (trip.id for stage, _ in moving for trip in stage))
        ways_back = WaysBack(day, published, held_up, self._disruptions, self._now)
        reversals: list[_Reversal] = []
        for stage, (first, *_) in moving:
            wait = self._wait(published, stage, first)
            is_long = first.until - max(self._now, wait.time) > day.rules.longest_wait
            if is_long and (reversal := self._reversal(ways_back, stage, first)):
                reversals.append(reversal)
            else:
                self._record(wait)
        if self.draft is before and not reversals:
            return None
        self._reverse_at(day, reversals)
        self._review_endings()
        return later

    def stranded(self, day: Scenario, cuts: Cuts) -> tuple[StrandedTrain, ...]:
        """The day's stranded trains, once no event is barred any more."""
        trips, blocked = day.timetable.trips, cuts.blocked
        found = {}
        for own in (*self._newly_ending(day, cuts), *self.draft.stranded):
            runs_on = any(t.id not in blocked for t in onward_of(day.timetable, own.trip))
            if own.trip in blocked or (own.action is StrandedAction.ENDS and runs_on):
                continue
            time = trips[own.trip].arrival if own.until is None else own.time
            found[own.trip, own.action, own.event] = replace(own, time=time)
        return tuple(sorted(found.values(), key=lambda own: (own.time, own.trip, own.event)))

    def _leaves(self, published: Trip) -> int:
        """When a trip leaves in the plan in force."""
        return published.departure + self.draft.delays.get(published.id, (0,))[0]

    def _still_held(self) -> Iterator[StrandedTrain]:
        """The stranded trains, each waiting no longer than has been announced for certain."""
        trips, certain = self.published.timetable.trips, soonest(self._scenario, self._now)
        for own in self.draft.stranded:
            if own.until is None or own.until <= certain:
                yield own
            elif certain > max(own.time, trips[own.trip].events[own.event]):
                yield replace(own, until=certain)

    def _settled_endings(self) -> list[str]:
        """The endings in force that it is too late to take back."""
        plan, now = self.draft, self._now
        unended = replace(plan.workings, endings=())
        timetable = amended(self._scenario, self._disruptions, {}, unended).timetable
        going_back, fetched = {run.after for run in plan.workings.runs}, self._fetched()
        return [
            name
            for name in plan.workings.endings
            if name in going_back
            or timetable.trips[name].arrival + plan.delays.get(name, (0,))[-1] < now
            or any(
                onward.id in fetched or self._leaves(onward) < now + self._scenario.rules.notice
                for onward in onward_of(timetable, name)
            )
        ]

    def _fetched(self) -> set[str]:
        return {m.trip for m in self.draft.moves if m.time < self._now and m.kind.from_yard}

    def _set_endings(self, endings: Iterable[str]) -> None:
        workings = replace(self.draft.workings, endings=tuple(sorted(set(endings))))
        if workings != self.draft.workings:
            # The same object lets what has been derived from it be used again.
            same = workings == self._in_force.workings
            self.draft = replace(self.draft, workings=self._in_force.workings if same else workings)

    def _review_endings(self) -> None:
        """End just the trains that wait long, at the next turning station where they stop."""
        settled = self._settled_endings() if self.draft.workings.endings else []
        self._set_endings(settled)
        longest = self._scenario.rules.longest_wait
        if not (
            waits := [w for w in self.draft.stranded if w.until and w.until - w.time > longest]
        ):
            return
        day, fetched = self.published, self._fetched()
        places = []
        for wait in waits:
            trip = day.timetable.trips[wait.trip]
            # It may by now have been told to end or go back before it comes here.
            has_left = self._leaves(stage_of(day, trip)[0]) < self._now
            place = _next_turning_stop(day, trip, wait.event // 2 + 1)
            if has_left and place and self._can_end(day, place, fetched):
                places.append(place)
        self._divide_at(places)
        self._set_endings([*self.draft.workings.endings, *(place.trip.id for place in places)])

    def _can_end(self, day: Scenario, place: Waypoint, fetched: AbstractSet[str]) -> bool:
        """Whether a train is still to run on from a place, and has had no units fetched there."""
        if not place.is_end:
            late = self.draft.delays.get(place.trip.id)
            return place.call.departure + (late[2 * place.position] if late else 0) >= self._now
        onward = onward_of(day.timetable, place.trip.id)
        return bool(onward) and all(
            trip.id not in fetched and self._leaves(trip) >= self._now for trip in onward
        )

    def _divide_at(self, places: Iterable[Waypoint]) -> bool:
        """Divide trips at those of these places that are not their ends. False if all are."""
        inner = {(p.trip.id, p.position, p.call.station) for p in places if not p.is_end}
        taken = set(self.published.timetable.trips) if inner else set()
        divisions = []
        # From the far end of a trip backwards, so that each place is still in the first part.
        for trip, index, station in sorted(inner, reverse=True):
            plain = f"{trip.partition('~')[0]}~{station}"
            names = (plain + f"~{k}" * (k > 1) for k in count(1))
            taken.add(rest := next(name for name in names if name not in taken))
            divisions.append(Division(trip, station, index, rest))
        self.draft = divided(self.draft, divisions)
        return bool(divisions)

    def _moving(self, cuts: Cuts) -> list[BarredStage]:
        """The stages under way that have a train, and were not cancelled."""
        return [barred for barred in cuts.under_way if self.draft.units(barred.stage[0].id)]

    def _stops_beside(self, day: Scenario, barred: BarredStage) -> Iterator[Waypoint]:
        """The stops at turning stations that bound the parts of a stage with barred events."""
        places = waypoints_of(barred.stage)
        stops = [
            k
            for k, place in enumerate(places)
            if place.call.stops and day.network.stations[place.call.station].turn
        ]
        for own in barred.events:
            hop = places.index(Waypoint(own.trip, own.event // 2 + 1))
            bounds = [k for k in stops if k < hop][-1:] + [k for k in stops if k >= hop][:1]
            yield from (places[k] for k in bounds)

    def _ahead(self, stage: Stage, barred: BarredEvent) -> list[Waypoint]:
        """The places before a barred event that the train has yet to leave."""
        places = waypoints_of(stage)
        last = places.index(Waypoint(barred.trip, barred.event // 2 + 1))
        special = {run.trip for run in self.draft.workings.runs}
        return [
            place
            for place, following in pairwise(places[: last + 1])
            if following.left_previous >= self._now and following.trip.id not in special
        ]

    def _wait(self, published: Scenario, stage: Stage, barred: BarredEvent) -> StrandedTrain:
        """The wait that keeps a train out. Before a closed station, it waits at the one before."""
        trip, event, until = barred.trip, barred.event, barred.until
        if event % 2 and trip.events[event - 1] >= self._now:
            event, until = (
                event - 1,
                until - least_running_time(published, trip.id, event // 2),
            )
        if event % 2:
            time = trip.events[event]
        else:
            time = trip.events[event - 1] if event else stage[stage.index(trip) - 1].arrival
        earlier = (own for own in self.draft.stranded if _is_wait_at(own, trip.id, event))
        time = min([time, *(own.time for own in earlier if event % 2)])
        station = trip.calls[(event + 1) // 2].station
        return StrandedTrain(
            trip.id, trip.train, station, StrandedAction.WAITS, time, barred.cause.id, event, until
        )

    def _record(self, wait: StrandedTrain) -> None:
        same = [own for own in self.draft.stranded if _is_wait_at(own, wait.trip, wait.event)]
        # A train cannot be made to wait beyond the last time of the day, however often it is told.
        if all((own.until or 0) < (wait.until or 0) for own in same):
            others = (own for own in self.draft.stranded if own not in same)
            self.draft = replace(self.draft, stranded=(*others, wait))

    def _reversal(self, ways_back: WaysBack, stage: Stage, barred: BarredEvent) -> _Reversal | None:
        """A train reverses at its last stop, or else as soon as it can, if its way back is open."""
        ahead = self._ahead(stage, barred)
        stops = [place for place in ahead if place.call.stops]
        for place in (*reversed(stops), *(place for place in ahead if not place.call.stops)):
            if run := ways_back.from_place(stage, place):
                return _Reversal(place, run, barred.cause.id)
        return None

    def _reverse_at(self, day: Scenario, reversals: list[_Reversal]) -> None:
        """Send trains back. What they leave undone can restart at its next turning station."""
        if not reversals:
            return
        places = [reversal.place for reversal in reversals]
        restarts = (_next_turning_stop(day, at.trip, at.position + 1) for at in places)
        self._divide_at([*places, *filter(None, restarts)])
        self._set_endings([*self.draft.workings.endings, *(place.trip.id for place in places)])
        action, plan = StrandedAction.GOES_BACK, self.draft
        orders = (
            StrandedTrain(
                at.trip.id, at.trip.train, at.call.station, action, at.call.arrival, cause
            )
            for at, _, cause in reversals
        )
        runs = (*plan.workings.runs, *(reversal.run for reversal in reversals))
        workings = replace(plan.workings, runs=runs)
        self.draft = replace(plan, workings=workings, stranded=(*plan.stranded, *orders))

    def _newly_ending(self, day: Scenario, cuts: Cuts) -> Iterator[StrandedTrain]:
        """The trains under way that this solve cuts at a turning station ahead of them."""
        timetable, blocked = day.timetable, cuts.blocked

        def is_under_way(trip: Trip) -> bool:
            if trip.id in blocked or not self.draft.units(trip.id):
                return False
            return trip.departure < self._now or any(
                map(is_under_way, feeders_of(timetable, trip.id))
            )

        for name, cause in cuts.causes.items():
            is_closure = (
                isinstance(cause, Blockage | ClosedStation) and not cause.spares_trains_under_way
            )
            if cause and is_closure and name not in self.draft.blocked:
                for trip in filter(is_under_way, feeders_of(timetable, name)):
                    yield StrandedTrain(
                        trip.id,
                        trip.train,
                        trip.destination,
                        StrandedAction.ENDS,
                        trip.arrival,
                        cause.id,
                    )


def _next_turning_stop(day: Scenario, trip: Trip, position: int) -> Waypoint | None:
    """The first stop at a turning station, from this call of a trip on."""
    stage = stage_of(day, trip)
    ahead = waypoints_of(stage[stage.index(trip) :])[position - 1 :]
    stops = (place for place in ahead if place.call.stops)
    return next((place for place in stops if day.network.stations[place.call.station].turn), None)


def _is_wait_at(own: StrandedTrain, trip: str, event: int) -> bool:
    return (own.action, own.trip, own.event) == (StrandedAction.WAITS, trip, event)


def _later_trips(day: Scenario, moving: Iterable[BarredStage]) -> set[str]:
    return {trip.id for stage, _ in moving for trip in rest_of_run(day.timetable, stage[-1].id)}
