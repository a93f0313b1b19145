"""This module finds the cheapest itinerary for one block, around all that is reserved already."""

import heapq
import random
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import count, pairwise
from typing import NamedTuple

from rescheduler.railway.clock import MINUTE
from rescheduler.railway.side import Side
from rescheduler.railway.yard.layout import DRIVE, Service, TrafficKind
from rescheduler.railway.yard.plan import Shunt
from rescheduler.shunting.intervals import FOREVER, outside
from rescheduler.shunting.yard.blocks import Block, preference_cost
from rescheduler.shunting.yard.coupling import CouplingTimes
from rescheduler.shunting.yard.hints import Hint
from rescheduler.shunting.yard.insertion.free_intervals import FreeIntervals
from rescheduler.shunting.yard.insertion.itinerary import (
    Itinerary,
    ServiceTask,
    ShuntRun,
    TrackStay,
)
from rescheduler.shunting.yard.insertion.reservations import ReservationTable, Room
from rescheduler.shunting.yard.routes import Route
from rescheduler.shunting.yard.state import PLACED, Place, Slot, place_of, rank_of

_NOTHING = Itinerary((), ())


@dataclass(frozen=True)
class SearchLimits:
    """The search limits say how far an itinerary search may go, and what it may leave out."""

    steps: int
    extra_stays: int = 1
    """The stays allowed besides one for parking and one per service that needs another track."""
    exact: bool = False
    """Whether only the hint itself is tried."""
    staffed: bool = True
    """Whether all work must have its workers."""
    served: bool = True
    """Whether the services that are due must be done."""
    bias: Mapping[str, float] = field(default_factory=dict)
    """A cost that is added for a stay on each track."""
    rng: random.Random | None = None
    """With this, some shunts aim at an edge of a free interval instead of their best time."""


class _Node(NamedTuple):
    """A node is a partial itinerary, after which the block has come to stand somewhere."""

    place: Place
    rank: float
    since: int
    ready: int
    in_end: Side | None
    due: tuple[tuple[Slot, Service], ...]
    so_far: Itinerary


