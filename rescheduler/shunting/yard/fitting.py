"""Puts all blocks in the book, each as near to its wish as the others allow.

A block that finds no way first tries to trade departures with one of the same types. Then blocks
that may be in its way are taken out, and put back after it.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from rescheduler.highs import Stop
from rescheduler.shunting.periods import FOREVER
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.book import Book
from rescheduler.shunting.yard.gates import Gates
from rescheduler.shunting.yard.hindrance import at_its_trains, at_random
from rescheduler.shunting.yard.itinerary import Itinerary, Stay
from rescheduler.shunting.yard.matching import is_possible
from rescheduler.shunting.yard.outset import Outset
from rescheduler.shunting.yard.search import Effort, Search
from rescheduler.shunting.yard.wishes import Wish

EXACT, PLAIN, FULL = Effort(exact=True), Effort(steps=150, extra_stays=0), Effort()
TRADES, CHAIN = 10, 5
"""The partners that a block tries, and how often a departure is passed on."""
BIAS = 12
"""The most that is added at random for a track, so that each attempt differs from the last."""


class _Trade(NamedTuple):
    partner: Block
    taking: Block
    """The partner, with the departure that it takes over."""
    left: Block


class Fitting:
    def __init__(
        self,
        outset: Outset,
        blocks: Sequence[Block],
        wish_of: Callable[[Block], Wish],
        seed: int = 0,
    ) -> None:
        self.outset, self._wish_of, self._random = outset, wish_of, random.Random(seed)
        self.book = Book(outset)
        self.gates = Gates(outset, blocks, self.book.crew)
        self.placed: dict[Block, Itinerary] = {}
        self.waiting: dict[Block, Itinerary] = {}
        """Each with what it takes up meanwhile: its place, if it is in the yard already."""
        for block in blocks:
            self._put(block, self._resting(block), placed=False)
        # In this order, no block needs one to have left that is still waiting.
        in_order = sorted(blocks, key=_departure)
        for block in in_order:
            if wish_of(block) or self.waiting[block].stays:
                self._place(block, EXACT)
        for block in in_order:
            if block in self.waiting and not self._place(block, PLAIN):
                self._get_round(block)

    def _resting(self, block: Block) -> Itinerary:
        source = block.source
        if source.train or not source.place.track or source.bound_for:
            return Itinerary((), ())
        length = self.outset.day.length(block.types)
        return Itinerary(
            (Stay(block, source.place, length, block.rank, source.since, FOREVER, None),), ()
        )

    def _take_out(self, block: Block) -> Itinerary:
        itinerary = (self.placed if block in self.placed else self.waiting).pop(block)
        self.book.remove(itinerary)
        return itinerary

    def _put(self, block: Block, itinerary: Itinerary, placed: bool = True) -> None:
        (self.placed if placed else self.waiting)[block] = itinerary
        self.book.add(itinerary)

    def _search(self, block: Block, effort: Effort) -> Search:
        return Search(self.book, self.gates, block, self._wish_of(block), effort)

    def _place(self, block: Block, effort: Effort) -> bool:
        resting = self._take_out(block)
        found = self._search(block, effort).run()
        self._put(block, found or resting, placed=bool(found))
        return bool(found)

    def _get_round(self, block: Block) -> None:
        """The likely remedies, in turn: other times for its neighbours, or another departure."""
        for _ in range(CHAIN):
            can_join = not block.bound_for or self._search(block, PLAIN).can_join()
            if (block.source.train or not can_join) and self._retime(block, not can_join, PLAIN):
                return
            for partner, taking, left in islice(self._trades(block), TRADES * can_join):
                if self._attempt([block, partner], [taking, left], PLAIN, needed=taking):
                    break
            else:
                self._retime(block, True, PLAIN)
                return
            if (block := left) in self.placed:
                return

    def _retime(self, block: Block, joining: bool, effort: Effort) -> bool:
        """Those that move near it keep their places meanwhile."""
        out = at_its_trains(block, self.placed, joining, self._random)
        return (
            bool(out)
            and self._attempt([block, *out], [block, *out], effort, out)
            and block in self.placed
        )

    def _trades(self, block: Block) -> Iterator[_Trade]:
        """With those first that have no departure of their own yet, and came in last."""
        others = [
            b for b in (*self.waiting, *self.placed) if b.types == block.types and b is not block
        ]
        others.sort(
            key=lambda b: (b in self.placed and bool(b.target), -b.source.since, -abs(b.rank))
        )
        for other in others if block.target else ():
            taking = replace(other, target=block.target, position=block.position)
            left = replace(block, target=other.target, position=other.position)
            if is_possible(self.outset, taking) and is_possible(self.outset, left):
                yield _Trade(other, taking, left)

    def _attempt(
        self,
        out: Sequence[Block],
        back: Sequence[Block],
        effort: Effort,
        staying: Sequence[Block] = (),
        needed: Block | None = None,
    ) -> bool:
        """Takes blocks out and puts others in, in order. It stands if no more is left waiting.

        Those `staying` keep their stays until their turn.
        """
        before = [(block, block in self.placed, self._take_out(block)) for block in out]
        allowed = sum(_need(block) for block, placed, _ in before if not placed)
        for block, _, own in before:
            if block in staying:
                self._put(block, Itinerary(tuple(s for s in own.stays if not s.place.train), ()))
        for block in back:
            if block in staying:
                self._take_out(block)
            found = self._search(block, effort).run()
            allowed -= 0 if found else _need(block)
            if not found and (allowed < 0 or block is needed or not self._can_rest(block)):
                for other in back:
                    if other in self.placed or other in self.waiting:
                        self._take_out(other)
                for old, placed, itinerary in before:
                    self._put(old, itinerary, placed)
                return False
            self._put(block, found or self._resting(block), placed=bool(found))
        return True

    def _can_rest(self, block: Block) -> bool:
        return all(
            self.book.room(stay.place, stay.length, stay.rank, stay.since).deadline == FOREVER
            for stay in self._resting(block).stays
        )

    def mend(self, rounds: int, stop: Stop, effort: Effort = FULL, retiming: float = 0.3) -> None:
        """Until no block is waiting, or so many rounds in a row have left as many.

        In a share of the rounds, `retiming`, the blocks near its trains get other times.
        """
        chance, idle, fewest = self._random, 0, len(self.waiting)
        while self.waiting and idle < rounds and not stop.due:
            block, scale = chance.choice(list(self.waiting)), BIAS * chance.random()
            bias = {name: scale * chance.random() for name in self.outset.day.yard.parts}
            effort = replace(effort, bias=bias)
            if chance.random() < retiming:
                joining = not block.source.train or (
                    bool(block.bound_for) and chance.random() < 0.5
                )
                self._retime(block, joining, replace(effort, bias={}, chance=chance))
            else:
                out = at_random(block, self.placed, self.book, chance)
                back = [block, *(sorted(out, key=_departure) if chance.random() < 0.5 else out)]
                trades = [t for t in self._trades(block) if t.partner not in out]
                if trades and chance.random() < 0.3:
                    partner, taking, left = chance.choice(trades)
                    out, back = [partner, *out], [taking, left, *back[1:]]
                self._attempt([block, *out], back, effort)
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
            if not any(
                self._place(block, e) for e, own in zip(efforts, wanted, strict=True) if own
            ):
                resting = self._take_out(block)
                stays = not resting.stays and block.target and not block.source.bound_for
                parked = (
                    self._search(replace(block, target=None), unserved).run() if stays else None
                )
                self._put(block, parked or resting, placed=False)
                left.append((block, bool(parked or resting.stays or block.source.bound_for)))
        return left


def _departure(block: Block) -> tuple[int, int]:
    return block.target.time if block.target else FOREVER, block.source.since


def _need(block: Block) -> int:
    """A circulation can do without a coupling more easily than without a whole train."""
    trains = (train for train in (block.source.train, block.target) if train)
    return 2 if any(train.attached for train in trains) else 3
