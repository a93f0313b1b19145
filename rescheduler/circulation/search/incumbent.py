"""Where the strands of a search post their solutions and bounds, and where the best is read."""

import threading
import time
from collections.abc import Set as AbstractSet

import numpy as np

from rescheduler.circulation.model.compositions import EMPTY
from rescheduler.circulation.model.model import Model, MoveKey
from rescheduler.circulation.search.params import DEFAULT_PARAMETERS, SearchParameters
from rescheduler.circulation.statistics import Recorder
from rescheduler.solver.arrays import Floats, Ints
from rescheduler.solver.deadline import Deadline

TOLERANCE = 1e-4
NOTABLE = 0.003
"""A gain of this share of the cost is worth a proposal at once, unless far more is to come."""


class Incumbent:
    """Thread safe. A solution's score is its cost plus its penalties."""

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
        """On the cost of any solution to the whole problem."""
        self.penalties: Floats = np.zeros(len(model.arcs))
        """On arcs with shunting that did not fit. Replaced, never changed in place."""
        self._score_bound = -np.inf
        self.penalised: set[MoveKey] = set()
        self._opened = time.monotonic()
        self._taken = np.inf
        """The score of the solution that was last taken to be checked."""
        self._lost = 0.0
        self._failure: BaseException | None = None
        self._closed = False
        self._changed = threading.Condition()

    @property
    def stake(self) -> float:
        """The cost of the best without its cancellations, which would dwarf any gap."""
        with self._changed:
            if self.best is None:
                return 0.0
            return float(self.score - self._lost - self.penalties[self.best].sum())

    @property
    def allowance(self) -> float:
        """How far above the bound the best may be, to count as proved."""
        return self.gap * self.stake + TOLERANCE

    def _cancellations(self, chosen: Ints) -> float:
        cancelled = (self.model.compositions(chosen) == EMPTY).sum()
        return float(cancelled * self.model.problem.scenario.costs.cancelled_trip)

    @property
    def proved(self) -> bool:
        with self._changed:
            return self.best is not None and self.score - self._score_bound <= self.allowance

    def submit(self, chosen: Ints, *, regardless: bool = False) -> None:
        """It becomes the best if it is better, or else `regardless`."""
        cost, lost = self.model.cost(chosen), self._cancellations(chosen)
        with self._changed:
            score = cost + self.penalties[chosen].sum()
            if regardless or score < self.score - TOLERANCE:
                self.best, self.score = chosen, score
                self._lost = lost
                self._changed.notify_all()

    def update_bound(self, bound: float, penalties: Floats | None) -> None:
        """Post a bound on the score of all solutions, as it was under `penalties` or under none."""
        with self._changed:
            if penalties is None or not penalties.any():
                self.bound = max(self.bound, bound)
            if bound > self._score_bound:
                self._score_bound = bound
                self._changed.notify_all()

    def penalise(self, moves: AbstractSet[MoveKey]) -> None:
        """Steer the search away from these moves. It goes on from the best, and mends that."""
        with self._changed:
            if not (new := moves - self.penalised):
                return
            shunts = self.model.makes(new)
            self.penalised.update(new)
            if shunts.any():
                self.penalties = self.penalties + self.conflict_price * shunts
                if self.best is not None:
                    self.score += self.conflict_price * shunts[self.best].sum()
                self._taken = np.inf

    def next(self, seen: Ints | None, effort: float) -> Ints | None:
        """Wait for a best other than `seen`. None once there will be no other in time.

        Making a plan of it takes `effort` seconds from the search, so a small gain is held back
        for a while, in case another follows.
        """
        began = time.monotonic()
        with self._changed:
            while True:
                if self._failure:
                    raise self._failure
                over = self.proved or self.deadline.expired
                if self.best is not seen:
                    gain, to_go = self._taken - self.score, self.score - self._score_bound
                    notable = gain > max(NOTABLE * self.stake, min(to_go, self.stake) / 3)
                    rest = (
                        min(effort, 1) * effort
                        if notable
                        else max(4 * effort, (began - self._opened) / 10)
                    )
                    if (
                        over
                        or time.monotonic() > began + rest
                        or self.deadline.remaining < 3 * effort
                    ):
                        self._taken = self.score
                        return self.best
                if over:
                    return None
                self._changed.wait(min(self.deadline.remaining, 0.02))

    def rest(self, penalties: Floats) -> None:
        """Let a strand that is done wait until the penalties change or the search ends."""
        with self._changed:
            while self.penalties is penalties and not self.deadline.expired:
                self._changed.wait(min(self.deadline.remaining, 1))

    def close(self, failure: BaseException | None = None) -> None:
        with self._changed:
            self._closed = True
            self._failure = self._failure or failure
            self._changed.notify_all()
