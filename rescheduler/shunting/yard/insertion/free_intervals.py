"""When one block can be driven along a route, or be served, given what is in the book."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from rescheduler.railway.clock import MINUTE
from rescheduler.railway.yard.layout import DRIVE, Service
from rescheduler.railway.yard.plan import Task
from rescheduler.shunting.intervals import (
    FOREVER,
    ClosedInterval,
    HalfOpenInterval,
    nearest,
    outside,
)
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.coupling import Gates
from rescheduler.shunting.yard.crew import Job
from rescheduler.shunting.yard.insertion.itinerary import Run, Treatment
from rescheduler.shunting.yard.insertion.reservations import Book
from rescheduler.shunting.yard.routes import Route, router
from rescheduler.shunting.yard.state import Place, Slot, place_of

TRIED_ENTRIES = 4


class Openings:
    def __init__(self, book: Book, gates: Gates, block: Block, staffed: bool) -> None:
        self._book, self._gates, self._block, self._staffed = book, gates, block, staffed
        self._day = book.outset.day
        self.router = router(self._day, block.types)
        self._trunks: dict[Route, bool] = {}

    def is_possible(self, route: Route, leaving: bool) -> bool:
        """Whether there is a time for the part that it shares with others from or to its train.

        That settles most routes at once, when the trouble is in the throat.
        """
        trunk = self.router.trunk(route, leaving)
        if trunk not in self._trunks:
            window = self._gates.ready(self._block.source), FOREVER
            self._trunks[trunk] = bool(self.free(trunk, window, [], leaving, not leaving))
        return self._trunks[trunk]

    def free(
        self,
        route: Route,
        window: ClosedInterval,
        shut: list[HalfOpenInterval],
        leaving: bool,
        home: bool,
    ) -> list[ClosedInterval]:
        """The starts of a shunt, which may be `leaving` its arrival or going `home`."""
        block, gates, (first, last) = self._block, self._gates, window
        train, target, taken = block.source.train, block.bound_for, list(shut)
        last = min(last, self._day.end - route.seconds)
        if train and leaving:
            last = min(last, train.latest)
            taken += gates.leaving(train, route)
        if target:
            last = min(last, target.latest, gates.due(target) - route.seconds)
        if target and home:
            first = max(first, target.earliest)
            taken += gates.joining(target, route)
        if not (free := outside((first, last), taken)):
            return free
        taken += self._book.in_the_way(route, window := (free[0][0], free[-1][1]))
        if (free := outside(window, taken)) and self._staffed:
            taken += self._book.crew.busy([DRIVE], Run(route, 0).job, (free[0][0], free[-1][1]))
            free = outside(window, taken)
        return free

    def turns(self, route: Route, leaving: bool, home: bool) -> int:
        """How many blocks of its train, yet to be placed, need a turn before it, or else after."""
        block, kin, stays = self._block, self._gates.neighbours, self._book.stays
        if home and block.target and kin.of_target[block.target.id][1:]:
            there = stays.get(place_of(self._day, block.target), ())
            placed = {s.block.position for s in there if s.joins and s.block.target is block.target}
            return kin.after(block, route.in_end, placed)
        if leaving and kin.of_source[block.source][1:]:
            there = stays.get(block.source.place, ())
            placed = {s.block.first for s in there if s.block.source is block.source}
            return kin.before(block, route.out_end, placed)
        return 0

    def suiting(
        self, route: Route, free: list[ClosedInterval], turns: int, home: bool, planned: int | None
    ) -> int:
        """The planned start, or else the first or the last, as far as that leaves those turns."""
        pace = max(self._gates.pace, route.seconds)
        if home:
            last = -_turn([(-last, -first) for first, last in reversed(free)], turns, pace)
            return last if planned is None else min(last, planned) if turns else planned
        first = _turn(free, turns, pace)
        return first if planned is None else max(first, planned) if turns else planned

    def entries(
        self, free: list[ClosedInterval], place: Place, seconds: int, wish: int
    ) -> list[tuple[int, int]]:
        """The best start between each two events on the track ahead, after the first of those."""
        if not free or free[0][0] == free[-1][1]:
            return [(0, first) for first, _ in free]
        events = sorted({-FOREVER, FOREVER, *(time - seconds for time in self._book.events(place))})
        found = []
        for since, until in pairwise(events):
            if since < free[-1][1] and free[0][0] <= until:
                own = [
                    (max(a, since + 1), min(b, until)) for a, b in free if a <= until and since < b
                ]
                if (start := nearest(own, wish)) is not None:
                    # Rather not one second after an event, or before one.
                    rounded = round(start / MINUTE) * MINUTE
                    rounded += MINUTE * (start - rounded) * (abs(start - rounded) == 1)
                    fits = abs(start % MINUTE - 30) == 29 and nearest(own, rounded) == rounded
                    found.append((since, rounded if fits and start != wish else start))
        return sorted(found, key=lambda entry: abs(entry[1] - wish))[:TRIED_ENTRIES]

    def treatments(
        self,
        due: Sequence[tuple[Slot, Service]],
        track: str,
        period: ClosedInterval,
        wished: Sequence[Task],
        exact: bool,
    ) -> Iterator[Treatment]:
        """Those that can be done on a track within a period, one after the other."""
        book, (ready, last) = self._book, period
        planned = [task for task in wished if task.track == track]
        for slot, service in due:
            task = next((task for task in planned if task.service == service.name), None)
            window = ready, last - service.seconds
            if task and exact:
                window = max(window[0], task.start), min(window[1], task.start)
            if not (facility := book.facility(service.name, track)) or window[0] > window[1]:
                continue
            taken = book.full(facility, service.seconds, window)
            if self._staffed or (exact and not task):
                taken += book.crew.busy(
                    service.skills, Job(0, service.seconds, track, track), window
                )
            if (
                start := nearest(outside(window, taken), task.start if task else ready)
            ) is not None:
                planned = [other for other in planned if other is not task]
                ready = start + service.seconds
                yield Treatment(slot, service, facility, track, start, task.staff if task else ())


def _turn(free: list[ClosedInterval], turns: int, pace: int) -> int:
    """The first start after so many others have had theirs, or else the last."""
    time = free[0][0]
    for _ in range(turns):
        time = next((max(a, time + pace) for a, b in free if b >= time + pace), free[-1][1])
    return time
