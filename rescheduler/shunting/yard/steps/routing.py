"""Step 3: a route and a time for each shunt, between tracks that parking has chosen."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

from rescheduler.railway.yard.layout import TrafficKind
from rescheduler.railway.yard.plan import Shunt
from rescheduler.shunting import timing
from rescheduler.shunting.intervals import FOREVER, ClosedInterval, outside
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.coupling import Gates
from rescheduler.shunting.yard.hints import Wish
from rescheduler.shunting.yard.insertion.reservations import Book
from rescheduler.shunting.yard.routes import Route
from rescheduler.shunting.yard.steps.parking import Parking, Spot


class _Errand(NamedTuple):
    block: Block
    arriving: bool


class Routed(NamedTuple):
    wishes: Mapping[Block, Wish]
    late: int
    cost: float
    optimal: bool


class Routing:
    def __init__(
        self,
        book: Book,
        gates: Gates,
        parking: Parking,
        spots: Mapping[Block, Spot],
        wish_of: Callable[[Block], Wish],
    ) -> None:
        """The book has only what is fixed."""
        self._book, self._gates, self._spots, self._wish_of = book, gates, spots, wish_of
        self._day = book.outset.day
        self._routes = {
            _Errand(block, arriving): parking.routes(block, spot, arriving)
            for block, spot in spots.items()
            for arriving, end in ((True, spot.in_end), (False, spot.out_end))
            if end
        }
        self._on: dict[str, list[Spot]] = defaultdict(list)
        for spot in spots.values():
            self._on[spot.track].append(spot)
        self._orders: dict[_Errand, list[tuple[object, bool, bool, int]]] = defaultdict(list)
        self._reach = {errand: self._extent(errand) for errand in self._routes}
        for first, then, at_gate, gap in self._precedences():
            if self._reach[first][1] + gap > self._reach[then][0]:
                name = first, then, at_gate
                self._orders[first].append((name, True, at_gate, gap))
                self._orders[then].append((name, False, at_gate, 0))

    def _window(self, errand: _Errand, route: Route) -> ClosedInterval:
        block, gates = errand.block, self._gates
        if errand.arriving and block.source.train:
            return gates.ready(block.source), block.source.train.latest
        assert block.target
        first = max(block.target.earliest, gates.ready(block.source))
        return first, min(block.target.latest, gates.due(block.target) - route.seconds)

    def _extent(self, errand: _Errand) -> ClosedInterval:
        windows = [(*self._window(errand, r), r.seconds) for r in self._routes[errand]]
        return min((w[0] for w in windows), default=0), max(
            (w[1] + w[2] for w in windows), default=0
        )

    def _precedences(self) -> Iterator[tuple[_Errand, _Errand, bool, int]]:
        """Two errands, whether they meet at their train or on their track, and the time between."""
        events, trains = defaultdict(list), defaultdict(list)
        for errand in self._routes:
            block, spot = errand.block, self._spots[errand.block]
            time = spot.since if errand.arriving else spot.until
            events[spot.track].append((time, errand))
            trains[block.source if errand.arriving else block.target and block.target.id].append(
                (time, errand)
            )
        for groups, at_gate in ((events, False), (trains, True)):
            for group in groups.values():
                for (_, first), (_, then) in combinations(sorted(group, key=lambda e: e[0]), 2):
                    spot = self._spots[first.block]
                    turns = first.block is then.block and spot.in_end is spot.out_end
                    yield first, then, at_gate, turns * self._day.reversal(first.block.types)

    def _planned(self, errand: _Errand) -> Shunt | None:
        shunts = self._wish_of(errand.block).shunts
        return next((s for s in shunts if (s.source if errand.arriving else s.target)), None)

    def _option(self, errand: _Errand, route: Route) -> timing.RouteOption:
        block, gates, window = errand.block, self._gates, self._window(errand, route)
        taken = self._book.in_the_way(route, window)
        if errand.arriving and block.source.train:
            taken += gates.leaving(block.source.train, route)
            preferred = window[0]
        elif block.target:
            taken += gates.joining(block.target, route)
            preferred = window[1]
        # A track is clear only while its blocks cannot have come yet, or must have left.
        for other, spot in self._spots.items():
            for track, since, until in route.passes:
                if track == spot.track:
                    comes = self._reach.get(_Errand(other, True), (spot.since, 0))[0]
                    goes = self._reach.get(_Errand(other, False), (0, FOREVER))[1]
                    taken.append((comes - until + 1, goes - since))
        norm = self._day.yard.norm(TrafficKind.SHUNT, TrafficKind.SHUNT)
        occupations: list[timing.Occupation] = [
            (part, offset, offset + max(seconds, norm * moving))
            for parts, offset, seconds, moving in route.stretches
            for part in sorted(parts)
        ]
        for name, is_first, at_gate, gap in self._orders[errand]:
            leg = route.stretches[0 if errand.arriving == at_gate else -1]
            if is_first:
                occupations.append(timing.precedes(name, leg.offset + leg.seconds + gap))
            else:
                occupations.append(timing.follows(name, leg.offset))
        cost = route.cost
        if planned := self._planned(errand):
            preferred = planned.start
            cost += self._day.costs.changed_track / 4 * (planned.legs != route.legs(preferred))
        return timing.RouteOption(
            tuple(outside(window, taken)), tuple(occupations), preferred, cost
        )

    def moves(self) -> list[timing.MoveRequest]:
        costs = self._day.costs
        return [
            timing.MoveRequest(
                tuple(self._option(errand, route) for route in routes),
                (costs.changed_minute if self._planned(errand) else costs.waiting_minute) / 60,
            )
            for errand, routes in self._routes.items()
        ]

    def solve(self, seconds: float) -> Routed:
        """A shunt that is late keeps its cheapest route, as a wish."""
        moves = self.moves()
        choices, optimal = timing.time_moves(moves, seconds)
        shunts = defaultdict(list)
        for (errand, routes), move, choice in zip(
            self._routes.items(), moves, choices, strict=True
        ):
            if routes:
                block, planned = errand.block, self._planned(errand)
                number, start = choice or (0, move.routes[0].preferred)
                train = block.source.train if errand.arriving else block.target
                assert train
                trains = (train.id, "") if errand.arriving else ("", train.id)
                driver = planned.driver if planned else ""
                shunts[block].append(Shunt((), routes[number].legs(start), *trains, driver))
        wishes = {
            block: Wish(tuple(shunts[block]), self._wish_of(block).services, spot.track, spot.rank)
            for block, spot in self._spots.items()
        }
        return Routed(
            wishes, choices.count(None), sum(map(timing.cost_of, moves, choices)), optimal
        )
