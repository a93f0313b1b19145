"""Puts all blocks in the book, each as near to its wish as the others allow.

For a block that finds no way, the likely remedies come first: its train passes the throat in one
piece, its neighbours get other times, or it trades departures with a block of the same types. After
those, blocks that may be in its way are taken out at random, and put back after it.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from rescheduler.railway.yard.plan import TaskKind
from rescheduler.shunting.intervals import FOREVER
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.hints import Wish
from rescheduler.shunting.yard.insertion.itinerary_search import Effort
from rescheduler.shunting.yard.insertion.partial import Placing
from rescheduler.shunting.yard.insertion.removal import at_its_trains, at_random
from rescheduler.shunting.yard.insertion.whole_trains import make_up_in_yard, part_in_yard
from rescheduler.shunting.yard.state import Outset
from rescheduler.shunting.yard.steps.matching import is_possible
from rescheduler.solver.deadline import Deadline

EXACT, PLAIN, FULL = Effort(exact=True), Effort(steps=150, extra_stays=0), Effort()
TRADES, CHAIN = 10, 5
"""The partners that a block tries, and how often a departure is passed on."""
MANY = 4
"""A new arrival of so many blocks is parted in the yard, without trying otherwise."""
BIAS = 12
"""The most that is added at random for a track, so that each attempt differs from the last."""


class _Trade(NamedTuple):
    partner: Block
    taking: Block
    """The partner, with the departure that it takes over."""
    left: Block


class Fitting(Placing):
    def __init__(
        self,
        outset: Outset,
        blocks: Sequence[Block],
        wish_of: Callable[[Block], Wish],
        deadline: Deadline,
        seed: int = 0,
    ) -> None:
        """Once `stop` is due, each block gets one plain try."""
        super().__init__(outset, blocks, wish_of)
        self._random, self._deadline = random.Random(seed), deadline
        self._keep_made_up()
        self._in_turn(self._as_wished, self._part_as_wished)
        self._in_turn(self._as_can_be, self._part_if_many)

    def _keep_made_up(self) -> None:
        standing = self.outset.standing
        joined = {t.units[0] for t in standing.tasks if t.kind is TaskKind.COUPLE and not t.train}
        wanted = {s.target for s in standing.shunts if s.units[0] in joined and s.units[1:]}
        for train in self.outset.departures if wanted else ():
            if train.id in wanted and self.gates.neighbours.of_target[train.id][1:]:
                make_up_in_yard(self, train, EXACT)

    def _in_turn(self, place: Callable[[Block], None], part: Callable[[Block], None]) -> None:
        """In order of departure, so that no block needs one to have left that is still waiting.

        An arrival of several blocks has its turn when it comes in.
        """
        kin, had = self.gates.neighbours, set[tuple[object, int]]()
        heads = (own[0] for source, own in kin.of_source.items() if source.train and own[1:])
        arrivals = sorted(heads, key=lambda block: -block.source.since)

        def turn(block: Block) -> tuple[object, int]:
            return (block.target.id, block.position) if block.target else block.visits[0].slot

        # The blocks change as trains are parted and departures traded, so they are listed again.
        while left := sorted((b for b in self.waiting if turn(b) not in had), key=_departure):
            for block in left:
                while arrivals and arrivals[-1].source.since <= _departure(block)[0]:
                    part(arrivals.pop())
                if block not in self.waiting:
                    break
                had.add(turn(block))
                place(block)

    def _as_wished(self, block: Block) -> None:
        if self.wish_of(block) or self.waiting[block].stays:
            self.place(block, EXACT)

    def _part_as_wished(self, block: Block) -> None:
        shunts, tasks = self.wish_of(block).shunts, self.outset.standing.tasks
        if (
            shunts
            and len(shunts[0].units) == len(block.source.visits)
            and any(
                t.kind is TaskKind.UNCOUPLE and not t.train and t.units[0] == shunts[0].units[0]
                for t in tasks
            )
        ):
            part_in_yard(self, block.source, EXACT)

    def _part_if_many(self, block: Block) -> None:
        if sum(other.source is block.source for other in self.waiting) >= MANY:
            part_in_yard(self, block.source, PLAIN)

    def _as_can_be(self, block: Block) -> None:
        if self.place(block, PLAIN) or self._deadline.expired:
            return
        tried = {block.visits[0].slot}
        for _ in range(CHAIN):
            can_join = not block.bound_for or self.search(block, PLAIN).can_join()
            if (block.source.train or not can_join) and self._retime(block, not can_join, PLAIN):
                return
            trades = (t for t in self._trades(block) if t.partner.visits[0].slot not in tried)
            for partner, taking, left in islice(trades, TRADES * can_join):
                if self.attempt([block, partner], [taking, left], PLAIN, needed=[taking]):
                    tried.add(partner.visits[0].slot)
                    break
            else:
                break
            if (block := left) in self.placed:
                return
        if not (self._retime(block, True, PLAIN) or self._let_out(block)):
            self._in_one_piece(block, PLAIN, joining=not can_join)

    def _let_out(self, block: Block) -> bool:
        """Those that stand between it and one end of its track go elsewhere."""
        since, until = self.outset.now, _departure(block)[0]
        there = self.book.stays[block.source.place] if self.waiting[block].stays else []
        there = [
            s
            for s in there
            if s.since <= until
            and since <= s.until
            and s.block is not block
            and s.block not in self.whole
        ]
        for side in (-1, 1):
            out = [*{s.block: None for s in there if (s.rank - block.rank) * side > 0}]
            out.sort(key=lambda other: -side * other.rank)
            effort = replace(PLAIN, extra_stays=1)
            if out and self.attempt([block, *out], [block, *out], effort, needed=[block]):
                return True
        return False

    def _in_one_piece(self, block: Block, effort: Effort, joining: bool) -> None:
        """Its arrival or else its departure. The other way round if the trouble is `joining`."""
        kin, source, train = self.gates.neighbours, block.source, block.bound_for
        own = train and train.end and train is self.outset.day.trains[train.id]
        for departure in (joining, not joining):
            if departure and train and own and kin.of_target[train.id][1:]:
                if make_up_in_yard(self, train, effort):
                    return
            elif not departure and source.train and kin.of_source[source][1:]:
                for new in sorted(parted := part_in_yard(self, source, effort), key=_departure):
                    self.place(new, effort)
                if parted:
                    return

    def _retime(self, block: Block, joining: bool, effort: Effort) -> bool:
        """Those that move near it keep their places meanwhile."""
        out = at_its_trains(block, self.placed, joining, self._random)
        return (
            bool(out)
            and self.attempt([block, *out], [block, *out], effort, out)
            and block in self.placed
        )

    def _trades(self, block: Block) -> Iterator[_Trade]:
        """With those first that have no departure of their own yet, and came in last."""
        others = [b for b in self.blocks if b.types == block.types and b is not block]
        others.sort(
            key=lambda b: (b in self.placed and bool(b.target), -b.source.since, -abs(b.rank))
        )
        for other in others if block.target else ():
            taking = replace(other, target=block.target, position=block.position)
            left = replace(block, target=other.target, position=other.position)
            if is_possible(self.outset, taking) and is_possible(self.outset, left):
                yield _Trade(other, taking, left)

    def mend(
        self, rounds: int, deadline: Deadline, effort: Effort = FULL, retiming: float = 0.3
    ) -> None:
        """Until no block is waiting, or so many rounds in a row have left as many.

        In a share of the rounds, `retiming`, the blocks near its trains get other times.
        """
        chance, idle, fewest = self._random, 0, len(self.waiting)
        while self.waiting and idle < rounds and not deadline.expired:
            block, scale = chance.choice(list(self.waiting)), BIAS * chance.random()
            bias = {name: scale * chance.random() for name in self.outset.day.yard.parts}
            effort, joining = replace(effort, bias=bias), not block.source.train
            joining |= bool(block.bound_for) and chance.random() < 0.5
            if idle % 10 == 9:
                self._in_one_piece(block, effort, joining)
            elif chance.random() < retiming:
                self._retime(block, joining, replace(effort, bias={}, chance=chance))
            else:
                out = at_random(block, self.placed, self.book, self.whole, chance)
                back = [block, *(sorted(out, key=_departure) if chance.random() < 0.5 else out)]
                trades = [t for t in self._trades(block) if t.partner not in out]
                if trades and chance.random() < 0.3:
                    partner, taking, left = chance.choice(trades)
                    out, back = [partner, *out], [taking, left, *back[1:]]
                self.attempt([block, *out], back, effort)
            idle, fewest = (
                (0, len(self.waiting)) if len(self.waiting) < fewest else (idle + 1, fewest)
            )

    def give_up(self) -> list[tuple[Block, bool]]:
        """Places what can be placed without its services or without staff, or only parked.

        Returns the blocks that still wait, each with whether it is at least in the yard.
        """
        left, unserved = [], replace(PLAIN, served=False)
        efforts = [replace(PLAIN, extra_stays=1), unserved, replace(unserved, staffed=False)]
        for block in sorted(self.waiting, key=_departure):
            wanted = True, block.due, self.book.crew.rosters
            if not any(self.place(block, e) for e, own in zip(efforts, wanted, strict=True) if own):
                resting = self.take_out(block)
                stays = not resting.stays and block.target and not block.source.bound_for
                parked = self.search(replace(block, target=None), unserved).run() if stays else None
                self.put(block, parked or resting, placed=False)
                left.append((block, bool(parked or resting.stays or block.source.bound_for)))
        return left


def _departure(block: Block) -> tuple[int, int]:
    return block.target.time if block.target else FOREVER, block.source.since
