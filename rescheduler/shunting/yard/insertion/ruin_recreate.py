"""This module inserts all blocks, each as near to its hint as the others allow.

When a block finds no itinerary, the likely remedies come first: the shunts near its train get other
times, it swaps departures with a block of the same types, the blocks that shut it in go elsewhere,
or its train passes the throat in one piece. What is still unplaced goes to ruin and recreate
(Schrimpf, Schneider, Stamm-Wilbrandt and Dueck, 2000): blocks that may be in its way are removed at
random, and inserted again after it.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from rescheduler.railway.yard.plan import TaskKind
from rescheduler.shunting.intervals import FOREVER
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.hints import Hint
from rescheduler.shunting.yard.insertion.itinerary_search import SearchLimits
from rescheduler.shunting.yard.insertion.partial import PartialSolution
from rescheduler.shunting.yard.insertion.removal import moving_near_train, related_blocks
from rescheduler.shunting.yard.insertion.whole_trains import make_up_in_yard, split_in_yard
from rescheduler.shunting.yard.params import YardParameters
from rescheduler.shunting.yard.state import YardState
from rescheduler.shunting.yard.steps.matching import is_possible
from rescheduler.solver.deadline import Deadline


class _Swap(NamedTuple):
    """In a swap, a block and a partner of the same types exchange their departures."""

    partner: Block
    taking: Block
    """The partner, with the departure that it takes over."""
    left: Block
    """The block itself, with the partner's departure if that had one."""


