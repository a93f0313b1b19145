"""Step 1 decides which arriving units form which departing train, by an integer program.

Each train is cut into segments, and a segment of an arrival goes to a segment of a departure with
the same types in the same order. Few segments mean little coupling. The sum of all stays hardly
depends on the matching, so a stay costs the square root of its length, which favours many short
stays. Matching and parking are separate problems as in Freling, Lentink, Kroon and Huisman (2005).
"""

from collections import defaultdict
from collections.abc import Iterator
from math import sqrt

from rescheduler.railway.clock import HOUR
from rescheduler.railway.yard.day import Train
from rescheduler.shunting.yard.blocks import Block, Matching, Neighbours, blocks_of, matching_of
from rescheduler.shunting.yard.params import YardParameters
from rescheduler.shunting.yard.state import Consist, Slot, Visit, YardState, place_of
from rescheduler.solver import highs
from rescheduler.solver.deadline import Deadline
from rescheduler.solver.highs import ProgramBuilder

UNFILLED = 1e5
"""The cost of a place in a departure that gets no unit. It outweighs all other costs."""


def preferred_visit(state: YardState, train: Train, position: int) -> Visit | None:
    """The visit of the unit that the departure names there, or else the standing plan."""
    planned = state.standing.matching.get(train.id, ())
    unit = train.units[position] or (planned[position] if position < len(planned) else "")
    visit = state.visit_of.get((train.id, unit))
    return visit if visit and visit.type == train.types[position] else None


def preferred_matching(state: YardState) -> Matching | None:
    """The matching that gives each place its preferred unit, or None if a place has none."""
    matching = {}
    for train in state.departures:
        for position in range(len(train.types)):
            if (visit := preferred_visit(state, train, position)) is None:
                return None
            matching[visit.slot] = train, position
    return matching


def is_possible(state: YardState, block: Block) -> bool:
    """Whether its departure may have these units, and there is time to get them there."""
    day, source, train = state.day, block.source, block.target
    if train is None:
        return not source.brought_to
    if source.brought_to not in ("", train.id):
        return False
    for k, visit in enumerate(block.visits, block.position):
        named = preferred_visit(state, train, k)
        insists = (train.firm and train.units[k]) or (named and named.unit in day.reserved)
        if visit is not named and (insists or visit.unit in day.reserved or source.brought_to):
            return False
        if visit is not named and visit.reusable > train.time:
            return False
    if source.brought_to or not train.track or source.place == place_of(day, train):
        return source.since <= train.time
    ready = source.ready + sum(service.seconds for _, service in block.due)
    if source.train:
        ready += max(0, source.train.earliest - source.ready) + day.yard.move_time
    return ready <= train.latest


def cost_of(state: YardState, block: Block, parameters: YardParameters) -> float:
    costs, source, train = state.day.costs, block.source, block.target
    hours = ((train.time if train else state.day.end) - source.since) / HOUR
    # Units that may begin the day anywhere can begin it coupled, which takes no work.
    cost = costs.block * bool(source.place.track)
    cost += costs.long_stay * len(block.visits) * sqrt(max(hours, 0))
    if train and source.train and train.latest - source.train.earliest < parameters.tight_stay:
        cost += costs.block
    for k, visit in (
        enumerate(block.visits, block.position) if train and state.standing.matching else ()
    ):
        if train and preferred_visit(state, train, k) not in (visit, None):
            cost += costs.changed_unit * (
                1 if _is_as_standing(state, train, k) else parameters.unplanned_unit_share
            )
    return cost


def _is_as_standing(state: YardState, train: Train, position: int) -> bool:
    """Whether the preferred unit for that place is the one that the standing plan has."""
    planned = state.standing.matching.get(train.id, ())[position : position + 1]
    return bool(planned) and train.units[position] in ("", planned[0])


def rematch_changed(
    state: YardState, matching: Matching, deadline: Deadline, parameters: YardParameters
) -> Matching:
    """Match the departures that differ from the standing plan again, if that may save a block."""
    new = {
        t.id
        for t in state.departures
        if not all(_is_as_standing(state, t, k) for k in range(len(t.types)))
    }
    neighbours = Neighbours(blocks := blocks_of(state, matching))
    own = (block for block in blocks if block.target and block.target.id in new)
    if not any(
        neighbours.of_source[b.source][2:] or (b.target and neighbours.of_target[b.target.id][1:])
        for b in own
    ):
        return matching
    kept = {slot: place for slot, place in matching.items() if place[0].id not in new}
    found = {**kept, **match(state, deadline, parameters, kept)}
    return found if len(found) == len(matching) else matching


def _segments(size: int) -> Iterator[tuple[int, int]]:
    return ((first, beyond) for first in range(size) for beyond in range(first + 1, size + 1))


def _candidates(
    state: YardState,
    source: Consist,
    wanted: dict[tuple[str, ...], list[tuple[Train, int]]],
    kept: Matching,
) -> Iterator[Block]:
    for first, beyond in _segments(len(source.visits)):
        if any(visit.slot in kept for visit in source.visits[first:beyond]):
            continue
        yield (staying := Block(source, first, beyond))
        for train, position in wanted[staying.types]:
            if is_possible(state, block := Block(source, first, beyond, train, position)):
                yield block


def match(
    state: YardState, deadline: Deadline, parameters: YardParameters, kept: Matching | None = None
) -> Matching:
    """The cheapest matching that fills as many places as possible, or the best found in time.

    It leaves out the units and the departures that are `kept`.
    """
    kept = kept or {}
    filled = {train.id for train, _ in kept.values()}
    wanted: dict[tuple[str, ...], list[tuple[Train, int]]] = defaultdict(list)
    for train in (train for train in state.departures if train.id not in filled):
        for first, beyond in _segments(len(train.types)):
            wanted[train.types[first:beyond]].append((train, first))
    blocks = [
        block for source in state.sources for block in _candidates(state, source, wanted, kept)
    ]
    if not blocks:
        return {}
    model = ProgramBuilder()
    units: dict[Slot, dict[int, float]] = defaultdict(dict)
    places: dict[Slot, dict[int, float]] = defaultdict(dict)
    for block in blocks:
        gain = UNFILLED * len(block.visits) * bool(block.target)
        x = model.variable(0, 1, cost_of(state, block, parameters) - gain, integer=True)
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
    return _greedy_matching(blocks)


def _greedy_matching(blocks: list[Block]) -> Matching:
    """Fill the departures in order of time, each with the largest blocks that are left."""
    chosen: list[Block] = []
    taken: set[Slot] = set()
    for block in sorted(blocks, key=lambda b: (b.target.time if b.target else 0, -len(b.visits))):
        if block.target:
            own = {(block.target.id, block.position + k) for k in range(len(block.visits))}
            if taken.isdisjoint(own := own | {visit.slot for visit in block.visits}):
                chosen.append(block)
                taken |= own
    return matching_of(chosen)
