"""A timetable consists of trips, and of the connections that hand stock from one to the next."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from itertools import accumulate, compress, filterfalse, pairwise
from operator import attrgetter, is_not
from typing import Any, NamedTuple

from rescheduler.railway.cache import CacheOwner, reduce_to_fields
from rescheduler.railway.clock import HOUR, clock
from rescheduler.railway.errors import InputError
from rescheduler.railway.network import Movement, Network
from rescheduler.railway.side import Side

ONE_TRACK = 10
"""The most trains in an hour that one track is taken to carry."""


@dataclass(frozen=True, slots=True)
class Call:
    """A call is a train's visit to a station, whether it stops or passes through."""

    station: str
    arrival: int
    departure: int
    stops: bool = True


@dataclass(frozen=True)
class Trip:
    """A trip is a stretch of a train's run on which its composition cannot change."""

    id: str
    train: str
    series: str
    origin: str
    departure: int
    departure_side: Side
    destination: str
    arrival: int
    arrival_side: Side
    calls: tuple[Call, ...]
    """Every station on the way, both ends and passing points included."""
    km: float
    max_length: float | None
    """The length of the shortest platform that it stops at."""
    demand_first: int
    demand_second: int
    families: frozenset[str]
    """The families that should run it. Empty allows all."""
    late: tuple[int, int] = (0, 0)
    """How much of its departure and arrival time is delay."""
    substitutes: frozenset[str] = frozenset()
    """Other families that may run it in a revised plan, at a price."""
    empty: bool = False
    """Whether it is an empty run. That takes no passengers, and so is never a cancellation."""

    @property
    def passengers(self) -> int:
        return self.demand_first + self.demand_second

    @cached_property
    def events(self) -> tuple[int, ...]:
        """The times of its departure, its arrival at the next station, its departure, and so on."""
        return tuple(time for call in self.calls for time in (call.arrival, call.departure))[1:-1]

    def delayed(self, late: tuple[int, ...]) -> "Trip":
        """The trip with each event so much later. The last result is kept, as it often recurs."""
        if (known := self._last_delayed.get(late)) is None:
            around = (late[0], *late, late[-1])
            calls = tuple(
                Call(c.station, c.arrival + around[2 * k], c.departure + around[2 * k + 1], c.stops)
                for k, c in enumerate(self.calls)
            )
            times = calls[0].departure, calls[-1].arrival
            known = replace(
                self, calls=calls, departure=times[0], arrival=times[1], late=(late[0], late[-1])
            )
            self._last_delayed.clear()
            self._last_delayed[late] = known
        return known

    @cached_property
    def passages(self) -> "Mapping[str, list[Passage]]":
        """Its arrivals and departures, by station."""
        return _passages([self])

    @cached_property
    def _last_delayed(self) -> dict[tuple[int, ...], "Trip"]:
        return {}

    def __str__(self) -> str:
        return f"{self.train} ({self.origin} {clock(self.departure)} to {self.destination})"


def route_trip(
    network: Network,
    trip_id: str,
    train: str,
    series: str,
    listed: Sequence[Call],
    demand: tuple[int, int] = (0, 0),
    families: frozenset[str] = frozenset(),
) -> Trip:
    """Lay a trip along the network, timing the stations that it passes by their distance."""
    calls = [listed[0]]
    for here, there in pairwise(listed):
        if here.station == there.station:
            raise InputError(f"train {train} runs from {here.station} to {here.station} itself")
        if there.arrival < here.departure:
            raise InputError(
                f"train {train} arrives at {there.station} ({clock(there.arrival)}) "
                f"before it leaves {here.station} ({clock(here.departure)})"
            )
        if there.departure < there.arrival:
            raise InputError(
                f"train {train} leaves {there.station} ({clock(there.departure)}) "
                f"before it arrives there ({clock(there.arrival)})"
            )
        path = network.path(here.station, there.station)
        distances = list(accumulate(network.km(*section) for section in pairwise(path)))
        for station, km in zip(path[1:-1], distances, strict=False):
            moment = here.departure + round((there.arrival - here.departure) * km / distances[-1])
            calls.append(Call(station, moment, moment, stops=False))
        calls.append(there)
    first, last = calls[0], calls[-1]
    if last.arrival == first.departure:
        raise InputError(f"train {train} takes no time from {first.station} to {last.station}")
    for before, call, after in zip(calls, calls[1:], calls[2:], strict=False):
        sides = {network.side(call.station, other.station) for other in (before, after)}
        if call.stops and len(sides) == 1:
            raise InputError(
                f"train {train} reverses at {call.station}; end the trip there and begin another"
            )
    platforms = [network.stations[c.station].platform_length for c in calls if c.stops]
    return Trip(
        id=trip_id,
        train=train,
        series=series,
        origin=first.station,
        departure=first.departure,
        departure_side=network.side(first.station, calls[1].station),
        destination=last.station,
        arrival=last.arrival,
        arrival_side=network.side(last.station, calls[-2].station),
        calls=tuple(calls),
        km=sum(network.km(a.station, b.station) for a, b in pairwise(calls)),
        max_length=min((length for length in platforms if length is not None), default=None),
        demand_first=demand[0],
        demand_second=demand[1],
        families=families,
    )


