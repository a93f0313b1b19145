"""What a yard has to do in a day: the trains that come and go, and what is in their way."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import NamedTuple

from rescheduler.railway.clock import DAWN, MINUTE
from rescheduler.railway.costs import LARGEST_COST
from rescheduler.railway.errors import InputError
from rescheduler.railway.side import Side
from rescheduler.railway.yard.layout import Service, TrafficKind, Yard


@dataclass(frozen=True)
class YardType:
    name: str
    length: float
    electric: bool = True
    reversal_time: int | None = None
    """If not the yard's."""
    walk_through: int = 0
    """What each unit adds to a reversal."""


class Train(NamedTuple):
    """Units that come to the yard together, or leave it together."""

    id: str
    track: str
    """Empty for standing units that may be anywhere."""
    time: int
    types: tuple[str, ...]
    """From the A end."""
    units: tuple[str, ...]
    """A departure has "" where any unit of the type will do."""
    earliest: int
    latest: int
    """Its shunts begin between these two."""
    end: Side | None = None
    """By which it comes in or leaves. None stands there at the start of the day, or at its end."""
    services: tuple[tuple[str, Service], ...] = ()
    """Due to the units of an arrival."""
    attached: bool = False
    """It is uncoupled from a train that goes on, or coupled to one."""
    hemmed_in: tuple[Side, range] | None = None
    """At which of its ends that train stands, and when."""
    bans: tuple[range, ...] = ()
    reusable: int = DAWN
    """The first departure that the units of an arrival can make."""
    firm: bool = True
    """Otherwise the units of a departure are only wished for."""
    loose: bool = False
    """A departure that will not run, and so is not coupled."""


class Traffic(NamedTuple):
    """A movement that shunting cannot change."""

    name: str
    kind: TrafficKind
    parts: frozenset[str]
    start: int
    end: int


class Outage(NamedTuple):
    """Of a part or a worker. What began before it was `known` is finished as planned."""

    name: str
    period: range
    known: int = DAWN


@dataclass(frozen=True)
class YardCosts:
    block: float = 10
    long_stay: float = 1
    """For each unit, times the root of its hours in the yard."""
    route_minute: float = 1
    route_part: float = 0.1
    through_parking: float = 2
    broken_train: float = 3
    mixed_types: float = 2
    close_departures: float = 2
    other_track: float = 3
    waiting_minute: float = 0.05
    changed_unit: float = 15
    changed_track: float = 20
    changed_minute: float = 0.5

    def __post_init__(self) -> None:
        for cost in fields(self):
            value = getattr(self, cost.name)
            if type(value) not in (int, float) or not 0 <= value <= LARGEST_COST / 1e6:
                raise InputError(f"cost {cost.name} must be from 0 to 1000, not {value!r}")


CLOSE_DEPARTURES = 15 * MINUTE
"""Two trains that leave one end of a track within this time hold each other up if one is late."""


@dataclass(frozen=True)
class YardDay:
    name: str
    yard: Yard
    types: Mapping[str, YardType]
    start: int
    end: int
    arrivals: tuple[Train, ...]
    """With those that stand there at the start, which on one track are in order from its A end."""
    departures: tuple[Train, ...]
    traffic: tuple[Traffic, ...] = ()
    closures: tuple[Outage, ...] = ()
    absences: tuple[Outage, ...] = ()
    reserved: frozenset[str] = frozenset()
    """Units that leave only in the trains that name them."""
    costs: YardCosts = field(default_factory=YardCosts)
    synthetic: bool = False

    @cached_property
    def trains(self) -> dict[str, Train]:
        return {train.id: train for train in (*self.arrivals, *self.departures)}

    def length(self, types: tuple[str, ...]) -> float:
        return sum(self.types[name].length for name in types)

    def reversal(self, types: tuple[str, ...]) -> int:
        """How long the driver of these units takes to change ends."""
        kinds, usual = [self.types[name] for name in types], self.yard.reversal_time
        own = (usual if kind.reversal_time is None else kind.reversal_time for kind in kinds)
        return max(own) + sum(kind.walk_through for kind in kinds)
