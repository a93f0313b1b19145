"""Timing shunting moves: model (1)-(7) of Van den Broek and Lentink.

Fixed train movements leave each move some free periods in its window. Moves whose windows cannot
meet do not affect each other, so the model falls apart into small clusters, most of which need no
solver. A move that is late (u = 1) is in nobody's way: the paper lets it wait as long as it takes.
A large cluster is solved only around the moves that are in trouble.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import floor

import numpy as np

from rescheduler import highs
from rescheduler.highs import ProgramBuilder, Stop
from rescheduler.shunting.gaps import Uses, gaps
from rescheduler.shunting.windows import Period

SOLVER_SECONDS = 0.5
AROUND = (7, 14, 28)
"""How many moves are timed together in a larger cluster: at first, and while one is late."""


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
    """Of two tasks that cannot both be on time, the one with less need is late."""


@dataclass(frozen=True)
class Precedence:
    first: int
    then: int
    gap: int


def time_moves(
    tasks: Sequence[Task],
    fixed: Uses,
    headway: int,
    precedences: Sequence[Precedence] = (),
) -> list[int]:
    """A time for each task: fewest after their window first, then least change from the plan."""
    times: dict[int, int] = {}
    free = [
        tuple(gaps((task.earliest, task.latest), task.elements, fixed, headway, task.closed))
        for task in tasks
    ]
    reach = max([headway, *(rule.gap for rule in precedences)])
    for cluster in _clusters(tasks, reach):
        local = {task: k for k, task in enumerate(cluster)}
        rules = tuple(
            Precedence(local[rule.first], local[rule.then], rule.gap)
            for rule in precedences
            if rule.first in local and rule.then in local
        )
        members = tuple(tasks[k] for k in cluster)
        solved = _Cluster(members, tuple(free[k] for k in cluster), headway, rules).times()
        times.update({k: t for k, t in zip(cluster, solved, strict=True) if t is not None})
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
            times[k] = next(gaps((late, 2**40), task.elements, taken, headway, task.closed))[0]
    return [times[k] for k in range(len(tasks))]


def _clusters(tasks: Sequence[Task], reach: int) -> Iterator[list[int]]:
    cluster: list[int] = []
    until = 0
    for k in sorted(range(len(tasks)), key=lambda k: tasks[k].earliest):
        if cluster and tasks[k].earliest >= until:
            yield cluster
            cluster = []
        until = max(until, tasks[k].latest + reach) if cluster else tasks[k].latest + reach
        cluster.append(k)
    if cluster:
        yield cluster


@dataclass(frozen=True)
class _Cluster:
    tasks: tuple[Task, ...]
    free: tuple[tuple[Period, ...], ...]
    headway: int
    rules: tuple[Precedence, ...]

    # Successive proposals of one solve share most of their clusters.
    @lru_cache(maxsize=4096)  # noqa: B019
    def times(self) -> tuple[int | None, ...]:
        """None for a task that cannot be on time."""
        count = len(self.tasks)
        alone = [self._nearest(k, [None] * count) for k in range(count)]
        times: list[int | None] = [None] * count
        for k in sorted(
            range(count), key=lambda k: (not self.tasks[k].planned, self.tasks[k].latest)
        ):
            times[k] = self._nearest(k, times)
        # Nothing beats placing all that could be placed alone, the planned ones as they would be.
        troubled = [
            k
            for k, task in enumerate(self.tasks)
            if times[k] != alone[k] and (times[k] is None or task.planned)
        ]
        if not troubled:
            return tuple(times)
        if count <= AROUND[0]:
            times = self._optimum() or times
        for size in AROUND if count > AROUND[0] else ():
            for k in range(count):
                late = times[k] is None and alone[k] is not None
                if late or (size == AROUND[0] and k in troubled and times[k] != alone[k]):
                    self._make_room(k, size, times)
        for k, task in enumerate(self.tasks):
            if not task.planned:
                times[k] = self._nearest(k, times)
        return tuple(times)

    def _make_room(self, centre: int, size: int, times: list[int | None]) -> None:
        """Time the tasks nearest to one anew, while the others keep their times."""
        middle = (self.tasks[centre].earliest + self.tasks[centre].latest) // 2

        def distance(k: int) -> tuple[bool, int]:
            time = times[k]
            return k != centre, abs((self.tasks[k].preferred if time is None else time) - middle)

        members = sorted(range(len(times)), key=distance)[:size]
        place = {k: j for j, k in enumerate(members)}
        others = [None if k in place else time for k, time in enumerate(times)]
        rules = (r for r in self.rules if r.first in place and r.then in place)
        found = _Cluster(
            tuple(self.tasks[k] for k in members),
            tuple(tuple(self._left_free(k, others)) for k in members),
            self.headway,
            tuple(Precedence(place[r.first], place[r.then], r.gap) for r in rules),
        )._optimum()

        def lateness(own: Iterable[int | None]) -> tuple[int, int]:
            late = [
                self.tasks[k].need for k, time in zip(members, own, strict=True) if time is None
            ]
            return len(late), sum(late)

        if found and lateness(found) <= lateness(times[k] for k in members):
            for k, time in zip(members, found, strict=True):
                times[k] = time

    def _nearest(self, k: int, times: Sequence[int | None]) -> int | None:
        """The time nearest to the preferred one that suits all other tasks with a time."""
        wish = self.tasks[k].preferred
        candidates = (min(max(wish, first), last) for first, last in self._left_free(k, times))
        return min(candidates, key=lambda time: abs(time - wish), default=None)

    def _left_free(self, k: int, times: Sequence[int | None]) -> Iterator[Period]:
        task = self.tasks[k]
        lowest, highest = task.earliest, task.latest
        for rule in self.rules:
            if rule.then == k and (time := times[rule.first]) is not None:
                lowest = max(lowest, time + rule.gap)
            if rule.first == k and (time := times[rule.then]) is not None:
                highest = min(highest, time - rule.gap)
        others = sorted(
            time
            for j, time in enumerate(times)
            if j != k and time is not None and task.elements & self.tasks[j].elements
        )
        taken = dict.fromkeys(task.elements, others)
        for start, end in self.free[k]:
            window = max(start, lowest), min(end, highest)
            yield from gaps(window, task.elements, taken, self.headway)

    def _optimum(self) -> list[int | None] | None:
        tasks, count = self.tasks, len(self.tasks)
        origin = min(task.earliest for task in tasks)
        r = [task.earliest - origin for task in tasks]
        d = [max(task.earliest, task.latest) - origin for task in tasks]
        p = [task.preferred - origin for task in tasks]
        worst = [
            task.planned * max(abs(p[j] - r[j]), abs(d[j] - p[j])) for j, task in enumerate(tasks)
        ]
        model = ProgramBuilder()
        y = [model.variable(r[j], d[j]) for j in range(count)]  # (1), (2), (6)
        any_need = sum(task.need for task in tasks) + 1
        lateness = [(sum(worst) + 1) * (any_need + task.need) for task in tasks]
        u = [model.variable(0, 1, cost=cost, integer=True) for cost in lateness]  # (7)
        for j, task in enumerate(tasks):
            # (3) against the fixed movements: an on-time move lies in one of its free periods.
            periods = [(model.variable(0, 1, integer=True), *period) for period in self.free[j]]
            model.row({u[j]: 1} | {z: 1 for z, _, _ in periods}, 1, 1)
            model.row({y[j]: 1, u[j]: -r[j]} | {z: origin - a for z, a, _ in periods}, 0, np.inf)
            model.row({y[j]: 1, u[j]: -d[j]} | {z: origin - b for z, _, b in periods}, -np.inf, 0)
            if task.planned:
                change = model.variable(0, np.inf, cost=1)
                model.row({change: 1, y[j]: -1, u[j]: worst[j]}, -p[j], np.inf)
                model.row({change: 1, y[j]: 1, u[j]: worst[j]}, p[j], np.inf)

        def before(j: int, k: int, gap: int, unless: dict[int, float], base: int = 0) -> None:
            """(3), with the least M that frees y[j] + gap <= y[k] when `base + unless` is 1."""
            big = d[j] + gap - r[k]
            if big > 0:
                switches = unless | {u[j]: 1, u[k]: 1}
                terms = {variable: -big * sign for variable, sign in switches.items()}
                model.row({y[j]: 1, y[k]: -1} | terms, -np.inf, big * base - gap)

        for rule in self.rules:
            before(rule.first, rule.then, rule.gap, {})
        for j in range(count):
            for k in range(j):
                meet = d[j] + self.headway > r[k] and d[k] + self.headway > r[j]
                if meet and tasks[j].elements & tasks[k].elements:
                    x = model.variable(0, 1, integer=True)  # (4), (5)
                    before(j, k, self.headway, {x: -1}, base=1)
                    before(k, j, self.headway, {x: 1})
        values = highs.solve(
            model.program(), Stop().within(SOLVER_SECONDS), absolute_gap=0.5, lean=True
        ).values
        if values is None:
            return None
        # Rounding all times down keeps every gap between them, since those are whole.
        times = [origin + floor(values[time] + 0.01) for time in y]
        return [None if values[late] > 0.5 else time for late, time in zip(u, times, strict=True)]
