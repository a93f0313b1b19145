"""A server describes the plan that it has in force with these types."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from rescheduler.railway.clock import ServiceDay
from rescheduler.railway.disruption import Disruption
from rescheduler.railway.pin import Pin
from rescheduler.railway.proposal import Change, Verdict
from rescheduler.railway.workings import NO_WORKINGS, StrandedTrain, Workings


class Clock(StrEnum):
    SIMULATED = "simulated"
    WALL = "wall"


@dataclass(frozen=True)
class PlanVersion:
    """A version identifies the plan in force, and summarises it."""

    version: int
    digest: str
    scenario: str
    day: ServiceDay
    synthetic: tuple[str, ...]
    now: int | None
    """How far the day has come."""
    disruptions: tuple[Disruption, ...]
    """The disruptions in force."""
    pins: tuple[Pin, ...]
    verdict: Verdict


@dataclass(frozen=True)
class PlanUpdate:
    """An update tells a watcher of a new version, and of what it changes."""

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
    """The time of departure, with its delay."""
    units: tuple[str, ...]
    """The units, head first. It is empty if the trip is blocked or cancelled."""
    fetched: tuple[str, ...]
    """Those of its units that come from the yard."""
    blocked: bool
    held_until: int | None = None
    """The time until which it is held for its stock or its shunting, if it is."""


@dataclass(frozen=True)
class Departures:
    version: int
    departures: tuple[Departure, ...]
    """The departures in order of time."""
    blocked: frozenset[str]
    """The blocked trips of the whole day."""
    workings: Workings = NO_WORKINGS
    """The divided trips, early endings and special runs of the whole day."""
    stranded: tuple[StrandedTrain, ...] = ()
    """The day's trains that were under way towards a closure, with their orders."""


@dataclass(frozen=True)
class ServerStatus:
    in_force: PlanVersion | None
    """None until a scenario is loaded."""
    clock: Clock
    solving: bool
    awaiting: tuple[str, ...] = ()
    """The ids of the proposals that can be accepted."""
    next_day: ServiceDay | None = None
    """The day of the scenario that is loaded and waits for its turn."""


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
    """The version that the request put in force."""
