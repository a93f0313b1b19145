"""How a yard carries out its day. Units are listed from the A end."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from rescheduler.railway.violation import Violation


@dataclass(frozen=True, slots=True)
class Leg:
    """A run in one direction. It holds all its parts from `start` to `end`."""

    parts: tuple[str, ...]
    start: int
    end: int


@dataclass(frozen=True, slots=True)
class Shunt:
    """Coupled units going from one track to another. With more than one leg it is a saw move."""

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
    """Work that stays at one track."""

    kind: TaskKind
    track: str
    start: int
    end: int
    units: tuple[str, ...] = ()
    """The unit that is served, or the first unit of each portion that is parted or joined."""
    train: str = ""
    service: str = ""
    staff: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Placement:
    """Coupled units that begin the day where the plan chooses."""

    track: str
    units: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Undone:
    """Work for which the planner found no room, route, time or staff."""

    train: str
    """The one whose shunting it is. Empty for a service."""
    time: int
    text: str


@dataclass(frozen=True)
class YardPlan:
    matching: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The units of each departing train."""
    placements: tuple[Placement, ...] = ()
    """On each track in order from its A end, after any units whose place is given."""
    shunts: tuple[Shunt, ...] = ()
    tasks: tuple[Task, ...] = ()
    undone: tuple[Undone, ...] = ()


@dataclass(frozen=True)
class YardFigures:
    """Of what was still to be planned."""

    blocks: int = 0
    parked: int = 0
    shunts: int = 0
    saw_moves: int = 0
    changed_shunts: int = 0
    """Those that the standing plan does not have on that route at that time."""
    parking_cost: float | None = None
    parking_bound: float | None = None
    """For these blocks, with the trains in order of their times. None where there is no proof."""


@dataclass(frozen=True)
class YardProposal:
    """A checked plan for one yard."""

    plan: YardPlan
    violations: tuple[Violation, ...]
    figures: YardFigures
    seconds: float
