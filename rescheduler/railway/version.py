"""What a server tells about the plan that it has in force."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from rescheduler.railway.clock import ServiceDay
from rescheduler.railway.disruption import Disruption
from rescheduler.railway.pin import Pin
from rescheduler.railway.proposal import Change, Verdict


class Clock(StrEnum):
    SIMULATED = "simulated"
    WALL = "wall"


@dataclass(frozen=True)
class PlanVersion:
    version: int
    digest: str
    scenario: str
    day: ServiceDay
    synthetic: tuple[str, ...]
    now: int | None
    """How far the day has come."""
    disruptions: tuple[Disruption, ...]
    """Those in force."""
    pins: tuple[Pin, ...]
    verdict: Verdict


@dataclass(frozen=True)
class PlanUpdate:
    in_force: PlanVersion
    changes: tuple[Change, ...]
    progress: tuple[tuple[float, float], ...] = ()
    """Seconds and cost of each proposal of the solve that made it, if one did."""
    bound: float | None = None


@dataclass(frozen=True, slots=True)
class Departure:
    trip: str
    train: str
    station: str
    time: int
    """With its delay."""
    units: tuple[str, ...]
    """Head first. None if it is blocked or cancelled."""
    fetched: tuple[str, ...]
    """Those of its units that come from the yard."""
    blocked: bool
    held_until: int | None = None
    """If it has to wait for its shunting."""


@dataclass(frozen=True)
class Departures:
    version: int
    departures: tuple[Departure, ...]
    """In order of time."""
    blocked: frozenset[str]
    """The blocked trips of the whole day."""


@dataclass(frozen=True)
class ServerStatus:
    in_force: PlanVersion | None
    """None until a scenario is loaded."""
    clock: Clock
    solving: bool
    awaiting: tuple[str, ...] = ()
    """The ids of the proposals that can be accepted."""
    next_day: ServiceDay | None = None
    """Of the scenario that waits for its day."""


class EntryState(StrEnum):
    OPEN = "open"
    """It is being solved."""
    AWAITING = "awaiting"
    """Its proposal has not been accepted."""
    DONE = "done"
    IGNORED = "ignored"
    REFUSED = "refused"


@dataclass(frozen=True)
class HistoryEntry:
    """A request that changed a server's plan, or was meant to."""

    number: int
    time: datetime
    who: str
    request_id: str
    text: str
    state: EntryState
    version: int | None
    """The one that it put in force."""
