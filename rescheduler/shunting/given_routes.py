"""Times the moves of a station whose tracks are not known, on the routes that are given."""

from collections.abc import Sequence
from dataclasses import dataclass

from rescheduler.shunting import timing
from rescheduler.shunting.gaps import Uses, gaps
from rescheduler.shunting.intervals import FOREVER

SOLVER_SECONDS = 0.5
PER_SECOND = 0.001


@dataclass(frozen=True)
class Task:
    earliest: int
    latest: int
    preferred: int
    planned: bool
    """Whether `preferred` is its time in the plan in force, so that any other is a change."""
    elements: frozenset[str]
    closed: tuple[range, ...] = ()
    need: int = 0


@dataclass(frozen=True)
class Precedence:
    first: int
    then: int
    gap: int


def time_tasks(
    tasks: Sequence[Task], fixed: Uses, headway: int, precedences: Sequence[Precedence] = ()
) -> list[int]:
    """Fewest after their window first, then least change from the plan.

    A task that is late gets the first free time after its window.
    """
    holds: list[list[timing.Hold]] = [
        [(element, 0, headway) for element in sorted(task.elements) if headway] for task in tasks
    ]
    for rule in precedences:
        first, then = tasks[rule.first], tasks[rule.then]
        if first.latest + rule.gap > then.earliest:
            holds[rule.first].append(timing.precedes(rule, rule.gap))
            holds[rule.then].append(timing.follows(rule, 0))
    moves = []
    for task, own in zip(tasks, holds, strict=True):
        free = gaps((task.earliest, task.latest), task.elements, fixed, headway, task.closed)
        way = timing.Way(tuple(free), tuple(own), task.preferred)
        moves.append(timing.Move((way,), PER_SECOND * task.planned, task.need))
    choices = timing.time_moves(moves, SOLVER_SECONDS).choices
    times = {k: choice.start for k, choice in enumerate(choices) if choice}
    for k, task in enumerate(tasks):
        if k not in times:
            taken = {element: list(fixed.get(element, ())) for element in task.elements}
            for other, time in times.items():
                for element in task.elements & tasks[other].elements:
                    taken[element].append(time)
            taken = {element: sorted(moments) for element, moments in taken.items()}
            after = [
                times[r.first] + r.gap for r in precedences if r.then == k and r.first in times
            ]
            late = max(task.earliest, task.latest + 1, *after)
            times[k] = gaps((late, FOREVER), task.elements, taken, headway, task.closed)[0][0]
    return [times[k] for k in range(len(tasks))]
