"""This module computes with sets of whole seconds, held as sorted lists of intervals.

Free time is given as closed intervals, so that either end can be chosen. Taken time is given as
half-open intervals, like a `range` or a `Window` of the railway. Both are plain tuples for speed,
so only the annotations tell them apart.
"""

from collections.abc import Iterable, Sequence

ClosedInterval = tuple[int, int]
"""(first, last) stands for the times t with first <= t <= last."""
HalfOpenInterval = tuple[int, int]
"""(start, stop) stands for the times t with start <= t < stop."""

FOREVER = 10**7


def outside(window: ClosedInterval, taken: Iterable[HalfOpenInterval]) -> list[ClosedInterval]:
    """The parts of a window that are not taken, in order of time."""
    first, last = window
    free = []
    for start, stop in sorted(taken):
        if start > last:
            break
        if start < stop:
            if first < start:
                free.append((first, start - 1))
            first = max(first, stop)
    return [*free, (first, last)] if first <= last else free


def complement(
    window: ClosedInterval, intervals: Iterable[ClosedInterval]
) -> list[HalfOpenInterval]:
    """The parts of a window that are in none of these intervals, which may overlap."""
    gaps = outside(window, [(first, last + 1) for first, last in intervals])
    return [(first, last + 1) for first, last in gaps]


def nearest(intervals: Sequence[ClosedInterval], preferred: int) -> int | None:
    """The time in these intervals that is nearest to the preferred one, if there are any."""
    times = [min(max(preferred, first), last) for first, last in intervals]
    return min(times, key=lambda time: abs(time - preferred), default=None)
