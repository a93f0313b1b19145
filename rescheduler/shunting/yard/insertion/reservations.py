"""This module records what is reserved of a yard's tracks, switches, facilities and workers."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import CLOSE_DEPARTURES, Train
from rescheduler.railway.yard.layout import Facility, PartKind, TrafficKind
from rescheduler.railway.yard.plan import Shunt, TaskKind
from rescheduler.shunting.intervals import FOREVER, ClosedInterval, HalfOpenInterval, complement
from rescheduler.shunting.yard.crew import Crew
from rescheduler.shunting.yard.insertion.itinerary import Itinerary, ShuntRun, TrackStay
from rescheduler.shunting.yard.params import YardParameters
from rescheduler.shunting.yard.routes import Route, router
from rescheduler.shunting.yard.state import Place, YardState

BRIEF = 1200
"""Reservations of up to so many seconds are found by bisection. Longer ones are scanned."""


class Reservation(NamedTuple):
    """A reservation keeps shunts off some parts for a time."""

    start: int
    end: int
    parts: frozenset[str]
    before: int = 0
    """The headway from the start of an earlier leg to the start of this."""
    after: int = 0
    """The headway from the start of this to the start of a later leg."""


class Room(NamedTuple):
    """The room is what the other blocks on a track allow one that comes to stand there."""

    deadline: int
    """The block has to start leaving before this time."""
    shut: dict[Side, list[HalfOpenInterval]]
    """The times at which another block stands between it and each end."""


class ReservationTable:
    """The reservation table holds the fixed traffic and the itineraries inserted so far.

    It answers when a route, a track or a facility is free for one more block.
    """

    def __init__(self, state: YardState, parameters: YardParameters) -> None:
        self.parameters = parameters
        self.state, self.crew = state, Crew(state)
        day, yard, now = state.day, state.day.yard, state.now
        self._yard, self._norm = yard, yard.norm(TrafficKind.SHUNT, TrafficKind.SHUNT)
        self._longest_norm = max([yard.headway, *yard.norms.values()])
        self._brief: list[Reservation] = []
        self._lasting: list[Reservation] = []
        self.stays: dict[Place, list[TrackStay]] = defaultdict(list)
        self._passed: dict[str, list[HalfOpenInterval]] = defaultdict(list)
        """When something runs over each track, so that it has to be empty."""
        self._served: dict[str, list[HalfOpenInterval]] = defaultdict(list)
        self._facilities = {
            (s, t): f for f in yard.facilities for s in f.services for t in f.tracks
        }
        self._tracks_for: dict[str, frozenset[str]] = {}
        self.parking = frozenset(part.name for part in yard.parts.values() if part.parking)

        tracks = {part.name for part in yard.parts.values() if part.kind is PartKind.TRACK}
        norms = {
            k: (yard.norm(TrafficKind.SHUNT, k), yard.norm(k, TrafficKind.SHUNT))
            for k in TrafficKind
        }
        for _, kind, parts, start, end in day.traffic:
            if end + self._longest_norm >= now:
                self._reserve(Reservation(start, end, parts, *norms[kind]))
                for name in parts & tracks:
                    self._passed[name].append((start, end))
        for name, period, _ in day.closures:
            self._reserve(Reservation(period.start, period.stop, frozenset([name])))
        for train in day.trains.values():
            if train.end and train.track in tracks:
                self._reserve(Reservation(train.time, train.time, frozenset([train.track])))
        for shunt in (s for s in state.past.shunts if s.end + self._longest_norm >= now):
            self._reserve_past(shunt)
        for task in (t for t in state.past.tasks if t.kind is TaskKind.SERVICE and t.end > now):
            if facility := self.facility(task.service, task.track):
                self._served[facility.name].append((task.start, task.end))

    def _reserve_past(self, shunt: Shunt) -> None:
        for k, leg in enumerate(shunt.legs):
            self._reserve(
                Reservation(leg.start, leg.end, frozenset(leg.parts), self._norm, self._norm)
            )
            if k:
                self._reserve(
                    Reservation(shunt.legs[k - 1].end, leg.start, frozenset(leg.parts[:1]))
                )

    def _reserve(self, reservation: Reservation) -> None:
        insort(
            self._brief if reservation.end - reservation.start <= BRIEF else self._lasting,
            reservation,
            key=_start,
        )

    def _reservations_of(self, run: ShuntRun) -> Iterator[Reservation]:
        for parts, offset, seconds, moving in run.route.stretches:
            start, norm = run.start + offset, self._norm * moving
            yield Reservation(start, start + seconds, parts, norm, norm)

    def add(self, itinerary: Itinerary) -> None:
        for stay in itinerary.stays:
            self.stays[stay.place].append(stay)
        for step in itinerary.work:
            if isinstance(step, ShuntRun):
                for reservation in self._reservations_of(step):
                    self._reserve(reservation)
                for track, since, until in step.route.passes:
                    self._passed[track].append((step.start + since, step.start + until))
            else:
                self._served[step.facility.name].append(step.job[:2])
            self.crew.add(step.staff, step.job)

    def remove(self, itinerary: Itinerary) -> None:
        for stay in itinerary.stays:
            self.stays[stay.place].remove(stay)
        for step in itinerary.work:
            if isinstance(step, ShuntRun):
                for reservation in self._reservations_of(step):
                    (
                        self._brief
                        if reservation.end - reservation.start <= BRIEF
                        else self._lasting
                    ).remove(reservation)
                for track, since, until in step.route.passes:
                    self._passed[track].remove((step.start + since, step.start + until))
            else:
                self._served[step.facility.name].remove(step.job[:2])
            self.crew.remove(step.staff, step.job)

    def in_the_way(self, route: Route, window: ClosedInterval) -> list[HalfOpenInterval]:
        """The starts near a window at which a route is not clear."""
        first = bisect_left(self._brief, window[0] - BRIEF - self._longest_norm, key=_start)
        beyond = bisect_left(
            self._brief, window[1] + route.seconds + self._longest_norm, key=_start
        )
        near, taken = self._brief[first:beyond] + self._lasting, []
        for own, offset, seconds, moving in route.stretches:
            for start, end, parts, before, after in near:
                if not own.isdisjoint(parts):
                    lead, clear = max(seconds, before * moving), max(end, start + after * moving)
                    taken.append((start - lead - offset + 1, clear - offset))
        for track, since, until in route.passes:
            for stay in self.stays.get(Place(track), ()):
                taken.append((stay.since - until + 1, stay.until - since))
        return taken

    def room(
        self, place: Place, length: float, rank: float, since: int, train: Train | None = None
    ) -> Room:
        """The room for a block. Those of the same departing `train` are not in its way."""
        deadline, shut = (
            FOREVER,
            {Side.A: list[HalfOpenInterval](), Side.B: list[HalfOpenInterval]()},
        )
        others = [stay for stay in self.stays.get(place, ()) if stay.until >= since]
        for other in others:
            if not (other.joins and other.block.target is train):
                side = Side.A if other.rank < rank else Side.B
                shut[side].append((other.since, other.until + 1))
                if other.out_end is not None and other.out_end is not side:
                    deadline = min(deadline, other.until)
        if place.train:
            return Room(deadline, shut)
        spare = (self._yard.parts[place.track].length or FOREVER) - length + 1e-6
        if sum([other.length for other in others]) > spare:
            for time in sorted({since, *(o.since for o in others if since < o.since < deadline)}):
                if sum([o.length for o in others if o.since <= time <= o.until]) > spare:
                    deadline = time
                    break
        needed = [start for start, end in self._passed.get(place.track, ()) if end > since]
        # Units that are there already can be shut in, but no others are put in the way of works.
        for name, period, _ in self.state.day.closures:
            if name == place.track and period.start > since > self.state.now:
                needed.append(period.start)
        return Room(min([deadline, *needed]), shut)

    def sharing_cost(self, stay: TrackStay) -> float:
        """What it costs for a block to share its track with the others."""
        costs, block, total = self.state.day.costs, stay.block, 0.0
        if not self._yard.parts[stay.place.track].parking:
            return 0
        for other in self.stays.get(stay.place, ()):
            if other.since < stay.until and stay.since < other.until:
                total += costs.mixed_types * (set(other.block.types) != set(block.types))
                close = stay.out_end and abs(other.until - stay.until) < CLOSE_DEPARTURES
                if (
                    close
                    and other.out_end is stay.out_end
                    and other.block.target is not block.target
                ):
                    total += costs.close_departures
        return total

    def events(self, place: Place) -> Iterable[int]:
        """The moments between which it makes no difference when a block comes in."""
        yield from (time for s in self.stays.get(place, ()) for time in (s.since, s.until))
        yield from (end for _, end in self._passed.get(place.track, ()))

    @cached_property
    def access_tracks(self) -> frozenset[str]:
        """The tracks of needed facilities that have few tracks, and those on the way to them."""
        found, day = set[str](), self.state.day
        for source in self.state.sources:
            for visit in source.visits:
                for service in (*visit.due, *visit.nightly) if source.place.track else ():
                    if 2 * len(stops := self.tracks_for(service.name)) < len(self.parking):
                        routes = router(day, (visit.type,), self.parameters).leaving(
                            source.place.track
                        )
                        found.update(
                            stops,
                            *(
                                (own[0] for own in routes[stop][0].passes)
                                for stop in stops
                                if stop in routes
                            ),
                        )
        return frozenset(found)

    def facility(self, service: str, track: str) -> Facility | None:
        return self._facilities.get((service, track))

    def tracks_for(self, service: str) -> frozenset[str]:
        if service not in self._tracks_for:
            self._tracks_for[service] = frozenset(
                t for own, t in self._facilities if own == service
            )
        return self._tracks_for[service]

    def full(
        self, facility: Facility, seconds: int, window: ClosedInterval
    ) -> list[HalfOpenInterval]:
        """The starts at which a facility is shut or has no room, for a service of this length."""
        open_ = [(hours.start, hours.end - seconds) for hours in facility.hours]
        taken = complement(window, open_) if open_ else []
        spans = [
            s
            for s in self._served[facility.name]
            if window[0] < s[1] and s[0] < window[1] + seconds
        ]
        changes = sorted([(start, 1) for start, _ in spans] + [(end, -1) for _, end in spans])
        serving = since = 0
        for time, change in changes:
            serving += change
            if change > 0 and serving == facility.capacity:
                since = time
            elif change < 0 and serving == facility.capacity - 1:
                taken.append((since - seconds + 1, time))
        return taken


def _start(reservation: Reservation) -> int:
    return reservation.start
