"""A plan says which units run each trip, how the trips connect, and when units are shunted."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from operator import attrgetter

from rescheduler.railway.cache import CacheOwner, CachingDict, cached, cached_pair, reduce_to_fields
from rescheduler.railway.disruption import Disruption
from rescheduler.railway.fleet import Composition, Fleet
from rescheduler.railway.pin import Pin
from rescheduler.railway.terms import Terms
from rescheduler.railway.timetable import Connection, Connections, Timetable, Trip
from rescheduler.railway.workings import NO_WORKINGS, StrandedTrain, Workings
from rescheduler.railway.yard.plan import YardPlan

Formations = Mapping[str, tuple[str, ...]]
"""The units of each trip, head first."""
Duties = Mapping[str, Sequence[str]]
"""The trips of each unit, in order."""


class MoveKind(StrEnum):
    COUPLE = "couple"
    UNCOUPLE = "uncouple"
    STARTER = "starter"
    FINISHER = "finisher"
    RETURN = "return"
    """Units already fetched for a trip that was then blocked go back to the yard."""

    @property
    def from_yard(self) -> bool:
        return self in (MoveKind.COUPLE, MoveKind.STARTER)

    @property
    def whole(self) -> bool:
        """Whether the move takes a whole train, and not a part of one."""
        return self not in (MoveKind.COUPLE, MoveKind.UNCOUPLE)

    @property
    def on_arrival(self) -> bool:
        return self in (MoveKind.UNCOUPLE, MoveKind.FINISHER)


@dataclass(frozen=True, slots=True)
class Move:
    """A move takes units between platform and yard. It is on time from `earliest` to `latest`."""

    kind: MoveKind
    station: str
    trip: str
    units: tuple[str, ...]
    time: int
    earliest: int
    latest: int

    @property
    def key(self) -> tuple[str, MoveKind]:
        """The trip and kind, which identify the same move in another plan."""
        return self.trip, self.kind


def in_order(moves: Iterable[Move]) -> tuple[Move, ...]:
    return tuple(sorted(moves, key=attrgetter("time", "station", "trip", "kind")))


@dataclass(frozen=True)
class Announced:
    """The changes that had been made known when a plan was made. Undoing them has a price."""

    compositions: Mapping[str, Composition] = field(default_factory=dict)
    turnarounds: frozenset[tuple[str, str]] = frozenset()
    fetched: Mapping[str, Composition] = field(default_factory=dict)
    """The unit types from the yard before a trip, where those are not as in the reference plan."""
    stabled: Mapping[str, Composition] = field(default_factory=dict)
    """Likewise, the unit types that go to the yard after a trip."""


@dataclass(frozen=True)
class Plan:
    """A plan is the rolling stock circulation of one day, with its duties and its shunting.

    It also records the disruptions and delays that it answers, so that it can be checked alone.
    """

    starts: Mapping[str, str]
    """The station where each unit begins the day."""
    formations: Mapping[str, tuple[str, ...]]
    """The units of each trip that is not blocked, head first. A cancelled trip has no units."""
    connections: tuple[Connection, ...]
    """A connection for each end of every trip that runs, starters and finishers included."""
    moves: tuple[Move, ...]
    blocked: frozenset[str] = frozenset()
    """The trips that a disruption stops."""
    disruptions: tuple[Disruption, ...] = ()
    """Every version of every disruption so far. Those in force have no `until`."""
    now: int | None = None
    """The moment from which this plan revises the day. None for a plan of the whole day."""
    announced: Announced = field(default_factory=Announced)
    terms: Terms = field(default_factory=Terms)
    pins: tuple[Pin, ...] = ()
    delays: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """The delay in seconds of each event of each late trip. See `Trip.events`."""
    waits: frozenset[tuple[str, str]] = frozenset()
    """Turnarounds whose departure waits for the late arrival."""
    released: frozenset[str] = frozenset()
    """The trips that notice does not bind, because the news made their units impossible."""
    since: int | None = None
    """The time of the day's first report. Until then, the day ran to the reference plan."""
    yards: Mapping[str, YardPlan] = field(default_factory=dict)
    """How the moves are carried out, at each station whose tracks are known."""
    holds: Mapping[str, int] = field(default_factory=dict)
    """The trips that are held for their stock or their shunting, and until when."""
    workings: Workings = NO_WORKINGS
    """The divided trips, early endings and special runs that it adds to the timetable."""
    stranded: tuple[StrandedTrain, ...] = ()
    """The day's trains that were under way towards a blocked section or a closed station."""

    __reduce__ = reduce_to_fields

    def __post_init__(self) -> None:
        # These parts own their caches, which so pass through `replace` to the plans that follow.
        object.__setattr__(self, "formations", CachingDict.of(self.formations))
        object.__setattr__(self, "connections", Connections.of(self.connections))
        object.__setattr__(self, "yards", CachingDict.of(self.yards))

    @cached_property
    def reached(self) -> int | None:
        """How far the day has come. That is past `now` after a delay that changed only times."""
        times = [self.now, *(time for d in self.disruptions for time in (d.known_at, d.until))]
        return max((time for time in times if time is not None), default=None)

    @cached_property
    def after(self) -> Mapping[str, Connection]:
        return Connections.of(self.connections).after

    @cached_property
    def before(self) -> Mapping[str, Connection]:
        return Connections.of(self.connections).before

    @property
    def cancelled(self) -> list[str]:
        return [trip for trip, units in self.formations.items() if not units]

    def since_or(self, now: int) -> int:
        """The time of the day's first report, which is `now` if there has been none."""
        return now if self.since is None else self.since

    def units(self, trip: str) -> tuple[str, ...]:
        return self.formations.get(trip, ())

    def connections_at(self, trips: Iterable[str]) -> list[Connection]:
        """The connections at either end of these trips, each once."""
        ends = (end[trip] for trip in trips for end in (self.before, self.after) if trip in end)
        return list({id(connection): connection for connection in ends}.values())

    def staying(self, connection: Connection) -> set[str]:
        """The units that pass through a connection at the platform."""
        units = self.formations.get
        came: set[str] = set()
        went: set[str] = set()
        for trip in connection.arrivals:
            came.update(units(trip, ()))
        for trip in connection.departures:
            went.update(units(trip, ()))
        return (came & went).difference(connection.via_yard)

    def shunted(self, connection: Connection, trip: str) -> tuple[str, ...]:
        """The units of a trip that go to the yard at this connection, or come from it."""
        units = self.formations.get(trip, ())
        others = connection.departures if trip in connection.arrivals else connection.arrivals
        if others and self.formations.get(others[0]) == units and not connection.via_yard:
            return ()
        staying = self.staying(connection)
        return tuple([unit for unit in units if unit not in staying])

    def duties(self, timetable: Timetable) -> Duties:
        """The trips of each unit, in order."""
        finder = _duty_finder(timetable.original or timetable)
        return finder.duties(self.starts, self.formations, timetable)

    def evening(self, fleet: Fleet, timetable: Timetable) -> Counter[tuple[str, str]]:
        """How many units end the day at each station, by type."""
        return Counter(
            (
                timetable.trips[duty[-1]].destination if duty else self.starts[unit],
                fleet.units[unit].type,
            )
            for unit, duty in self.duties(timetable).items()
        )