def natural(number: str) -> tuple[int, str]:
    """A key that sorts train and series numbers as people do: 600 before 1600."""
    return len(number), number


def reverses(arrival: Trip, departure: Trip) -> bool:
    """Whether stock leaves by the side it came in, so that its last unit becomes its first."""
    return arrival.arrival_side is departure.departure_side


@dataclass(frozen=True, order=True)
class Turn:
    """A turn pattern: at this station, one series turns onto another after so many seconds."""

    station: str
    from_series: str
    to_series: str
    dwell: int


def turn_pattern(arrival: Trip, departure: Trip) -> Turn:
    dwell = departure.departure - departure.late[0] - arrival.arrival + arrival.late[1]
    return Turn(arrival.destination, arrival.series, departure.series, dwell)


class ConnectionKind(StrEnum):
    THROUGH = "through"
    TURNAROUND = "turnaround"
    SPLIT = "split"
    COMBINE = "combine"
    STARTER = "starter"
    FINISHER = "finisher"


SHAPES = {
    ConnectionKind.THROUGH: (1, 1),
    ConnectionKind.TURNAROUND: (1, 1),
    ConnectionKind.SPLIT: (1, 2),
    ConnectionKind.COMBINE: (2, 1),
    ConnectionKind.STARTER: (0, 1),
    ConnectionKind.FINISHER: (1, 0),
}
"""How many arrivals and departures each kind of connection has."""


@dataclass(frozen=True, slots=True)
class Connection:
    """A connection passes stock from arriving to departing trips at one station.

    The first departure of a split takes the front of the arriving train. The first arrival of a
    combine becomes the front of the departing train.
    """

    kind: ConnectionKind
    arrivals: tuple[str, ...]
    departures: tuple[str, ...]
    pooled: bool = False
    """Whether it is a turnaround made for a disruption, which pays the pool costs."""
    via_yard: tuple[str, ...] = ()
    """Units that are uncoupled and coupled again, and so are in both trains without staying."""

    def __post_init__(self) -> None:
        arrivals, departures = SHAPES[self.kind]
        if (len(self.arrivals), len(self.departures)) != (arrivals, departures):
            raise InputError(
                f"a {self.kind} connection has {arrivals} arriving and {departures} departing "
                f"trips, not {len(self.arrivals)} and {len(self.departures)}"
            )

    @property
    def carries_passengers(self) -> bool:
        return self.kind in (ConnectionKind.THROUGH, ConnectionKind.SPLIT, ConnectionKind.COMBINE)

    @property
    def trips(self) -> tuple[str, ...]:
        return self.arrivals + self.departures


