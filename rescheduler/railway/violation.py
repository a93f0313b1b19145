"""The rules that a plan can break."""

from dataclasses import dataclass
from enum import StrEnum


class Rule(StrEnum):
    UNKNOWN_REFERENCE = "unknown_reference"
    INCOMPLETE = "incomplete"
    BLOCKED_LINE = "blocked_line"
    NOT_BLOCKED = "not_blocked"
    MIXED_FAMILIES = "mixed_families"
    WRONG_FAMILY = "wrong_family"
    TOO_LONG = "too_long"
    UNIT_NOT_THERE = "unit_not_there"
    REUSE_TIME = "reuse_time"
    CONNECTION = "connection"
    UNIT_ORDER = "unit_order"
    TURN_TIME = "turn_time"
    COUPLING = "coupling"
    UNCOUPLING = "uncoupling"
    PLATFORM_CAPACITY = "platform_capacity"
    MOVE_MISMATCH = "move_mismatch"
    MOVE_WINDOW = "move_window"
    MOVE_ORDER = "move_order"
    HEADWAY = "headway"
    PAST_CHANGED = "past_changed"
    NOT_CYCLIC = "not_cyclic"
    SEAT_NORM = "seat_norm"
    FAILED_UNIT = "failed_unit"
    SHUNTING_BANNED = "shunting_banned"
    TIMES = "times"
    PIN = "pin"

    @property
    def is_timing(self) -> bool:
        """Whether only the time of a shunting move is at fault, and the circulation is sound."""
        return self in (Rule.MOVE_WINDOW, Rule.MOVE_ORDER, Rule.HEADWAY)


@dataclass(frozen=True)
class Violation:
    rule: Rule
    message: str
    station: str = ""
    time: int | None = None
    trips: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
