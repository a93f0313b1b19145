"""The cheapest itinerary for one block, past all that is in the book already.

A best-first search over stays. From each, the block may be served, go on to its departure, or go
to another track: to wait, to be served, or to let another block out. Each step is queued at an
estimate of the whole cost, and worked out only when its turn comes.
"""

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
from rescheduler.shunting.yard.coupling import Gates
from rescheduler.shunting.yard.hints import Wish
from rescheduler.shunting.yard.insertion.free_intervals import Openings
from rescheduler.shunting.yard.insertion.itinerary import Itinerary, Run, Stay, Treatment
from rescheduler.shunting.yard.insertion.reservations import Book, Room
from rescheduler.shunting.yard.routes import Route
from rescheduler.shunting.yard.state import PLACED, Place, Slot, place_of, rank_of

EXTRA_STAY = 12
"""What a stay costs that comes after another and is not for a service."""
IN_THE_WAY = 40
_NOTHING = Itinerary((), ())


@dataclass(frozen=True)
class Effort:
    steps: int = 600
    extra_stays: int = 1
    """Besides one for parking, and one for each kind of service that needs another track."""
    exact: bool = False
    """Only the wish itself is tried."""
    staffed: bool = True
    served: bool = True
    bias: Mapping[str, float] = field(default_factory=dict)
    """Is added for a stay on each track."""
    chance: random.Random | None = None
    """With it, some shunts go to the edge of a gap instead of where they are wished."""


class _Node(NamedTuple):
    """The block has come to stand somewhere."""

    place: Place
    rank: float
    since: int
    ready: int
    in_end: Side | None
    due: tuple[tuple[Slot, Service], ...]
    so_far: Itinerary


