"""This module times the moves of a station whose tracks are not known, on the given routes."""

from collections.abc import Sequence
from dataclasses import dataclass

from rescheduler.shunting import timing
from rescheduler.shunting.gaps import UseTimes, gaps
from rescheduler.shunting.intervals import FOREVER

SOLVER_SECONDS = 0.5
SHIFT_COST = 0.001
"""The cost of each second by which a planned move is shifted."""


@dataclass(frozen=True)
class FixedRouteMove:
    """This is a move whose route is a given set of elements, so that it only needs a time."""

    earliest: int
    latest: int
    preferred: int
    planned: bool
    """Whether `preferred` is its time in the plan in force, so that any other is a change."""
    elements: frozenset[str]
    closed: tuple[range, ...] = ()
    priority: int = 0
    """Of two moves that cannot both be on time, the one with the lower priority is late."""


@dataclass(frozen=True)
class Precedence:
    """The move with index `then` starts at least `gap` seconds after the one with index `first`."""

    first: int
    then: int
    gap: int


def time_on_given_routes(
    moves: Sequence[FixedRouteMove],
    fixed: UseTimes,
    headway: int,
    precedences: Sequence[Precedence] = (),
) -> list[int]:
    """Minimise the number of late moves, and then the total shift of the planned ones.

    A move that is late gets the first free time after its window.
    """
    occupations: list[list[timing.Occupation]] = [
        [(element, 0, headway) for element in sorted(move.elements) if headway] for move in moves
    ]
    for rule in precedences:
        first, then = moves[rule.first], moves[rule.then]
        if first.latest + rule.gap > then.earliest:
            occupations[rule.first].append(timing.precedes(rule, rule.gap))
            occupations[rule.then].append(timing.follows(rule, 0))
    requests = []
    for move, own in zip(moves, occupations, strict=True):
        free = gaps((move.earliest, move.latest), move.elements, fixed, headway, move.closed)
        route = timing.RouteOption(tuple(free), tuple(own), move.preferred)
        requests.append(timing.MoveRequest((route,), SHIFT_COST * move.planned, move.priority))
    choices = timing.time_moves(requests, SOLVER_SECONDS).choices
    times = {k: choice.start for k, choice in enumerate(choices) if choice}
    for k, move in enumerate(moves):
        if k not in times:
            taken = {element: list(fixed.get(element, ())) for element in move.elements}
            for other, time in times.items():
                for element in move.elements & moves[other].elements:
                    taken[element].append(time)
            taken = {element: sorted(moments) for element, moments in taken.items()}
            after = [
                times[r.first] + r.gap for r in precedences if r.then == k and r.first in times
            ]
            late = max(move.earliest, move.latest + 1, *after)
            times[k] = gaps((late, FOREVER), move.elements, taken, headway, move.closed)[0][0]
    return [times[k] for k in range(len(moves))]
