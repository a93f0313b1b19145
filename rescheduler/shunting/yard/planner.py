"""Plans a yard: match, park, route and time, staff, and mend what those steps leave.

With a standing plan, the first try is to keep it and fit the rest in, which takes milliseconds.
"""

from collections.abc import Callable
from functools import cache
from itertools import count
from typing import NamedTuple

from rescheduler.railway.yard.plan import YardFigures
from rescheduler.shunting.yard.blocks import Block, Matching, blocks_of, matching_of
from rescheduler.shunting.yard.coupling import Gates
from rescheduler.shunting.yard.hints import Wish, Wishes
from rescheduler.shunting.yard.insertion.reservations import Book
from rescheduler.shunting.yard.insertion.ruin_recreate import PLAIN, Fitting
from rescheduler.shunting.yard.solution import Solution
from rescheduler.shunting.yard.state import Outset
from rescheduler.shunting.yard.steps.matching import as_wished, match, tidied
from rescheduler.shunting.yard.steps.parking import Ends, Parked, Parking
from rescheduler.shunting.yard.steps.routing import Routing
from rescheduler.solver.deadline import Deadline

ROUNDS = 400
"""Of mending without a gain, after which a fresh start is better."""
FIRST_ROUNDS = 6
PARKING_SECONDS = 4.0


class Planned(NamedTuple):
    solution: Solution
    figures: YardFigures


def keep_and_fit(outset: Outset, deadline: Deadline) -> Fitting:
    """As little as possible is changed."""
    wish_of = cache(Wishes(outset, outset.standing).of)
    matching = as_wished(outset)
    blocks = blocks_of(
        outset, match(outset, deadline) if matching is None else tidied(outset, matching, deadline)
    )
    fitting = Fitting(outset, blocks, wish_of, deadline)
    fitting.mend(FIRST_ROUNDS, deadline, PLAIN, 0.7)
    if fitting.waiting and not deadline.expired:
        # A unit in the middle of a block may be the one that can get out.
        types = {name for block in fitting.waiting for name in block.types}
        every = fitting.blocks
        loose = [b for b in every if b in fitting.waiting or (not b.target and not b.source.train)]
        single = [v.slot for b in loose if b.visits[1:] and types & set(b.types) for v in b.visits]
        if single:
            again = Fitting(
                outset, blocks_of(outset, matching_of(every), single), wish_of, deadline
            )
            again.mend(FIRST_ROUNDS, deadline, PLAIN, 0.7)
            return min(fitting, again, key=_shortfall)
    return fitting


def _park_and_route(
    outset: Outset, matching: Matching, deadline: Deadline
) -> tuple[Fitting, Parking, Parked]:
    standing = cache(Wishes(outset, outset.standing).of)
    blocks, book = blocks_of(outset, matching), Book(outset)
    gates = Gates(outset, blocks, book.crew)
    parking = Parking(outset, blocks, gates, standing)
    parked = parking.solve(
        deadline.within(min(0.8 * deadline.remaining, max(PARKING_SECONDS, deadline.remaining / 8)))
    )
    wishes = (
        Routing(book, gates, parking, parked.spots, standing).solve(deadline.remaining / 4).wishes
    )
    return (
        Fitting(outset, blocks, lambda b: wishes.get(b) or standing(b), deadline),
        parking,
        parked,
    )


def plan_yard(outset: Outset, deadline: Deadline) -> Planned:
    """Goes on until every block has its place, or the time is up."""
    if not (outset.standing.matching or outset.standing.shunts):
        return plan_in_steps(outset, deadline)
    kept = keep_and_fit(outset, deadline)
    kept.mend(ROUNDS, deadline.within(deadline.remaining / 4))
    if not kept.waiting:
        return _planned(kept)
    planned = _planned(kept), plan_in_steps(outset, deadline)
    return min(planned, key=lambda own: own.solution.shortfall)


def plan_in_steps(outset: Outset, deadline: Deadline) -> Planned:
    tried: list[Fitting] = []
    matching = match(outset, deadline.within(deadline.remaining / 4))
    # Parking knows of one stay for each block, so it has no say over those that need more.
    steps = None if _needs_stops(outset) else _park_and_route(outset, matching, deadline)
    if steps:
        tried.append(steps[0])
        steps[0].mend(ROUNDS, deadline)
    wish_of: Callable[[Block], Wish] = cache(Wishes(outset, outset.standing).of)
    for seed in count():
        if tried and (deadline.expired or not all(fitting.waiting for fitting in tried)):
            break
        fitting = Fitting(outset, blocks_of(outset, matching), wish_of, deadline, seed)
        fitting.mend(ROUNDS, deadline)
        tried = [min([*tried, fitting], key=_shortfall)]
    best = min(tried, key=_shortfall)
    return _planned(best, *steps[1:]) if steps else _planned(best)


def _needs_stops(outset: Outset) -> bool:
    yard = outset.day.yard
    tracks = {part.name for part in yard.parts.values() if part.parking}
    due = {s.name for own in outset.sources for v in own.visits for s in (*v.due, *v.nightly)}
    return any(
        tracks.difference(*(f.tracks for f in yard.facilities if name in f.services))
        for name in due
    )


def _shortfall(fitting: Fitting) -> int:
    return sum(len(block.visits) for block in fitting.waiting)


def _planned(
    fitting: Fitting, parking: Parking | None = None, parked: Parked | None = None
) -> Planned:
    solution, outset = Solution.of(fitting), fitting.outset
    runs = [
        run
        for own in (*solution.itineraries.values(), *solution.whole.values())
        for run in own.runs
    ]
    standing = {shunt.legs for shunt in outset.standing.shunts}
    cost = bound = None
    if parking and parked and (spots := _spots(solution, parking)) is not None:
        cost = parking.cost_of(parking.spots(spots))
        bound = None if parked.bound is None else min(parked.bound, cost)
    figures = YardFigures(
        blocks=len(solution.itineraries),
        parked=len(solution.itineraries) - sum(not is_in for _, is_in in solution.left),
        shunts=len(runs),
        saw_moves=sum(len(run.route.paths) > 1 for run in runs),
        changed_shunts=sum(r.route.legs(r.start) not in standing for r in runs) if standing else 0,
        parking_cost=cost,
        parking_bound=bound,
    )
    return Planned(solution, figures)


def _spots(solution: Solution, parking: Parking) -> dict[Block, Ends] | None:
    """None unless the plan still has the blocks that were parked, each on one track."""
    spots = {}
    for block in parking.blocks:
        own, comes = solution.itineraries.get(block), bool(block.source.train)
        if not own or not own.stays or len(own.runs) != comes + bool(block.bound_for):
            return None
        stay = own.stays[comes]
        spots[block] = stay.place.track, own.runs[0].route.in_end if comes else None, stay.out_end
    return spots
