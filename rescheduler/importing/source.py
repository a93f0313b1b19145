"""A published timetable, as any reader hands it over."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Leg:
    """From one stop to the next. Two services with an equal leg are one train there."""

    origin: str
    departure: int
    destination: str
    arrival: int
    train: str = field(compare=False)
    apart: str = ""
    """Keeps it from being equal to the leg of another service."""


@dataclass(frozen=True)
class Service:
    series: str
    long_distance: bool
    legs: tuple[Leg, ...]
    mode: str = ""
    """Rail, metro or tram. Empty for a Dutch train, which gets Dutch stock."""
    block: str = ""
    """Services of one block are run by the same stock."""


@dataclass
class Source:
    name: str
    services: list[Service] = field(default_factory=list)
    station_names: dict[str, str] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    dropped: list[tuple[str, str, str]] = field(default_factory=list)
    """The series, the train and the reason, for everything that was left out."""
    left_out: list[str] = field(default_factory=list)
    """Notes on what was not even looked at."""
    sections: set[frozenset[str]] = field(default_factory=set)
    """Pairs of stations that are known to be neighbours."""
