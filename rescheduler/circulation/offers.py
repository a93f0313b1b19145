"""The dispatcher's measures that a problem has on offer."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rescheduler.railway.timetable import Trip


@dataclass(frozen=True)
class Offers:
    """What the model may do beyond the paper's. recovery/measures.py decides that.

    The empty runs on offer are trips of the problem's timetable, which need not be used.
    """

    swaps: bool = False
    """Whether a train may change its set on its way, or a unit at a split or combine."""
    substitutes: frozenset[str] = frozenset()
    """The trips that their substitute families may run."""
    later: Mapping[str, tuple[Trip, ...]] = field(default_factory=dict)
    """The later timings of each trip that can be held, or that a held trip runs on as."""
    holds: frozenset[tuple[str, int]] = frozenset()
    """The trips and departure times among those timings that can be chosen as a hold."""
    unusable: frozenset[str] = frozenset()
    """The empty runs of the plan in force that have to be called off."""
    most_units: int | None = None
    """The most units in a substitute set or an empty run."""
    shortages: frozenset[str] = frozenset()
    """The trips that have lacked stock, and for which holds and empty runs have been sought."""
