"""Guesses which blocks keep another from finding a way."""

import random
from collections.abc import Container, Mapping

from rescheduler.railway.clock import HOUR, MINUTE
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.insertion.itinerary import Itinerary
from rescheduler.shunting.yard.insertion.reservations import Book

MOST = 6
MOST_MOVING = 9
NEAR = 5 * MINUTE


def at_its_trains(
    block: Block, placed: Mapping[Block, Itinerary], joining: bool, chance: random.Random
) -> list[Block]:
    """Those that move while it has to join its departure, or else leave its arrival."""
    train = block.bound_for if joining else block.source.train
    if train is None:
        return []
    first, last = (
        (train.latest - HOUR / 2, train.latest)
        if joining
        else (train.earliest, train.earliest + HOUR / 2)
    )
    first, last = max(first, train.earliest) - NEAR, min(last, train.latest) + NEAR
    found = [
        other
        for other, own in placed.items()
        if any(first < run.job.end and run.start < last for run in own.runs)
    ]
    return chance.sample(found, min(len(found), MOST_MOVING))


def at_random(
    block: Block,
    placed: Mapping[Block, Itinerary],
    book: Book,
    whole: Container[Block],
    chance: random.Random,
) -> list[Block]:
    """A few: of those on one track during its visit, at work at some moment, or of its trains."""
    source, day = block.source, book.outset.day
    since = max(source.since, book.outset.now)
    until = max(since, block.target.time if block.target else day.end)
    places = [place for place, stays in book.stays.items() if stays and not place.train]
    near: list[Block] = []
    if source.place in places and chance.random() < 0.5:
        places = [source.place]
    if places and chance.random() < 0.7:
        stays = book.stays[chance.choice(places)]
        near += (stay.block for stay in stays if stay.since <= until and since <= stay.until)
    moment = chance.choice([since, until if block.target else since, chance.randint(since, until)])
    steps = [
        (abs(step.start - moment) * chance.uniform(0.5, 1.5), other)
        for other, own in placed.items()
        for step in own.work
        if abs(step.start - moment) < HOUR
    ]
    near += [other for _, other in sorted(steps, key=lambda step: step[0])[: chance.randint(0, 4)]]
    if chance.random() < 0.5:
        near += (b for b in placed if b.source is source or (b.target and b.target is block.target))
    found = [other for other in dict.fromkeys(near) if other is not block and other not in whole]
    return chance.sample(found, min(len(found), MOST))
