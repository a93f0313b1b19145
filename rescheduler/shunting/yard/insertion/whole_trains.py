"""A train of several blocks can pass the throat whole, and be split or made up in the yard.

Its blocks then begin on a parking track, or have a train to join there.
"""

from dataclasses import replace

from rescheduler.railway.clock import HOUR
from rescheduler.railway.yard.day import Train
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.insertion.itinerary import Itinerary
from rescheduler.shunting.yard.insertion.itinerary_search import SearchLimits
from rescheduler.shunting.yard.insertion.partial import PartialSolution
from rescheduler.shunting.yard.state import Consist, Place


def split_in_yard(partial: PartialSolution, source: Consist, limits: SearchLimits) -> list[Block]:
    """Bring an arrival into the yard in one piece, and split it there.

    Returns its new blocks, which are waiting, or none if no itinerary is found for the whole train.
    """
    blocks = sorted((b for b in partial.blocks if b.source is source), key=lambda b: b.first)
    before = [(block, block in partial.placed, partial.take_out(block)) for block in blocks]
    whole, coupling_times = Block(source, 0, len(source.visits)), partial.coupling_times
    coupling_times.split(source, [whole])
    if len({block.types for block in blocks}) > 1:
        limits = replace(limits, bias=_against_closed_ends(partial, source.since))
    found = partial.search(whole, replace(limits, served=False, extra_stays=0)).run()
    if not found or len(found.work) != 1:
        coupling_times.split(source, blocks)
        for block, placed, itinerary in before:
            partial.put(block, itinerary, placed)
        return []
    partial.whole_trains[whole] = Itinerary(found.stays[:1], found.work)
    partial.reservations.add(partial.whole_trains[whole])
    stay, end = found.stays[1], found.runs[0].route.in_end
    parked = Consist(source.visits, stay.place, stay.since, stay.since, end, stay.rank)
    coupling_times.split(parked, new := [replace(block, source=parked) for block in blocks])
    for block in new:
        partial.wait(block)
    return new


def _against_closed_ends(partial: PartialSolution, time: int) -> dict[str, float]:
    """A bias against tracks with a closed end: blocks of mixed types may need either end."""
    parts, stays = partial.state.day.yard.parts, partial.reservations.stays
    return {
        name: partial.parameters.closed_end_cost
        for name in partial.reservations.parking
        if not (parts[name].a and parts[name].b)
        or any(stay.since < time + HOUR and time < stay.until for stay in stays[Place(name)])
    }


def make_up_in_yard(partial: PartialSolution, train: Train, limits: SearchLimits) -> list[Block]:
    """Make up a departure in the yard, and bring it out in one piece.

    Returns its new blocks, or none unless they are all placed. With exact limits its blocks must
    all be waiting, and the new ones wait too.
    """
    blocks = sorted((b for b in partial.blocks if b.target is train), key=lambda b: b.position)
    visits, coupling_times = (
        tuple(visit for block in blocks for visit in block.visits),
        partial.coupling_times,
    )
    if len(visits) < len(train.types) or any(block.source.brought_to for block in blocks):
        return []
    since = max(
        partial.state.now, train.earliest - partial.parameters.make_up_seconds * len(blocks)
    )
    ready = (
        max(since, *(coupling_times.ready(b.source) for b in blocks))
        + partial.state.day.yard.coupling_time
    )
    whole = Block(Consist(visits, Place(""), since, ready), 0, len(visits), train)

    # Its blocks give up their times and their turn at the platform, but not yet their tracks.
    before = [(block, block in partial.placed, partial.take_out(block)) for block in blocks]
    coupling_times.make_up(train, [whole])
    found = partial.search(whole, replace(limits, served=False, extra_stays=0)).run()
    for block, placed, itinerary in before:
        partial.put(block, Itinerary(tuple(s for s in itinerary.stays if not s.joins), ()), placed)
    if found and len(found.work) == 1:
        partial.reservations.add(carried := Itinerary(found.stays[1:], found.work))
        route, start = found.runs[0][:2]
        inner = Train(
            train.id,
            route.origin,
            start,
            train.types,
            train.units,
            partial.state.now,
            start,
            route.out_end,
            firm=train.firm,
        )
        coupling_times.make_up(inner, new := [replace(block, target=inner) for block in blocks])
        for block, own in zip(blocks, new, strict=True) if limits.exact else ():
            partial.take_out(block)
            partial.wait(own)
        latest_first = sorted(new, key=lambda block: -block.source.since)
        if limits.exact or partial.attempt(
            blocks, latest_first, replace(limits, extra_stays=1), needed=new
        ):
            partial.whole_trains[whole] = carried
            return new
        coupling_times.make_up(inner, [])
        partial.reservations.remove(carried)
    for block in blocks:
        partial.take_out(block)
    for block, placed, itinerary in before:
        partial.put(block, itinerary, placed)
    coupling_times.make_up(train, blocks)
    return []
