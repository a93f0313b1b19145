"""All that one block does in the yard."""

from dataclasses import dataclass
from typing import NamedTuple

from rescheduler.railway.side import Side
from rescheduler.railway.yard.layout import Facility, Service
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.crew import Job
from rescheduler.shunting.yard.routes import Route
from rescheduler.shunting.yard.state import Place, Slot


class Stay(NamedTuple):
    """From the end of the shunt that brings a block, to the start of the one that takes it."""

    block: Block
    place: Place
    length: float
    rank: float
    since: int
    until: int
    out_end: Side | None
    """None if it never leaves."""
    joins: bool = False
    """It is part of its departure here."""


class Run(NamedTuple):
    route: Route
    start: int
    staff: tuple[str, ...] = ()

    @property
    def job(self) -> Job:
        route = self.route
        return Job(self.start, self.start + route.seconds, route.origin, route.destination)


class Treatment(NamedTuple):
    slot: Slot
    service: Service
    facility: Facility
    track: str
    start: int
    staff: tuple[str, ...] = ()

    @property
    def job(self) -> Job:
        return Job(self.start, self.start + self.service.seconds, self.track, self.track)


@dataclass(frozen=True)
class Itinerary:
    stays: tuple[Stay, ...]
    work: tuple[Run | Treatment, ...]
    """In order of time."""
    cost: float = 0

    @property
    def runs(self) -> list[Run]:
        return [step for step in self.work if isinstance(step, Run)]
