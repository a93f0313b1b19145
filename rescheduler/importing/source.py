"""A published timetable, as any reader hands it over."""

from collections.abc import Iterable
from dataclasses import dataclass, field

EXAMPLES = 5


@dataclass(frozen=True, slots=True)
class Leg:
    """From one stop to the next. Two services with an equal leg are one train there."""

    origin: str
    departure: int
    destination: str
    arrival: int
    train: str = field(compare=False)


@dataclass(frozen=True)
class Service:
    series: str
    long_distance: bool
    legs: tuple[Leg, ...]


@dataclass
class Source:
    name: str
    services: list[Service] = field(default_factory=list)
    station_names: dict[str, str] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    dropped: list[tuple[str, str, str]] = field(default_factory=list)
    """The series, the train and the reason, for everything that was left out."""


def some(names: Iterable[str]) -> str:
    """A few examples, for a note."""
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:EXAMPLES]) + (" and more" if len(distinct) > EXAMPLES else "")