class Connections(tuple[Connection, ...], CacheOwner):
    """A tuple of connections with its indexes, shared by the plans and timetables that have it."""

    @staticmethod
    def of(connections: tuple[Connection, ...]) -> "Connections":
        """The tuple itself if it already is one, so that its indexes are kept."""
        return connections if isinstance(connections, Connections) else Connections(connections)

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)

    @cached_property
    def after(self) -> Mapping[str, Connection]:
        """The connection at the arrival of each trip."""
        return {trip: c for c in self for trip in c.arrivals}

    @cached_property
    def before(self) -> Mapping[str, Connection]:
        """The connection at the departure of each trip."""
        return {trip: c for c in self for trip in c.departures}

    @cached_property
    def turnarounds(self) -> frozenset[tuple[str, str]]:
        """The arriving and the departing trip of each turnaround."""
        turning = (c for c in self if c.kind is ConnectionKind.TURNAROUND)
        return frozenset((c.arrivals[0], c.departures[0]) for c in turning)


class Passage(NamedTuple):
    """A train coming into a station or leaving it, whether it stops there or not."""

    time: int
    movement: Movement
    neighbour: str
    trip: str


class SectionTraffic(NamedTuple):
    """The trains that run over one section in one direction."""

    hops: list[tuple[int, Trip, int]]
    """When each trip enters the section, and the index of that hop in the trip, in order."""
    longest: int
    """The longest running time over the section."""
    busy: bool
    """Whether the section has more trains than one track carries."""


def _published_time(trip: Trip) -> int:
    return trip.departure - trip.late[0]


def _passages(trips: Iterable[Trip]) -> dict[str, list[Passage]]:
    found = defaultdict(list)
    for trip in trips:
        for here, there in pairwise(trip.calls):
            found[here.station].append(
                Passage(here.departure, Movement.DEPART, there.station, trip.id)
            )
            found[there.station].append(
                Passage(there.arrival, Movement.ARRIVE, here.station, trip.id)
            )
    return dict(found)


