"""Disruptions are the facts about the day that a plan has to work around.

Their names and fields are public, and are also those of the gRPC messages and of the plan file.
docs/extending.md says how to add a kind.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import ClassVar, Self, assert_never, cast, get_args

from rescheduler.railway.clock import DAWN, DAY, DAY_END, MINUTE, Window, clock
from rescheduler.railway.errors import InputError
from rescheduler.railway.fleet import Fleet
from rescheduler.railway.network import Network
from rescheduler.railway.timetable import Call, Timetable, Trip, natural, route_trip

ALL_TRAINS = "all"
"""In `let_clear`, every train that is past its last turning station."""


@dataclass(frozen=True, kw_only=True)
class Disruption:
    """This is the base class of all kinds, and an instance is one version of a disruption.

    An update is a new version under the same id. A plan keeps the old version too, since that
    explains what happened while it was in force.
    """

    kind: ClassVar[str]
    id: str = ""
    sent_at: int | None = None
    """When its sender wrote it. A message that is older than the version in force is ignored."""
    known_at: int | None = None
    """When it was reported. It has no effect on trains that had left by then."""
    until: int | None = None
    """When it was withdrawn, or replaced by a newer version."""

    def resolve(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        """Return a copy that uses the scenario's own codes, or raise if it does not fit."""
        raise InputError("a disruption must be of one of the kinds")

    def located(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        """The earlier name of `resolve`."""
        return self.resolve(network, fleet, timetable)

    def says_the_same(self, other: "Disruption") -> bool:
        """Whether both describe the same fact, whatever their ids and times of reporting."""
        return self._content() == other._content()

    def _content(self) -> "Disruption":
        return replace(self, id="", sent_at=None, known_at=None, until=None)

    def held_at(self, time: int) -> bool:
        """Whether this version was in force then."""
        known = self.known_at is None or self.known_at <= time
        return known and (self.until is None or time < self.until)


class _Period:
    start: int
    end: int | None


@dataclass(frozen=True, kw_only=True)
class Lasting(Disruption, _Period):
    """A disruption with a `start`, and an `end` that is None while nobody knows it."""

    assumed_end: int | None = None
    """The end that the plan assumes while the real one is unknown. It is set on reporting."""

    def __post_init__(self) -> None:
        if self.start >= DAY_END or self.window.end <= 0:
            raise InputError("the disruption lies outside the scenario's service day")

    @property
    def window(self) -> Window:
        return Window(
            self.start, next(t for t in (self.end, self.assumed_end, 2 * DAY_END) if t is not None)
        )

    @property
    def effect(self) -> range:
        """The part of its period in which this version was in force."""
        first = max(self.start, DAWN if self.known_at is None else self.known_at)
        return range(
            first, self.window.end if self.until is None else min(self.window.end, self.until)
        )

    @property
    def period(self) -> str:
        return f"{clock(self.start)}-{'?' if self.end is None else clock(self.end)}"

    def _content(self) -> Disruption:
        return Disruption._content(replace(self, assumed_end=None))


class _OnLine:
    """A mixin for the kinds that apply to the line between two stations."""

    from_station: str
    to_station: str

    def ends(self, network: Network) -> tuple[str, str]:
        one, other = network.station(self.from_station), network.station(self.to_station)
        if one is other:
            raise InputError(f"a line needs two different stations, not {one.code} twice")
        network.path(one.code, other.code)
        return one.code, other.code

    def stretch(self, network: Network) -> list[str]:
        """The stations along the line, by the same path whichever end is named first."""
        way = network.path(*sorted((self.from_station, self.to_station)))
        return way if way[0] == self.from_station else way[::-1]


def _trains_let_clear(names: tuple[str, ...], timetable: Timetable) -> tuple[str, ...]:
    """The trains in one order and each once, or `ALL_TRAINS` alone."""
    trains = {name.strip() for name in names}
    everyone = {name for name in trains if name.casefold() == ALL_TRAINS}
    for train in sorted(trains - everyone):
        timetable.of_train(train)
    return (ALL_TRAINS,) if everyone else tuple(sorted(trains, key=natural))


def _told_to_clear(trains: tuple[str, ...]) -> str:
    if not trains:
        return ""
    return f", letting {'all trains' if ALL_TRAINS in trains else ' and '.join(trains)} clear"


@dataclass(frozen=True)
class Blockage(Lasting, _OnLine):
    """No train may enter the line between two stations, or only a few."""

    kind = "blockage"
    from_station: str
    to_station: str
    start: int = field()
    end: int | None = field()
    one_way: bool = field(default=False, kw_only=True)
    """Only trains from `from_station` towards `to_station` are stopped."""
    trains_per_hour: int = field(default=0, kw_only=True)
    """How many trains an hour still get through, in each direction that is blocked."""
    obstruction: tuple[str, ...] = field(default=(), kw_only=True)
    """The two stations between which the trouble is. Trains on the line drive away from there."""
    let_clear: tuple[str, ...] = field(default=(), kw_only=True)
    """The trains under way that drive on through the line, or `ALL_TRAINS` alone."""

    def resolve(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        if not 0 <= self.trains_per_hour <= 60:
            raise InputError(f"trains an hour must be from 0 to 60, not {self.trains_per_hour}")
        one, other = self.ends(network)
        found = replace(self, from_station=one, to_station=other)
        return replace(
            found,
            obstruction=found._obstruction_on(network),
            let_clear=_trains_let_clear(self.let_clear, timetable),
        )

    def _obstruction_on(self, network: Network) -> tuple[str, ...]:
        """The codes of the obstruction's stations, in the order of the line."""
        codes, line = (
            [network.station(text).code for text in self.obstruction],
            self.stretch(network),
        )
        if codes and (len(codes) != 2 or codes[0] == codes[1]):
            raise InputError(
                f"an obstruction lies between two different stations, not {'-'.join(codes)}"
            )
        if outside := [code for code in codes if code not in line]:
            raise InputError(
                f"the obstruction must lie within the blocked line, {'-'.join(line)}, "
                f"and {outside[0]} does not"
            )
        return tuple(sorted(codes, key=line.index))

    @property
    def spares_trains_under_way(self) -> bool:
        """Whether every train that is too far to be cut drives on, and so none is stranded."""
        return bool(self.trains_per_hour) or ALL_TRAINS in self.let_clear

    def _content(self) -> Disruption:
        ends = self.from_station, self.to_station
        one, other = ends if self.one_way else sorted(ends)
        place = tuple(sorted(self.obstruction))
        return Lasting._content(
            replace(self, from_station=one, to_station=other, obstruction=place)
        )

    def __str__(self) -> str:
        line = f"{self.from_station}{'>' if self.one_way else '-'}{self.to_station}"
        left = f" to {self.trains_per_hour} trains an hour" if self.trains_per_hour else ""
        place = f", obstructed at {'-'.join(self.obstruction)}" if self.obstruction else ""
        return f"{line} blocked{left} {self.period}{place}{_told_to_clear(self.let_clear)}"


@dataclass(frozen=True)
class ClosedStation(Lasting):
    """No train may arrive at a station, leave it or pass it."""

    kind = "closed_station"
    station: str
    start: int = field()
    end: int | None = field()
    let_clear: tuple[str, ...] = field(default=(), kw_only=True)
    """The trains under way that drive on through the station, or `ALL_TRAINS` alone."""

    def resolve(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        code = network.station(self.station).code
        return replace(self, station=code, let_clear=_trains_let_clear(self.let_clear, timetable))

    @property
    def spares_trains_under_way(self) -> bool:
        """Whether every train that is too far to be cut drives on, and so none is stranded."""
        return ALL_TRAINS in self.let_clear

    def __str__(self) -> str:
        return f"{self.station} closed {self.period}{_told_to_clear(self.let_clear)}"


@dataclass(frozen=True)
class ShuntingBan(Lasting):
    """No units may be coupled or uncoupled. With `yard_closed`, no whole train moves either."""

    kind = "shunting_ban"
    station: str
    start: int = field()
    end: int | None = field()
    yard_closed: bool = field(default=False, kw_only=True)

    def resolve(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        return replace(self, station=network.station(self.station).code)

    def __str__(self) -> str:
        what = "yard closed" if self.yard_closed else "no shunting"
        return f"{what} at {self.station} {self.period}"


@dataclass(frozen=True)
class ClosedTrack(Lasting):
    """No shunting may use a track, switch or crossing. Units that stand on it are shut in."""

    kind = "closed_track"
    station: str
    track: str
    start: int = field()
    end: int | None = field()

    def resolve(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        code, yard = network.yard(self.station)
        return replace(self, station=code, track=yard.part(self.track).name)

    def __str__(self) -> str:
        return f"track {self.track} at {self.station} closed {self.period}"


@dataclass(frozen=True)
class AbsentWorker(Lasting):
    """A member of a yard's staff is not there."""

    kind = "absent_worker"
    station: str
    worker: str
    start: int = field()
    end: int | None = field()

    def resolve(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        code, yard = network.yard(self.station)
        return replace(self, station=code, worker=yard.worker(self.worker).name)

    def __str__(self) -> str:
        return f"{self.worker} at {self.station} absent {self.period}"


@dataclass(frozen=True)
class DemandChange(Lasting, _OnLine):
    """Trips that leave in the period and use the line have `factor` times their passengers."""

    kind = "demand_change"
    from_station: str
    to_station: str
    start: int = field()
    end: int | None = field()
    factor: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "factor", float(self.factor))

    def resolve(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        if not 0 <= self.factor <= 100:
            raise InputError(f"the factor on demand must be from 0 to 100, not {self.factor:g}")
        one, other = self.ends(network)
        return replace(self, from_station=one, to_station=other)

    def __str__(self) -> str:
        return (
            f"demand on {self.from_station}-{self.to_station} times {self.factor:g} {self.period}"
        )


@dataclass(frozen=True)
class FailedUnit(Lasting):
    """A unit leaves service at its next turning station. Without an end, for the whole day."""

    kind = "failed_unit"
    unit: str
    start: int = field()
    end: int | None = None

    def resolve(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        return replace(self, unit=fleet.unit(self.unit).id)

    def __str__(self) -> str:
        return f"unit {self.unit} failed {self.period.removesuffix('-?')}"


@dataclass(frozen=True)
class CancelledTrain(Disruption):
    """A train does not run, or not between two of its stations."""

    kind = "cancelled_train"
    train: str
    from_station: str = ""
    to_station: str = ""

    def resolve(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        one, other = (
            text and network.station(text).code for text in (self.from_station, self.to_station)
        )
        found = replace(self, train=self.train.strip(), from_station=one, to_station=other)
        found.trips(timetable)
        return found

    def trips(self, timetable: Timetable) -> list[Trip]:
        trips = timetable.of_train(self.train)
        if self.from_station:
            first = timetable.call(self.train, self.from_station)[0]
            trips = trips[trips.index(first) :]
        reaching = [
            k for k, t in enumerate(trips) if any(c.station == self.to_station for c in t.calls[1:])
        ]
        if self.to_station and not reaching:
            raise InputError(f"train {self.train} does not go on to {self.to_station}")
        return list(trips[: reaching[0] + 1] if reaching else trips)

    def __str__(self) -> str:
        part = (
            f" {self.from_station}-{self.to_station}"
            if self.from_station or self.to_station
            else ""
        )
        return f"train {self.train}{part} cancelled"


@dataclass(frozen=True)
class Stop:
    """A call of an extra train at a station."""

    station: str
    arrival: int
    departure: int


@dataclass(frozen=True)
class ExtraTrain(Disruption):
    """A train that is not in the timetable. It begins and ends where trains can turn."""

    kind = "extra_train"
    train: str
    stops: tuple[Stop, ...]
    demand_first: int = 0
    demand_second: int = 0

    def resolve(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        stops = tuple(
            replace(stop, station=network.station(stop.station).code) for stop in self.stops
        )
        if not self.train.strip() or len(stops) < 2:
            raise InputError("an extra train needs a number and at least two stops")
        if stops[0].departure < 0 or stops[-1].arrival >= DAY_END:
            raise InputError(f"train {self.train} lies outside the scenario's service day")
        for stop in (stops[0], stops[-1]):
            if not network.stations[stop.station].turn:
                raise InputError(f"a train cannot begin or end at {stop.station}")
        found = replace(self, train=self.train.strip(), stops=stops)
        found.trips(network, 0)
        return found

    def trips(self, network: Network, number: int) -> list[Trip]:
        """Cut the train into trips at its turning stations. `number` makes their ids unique."""
        calls = [Call(stop.station, stop.arrival, stop.departure) for stop in self.stops]
        ends = [k for k, call in enumerate(calls) if network.stations[call.station].turn]
        demand = self.demand_first, self.demand_second
        return [
            route_trip(
                network,
                f"extra{number}.{k}-{self.train}",
                self.train,
                "extra",
                calls[k : last + 1],
                demand,
            )
            for k, last in pairwise(ends)
        ]

    def __str__(self) -> str:
        first, last = self.stops[0], self.stops[-1]
        return (
            f"extra train {self.train} {first.station} {clock(first.departure)} to {last.station}"
        )


@dataclass(frozen=True)
class Delay(Disruption):
    """A train leaves a station `delay` seconds late, or arrives that late if it ends there."""

    kind = "delay"
    train: str
    station: str
    delay: int

    def resolve(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        if not 0 <= self.delay <= DAY // 2:
            raise InputError(
                f"a delay must be from 0 to 12 hours, not {self.delay / MINUTE:g} minutes"
            )
        found = replace(self, train=self.train.strip(), station=network.station(self.station).code)
        timetable.call(found.train, found.station)
        return found

    def __str__(self) -> str:
        return f"train {self.train} {round(self.delay / MINUTE, 1):g} min late at {self.station}"


AnyDisruption = (
    Blockage
    | ClosedStation
    | ShuntingBan
    | ClosedTrack
    | AbsentWorker
    | DemandChange
    | FailedUnit
    | CancelledTrain
    | ExtraTrain
    | Delay
)
"""The closed set of kinds.

Code that has to know every kind matches on this union and ends in `assert_never`, so mypy names it
when a kind is added. A day has thousands of delays, so a loop matches `Delay` first.
"""

KINDS: dict[str, type[Disruption]] = {kind.kind: kind for kind in get_args(AnyDisruption)}
"""Each class by the name that it has in the plan file and on the wire."""


def by_kind(disruption: Disruption) -> AnyDisruption:
    """The same object, typed for an exhaustive `match`."""
    return cast("AnyDisruption", disruption)


def each_by_kind(disruptions: Iterable[Disruption]) -> Iterable[AnyDisruption]:
    """The same objects, typed for an exhaustive `match` at no cost for each."""
    return cast("Iterable[AnyDisruption]", disruptions)


def shunting_ban(disruption: Disruption, network: Network) -> tuple[str, range, bool] | None:
    """The station and period in which a disruption stops all coupling and uncoupling, if it does.

    The third value says whether it also stops whole trains from entering and leaving the yard.
    """
    match d := by_kind(disruption):
        case ShuntingBan():
            return (d.station, d.effect, d.yard_closed) if d.effect else None
        case ClosedTrack():
            cuts_off_yard = d.effect and network.yards[d.station].hangs_on(d.track)
            return (d.station, d.effect, True) if cuts_off_yard else None
        case (
            Blockage()
            | ClosedStation()
            | CancelledTrain()
            | ExtraTrain()
            | Delay()
            | FailedUnit()
            | DemandChange()
            | AbsentWorker()
        ):
            return None
        case _:
            assert_never(d)


def out_of_service(disruptions: Iterable[Disruption], now: int) -> dict[str, int]:
    """Map each unit that is out of service at `now` to the time at which it is back."""
    failures = [d for d in disruptions if isinstance(d, FailedUnit) and now in d.effect]
    return {d.unit: d.effect.stop for d in sorted(failures, key=lambda d: d.effect.stop)}
