"""This module divides the units of a yard into blocks, according to a matching."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import Train, YardDay
from rescheduler.railway.yard.layout import Service
from rescheduler.shunting.yard.state import WITHIN, Consist, Slot, Visit, YardState

Matching = Mapping[Slot, tuple[Train, int]]
"""A matching gives each arrival slot whose unit leaves its departure and position in that."""


@dataclass(frozen=True, eq=False)
class Block:
    """A block is a run of units that come in one train and leave in one, and so stay together.

    It is the units `first` up to but excluding `beyond` of its source, and takes the places from
    `position` onward in its target.
    """

    source: Consist
    first: int
    beyond: int
    target: Train | None = None
    """Without a target, the block stays until the end of the day."""
    position: int = 0

    @cached_property
    def visits(self) -> tuple[Visit, ...]:
        return self.source.visits[self.first : self.beyond]

    @cached_property
    def types(self) -> tuple[str, ...]:
        return tuple([visit.type for visit in self.visits])

    @property
    def rank(self) -> float:
        return self.source.rank + self.first * WITHIN

    @property
    def departure(self) -> Train | None:
        """Its target, unless that only asks for the block to be left on any track."""
        return self.target if self.target and self.target.track else None

    @cached_property
    def due(self) -> tuple[tuple[Slot, Service], ...]:
        """The services that its units need."""
        stays = not (self.target and self.target.end)
        return tuple(
            (visit.slot, service)
            for visit in self.visits
            for service in (*visit.due, *(visit.nightly if stays else ()))
        )

    def __str__(self) -> str:
        return " + ".join(self.types)


def blocks_of(state: YardState, matching: Matching, single: Iterable[Slot] = ()) -> list[Block]:
    """The largest blocks that the matching allows, except that each `single` unit is a block."""
    apart, blocks = set(single), list[Block]()
    for source in state.sources:
        for k, visit in enumerate(source.visits):
            target, position = matching.get(visit.slot, (None, 0))
            if k and not apart & {visit.slot, source.visits[k - 1].slot}:
                last = blocks[-1]
                if target is last.target and (
                    not target or position == last.position + k - last.first
                ):
                    blocks[-1] = replace(last, beyond=k + 1)
                    continue
            blocks.append(Block(source, k, k + 1, target, position))
    return list(_couple_free_starters(blocks, apart))


def _couple_free_starters(blocks: list[Block], apart: set[Slot]) -> Iterator[Block]:
    """Units that may begin the day anywhere begin it coupled, as they are to leave."""
    free = [
        b for b in blocks if not b.source.place.track and b.target and b.visits[0].slot not in apart
    ]
    yield from (block for block in blocks if block not in free)
    row: list[Block] = []
    for block in sorted(free, key=lambda b: (b.target.id if b.target else "", b.position)):
        last = row[-1] if row else None
        if (
            last
            and last.target is block.target
            and last.position + len(last.visits) == block.position
        ):
            source = replace(last.source, visits=last.visits + block.visits)
            row[-1] = Block(source, 0, len(source.visits), last.target, last.position)
        else:
            row.append(block)
    yield from row


def preference_cost(day: YardDay, block: Block, track: str) -> float:
    """The cost of standing off the tracks that prefer its types, or on one kept for others."""
    key = "preferred"
    if key not in day.yard.derived:
        day.yard.derived[key] = frozenset().union(*(p.prefers for p in day.yard.parts.values()))
    prefers, preferred = day.yard.parts[track].prefers, day.yard.derived[key]
    misplaced = not prefers.issuperset(block.types) and (prefers or preferred & set(block.types))
    return day.costs.other_track if misplaced else 0


def matching_of(blocks: Iterable[Block]) -> Matching:
    return {
        visit.slot: (block.target, block.position + k)
        for block in blocks
        if block.target
        for k, visit in enumerate(block.visits)
    }


class Neighbours:
    """This lists the blocks that each train is split into or made up of, from the A end."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.of_source: dict[Consist, list[Block]] = defaultdict(list)
        self.of_target: dict[str, list[Block]] = defaultdict(list)
        for block in sorted(blocks, key=lambda block: block.first):
            self.of_source[block.source].append(block)
        for block in sorted(blocks, key=lambda block: block.position):
            if block.departure:
                self.of_target[block.departure.id].append(block)

    def before(self, block: Block, end: Side, but: Container[int] = ()) -> int:
        """How many blocks must leave its arrival by that end first, `but` those at these places."""
        others = [other.first for other in self.of_source[block.source]]
        return _count_towards(block.first, [k for k in others if k not in but], end)

    def after(self, block: Block, end: Side, but: Container[int] = ()) -> int:
        """How many blocks must join its departure by that end after it, `but` those at these."""
        others = [
            other.position for other in self.of_target[block.target.id if block.target else ""]
        ]
        return _count_towards(block.position, [k for k in others if k not in but], end)


def _count_towards(position: int, others: list[int], end: Side) -> int:
    return sum(k < position if end is Side.A else k > position for k in others)
