"""The blocks of a yard, each in the book with its itinerary or still waiting for one."""

from collections.abc import Callable, Container, Sequence

from rescheduler.shunting.intervals import FOREVER
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.coupling import Gates
from rescheduler.shunting.yard.hints import Wish
from rescheduler.shunting.yard.insertion.itinerary import Itinerary, Stay
from rescheduler.shunting.yard.insertion.itinerary_search import Effort, Search
from rescheduler.shunting.yard.insertion.reservations import Book
from rescheduler.shunting.yard.state import Outset


class Placing:
    def __init__(
        self, outset: Outset, blocks: Sequence[Block], wish_of: Callable[[Block], Wish]
    ) -> None:
        self.outset, self.wish_of = outset, wish_of
        self.book = Book(outset)
        self.gates = Gates(outset, blocks, self.book.crew)
        self.placed: dict[Block, Itinerary] = {}
        self.waiting: dict[Block, Itinerary] = {}
        """Each with what it takes up meanwhile: its place, if it is in the yard already."""
        self.whole: dict[Block, Itinerary] = {}
        """Trains of several blocks that go between platform and yard in one piece."""
        for block in blocks:
            self.wait(block)

    @property
    def blocks(self) -> list[Block]:
        return [*self.waiting, *self.placed]

    def _resting(self, block: Block) -> Itinerary:
        source = block.source
        if source.train or not source.place.track or source.bound_for:
            return Itinerary((), ())
        length = self.outset.day.length(block.types)
        return Itinerary(
            (Stay(block, source.place, length, block.rank, source.since, FOREVER, None),), ()
        )

    def wait(self, block: Block) -> None:
        self.put(block, self._resting(block), placed=False)

    def take_out(self, block: Block) -> Itinerary:
        itinerary = (self.placed if block in self.placed else self.waiting).pop(block)
        self.book.remove(itinerary)
        return itinerary

    def put(self, block: Block, itinerary: Itinerary, placed: bool = True) -> None:
        (self.placed if placed else self.waiting)[block] = itinerary
        self.book.add(itinerary)

    def search(self, block: Block, effort: Effort) -> Search:
        return Search(self.book, self.gates, block, self.wish_of(block), effort)

    def place(self, block: Block, effort: Effort) -> bool:
        resting = self.take_out(block)
        found = self.search(block, effort).run()
        self.put(block, found or resting, placed=bool(found))
        return bool(found)

    def attempt(
        self,
        out: Sequence[Block],
        back: Sequence[Block],
        effort: Effort,
        staying: Sequence[Block] = (),
        needed: Container[Block] = (),
    ) -> bool:
        """Takes blocks out and puts others in, in order. It stands if no more is left waiting.

        Those `staying` keep their stays until their turn.
        """
        before = [(block, block in self.placed, self.take_out(block)) for block in out]
        allowed = sum(_need(block) for block, placed, _ in before if not placed)
        for block, _, own in before:
            if block in staying:
                self.put(block, Itinerary(tuple(s for s in own.stays if not s.place.train), ()))
        for block in back:
            if block in staying:
                self.take_out(block)
            found = self.search(block, effort).run()
            allowed -= 0 if found else _need(block)
            if not found and (allowed < 0 or block in needed or not self._can_rest(block)):
                for other in back:
                    if other in self.placed or other in self.waiting:
                        self.take_out(other)
                for old, placed, itinerary in before:
                    self.put(old, itinerary, placed)
                return False
            self.put(block, found or self._resting(block), placed=bool(found))
        return True

    def _can_rest(self, block: Block) -> bool:
        return all(
            self.book.room(stay.place, stay.length, stay.rank, stay.since).deadline == FOREVER
            for stay in self._resting(block).stays
        )


def _need(block: Block) -> int:
    """A circulation can do without a coupling more easily than without a whole train."""
    trains = (train for train in (block.source.train, block.target) if train)
    return 2 if any(train.attached for train in trains) else 3