class ItinerarySearch:
    """The itinerary search is a best-first search over one block's stays, in the manner of A*.

    From each stay the block may be served, go on to its departure, or go to another track: to wait,
    to be served, or to let another block out. Each step is queued with an estimate of the whole
    cost, and is worked out only when its turn comes.
    """

    def __init__(
        self,
        reservations: ReservationTable,
        coupling_times: CouplingTimes,
        block: Block,
        hint: Hint,
        limits: SearchLimits,
    ) -> None:
        self._reservations, self._coupling_times, self._parameters = (
            reservations,
            coupling_times,
            reservations.parameters,
        )
        self._block, self._hint, self._limits = block, hint, limits
        self._extra_stay_cost = reservations.parameters.extra_stay_cost
        self._intervals = FreeIntervals(
            reservations, coupling_times, block, limits.staffed and not limits.exact
        )
        self._day = day = reservations.state.day
        self._parts, self._costs = day.yard.parts, day.costs
        self._router, self._length = self._intervals.router, day.length(block.types)
        self._due = block.due if limits.served else ()
        self._target = target = block.departure
        self._goal = place_of(day, target) if target else None
        self._routes_to_departure = self._router.reaching(target.track) if target else {}
        self._queue: list[tuple[float, int, partial[Itinerary | None]]] = []
        self._order = count()
        self._earliest: dict[tuple[Place, Side | None, int, int], int] = {}
        self._least: dict[tuple[str, frozenset[str]], float] = {}

    def run(self) -> Itinerary | None:
        """The itinerary that is found, with its workers chosen. It is not yet reserved."""
        for node in self._starts():
            self._push(
                node.so_far.cost + self._lower_bound(node.place.track, node), self._expand, node
            )
        for _ in range(self._limits.steps):
            if not self._queue:
                break
            if found := heapq.heappop(self._queue)[2]():
                return found
        return None

    def can_join(self) -> bool:
        """Whether anything could be brought to its departure in time, from any track."""
        candidates = (route for routes in self._routes_to_departure.values() for route in routes)
        return any(self._intervals.is_possible(route, leaving=False) for route in candidates)

    def _push(self, cost: float, step: Callable[..., Itinerary | None], *arguments: object) -> None:
        if cost < FOREVER:
            # Of two steps with equal estimates, the later one goes first, as it is further on.
            entry = round(cost, 6), -next(self._order), partial(step, *arguments)
            heapq.heappush(self._queue, entry)

    def _starts(self) -> Iterator[_Node]:
        block, source, hint, exact = self._block, self._block.source, self._hint, self._limits.exact
        ready = self._coupling_times.ready(source)
        node = _Node(
            source.place, block.rank, source.since, ready, source.in_end, self._due, _NOTHING
        )
        if source.place.track:
            yield node
            return
        electric = any(self._day.types[name].electric for name in block.types)
        for track in [hint.track] if exact else self._parts:
            part = self._parts.get(track)
            if (
                part
                and part.parking
                and part.length >= self._length
                and (part.catenary or not electric)
            ):
                ranks = sorted(
                    s.rank
                    for s in self._reservations.stays[Place(track)]
                    if s.since == source.since and s.rank > -PLACED
                )
                gaps = [(a + b) / 2 for a, b in pairwise([-PLACED, *ranks, PLACED])]
                if track == hint.track and hint.rank not in ranks:
                    gaps = [hint.rank] if exact else [*gaps, hint.rank]
                so_far = Itinerary((), (), self._track_cost(track))
                yield from (node._replace(place=Place(track), rank=r, so_far=so_far) for r in gaps)

    def _track_cost(self, track: str) -> float:
        cost = self._limits.bias.get(track, 0) + preference_cost(self._day, self._block, track)
        return cost + self._costs.changed_track * bool(
            self._hint and track not in self._hint.tracks
        )

    def _lower_bound(self, track: str, node: _Node) -> float:
        """A lower bound on the cost of the routes that are still needed from a track."""
        if self._limits.exact:
            return 0
        names = frozenset([service.name for _, service in node.due])
        if (track, names) not in self._least:
            least = self._cost_to_departure(track)
            for name in names:
                stops = self._reservations.tracks_for(name)
                if track not in stops and self._parts[track].length:
                    candidates = ((self._router.reaching(stop).get(track), stop) for stop in stops)
                    costs = (
                        routes[0].cost + self._cost_to_departure(stop)
                        for routes, stop in candidates
                        if routes
                    )
                    least = max(least, min(costs, default=FOREVER))
            self._least[track, names] = least
        return self._least[track, names]

    def _cost_to_departure(self, track: str, end: Side | None = None) -> float:
        if self._target is None or track == self._target.track or not self._parts[track].length:
            return 0
        for route in self._routes_to_departure.get(track, ()):
            if end in (None, route.out_end) and self._intervals.is_possible(route, leaving=False):
                return route.cost + self._access_cost(track)
        return FOREVER

    def _access_cost(self, track: str) -> float:
        """The cost of a last stay on an access track. A block with a hint does not pay it."""
        return self._parameters.access_track_cost * (
            track in self._reservations.access_tracks and not self._hint
        )

    def _at_train(self, node: _Node) -> bool:
        return bool(self._block.source.train) and not node.so_far.stays

    def _spare_stays(self, node: _Node) -> int:
        """How many more stays the block may have after this one."""
        served = [self._reservations.tracks_for(service.name) for _, service in self._due]
        stops = {tracks for tracks in served if not tracks >= self._reservations.parking}
        had = len(node.so_far.stays) - bool(self._block.source.train)
        return self._limits.extra_stays + len(stops) + bool(stops) - had

    def _expand(self, node: _Node) -> None:
        track, target, parking = (
            node.place.track,
            self._target,
            self._parts[node.place.track].parking,
        )
        room = self._reservations.room(node.place, self._length, node.rank, node.since)
        if node.due and not node.place.train:
            node = self._served(node, room)
        if not node.due and node.place == self._goal:
            self._join(node)
        if room.deadline <= node.ready or self._block.source.brought_to:
            return
        if not (node.due or target) and parking and room.deadline == FOREVER:
            self._finish(node, FOREVER, None)
            if not self._access_cost(track):
                return
        at_train = self._at_train(node)
        if not node.due and (parking or not at_train):
            self._consider(node, room, self._routes_to_departure.get(track, []), True)
        hinted = {s.destination for s in self._hint.shunts if s.origin == track and not s.target}
        for name in hinted if len(node.so_far.stays) <= len(self._hint.shunts) else ():
            self._consider(node, room, self._router.leaving(track).get(name, []), False)
        if self._spare_stays(node) > 0 and not self._limits.exact:
            least = self._costs.changed_track * bool(self._hint) + self._lower_bound(track, node)
            least += self._extra_stay_cost * (not (at_train or node.due))
            self._push(node.so_far.cost + least, self._expand_other_tracks, node, room, hinted)

    def _serves(self, track: str, node: _Node) -> bool:
        return any(self._reservations.facility(service.name, track) for _, service in node.due)

    def _entry_cost(self, node: _Node, track: str) -> float:
        extra = not (self._at_train(node) or self._serves(track, node))
        return self._track_cost(track) + self._extra_stay_cost * extra

    def _expand_other_tracks(self, node: _Node, room: Room, tried: set[str]) -> None:
        leaving = self._at_train(node)
        ends = [end for end in Side if outside((node.ready, room.deadline - 1), room.shut[end])]
        for name, routes in self._router.leaving(node.place.track).items():
            part = self._parts[name]
            if (
                (part.parking or self._serves(name, node))
                and part.length >= self._length
                and name not in tried
            ):
                cost = (
                    node.so_far.cost + self._entry_cost(node, name) + self._lower_bound(name, node)
                )
                for end in Side:
                    own = [r for r in routes if r.in_end is end and r.out_end in ends]
                    if own:
                        self._push(cost + own[0].cost, self._estimate, node, room, own, leaving)

    def _estimate(self, node: _Node, room: Room, routes: list[Route], leaving: bool) -> None:
        """Estimate the remaining cost from what stands on a track, before timing a route to it."""
        while leaving and not self._intervals.is_possible(routes[0], True):
            if not (routes := routes[1:]):
                return
        track, end, target = routes[0].destination, routes[0].in_end, self._target
        since = node.ready + routes[0].seconds
        there = node._replace(place=Place(track), rank=rank_of(end, since), since=since)
        ahead = self._reservations.room(there.place, self._length, there.rank, since)
        rest = (
            self._lower_bound(track, node)
            + self._extra_stay_cost
            + self._costs.changed_track * bool(self._hint)
        )
        if node.due and not self._reservations.parking <= self._reservations.tracks_for(
            node.due[0][1].name
        ):
            rest = self._lower_bound(track, node) + self._extra_stay_cost * (
                ahead.deadline < since + node.due[0][1].seconds
            )
        elif target is None and ahead.deadline == FOREVER:
            rest = self._reservations.sharing_cost(self._stay(there, FOREVER, None))
        for side in Side if target and not node.due else ():
            assert target
            if free := outside(
                (max(since, target.earliest), min(target.latest, ahead.deadline - 1)),
                ahead.shut[side],
            ):
                sharing_cost = self._reservations.sharing_cost(self._stay(there, free[-1][1], side))
                rest = min(rest, self._cost_to_departure(track, side) + sharing_cost)
        cost = node.so_far.cost + self._entry_cost(node, track)
        self._queue_routes(node, room, routes, False, cost, rest)

    def _planned(self, route: Route, joining: bool) -> Shunt | None:
        """The hinted shunt that this route would stand in for."""
        alike = (s for s in self._hint.shunts if bool(s.target) == joining)
        return next((s for s in alike if joining or s.origin == route.origin), None)

    def _consider(self, node: _Node, room: Room, routes: list[Route], joining: bool) -> None:
        """Queue the routes between two tracks: the hinted one, and then the others."""
        if not routes:
            return
        track, planned = routes[0].destination, self._planned(routes[0], joining)
        cost, remaining = node.so_far.cost, 0 if joining else self._lower_bound(track, node)
        cost += self._access_cost(node.place.track) if joining else self._entry_cost(node, track)
        if planned:
            paths = tuple([leg.parts for leg in planned.legs])
            if same := next((route for route in routes if route.paths == paths), None):
                self._push(
                    cost + same.cost + remaining, self._drive, node, room, same, joining, cost
                )
            routes, cost = (
                [r for r in routes if r is not same],
                cost + self._costs.changed_track * self._parameters.changed_route_share,
            )
        if not self._limits.exact:
            self._queue_routes(node, room, routes, joining, cost, remaining)

    def _queue_routes(
        self,
        node: _Node,
        room: Room,
        routes: list[Route],
        joining: bool,
        cost: float,
        remaining: float,
    ) -> None:
        def take_first() -> None:
            self._queue_routes(node, room, routes[1:], joining, cost, remaining)
            if not (joining or self._at_train(node)) or self._intervals.is_possible(
                routes[0], not joining
            ):
                self._drive(node, room, routes[0], joining, cost)

        if routes:
            self._push(cost + routes[0].cost + remaining, take_first)

    def _drive(self, node: _Node, room: Room, route: Route, joining: bool, cost: float) -> None:
        # Other blocks need time for a leg to come or go, even while only their stays are reserved.
        apart = MINUTE if node.place.train else max(1, self._day.yard.move_time)
        first, last, planned = node.ready, room.deadline - apart, self._planned(route, joining)
        shut = [(since - apart + 1, until + apart - 1) for since, until in room.shut[route.out_end]]
        if node.in_end is route.out_end and not node.place.train:
            first = max(first, node.since + self._router.reversal)
        if runs := node.so_far.runs:
            leg = runs[-1].start + runs[-1].route.stretches[-1].offset
            first = max(first, leg + self._day.yard.norm(TrafficKind.SHUNT, TrafficKind.SHUNT))
        ends = self._at_train(node), joining
        turns = self._intervals.turns(route, *ends)
        if planned and self._limits.exact:
            if turns and len(planned.units) not in (0, len(self._block.visits)):
                return
            first, last = max(first, planned.start), min(last, planned.start)
        if not (free := self._intervals.free(route, (first, last), shut, *ends)):
            return
        place = self._goal if joining and self._goal else Place(route.destination)
        per_second = (self._costs.changed_minute if planned else self._costs.waiting_minute) / 60
        preferred = self._intervals.preferred_start(
            route, free, turns, joining, planned.start if planned else None
        )
        if (
            (rng := self._limits.rng)
            and any(ends)
            and not turns
            and rng.random() < self._parameters.edge_probability
        ):
            preferred = rng.choice(rng.choice(free))
        for piece, start in self._intervals.entries(free, place, route.seconds, preferred):
            since, key = start + route.seconds, (place, route.in_end, piece, len(node.due))
            if not joining and self._earliest.get(key, FOREVER) <= since:
                continue
            self._earliest[key] = since
            stay = self._stay(node, start, route.out_end)
            run = ShuntRun(route, start, (planned.driver,) if planned else ())
            total = (
                cost
                + route.cost
                + per_second * abs(start - preferred)
                + self._reservations.sharing_cost(stay)
            )
            so_far = Itinerary((*node.so_far.stays, stay), (*node.so_far.work, run), total)
            there = _Node(
                place, rank_of(route.in_end, since), since, since, route.in_end, node.due, so_far
            )
            remaining = 0 if joining else self._lower_bound(place.track, there)
            self._push(total + remaining, self._join if joining else self._expand, there)

    def _served(self, node: _Node, room: Room) -> _Node:
        """The node after all services that can be done on this track in time."""
        period = (
            node.ready,
            min(room.deadline - 1, self._target.time if self._target else self._day.end),
        )
        hints = self._hint.services, self._limits.exact
        if not (
            steps := list(self._intervals.service_tasks(node.due, node.place.track, period, *hints))
        ):
            return node
        done, so_far = {step[:2] for step in steps}, node.so_far
        return node._replace(
            ready=steps[-1].job.end,
            due=tuple(entry for entry in node.due if entry not in done),
            so_far=Itinerary(so_far.stays, (*so_far.work, *steps), so_far.cost),
        )

    def _stay(self, node: _Node, until: int, end: Side | None, joins: bool = False) -> TrackStay:
        return TrackStay(
            self._block, node.place, self._length, node.rank, node.since, until, end, joins
        )

    def _join(self, node: _Node) -> None:
        train, block = self._target, self._block
        assert train
        for other in self._reservations.stays.get(node.place, ()):
            own = other.joins and other.block.target is train
            if own and (other.rank < node.rank) != (other.block.position < block.position):
                return
        room = self._reservations.room(node.place, self._length, node.rank, node.since, train)
        if train.end is None:
            fits = room.deadline == FOREVER
        else:
            shut = any(since <= train.time < until for since, until in room.shut[train.end])
            turns = node.in_end is train.end and not node.place.train
            ready = node.since + turns * self._day.reversal(train.types)
            fits = not shut and ready <= train.time < room.deadline
        if fits and (block.source.brought_to or node.ready <= self._coupling_times.due(train)):
            self._finish(node, train.time if train.end else FOREVER, train.end, joins=True)

    def _finish(self, node: _Node, until: int, end: Side | None, joins: bool = False) -> None:
        stay, so_far = self._stay(node, until, end, joins), node.so_far
        cost = so_far.cost + (0 if self._limits.exact else self._reservations.sharing_cost(stay))
        cost += 0 if joins else self._access_cost(node.place.track)
        self._push(cost, self._with_staff, Itinerary((*so_far.stays, stay), so_far.work, cost))

    def _with_staff(self, itinerary: Itinerary) -> Itinerary | None:
        """Choose the workers, or fail. Until now each step has only named those of the hint."""
        crew, work = self._reservations.crew, list[ShuntRun | ServiceTask]()
        for step in itinerary.work:
            skills = (DRIVE,) if isinstance(step, ShuntRun) else step.service.skills
            staff = crew.pick(skills, step.job, step.staff)
            other = self._limits.exact and any(step.staff) and set(staff or ()) != set(step.staff)
            if self._limits.staffed and (staff is None or other):
                break
            work.append(step._replace(staff=staff or ()))
            crew.add(work[-1].staff, step.job)
        for step in work:
            crew.remove(step.staff, step.job)
        whole = len(work) == len(itinerary.work)
        return Itinerary(itinerary.stays, tuple(work), itinerary.cost) if whole else None
