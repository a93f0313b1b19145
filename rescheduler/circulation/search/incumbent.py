"""The best solution and bound so far, which the search threads write and the pipeline reads."""

import threading
import time
from collections.abc import Set as AbstractSet
from typing import NamedTuple

import numpy as np

from rescheduler.circulation.model.model import Model, MoveKey
from rescheduler.circulation.search.params import DEFAULT_PARAMETERS, SearchParameters
from rescheduler.circulation.statistics import Recorder
from rescheduler.solver.arrays import Floats, Ints
from rescheduler.solver.deadline import Deadline

TOLERANCE = 1e-4
"""Costs that differ by less than this count as equal."""


class Penalties(NamedTuple):
    """The extra cost of each arc, for its shunting moves that did not fit."""

    version: int
    """It counts up with each change, from 0 for no penalties."""
    cost: Floats


class Incumbent:
    """The best solution of one model, with its lower bound. It is thread safe.

    A solution's score is its cost plus its penalties, and the best is the one of least score.
    """

    def __init__(
        self,
        model: Model,
        deadline: Deadline,
        gap: float,
        recorder: Recorder | None = None,
        params: SearchParameters = DEFAULT_PARAMETERS,
    ) -> None:
        self.recorder = recorder or Recorder()
        self.model = model
        self.gap = gap
        self.params = params
        self.deadline = Deadline(deadline.at, lambda: self._closed or deadline.expired)
        self.conflict_price = model.conflict_price
        self.best: Ints | None = None
        self.score = np.inf
        self.bound = -np.inf
        """A lower bound on the cost of any solution of the model, without penalties."""
        self.penalties = Penalties(0, np.zeros(len(model.arcs)))
        """They are replaced and never changed in place, so a thread can keep its copy."""
        self._score_bound = -np.inf
        self.penalised: set[MoveKey] = set()
        self._opened = time.monotonic()
        self._taken = np.inf
        """The score of the solution that was last taken to be checked."""
        self.cancelled: frozenset[str] = frozenset()
        """The trips that the best solution cancels."""
        self._cancellation_cost = 0.0
        self._failure: BaseException | None = None
        self._closed = False
        self._changed = threading.Condition()

    @property
    def cost_without_cancellations(self) -> float:
        """The cost to which the relative gap applies, since a cancellation would dwarf any gap."""
        with self._changed:
            if self.best is None:
                return 0.0
            return float(
                self.score - self._cancellation_cost - self.penalties.cost[self.best].sum()
            )

    @property
    def absolute_gap(self) -> float:
        """How far above the bound the best may be, and still count as optimal."""
        return self.gap * self.cost_without_cancellations + TOLERANCE

    @property
    def proved(self) -> bool:
        with self._changed:
            return self.best is not None and self.score - self._score_bound <= self.absolute_gap

    def submit(self, chosen: Ints, *, regardless: bool = False) -> bool:
        """Make a solution the best if it is better, or else `regardless`. Says whether it did."""
        cost, (cancelled, cancellations) = self.model.cost(chosen), self.model.cancelled(chosen)
        with self._changed:
            score = cost + self.penalties.cost[chosen].sum()
            if not regardless and score >= self.score - TOLERANCE:
                return False
            self.best, self.score = chosen, score
            self.cancelled = frozenset(trip.id for trip in cancelled)
            self._cancellation_cost = cancellations
            self._changed.notify_all()
            return True

    def update_bound(self, bound: float, penalties: Penalties | None) -> None:
        """Note a bound on the score of all solutions, under these penalties or under none."""
        with self._changed:
            if penalties is None or not penalties.cost.any():
                self.bound = max(self.bound, bound)
                if self.model.problem.scope is None:
                    self.recorder.bound(bound)
            if bound > self._score_bound:
                self._score_bound = bound
                self._changed.notify_all()

    def penalise(self, moves: AbstractSet[MoveKey]) -> None:
        """Steer the search away from these moves. It goes on from the best, and mends that."""
        with self._changed:
            if not (new := moves - self.penalised):
                return
            made = self.model.makes(new)
            self.penalised.update(new)
            if made.any():
                version, cost = self.penalties
                self.penalties = Penalties(version + 1, cost + self.conflict_price * made)
                if self.best is not None:
                    self.score += self.conflict_price * made[self.best].sum()
                self._taken = np.inf

    def next(self, seen: Ints | None, effort: float) -> Ints | None:
        """Wait for a best solution other than `seen`. None once there will be no other in time.

        Making a plan of it takes `effort` seconds from the search, so a small gain is held back
        for a while, in case another follows.
        """
        began = time.monotonic()
        with self._changed:
            while True:
                if self._failure:
                    raise self._failure
                over = self.proved or self.deadline.expired
                if self.best is not None and (seen is None or not np.array_equal(self.best, seen)):
                    due = time.monotonic() > began + self._holding_time(effort, began)
                    if over or due or self.deadline.remaining < 3 * effort:
                        self._taken = self.score
                        return self.best
                if over:
                    return None
                self._changed.wait(min(self.deadline.remaining, 0.02))

    def _holding_time(self, effort: float, now: float) -> float:
        """For how many seconds the best is held back, which is less for a notable gain."""
        gain, to_go = self._taken - self.score, self.score - self._score_bound
        cost = self.cost_without_cancellations
        if gain > max(self.params.notable_gain * cost, min(to_go, cost) / 3):
            return min(effort, 1) * effort
        return max(4 * effort, (now - self._opened) / 10)

    def has_changed(self, penalties: Penalties) -> bool:
        """Whether newer penalties have replaced these."""
        return self.penalties.version != penalties.version

    def wait_for_penalties(self, known: Penalties) -> None:
        """Let a thread that is done wait until there are newer penalties, or the search ends."""
        with self._changed:
            while not self.has_changed(known) and not self.deadline.expired:
                self._changed.wait(min(self.deadline.remaining, 1))

    def close(self, failure: BaseException | None = None) -> None:
        """End the search. A thread's `failure` is raised again by `next`."""
        with self._changed:
            self._closed = True
            self._failure = self._failure or failure
            self._changed.notify_all()
