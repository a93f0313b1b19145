"""Special workings are the changes that a plan itself makes to the timetable.

Their names and fields are public: they are also those of the wire and of the plan file.
"""

from dataclasses import dataclass
from enum import StrEnum

from rescheduler.railway.disruption import Stop


@dataclass(frozen=True)
class Division:
    """A trip is divided at a station on its way, so that its train can end or restart there.

    The first part keeps the trip's id, and the train runs through from it to the second.
    """

    trip: str
    station: str
    call: int
    """The position of that station on the trip, from 0 at its origin. Passing points count."""
    rest: str
    """The id of the second part."""


@dataclass(frozen=True)
class SpecialRun:
    """A trip that is in no timetable: an empty run, or a stranded train's way back."""

    trip: str
    train: str
    stops: tuple[Stop, ...]
    """Every station on its way. It stops only at the first and the last."""
    after: str = ""
    """The trip whose train goes back as this one, with its passengers. Empty for an empty run."""


@dataclass(frozen=True)
class Workings:
    """All special workings of a plan. They are applied in the order of these fields."""

    divisions: tuple[Division, ...] = ()
    endings: tuple[str, ...] = ()
    """The trips after which a train ends, although the timetable has it run on."""
    runs: tuple[SpecialRun, ...] = ()

    @property
    def last_trips(self) -> frozenset[str]:
        """The trips with which trains end early: those with an ending, and the ways back."""
        return frozenset((*self.endings, *(run.trip for run in self.runs if run.after)))

    def __bool__(self) -> bool:
        return bool(self.divisions or self.endings or self.runs)


NO_WORKINGS = Workings()


class StrandedAction(StrEnum):
    ENDS = "ends"
    """It ends at a turning station on its way."""
    GOES_BACK = "goes_back"
    """It reverses, and runs back to the last turning station that it passed."""
    WAITS = "waits"
    """It stands until the line or station reopens."""


@dataclass(frozen=True)
class StrandedTrain:
    """A train that was under way towards a blocked section or a closed station, and its orders."""

    trip: str
    train: str
    station: str
    """Where it ends, reverses or waits."""
    action: StrandedAction
    time: int
    """When it comes to a stand."""
    cause: str
    """The id of the disruption."""
    event: int = 0
    """For a train that waits: the position in `Plan.delays` of the event that has to wait."""
    until: int | None = None
    """For a train that waits: the earliest time of that event."""
