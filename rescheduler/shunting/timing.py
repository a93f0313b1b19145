"""This module routes and times moves, by model (1)-(7) of Van den Broek and Lentink.

The paper (Rangeerplannen maken voor treinen) has a variable for the order of each pair of moves.
This is a time-indexed formulation instead, with a variable for each route and start. A headway
becomes a period in which a move occupies a switch or track, and two occupations may not overlap.
The LP solution is nearly always integer.

Moves whose occupations cannot meet are solved in separate clusters, and in most clusters a greedy
schedule is already optimal. A move that is late (u = 1 in the paper) is in nobody's way, since the
paper lets it wait as long as it takes.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import gcd
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rescheduler.shunting.intervals import (
    FOREVER,
    ClosedInterval,
    HalfOpenInterval,
    nearest,
    outside,
)
from rescheduler.solver import highs
from rescheduler.solver.arrays import Ints
from rescheduler.solver.deadline import Deadline
from rescheduler.solver.highs import Program

MAX_STARTS = 60
"""With more candidate starts per route than this, they are thinned out and nothing is proved."""
LATE_COST = 1e4
"""A late move costs this, plus a 16th of it per point of priority. Other costs are far less."""

Occupation = tuple[Hashable, int, int]
"""A resource, and the half-open interval in which a move occupies it, counted from its start."""


@dataclass(frozen=True)
class RouteOption:
    """A route option is one route that a move may take, with the times at which it is free."""

    free: tuple[ClosedInterval, ...]
    """The starts that its window and the fixed movements allow."""
    occupations: tuple[Occupation, ...]
    preferred: int
    cost: float = 0


@dataclass(frozen=True)
class MoveRequest:
    """A move request is a move that still needs a route and a start."""

    routes: tuple[RouteOption, ...]
    weight: float = 0
    """The cost of each second from the preferred start."""
    priority: int = 0
    """Of two moves that cannot both be on time, the one with the lower priority is late."""


class Choice(NamedTuple):
    """A choice is the index of a move's route option, and its start."""

    route: int
    start: int


class Timing(NamedTuple):
    """A timing holds the choice for each move, and says whether it is proved optimal."""

    choices: tuple[Choice | None, ...]
    """None for a move that is late."""
    optimal: bool


def precedes(name: Hashable, until: int) -> Occupation:
    """An occupation that puts a move before the one that `follows` under the same name."""
    return name, -FOREVER, until


def follows(name: Hashable, since: int) -> Occupation:
    return name, since, FOREVER


def cost_of(move: MoveRequest, choice: Choice | None) -> float:
    if choice is None:
        return LATE_COST * (1 + move.priority / 16)
    route = move.routes[choice.route]
    return route.cost + move.weight * abs(choice.start - route.preferred)


def time_moves(
    moves: Sequence[MoveRequest], seconds: float, max_starts: int = MAX_STARTS
) -> Timing:
    """Minimise the number of late moves, and then the cost. HiGHS gets `seconds` per cluster."""
    choices: list[Choice | None] = [None] * len(moves)
    optimal = True
    for cluster in _clusters(moves):
        own = _solve(tuple(moves[k] for k in cluster), seconds, max_starts)
        optimal &= own.optimal
        for k, choice in zip(cluster, own.choices, strict=True):
            choices[k] = choice
    return Timing(tuple(choices), optimal)


def _clusters(moves: Sequence[MoveRequest]) -> Iterator[list[int]]:
    """The connected components of the moves, where two are linked if they may conflict."""
    extents = defaultdict(list)
    for k, move in enumerate(moves):
        for route in (route for route in move.routes if route.free):
            for name, begin, end in route.occupations:
                extents[name].append((route.free[0][0] + begin, route.free[-1][1] + end, k))
    cluster = [[k] for k in range(len(moves))]
    for spans in extents.values():
        until, last = -np.inf, 0
        for begin, end, k in sorted(spans):
            if begin < until and (other := cluster[k]) is not (own := cluster[last]):
                own += other
                for member in other:
                    cluster[member] = own
            until, last = max(until, end), k
    return map(sorted, {own[0]: own for own in cluster}.values())


