"""Step 3 gives each shunt a route and a time, between the tracks that parking has chosen."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

from rescheduler.railway.yard.layout import TrafficKind
from rescheduler.railway.yard.plan import Shunt
from rescheduler.shunting import timing
from rescheduler.shunting.intervals import FOREVER, ClosedInterval, outside
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.coupling import CouplingTimes
from rescheduler.shunting.yard.hints import Hint
from rescheduler.shunting.yard.insertion.reservations import ReservationTable
from rescheduler.shunting.yard.routes import Route
from rescheduler.shunting.yard.steps.parking import Parking, Spot


class _BlockMove(NamedTuple):
    """This is a block's shunt from its arrival to its spot, or from there to its departure."""

    block: Block
    arriving: bool


class Routed(NamedTuple):
    """This is the result of routing, as a hint for each block, with the number of late shunts."""

    hints: Mapping[Block, Hint]
    late: int
    cost: float
    optimal: bool


class Routing:
    """This states the shunts of the parked blocks as a problem for `timing`."""

    def __init__(
        self,
        reservations: ReservationTable,
        coupling_times: CouplingTimes,
        parking: Parking,
        spots: Mapping[Block, Spot],
        hint_of: Callable[[Block], Hint],
    ) -> None:
        """The reservation table must hold only what is fixed, and no block yet."""
        self._reservations, self._coupling_times, self._spots, self._hint_of = (
            reservations,
            coupling_times,
            spots,
            hint_of,
        )
        self._day = reservations.state.day
        self._routes = {
            _BlockMove(block, arriving): parking.routes(block, spot, arriving)
            for block, spot in spots.items()
            for arriving, end in ((True, spot.in_end), (False, spot.out_end))
            if end
        }
        self._on: dict[str, list[Spot]] = defaultdict(list)
        for spot in spots.values():
            self._on[spot.track].append(spot)
        self._orders: dict[_BlockMove, list[tuple[object, bool, bool, int]]] = defaultdict(list)
        self._extents = {block_move: self._extent(block_move) for block_move in self._routes}
        for first, then, at_train, gap in self._precedences():
            if self._extents[first][1] + gap > self._extents[then][0]:
                name = first, then, at_train
                self._orders[first].append((name, True, at_train, gap))
                self._orders[then].append((name, False, at_train, 0))

    def _window(self, block_move: _BlockMove, route: Route) -> ClosedInterval:
        block, coupling_times = block_move.block, self._coupling_times
        if block_move.arriving and block.source.train:
            return coupling_times.ready(block.source), block.source.train.latest
        assert block.target
        first = max(block.target.earliest, coupling_times.ready(block.source))
        return first, min(block.target.latest, coupling_times.due(block.target) - route.seconds)

    def _extent(self, block_move: _BlockMove) -> ClosedInterval:
        windows = [(*self._window(block_move, r), r.seconds) for r in self._routes[block_move]]
        return min((w[0] for w in windows), default=0), max(
            (w[1] + w[2] for w in windows), default=0
        )

    def _precedences(self) -> Iterator[tuple[_BlockMove, _BlockMove, bool, int]]:
        """The pairs of shunts that must keep their order.

        Each comes with whether the two meet at their train (or else on their parking track), and
        with the least time between them.
        """
        events, trains = defaultdict(list), defaultdict(list)
        for block_move in self._routes:
            block, spot = block_move.block, self._spots[block_move.block]
            time = spot.since if block_move.arriving else spot.until
            events[spot.track].append((time, block_move))
            trains[
                block.source if block_move.arriving else block.target and block.target.id
            ].append((time, block_move))
        for groups, at_train in ((events, False), (trains, True)):
            for group in groups.values():
                for (_, first), (_, then) in combinations(sorted(group, key=lambda e: e[0]), 2):
                    spot = self._spots[first.block]
                    reverses = first.block is then.block and spot.in_end is spot.out_end
                    yield first, then, at_train, reverses * self._day.reversal(first.block.types)

    def _planned(self, block_move: _BlockMove) -> Shunt | None:
        shunts = self._hint_of(block_move.block).shunts
        return next((s for s in shunts if (s.source if block_move.arriving else s.target)), None)

    def _option(self, block_move: _BlockMove, route: Route) -> timing.RouteOption:
        block, coupling_times, window = (
            block_move.block,
            self._coupling_times,
            self._window(block_move, route),
        )
        taken = self._reservations.in_the_way(route, window)
        if block_move.arriving and block.source.train:
            taken += coupling_times.leaving(block.source.train, route)
            preferred = window[0]
        elif block.target:
            taken += coupling_times.joining(block.target, route)
            preferred = window[1]
        # A track is clear only while its blocks cannot have come yet, or must have left.
        for other, spot in self._spots.items():
            for track, since, until in route.passes:
                if track == spot.track:
                    comes = self._extents.get(_BlockMove(other, True), (spot.since, 0))[0]
                    goes = self._extents.get(_BlockMove(other, False), (0, FOREVER))[1]
                    taken.append((comes - until + 1, goes - since))
        norm = self._day.yard.norm(TrafficKind.SHUNT, TrafficKind.SHUNT)
        occupations: list[timing.Occupation] = [
            (part, offset, offset + max(seconds, norm * moving))
            for parts, offset, seconds, moving in route.stretches
            for part in sorted(parts)
        ]
        for name, is_first, at_train, gap in self._orders[block_move]:
            leg = route.stretches[0 if block_move.arriving == at_train else -1]
            if is_first:
                occupations.append(timing.precedes(name, leg.offset + leg.seconds + gap))
            else:
                occupations.append(timing.follows(name, leg.offset))
        cost = route.cost
        if planned := self._planned(block_move):
            preferred = planned.start
            cost += (
                self._day.costs.changed_track
                * self._reservations.parameters.changed_route_share
                * (planned.legs != route.legs(preferred))
            )
        return timing.RouteOption(
            tuple(outside(window, taken)), tuple(occupations), preferred, cost
        )

    def moves(self) -> list[timing.MoveRequest]:
        costs = self._day.costs
        return [
            timing.MoveRequest(
                tuple(self._option(block_move, route) for route in routes),
                (costs.changed_minute if self._planned(block_move) else costs.waiting_minute) / 60,
            )
            for block_move, routes in self._routes.items()
        ]

    def solve(self, seconds: float) -> Routed:
        """Route and time the shunts. The hint for one that is late has its cheapest route."""
        moves = self.moves()
        choices, optimal = timing.time_moves(
            moves, seconds, self._reservations.parameters.max_starts
        )
        shunts = defaultdict(list)
        for (block_move, routes), move, choice in zip(
            self._routes.items(), moves, choices, strict=True
        ):
            if routes:
                block, planned = block_move.block, self._planned(block_move)
                number, start = choice or (0, move.routes[0].preferred)
                train = block.source.train if block_move.arriving else block.target
                assert train
                trains = (train.id, "") if block_move.arriving else ("", train.id)
                driver = planned.driver if planned else ""
                shunts[block].append(Shunt((), routes[number].legs(start), *trains, driver))
        hints = {
            block: Hint(tuple(shunts[block]), self._hint_of(block).services, spot.track, spot.rank)
            for block, spot in self._spots.items()
        }
        return Routed(hints, choices.count(None), sum(map(timing.cost_of, moves, choices)), optimal)
