"""The signals keep the simulated trains out of blocked sections and closed stations.

They go by the ground truth, whatever the server orders, and share no code with its traffic rules or
its checker. A train that is between two stations reaches the next, unless that one is closed.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile
from math import ceil
from typing import NamedTuple

from rescheduler.railway.clock import HOUR
from rescheduler.railway.disruption import ALL_TRAINS, Blockage, ClosedStation
from rescheduler.railway.network import Network
from simulator.events import Closure


class SectionRun(NamedTuple):
    """A train ran from one station to the next."""

    here: str
    there: str
    left: int


@dataclass(frozen=True)
class Approach:
    """A train is about to leave a station for the next, or to arrive there."""

    train: str
    here: str
    there: str
    timetabled: int
    """When the timetable has it leave."""
    running_times: tuple[int, int]
    """The least and the timetabled time to the next station."""
    behind: Sequence[SectionRun]
    """The train's way so far, the last section first."""
    set_out: int | None
    """When it began its run from a turning station. It is None if that run begins here."""
    missed: Sequence[SectionRun] = ()
    """The timetabled way to here, the last section first, if it was cancelled for lack of stock."""


def _spares_all(closure: Closure) -> bool:
    """A line that some trains still get through strands none that it is too late to turn."""
    partial = isinstance(closure, Blockage) and closure.trains_per_hour > 0
    return partial or ALL_TRAINS in closure.let_clear


class Signals:
    """The signals of one simulated day. They remember the trains let onto a partly blocked line."""

    def __init__(self, network: Network, closures: Sequence[Closure]) -> None:
        self._closures = closures
        self._guarding: dict[tuple[str, str], list[Closure]] = defaultdict(list)
        self._places: dict[Closure, dict[str, int]] = {}
        self._entries: dict[tuple[str, bool], list[tuple[int, int]]] = defaultdict(list)
        for own in closures:
            if isinstance(own, Blockage):
                line = own.stretch(network)
                self._places[own] = {code: k for k, code in enumerate(line)}
                sections = [*pairwise(line), *(() if own.one_way else pairwise(line[::-1]))]
            else:
                ends = [(s.one, s.other) for s in network.sections]
                sections = [way for e in ends if own.station in e for way in (e, (e[1], e[0]))]
            for section in sections:
                self._guarding[section].append(own)

    def guard(self, here: str, there: str) -> bool:
        """Tell whether any closure of the day concerns this section, in this direction."""
        return (here, there) in self._guarding

    def clear_at(
        self, train: Approach, time: int, arriving: bool = False
    ) -> tuple[int, Closure | None]:
        """Return the first moment from `time` when the train may go on, and what first held it.

        It is to leave its station, or else `arriving` at the next.
        """
        cause, red_until = None, self._red_outside if arriving else self._red_until
        while True:
            for own in self._guarding[train.here, train.there]:
                if (later := red_until(own, train, time)) > time:
                    time, cause = later, cause or own
                    break
            else:
                return time, cause

    def passed(self, train: Approach, time: int) -> None:
        """Note that the train has left, and so may have used a path on a partly blocked line."""
        for own in self._guarding[train.here, train.there]:
            if isinstance(own, Blockage) and not self._on_line(own, train.behind):
                entry = self._entry(own, train, time)
                if entry[0] in own.effect:
                    self._entries[own.id, self._goes_up(own, train)].append(entry)

    def _red_until(self, closure: Closure, train: Approach, time: int) -> int:
        """Return the time at which to ask again, which is `time` if the train may go."""
        if not closure.held_at(time) or train.train in closure.let_clear:
            return time
        if isinstance(closure, ClosedStation):
            return self._at_station(closure, train, time)
        if time not in closure.effect or self._is_let_clear(closure, train, time):
            return time
        on_line = self._on_line(closure, train.behind)
        if on_line and _spares_all(closure):
            return time
        if closure.trains_per_hour:
            return min(self._next_path(closure, train, time), closure.effect.stop)
        if on_line and on_line[-1].left < self._began(closure) and self._leads_away(closure, train):
            return time
        return closure.effect.stop

    def _red_outside(self, closure: Closure, train: Approach, time: int) -> int:
        is_closed = isinstance(closure, ClosedStation) and closure.station == train.there
        if not is_closed or time not in closure.effect or train.train in closure.let_clear:
            return time
        return time if self._is_let_clear(closure, train, time) else closure.effect.stop

    def _at_station(self, closure: ClosedStation, train: Approach, time: int) -> int:
        """A train does not set off for a closed station until it would find it open."""
        least, usual = (0, 0) if train.here == closure.station else train.running_times
        soonest = max(time + least, train.timetabled + usual)
        if soonest not in closure.window or time + usual not in closure.window:
            return time
        if self._is_let_clear(closure, train, soonest):
            return time
        reopens = closure.window.end - usual
        return reopens if closure.until is None else min(reopens, closure.until)

    def _is_let_clear(self, closure: Closure, train: Approach, time: int) -> bool:
        """Tell whether the train had set out before anyone knew of a closure at this time."""
        if not _spares_all(closure) or train.set_out is None:
            return False
        # An order to let all trains clear is itself news, and frees those that stand waiting.
        reports = (own for own in self._reports(closure) if _spares_all(own))
        return not any(
            time in own.window and (own.known_at or 0) <= train.set_out for own in reports
        )

    def _reports(self, closure: Closure) -> list[Closure]:
        return [own for own in self._closures if own.id == closure.id]

    def _began(self, closure: Closure) -> int:
        """Return the time since which the closure has been in force without a break."""
        began = closure.effect.start
        for own in reversed(self._reports(closure)):
            if own.effect.start < began <= own.effect.stop:
                began = own.effect.start
        return began

    def _on_line(self, blockage: Blockage, way: Sequence[SectionRun]) -> list[SectionRun]:
        """Return the sections of the blocked line that a train has just come by."""
        place = self._places[blockage]
        return list(takewhile(lambda run: run.here in place and run.there in place, way))

    def _entry(self, blockage: Blockage, train: Approach, time: int) -> tuple[int, int]:
        """Return when a train comes onto the line, and when it is timetabled to.

        One that begins on the line after a cancellation runs in the path of its cancelled part.
        """
        missed = self._on_line(blockage, train.missed)
        earlier = train.timetabled - missed[-1].left if missed else 0
        return time - earlier, train.timetabled - earlier

    def _goes_up(self, blockage: Blockage, train: Approach) -> bool:
        return self._places[blockage][train.here] < self._places[blockage][train.there]

    def _leads_away(self, blockage: Blockage, train: Approach) -> bool:
        place = self._places[blockage]
        if not (ends := [place[code] for code in blockage.obstruction if code in place]):
            return False
        here = place[train.here]
        return here >= max(ends) if self._goes_up(blockage, train) else here <= min(ends)

    def _next_path(self, blockage: Blockage, train: Approach, time: int) -> int:
        """Trains keep their distance, but a late one keeps the path that the timetable gave it."""
        apart = ceil(HOUR / blockage.trains_per_hour)
        enters, due = self._entry(blockage, train, time)
        if enters not in blockage.effect:
            return time
        in_the_way = (
            entered + apart
            for entered, timetabled in self._entries[blockage.id, self._goes_up(blockage, train)]
            if abs(entered - enters) < apart and abs(timetabled - due) < apart
        )
        return time + max(in_the_way, default=enters) - enters
