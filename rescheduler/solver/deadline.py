"""The moment at which a piece of work has to stop."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Deadline:
    """A time limit that the caller can also bring forward, by interrupting the work."""

    at: float = float("inf")
    """The moment on the `time.monotonic` clock."""
    interrupted: Callable[[], bool] | None = None

    def within(self, seconds: float) -> "Deadline":
        """This deadline, or one so many seconds from now if that is sooner."""
        return replace(self, at=min(self.at, time.monotonic() + seconds))

    @property
    def remaining(self) -> float:
        return max(0.0, self.at - time.monotonic())

    @property
    def expired(self) -> bool:
        return not self.remaining or bool(self.interrupted and self.interrupted())

    def raise_if_expired(self) -> None:
        """Abandon work that is of no use unless it is finished."""
        if self.expired:
            raise TimeoutError
