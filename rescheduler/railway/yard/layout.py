"""A yard as it is built and staffed: its track graph, norms, facilities and workers.

Every link joins the B end of one part to the A end of the next. No route can therefore turn a
train round, and the order of its units from the A end is the same wherever it stands.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from itertools import product
from typing import Any

from rescheduler.railway.clock import MINUTE, Window
from rescheduler.railway.errors import named
from rescheduler.railway.side import Side

DRIVE, COUPLE = "drive", "couple"
"""The qualifications for a shunt, and for a coupling or uncoupling."""


class PartKind(StrEnum):
    TRACK = "track"
    PLATFORM = "platform"
    """Stands for as many tracks as its trains need. Shunts only begin and end there."""
    SWITCH = "switch"
    """Joins each of its A neighbours to each of its B neighbours."""
    CROSSING = "crossing"
    """Joins the first on one side to the first on the other, and the second to the second."""
    SLIP = "slip"
    """A crossing that also joins its first A neighbour to its second B neighbour."""


@dataclass(frozen=True)
class Part:
    """A part is a node of the track graph: a track, a platform, a switch or a crossing."""

    name: str
    kind: PartKind = PartKind.TRACK
    a: tuple[str, ...] = ()
    """The neighbours at its A end. Without any, it ends at a buffer stop or leaves the yard."""
    b: tuple[str, ...] = ()
    length: float = 0
    parking: bool = False
    saw: bool = False
    """A shunt may reverse on it."""
    catenary: bool = True
    seconds: int = 0
    """The time that it adds to each leg that uses it."""
    prefers: frozenset[str] = frozenset()
    """The unit types that should stand here."""

    def at(self, end: Side) -> tuple[str, ...]:
        return self.a if end is Side.A else self.b


class TrafficKind(StrEnum):
    ARRIVAL = "arrival"
    DEPARTURE = "departure"
    PASSING = "passing"
    FREIGHT = "freight"
    SHUNT = "shunt"


@dataclass(frozen=True)
class Facility:
    """A facility is a place where units are cleaned, washed or inspected."""

    name: str
    services: frozenset[str]
    tracks: frozenset[str]
    capacity: int = 1
    """How many units it serves at a time."""
    hours: tuple[Window, ...] = ()
    """Without any hours, it is always open."""


@dataclass(frozen=True)
class Service:
    """A service is work that a unit needs, such as cleaning."""

    name: str
    seconds: int
    skills: tuple[str, ...] = ()
    """One worker is needed for each."""


@dataclass(frozen=True)
class Worker:
    """A worker is a member of the yard's staff, such as a driver or a cleaner."""

    name: str
    skills: frozenset[str]
    shifts: tuple[Window, ...]
    base: str
    """The track by which shifts begin and end, and breaks are taken."""
    breaks: tuple[Window, ...] = ()
    """Each of these periods must hold one break of `break_time`."""
    break_time: int = 30 * MINUTE


@dataclass(frozen=True)
class Yard:
    """A yard is a track graph with its norms, facilities and staff. Durations are in seconds."""

    parts: Mapping[str, Part]
    move_time: int = 2 * MINUTE
    """Each leg of a shunt takes this, plus the seconds of its parts."""
    reversal_time: int = 3 * MINUTE
    coupling_time: int = 3 * MINUTE
    uncoupling_time: int = 3 * MINUTE
    headway: int = 2 * MINUTE
    norms: Mapping[tuple[TrafficKind, TrafficKind], int] = field(default_factory=dict)
    """The least time between the starts of two movements over a shared part, if not `headway`."""
    facilities: tuple[Facility, ...] = ()
    nightly: tuple[Service, ...] = ()
    """These services are due to every unit that comes in and stays until the end of the day."""
    staff: Mapping[str, Worker] = field(default_factory=dict)
    """A yard without any workers is planned without staff."""
    walk_time: int = 3 * MINUTE
    walks: Mapping[tuple[str, str], int] = field(default_factory=dict)
    """The time to walk between two tracks, either way, if not `walk_time`."""

    @cached_property
    def derived(self) -> dict[Hashable, Any]:
        """A cache for what others work out from this yard, such as its routes."""
        return {}

    def part(self, text: str) -> Part:
        return named("track", text, self.parts)

    def worker(self, text: str) -> Worker:
        return named("worker", text, self.staff)

    def hangs_on(self, name: str) -> bool:
        """Whether every way from the platforms to the parking tracks is over this part."""
        ahead = [p.name for p in self.parts.values() if p.kind is PartKind.PLATFORM]
        reached = {name}
        while ahead:
            if (part := self.parts[ahead.pop()]).name not in reached:
                reached.add(part.name)
                ahead += part.a + part.b
        return not any(self.parts[own].parking for own in reached - {name})

    def norm(self, first: TrafficKind, then: TrafficKind) -> int:
        return self.norms.get((first, then), self.headway)

    def walk(self, one: str, other: str) -> int:
        return 0 if one == other else self._shortest_walks.get((one, other), self.walk_time)

    @cached_property
    def _shortest_walks(self) -> dict[tuple[str, str], int]:
        names = sorted({name for pair in self.walks for name in pair})
        pairs = list(product(names, names))
        walks = {p: self.walks.get(p, self.walks.get(p[::-1], self.walk_time)) for p in pairs}
        for via, (one, other) in product(names, pairs):
            walks[one, other] = min(walks[one, other], walks[one, via] + walks[via, other])
        return walks


def faults_of(part: Part, parts: Mapping[str, Part]) -> Iterator[str]:
    """What is wrong with a part's links. All its neighbours must be among the parts."""
    for end in Side:
        for name in part.at(end):
            if part.name not in parts[name].at(end.other):
                yield (
                    f"{part.name} has {name} at its {end} end, "
                    f"so {name} must have {part.name} at its {end.other} end"
                )
    shape = len(part.a), len(part.b)
    if part.kind in (PartKind.CROSSING, PartKind.SLIP) and shape != (2, 2):
        yield f"the {part.kind} {part.name} needs two neighbours at each end"
    if part.kind is not PartKind.TRACK and (part.parking or part.saw):
        yield f"{part.name} is a {part.kind}, and only a track can be for parking or reversing"
    if (part.parking or part.saw) and not part.length:
        yield f"{part.name} is for parking or reversing, and needs a length"
