"""The cheapest itinerary for one block, past all that is in the book already.

A best-first search over stays. From each, the block may be served, go on to its departure, or go
to another track: to wait, to be served, or to let another block out.
"""

import heapq
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import count, pairwise
from typing import NamedTuple

from rescheduler.railway.side import Side
from rescheduler.railway.yard import DRIVE, Service, TrafficKind
from rescheduler.railway.yard_plan import Shunt
from rescheduler.shunting.periods import FOREVER, Period, nearest, outside
from rescheduler.shunting.yard.blocks import Block, preference_cost
from rescheduler.shunting.yard.book import Book, Room
from rescheduler.shunting.yard.crew import Job
from rescheduler.shunting.yard.gates import Gates
from rescheduler.shunting.yard.itinerary import Itinerary, Run, Stay, Treatment
from rescheduler.shunting.yard.outset import Place, Slot, place_of, rank_of
from rescheduler.shunting.yard.routes import Route, router
from rescheduler.shunting.yard.wishes import Wish

STEPS = 600
EXTRA_STAYS = 2
"""Besides one for each kind of service."""
EXTRA_STAY = 5
"""What a stay costs that comes after another and is not for a service."""
TRIED_ENTRIES = 4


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
    def __init__(
        self,
        book: Book,
        gates: Gates,
        block: Block,
        wish: Wish,
        bias: Mapping[str, float],
        *,
        exact: bool = False,
        staffed: bool = True,
        served: bool = True,
    ) -> None:
        """`bias` is added for a stay on each track. With `exact`, only the wish itself is tried."""
        self._book, self._gates, self._block, self._wish = book, gates, block, wish
        self._bias, self._exact, self._staffed = bias, exact, staffed
        self._due = block.due if served else ()
        self._day = day = book.outset.day
        self._parts, self._costs = day.yard.parts, day.costs
        self._router, self._length = router(day, block.types), day.length(block.types)
        self._target = target = block.bound_for
        self._goal = place_of(day, target) if target else None
        self._home = self._router.reaching(target.track) if target else {}
        self._queue: list[tuple[float, int, partial[Itinerary | None]]] = []
        self._order = count()
        self._earliest: dict[tuple[Place, Side | None, int, int], int] = {}

    def run(self) -> Itinerary | None:
        """With its workers picked. It is not yet in the book."""
        for node in self._starts():
            self._push(node.so_far.cost + self._still(node.place.track, node), self._stand, node)
        for _ in range(STEPS):
            if not self._queue:
                break
            if found := heapq.heappop(self._queue)[2]():
                return found
        return None

    def _push(self, cost: float, step: Callable[..., Itinerary | None], *arguments: object) -> None:
        if cost < FOREVER:
            # Of equals, the one that is furthest on goes first.
            heapq.heappush(
                self._queue, (round(cost, 6), -next(self._order), partial(step, *arguments))
            )

    def _starts(self) -> Iterator[_Node]:
        block, source, wish = self._block, self._block.source, self._wish
        ready = self._gates.ready(source)
        node = _Node(
            source.place, block.rank, source.since, ready, source.in_end, self._due, _NOTHING
        )
        if source.place.track:
            yield node
            return
        electric = any(self._day.types[name].electric for name in block.types)
        for track in [wish.track] if self._exact else self._parts:
            part = self._parts[track]
            if part.parking and part.length >= self._length and (part.catenary or not electric):
                ranks = sorted(
                    s.rank for s in self._book.stays[Place(track)] if s.since == source.since
                )
                gaps = [(a + b) / 2 for a, b in pairwise([-2000, *ranks, 2000])]
                if track == wish.track and wish.rank not in ranks:
                    gaps = [wish.rank] if self._exact else [*gaps, wish.rank]
                so_far = Itinerary((), (), self._track_cost(track))
                yield from (node._replace(place=Place(track), rank=r, so_far=so_far) for r in gaps)

    def _track_cost(self, track: str) -> float:
        day, cost = self._day, self._bias.get(track, 0)
        if self._wish and track not in self._wish.tracks:
            cost += self._costs.changed_track
        return cost + preference_cost(day, self._block, track)

    def _still(self, track: str, node: _Node) -> float:
        """The least that the routes from a track on can cost."""
        if self._exact:
            return 0

        def home(origin: str) -> float:
            if self._target is None or origin == self._target.track:
                return 0
            return self._home[origin][0].cost if origin in self._home else FOREVER

        def by_way_of(stop: str) -> float:
            routes = self._router.reaching(stop).get(track)
            return home(stop) + (routes[0].cost if routes else FOREVER)

        least = home(track)
        for name in {service.name for _, service in node.due}:
            stops = {t for f in self._day.yard.facilities if name in f.services for t in f.tracks}
            if track not in stops:
                least = max(least, min(map(by_way_of, stops), default=FOREVER))
        return least

    def _stand(self, node: _Node) -> None:
        track, target = node.place.track, self._target
        room = self._book.room(node.place, self._length, node.rank, node.since)
        at_gate = self._at_gate(node)
        if node.due and not node.place.train:
            node = self._served(node, room)
        if not node.due and node.place == self._goal:
            self._join(node)
        if room.deadline <= node.ready or self._block.source.bound_for:
            return
        if not (node.due or target) and self._parts[track].parking and room.deadline == FOREVER:
            self._finish(node, FOREVER, None)
        ways = self._home.get(track, ()) if not node.due else ()
        if self._parts[track].parking or not at_gate:
            for route in ways:
                self._consider(node, room, route, True)
        visited = len(node.so_far.stays) - bool(self._block.source.train)
        if visited < EXTRA_STAYS + len({service.name for _, service in self._due}):
            for shunt in self._wish.shunts:
                if shunt.origin == track and not shunt.target:
                    for route in self._router.leaving(track).get(shunt.destination, ()):
                        self._consider(node, room, route, False)
            if not self._exact:
                least = self._costs.changed_track * bool(self._wish)
                least += EXTRA_STAY * (not (at_gate or node.due)) + self._still(track, node)
                self._push(node.so_far.cost + least, self._look_around, node, room)

    def _at_gate(self, node: _Node) -> bool:
        return bool(self._block.source.train) and not node.so_far.stays

    def _look_around(self, node: _Node, room: Room) -> None:
        track = node.place.track
        wished = {s.destination for s in self._wish.shunts if s.origin == track and not s.target}
        for name, routes in self._router.leaving(track).items():
            part = self._parts[name]
            useful = part.parking or self._serves(name, node)
            if useful and part.length >= self._length and name not in wished:
                for route in routes:
                    self._consider(node, room, route, False)

    def _serves(self, track: str, node: _Node) -> bool:
        return any(self._book.facilities(service.name, track) for _, service in node.due)

    def _planned(self, route: Route, home: bool) -> Shunt | None:
        """The wished shunt that this one would stand in for."""
        alike = (s for s in self._wish.shunts if bool(s.target) == home)
        return next((s for s in alike if home or s.origin == route.origin), None)

    def _consider(self, node: _Node, room: Room, route: Route, home: bool) -> None:
        cost, planned = node.so_far.cost + route.cost, self._planned(route, home)
        same = planned and tuple([leg.parts for leg in planned.legs]) == route.paths
        if self._exact and not same:
            return
        if planned and not same:
            cost += self._costs.changed_track / 4
        if not home:
            cost += self._track_cost(route.destination)
            cost += EXTRA_STAY * (
                not (self._at_gate(node) or self._serves(route.destination, node))
            )
        still = 0 if home else self._still(route.destination, node)
        self._push(cost + still, self._go, node, room, route, home, cost)

    def _window(self, node: _Node, room: Room, route: Route, home: bool) -> Period:
        train, target = self._block.source.train, self._target
        first, last = node.ready, min(room.deadline - 1, self._day.end - route.seconds)
        if node.in_end is route.out_end and not node.place.train:
            first = max(first, node.since + self._router.reversal)
        if runs := node.so_far.runs:
            leg = runs[-1].start + runs[-1].route.stretches[-1].offset
            first = max(first, leg + self._day.yard.norm(TrafficKind.SHUNT, TrafficKind.SHUNT))
        if train and self._at_gate(node):
            last = min(last, train.latest)
        if target:
            last = min(last, target.latest, self._gates.due(target) - route.seconds)
            first = max(first, target.earliest) if home else first
        return first, last

    def _go(self, node: _Node, room: Room, route: Route, home: bool, cost: float) -> None:
        block, gates, train = self._block, self._gates, self._block.source.train
        window, planned = self._window(node, room, route, home), self._planned(route, home)
        if planned and self._exact:
            window = max(window[0], planned.start), min(window[1], planned.start)
        if window[0] > window[1]:
            return
        taken = room.shut[route.out_end] + self._book.in_the_way(route, window)
        wish = window[0]
        if train and self._at_gate(node):
            taken += gates.leaving(train, route)
            wish = gates.first(block, route.out_end)
        if home and self._target:
            taken += gates.joining(self._target, route)
            wish = gates.last(block, route.in_end, route.seconds)
        if not (free := outside(window, taken)):
            return
        if self._staffed and not self._exact:
            narrowed = free[0][0], free[-1][1]
            taken += self._book.crew.busy([DRIVE], Run(route, 0).job, narrowed)
            free = outside(narrowed, taken)
        place = self._goal if home and self._goal else Place(route.destination)
        per_second = (self._costs.changed_minute if planned else self._costs.waiting_minute) / 60
        wish = planned.start if planned else wish
        for piece, start in self._entries(free, place, route.seconds, wish):
            since, key = start + route.seconds, (place, route.in_end, piece, len(node.due))
            if not home and self._earliest.get(key, FOREVER) <= since:
                continue
            self._earliest[key] = since
            stay = self._stay(node, start, route.out_end)
            run = Run(route, start, (planned.driver,) if planned else ())
            total = cost + per_second * abs(start - wish) + self._book.company(stay)
            so_far = Itinerary((*node.so_far.stays, stay), (*node.so_far.work, run), total)
            rank = rank_of(route.in_end, since)
            there = _Node(place, rank, since, since, route.in_end, node.due, so_far)
            still = 0 if home else self._still(place.track, there)
            self._push(total + still, self._join if home else self._stand, there)

    def _entries(
        self, free: list[Period], place: Place, seconds: int, wish: int
    ) -> list[tuple[int, int]]:
        """The best start between each two events on the track ahead, with the first of those."""
        if not free or free[0][0] == free[-1][1]:
            return [(0, first) for first, _ in free]
        events = sorted({-FOREVER, FOREVER, *(time - seconds for time in self._book.events(place))})
        found = []
        for since, until in pairwise(events):
            if since < free[-1][1] and free[0][0] <= until:
                own = [
                    (max(a, since + 1), min(b, until)) for a, b in free if a <= until and since < b
                ]
                if (start := nearest(own, wish)) is not None:
                    found.append((since, start))
        return sorted(found, key=lambda entry: abs(entry[1] - wish))[:TRIED_ENTRIES]

    def _served(self, node: _Node, room: Room) -> _Node:
        """With all services done that can be, on this track and in time."""
        book, track = self._book, node.place.track
        planned = [task for task in self._wish.services if task.track == track]
        last = min(room.deadline - 1, self._target.time if self._target else self._day.end)
        for entry in node.due:
            slot, service = entry
            task = next((task for task in planned if task.service == service.name), None)
            window = node.ready, last - service.seconds
            for facility in book.facilities(service.name, track) if window[0] <= window[1] else ():
                taken = book.full(facility, service.seconds, window)
                if task and self._exact:
                    window = max(window[0], task.start), min(window[1], task.start)
                elif self._staffed:
                    taken += book.crew.busy(
                        service.skills, Job(0, service.seconds, track, track), window
                    )
                if (
                    start := nearest(outside(window, taken), task.start if task else window[0])
                ) is None:
                    continue
                step = Treatment(slot, service, facility, track, start, task.staff if task else ())
                planned = [other for other in planned if other is not task]
                node = node._replace(
                    ready=start + service.seconds,
                    due=tuple(other for other in node.due if other is not entry),
                    so_far=Itinerary(
                        node.so_far.stays, (*node.so_far.work, step), node.so_far.cost
                    ),
                )
                break
        return node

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
            turned = node.place.train or node.in_end is not train.end
            turned = turned or node.since + self._day.reversal(train.types) <= train.time
            fits = bool(turned) and not shut and room.deadline > train.time
        placed = block.source.bound_for or node.ready <= self._gates.due(train)
        if fits and placed:
            self._finish(node, train.time if train.end else FOREVER, train.end, joins=True)

    def _finish(self, node: _Node, until: int, end: Side | None, joins: bool = False) -> None:
        stay, so_far = self._stay(node, until, end, joins), node.so_far
        whole = Itinerary(
            (*so_far.stays, stay), so_far.work, so_far.cost + self._book.company(stay)
        )
        self._push(whole.cost, self._with_staff, whole)

    def _with_staff(self, itinerary: Itinerary) -> Itinerary | None:
        """Until here, each step has the workers that are wished for it."""
        crew, work = self._book.crew, list[Run | Treatment]()
        for step in itinerary.work:
            skills = (DRIVE,) if isinstance(step, Run) else step.service.skills
            staff = crew.pick(skills, step.job, step.staff)
            if self._staffed and (
                staff is None or (self._exact and any(step.staff) and set(staff) != set(step.staff))
            ):
                break
            work.append(step._replace(staff=staff or ()))
            crew.add(work[-1].staff, step.job)
        for step in work:
            crew.remove(step.staff, step.job)
        if len(work) < len(itinerary.work):
            return None
        return Itinerary(itinerary.stays, tuple(work), itinerary.cost)


_NOTHING = Itinerary((), ())
