"""Where the strands of a search post their solutions and bounds, and where the best is read."""

import threading
from collections.abc import Set as AbstractSet

import numpy as np

from rescheduler.circulation.compositions import EMPTY
from rescheduler.circulation.model import Model, Shunt
from rescheduler.highs import Floats, Ints, Stop

TOLERANCE = 1e-4


class Board:
    """Thread safe. A solution's score is its cost plus its penalties."""

    def __init__(self, model: Model, deadline: float, gap: float) -> None:
        self.model = model
        self.gap = gap
        self.stop = Stop(deadline, lambda: self._closed)
        self.conflict_price = model.conflict_price
        self.best: Ints | None = None
        self.score = np.inf
        self.bound = -np.inf
        """On the cost of any solution to the whole problem."""
        self.penalties: Floats = np.zeros(len(model.options))
        """On options with shunting that did not fit. Replaced, never changed in place."""
        self._score_bound = -np.inf
        self._avoided: set[Shunt] = set()
        self._solutions: list[tuple[float, Ints]] = []
        self._failure: BaseException | None = None
        self._closed = False
        self._changed = threading.Condition()

    @property
    def stake(self) -> float:
        """The cost of the best without its cancellations, which would dwarf any gap."""
        with self._changed:
            return 0.0 if self.best is None else float(self.score - self.losses(self.best).sum())

    @property
    def allowance(self) -> float:
        """How far above the bound the best may be, to count as proved."""
        return self.gap * self.stake + TOLERANCE

    def losses(self, chosen: Ints) -> Floats:
        """What a solution pays on each trip for cancelling it, and in penalties."""
        model = self.model
        cancelled = model.compositions(chosen) == EMPTY
        losses: Floats = cancelled * float(model.problem.scenario.costs.cancelled_trip)
        np.add.at(losses, model.options.trips[chosen].max(axis=1), self.penalties[chosen])
        return losses

    @property
    def proved(self) -> bool:
        with self._changed:
            return self.best is not None and self.score - self._score_bound <= self.allowance

    def offer(self, chosen: Ints) -> None:
        cost = self.model.cost(chosen)
        with self._changed:
            self._solutions.append((cost, chosen))
            self._consider(cost, chosen)

    def _consider(self, cost: float, chosen: Ints) -> None:
        score = cost + self.penalties[chosen].sum()
        if score < self.score - TOLERANCE:
            self.best, self.score = chosen, score
            self._changed.notify_all()

    def prove(self, bound: float, penalties: Floats) -> None:
        """Post a bound on the score of all solutions, as it was under `penalties`."""
        with self._changed:
            if not penalties.any():
                self.bound = max(self.bound, bound)
            if bound > self._score_bound:
                self._score_bound = bound
                self._changed.notify_all()

    def avoid(self, moves: AbstractSet[Shunt]) -> None:
        """Steer the search away from these moves."""
        with self._changed:
            shunts = self.model.makes(moves - self._avoided)
            self._avoided.update(moves)
            if shunts.any():
                self.penalties = self.penalties + self.conflict_price * shunts
                self.score = np.inf
                for cost, chosen in self._solutions:
                    self._consider(cost, chosen)

    def next(self, seen: Ints | None, stop: Stop) -> Ints | None:
        """Wait for a best other than `seen`. None once there will be no other in time."""
        with self._changed:
            while True:
                if self._failure:
                    raise self._failure
                if self.best is not seen:
                    return self.best
                if self.proved or stop.due:
                    return None
                self._changed.wait(min(stop.left, 0.05))

    def rest(self, penalties: Floats) -> None:
        """Let a strand that is done wait until the penalties change or the search ends."""
        with self._changed:
            while self.penalties is penalties and not self.stop.due:
                self._changed.wait(self.stop.left)

    def close(self, failure: BaseException | None = None) -> None:
        with self._changed:
            self._closed = True
            self._failure = self._failure or failure
            self._changed.notify_all()
