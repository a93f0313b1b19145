"""Step 2 gives each block a track, and the ends by which it enters and leaves.

Here every block stays on one track, from the earliest that it can leave its arrival to the latest
that it can go to its departure. Step 3 keeps that order of events on each track.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import CLOSE_DEPARTURES
from rescheduler.shunting.intervals import FOREVER
from rescheduler.shunting.yard.blocks import Block, preference_cost
from rescheduler.shunting.yard.coupling import CouplingTimes
from rescheduler.shunting.yard.hints import Hint
from rescheduler.shunting.yard.params import YardParameters
from rescheduler.shunting.yard.routes import Route, router
from rescheduler.shunting.yard.state import PLACED, YardState, rank_of
from rescheduler.shunting.yard.steps.column_generation import UNPARKED, ParkingInstance, partition
from rescheduler.shunting.yard.steps.pricing import BARRED
from rescheduler.solver.arrays import Floats
from rescheduler.solver.deadline import Deadline

TrackAndEnds = tuple[str, Side | None, Side | None]
"""A track, and the ends by which a block comes and goes."""


class Spot(NamedTuple):
    """A spot says where a block is parked, by which ends it enters and leaves, and when."""

    track: str
    in_end: Side | None
    """None for a block that is there already, or begins the day there."""
    out_end: Side | None
    since: int
    until: int
    rank: float


class Parked(NamedTuple):
    """This is the result of parking. Blocks that found no room have no spot."""

    spots: Mapping[Block, Spot]
    cost: float
    bound: float | None


class _Option(NamedTuple):
    """An option is a block with one choice of ends."""

    block: Block
    spot: Spot
    """The spot has no track yet."""


class Parking:
    """This states the parking problem of a set of blocks, for column generation to solve."""

    def __init__(
        self,
        state: YardState,
        blocks: Sequence[Block],
        coupling_times: CouplingTimes,
        hint_of: Callable[[Block], Hint],
        parameters: YardParameters,
    ) -> None:
        self._parameters = parameters
        self._state, self._coupling_times, self._hint_of = state, coupling_times, hint_of
        self._day = day = state.day
        self._tracks = [part for part in day.yard.parts.values() if part.parking]
        self._train_ends: dict[tuple[Block, bool], Side | None] = {}
        wanted = [block for block in blocks if not block.source.brought_to]
        self._times = {block: self._period(block) for block in wanted}
        self.blocks = sorted(wanted, key=self._times.__getitem__)
        self._options = [option for block in self.blocks for option in self._options_of(block)]

    def train_end(self, block: Block, arriving: bool) -> Side | None:
        """The blocks of one train all use the end of its track that has the cheapest route."""
        if (block, arriving) not in self._train_ends:
            train, neighbours = (
                (block.source.train if arriving else block.departure),
                self._coupling_times.neighbours,
            )
            end = None
            if (
                train
                and len(
                    neighbours.of_source[block.source]
                    if arriving
                    else neighbours.of_target[train.id]
                )
                > 1
            ):
                table = router(self._day, train.types[:1], self._parameters).leaving(train.track)
                routes = [table[part.name][0] for part in self._tracks if part.name in table]
                end = min(routes, key=lambda route: route.cost).out_end if routes else None
            self._train_ends[block, arriving] = end
        return self._train_ends[block, arriving]

    def _period(self, block: Block) -> tuple[int, int]:
        since, until, seconds = block.source.since, FOREVER, self._day.yard.move_time
        if block.source.train:
            since = (
                self._coupling_times.first(block, self.train_end(block, True) or Side.A) + seconds
            )
        if block.departure:
            until = self._coupling_times.last(
                block, self.train_end(block, False) or Side.A, seconds
            )
        return since, max(until, since + 1)

    def _options_of(self, block: Block) -> Iterator[_Option]:
        (since, until), source = self._times[block], block.source
        for out_end in Side if block.departure else [None]:
            if source.train:
                for end in Side:
                    yield _Option(block, Spot("", end, out_end, since, until, rank_of(end, since)))
            elif source.place.track:
                yield _Option(block, Spot("", None, out_end, since, until, block.rank))
            else:
                # It can be put where it is in nobody's way: the sooner it leaves, the further out.
                rank = (1 - until / FOREVER) * PLACED / 2 * (1 if out_end is Side.B else -1)
                yield _Option(block, Spot("", None, out_end, since, until, rank))

    def routes(self, block: Block, spot: Spot, arriving: bool) -> list[Route]:
        """The routes to a spot if `arriving`, or else from it, the cheapest first."""
        own_router, train_end = (
            router(self._day, block.types, self._parameters),
            self.train_end(block, arriving),
        )
        if arriving:
            found = own_router.leaving(block.source.place.track).get(spot.track, ())
            return [r for r in found if r.in_end is spot.in_end and train_end in (None, r.out_end)]
        found = own_router.reaching(block.target.track if block.target else "").get(spot.track, ())
        return [r for r in found if r.out_end is spot.out_end and train_end in (None, r.in_end)]

    def _own_cost(self, block: Block, spot: Spot) -> float:
        day, part, source = self._day, self._day.yard.parts[spot.track], block.source
        electric = any(day.types[name].electric for name in block.types)
        if not source.train and source.place.track not in ("", spot.track):
            return BARRED
        if day.length(block.types) > part.length or (electric and not part.catenary):
            return BARRED
        for name, period, _ in day.closures if source.train else ():
            if name == spot.track and period.start <= spot.until and spot.since < period.stop:
                return BARRED
        cost, ready = preference_cost(day, block, spot.track), self._coupling_times.ready(source)
        for end, arriving in ((spot.in_end, True), (spot.out_end, False)):
            if end:
                if not (routes := self.routes(block, spot, arriving)):
                    return BARRED
                cost, ready = cost + routes[0].cost, ready + routes[0].seconds
        if spot.in_end and spot.in_end is spot.out_end:
            ready += day.reversal(block.types)
        if block.departure and ready > self._coupling_times.due(block.departure):
            return BARRED
        hint = self._hint_of(block)
        return cost + day.costs.changed_track * bool(hint and spot.track not in hint.tracks)

    def _pair_costs(self, options: Sequence[_Option]) -> tuple[Floats, Floats]:
        """For each option and a later one on the same track: the cost, and whether they cross."""
        costs, spots = self._day.costs, [option.spot for option in options]
        number: dict[object, int] = {}

        def column(values: Sequence[object]) -> Floats:
            return np.array([number.setdefault(v, len(number)) for v in values], float)[:, None]

        since, until, rank = (np.array([s[k] for s in spots], float)[:, None] for k in (3, 4, 5))
        direction = np.array([{Side.A: -1, Side.B: 1, None: 0}[s.out_end] for s in spots])[:, None]
        block, kinds = (
            column([o.block for o in options]),
            column([frozenset(o.block.types) for o in options]),
        )
        target = column([o.block.target and o.block.target.id for o in options])
        together = (since <= until.T) & (until >= since.T)
        blocked = (until <= until.T) & (direction != 0) & ((rank.T - rank) * direction >= 0)
        cross = (together & (blocked | blocked.T)) | (block == block.T)
        close = (
            (direction == direction.T)
            & (direction != 0)
            & (abs(until - until.T) < CLOSE_DEPARTURES)
        )
        cost = costs.mixed_types * (kinds != kinds.T) + costs.close_departures * (
            close & (target != target.T)
        )
        cost = together * cost.astype(float)
        for one, other in self._adjacent_pairs():
            pair = (block == number.get(one)) & (number.get(other) == block.T)
            cost -= costs.broken_train * (pair | pair.T)
        return np.triu(cost, 1), np.triu(cross, 1).astype(float)

    def _adjacent_pairs(self) -> list[tuple[Block, Block]]:
        """The blocks that are adjacent in a train. A pair on two tracks costs `broken_train`."""
        neighbours = self._coupling_times.neighbours
        trains = [
            *(own for s, own in neighbours.of_source.items() if s.train),
            *neighbours.of_target.values(),
        ]
        return [pair for own in trains for pair in pairwise(own) if set(pair) <= self._times.keys()]

    def spots(self, ends: Mapping[Block, TrackAndEnds]) -> dict[Block, Spot]:
        chosen = (o for o in self._options if o.spot[1:3] == ends[o.block][1:])
        return {block: spot._replace(track=ends[block][0]) for block, spot in chosen}

    def cost_of(self, spots: Mapping[Block, Spot]) -> float:
        """The cost of a given spot for every block. They must be in the order of `blocks`."""
        chosen = [_Option(*item) for item in spots.items()]
        tracks = np.array([spot.track for spot in spots.values()])
        own = sum(self._own_cost(*option) for option in chosen)
        pairs = self._pair_costs(chosen)[0][tracks[:, None] == tracks].sum() if chosen else 0
        return float(own + pairs + self._day.costs.broken_train * len(self._adjacent_pairs()))

    def instance(self) -> ParkingInstance:
        options, position = self._options, {block: k for k, block in enumerate(self.blocks)}
        own = [
            [self._own_cost(b, spot._replace(track=t.name)) for b, spot in options]
            for t in self._tracks
        ]
        cost, cross = self._pair_costs(options)
        # A block that is there already cannot really be left out, so that costs far more.
        there = [bool(b.source.place.track) and not b.source.train for b in self.blocks]
        return ParkingInstance(
            np.array([position[option.block] for option in options], dtype=np.int64),
            np.array([option.spot.since for option in options], dtype=np.int64),
            np.array([option.spot.until for option in options], dtype=np.int64),
            np.array(
                [self._day.length(option.block.types) for option in options], dtype=np.float64
            ),
            np.array(own, dtype=np.float64),
            np.where(cross, BARRED, cost),
            np.array([part.length for part in self._tracks], dtype=np.float64),
            np.where(there, 5 * UNPARKED, UNPARKED),
        )

    def solve(self, deadline: Deadline) -> Parked:
        """Park as many blocks as possible, at the least cost."""
        if not (self._options and self._tracks):
            return Parked({}, UNPARKED * len(self.blocks), None)
        found = partition(self.instance(), deadline, self._parameters)
        spots = {
            self._options[k].block: self._options[k].spot._replace(track=self._tracks[track].name)
            for track, options in found.columns
            for k in options
        }
        fixed = self._day.costs.broken_train * len(self._adjacent_pairs())
        return Parked(
            spots, found.cost + fixed, None if found.bound is None else found.bound + fixed
        )
