"""Step 1: which arriving units form which departing train.

Each train is cut into stretches, and a stretch of an arrival goes to one of a departure with the
same types in the same order. Few stretches mean little coupling. The sum of all stays hardly
depends on the matching, so a stay costs the root of its length: the more short ones, the better.
"""

from collections import defaultdict
from collections.abc import Iterator
from math import sqrt

from rescheduler.railway.clock import HOUR, MINUTE
from rescheduler.railway.yard.day import Train
from rescheduler.shunting.yard.blocks import Block, Matching, Neighbours, blocks_of, matching_of
from rescheduler.shunting.yard.state import Outset, Slot, Source, Visit, place_of
from rescheduler.solver import highs
from rescheduler.solver.deadline import Deadline
from rescheduler.solver.highs import ProgramBuilder

UNFILLED = 1e5
TIGHT = 20 * MINUTE
"""A block with less time than this for both its shunts may well not make it, and costs as two."""
NEW_WISH = 0.2
"""Of `changed_unit`, for a unit that is wished for but is not in the standing plan."""


def wished_visit(outset: Outset, train: Train, position: int) -> Visit | None:
    planned = outset.standing.matching.get(train.id, ())
    unit = train.units[position] or (planned[position] if position < len(planned) else "")
    visit = outset.visit_of.get((train.id, unit))
    return visit if visit and visit.type == train.types[position] else None


def as_wished(outset: Outset) -> Matching | None:
    """As the departures or the standing plan name their units, if those name them all."""
    matching = {}
    for train in outset.departures:
        for position in range(len(train.types)):
            if (visit := wished_visit(outset, train, position)) is None:
                return None
            matching[visit.slot] = train, position
    return matching


def is_possible(outset: Outset, block: Block) -> bool:
    """Whether its departure may have these units, and there is time to get them there."""
    day, source, train = outset.day, block.source, block.target
    if train is None:
        return not source.bound_for
    if source.bound_for not in ("", train.id):
        return False
    for k, visit in enumerate(block.visits, block.position):
        named = wished_visit(outset, train, k)
        insists = (train.firm and train.units[k]) or (named and named.unit in day.reserved)
        if visit is not named and (insists or visit.unit in day.reserved or source.bound_for):
            return False
        if visit is not named and visit.reusable > train.time:
            return False
    if source.bound_for or not train.track or source.place == place_of(day, train):
        return source.since <= train.time
    ready = source.ready + sum(service.seconds for _, service in block.due)
    if source.train:
        ready += max(0, source.train.earliest - source.ready) + day.yard.move_time
    return ready <= train.latest


def cost_of(outset: Outset, block: Block) -> float:
    costs, source, train = outset.day.costs, block.source, block.target
    hours = ((train.time if train else outset.day.end) - source.since) / HOUR
    # Units that may begin the day anywhere are coupled for nothing.
    cost = costs.block * bool(source.place.track)
    cost += costs.long_stay * len(block.visits) * sqrt(max(hours, 0))
    if train and source.train and train.latest - source.train.earliest < TIGHT:
        cost += costs.block
    for k, visit in (
        enumerate(block.visits, block.position) if train and outset.standing.matching else ()
    ):
        if train and wished_visit(outset, train, k) not in (visit, None):
            cost += costs.changed_unit * (1 if _stands(outset, train, k) else NEW_WISH)
    return cost


def _stands(outset: Outset, train: Train, position: int) -> bool:
    """Whether the unit that is wished there is the one that the standing plan has."""
    planned = outset.standing.matching.get(train.id, ())[position : position + 1]
    return bool(planned) and train.units[position] in ("", planned[0])


def tidied(outset: Outset, matching: Matching, deadline: Deadline) -> Matching:
    """Matches again the departures that are not as they stand, if that may save a block."""
    new = {
        t.id
        for t in outset.departures
        if not all(_stands(outset, t, k) for k in range(len(t.types)))
    }
    kin = Neighbours(blocks := blocks_of(outset, matching))
    own = (block for block in blocks if block.target and block.target.id in new)
    if not any(
        kin.of_source[b.source][2:] or (b.target and kin.of_target[b.target.id][1:]) for b in own
    ):
        return matching
    kept = {slot: place for slot, place in matching.items() if place[0].id not in new}
    found = {**kept, **match(outset, deadline, kept)}
    return found if len(found) == len(matching) else matching


def _stretches(size: int) -> Iterator[tuple[int, int]]:
    return ((first, beyond) for first in range(size) for beyond in range(first + 1, size + 1))


def _candidates(
    outset: Outset,
    source: Source,
    wanted: dict[tuple[str, ...], list[tuple[Train, int]]],
    kept: Matching,
) -> Iterator[Block]:
    for first, beyond in _stretches(len(source.visits)):
        if any(visit.slot in kept for visit in source.visits[first:beyond]):
            continue
        yield (staying := Block(source, first, beyond))
        for train, position in wanted[staying.types]:
            if is_possible(outset, block := Block(source, first, beyond, train, position)):
                yield block


def match(outset: Outset, deadline: Deadline, kept: Matching | None = None) -> Matching:
    """The cheapest that fills as many places as can be filled. Out of time, the best so far.

    It leaves out the units and the departures that are `kept`.
    """
    kept = kept or {}
    filled = {train.id for train, _ in kept.values()}
    wanted: dict[tuple[str, ...], list[tuple[Train, int]]] = defaultdict(list)
    for train in (train for train in outset.departures if train.id not in filled):
        for first, beyond in _stretches(len(train.types)):
            wanted[train.types[first:beyond]].append((train, first))
    blocks = [
        block for source in outset.sources for block in _candidates(outset, source, wanted, kept)
    ]
    if not blocks:
        return {}
    model = ProgramBuilder()
    units: dict[Slot, dict[int, float]] = defaultdict(dict)
    places: dict[Slot, dict[int, float]] = defaultdict(dict)
    for block in blocks:
        gain = UNFILLED * len(block.visits) * bool(block.target)
        x = model.variable(0, 1, cost_of(outset, block) - gain, integer=True)
        for k, visit in enumerate(block.visits, block.position):
            units[visit.slot][x] = 1
            if block.target:
                places[block.target.id, k][x] = 1
    for terms in units.values():
        model.row(terms, 1, 1)
    for terms in places.values():
        model.row(terms, 0, 1)
    values = highs.solve(model.program(), deadline, absolute_gap=1e-4, lean=True).values
    if values is not None:
        return matching_of(block for block, x in zip(blocks, values, strict=True) if x > 0.5)
    chosen: list[Block] = []
    taken: set[Slot] = set()
    for block in sorted(blocks, key=lambda b: (b.target.time if b.target else 0, -len(b.visits))):
        if block.target:
            own = {(block.target.id, block.position + k) for k in range(len(block.visits))}
            if taken.isdisjoint(own := own | {visit.slot for visit in block.visits}):
                chosen.append(block)
                taken |= own
    return matching_of(chosen)
