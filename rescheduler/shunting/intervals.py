"""Sets of whole seconds, as sorted lists of periods."""

from collections.abc import Iterable, Sequence

Period = tuple[int, int]
"""The first and the last possible time."""
Span = tuple[int, int]
"""A start, and the first time beyond."""

FOREVER = 10**7


def outside(window: Period, taken: Iterable[Span]) -> list[Period]:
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


def complement(window: Period, periods: Iterable[Period]) -> list[Span]:
    """The spans of a window that are in none of these periods, which may overlap."""
    gaps = outside(window, [(first, last + 1) for first, last in periods])
    return [(first, last + 1) for first, last in gaps]


def nearest(periods: Sequence[Period], wish: int) -> int | None:
    times = [min(max(wish, first), last) for first, last in periods]
    return min(times, key=lambda time: abs(time - wish), default=None)