class RuinAndRecreate(PartialSolution):
    """This is a partial solution that builds itself by insertion, and can then be improved."""

    def __init__(
        self,
        state: YardState,
        blocks: Sequence[Block],
        hint_of: Callable[[Block], Hint],
        deadline: Deadline,
        parameters: YardParameters,
        restarts: int = 0,
    ) -> None:
        """Insert the blocks. Once the deadline has passed, each gets only one quick search."""
        super().__init__(state, blocks, hint_of, parameters)
        self._exact = SearchLimits(parameters.full_search_steps, exact=True)
        self._quick = SearchLimits(parameters.quick_search_steps, extra_stays=0)
        self._rng, self._deadline = random.Random(parameters.seed + restarts), deadline
        self._keep_made_up()
        self._in_turn(self._insert_as_hinted, self._split_as_hinted)
        self._in_turn(self._insert_with_remedies, self._split_if_many)

    def _keep_made_up(self) -> None:
        """Keep making up in the yard the trains that the standing plan makes up there."""
        standing = self.state.standing
        joined = {t.units[0] for t in standing.tasks if t.kind is TaskKind.COUPLE and not t.train}
        wanted = {s.target for s in standing.shunts if s.units[0] in joined and s.units[1:]}
        for train in self.state.departures if wanted else ():
            if train.id in wanted and self.coupling_times.neighbours.of_target[train.id][1:]:
                make_up_in_yard(self, train, self._exact)

    def _in_turn(self, place: Callable[[Block], None], split: Callable[[Block], None]) -> None:
        """Place the blocks in order of departure, so that none is shut in by one still waiting.

        An arrival of several blocks is offered to `split` when it comes in.
        """
        neighbours, had = self.coupling_times.neighbours, set[tuple[object, int]]()
        heads = (own[0] for source, own in neighbours.of_source.items() if source.train and own[1:])
        arrivals = sorted(heads, key=lambda block: -block.source.since)

        def turn(block: Block) -> tuple[object, int]:
            return (block.target.id, block.position) if block.target else block.visits[0].slot

        # The blocks change as trains are split and departures swapped, so they are listed again.
        while left := sorted((b for b in self.waiting if turn(b) not in had), key=_departure_order):
            for block in left:
                while arrivals and arrivals[-1].source.since <= _departure_order(block)[0]:
                    split(arrivals.pop())
                if block not in self.waiting:
                    break
                had.add(turn(block))
                place(block)

    def _insert_as_hinted(self, block: Block) -> None:
        if self.hint_of(block) or self.waiting[block].stays:
            self.place(block, self._exact)

    def _split_as_hinted(self, block: Block) -> None:
        shunts, tasks = self.hint_of(block).shunts, self.state.standing.tasks
        if (
            shunts
            and len(shunts[0].units) == len(block.source.visits)
            and any(
                t.kind is TaskKind.UNCOUPLE and not t.train and t.units[0] == shunts[0].units[0]
                for t in tasks
            )
        ):
            split_in_yard(self, block.source, self._exact)

    def _split_if_many(self, block: Block) -> None:
        if (
            sum(other.source is block.source for other in self.waiting)
            >= self.parameters.split_blocks
        ):
            split_in_yard(self, block.source, self._quick)

    def _insert_with_remedies(self, block: Block) -> None:
        if self.place(block, self._quick) or self._deadline.expired:
            return
        tried = {block.visits[0].slot}
        for _ in range(self.parameters.swap_chain):
            can_join = not block.departure or self.search(block, self._quick).can_join()
            if (block.source.train or not can_join) and self._retime(
                block, not can_join, self._quick
            ):
                return
            swaps = (t for t in self._swaps(block) if t.partner.visits[0].slot not in tried)
            for partner, taking, left in islice(swaps, self.parameters.swap_partners * can_join):
                if self.attempt([block, partner], [taking, left], self._quick, needed=[taking]):
                    tried.add(partner.visits[0].slot)
                    break
            else:
                break
            if (block := left) in self.placed:
                return
        if not (self._retime(block, True, self._quick) or self._let_out(block)):
            self._in_one_piece(block, self._quick, joining=not can_join)

    def _let_out(self, block: Block) -> bool:
        """Try to move elsewhere the blocks that stand between this one and an end of its track."""
        since, until = self.state.now, _departure_order(block)[0]
        there = self.reservations.stays[block.source.place] if self.waiting[block].stays else []
        there = [
            s
            for s in there
            if s.since <= until
            and since <= s.until
            and s.block is not block
            and s.block not in self.whole_trains
        ]
        for side in (-1, 1):
            out = [*{s.block: None for s in there if (s.rank - block.rank) * side > 0}]
            out.sort(key=lambda other: -side * other.rank)
            limits = replace(self._quick, extra_stays=1)
            if out and self.attempt([block, *out], [block, *out], limits, needed=[block]):
                return True
        return False

    def _in_one_piece(self, block: Block, limits: SearchLimits, joining: bool) -> None:
        """Try to move its arrival whole, or else its departure. If `joining`, that goes first."""
        neighbours, source, train = self.coupling_times.neighbours, block.source, block.departure
        own = train and train.end and train is self.state.day.trains[train.id]
        for departure in (joining, not joining):
            if departure and train and own and neighbours.of_target[train.id][1:]:
                if make_up_in_yard(self, train, limits):
                    return
            elif not departure and source.train and neighbours.of_source[source][1:]:
                for new in sorted(
                    portions := split_in_yard(self, source, limits), key=_departure_order
                ):
                    self.place(new, limits)
                if portions:
                    return

    def _retime(self, block: Block, joining: bool, limits: SearchLimits) -> bool:
        """Try other times for the blocks that move near its train. They keep their stays."""
        out = moving_near_train(block, self.placed, joining, self._rng, self.parameters)
        return (
            bool(out)
            and self.attempt([block, *out], [block, *out], limits, out)
            and block in self.placed
        )

    def _swaps(self, block: Block) -> Iterator[_Swap]:
        """The possible swaps. Partners that are waiting or staying go first, the latest
        in front.
        """
        others = [b for b in self.blocks if b.types == block.types and b is not block]
        others.sort(
            key=lambda b: (b in self.placed and bool(b.target), -b.source.since, -abs(b.rank))
        )
        for other in others if block.target else ():
            taking = replace(other, target=block.target, position=block.position)
            left = replace(block, target=other.target, position=other.position)
            if is_possible(self.state, taking) and is_possible(self.state, left):
                yield _Swap(other, taking, left)

    def improve(self, deadline: Deadline) -> None:
        """Ruin and recreate until every block is placed, the search stalls or the time is up."""
        parameters = self.parameters
        limits = SearchLimits(parameters.full_search_steps)
        self._rounds(deadline, limits, parameters.stall_limit, parameters.retime_probability)

    def improve_briefly(self, deadline: Deadline) -> None:
        """Do the same with a few quick rounds, for a plan that needs only small changes."""
        parameters = self.parameters
        self._rounds(
            deadline,
            self._quick,
            parameters.repair_stall_limit,
            parameters.repair_retime_probability,
        )

    def _rounds(
        self, deadline: Deadline, limits: SearchLimits, stall_limit: int, retime_probability: float
    ) -> None:
        parameters = self.parameters
        rng, stalled, fewest = self._rng, 0, len(self.waiting)
        while self.waiting and stalled < stall_limit and not deadline.expired:
            block, scale = rng.choice(list(self.waiting)), parameters.track_noise * rng.random()
            bias = {name: scale * rng.random() for name in self.state.day.yard.parts}
            limits, joining = replace(limits, bias=bias), not block.source.train
            joining |= bool(block.departure) and rng.random() < 0.5
            if (stalled + 1) % parameters.whole_train_period == 0:
                self._in_one_piece(block, limits, joining)
            elif rng.random() < retime_probability:
                self._retime(block, joining, replace(limits, bias={}, rng=rng))
            else:
                out = related_blocks(block, self.placed, self.reservations, self.whole_trains, rng)
                back = [block, *(sorted(out, key=_departure_order) if rng.random() < 0.5 else out)]
                swaps = [t for t in self._swaps(block) if t.partner not in out]
                if swaps and rng.random() < parameters.swap_probability:
                    partner, taking, left = rng.choice(swaps)
                    out, back = [partner, *out], [taking, left, *back[1:]]
                self.attempt([block, *out], back, limits)
            stalled, fewest = (
                (0, len(self.waiting)) if len(self.waiting) < fewest else (stalled + 1, fewest)
            )

    def give_up(self) -> list[tuple[Block, bool]]:
        """Place what can be placed without its services or without staff, or else only park it.

        Returns the blocks that still wait, each with whether it is at least in the yard.
        """
        left, unserved = [], replace(self._quick, served=False)
        fallbacks = [
            replace(self._quick, extra_stays=1),
            unserved,
            replace(unserved, staffed=False),
        ]
        for block in sorted(self.waiting, key=_departure_order):
            wanted = True, block.due, self.reservations.crew.rosters
            if not any(
                self.place(block, e) for e, own in zip(fallbacks, wanted, strict=True) if own
            ):
                resting = self.take_out(block)
                stays = not resting.stays and block.target and not block.source.brought_to
                parked = self.search(replace(block, target=None), unserved).run() if stays else None
                self.put(block, parked or resting, placed=False)
                left.append((block, bool(parked or resting.stays or block.source.brought_to)))
        return left


def _departure_order(block: Block) -> tuple[int, int]:
    return block.target.time if block.target else FOREVER, block.source.since
