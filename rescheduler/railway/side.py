"""The two ends of every track."""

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
    """From head first to the order from the A end, and back."""
    return list(units if head is Side.A else reversed(units))