class _Schedule:
    """A schedule holds the occupations of the moves that have been given a start so far."""

    def __init__(self, moves: Sequence[MoveRequest]) -> None:
        self._moves = moves
        self._occupied: dict[Hashable, dict[int, list[HalfOpenInterval]]] = defaultdict(dict)
        self.choices: list[Choice | None] = [None] * len(moves)

    def best(self, k: int) -> Choice | None:
        """The cheapest choice for move `k` that conflicts with none of the others."""
        found = []
        for number, route in enumerate(self._moves[k].routes):
            taken = [
                (since - end + 1, until - begin)
                for name, begin, end in route.occupations
                for other, spans in self._occupied[name].items()
                if other != k
                for since, until in spans
            ]
            free = [period for window in route.free for period in outside(window, taken)]
            if (start := nearest(free, route.preferred)) is not None:
                found.append(Choice(number, start))
        return min(found, key=lambda choice: cost_of(self._moves[k], choice), default=None)

    def set(self, k: int, choice: Choice | None) -> None:
        routes = self._moves[k].routes
        for name, _, _ in routes[was.route].occupations if (was := self.choices[k]) else ():
            self._occupied[name].pop(k, None)
        self.choices[k] = choice
        if choice:
            for name, begin, end in routes[choice.route].occupations:
                self._occupied[name].setdefault(k, []).append(
                    (choice.start + begin, choice.start + end)
                )


# Successive proposals of one solve share most of their clusters.
@lru_cache(maxsize=4096)
def _solve(moves: tuple[MoveRequest, ...], seconds: float, max_starts: int) -> Timing:
    """Schedule one cluster greedily, and call the solver only if some move had to give way."""
    schedule, every = _Schedule(moves), range(len(moves))
    alone = [cost_of(moves[k], schedule.best(k)) for k in every]

    def urgency(k: int) -> tuple[bool, int]:
        ends = (route.free[-1][1] for route in moves[k].routes if route.free)
        return not moves[k].weight, max(ends, default=0)

    for k in sorted(every, key=urgency):
        schedule.set(k, schedule.best(k))
    excess = sum(map(cost_of, moves, schedule.choices)) - sum(alone)
    if excess < 1e-9:
        return Timing(tuple(schedule.choices), True)
    max_costs = [own + excess for own in alone]
    choices, optimal = _solve_mip(moves, schedule.choices, max_costs, seconds, max_starts)
    for k in every:
        schedule.set(k, choices[k])
    # A move whose time costs nothing still has one that suits it best.
    for k in (k for k in every if not moves[k].weight):
        schedule.set(k, schedule.best(k))
    return Timing(tuple(schedule.choices), optimal)


