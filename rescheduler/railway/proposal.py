"""The rescheduler answers with a verdict on a plan, or with a proposal for a new one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from rescheduler.railway.plan import Plan
from rescheduler.railway.timetable import Turn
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
    """Trips that are cancelled for lack of stock. Blocked trips are not among them."""
    carriage_km: float = 0
    seat_shortage_km: float = 0
    shunting_moves: int = 0
    end_deviation: int = 0
    """Units that end the day elsewhere than they should."""
    cancelled_passenger_km: float = 0
    stranded_trains: int = 0
    """Trains that were under way towards a closure, and end early, go back or wait."""
    held_trains: int = 0
    """Departures still to come that wait for their stock or their shunting."""
    empty_runs: int = 0
    empty_km: float = 0
    substituted_trips: int = 0
    set_swaps: int = 0


@dataclass(frozen=True)
class Verdict:
    """A verdict is what the checker found: the rules that a plan breaks, and what it costs."""

    violations: tuple[Violation, ...]
    cost: float | None = None
    """The cost of what can still change. None if the plan is too broken to be priced."""
    cost_parts: Mapping[str, float] = field(default_factory=dict)
    figures: Figures = field(default_factory=Figures)
    patterns: Mapping[Turn, int] = field(default_factory=dict)
    """The turn patterns still to come, and how often each is used."""


@dataclass(frozen=True)
class Indicators:
    """Tables 34 and 35 of Leijte (2012). Changes are against the reference plan."""

    carriage_km: float
    km_over_norm: float
    """Passenger-km without a seat. The paper adds `blocked_passenger_km` to this."""
    blocked_passenger_km: float
    shunting_activities: int
    trips_over_norm: int
    dropped_shunting: int
    new_shunting: int
    changed_shunting: int
    trips_less_capacity: int
    trips_more_capacity: int
    trips_extra_conductor: int
    flexible_turnarounds: Mapping[str, tuple[int, int]]
    """By station, the flexible turnarounds and all turnarounds that are still to come."""


class ChangeKind(StrEnum):
    STRANDED = "stranded"
    RUNS_ON = "runs_on"
    CUT = "cut"
    CANCELLED = "cancelled"
    HELD = "held"
    EMPTY_RUN = "empty_run"
    SUBSTITUTE = "substitute"
    SWAP = "swap"
    TURNAROUND = "turnaround"
    COMPOSITION = "composition"
    SHUNTING_NEW = "shunting_new"
    SHUNTING_RETIMED = "shunting_retimed"
    SHUNTING_CHANGED = "shunting_changed"
    SHUNTING_DROPPED = "shunting_dropped"
    DELAYED = "delayed"


@dataclass(frozen=True)
class Change:
    """One difference from the plan in force, in a dispatcher's words."""

    kind: ChangeKind
    time: int
    station: str
    trains: tuple[str, ...]
    text: str
    cause: str


class Status(StrEnum):
    OPTIMAL = "optimal"
    """The plan breaks no rule, and is proved to be within the requested gap."""
    FEASIBLE = "feasible"
    """The plan breaks no rule."""
    CONFLICTS = "conflicts"
    """The best plan found has violations."""


class Outcome(StrEnum):
    SOLVED = "solved"
    ABSORBED = "absorbed"
    """Only times changed, and nothing was optimised."""
    IGNORED = "ignored"
    """The report told nothing new. This is the plan in force, and the notes say why."""


@dataclass(frozen=True)
class ShuntingCounts:
    """Moves still to be made, those at another time than before, and those that did not fit."""

    moves: int = 0
    retimed: int = 0
    unplaced: int = 0


@dataclass(frozen=True)
class SolveStatistics:
    """Where the time of a solve went. The names of phases and counts are not a promise."""

    seconds: Mapping[str, float] = field(default_factory=dict)
    """The time in each phase, summed over the threads, so the total can exceed the time limit."""
    counts: Mapping[str, int] = field(default_factory=dict)
    """Models built, iterations, neighbourhoods, checked plans and the like."""
    bounds: tuple[tuple[float, float], ...] = ()
    """Seconds since the request and value of the lower bound, as it rose."""


@dataclass(frozen=True)
class IgnoredItem:
    """An item of a report that had no effect, in a form that a program can group by reason."""

    subject: str
    """The disruption or pin in words, or the id that was to be ended or withdrawn."""
    reason: str
    note: str
    """The whole sentence, as it stands among the notes of the proposal."""


@dataclass(frozen=True)
class Proposal:
    """A proposal is a checked plan, with how it was found and what it changes."""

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
    outcome: Outcome = Outcome.SOLVED
    notes: tuple[str, ...] = ()
    id: str | None = None
    """The name by which to accept the proposal, if it awaits acceptance."""
    statistics: SolveStatistics = field(default_factory=SolveStatistics)
    ignored: tuple[IgnoredItem, ...] = ()
    """A server fills this in, for each note about an item that had no effect."""

    @property
    def first_plan_seconds(self) -> float:
        return self.progress[0][0]
