"""The end of a disruption is reported as a series of estimates, which ignore the real end."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rescheduler.railway.clock import HOUR, MINUTE
from simulator.events import Closure, Event

FIRST_ESTIMATE = HOUR
REVISED_BEFORE = 15 * MINUTE
LEAST_EXTENSION = 30 * MINUTE


def as_estimates(closures: Sequence[Closure], until: int, place: str = "") -> Iterator[Event]:
    """Report closures that have ids and share one period, with an estimated end.

    Shortly before an estimate runs out, it grows by half. Nothing is reported after `until`, when
    the last train has arrived.
    """
    start, end = closures[0].start, closures[0].window.end
    now, estimate = start, start + FIRST_ESTIMATE
    while now < min(end, until):
        yield Event(now, tuple(replace(own, end=estimate) for own in closures), place=place)
        now = estimate - REVISED_BEFORE
        estimate += max(LEAST_EXTENSION, (estimate - start) // 2 // MINUTE * MINUTE)
    if end < until:
        yield Event(end, end=tuple(own.id for own in closures), place=place)