def _candidate_starts(
    moves: Sequence[MoveRequest], known: Sequence[Choice | None], max_starts: int
) -> tuple[list[Ints], bool]:
    """The starts to choose from for each route of each move, and whether they include the best.

    In an optimal schedule each move starts at an edge of a free interval, at its preferred time, or
    right against the occupation of another move. So every start is such an anchor plus a multiple
    of the greatest common divisor of the occupations' offsets.
    """
    routes = [
        (route, choice.start if choice else route.preferred)
        for move, choice in zip(moves, known, strict=True)
        for route in move.routes
    ]
    offsets = {abs(time) for route, _ in routes for hold in route.occupations for time in hold[1:]}
    step = gcd(*offsets - {FOREVER}) or 1
    anchors = [[route.preferred, now, *(t for p in route.free for t in p)] for route, now in routes]
    phases = np.unique(np.concatenate(anchors) % step)
    room = sum(last - first for route, _ in routes for first, last in route.free) / len(routes)
    if not (complete := room * len(phases) / step <= max_starts):
        step, phases = 30 * int(room / 30 / max_starts + 1), np.zeros(1, dtype=np.int64)
    found = []
    for (route, _), own in zip(routes, anchors, strict=True):
        edges = np.array(route.free, dtype=np.int64).reshape(-1) + [0, 1] * len(route.free)
        grid = np.arange(min(own) // step * step, max(own) + 1, step)
        times = np.union1d((grid[:, None] + phases).ravel(), own)
        found.append(times[np.searchsorted(edges, times, "right") % 2 == 1])
    return found, complete


def _solve_mip(
    moves: Sequence[MoveRequest],
    known: Sequence[Choice | None],
    max_costs: Sequence[float],
    seconds: float,
    max_starts: int,
) -> Timing:
    """Solve the time-indexed program, with the `known` schedule as a warm start.

    Choices that cost more than a move's `max_costs` cannot improve on that, and are left out.
    """
    starts, complete = _candidate_starts(moves, known, max_starts)
    columns: list[tuple[int, Choice | None]] = [(k, None) for k in range(len(moves))]
    users: dict[Hashable, set[tuple[int, int, int]]] = defaultdict(set)
    members: list[tuple[int, int, Ints]] = []
    each_route = (
        (k, n, route) for k, move in enumerate(moves) for n, route in enumerate(move.routes)
    )
    for (k, number, route), times in zip(each_route, starts, strict=True):
        times = times[
            route.cost + moves[k].weight * abs(times - route.preferred) <= max_costs[k] + 1e-6
        ]
        for name, begin, end in route.occupations if len(times) else ():
            users[name].add((len(members), begin, end))
        members.append((k, len(columns), times))
        columns += [(k, Choice(number, time)) for time in times.tolist()]

    of_move = np.array([k for k, _ in columns])
    rows = [np.flatnonzero(of_move == k) for k in range(len(moves))]
    # Most parts need no rows, because a neighbouring part is occupied by all the same moves.
    kept: list[set[tuple[int, int, int]]] = []
    for own in sorted(users.values(), key=len, reverse=True):
        if not any(own <= other for other in kept):
            kept.append(own)
            occupations = [(*members[member][1:], begin, end) for member, begin, end in sorted(own)]
            rows += (row for row in _cliques(occupations) if np.ptp(of_move[row]))
    sizes = np.cumsum([0, *map(len, rows)])
    matrix = sparse.csr_array(
        (np.ones(sizes[-1]), np.concatenate(rows), sizes), shape=(len(rows), len(columns))
    )
    cost = np.array([cost_of(moves[k], choice) for k, choice in columns])
    program = Program(
        cost,
        sparse.csc_array(matrix),
        np.where(np.arange(len(rows)) < len(moves), 1.0, -np.inf),
        np.ones(len(rows)),
        np.zeros(len(columns)),
        np.ones(len(columns)),
        np.ones(len(columns), dtype=bool),
    )
    values = start = np.array([float(choice == known[k]) for k, choice in columns])
    solved = highs.solve(
        program, Deadline().within(seconds), absolute_gap=1e-4, start=start, lean=True
    )
    if solved.values is not None and cost @ solved.values < cost @ start:
        values = solved.values.round()
    chosen = dict(columns[column] for column in np.flatnonzero(values))
    proved = complete and cost @ values <= solved.bound + 1e-3
    return Timing(tuple(chosen[k] for k in range(len(moves))), bool(proved))


def _cliques(occupations: Sequence[tuple[int, Ints, int, int]]) -> Iterator[Ints]:
    """Constraint (3): the maximal sets of columns that occupy one resource at the same moment."""
    column = np.concatenate([first + np.arange(len(times)) for first, times, _, _ in occupations])
    since = np.concatenate([times + begin for _, times, begin, _ in occupations])
    until = np.concatenate([times + end for _, times, _, end in occupations])
    moments = np.unique(since)
    ended = np.searchsorted(np.sort(until), np.append(moments, 3 * FOREVER), "right")
    for moment in moments[np.diff(ended) > 0]:
        yield np.unique(column[(since <= moment) & (moment < until)])
