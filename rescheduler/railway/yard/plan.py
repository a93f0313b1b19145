"""A yard plan says how a yard carries out its day. Units are listed from the A end."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from rescheduler.railway.violation import Violation


@dataclass(frozen=True, slots=True)
class Leg:
    """A leg is a run in one direction. It occupies all its parts from `start` to `end`."""

    parts: tuple[str, ...]
    start: int
    end: int


@dataclass(frozen=True, slots=True)
class Shunt:
    """A shunt takes coupled units from one track to another. With several legs it is a saw move."""

    units: tuple[str, ...]
    legs: tuple[Leg, ...]
    source: str = ""
    """The arriving train that it takes them from, if it does."""
    target: str = ""
    """The departing train that it brings them to."""
    driver: str = ""

    @property
    def start(self) -> int:
        return self.legs[0].start

    @property
    def end(self) -> int:
        return self.legs[-1].end

    @property
    def origin(self) -> str:
        return self.legs[0].parts[0]

    @property
    def destination(self) -> str:
        return self.legs[-1].parts[-1]


class TaskKind(StrEnum):
    UNCOUPLE = "uncouple"
    COUPLE = "couple"
    SERVICE = "service"
    BREAK = "break"


@dataclass(frozen=True, slots=True)
class Task:
    """A task is work that stays at one track."""

    kind: TaskKind
    track: str
    start: int
    end: int
    units: tuple[str, ...] = ()
    """The unit that is served, or the first unit of each portion that is split off or joined."""
    train: str = ""
    service: str = ""
    staff: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Placement:
    """A placement is a group of coupled units that begin the day where the plan chooses."""

    track: str
    units: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Undone:
    """This is work for which the planner found no room, route, time or staff."""

    train: str
    """The train whose shunting it is. This is empty for a service."""
    time: int
    text: str


@dataclass(frozen=True)
class YardPlan:
    """A yard plan holds the matching, the shunts and the tasks of one yard's day."""

    matching: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The units of each departing train."""
    placements: tuple[Placement, ...] = ()
    """They are in order from each track's A end, after any units whose place is given."""
    shunts: tuple[Shunt, ...] = ()
    tasks: tuple[Task, ...] = ()
    undone: tuple[Undone, ...] = ()


@dataclass(frozen=True)
class YardFigures:
    """The figures count what was still to be planned, and leave out the past."""

    blocks: int = 0
    parked: int = 0
    shunts: int = 0
    saw_moves: int = 0
    changed_shunts: int = 0
    """The shunts that the standing plan does not have on that route at that time."""
    parking_cost: float | None = None
    parking_bound: float | None = None
    """A lower bound for these blocks, with the trains in order of time, if one was proved."""


@dataclass(frozen=True)
class YardProposal:
    """A yard proposal is a checked plan for one yard."""

    plan: YardPlan
    violations: tuple[Violation, ...]
    figures: YardFigures
    seconds: float
