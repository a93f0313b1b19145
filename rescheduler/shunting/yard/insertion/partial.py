"""This module holds a yard plan in the making, and inserts and removes its blocks."""

from collections.abc import Callable, Container, Sequence

from rescheduler.shunting.intervals import FOREVER
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.coupling import CouplingTimes
from rescheduler.shunting.yard.hints import Hint
from rescheduler.shunting.yard.insertion.itinerary import Itinerary, TrackStay
from rescheduler.shunting.yard.insertion.itinerary_search import ItinerarySearch, SearchLimits
from rescheduler.shunting.yard.insertion.reservations import ReservationTable
from rescheduler.shunting.yard.params import YardParameters
from rescheduler.shunting.yard.state import YardState


class PartialSolution:
    """In a partial solution each block is either placed, with an itinerary, or waiting for one."""

    def __init__(
        self,
        state: YardState,
        blocks: Sequence[Block],
        hint_of: Callable[[Block], Hint],
        parameters: YardParameters,
    ) -> None:
        self.parameters = parameters
        self.state, self.hint_of = state, hint_of
        self.reservations = ReservationTable(state, parameters)
        self.coupling_times = CouplingTimes(state, blocks, self.reservations.crew, parameters)
        self.placed: dict[Block, Itinerary] = {}
        self.waiting: dict[Block, Itinerary] = {}
        """A waiting block that is in the yard already keeps its place reserved meanwhile."""
        self.whole_trains: dict[Block, Itinerary] = {}
        """Trains of several blocks that go between platform and yard in one piece."""
        for block in blocks:
            self.wait(block)

    @property
    def blocks(self) -> list[Block]:
        return [*self.waiting, *self.placed]

    def _resting(self, block: Block) -> Itinerary:
        source = block.source
        if source.train or not source.place.track or source.brought_to:
            return Itinerary((), ())
        length = self.state.day.length(block.types)
        return Itinerary(
            (TrackStay(block, source.place, length, block.rank, source.since, FOREVER, None),), ()
        )

    def wait(self, block: Block) -> None:
        self.put(block, self._resting(block), placed=False)

    def take_out(self, block: Block) -> Itinerary:
        itinerary = (self.placed if block in self.placed else self.waiting).pop(block)
        self.reservations.remove(itinerary)
        return itinerary

    def put(self, block: Block, itinerary: Itinerary, placed: bool = True) -> None:
        (self.placed if placed else self.waiting)[block] = itinerary
        self.reservations.add(itinerary)

    def search(self, block: Block, limits: SearchLimits) -> ItinerarySearch:
        return ItinerarySearch(
            self.reservations, self.coupling_times, block, self.hint_of(block), limits
        )

    def place(self, block: Block, limits: SearchLimits) -> bool:
        resting = self.take_out(block)
        found = self.search(block, limits).run()
        self.put(block, found or resting, placed=bool(found))
        return bool(found)

    def attempt(
        self,
        out: Sequence[Block],
        back: Sequence[Block],
        limits: SearchLimits,
        staying: Sequence[Block] = (),
        needed: Container[Block] = (),
    ) -> bool:
        """Remove the blocks `out`, insert the blocks `back` in order, and say if that is kept.

        It is undone if it leaves more waiting than before, by priority, or a `needed` block. The
        blocks in `staying` keep their stays reserved until their turn.
        """
        before = [(block, block in self.placed, self.take_out(block)) for block in out]
        allowed = sum(_priority(block) for block, placed, _ in before if not placed)
        for block, _, own in before:
            if block in staying:
                self.put(block, Itinerary(tuple(s for s in own.stays if not s.place.train), ()))
        for block in back:
            if block in staying:
                self.take_out(block)
            found = self.search(block, limits).run()
            allowed -= 0 if found else _priority(block)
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
            self.reservations.room(stay.place, stay.length, stay.rank, stay.since).deadline
            == FOREVER
            for stay in self._resting(block).stays
        )


def _priority(block: Block) -> int:
    """A circulation can do without a coupling more easily than without a whole train."""
    trains = (train for train in (block.source.train, block.target) if train)
    return 2 if any(train.attached for train in trains) else 3
