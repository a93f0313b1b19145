"""Finds a path for an empty run: a way over open lines, timed into the gaps between other trains.

The times at which a run can pass each station form a few spans. They are carried from section to
section through the gaps, so a path is found whenever its way has one.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from itertools import accumulate, pairwise
from operator import attrgetter
from typing import NamedTuple

from rescheduler.railway.clock import DAY_END, HOUR, MINUTE, clock
from rescheduler.railway.disruption import Blockage, ClosedStation, Disruption, Stop
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip
from rescheduler.railway.workings import SpecialRun
from rescheduler.traffic.ways import Hop, Way, Ways

CRAWL = 5 * MINUTE
"""How much longer than the slowest published train a run may take over a section."""

_NEVER = 4 * DAY_END

_Span = tuple[int, int]
"""A first and a last second, both included."""
_Stopping = tuple[bool, bool]
"""Whether a train stops at the station before a section, and at the one after it."""


class _Passing(NamedTuple):
    """A train on a section."""

    enters: int
    leaves: int
    stopping: _Stopping
    trip: str


class _Gap(NamedTuple):
    """A run that enters a section in one span and leaves it in the other hinders no train."""

    first_in: int
    last_in: int
    first_out: int
    last_out: int


class _Leg(NamedTuple):
    """A section of a way, with the running times and the gaps that a run has there."""

    least: int
    most: int
    gaps: Sequence[_Gap]

    def gaps_entered(self, first: int, last: int) -> Iterator[_Gap]:
        gaps = self.gaps
        for k in range(bisect_left(gaps, first, key=attrgetter("last_in")), len(gaps)):
            if gaps[k].first_in > last:
                return
            yield gaps[k]

    def exits(self, entries: Iterable[_Span], until: int) -> list[_Span]:
        """When a run that enters at one of these times can leave."""
        return _merged(
            (
                max(max(first, gap.first_in) + self.least, gap.first_out),
                min(min(last, gap.last_in) + self.most, gap.last_out, until),
            )
            for first, last in entries
            for gap in self.gaps_entered(first, last)
        )

    def entries(self, exits: Iterable[_Span], since: int) -> list[_Span]:
        """When a run can enter, so as to leave at one of these times."""
        return _merged(
            (
                max(max(first, gap.first_out) - self.most, gap.first_in, since),
                min(min(last, gap.last_out) - self.least, gap.last_in),
            )
            for first, last in exits
            for gap in self.gaps_entered(first - self.most, last - self.least)
            if gap.first_out <= last and first <= gap.last_out
        )


class EmptyPaths:
    """Times empty runs among the trips of a day that are not blocked."""

    def __init__(
        self, day: Scenario, blocked: AbstractSet[str], disruptions: Iterable[Disruption]
    ) -> None:
        self._day, self._blocked, self._ways = day, blocked, Ways.of(day)
        self._no_entry: dict[Hop, list[range]] = defaultdict(list)
        self._no_exit: dict[Hop, list[range]] = defaultdict(list)
        self._closures: list[tuple[range, frozenset[Hop]]] = []
        for d in disruptions:
            if isinstance(d, Blockage | ClosedStation) and d.effect:
                self._close(d)
        self._reserved: dict[Hop, list[_Passing]] = defaultdict(list)
        self._names: set[str] = set()
        self._legs: dict[Hop, dict[_Stopping, _Leg]] = defaultdict(dict)
        self._detours: dict[tuple[str, frozenset[Hop]], Mapping[str, Way]] = {}

    def sources(self, station: str) -> list[tuple[str, int]]:
        """The turning stations with a way to this one and its least running time, nearest first."""
        return [(origin, way.seconds) for origin, way in self._ways.to(station).items()]

    def latest(
        self, origin: str, destination: str, not_before: int, arrive_by: int
    ) -> SpecialRun | None:
        """The path that leaves last, of those within these times."""
        arrive_by = min(arrive_by, DAY_END - 1)
        paths = (
            (way, _latest(self._legs_of(way), leaving, arrive_by))
            for way, leaving in self._choices(origin, destination, not_before, arrive_by)
        )
        found = [(way, times) for way, times in paths if times]
        return self._run(*max(found, key=lambda path: path[1][0])) if found else None

    def earliest(
        self, origin: str, destination: str, not_before: int, arrive_by: int
    ) -> SpecialRun | None:
        """The path that arrives first. It leaves as late as that allows, rather than crawl."""
        arrive_by = min(arrive_by, DAY_END - 1)
        paths = (
            (way, _earliest(self._legs_of(way), leaving, arrive_by))
            for way, leaving in self._choices(origin, destination, not_before, arrive_by)
        )
        found = [(way, times) for way, times in paths if times]
        return self._run(*min(found, key=lambda path: path[1][-1])) if found else None

    def reserve(self, run: SpecialRun) -> None:
        """Make later paths keep clear of this run."""
        self._names.add(run.trip)
        for k, (here, there) in enumerate(pairwise(run.stops)):
            hop, stopping = (here.station, there.station), (k == 0, k == len(run.stops) - 2)
            self._reserved[hop].append(_Passing(here.departure, there.arrival, stopping, run.trip))
            self._legs.pop(hop, None)

    def is_clear(self, trip: Trip) -> bool:
        """Whether an empty run of the day still has open lines and its gaps."""
        return all(
            any(
                gap.first_in <= here.departure <= gap.last_in
                and gap.first_out <= there.arrival <= gap.last_out
                for gap in self._gaps(
                    (here.station, there.station), (here.stops, there.stops), but=trip.id
                )
            )
            for here, there in pairwise(trip.calls)
        )

    def _close(self, closure: Blockage | ClosedStation) -> None:
        if isinstance(closure, Blockage):
            hops = list(pairwise(closure.stretch(self._day.network)))
            hops += [] if closure.one_way else [(there, here) for here, there in hops]
            for hop in hops:
                self._no_entry[hop].append(closure.effect)
        else:
            hops = [hop for hop in self._ways.lines if closure.station in hop]
            for hop in hops:
                periods = self._no_entry if hop[0] == closure.station else self._no_exit
                periods[hop].append(closure.effect)
        self._closures.append((closure.effect, frozenset(hops)))

    def _choices(
        self, origin: str, destination: str, not_before: int, arrive_by: int
    ) -> Iterator[tuple[Way, _Span]]:
        """The ways to try, quickest first, each with the times at which it may be started."""
        not_before = max(0, not_before)
        direct = self._ways.to(destination).get(origin)
        if not direct or not_before + direct.seconds > arrive_by:
            return
        yield direct, (not_before, arrive_by)
        closures = [
            (period, hops)
            for period, hops in self._closures
            if period.start <= arrive_by and not_before < period.stop
        ]
        if not (shut := [period for period, hops in closures if not hops.isdisjoint(direct.hops)]):
            return
        # A run goes round only while the direct way is closed.
        first = max(not_before, min(period.start for period in shut) - direct.seconds)
        last = max(period.stop for period in shut) - 1
        moments = {first, *(time for period, _ in closures for time in (period.start, period.stop))}
        together = [[hops for period, hops in closures if time in period] for time in moments]
        together.append([hops for _, hops in closures])
        avoided = {frozenset[Hop]().union(*sets) for sets in together if sets}
        for closed in avoided:
            if (destination, closed) not in self._detours:
                self._detours[destination, closed] = self._ways.avoiding(destination, closed)
        detours = {self._detours[destination, closed].get(origin, direct) for closed in avoided}
        for way in sorted(detours - {direct}, key=attrgetter("seconds", "stations")):
            yield way, (first, last)

    def _legs_of(self, way: Way) -> list[_Leg]:
        legs, hops = [], way.hops
        for k, hop in enumerate(hops):
            known, stopping = self._legs[hop], (k == 0, k == len(hops) - 1)
            if stopping not in known:
                line = self._ways.lines[hop]
                gaps = self._gaps(hop, stopping)
                known[stopping] = _Leg(line.quickest, line.slowest + CRAWL, gaps)
            legs.append(known[stopping])
        return legs

    def _gaps(self, hop: Hop, stopping: _Stopping, but: str = "") -> list[_Gap]:
        """The gaps on a section while it is open, in order of entry."""
        timetable, headway = self._day.timetable, self._day.rules.line_headway
        trains = [
            _Passing(enters, there.arrival, (trip.calls[k].stops, there.stops), trip.id)
            for enters, trip, k in timetable.track(*hop).hops
            if trip.id not in self._blocked
            for there in [trip.calls[k + 1]]
        ]
        # A busy line has other tracks for the trains that stop elsewhere.
        busy = (timetable.original or timetable).track(*hop).busy
        trains = sorted(
            train
            for train in (*trains, *self._reserved.get(hop, ()))
            if train.trip != but and (not busy or train.stopping == stopping)
        )
        enter, leave = [train.enters for train in trains], [train.leaves for train in trains]
        ahead_out = accumulate(leave, max, initial=-_NEVER)
        behind_out = [*accumulate(reversed(leave), min, initial=_NEVER)][::-1]
        no_entry, no_exit = self._no_entry.get(hop, ()), self._no_exit.get(hop, ())
        return [
            _Gap(*entering, *leaving)
            for (ahead, behind), out_after, out_before in zip(
                pairwise([-_NEVER, *enter, _NEVER]), ahead_out, behind_out, strict=True
            )
            for entering in _outside(ahead + headway, behind - headway, no_entry)
            for leaving in _outside(out_after + headway, out_before - headway, no_exit)
        ]

    def _run(self, way: Way, times: Sequence[int]) -> SpecialRun:
        plain = f"empty-{way.stations[0]}-{way.stations[-1]}-{clock(times[0]).replace(':', '')}"
        name, number = plain, 1
        while name in self._names or name in self._day.timetable.trips:
            number += 1
            name = f"{plain}-{number}"
        stops = (Stop(code, time, time) for code, time in zip(way.stations, times, strict=True))
        return SpecialRun(name, name, tuple(stops))


def _latest(legs: Sequence[_Leg], leaving: _Span, arrive_by: int) -> list[int]:
    """The time at each station of the path that leaves last. Empty if there is no path."""
    ahead = list(accumulate((leg.least for leg in legs), initial=0))
    last = min(leaving[1], arrive_by - ahead[-1])
    for reach in _widening(last - leaving[0]):
        since = last - reach
        feasible = [[(since + ahead[-1], arrive_by)]]
        for leg, least in zip(reversed(legs), reversed(ahead[:-1]), strict=True):
            feasible.append(leg.entries(feasible[-1], since + least))
        if starts := _on_minutes((first, min(final, last)) for first, final in feasible.pop()):
            times = [starts[-1][1]]
            for leg, spans in zip(legs, reversed(feasible), strict=True):
                exits = leg.exits([(times[-1], times[-1])], arrive_by)
                common = ((max(a, c), min(b, d)) for a, b in exits for c, d in spans)
                times.append(_merged(common)[0][0])
            return times
    return []


def _earliest(legs: Sequence[_Leg], leaving: _Span, arrive_by: int) -> list[int]:
    """The time at each station of the path that arrives first. Empty if there is no path."""
    ahead = list(accumulate((leg.least for leg in legs), initial=0))
    first = leaving[0]
    for reach in _widening(arrive_by - ahead[-1] - first):
        gaps = legs[0].gaps_entered(*(span := (first, min(leaving[1], first + reach))))
        spans = _on_minutes((max(first, g.first_in), min(span[1], g.last_in)) for g in gaps)
        for leg, least in zip(legs, ahead[1:], strict=True):
            spans = leg.exits(spans, first + reach + least)
        if spans:
            return _latest(legs, leaving, spans[0][0])
    return []


def _widening(slack: int) -> Iterator[int]:
    """Ever more of the slack. Most paths lie close by, and a short search is quicker."""
    reach = HOUR // 2
    while reach < slack:
        yield reach
        reach *= 4
    if slack >= 0:
        yield slack


def _merged(spans: Iterable[_Span]) -> list[_Span]:
    """The same times, in order and without overlap or empty spans."""
    merged: list[_Span] = []
    for first, last in sorted(spans):
        if first > last:
            continue
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = merged[-1][0], max(last, merged[-1][1])
        else:
            merged.append((first, last))
    return merged


def _on_minutes(spans: Iterable[_Span]) -> list[_Span]:
    """The spans, shortened to begin and end on whole minutes."""
    return _merged((first + -first % MINUTE, last - last % MINUTE) for first, last in spans)


def _outside(first: int, last: int, periods: Iterable[range]) -> list[_Span]:
    """What is left of a span without these periods."""
    spans = [(first, last)] if first <= last else []
    for period in periods:
        parts = (((a, min(b, period.start - 1)), (max(a, period.stop), b)) for a, b in spans)
        spans = [(a, b) for pair in parts for a, b in pair if a <= b]
    return spans
