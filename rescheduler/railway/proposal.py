"""The answers of the rescheduler: a verdict on a plan, and a proposal for a new one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from rescheduler.railway.plan import Plan
from rescheduler.railway.violation import Violation


@dataclass(frozen=True)
class Figures:
    """Key figures of a plan, over the whole day."""

    trains: int = 0
    trips: int = 0
    units: int = 0
    """Units that run at least one trip."""
    blocked_trips: int = 0
    cancelled_trips: int = 0
    """For lack of stock. Blocked trips are not among them."""
    carriage_km: float = 0
    seat_shortage_km: float = 0
    shunting_moves: int = 0
    end_deviation: int = 0
    """Units that end the day elsewhere than they should."""


@dataclass(frozen=True)
class Verdict:
    """What the checker found."""

    violations: tuple[Violation, ...]
    cost: float | None = None
    """Of what can still change. None if the plan is too broken to be priced."""
    cost_parts: Mapping[str, float] = field(default_factory=dict)
    figures: Figures = field(default_factory=Figures)


class ChangeKind(StrEnum):
    CUT = "cut"
    RUNS_ON = "runs_on"
    CANCELLED = "cancelled"
    TURNAROUND = "turnaround"
    COMPOSITION = "composition"
    SHUNTING_NEW = "shunting_new"
    SHUNTING_RETIMED = "shunting_retimed"
    SHUNTING_CHANGED = "shunting_changed"
    SHUNTING_DROPPED = "shunting_dropped"


@dataclass(frozen=True)
class Change:
    """One difference from the plan in force, in a dispatcher's words."""

    kind: ChangeKind
    time: int
    station: str
    trains: tuple[str, ...]
    text: str


class Status(StrEnum):
    OPTIMAL = "optimal"
    """Clean, and proved to be within the requested gap."""
    FEASIBLE = "feasible"
    """Clean."""
    CONFLICTS = "conflicts"
    """The best plan found has violations."""


@dataclass(frozen=True)
class ShuntingCounts:
    """Moves still to be made, those at another time than before, and those that did not fit."""

    moves: int = 0
    retimed: int = 0
    unplaced: int = 0


@dataclass(frozen=True)
class Proposal:
    """A checked plan, with how it was found and how it differs from the plan in force."""

    status: Status
    plan: Plan
    verdict: Verdict
    cost: float
    bound: float | None
    seconds: float
    progress: tuple[tuple[float, float], ...]
    """Seconds and cost of this and every earlier proposal of the solve."""
    blocked_trains: tuple[str, ...]
    changes: tuple[Change, ...]
    changed_duties: int
    shunting: ShuntingCounts
    final: bool = False
    version: int | None = None
    """The version that a server gave the plan on putting it in force."""
    digest: str | None = None

    @property
    def first_plan_seconds(self) -> float:
        return self.progress[0][0]
