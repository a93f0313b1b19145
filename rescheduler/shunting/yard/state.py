"""This module works out where a yard's units stand at the moment from which it is planned."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NamedTuple

from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import Train, YardDay
from rescheduler.railway.yard.layout import PartKind, Service
from rescheduler.railway.yard.plan import Shunt, Task, TaskKind, YardPlan
from rescheduler.shunting.intervals import FOREVER

Slot = tuple[str, int]
"""A slot is a train's id, and a position in that train from the A end."""


class Place(NamedTuple):
    """A place is a track on which units stand. At a platform, each train has one to itself."""

    track: str
    train: str = ""


def place_of(day: YardDay, train: Train) -> Place:
    is_platform = train.track and day.yard.parts[train.track].kind is PartKind.PLATFORM
    return Place(train.track, train.id if is_platform else "")


def rank_of(end: Side, time: int) -> float:
    """The rank of units that enter a track by this end at this time.

    Ranks order the units on a track, and rise from its A end to its B end. What comes in later
    stands nearer to the end by which it came.
    """
    return (FOREVER + time) * (1 if end is Side.B else -1)


PLACED = 2000
"""Units whose first place the plan chooses rank within this of 0, to the B side of the rest."""
WITHIN = 0.01
"""The difference in rank between two units that are coupled."""


class Visit(NamedTuple):
    """A visit is one unit's time in the yard, from its arrival to its departure."""

    slot: Slot
    unit: str
    type: str
    reusable: int
    due: tuple[Service, ...]
    nightly: tuple[Service, ...]
    """These services are due as well if the unit stays until the end of the day."""


@dataclass(eq=False, slots=True)
class Consist:
    """A consist is a group of coupled units, as they stand now or will arrive.

    If its place has no track, the plan chooses where it begins the day.
    """

    visits: tuple[Visit, ...]
    place: Place
    since: int
    ready: int
    in_end: Side | None = None
    rank: float = 0
    train: Train | None = None
    """The arrival that brings the units, as long as they have not been moved from its track."""
    attached: bool = False
    brought_to: str = ""
    """The departure that they have been brought to."""


@dataclass(frozen=True)
class YardState:
    """The yard state is what is left to plan of a yard's day, given all that has begun by `now`."""

    day: YardDay
    now: int
    past: YardPlan
    """What has begun, and so stays as it is."""
    sources: tuple[Consist, ...]
    departures: tuple[Train, ...]
    """The departures that are still to come, in order of time."""
    coupled: frozenset[str]
    """The departures whose coupling has begun."""
    standing: YardPlan = field(default_factory=YardPlan)
    visit_of: Mapping[tuple[str, str], Visit] = field(default_factory=dict)
    """For a departure and a unit that it names or has in the standing plan, that unit's visit."""


def yard_state(day: YardDay, standing: YardPlan | None, now: int | None) -> YardState:
    """The state after the standing plan has been followed until `now`, or at the day's start."""
    standing = standing or YardPlan()
    placements = () if now is None else standing.placements
    now = day.start if now is None else max(now, day.start)
    gone = [train for train in day.departures if train.time < now]
    past = YardPlan(
        {train.id: standing.matching.get(train.id, train.units) for train in gone},
        placements,
        tuple(shunt for shunt in standing.shunts if shunt.start < now),
        tuple(task for task in standing.tasks if task.start < now),
    )
    sources = tuple(_PastReplay(day, past, now).sources())
    coming = sorted((t for t in day.departures if t.time >= now), key=lambda train: train.time)
    coupled = frozenset(task.train for task in past.tasks if task.kind is TaskKind.COUPLE)

    # A unit may come and go several times. Its visits go to its departures in turn.
    visits: dict[str, list[Visit]] = {}
    for source in sorted(
        sources, key=lambda source: source.train.time if source.train else -FOREVER
    ):
        for visit in source.visits:
            visits.setdefault(visit.unit, []).append(visit)
    visit_of = {}
    for train in coming:
        planned = standing.matching.get(train.id, ())
        for unit in train.units if all(train.units) else dict.fromkeys((*train.units, *planned)):
            if visits.get(unit):
                visit_of[train.id, unit] = visits[unit].pop(0)
    return YardState(day, now, past, sources, tuple(coming), coupled, standing, visit_of)


