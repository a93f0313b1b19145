"""Pins are what a dispatcher requires of every plan. Their names and fields are public."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

from rescheduler.railway.errors import InputError, unknown
from rescheduler.railway.fleet import Composition, Fleet
from rescheduler.railway.network import Network
from rescheduler.railway.timetable import Timetable


@dataclass(frozen=True, kw_only=True)
class Pin:
    """A pin is a hard constraint set by hand. It lapses when one of its trips is blocked."""

    kind: ClassVar[str]
    id: str = ""
    trips: tuple[str, ...] = ()
    """The trips that it is about. They are filled in when it is reported."""

    def resolve(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        """Return a copy that uses the scenario's own codes, or raise if it does not fit."""
        raise InputError("a pin must be of one of the kinds")

    def located(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        """The earlier name of `resolve`."""
        return self.resolve(network, fleet, timetable)


@dataclass(frozen=True)
class TurnPin(Pin):
    """At a station, one train must turn onto another, or must not."""

    kind = "turn"
    train: str
    station: str
    onto: str
    forbid: bool = field(default=False, kw_only=True)

    def resolve(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        code = network.station(self.station).code
        ends = (
            timetable.trip_at(self.train, code, arriving=True),
            timetable.trip_at(self.onto, code),
        )
        return replace(self, station=code, trips=tuple(trip.id for trip in ends))

    def __str__(self) -> str:
        return f"{self.train} must{' not' * self.forbid} turn onto {self.onto} at {self.station}"


@dataclass(frozen=True)
class CompositionPin(Pin):
    """A train must leave a station with these unit types, head first, or must not."""

    kind = "composition"
    train: str
    station: str
    unit_types: Composition
    forbid: bool = field(default=False, kw_only=True)

    def resolve(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        code = network.station(self.station).code
        names = {name.casefold(): name for name in fleet.types}
        if not self.unit_types:
            raise InputError("a composition needs at least one unit type")
        for name in self.unit_types:
            if name.strip().casefold() not in names:
                raise unknown("unit type", name, fleet.types)
        types = tuple(names[name.strip().casefold()] for name in self.unit_types)
        trips = (timetable.trip_at(self.train, code).id,)
        return replace(self, station=code, unit_types=types, trips=trips)

    def __str__(self) -> str:
        types = "+".join(self.unit_types)
        return f"{self.train} must{' not' * self.forbid} leave {self.station} with {types}"


@dataclass(frozen=True)
class DutyLock(Pin):
    """A unit runs exactly the trips that it has in the plan in force when it is locked."""

    kind = "duty_lock"
    unit: str

    def resolve(self, network: Network, fleet: Fleet, timetable: Timetable) -> Self:
        return replace(self, unit=fleet.unit(self.unit).id)

    def __str__(self) -> str:
        return f"unit {self.unit} must keep its duty"


PIN_KINDS: dict[str, type[Pin]] = {kind.kind: kind for kind in (TurnPin, CompositionPin, DutyLock)}
