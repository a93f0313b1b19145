"""Events are what the simulator reports to a server, and recordings say where they came from."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby
from operator import attrgetter
from typing import Any

from rescheduler.api import Blockage, ClosedStation, Delay, Disruption, Pin
from rescheduler.railway.disruption import ALL_TRAINS

EXAMPLES = 3

Closure = Blockage | ClosedStation


@dataclass(frozen=True)
class Event:
    """An event is one report to the server, at a time of the simulated day.

    One without any content only tells the time, so that an assumed end is put off.
    """

    at: int
    news: tuple[Disruption | Pin, ...] = ()
    end: tuple[str, ...] = ()
    withdraw: tuple[str, ...] = ()
    unpin: tuple[str, ...] = ()
    place: str = field(default="", compare=False)
    """Error messages name this as the event's source."""

    def __str__(self) -> str:
        undone = (f"{v} {name}" for v in ("end", "withdraw", "unpin") for name in getattr(self, v))
        delays = [item for item in self.news if isinstance(item, Delay)]
        if len(delays) <= EXAMPLES:
            return "; ".join([*map(str, self.news), *undone]) or "still closed"
        others = (str(item) for item in self.news if not isinstance(item, Delay))
        return "; ".join([*others, *undone, f"{len(delays)} delays"])

    @property
    def has_only_delays(self) -> bool:
        undoes = self.end or self.withdraw or self.unpin
        return bool(self.news) and not undoes and all(isinstance(item, Delay) for item in self.news)

    def letting_all_clear(self) -> "Event":
        """Return the event with all trains under way let through each of its closures."""
        news = (
            replace(item, let_clear=(ALL_TRAINS,)) if isinstance(item, Closure) else item
            for item in self.news
        )
        return replace(self, news=tuple(news))

    def parts(self) -> list["Event"]:
        """Split the event into events of one item each."""
        return [
            Event(self.at, place=self.place, **{kind: (item,)})
            for kind in ("news", "end", "withdraw", "unpin")
            for item in getattr(self, kind)
        ]


def merged(events: Iterable[Event], interval: int = 0) -> list[Event]:
    """Sort the events and merge simultaneous ones. Delays wait for the next whole `interval`."""

    def moment(event: Event) -> int:
        return event.at + -event.at % interval if interval and event.has_only_delays else event.at

    found = []
    for at, group in groupby(sorted(sorted(events, key=attrgetter("at")), key=moment), key=moment):
        own = list(group)
        # Only the last delay of a train counts. Every other item has a key of its own.
        items = enumerate(item for event in own for item in event.news)
        news = {item.train if isinstance(item, Delay) else k: item for k, item in items}
        undone = ([n for e in own for n in getattr(e, v)] for v in ("end", "withdraw", "unpin"))
        end, withdraw, unpin = map(tuple, undone)
        found.append(Event(at, tuple(news.values()), end, withdraw, unpin, own[0].place))
    return found


@dataclass
class Reasons:
    """Counts things by their reason, and keeps the first few of each."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def add(self, reason: str, example: object, count: int = 1) -> None:
        self.counts[reason] += count
        if len(self.examples[reason]) < EXAMPLES:
            self.examples[reason].append(str(example))

    def record(self) -> list[dict[str, Any]]:
        return [
            {"reason": reason, "count": count, "examples": self.examples[reason]}
            for reason, count in self.counts.most_common()
        ]

    def lines(self, verb: str) -> list[str]:
        return [
            f"  {verb}: {count:,} {reason} ({'; '.join(self.examples[reason])})"
            for reason, count in self.counts.most_common()
        ]


@dataclass
class Recording:
    """A recording holds the events of one source, and counts each row as applied or skipped."""

    name: str
    noun: str = "rows"
    synthetic: bool = False
    events: list[Event] = field(default_factory=list)
    applied: int = 0
    """This many rows match the scenario. A row that says nothing new makes no event."""
    skipped: Reasons = field(default_factory=Reasons)
    remarks: Reasons = field(default_factory=Reasons)
    """These are about rows that were applied, but not exactly as written."""

    @property
    def rows(self) -> int:
        return self.applied + self.skipped.counts.total()

    def record(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "synthetic": self.synthetic,
            "rows": self.rows,
            "applied": self.applied,
            "skipped": self.skipped.record(),
            "remarks": self.remarks.record(),
        }

    def text(self) -> str:
        head = f"{self.name}: {self.applied:,} of {self.rows:,} {self.noun} apply."
        return "\n".join([head, *self.skipped.lines("Skipped"), *self.remarks.lines("Applied")])
