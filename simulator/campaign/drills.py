"""The drills of a campaign: a blockage of every line at several hours, or recorded disruptions."""

import hashlib
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rescheduler.api import Blockage, InputError, clock
from rescheduler.formats.notation import parse_line
from rescheduler.railway.clock import HOUR, MINUTE
from rescheduler.railway.scenario import Scenario
from simulator.events import Closure, Event, Recording
from simulator.sources.disruptions import ArchiveFilter, recorded
from simulator.sources.runs import Unmatched
from simulator.sources.synthetic import lines_of


@dataclass(frozen=True)
class Drill:
    """A drill is one disruption, played on an otherwise undisturbed day."""

    name: str
    line: str
    start: int
    end: int
    events: tuple[Event, ...]

    @property
    def key(self) -> str:
        """The key is the same for the same closures, on any machine and in any release."""
        told = "\n".join(f"{event.at} {_without_obstructions(event)}" for event in self.events)
        return hashlib.sha256(f"{self.name}\n{told}".encode()).hexdigest()[:16]


def _without_obstructions(event: Event) -> Event:
    news = (replace(n, obstruction=()) if isinstance(n, Blockage) else n for n in event.news)
    return replace(event, news=tuple(news))


def blockages(
    scenario: Scenario, lines: Sequence[str], hours: Sequence[int], minutes: int, seed: int
) -> list[Drill]:
    """Block each line in each hour, from a seeded minute, with an end known from the start."""
    drills = []
    for ends in dict.fromkeys(parse_line(scenario.network, t) for t in lines) or lines_of(scenario):
        if ends[0] == ends[1]:
            raise InputError(f"a line needs two different stations, not {ends[0]} twice")
        scenario.network.path(*ends)
        for hour in dict.fromkeys(hours):
            line = "-".join(ends)
            start = hour * HOUR + random.Random(f"{seed} {line} {hour}").randrange(60) * MINUTE
            end = start + minutes * MINUTE
            event = Event(start, (Blockage(*ends, start, end),))
            drills.append(Drill(f"{line}@{clock(start)}-{clock(end)}", line, start, end, (event,)))
    return drills


def recorded_drills(
    path: Path, scenario: Scenario, wanted: ArchiveFilter, times_in: str | None
) -> tuple[list[Drill], Recording]:
    """Make a drill of each row of the disruptions archive, at the row's time of day."""
    drills, recording = [], Recording(path.name)
    for own in recorded(path, scenario, wanted, recording, times_in):
        try:
            events = tuple(own.events(scenario, wanted.extent))
        except Unmatched as reason:
            recording.skipped.add(str(reason), f"{own.place}: {own.id} on {own.start.date()}")
            continue
        places = (item for item in events[0].news if isinstance(item, Closure))
        line = " ".join(
            "-".join(sorted((c.from_station, c.to_station)))
            if isinstance(c, Blockage)
            else c.station
            for c in places
        )
        drills.append(Drill(f"{own.id} of {own.start.date()}", line, *own.period(), events))
        recording.applied += 1
    return drills, recording


def sample(drills: Sequence[Drill], count: int, seed: int) -> list[Drill]:
    chosen = random.Random(seed).sample(range(len(drills)), min(count, len(drills)))
    return [drills[k] for k in sorted(chosen)]