@dataclass(frozen=True)
class Timetable(CacheOwner):
    """A timetable has the trips and connections of a day, as published or as amended.

    A trip end without a connection is a starter or a finisher.
    """

    trips: Mapping[str, Trip]
    connections: tuple[Connection, ...]
    original: "Timetable | None" = field(default=None, compare=False, repr=False)
    """The published timetable that this one amends. Its indexes need only be patched."""
    changed: frozenset[str] = field(default=frozenset(), compare=False, repr=False)
    """The trips that are not as in the original."""

    __reduce__ = reduce_to_fields

    def __post_init__(self) -> None:
        object.__setattr__(self, "connections", Connections.of(self.connections))

    @cached_property
    def in_order(self) -> tuple[Trip, ...]:
        """Trips by departure, so that each comes after those it takes stock from."""
        trips: Iterable[Trip] = self.trips.values()
        if self.original:
            # This list is nearly in order already, which makes it much quicker to sort.
            trips = [trip for trip in self.original.in_order if trip.id not in self.changed]
            trips += [self.trips[name] for name in self.changed]
        return tuple(sorted(trips, key=attrgetter("departure", "id")))

    def changed_trips(self, other: "Timetable") -> set[str]:
        """The trips that differ between two versions of the same published timetable."""
        names = list(self.changed | other.changed)
        ours, theirs = (map(own.trips.get, names) for own in (self, other))
        return set(compress(names, map(is_not, ours, theirs)))

    def leaving_from(self, time: int) -> tuple[Trip, ...]:
        return self.in_order[bisect_left(self.in_order, time, key=attrgetter("departure")) :]

    def passages(self, station: str) -> list[Passage]:
        """The arrivals and departures at a station, in order of time."""
        if station not in self._in_station:
            if self.original:
                kept = self.original.passages(station)
                names = self.changed.intersection(map(attrgetter("trip"), kept)) | self._added
                found = [p for name in names for p in self.trips[name].passages.get(station, ())]
                others = (passage for passage in kept if passage.trip not in names)
                self._in_station[station] = sorted([*others, *found]) if found else kept
            else:
                self._in_station[station] = sorted(self._all_passages.get(station, ()))
        return self._in_station[station]

    @cached_property
    def _in_station(self) -> dict[str, list[Passage]]:
        return {}

    @cached_property
    def _all_passages(self) -> dict[str, list[Passage]]:
        return _passages(self.trips.values())

    @cached_property
    def _added(self) -> frozenset[str]:
        known = self.original.trips if self.original else self.trips
        return frozenset(filterfalse(known.__contains__, self.changed))

    def through(self, line: Sequence[str]) -> list[Trip]:
        """The trips that use any section of a line, or its only station, in order of departure."""
        ends = pairwise(line) if line[1:] else [(line[0], "")]
        names = {
            p.trip for one, other in ends for p in self.passages(one) if other in (p.neighbour, "")
        }
        return sorted(map(self.trips.__getitem__, names), key=attrgetter("departure", "id"))

    @cached_property
    def trip_ends(self) -> frozenset[str]:
        """The stations at which trips begin or end."""
        trips = map(self.trips.__getitem__, self._added if self.original else self.trips)
        own = frozenset(code for trip in trips for code in (trip.origin, trip.destination))
        return own | self.original.trip_ends if self.original else own

    @cached_property
    def trains(self) -> frozenset[str]:
        if self.original:
            return self.original.trains.union(self.trips[name].train for name in self._added)
        return frozenset(trip.train for trip in self.trips.values())

    @cached_property
    def after(self) -> Mapping[str, Connection]:
        return Connections.of(self.connections).after

    @cached_property
    def before(self) -> Mapping[str, Connection]:
        return Connections.of(self.connections).before

    @cached_property
    def as_published(self) -> tuple[Trip, ...]:
        """The trips in the order that they have without delays."""
        return tuple(sorted(self.in_order, key=_published_time))

    def track(self, here: str, there: str) -> SectionTraffic:
        """The trains over a section in one direction."""
        if self.original and not any(here in self.trips[name].passages for name in self.changed):
            return self.original.track(here, there)
        if (here, there) not in self._tracks:
            leaving = (p for p in self.passages(here) if p.movement is Movement.DEPART)
            hops = [
                (time, trip, k)
                for time, _, neighbour, name in leaving
                if neighbour == there
                for trip in [self.trips[name]]
                for k, call in enumerate(trip.calls[:-1])
                if (call.station, call.departure) == (here, time)
            ]
            longest = max((trip.events[2 * k + 1] - time for time, trip, k in hops), default=0)
            hourly = Counter(time // HOUR for time, _, _ in hops)
            busy = max(hourly.values(), default=0) > ONE_TRACK
            self._tracks[here, there] = SectionTraffic(hops, longest, busy)
        return self._tracks[here, there]

    @cached_property
    def _tracks(self) -> dict[tuple[str, str], SectionTraffic]:
        return {}

    @cached_property
    def _by_train(self) -> Mapping[str, list[Trip]]:
        """The trips of each train. An amended timetable lists only the numbers of extra trains."""
        trains, trips = defaultdict(list), [self.trips[name] for name in sorted(self._added)]
        if original := self.original:
            for train in original.trains & {trip.train for trip in trips}:
                trips += [self.trips[trip.id] for trip in original.of_train(train)]
        for trip in sorted(trips, key=_published_time) if original else self.as_published:
            trains[trip.train].append(trip)
        return dict(trains)

    def of_train(self, train: str) -> list[Trip]:
        if self.original and train.strip() not in self._by_train:
            return [self.trips[trip.id] for trip in self.original.of_train(train)]
        if train.strip() not in self._by_train:
            raise InputError(f'unknown train "{train}"')
        return self._by_train[train.strip()]

    def call(self, train: str, station: str) -> tuple[Trip, int]:
        """The trip and event at which a train first leaves a station, or else arrives there."""
        trips = self.of_train(train)
        found = [
            (t, 2 * k) for t in trips for k, c in enumerate(t.calls[:-1]) if c.station == station
        ]
        found += [(t, len(t.events) - 1) for t in trips if t.destination == station]
        if not found:
            raise InputError(f"train {train} does not come to {station}")
        return found[0]

    def trip_at(self, train: str, station: str, arriving: bool = False) -> Trip:
        for trip in self.of_train(train):
            if (trip.destination if arriving else trip.origin) == station:
                return trip
        raise InputError(
            f"no trip of train {train} {'ends' if arriving else 'begins'} at {station}"
        )

    def station_of(self, connection: Connection) -> str:
        if connection.arrivals:
            return self.trips[connection.arrivals[0]].destination
        return self.trips[connection.departures[0]].origin
