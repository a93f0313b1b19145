"""These types ask and answer in which order two trains should pass a conflict point.

All times are in seconds. A train's hindrance is the delay that the other train causes it.
"""

from dataclasses import astuple, dataclass

from rescheduler.railway.clock import DAY
from rescheduler.railway.errors import InputError


def require_duration(name: str, seconds: float, least: float = -DAY) -> None:
    if not least <= seconds <= DAY:
        raise InputError(f"the {name} must be from {least:g} to {DAY} seconds, not {seconds:g}")


@dataclass(frozen=True, kw_only=True)
class ConflictPoint:
    """A conflict point is a place where two trains use the same track, one after the other.

    The train that the timetable puts first is called the first train.
    """

    double_headway: float
    """The sum of the technical minimum headways of the two orders."""
    first_weight: float = 1
    second_weight: float = 1
    """What a second of hindrance counts for, such as the number of passengers."""

    def __post_init__(self) -> None:
        require_duration("double headway", self.double_headway, least=0)
        if not all(0 < weight < 1e9 for weight in astuple(self)[1:]):
            raise InputError("a train's weight must be above 0")


@dataclass(frozen=True)
class OrderAdvice:
    """The advice to keep or swap the order of two trains, with the delay that each would cause."""

    planned_hindrance: float
    """The delay to the second train, if the order is kept."""
    swapped_hindrance: float
    """The delay to the first train, if the second goes before it."""
    swap: bool


@dataclass(frozen=True)
class BufferPoint:
    """What to expect with one buffer time, if the order is swapped whenever that is better."""

    buffer: float
    supplement: float
    """The mean hindrance to the second train, which its running time has to make good."""
    first_hindrance: float
    hindered_share: float
    swapped_share: float
