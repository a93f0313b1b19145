"""Every track has two ends, called A and B."""

from collections.abc import Sequence
from enum import StrEnum


class Side(StrEnum):
    """One of the two ends of a station's tracks. Every line joins a station at one of them."""

    A = "A"
    B = "B"

    @property
    def other(self) -> "Side":
        return Side.B if self is Side.A else Side.A


def standing(units: Sequence[str], head: Side) -> list[str]:
    """Convert units from head first to their order from the A end, or the other way round."""
    return list(units if head is Side.A else reversed(units))
