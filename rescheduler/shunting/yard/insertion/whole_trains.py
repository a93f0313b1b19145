"""A train of several blocks can pass the throat in one piece, and be parted or made up in the yard.

Its blocks then begin on a parking track, or have a train to join there.
"""

from dataclasses import replace

from rescheduler.railway.clock import HOUR, MINUTE
from rescheduler.railway.yard.day import Train
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.insertion.itinerary import Itinerary
from rescheduler.shunting.yard.insertion.itinerary_search import Effort
from rescheduler.shunting.yard.insertion.partial import Placing
from rescheduler.shunting.yard.state import Place, Source

CLOSED_END = 30
MAKING_UP = 10 * MINUTE
"""For each block: how long a track is wanted, to make up a train on."""


def part_in_yard(placing: Placing, source: Source, effort: Effort) -> list[Block]:
    """Returns the arrival's new blocks, which wait, or none if it finds no way in one piece."""
    blocks = sorted((b for b in placing.blocks if b.source is source), key=lambda b: b.first)
    before = [(block, block in placing.placed, placing.take_out(block)) for block in blocks]
    whole, gates = Block(source, 0, len(source.visits)), placing.gates
    gates.part(source, [whole])
    if len({block.types for block in blocks}) > 1:
        effort = replace(effort, bias=_against_closed_ends(placing, source.since))
    found = placing.search(whole, replace(effort, served=False, extra_stays=0)).run()
    if not found or len(found.work) != 1:
        gates.part(source, blocks)
        for block, placed, itinerary in before:
            placing.put(block, itinerary, placed)
        return []
    placing.whole[whole] = Itinerary(found.stays[:1], found.work)
    placing.book.add(placing.whole[whole])
    stay, end = found.stays[1], found.runs[0].route.in_end
    parked = Source(source.visits, stay.place, stay.since, stay.since, end, stay.rank)
    gates.part(parked, new := [replace(block, source=parked) for block in blocks])
    for block in new:
        placing.wait(block)
    return new


def _against_closed_ends(placing: Placing, time: int) -> dict[str, float]:
    """Blocks that cannot stand in for each other may have to leave by either end."""
    parts, stays = placing.outset.day.yard.parts, placing.book.stays
    return {
        name: CLOSED_END
        for name in placing.book.parking
        if not (parts[name].a and parts[name].b)
        or any(stay.since < time + HOUR and time < stay.until for stay in stays[Place(name)])
    }


def make_up_in_yard(placing: Placing, train: Train, effort: Effort) -> list[Block]:
    """Returns the departure's new blocks, or none unless they all find a way.

    With an exact effort its blocks must all be waiting, and the new ones wait too.
    """
    blocks = sorted((b for b in placing.blocks if b.target is train), key=lambda b: b.position)
    visits, gates = tuple(visit for block in blocks for visit in block.visits), placing.gates
    if len(visits) < len(train.types) or any(block.source.bound_for for block in blocks):
        return []
    since = max(placing.outset.now, train.earliest - MAKING_UP * len(blocks))
    ready = (
        max(since, *(gates.ready(b.source) for b in blocks)) + placing.outset.day.yard.coupling_time
    )
    whole = Block(Source(visits, Place(""), since, ready), 0, len(visits), train)

    # Its blocks give up their times and their turn at the platform, but not yet their tracks.
    before = [(block, block in placing.placed, placing.take_out(block)) for block in blocks]
    gates.make_up(train, [whole])
    found = placing.search(whole, replace(effort, served=False, extra_stays=0)).run()
    for block, placed, itinerary in before:
        placing.put(block, Itinerary(tuple(s for s in itinerary.stays if not s.joins), ()), placed)
    if found and len(found.work) == 1:
        placing.book.add(carried := Itinerary(found.stays[1:], found.work))
        route, start = found.runs[0][:2]
        inner = Train(
            train.id,
            route.origin,
            start,
            train.types,
            train.units,
            placing.outset.now,
            start,
            route.out_end,
            firm=train.firm,
        )
        gates.make_up(inner, new := [replace(block, target=inner) for block in blocks])
        for block, own in zip(blocks, new, strict=True) if effort.exact else ():
            placing.take_out(block)
            placing.wait(own)
        latest_first = sorted(new, key=lambda block: -block.source.since)
        if effort.exact or placing.attempt(
            blocks, latest_first, replace(effort, extra_stays=1), needed=new
        ):
            placing.whole[whole] = carried
            return new
        gates.make_up(inner, [])
        placing.book.remove(carried)
    for block in blocks:
        placing.take_out(block)
    for block, placed, itinerary in before:
        placing.put(block, itinerary, placed)
    gates.make_up(train, blocks)
    return []
