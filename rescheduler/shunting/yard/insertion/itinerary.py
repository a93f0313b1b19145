"""An itinerary is all that one block does in the yard: its stays, shunts and services."""

from dataclasses import dataclass
from typing import NamedTuple

from rescheduler.railway.side import Side
from rescheduler.railway.yard.layout import Facility, Service
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.crew import CrewJob
from rescheduler.shunting.yard.routes import Route
from rescheduler.shunting.yard.state import Place, Slot


class TrackStay(NamedTuple):
    """A stay lasts from the end of the shunt that brings a block to the start of the next."""

    block: Block
    place: Place
    length: float
    rank: float
    since: int
    until: int
    out_end: Side | None
    """None if it never leaves."""
    joins: bool = False
    """Whether the block is part of its departing train here."""


class ShuntRun(NamedTuple):
    """A shunt run is a block's drive along a route, at a given time."""

    route: Route
    start: int
    staff: tuple[str, ...] = ()

    @property
    def job(self) -> CrewJob:
        route = self.route
        return CrewJob(self.start, self.start + route.seconds, route.origin, route.destination)


class ServiceTask(NamedTuple):
    """A service task is one service for one unit, at a given facility and time."""

    slot: Slot
    service: Service
    facility: Facility
    track: str
    start: int
    staff: tuple[str, ...] = ()

    @property
    def job(self) -> CrewJob:
        return CrewJob(self.start, self.start + self.service.seconds, self.track, self.track)


@dataclass(frozen=True)
class Itinerary:
    """An itinerary holds a block's stays, and the work between and during them."""

    stays: tuple[TrackStay, ...]
    work: tuple[ShuntRun | ServiceTask, ...]
    """The shunts and services, in order of time."""
    cost: float = 0

    @property
    def runs(self) -> list[ShuntRun]:
        return [step for step in self.work if isinstance(step, ShuntRun)]
