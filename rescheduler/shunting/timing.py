"""Timing shunting moves, with a choice among routes: model (1)-(7) of Van den Broek and Lentink.

It is written here with a variable for each route and start, where the paper has an order for each
pair of moves. A norm is then a hold on a part, and two holds may not overlap. That relaxation is
nearly always whole. Moves whose holds cannot meet fall apart into clusters, most of which need no
solver. A move that is late (u = 1) is in nobody's way: the paper lets it wait as long as it takes.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import gcd
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rescheduler.shunting.intervals import FOREVER, Period, Span, nearest, outside
from rescheduler.solver import highs
from rescheduler.solver.arrays import Ints
from rescheduler.solver.deadline import Deadline
from rescheduler.solver.highs import Program

MOST_STARTS = 60
"""For a route, on average. If more could be best, they are thinned out and nothing is proved."""
LATE = 1e4
"""The cost of a late move, and of each 16 of its need. All other costs are far less."""

Hold = tuple[Hashable, int, int]
"""What is held, from so long after the start until so long after it."""


@dataclass(frozen=True)
class Way:
    free: tuple[Period, ...]
    """The starts that its window and the fixed movements allow."""
    holds: tuple[Hold, ...]
    preferred: int
    cost: float = 0


@dataclass(frozen=True)
class Move:
    ways: tuple[Way, ...]
    weight: float = 0
    """The cost of each second from the preferred start."""
    need: int = 0
    """Of two moves that cannot both be on time, the one with less need is late."""


class Choice(NamedTuple):
    way: int
    start: int


class Timing(NamedTuple):
    choices: tuple[Choice | None, ...]
    """None for a move that is late."""
    optimal: bool


def precedes(name: Hashable, until: int) -> Hold:
    """With `follows` under the same name, this orders two moves."""
    return name, -FOREVER, until


def follows(name: Hashable, since: int) -> Hold:
    return name, since, FOREVER


def cost_of(move: Move, choice: Choice | None) -> float:
    if choice is None:
        return LATE * (1 + move.need / 16)
    way = move.ways[choice.way]
    return way.cost + move.weight * abs(choice.start - way.preferred)


def time_moves(moves: Sequence[Move], seconds: float) -> Timing:
    """Fewest late first, and then the least cost. HiGHS gets so many seconds for a cluster."""
    choices: list[Choice | None] = [None] * len(moves)
    optimal = True
    for cluster in _clusters(moves):
        own = _solve(tuple(moves[k] for k in cluster), seconds)
        optimal &= own.optimal
        for k, choice in zip(cluster, own.choices, strict=True):
            choices[k] = choice
    return Timing(tuple(choices), optimal)


def _clusters(moves: Sequence[Move]) -> Iterator[list[int]]:
    reach = defaultdict(list)
    for k, move in enumerate(moves):
        for way in (way for way in move.ways if way.free):
            for name, begin, end in way.holds:
                reach[name].append((way.free[0][0] + begin, way.free[-1][1] + end, k))
    cluster = [[k] for k in range(len(moves))]
    for spans in reach.values():
        until, last = -np.inf, 0
        for begin, end, k in sorted(spans):
            if begin < until and (other := cluster[k]) is not (own := cluster[last]):
                own += other
                for member in other:
                    cluster[member] = own
            until, last = max(until, end), k
    return map(sorted, {id(own): own for own in cluster}.values())


class _Holds:
    """Those of the moves that have a time."""

    def __init__(self, moves: Sequence[Move]) -> None:
        self._moves = moves
        self._held: dict[Hashable, dict[int, list[Span]]] = defaultdict(dict)
        self.choices: list[Choice | None] = [None] * len(moves)

    def best(self, k: int) -> Choice | None:
        found = []
        for number, way in enumerate(self._moves[k].ways):
            taken = [
                (since - end + 1, until - begin)
                for name, begin, end in way.holds
                for other, spans in self._held[name].items()
                if other != k
                for since, until in spans
            ]
            free = [period for window in way.free for period in outside(window, taken)]
            if (start := nearest(free, way.preferred)) is not None:
                found.append(Choice(number, start))
        return min(found, key=lambda choice: cost_of(self._moves[k], choice), default=None)

    def set(self, k: int, choice: Choice | None) -> None:
        ways = self._moves[k].ways
        for name, _, _ in ways[was.way].holds if (was := self.choices[k]) else ():
            self._held[name].pop(k, None)
        self.choices[k] = choice
        if choice:
            for name, begin, end in ways[choice.way].holds:
                self._held[name].setdefault(k, []).append(
                    (choice.start + begin, choice.start + end)
                )


# Successive proposals of one solve share most of their clusters.
@lru_cache(maxsize=4096)
def _solve(moves: tuple[Move, ...], seconds: float) -> Timing:
    holds, every = _Holds(moves), range(len(moves))
    alone = [cost_of(moves[k], holds.best(k)) for k in every]

    def urgency(k: int) -> tuple[bool, int]:
        ends = (way.free[-1][1] for way in moves[k].ways if way.free)
        return not moves[k].weight, max(ends, default=0)

    for k in sorted(every, key=urgency):
        holds.set(k, holds.best(k))
    excess = sum(map(cost_of, moves, holds.choices)) - sum(alone)
    if excess < 1e-9:
        return Timing(tuple(holds.choices), True)
    choices, optimal = _optimum(moves, holds.choices, [own + excess for own in alone], seconds)
    for k in every:
        holds.set(k, choices[k])
    # A move whose time costs nothing still has one that suits it best.
    for k in (k for k in every if not moves[k].weight):
        holds.set(k, holds.best(k))
    return Timing(tuple(holds.choices), optimal)


def _starts(moves: Sequence[Move], known: Sequence[Choice | None]) -> tuple[list[Ints], bool]:
    """For each way of each move: the starts to choose from, and whether the best is among them.

    In a best plan each move is at an edge of a free period, at its preferred time, or against the
    hold of another. So all starts are such an anchor plus a multiple of what all holds share.
    """
    ways = [
        (way, choice.start if choice else way.preferred)
        for move, choice in zip(moves, known, strict=True)
        for way in move.ways
    ]
    offsets = {abs(time) for way, _ in ways for hold in way.holds for time in hold[1:]}
    step = gcd(*offsets - {FOREVER}) or 1
    anchors = [[way.preferred, now, *(t for p in way.free for t in p)] for way, now in ways]
    phases = np.unique(np.concatenate(anchors) % step)
    room = sum(last - first for way, _ in ways for first, last in way.free) / len(ways)
    if not (complete := room * len(phases) / step <= MOST_STARTS):
        step, phases = 30 * int(room / 30 / MOST_STARTS + 1), np.zeros(1, dtype=np.int64)
    found = []
    for (way, _), own in zip(ways, anchors, strict=True):
        edges = np.array(way.free, dtype=np.int64).reshape(-1) + [0, 1] * len(way.free)
        grid = np.arange(min(own) // step * step, max(own) + 1, step)
        times = np.union1d((grid[:, None] + phases).ravel(), own)
        found.append(times[np.searchsorted(edges, times, "right") % 2 == 1])
    return found, complete


def _optimum(
    moves: Sequence[Move], known: Sequence[Choice | None], dearest: Sequence[float], seconds: float
) -> Timing:
    """From a known solution, in which no move can cost more than its `dearest`."""
    starts, complete = _starts(moves, known)
    columns: list[tuple[int, Choice | None]] = [(k, None) for k in range(len(moves))]
    users: dict[Hashable, set[tuple[int, int, int]]] = defaultdict(set)
    members: list[tuple[int, int, Ints]] = []
    each_way = ((k, n, way) for k, move in enumerate(moves) for n, way in enumerate(move.ways))
    for (k, number, way), times in zip(each_way, starts, strict=True):
        times = times[way.cost + moves[k].weight * abs(times - way.preferred) <= dearest[k] + 1e-6]
        for name, begin, end in way.holds if len(times) else ():
            users[name].add((len(members), begin, end))
        members.append((k, len(columns), times))
        columns += [(k, Choice(number, time)) for time in times.tolist()]

    of_move = np.array([k for k, _ in columns])
    rows = [np.flatnonzero(of_move == k) for k in range(len(moves))]
    # Most parts are held by the same moves as a neighbour is, or by some of those.
    kept: list[set[tuple[int, int, int]]] = []
    for own in sorted(users.values(), key=len, reverse=True):
        if not any(own <= other for other in kept):
            kept.append(own)
            holds = [(*members[member][1:], begin, end) for member, begin, end in sorted(own)]
            rows += (row for row in _cliques(holds) if np.ptp(of_move[row]))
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


def _cliques(holds: Sequence[tuple[int, Ints, int, int]]) -> Iterator[Ints]:
    """(3): the largest sets of columns that hold one thing at the same moment."""
    column = np.concatenate([first + np.arange(len(times)) for first, times, _, _ in holds])
    since = np.concatenate([times + begin for _, times, begin, _ in holds])
    until = np.concatenate([times + end for _, times, _, end in holds])
    moments = np.unique(since)
    ended = np.searchsorted(np.sort(until), np.append(moments, 3 * FOREVER), "right")
    for moment in moments[np.diff(ended) > 0]:
        yield np.unique(column[(since <= moment) & (moment < until)])
