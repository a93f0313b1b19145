"""Collects the statistics of one solve, from the main thread and the search threads alike."""

import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from rescheduler.railway.proposal import SolveStatistics

BOUND_STEP = 1e-3
"""A bound replaces the last one noted if it is less than this share above the one before that."""


class Recorder:
    """The time in each phase, the counts of iterations, and the bounds. It is thread safe."""

    def __init__(self, started: float | None = None) -> None:
        self._started = time.monotonic() if started is None else started
        self._lock = threading.Lock()
        self._seconds: dict[str, float] = defaultdict(float)
        self._counts = Counter[str]()
        self._bounds: list[tuple[float, float]] = []

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
        finally:
            with self._lock:
                self._seconds[name] += time.monotonic() - began

    def count(self, name: str, n: int = 1) -> None:
        with self._lock:
            self._counts[name] += n

    def bound(self, value: float) -> None:
        """Note a lower bound of the whole problem, if it is the best so far."""
        with self._lock:
            bounds = self._bounds
            if abs(value) == float("inf") or (bounds and value <= bounds[-1][1]):
                return
            if bounds[1:] and value - bounds[-2][1] < BOUND_STEP * abs(value):
                bounds.pop()
            bounds.append((time.monotonic() - self._started, float(value)))

    def forget_bounds(self) -> None:
        """With more measures on offer, a plan can be cheaper than the bounds so far."""
        with self._lock:
            self._bounds.clear()

    def statistics(self) -> SolveStatistics:
        with self._lock:
            return SolveStatistics(dict(self._seconds), dict(self._counts), tuple(self._bounds))
