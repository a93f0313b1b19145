"""The fleet consists of train units, each of a type."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from rescheduler.railway.errors import named

Composition = tuple[str, ...]
"""Unit types in order: head first when moving, from the track's A end when standing."""


@dataclass(frozen=True)
class UnitType:
    """A type of train unit. Only types of one family can be coupled to each other."""

    name: str
    family: str
    carriages: int
    length: float
    seats_first: int
    seats_second: int
    cost: float = 1
    """The multiple of `unit_used` that is charged for using a unit of this type."""
    electric: bool = True


@dataclass(frozen=True)
class Unit:
    """A unit is a self-propelled set of carriages that is never taken apart."""

    id: str
    type: str
    station: str | None = None
    """Where it stands in the morning. None leaves that to the planning."""


@dataclass(frozen=True)
class Fleet:
    types: Mapping[str, UnitType]
    units: Mapping[str, Unit]

    def composition(self, units: Iterable[str]) -> Composition:
        return tuple([self.units[unit].type for unit in units])

    def unit(self, text: str) -> Unit:
        """Find a unit by its id, in any letter case."""
        return named("unit", text, self.units)

    def type_of(self, unit: str) -> UnitType:
        return self.types[self.units[unit].type]
