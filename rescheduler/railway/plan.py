"""A plan: which units run each trip, how they connect, and when they are shunted."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from operator import attrgetter

from rescheduler.railway.disruption import Disruption
from rescheduler.railway.fleet import Composition, Fleet
from rescheduler.railway.memo import by_identity
from rescheduler.railway.pin import Pin
from rescheduler.railway.terms import Terms
from rescheduler.railway.timetable import Connection, Timetable, Trip, by_trip_end
from rescheduler.railway.yard.plan import YardPlan

Formations = Mapping[str, tuple[str, ...]]
Duties = Mapping[str, Sequence[str]]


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
        return self not in (MoveKind.COUPLE, MoveKind.UNCOUPLE)

    @property
    def on_arrival(self) -> bool:
        return self in (MoveKind.UNCOUPLE, MoveKind.FINISHER)


@dataclass(frozen=True, slots=True)
class Move:
    """Units going between platform and yard. It is on time from `earliest` to `latest`."""

    kind: MoveKind
    station: str
    trip: str
    units: tuple[str, ...]
    time: int
    earliest: int
    latest: int

    @property
    def key(self) -> tuple[str, MoveKind]:
        """What makes it the same move in another plan."""
        return self.trip, self.kind


def in_order(moves: Iterable[Move]) -> tuple[Move, ...]:
    return tuple(sorted(moves, key=attrgetter("time", "station", "trip", "kind")))


@dataclass(frozen=True)
class Announced:
    """The changes that had been made known when a plan was made. Undoing them has a price."""

    compositions: Mapping[str, Composition] = field(default_factory=dict)
    turnarounds: frozenset[tuple[str, str]] = frozenset()


@dataclass(frozen=True)
class Plan:
    starts: Mapping[str, str]
    """The station where each unit begins the day."""
    formations: Mapping[str, tuple[str, ...]]
    """The units of each trip that is not blocked, head first. None at all is a cancellation."""
    connections: tuple[Connection, ...]
    """One at each end of every trip that runs, starters and finishers included."""
    moves: tuple[Move, ...]
    blocked: frozenset[str] = frozenset()
    disruptions: tuple[Disruption, ...] = ()
    """Every version so far. Those in force have no `until`."""
    now: int | None = None
    """The moment from which this plan revises the day. None for a plan of the whole day."""
    announced: Announced = field(default_factory=Announced)
    terms: Terms = field(default_factory=Terms)
    pins: tuple[Pin, ...] = ()
    delays: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """Seconds, for each late trip: on leaving, on arriving at the next station, and so on."""
    waits: frozenset[tuple[str, str]] = frozenset()
    """Turnarounds whose departure waits for the late arrival."""
    released: frozenset[str] = frozenset()
    """Trips that notice does not bind, because the news made their units impossible."""
    since: int | None = None
    """The time of the day's first report. Until then, the day ran to the reference plan."""
    yards: Mapping[str, YardPlan] = field(default_factory=dict)
    """How the moves are carried out, at each station whose tracks are known."""
    holds: Mapping[str, int] = field(default_factory=dict)
    """The trips that wait for their shunting, and until when."""

    @cached_property
    def reached(self) -> int | None:
        """How far the day has come. That is past `now` after a delay that changed only times."""
        times = [self.now, *(time for d in self.disruptions for time in (d.known_at, d.until))]
        return max((time for time in times if time is not None), default=None)

    @cached_property
    def after(self) -> Mapping[str, Connection]:
        return by_trip_end(self.connections)[0]

    @cached_property
    def before(self) -> Mapping[str, Connection]:
        return by_trip_end(self.connections)[1]

    @property
    def cancelled(self) -> list[str]:
        return [trip for trip, units in self.formations.items() if not units]

    def since_or(self, now: int) -> int:
        """The `since` of a plan that revises this one."""
        return now if self.since is None else self.since

    def units(self, trip: str) -> tuple[str, ...]:
        return self.formations.get(trip, ())

    def connections_at(self, trips: Iterable[str]) -> list[Connection]:
        """Those at either end of these trips, each once."""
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
        """The units of one of its trips that go to the yard there, or come from it."""
        units = self.formations.get(trip, ())
        others = connection.departures if trip in connection.arrivals else connection.arrivals
        if others and self.formations.get(others[0]) == units and not connection.via_yard:
            return ()
        staying = self.staying(connection)
        return tuple([unit for unit in units if unit not in staying])

    def duties(self, timetable: Timetable) -> Duties:
        """The trips of each unit, in order."""
        return _duties(self.starts, self.formations, timetable)

    def evening(self, fleet: Fleet, timetable: Timetable) -> Counter[tuple[str, str]]:
        """How many units end the day at each station, by type."""
        return Counter(
            (
                timetable.trips[duty[-1]].destination if duty else self.starts[unit],
                fleet.units[unit].type,
            )
            for unit, duty in self.duties(timetable).items()
        )


@by_identity
def other_formations(one: Formations, other: Formations) -> frozenset[str]:
    return frozenset(() if one is other else (trip for trip, _ in one.items() ^ other.items()))


_latest_duties: list[tuple[Formations, Timetable, Duties]] = []


@by_identity
def _duties(starts: Mapping[str, str], formations: Formations, timetable: Timetable) -> Duties:
    """A plan mostly differs little from the last one that was asked, so that answer is patched."""
    trips: Iterable[Trip] | None = None
    kept: Duties = {}
    units = set(starts)
    for before, its_timetable, known in _latest_duties[-1:]:
        if (its_timetable.original or its_timetable) is (
            timetable.original or timetable
        ) and known.keys() == starts.keys():
            changed = other_formations(formations, before) | timetable.changed_trips(its_timetable)
            units = set().union(*(f.get(t, ()) for f in (formations, before) for t in changed))
            names = changed.union(*(known.get(unit, ()) for unit in units)) & timetable.trips.keys()
            trips = sorted(
                map(timetable.trips.__getitem__, names), key=attrgetter("departure", "id")
            )
            kept = known
    duties: dict[str, list[str]] = {unit: [] for unit in starts if unit in units}
    for trip in timetable.in_order if trips is None else trips:
        for unit in formations.get(trip.id, ()):
            if unit in duties:
                duties[unit].append(trip.id)
    _latest_duties[:] = [(formations, timetable, found := {**kept, **duties})]
    return found
