"""The ground truth is what really happens on a day, worked out from its events alone."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import assert_never

from rescheduler.api import InputError
from rescheduler.railway.clock import DAY_END
from rescheduler.railway.disruption import (
    AbsentWorker,
    Blockage,
    CancelledTrain,
    ClosedStation,
    ClosedTrack,
    Delay,
    DemandChange,
    Disruption,
    ExtraTrain,
    FailedUnit,
    ShuntingBan,
    by_kind,
)
from rescheduler.railway.scenario import Scenario
from simulator.events import Closure, Event


class GroundTruth:
    """The ground truth is all of the day's delays, failures and closures."""

    def __init__(self, scenario: Scenario, events: Iterable[Event]) -> None:
        self._scenario = scenario
        self.delays: dict[str, dict[str, Delay]] = defaultdict(dict)
        self.closures: list[Closure] = []
        """Each report of a closure, which holds from its `known_at` to its `until`.

        One without an end lasts until the next word of it. If none comes, it lasts for the
        scenario's `assumed_duration`.
        """
        self._failed: dict[str, tuple[str, range]] = {}
        self._named: dict[str, Disruption] = {}
        for event in events:
            for item in event.news:
                if isinstance(item, Disruption):
                    with suppress(InputError):  # The server refuses it too.
                        self._take(item, event.at)
            for name in (*event.end, *event.withdraw):
                self._end(name, event.at)
            for own in self.delays.values() if event.withdraw else ():
                for code, delay in list(own.items()):
                    if (delay.id or f"delay-{delay.train}") in event.withdraw:
                        del own[code]
        self.failures: dict[str, list[range]] = defaultdict(list)
        for unit, period in self._failed.values():
            self.failures[unit].append(period)
        for k, last in enumerate(self.closures):
            if last.end is None and last.until is None:
                assumed = last.effect.start + scenario.rules.assumed_duration
                self.closures[k] = replace(last, assumed_end=assumed)

    def _take(self, item: Disruption, now: int) -> None:
        scenario = self._scenario
        match news := by_kind(item):
            case Delay():
                self.delays[news.train][scenario.network.station(news.station).code] = news
            case FailedUnit():
                period = range(max(news.start, now), news.end or 2 * DAY_END)
                unit = scenario.fleet.unit(news.unit).id
                self._failed.setdefault(name := self._name(news), (unit, period))
                if news.id:
                    self._failed[name] = unit, period
            case Blockage() | ClosedStation():
                found = news.resolve(scenario.network, scenario.fleet, scenario.timetable)
                name = self._name(found)
                if not any(
                    own.id == name and own.until is None and own.says_the_same(found)
                    for own in self.closures
                ):
                    self._end(name, now)
                    self.closures.append(replace(found, id=name, known_at=now))
            case (
                CancelledTrain()
                | ExtraTrain()
                | DemandChange()
                | ShuntingBan()
                | ClosedTrack()
                | AbsentWorker()
            ):
                self._name(news)  # These reach the trains through the server's orders.
            case _:
                assert_never(news)

    def _name(self, item: Disruption) -> str:
        """Return the id by which a later event can end a disruption: its own, or d1, d2 and on."""
        same = (name for name, own in self._named.items() if own.says_the_same(item))
        free = (name for k in count(1) if (name := f"d{k}") not in self._named)
        name = item.id or next(same, "") or next(free)
        self._named[name] = item
        return name

    def _end(self, name: str, now: int) -> None:
        if name in self._failed:
            unit, period = self._failed[name]
            self._failed[name] = unit, range(period.start, min(period.stop, now))
        for k, own in enumerate(self.closures):
            if own.id == name and own.until is None:
                self.closures[k] = replace(own, until=now)
