"""Puts all blocks in the book, each as near to its wish as the others allow.

A block that finds no way first tries to trade departures with one of the same types. Then blocks
that may be in its way are taken out, and put back after it.
"""

import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from rescheduler.highs import Stop
from rescheduler.railway.clock import HOUR
from rescheduler.shunting.periods import FOREVER
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.book import Book
from rescheduler.shunting.yard.gates import Gates
from rescheduler.shunting.yard.itinerary import Itinerary, Stay
from rescheduler.shunting.yard.matching import is_possible
from rescheduler.shunting.yard.outset import Outset
from rescheduler.shunting.yard.search import Search
from rescheduler.shunting.yard.wishes import Wish

TRADES = 6
MOST_TAKEN_OUT = 5
BIAS = 12
"""The most that is added at random for a track, so that each attempt differs from the last."""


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
        self._bias: dict[str, float] = {}
        for block in blocks:
            self._wait(block)

        # In this order, no block needs one to have left that is still waiting.
        in_order = sorted(blocks, key=_departure)
        for block in in_order:
            if wish_of(block) or self.waiting[block].stays:
                self._place(block, exact=True)
        for block in in_order:
            while block in self.waiting and not self._place(block):
                block = self._trade(block) or block
                if block in self.waiting:
                    break
        for block in sorted(self.waiting, key=_departure):
            self._place(block)

    def _resting(self, block: Block) -> Itinerary:
        source = block.source
        if source.train or not source.place.track or source.bound_for:
            return Itinerary((), ())
        length = self.outset.day.length(block.types)
        return Itinerary(
            (Stay(block, source.place, length, block.rank, source.since, FOREVER, None),), ()
        )

    def _wait(self, block: Block) -> None:
        self.waiting[block] = self._resting(block)
        self.book.add(self.waiting[block])

    def _take_out(self, block: Block) -> Itinerary:
        itinerary = (self.placed if block in self.placed else self.waiting).pop(block)
        self.book.remove(itinerary)
        return itinerary

    def _put(self, block: Block, itinerary: Itinerary, placed: bool = True) -> None:
        (self.placed if placed else self.waiting)[block] = itinerary
        self.book.add(itinerary)

    def _search(self, block: Block, **how: bool) -> Itinerary | None:
        return Search(self.book, self.gates, block, self._wish_of(block), self._bias, **how).run()

    def _place(self, block: Block, **how: bool) -> bool:
        resting = self._take_out(block)
        found = self._search(block, **how)
        self._put(block, found or resting, placed=bool(found))
        return bool(found)

    def _partners(self, block: Block) -> Iterator[tuple[Block, Block, Block]]:
        """Each block that could take its departure, and what the two would then become."""
        others = (b for b in (*self.waiting, *self.placed) if b.types == block.types)
        for other in sorted(
            others, key=lambda b: (b in self.placed and bool(b.target), -b.source.since)
        ):
            if other.target is not block.target or other.position != block.position:
                taking = replace(other, target=block.target, position=block.position)
                left = replace(block, target=other.target, position=other.position)
                if is_possible(self.outset, taking) and is_possible(self.outset, left):
                    yield other, taking, left

    def _trade(self, block: Block) -> Block | None:
        """Gives its departure to a block that can make it. Returns it with that one's departure."""
        for tried, (other, taking, left) in enumerate(
            self._partners(block) if block.target else ()
        ):
            if tried == TRADES:
                break
            if self._attempt([block, other], [taking, left], [taking]):
                return left
        return None

    def _attempt(
        self, out: Sequence[Block], back: Sequence[Block], needed: Sequence[Block] = ()
    ) -> bool:
        """Takes blocks out and puts others in, in order. It stands if no more is left waiting."""
        before = [(block, block in self.placed, self._take_out(block)) for block in out]
        allowed = sum(_need(block) for block, placed, _ in before if not placed)
        done: list[Block] = []
        for block in back:
            found = self._search(block)
            allowed -= 0 if found else _need(block)
            if not found and (allowed < 0 or block in needed or not self._can_rest(block)):
                for undone in done:
                    self._take_out(undone)
                for old, placed, itinerary in before:
                    self._put(old, itinerary, placed)
                return False
            self._put(block, found or self._resting(block), placed=bool(found))
            done.append(block)
        return True

    def _can_rest(self, block: Block) -> bool:
        return all(
            self.book.room(stay.place, stay.length, stay.rank, stay.since).deadline == FOREVER
            for stay in self._resting(block).stays
        )

    def mend(self, rounds: int, stop: Stop) -> None:
        """Until no block is waiting, or so many rounds in a row have left as many."""
        chance, idle, fewest = self._random, 0, len(self.waiting)
        while self.waiting and idle < rounds and not stop.due:
            block = chance.choice(list(self.waiting))
            out = self._in_the_way(block)
            back = [block, *(sorted(out, key=_departure) if chance.random() < 0.5 else out)]
            trades = (
                [t for t in self._partners(block) if t[0] not in out]
                if chance.random() < 0.3
                else []
            )
            if trades:
                other, taking, left = chance.choice(trades)
                out, back = [other, *out], [taking, left, *back[1:]]
            scale = BIAS * chance.random()
            self._bias = {name: scale * chance.random() for name in self.outset.day.yard.parts}
            self._attempt([block, *out], back)
            idle, fewest = (
                (0, len(self.waiting)) if len(self.waiting) < fewest else (idle + 1, fewest)
            )
        self._bias = {}

    def _in_the_way(self, block: Block) -> list[Block]:
        """A few at random: of those on one track during its visit, or moving when it has to."""
        chance, source = self._random, block.source
        since, until = max(source.since, self.outset.now), _departure(block)[0]
        places = [p for p, stays in self.book.stays.items() if stays and not p.train]
        near: list[Block] = []
        if source.place in places and chance.random() < 0.5:
            places = [source.place]
        if places and chance.random() < 0.7:
            stays = self.book.stays[chance.choice(places)]
            near += (s.block for s in stays if s.since <= until and since <= s.until)
        moment = chance.choice(
            [
                since,
                until if block.target else since,
                chance.randint(since, max(since, min(until, self.outset.day.end))),
            ]
        )
        steps = [
            (float(abs(s.start - moment)), b) for b, own in self.placed.items() for s in own.work
        ]
        steps = [(apart * chance.uniform(0.5, 1.5), b) for apart, b in steps if apart < HOUR]
        near += [b for _, b in sorted(steps, key=lambda step: step[0])[: chance.randint(0, 4)]]
        near += self._kin(block) if chance.random() < 0.5 else ()
        found = [other for other in dict.fromkeys(near) if other is not block]
        return chance.sample(found, min(len(found), MOST_TAKEN_OUT))

    def _kin(self, block: Block) -> Iterable[Block]:
        for other in self.placed:
            if other.source is block.source or (block.target and other.target is block.target):
                yield other

    def give_up(self) -> list[tuple[Block, bool]]:
        """Places what can be placed without its services or without staff, or only parked.

        Returns the blocks that still wait, each with whether it is at least in the yard.
        """
        left = []
        for block in sorted(self.waiting, key=_departure):
            if not (
                (block.due and self._place(block, served=False))
                or (self.book.crew.rosters and self._place(block, served=False, staffed=False))
            ):
                resting = self._take_out(block)
                stays = not resting.stays and block.target and not block.source.bound_for
                parked = self._search(replace(block, target=None), served=False) if stays else None
                self._put(block, parked or resting, placed=False)
                left.append((block, bool(parked or resting.stays or block.source.bound_for)))
        return left


def _departure(block: Block) -> tuple[int, int]:
    return block.target.time if block.target else FOREVER, block.source.since


def _need(block: Block) -> int:
    """A circulation can do without a coupling more easily than without a whole train."""
    trains = (train for train in (block.source.train, block.target) if train)
    return 2 if any(train.attached for train in trains) else 3
