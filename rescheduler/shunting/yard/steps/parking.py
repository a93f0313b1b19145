"""Step 2: a track for each block, and the ends by which it comes in and goes out.

Here every block stays on one track, from the soonest that it can leave its arrival to the latest
that it can go to its departure. Timing keeps that order of events on each track.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import CLOSE_DEPARTURES
from rescheduler.shunting.intervals import FOREVER
from rescheduler.shunting.yard.blocks import Block, preference_cost
from rescheduler.shunting.yard.coupling import Gates
from rescheduler.shunting.yard.hints import Wish
from rescheduler.shunting.yard.routes import Route, router
from rescheduler.shunting.yard.state import PLACED, Outset, rank_of
from rescheduler.shunting.yard.steps.column_generation import GAP, UNPARKED, Instance, partition
from rescheduler.shunting.yard.steps.pricing import BARRED
from rescheduler.solver.arrays import Floats
from rescheduler.solver.deadline import Deadline

Ends = tuple[str, Side | None, Side | None]
"""A track, and the ends by which a block comes and goes."""


class Spot(NamedTuple):
    track: str
    in_end: Side | None
    """None for a block that is there already, or begins the day there."""
    out_end: Side | None
    since: int
    until: int
    rank: float


class Parked(NamedTuple):
    spots: Mapping[Block, Spot]
    cost: float
    bound: float | None


class _Option(NamedTuple):
    block: Block
    spot: Spot
    """Without its track."""


class Parking:
    def __init__(
        self,
        outset: Outset,
        blocks: Sequence[Block],
        gates: Gates,
        wish_of: Callable[[Block], Wish],
    ) -> None:
        self._outset, self._gates, self._wish_of = outset, gates, wish_of
        self._day = day = outset.day
        self._tracks = [part for part in day.yard.parts.values() if part.parking]
        self._gate_ends: dict[tuple[Block, bool], Side | None] = {}
        wanted = [block for block in blocks if not block.source.bound_for]
        self._times = {block: self._period(block) for block in wanted}
        self.blocks = sorted(wanted, key=self._times.__getitem__)
        self._options = [option for block in self.blocks for option in self._options_of(block)]

    def gate_end(self, block: Block, arriving: bool) -> Side | None:
        """The blocks of one train all use the end of its track that has the cheapest route."""
        if (block, arriving) not in self._gate_ends:
            train, kin = (
                (block.source.train if arriving else block.bound_for),
                self._gates.neighbours,
            )
            end = None
            if (
                train
                and len(kin.of_source[block.source] if arriving else kin.of_target[train.id]) > 1
            ):
                table = router(self._day, train.types[:1]).leaving(train.track)
                routes = [table[part.name][0] for part in self._tracks if part.name in table]
                end = min(routes, key=lambda route: route.cost).out_end if routes else None
            self._gate_ends[block, arriving] = end
        return self._gate_ends[block, arriving]

    def _period(self, block: Block) -> tuple[int, int]:
        since, until, seconds = block.source.since, FOREVER, self._day.yard.move_time
        if block.source.train:
            since = self._gates.first(block, self.gate_end(block, True) or Side.A) + seconds
        if block.bound_for:
            until = self._gates.last(block, self.gate_end(block, False) or Side.A, seconds)
        return since, max(until, since + 1)

    def _options_of(self, block: Block) -> Iterator[_Option]:
        (since, until), source = self._times[block], block.source
        for out_end in Side if block.bound_for else [None]:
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
        """To a spot or from it, the cheapest first."""
        ways, gate = router(self._day, block.types), self.gate_end(block, arriving)
        if arriving:
            found = ways.leaving(block.source.place.track).get(spot.track, ())
            return [r for r in found if r.in_end is spot.in_end and gate in (None, r.out_end)]
        found = ways.reaching(block.target.track if block.target else "").get(spot.track, ())
        return [r for r in found if r.out_end is spot.out_end and gate in (None, r.in_end)]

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
        cost, ready = preference_cost(day, block, spot.track), self._gates.ready(source)
        for end, arriving in ((spot.in_end, True), (spot.out_end, False)):
            if end:
                if not (routes := self.routes(block, spot, arriving)):
                    return BARRED
                cost, ready = cost + routes[0].cost, ready + routes[0].seconds
        if spot.in_end and spot.in_end is spot.out_end:
            ready += day.reversal(block.types)
        if block.bound_for and ready > self._gates.due(block.bound_for):
            return BARRED
        wish = self._wish_of(block)
        return cost + day.costs.changed_track * bool(wish and spot.track not in wish.tracks)

    def _pair_costs(self, options: Sequence[_Option]) -> tuple[Floats, Floats]:
        """For each option and a later one on the same track: the cost, and whether they cross."""
        costs, spots = self._day.costs, [option.spot for option in options]
        number: dict[object, int] = {}

        def column(values: Sequence[object]) -> Floats:
            return np.array([number.setdefault(v, len(number)) for v in values], float)[:, None]

        since, until, rank = (np.array([s[k] for s in spots], float)[:, None] for k in (3, 4, 5))
        way = np.array([{Side.A: -1, Side.B: 1, None: 0}[s.out_end] for s in spots])[:, None]
        block, kinds = (
            column([o.block for o in options]),
            column([frozenset(o.block.types) for o in options]),
        )
        target = column([o.block.target and o.block.target.id for o in options])
        together = (since <= until.T) & (until >= since.T)
        blocked = (until <= until.T) & (way != 0) & ((rank.T - rank) * way >= 0)
        cross = (together & (blocked | blocked.T)) | (block == block.T)
        close = (way == way.T) & (way != 0) & (abs(until - until.T) < CLOSE_DEPARTURES)
        cost = costs.mixed_types * (kinds != kinds.T) + costs.close_departures * (
            close & (target != target.T)
        )
        cost = together * cost.astype(float)
        for one, other in self._joints():
            pair = (block == number.get(one)) & (number.get(other) == block.T)
            cost -= costs.broken_train * (pair | pair.T)
        return np.triu(cost, 1), np.triu(cross, 1).astype(float)

    def _joints(self) -> list[tuple[Block, Block]]:
        """Neighbours in a train. Each pair costs `broken_train`, unless they share a track."""
        kin = self._gates.neighbours
        trains = [*(own for s, own in kin.of_source.items() if s.train), *kin.of_target.values()]
        return [pair for own in trains for pair in pairwise(own) if set(pair) <= self._times.keys()]

    def spots(self, ends: Mapping[Block, Ends]) -> dict[Block, Spot]:
        chosen = (o for o in self._options if o.spot[1:3] == ends[o.block][1:])
        return {block: spot._replace(track=ends[block][0]) for block, spot in chosen}

    def cost_of(self, spots: Mapping[Block, Spot]) -> float:
        """Of any spots for all blocks, in the order of `blocks`."""
        chosen = [_Option(*item) for item in spots.items()]
        tracks = np.array([spot.track for spot in spots.values()])
        own = sum(self._own_cost(*option) for option in chosen)
        pairs = self._pair_costs(chosen)[0][tracks[:, None] == tracks].sum() if chosen else 0
        return float(own + pairs + self._day.costs.broken_train * len(self._joints()))

    def instance(self) -> Instance:
        options, position = self._options, {block: k for k, block in enumerate(self.blocks)}
        own = [
            [self._own_cost(b, spot._replace(track=t.name)) for b, spot in options]
            for t in self._tracks
        ]
        cost, cross = self._pair_costs(options)
        # One that is there already cannot be left out, so others must not count on that.
        there = [bool(b.source.place.track) and not b.source.train for b in self.blocks]
        return Instance(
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

    def solve(self, deadline: Deadline, gap: float = GAP) -> Parked:
        """As many blocks as possible, at the least cost."""
        if not (self._options and self._tracks):
            return Parked({}, UNPARKED * len(self.blocks), None)
        found = partition(self.instance(), deadline, gap)
        spots = {
            self._options[k].block: self._options[k].spot._replace(track=self._tracks[track].name)
            for track, options in found.fillings
            for k in options
        }
        fixed = self._day.costs.broken_train * len(self._joints())
        return Parked(
            spots, found.cost + fixed, None if found.bound is None else found.bound + fixed
        )
