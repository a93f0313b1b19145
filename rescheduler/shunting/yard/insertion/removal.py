"""The removal operators of ruin and recreate guess which blocks keep another from its place."""

import random
from collections.abc import Container, Mapping

from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.insertion.itinerary import Itinerary
from rescheduler.shunting.yard.insertion.reservations import ReservationTable
from rescheduler.shunting.yard.params import YardParameters


def moving_near_train(
    block: Block,
    placed: Mapping[Block, Itinerary],
    joining: bool,
    rng: random.Random,
    parameters: YardParameters,
) -> list[Block]:
    """Blocks that move while this one has to join its departure, or else leave its arrival."""
    train = block.departure if joining else block.source.train
    if train is None:
        return []
    span, margin = parameters.retime_span, parameters.retime_margin
    first, last = (
        (train.latest - span, train.latest) if joining else (train.earliest, train.earliest + span)
    )
    first, last = max(first, train.earliest) - margin, min(last, train.latest) + margin
    found = [
        other
        for other, own in placed.items()
        if any(first < run.job.end and run.start < last for run in own.runs)
    ]
    return rng.sample(found, min(len(found), parameters.max_retimed))


def related_blocks(
    block: Block,
    placed: Mapping[Block, Itinerary],
    reservations: ReservationTable,
    whole_trains: Container[Block],
    rng: random.Random,
) -> list[Block]:
    """A random few of the blocks that are related to this one.

    They stand on one track during its visit, have work near one moment of it, or share a train with
    it.
    """
    source, day, parameters = block.source, reservations.state.day, reservations.parameters
    since = max(source.since, reservations.state.now)
    until = max(since, block.target.time if block.target else day.end)
    places = [place for place, stays in reservations.stays.items() if stays and not place.train]
    near: list[Block] = []
    if source.place in places and rng.random() < 0.5:
        places = [source.place]
    if places and rng.random() < parameters.track_removal_probability:
        stays = reservations.stays[rng.choice(places)]
        near += (stay.block for stay in stays if stay.since <= until and since <= stay.until)
    moment = rng.choice([since, until if block.target else since, rng.randint(since, until)])
    steps = [
        (abs(step.start - moment) * rng.uniform(0.5, 1.5), other)
        for other, own in placed.items()
        for step in own.work
        if abs(step.start - moment) < parameters.removal_span
    ]
    steps.sort(key=lambda step: step[0])
    near += [other for _, other in steps[: rng.randint(0, parameters.max_removed_by_time)]]
    if rng.random() < 0.5:
        near += (b for b in placed if b.source is source or (b.target and b.target is block.target))
    found = [
        other for other in dict.fromkeys(near) if other is not block and other not in whole_trains
    ]
    return rng.sample(found, min(len(found), parameters.max_removed))