class Search:
    def __init__(self, book: Book, gates: Gates, block: Block, wish: Wish, effort: Effort) -> None:
        self._book, self._gates, self._block, self._wish, self._effort = (
            book,
            gates,
            block,
            wish,
            effort,
        )
        self._openings = Openings(book, gates, block, effort.staffed and not effort.exact)
        self._day = day = book.outset.day
        self._parts, self._costs = day.yard.parts, day.costs
        self._router, self._length = self._openings.router, day.length(block.types)
        self._due = block.due if effort.served else ()
        self._target = target = block.bound_for
        self._goal = place_of(day, target) if target else None
        self._home = self._router.reaching(target.track) if target else {}
        self._queue: list[tuple[float, int, partial[Itinerary | None]]] = []
        self._order = count()
        self._earliest: dict[tuple[Place, Side | None, int, int], int] = {}
        self._least: dict[tuple[str, frozenset[str]], float] = {}

    def run(self) -> Itinerary | None:
        """With its workers picked. It is not yet in the book."""
        for node in self._starts():
            self._push(node.so_far.cost + self._still(node.place.track, node), self._stand, node)
        for _ in range(self._effort.steps):
            if not self._queue:
                break
            if found := heapq.heappop(self._queue)[2]():
                return found
        return None

    def can_join(self) -> bool:
        """Whether anything could be brought to its departure in time, from any track."""
        ways = (route for routes in self._home.values() for route in routes)
        return any(self._openings.is_possible(route, leaving=False) for route in ways)

    def _push(self, cost: float, step: Callable[..., Itinerary | None], *arguments: object) -> None:
        if cost < FOREVER:
            # Of equals, the one that is furthest on goes first.
            entry = round(cost, 6), -next(self._order), partial(step, *arguments)
            heapq.heappush(self._queue, entry)

    def _starts(self) -> Iterator[_Node]:
        block, source, wish, exact = self._block, self._block.source, self._wish, self._effort.exact
        ready = self._gates.ready(source)
        node = _Node(
            source.place, block.rank, source.since, ready, source.in_end, self._due, _NOTHING
        )
        if source.place.track:
            yield node
            return
        electric = any(self._day.types[name].electric for name in block.types)
        for track in [wish.track] if exact else self._parts:
            part = self._parts.get(track)
            if (
                part
                and part.parking
                and part.length >= self._length
                and (part.catenary or not electric)
            ):
                ranks = sorted(
                    s.rank
                    for s in self._book.stays[Place(track)]
                    if s.since == source.since and s.rank > -PLACED
                )
                gaps = [(a + b) / 2 for a, b in pairwise([-PLACED, *ranks, PLACED])]
                if track == wish.track and wish.rank not in ranks:
                    gaps = [wish.rank] if exact else [*gaps, wish.rank]
                so_far = Itinerary((), (), self._track_cost(track))
                yield from (node._replace(place=Place(track), rank=r, so_far=so_far) for r in gaps)

    def _track_cost(self, track: str) -> float:
        cost = self._effort.bias.get(track, 0) + preference_cost(self._day, self._block, track)
        return cost + self._costs.changed_track * bool(
            self._wish and track not in self._wish.tracks
        )

    def _still(self, track: str, node: _Node) -> float:
        """The least that the routes from a track on can cost."""
        if self._effort.exact:
            return 0
        names = frozenset([service.name for _, service in node.due])
        if (track, names) not in self._least:
            least = self._homeward(track)
            for name in names:
                stops = self._book.tracks_for(name)
                if track not in stops and self._parts[track].length:
                    ways = ((self._router.reaching(stop).get(track), stop) for stop in stops)
                    costs = (
                        routes[0].cost + self._homeward(stop) for routes, stop in ways if routes
                    )
                    least = max(least, min(costs, default=FOREVER))
            self._least[track, names] = least
        return self._least[track, names]

    def _homeward(self, track: str, end: Side | None = None) -> float:
        if self._target is None or track == self._target.track or not self._parts[track].length:
            return 0
        for route in self._home.get(track, ()):
            if end in (None, route.out_end) and self._openings.is_possible(route, leaving=False):
                return route.cost + self._in_the_way(track)
        return FOREVER

    def _in_the_way(self, track: str) -> float:
        """For its last stay. Nothing is charged for what is wished."""
        return IN_THE_WAY * (track in self._book.thoroughfares and not self._wish)

    def _at_gate(self, node: _Node) -> bool:
        return bool(self._block.source.train) and not node.so_far.stays

    def _spare_stays(self, node: _Node) -> int:
        """How many more it may have after this one."""
        served = [self._book.tracks_for(service.name) for _, service in self._due]
        stops = {tracks for tracks in served if not tracks >= self._book.parking}
        had = len(node.so_far.stays) - bool(self._block.source.train)
        return self._effort.extra_stays + len(stops) + bool(stops) - had

    def _stand(self, node: _Node) -> None:
        track, target, parking = (
            node.place.track,
            self._target,
            self._parts[node.place.track].parking,
        )
        room = self._book.room(node.place, self._length, node.rank, node.since)
        if node.due and not node.place.train:
            node = self._served(node, room)
        if not node.due and node.place == self._goal:
            self._join(node)
        if room.deadline <= node.ready or self._block.source.bound_for:
            return
        if not (node.due or target) and parking and room.deadline == FOREVER:
            self._finish(node, FOREVER, None)
            if not self._in_the_way(track):
                return
        at_gate = self._at_gate(node)
        if not node.due and (parking or not at_gate):
            self._consider(node, room, self._home.get(track, []), True)
        wished = {s.destination for s in self._wish.shunts if s.origin == track and not s.target}
        for name in wished if len(node.so_far.stays) <= len(self._wish.shunts) else ():
            self._consider(node, room, self._router.leaving(track).get(name, []), False)
        if self._spare_stays(node) > 0 and not self._effort.exact:
            least = self._costs.changed_track * bool(self._wish) + self._still(track, node)
            least += EXTRA_STAY * (not (at_gate or node.due))
            self._push(node.so_far.cost + least, self._look_around, node, room, wished)

    def _serves(self, track: str, node: _Node) -> bool:
        return any(self._book.facility(service.name, track) for _, service in node.due)

    def _entry_cost(self, node: _Node, track: str) -> float:
        extra = not (self._at_gate(node) or self._serves(track, node))
        return self._track_cost(track) + EXTRA_STAY * extra

    def _look_around(self, node: _Node, room: Room, tried: set[str]) -> None:
        leaving = self._at_gate(node)
        ends = [end for end in Side if outside((node.ready, room.deadline - 1), room.shut[end])]
        for name, routes in self._router.leaving(node.place.track).items():
            part = self._parts[name]
            if (
                (part.parking or self._serves(name, node))
                and part.length >= self._length
                and name not in tried
            ):
                cost = node.so_far.cost + self._entry_cost(node, name) + self._still(name, node)
                for end in Side:
                    own = [r for r in routes if r.in_end is end and r.out_end in ends]
                    if own:
                        self._push(cost + own[0].cost, self._size_up, node, room, own, leaving)

    def _size_up(self, node: _Node, room: Room, routes: list[Route], leaving: bool) -> None:
        """Estimates the rest from how a track lies, before any time is sought on a route to it."""
        while leaving and not self._openings.is_possible(routes[0], True):
            if not (routes := routes[1:]):
                return
        track, end, target = routes[0].destination, routes[0].in_end, self._target
        since = node.ready + routes[0].seconds
        there = node._replace(place=Place(track), rank=rank_of(end, since), since=since)
        ahead = self._book.room(there.place, self._length, there.rank, since)
        rest = self._still(track, node) + EXTRA_STAY + self._costs.changed_track * bool(self._wish)
        if node.due and not self._book.parking <= self._book.tracks_for(node.due[0][1].name):
            rest = self._still(track, node) + EXTRA_STAY * (
                ahead.deadline < since + node.due[0][1].seconds
            )
        elif target is None and ahead.deadline == FOREVER:
            rest = self._book.company(self._stay(there, FOREVER, None))
        for side in Side if target and not node.due else ():
            assert target
            if free := outside(
                (max(since, target.earliest), min(target.latest, ahead.deadline - 1)),
                ahead.shut[side],
            ):
                company = self._book.company(self._stay(there, free[-1][1], side))
                rest = min(rest, self._homeward(track, side) + company)
        cost = node.so_far.cost + self._entry_cost(node, track)
        self._queue_routes(node, room, routes, False, cost, rest)

    def _planned(self, route: Route, home: bool) -> Shunt | None:
        """The wished shunt that this one would stand in for."""
        alike = (s for s in self._wish.shunts if bool(s.target) == home)
        return next((s for s in alike if home or s.origin == route.origin), None)

    def _consider(self, node: _Node, room: Room, routes: list[Route], home: bool) -> None:
        """Between two tracks: the wished route, and then the others."""
        if not routes:
            return
        track, planned = routes[0].destination, self._planned(routes[0], home)
        cost, still = node.so_far.cost, 0 if home else self._still(track, node)
        cost += self._in_the_way(node.place.track) if home else self._entry_cost(node, track)
        if planned:
            paths = tuple([leg.parts for leg in planned.legs])
            if same := next((route for route in routes if route.paths == paths), None):
                self._push(cost + same.cost + still, self._go, node, room, same, home, cost)
            routes, cost = (
                [r for r in routes if r is not same],
                cost + self._costs.changed_track / 4,
            )
        if not self._effort.exact:
            self._queue_routes(node, room, routes, home, cost, still)

    def _queue_routes(
        self, node: _Node, room: Room, routes: list[Route], home: bool, cost: float, still: float
    ) -> None:
        def take_first() -> None:
            self._queue_routes(node, room, routes[1:], home, cost, still)
            if not (home or self._at_gate(node)) or self._openings.is_possible(routes[0], not home):
                self._go(node, room, routes[0], home, cost)

        if routes:
            self._push(cost + routes[0].cost + still, take_first)

    def _go(self, node: _Node, room: Room, route: Route, home: bool, cost: float) -> None:
        # Others come and go by a leg of their own, even while they are in the book without one.
        apart = MINUTE if node.place.train else max(1, self._day.yard.move_time)
        first, last, planned = node.ready, room.deadline - apart, self._planned(route, home)
        shut = [(since - apart + 1, until + apart - 1) for since, until in room.shut[route.out_end]]
        if node.in_end is route.out_end and not node.place.train:
            first = max(first, node.since + self._router.reversal)
        if runs := node.so_far.runs:
            leg = runs[-1].start + runs[-1].route.stretches[-1].offset
            first = max(first, leg + self._day.yard.norm(TrafficKind.SHUNT, TrafficKind.SHUNT))
        ends = self._at_gate(node), home
        turns = self._openings.turns(route, *ends)
        if planned and self._effort.exact:
            if turns and len(planned.units) not in (0, len(self._block.visits)):
                return
            first, last = max(first, planned.start), min(last, planned.start)
        if not (free := self._openings.free(route, (first, last), shut, *ends)):
            return
        place = self._goal if home and self._goal else Place(route.destination)
        per_second = (self._costs.changed_minute if planned else self._costs.waiting_minute) / 60
        wish = self._openings.suiting(route, free, turns, home, planned.start if planned else None)
        if (chance := self._effort.chance) and any(ends) and not turns and chance.random() < 0.3:
            wish = chance.choice(chance.choice(free))
        for piece, start in self._openings.entries(free, place, route.seconds, wish):
            since, key = start + route.seconds, (place, route.in_end, piece, len(node.due))
            if not home and self._earliest.get(key, FOREVER) <= since:
                continue
            self._earliest[key] = since
            stay = self._stay(node, start, route.out_end)
            run = Run(route, start, (planned.driver,) if planned else ())
            total = cost + route.cost + per_second * abs(start - wish) + self._book.company(stay)
            so_far = Itinerary((*node.so_far.stays, stay), (*node.so_far.work, run), total)
            there = _Node(
                place, rank_of(route.in_end, since), since, since, route.in_end, node.due, so_far
            )
            still = 0 if home else self._still(place.track, there)
            self._push(total + still, self._join if home else self._stand, there)

    def _served(self, node: _Node, room: Room) -> _Node:
        """With all services done that can be, on this track and in time."""
        period = (
            node.ready,
            min(room.deadline - 1, self._target.time if self._target else self._day.end),
        )
        wishes = self._wish.services, self._effort.exact
        if not (
            steps := list(self._openings.treatments(node.due, node.place.track, period, *wishes))
        ):
            return node
        done, so_far = {step[:2] for step in steps}, node.so_far
        return node._replace(
            ready=steps[-1].job.end,
            due=tuple(entry for entry in node.due if entry not in done),
            so_far=Itinerary(so_far.stays, (*so_far.work, *steps), so_far.cost),
        )

    def _stay(self, node: _Node, until: int, end: Side | None, joins: bool = False) -> Stay:
        return Stay(self._block, node.place, self._length, node.rank, node.since, until, end, joins)

    def _join(self, node: _Node) -> None:
        train, block = self._target, self._block
        assert train
        for other in self._book.stays.get(node.place, ()):
            own = other.joins and other.block.target is train
            if own and (other.rank < node.rank) != (other.block.position < block.position):
                return
        room = self._book.room(node.place, self._length, node.rank, node.since, train)
        if train.end is None:
            fits = room.deadline == FOREVER
        else:
            shut = any(since <= train.time < until for since, until in room.shut[train.end])
            turns = node.in_end is train.end and not node.place.train
            ready = node.since + turns * self._day.reversal(train.types)
            fits = not shut and ready <= train.time < room.deadline
        if fits and (block.source.bound_for or node.ready <= self._gates.due(train)):
            self._finish(node, train.time if train.end else FOREVER, train.end, joins=True)

    def _finish(self, node: _Node, until: int, end: Side | None, joins: bool = False) -> None:
        stay, so_far = self._stay(node, until, end, joins), node.so_far
        cost = so_far.cost + (0 if self._effort.exact else self._book.company(stay))
        cost += 0 if joins else self._in_the_way(node.place.track)
        self._push(cost, self._with_staff, Itinerary((*so_far.stays, stay), so_far.work, cost))

    def _with_staff(self, itinerary: Itinerary) -> Itinerary | None:
        """Until here, each step has the workers that are wished for it."""
        crew, work = self._book.crew, list[Run | Treatment]()
        for step in itinerary.work:
            skills = (DRIVE,) if isinstance(step, Run) else step.service.skills
            staff = crew.pick(skills, step.job, step.staff)
            other = self._effort.exact and any(step.staff) and set(staff or ()) != set(step.staff)
            if self._effort.staffed and (staff is None or other):
                break
            work.append(step._replace(staff=staff or ()))
            crew.add(work[-1].staff, step.job)
        for step in work:
            crew.remove(step.staff, step.job)
        whole = len(work) == len(itinerary.work)
        return Itinerary(itinerary.stays, tuple(work), itinerary.cost) if whole else None
