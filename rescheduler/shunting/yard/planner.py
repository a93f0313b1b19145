"""This module plans one yard, afresh in four steps or by repairing its standing plan.

The steps are matching, parking, routing and crew, after Van den Broek and Lentink (Rangeerplannen
maken voor treinen). Insertion, with ruin and recreate, finds the crew and places the blocks that
the other steps leave over. By itself it repairs a standing plan, which takes milliseconds.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from rescheduler.railway.yard.plan import YardFigures
from rescheduler.shunting.yard.blocks import Block, Matching, blocks_of, matching_of
from rescheduler.shunting.yard.coupling import CouplingTimes
from rescheduler.shunting.yard.hints import Hint, Hints
from rescheduler.shunting.yard.insertion.reservations import ReservationTable
from rescheduler.shunting.yard.insertion.ruin_recreate import RuinAndRecreate
from rescheduler.shunting.yard.params import YardParameters
from rescheduler.shunting.yard.solution import YardSolution
from rescheduler.shunting.yard.state import YardState
from rescheduler.shunting.yard.steps.matching import match, preferred_matching, rematch_changed
from rescheduler.shunting.yard.steps.parking import Parked, Parking, TrackAndEnds
from rescheduler.shunting.yard.steps.routing import Routing
from rescheduler.solver.deadline import Deadline


class Planned(NamedTuple):
    """This is a yard's solution, with the figures that are reported about it."""

    solution: YardSolution
    figures: YardFigures


def repair_standing_plan(
    state: YardState, deadline: Deadline, parameters: YardParameters
) -> RuinAndRecreate:
    """Insert the blocks as the standing plan has them, and fit in what has changed."""
    hint_of = cache(Hints(state, state.standing).of)
    matching = preferred_matching(state)
    if matching is None:
        matching = match(state, deadline, parameters)
    else:
        matching = rematch_changed(state, matching, deadline, parameters)
    search = RuinAndRecreate(state, blocks_of(state, matching), hint_of, deadline, parameters)
    search.improve_briefly(deadline)
    if search.waiting and not deadline.expired:
        # A unit in the middle of a block may be the one that can get out.
        types = {name for block in search.waiting for name in block.types}
        every = search.blocks
        loose = [b for b in every if b in search.waiting or (not b.target and not b.source.train)]
        single = [v.slot for b in loose if b.visits[1:] and types & set(b.types) for v in b.visits]
        if single:
            again = RuinAndRecreate(
                state, blocks_of(state, matching_of(every), single), hint_of, deadline, parameters
            )
            again.improve_briefly(deadline)
            return min(search, again, key=_shortfall)
    return search


def _park_and_route(
    state: YardState, matching: Matching, deadline: Deadline, parameters: YardParameters
) -> tuple[RuinAndRecreate, Parking, Parked]:
    """Take steps 2 and 3, and insert the blocks with the outcome as their hints."""
    standing = cache(Hints(state, state.standing).of)
    blocks, reservations = blocks_of(state, matching), ReservationTable(state, parameters)
    coupling_times = CouplingTimes(state, blocks, reservations.crew, parameters)
    parking = Parking(state, blocks, coupling_times, standing, parameters)
    seconds = max(parameters.parking_seconds, parameters.parking_min_share * deadline.remaining)
    seconds = min(seconds, parameters.parking_max_share * deadline.remaining)
    parked = parking.solve(deadline.within(seconds))
    routing = Routing(reservations, coupling_times, parking, parked.spots, standing)
    hints = routing.solve(parameters.routing_share * deadline.remaining).hints
    search = RuinAndRecreate(
        state, blocks, lambda b: hints.get(b) or standing(b), deadline, parameters
    )
    return search, parking, parked


def plan_yard(state: YardState, deadline: Deadline, parameters: YardParameters) -> Planned:
    """Repair the standing plan, or else plan afresh until all is placed or the time is up."""
    if not (state.standing.matching or state.standing.shunts):
        return plan_in_steps(state, deadline, parameters)
    kept = repair_standing_plan(state, deadline, parameters)
    kept.improve(deadline.within(parameters.repair_share * deadline.remaining))
    if not kept.waiting:
        return _planned(kept)
    planned = _planned(kept), plan_in_steps(state, deadline, parameters)
    return min(planned, key=lambda own: own.solution.shortfall)


def plan_in_steps(state: YardState, deadline: Deadline, parameters: YardParameters) -> Planned:
    """Take the four steps, and restart with other seeds for as long as blocks are unplaced."""
    tried: list[RuinAndRecreate] = []
    matching = match(
        state, deadline.within(parameters.matching_share * deadline.remaining), parameters
    )
    # Parking gives each block one stay, so it is skipped if services call for more.
    steps = (
        None
        if _needs_service_tracks(state)
        else _park_and_route(state, matching, deadline, parameters)
    )
    if steps:
        tried.append(steps[0])
        steps[0].improve(deadline)
    hint_of: Callable[[Block], Hint] = cache(Hints(state, state.standing).of)
    for restarts in range(parameters.max_restarts):
        if tried and (deadline.expired or not all(search.waiting for search in tried)):
            break
        search = RuinAndRecreate(
            state, blocks_of(state, matching), hint_of, deadline, parameters, restarts
        )
        search.improve(deadline)
        tried = [min([*tried, search], key=_shortfall)]
    best = min(tried, key=_shortfall)
    return _planned(best, *steps[1:]) if steps else _planned(best)


def _needs_service_tracks(state: YardState) -> bool:
    """Whether a service is due that cannot be done on every parking track."""
    yard = state.day.yard
    tracks = {part.name for part in yard.parts.values() if part.parking}
    due = {s.name for own in state.sources for v in own.visits for s in (*v.due, *v.nightly)}
    return any(
        tracks.difference(*(f.tracks for f in yard.facilities if name in f.services))
        for name in due
    )


def _shortfall(search: RuinAndRecreate) -> int:
    return sum(len(block.visits) for block in search.waiting)


def _planned(
    search: RuinAndRecreate, parking: Parking | None = None, parked: Parked | None = None
) -> Planned:
    solution, state = YardSolution.of(search), search.state
    runs = [
        run
        for own in (*solution.itineraries.values(), *solution.whole_trains.values())
        for run in own.runs
    ]
    standing = {shunt.legs for shunt in state.standing.shunts}
    cost = bound = None
    if parking and parked and (spots := _spots(solution, parking)) is not None:
        cost = parking.cost_of(parking.spots(spots))
        bound = None if parked.bound is None else min(parked.bound, cost)
    figures = YardFigures(
        blocks=len(solution.itineraries),
        parked=len(solution.itineraries) - sum(not is_in for _, is_in in solution.unplaced),
        shunts=len(runs),
        saw_moves=sum(len(run.route.paths) > 1 for run in runs),
        changed_shunts=sum(r.route.legs(r.start) not in standing for r in runs) if standing else 0,
        parking_cost=cost,
        parking_bound=bound,
    )
    return Planned(solution, figures)


def _spots(solution: YardSolution, parking: Parking) -> dict[Block, TrackAndEnds] | None:
    """Each block's spot, or None unless the parked blocks still each have one track."""
    spots = {}
    for block in parking.blocks:
        own, comes = solution.itineraries.get(block), bool(block.source.train)
        if not own or not own.stays or len(own.runs) != comes + bool(block.departure):
            return None
        stay = own.stays[comes]
        spots[block] = stay.place.track, own.runs[0].route.in_end if comes else None, stay.out_end
    return spots
