"""A yard's day holds the trains that come and go, and all that is in their way."""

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
    """A yard type is what a yard needs to know of a type of unit."""

    name: str
    length: float
    electric: bool = True
    reversal_time: int | None = None
    """If this is None, the yard's reversal time applies."""
    walk_through: int = 0
    """The seconds that each unit adds to a reversal."""


class Train(NamedTuple):
    """A train is a group of units that come to the yard together, or leave it together."""

    id: str
    track: str
    """This is empty for standing units that may be anywhere."""
    time: int
    types: tuple[str, ...]
    """Types and units are listed from the A end."""
    units: tuple[str, ...]
    """A departure has "" where any unit of the type will do."""
    earliest: int
    latest: int
    """Its shunts begin from `earliest` to `latest`, both included."""
    end: Side | None = None
    """The end by which it comes or goes. None means that it stands there at start or end of day."""
    services: tuple[tuple[str, Service], ...] = ()
    """The services that are due to the units of an arrival, each with its unit."""
    attached: bool = False
    """It is uncoupled from a train that goes on, or coupled to one."""
    hemmed_in: tuple[Side, range] | None = None
    """At which of its ends that train stands, and when."""
    bans: tuple[range, ...] = ()
    reusable: int = DAWN
    """The time of the first departure that the units of an arrival can make."""
    firm: bool = True
    """Whether a departure must get the units that it names. Otherwise they are only preferred."""
    loose: bool = False
    """Whether it is a departure that will not run, and so is not coupled."""


class Traffic(NamedTuple):
    """Traffic is a movement that shunting cannot change."""

    name: str
    kind: TrafficKind
    parts: frozenset[str]
    start: int
    end: int


class Outage(NamedTuple):
    """An outage is a closure of a part or an absence of a worker.

    Work that began before it was `known` is finished as planned.
    """

    name: str
    period: range
    known: int = DAWN


@dataclass(frozen=True)
class YardCosts:
    """The yard costs are the weights that steer the choices within a yard. See docs/yards.md."""

    block: float = 10
    long_stay: float = 1
    """This is charged for each unit, times the square root of its hours in the yard."""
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
    """A yard day is the whole problem that the yard planner solves and its checker judges by."""

    name: str
    yard: Yard
    types: Mapping[str, YardType]
    start: int
    end: int
    arrivals: tuple[Train, ...]
    """These include the units that stand there at the start, in order from each track's A end."""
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