def differing_trips(one: Formations, other: Formations) -> frozenset[str]:
    """The trips that have other units, or a formation in only one of the two."""
    if one is other:
        return frozenset()
    return _differing_trips(CachingDict.of(one), CachingDict.of(other))


@cached_pair
def _differing_trips(
    one: CachingDict[tuple[str, ...]], other: CachingDict[tuple[str, ...]]
) -> frozenset[str]:
    return frozenset(trip for trip, _ in one.items() ^ other.items())


class _DutyFinder(CacheOwner):
    """Finds the duties of plans for one published timetable and its amended forms.

    A plan mostly differs little from the one before, so the last answer is patched.
    """

    def __init__(self) -> None:
        self._last: tuple[Formations, Timetable, Duties] | None = None

    @cached
    def duties(
        self, starts: Mapping[str, str], formations: Formations, timetable: Timetable
    ) -> Duties:
        trips: Iterable[Trip]
        kept: Duties
        if (last := self._last) and last[2].keys() == starts.keys():
            before, its_timetable, kept = last
            changed = differing_trips(formations, before) | timetable.changed_trips(its_timetable)
            units = {u for own in (formations, before) for t in changed for u in own.get(t, ())}
            names = changed.union(*(kept.get(unit, ()) for unit in units)) & timetable.trips.keys()
            trips = sorted(
                map(timetable.trips.__getitem__, names), key=attrgetter("departure", "id")
            )
        else:
            units, trips, kept = set(starts), timetable.in_order, {}
        duties: dict[str, list[str]] = {unit: [] for unit in starts if unit in units}
        for trip in trips:
            for unit in formations.get(trip.id, ()):
                if unit in duties:
                    duties[unit].append(trip.id)
        found = {**kept, **duties}
        self._last = formations, timetable, found
        return found


@cached
def _duty_finder(published: Timetable) -> _DutyFinder:
    return _DutyFinder()