class _PastReplay:
    """This follows each unit through the past, as a consist of one with its group's number."""

    def __init__(self, day: YardDay, past: YardPlan, now: int) -> None:
        self._day, self._now, self._numbers = day, now, count()
        self._here: dict[str, tuple[int, Consist]] = {}
        self._coming: list[Consist] = []
        events: list[tuple[int, int, Train | Shunt | Task | str]] = [
            *((day.trains[name].time, 0, name) for name in past.matching),
            *((task.start, 2, task) for task in past.tasks),
            *((shunt.start, 3, shunt) for shunt in past.shunts),
        ]
        for k, train in enumerate(day.arrivals):
            if train.end is None:
                self._arrive(self._source(train, k))
            elif train.time < now:
                events.append((train.time, 1, train))
            else:
                self._coming.append(self._source(train))
        for k, placement in enumerate(past.placements):
            self._move(placement.units, Place(placement.track), k)
        for _, _, event in sorted(events, key=lambda event: event[:2]):
            if isinstance(event, Train):
                self._arrive(self._source(event))
            elif isinstance(event, Shunt):
                self._shunt(event)
            elif isinstance(event, Task):
                self._work(event)
            else:
                for unit in past.matching[event]:
                    self._here.pop(unit, None)

    def _source(self, train: Train, number: int = 0) -> Consist:
        nightly = self._day.yard.nightly if train.end else ()
        visits = tuple(
            Visit(
                (train.id, k),
                unit,
                kind,
                train.reusable,
                tuple([service for own, service in train.services if own == unit]),
                nightly,
            )
            for k, (unit, kind) in enumerate(zip(train.units, train.types, strict=True))
        )
        place, time, end = place_of(self._day, train), train.time, train.end
        rank = number - 10 * PLACED if end is None else rank_of(end, time)
        ready = max(time, self._now)
        return Consist(
            visits, place, time, ready, end, rank, train if end else None, train.attached
        )

    def _arrive(self, source: Consist) -> None:
        group = next(self._numbers)
        for k, visit in enumerate(source.visits):
            own = source
            if source.visits[1:]:
                own = replace(source, visits=(visit,), rank=source.rank + k * WITHIN)
            self._here[visit.unit] = group, own

    def _move(self, units: tuple[str, ...], place: Place, rank: float) -> list[Consist]:
        group, moved = next(self._numbers), [self._here[u][1] for u in units if u in self._here]
        for k, own in enumerate(moved):
            own.place, own.rank, own.train, own.attached = place, rank + k * WITHIN, None, False
            self._here[own.visits[0].unit] = group, own
        return moved

    def _shunt(self, shunt: Shunt) -> None:
        day, path = self._day, shunt.legs[-1].parts
        end = Side.A if path[-2] in day.yard.parts[path[-1]].a else Side.B
        target = day.trains.get(shunt.target)
        place = place_of(day, target) if target else Place(shunt.destination)
        for own in self._move(shunt.units, place, rank_of(end, shunt.end)):
            own.since, own.ready = shunt.end, max(shunt.end, self._now)
            own.in_end, own.brought_to = end, shunt.target

    def _work(self, task: Task) -> None:
        groups = {self._here[unit][0] for unit in task.units if unit in self._here}
        members = [entry for entry in self._here.values() if entry[0] in groups]
        parts, joins = task.kind is TaskKind.UNCOUPLE, task.kind is TaskKind.COUPLE
        portion = next(self._numbers)
        for group, own in sorted(members, key=lambda entry: entry[1].rank):
            visit = own.visits[0]
            if parts and visit.unit in task.units:
                portion = next(self._numbers)
            if task.kind is TaskKind.SERVICE and visit.unit in task.units:
                due, nightly = (
                    tuple(s for s in services if s.name != task.service)
                    for services in (visit.due, visit.nightly)
                )
                visit = visit._replace(due=due, nightly=nightly)
            own.visits, own.ready = (visit,), max(own.ready, task.end)
            own.attached &= not parts
            self._here[visit.unit] = portion if parts or joins else group, own

    def sources(self) -> Iterator[Consist]:
        groups: dict[int, list[Consist]] = {}
        for group, own in sorted(self._here.values(), key=lambda entry: entry[1].rank):
            groups.setdefault(group, []).append(own)
        for members in groups.values():
            visits = tuple(own.visits[0] for own in members)
            last = max(members, key=lambda own: own.since)
            yield replace(last, visits=visits, rank=members[0].rank) if members[1:] else last
        yield from self._coming
