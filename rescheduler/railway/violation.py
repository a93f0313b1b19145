"""A violation records that a plan breaks one of these rules."""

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
    YARD_MATCHING = "yard_matching"
    YARD_UNPLACED = "yard_unplaced"
    YARD_ROUTE = "yard_route"
    YARD_CROSSING = "yard_crossing"
    YARD_TRACK = "yard_track"
    YARD_CLOSED = "yard_closed"
    YARD_TASK = "yard_task"
    YARD_SERVICE = "yard_service"
    YARD_STAFF = "yard_staff"
    SPECIAL_WORKING = "special_working"

    @property
    def is_timing(self) -> bool:
        """Whether only the shunting is at fault, and the circulation is sound."""
        timing = Rule.MOVE_WINDOW, Rule.MOVE_ORDER, Rule.HEADWAY
        return self in timing or self.startswith("yard_")


@dataclass(frozen=True)
class Violation:
    rule: Rule
    message: str
    station: str = ""
    time: int | None = None
    trips: tuple[str, ...] = ()
    units: tuple[str, ...] = ()


def identity(violation: Violation) -> object:
    """The key that identifies a violation in a later plan, where its message may differ.

    The message can name times that move with the day.
    """
    return violation.rule, violation.station, violation.time, violation.trips, violation.units
