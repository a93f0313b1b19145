"""This module finds the times at which one block can be driven along a route, or be served."""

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
from rescheduler.shunting.yard.coupling import CouplingTimes
from rescheduler.shunting.yard.crew import CrewJob
from rescheduler.shunting.yard.insertion.itinerary import ServiceTask, ShuntRun
from rescheduler.shunting.yard.insertion.reservations import ReservationTable
from rescheduler.shunting.yard.routes import Route, router
from rescheduler.shunting.yard.state import Place, Slot, place_of


class FreeIntervals:
    """The free intervals are what the reservation table leaves open to one block."""

    def __init__(
        self,
        reservations: ReservationTable,
        coupling_times: CouplingTimes,
        block: Block,
        staffed: bool,
    ) -> None:
        self._reservations, self._coupling_times, self._block, self._staffed = (
            reservations,
            coupling_times,
            block,
            staffed,
        )
        self._day = reservations.state.day
        self.router = router(self._day, block.types, reservations.parameters)
        self._trunks: dict[Route, bool] = {}

    def is_possible(self, route: Route, leaving: bool) -> bool:
        """Whether the route's trunk, from or to the block's train, is free at any time.

        When the conflict is in the station throat, this rules out most routes at once.
        """
        trunk = self.router.trunk(route, leaving)
        if trunk not in self._trunks:
            window = self._coupling_times.ready(self._block.source), FOREVER
            self._trunks[trunk] = bool(self.free(trunk, window, [], leaving, not leaving))
        return self._trunks[trunk]

    def free(
        self,
        route: Route,
        window: ClosedInterval,
        shut: list[HalfOpenInterval],
        leaving: bool,
        joining: bool,
    ) -> list[ClosedInterval]:
        """The free starts of a shunt that may be `leaving` its arrival or `joining` its train."""
        block, coupling_times, (first, last) = self._block, self._coupling_times, window
        train, target, taken = block.source.train, block.departure, list(shut)
        last = min(last, self._day.end - route.seconds)
        if train and leaving:
            last = min(last, train.latest)
            taken += coupling_times.leaving(train, route)
        if target:
            last = min(last, target.latest, coupling_times.due(target) - route.seconds)
        if target and joining:
            first = max(first, target.earliest)
            taken += coupling_times.joining(target, route)
        if not (free := outside((first, last), taken)):
            return free
        taken += self._reservations.in_the_way(route, window := (free[0][0], free[-1][1]))
        if (free := outside(window, taken)) and self._staffed:
            taken += self._reservations.crew.busy(
                [DRIVE], ShuntRun(route, 0).job, (free[0][0], free[-1][1])
            )
            free = outside(window, taken)
        return free

    def turns(self, route: Route, leaving: bool, joining: bool) -> int:
        """How many unplaced blocks of its train must leave before it, or must join after it."""
        block, neighbours, stays = (
            self._block,
            self._coupling_times.neighbours,
            self._reservations.stays,
        )
        if joining and block.target and neighbours.of_target[block.target.id][1:]:
            there = stays.get(place_of(self._day, block.target), ())
            placed = {s.block.position for s in there if s.joins and s.block.target is block.target}
            return neighbours.after(block, route.in_end, placed)
        if leaving and neighbours.of_source[block.source][1:]:
            there = stays.get(block.source.place, ())
            placed = {s.block.first for s in there if s.block.source is block.source}
            return neighbours.before(block, route.out_end, placed)
        return 0

    def preferred_start(
        self,
        route: Route,
        free: list[ClosedInterval],
        turns: int,
        joining: bool,
        planned: int | None,
    ) -> int:
        """The planned start, or else the first for leaving and the last for joining.

        It is moved as far as is needed to leave time for the `turns` of the other blocks.
        """
        headway = max(self._coupling_times.headway, route.seconds)
        if joining:
            last = -_turn([(-last, -first) for first, last in reversed(free)], turns, headway)
            return last if planned is None else min(last, planned) if turns else planned
        first = _turn(free, turns, headway)
        return first if planned is None else max(first, planned) if turns else planned

    def entries(
        self, free: list[ClosedInterval], place: Place, seconds: int, preferred: int
    ) -> list[tuple[int, int]]:
        """The best start between each two events on the track ahead, with the earlier event."""
        if not free or free[0][0] == free[-1][1]:
            return [(0, first) for first, _ in free]
        events = sorted(
            {-FOREVER, FOREVER, *(time - seconds for time in self._reservations.events(place))}
        )
        found = []
        for since, until in pairwise(events):
            if since < free[-1][1] and free[0][0] <= until:
                own = [
                    (max(a, since + 1), min(b, until)) for a, b in free if a <= until and since < b
                ]
                if (start := nearest(own, preferred)) is not None:
                    # A start one second off the minute is moved to a whole minute, if free.
                    rounded = round(start / MINUTE) * MINUTE
                    rounded += MINUTE * (start - rounded) * (abs(start - rounded) == 1)
                    fits = abs(start % MINUTE - 30) == 29 and nearest(own, rounded) == rounded
                    found.append((since, rounded if fits and start != preferred else start))
        return sorted(found, key=lambda entry: abs(entry[1] - preferred))[
            : self._reservations.parameters.entries_per_route
        ]

    def service_tasks(
        self,
        due: Sequence[tuple[Slot, Service]],
        track: str,
        period: ClosedInterval,
        hinted: Sequence[Task],
        exact: bool,
    ) -> Iterator[ServiceTask]:
        """The due services that can be done on a track within a period, one after the other."""
        reservations, (ready, last) = self._reservations, period
        planned = [task for task in hinted if task.track == track]
        for slot, service in due:
            task = next((task for task in planned if task.service == service.name), None)
            window = ready, last - service.seconds
            if task and exact:
                window = max(window[0], task.start), min(window[1], task.start)
            if (
                not (facility := reservations.facility(service.name, track))
                or window[0] > window[1]
            ):
                continue
            taken = reservations.full(facility, service.seconds, window)
            if self._staffed or (exact and not task):
                taken += reservations.crew.busy(
                    service.skills, CrewJob(0, service.seconds, track, track), window
                )
            if (
                start := nearest(outside(window, taken), task.start if task else ready)
            ) is not None:
                planned = [other for other in planned if other is not task]
                ready = start + service.seconds
                yield ServiceTask(slot, service, facility, track, start, task.staff if task else ())


def _turn(free: list[ClosedInterval], turns: int, headway: int) -> int:
    """The first start after so many other shunts have had theirs, or else the last free one."""
    time = free[0][0]
    for _ in range(turns):
        time = next((max(a, time + headway) for a, b in free if b >= time + headway), free[-1][1])
    return time
