"""Every timetable reader hands over its result in these classes."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class TimetableLeg:
    """A train's run from one stop to the next. Services with an equal leg are one train there."""

    origin: str
    departure: int
    destination: str
    arrival: int
    train: str = field(compare=False)
    apart: str = ""
    """A value that keeps this leg from being equal to the leg of another service."""


@dataclass(frozen=True)
class TrainService:
    """One train from its first stop to its last, as it is published."""

    series: str
    long_distance: bool
    legs: tuple[TimetableLeg, ...]
    mode: str = ""
    """Rail, metro or tram. Empty for a Dutch train, which gets Dutch stock."""
    block: str = ""
    """Its vehicle block. The services of one block are run by the same stock."""


@dataclass
class PublishedTimetable:
    """A published timetable, with notes on what its reader assumed and left out."""

    name: str
    services: list[TrainService] = field(default_factory=list)
    station_names: dict[str, str] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    dropped: list[tuple[str, str, str]] = field(default_factory=list)
    """The series, the train and the reason, for everything that was left out."""
    left_out: list[str] = field(default_factory=list)
    """Notes on what was not even looked at."""
    sections: set[frozenset[str]] = field(default_factory=set)
    """Pairs of stations that are known to be neighbours."""
