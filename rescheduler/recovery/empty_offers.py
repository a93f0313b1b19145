"""Chooses the empty runs that could bring units to a trip that lacks them."""

from collections.abc import Iterator

import numpy as np

from rescheduler.circulation.model.model import Model
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.params import SearchParameters
from rescheduler.railway.amended import families_over
from rescheduler.railway.timetable import Trip
from rescheduler.railway.workings import SpecialRun
from rescheduler.solver.arrays import Ints
from rescheduler.traffic.paths import EmptyPaths


class EmptyOffers:
    """Finds paths from the nearest yards, and from the nearest that have units to spare."""

    def __init__(
        self, problem: Problem, model: Model, chosen: Ints, hold: int, params: SearchParameters
    ) -> None:
        """`chosen` is the solution of `model` that tells where units are idle."""
        self._problem, self._day, self._hold, self._params = problem, problem.scenario, hold, params
        self._paths = EmptyPaths(self._day, problem.blocked, problem.disruptions)
        self._model, self._levels = model, model.inventory.levels(chosen)
        self._stock = {yard: k for k, yard in enumerate(model.yards)}
        unusable = problem.blocked | problem.offers.unusable | problem.past.formations.keys()
        self._known = [r for r in problem.workings.runs if not r.after and r.trip not in unusable]

    def to(self, trip: Trip, families: frozenset[str]) -> Iterator[SpecialRun]:
        """New runs that bring one of these families in time for a trip, or with a hold."""
        params, nearby, spare = self._params, 0, 0
        for origin, running in self._paths.sources(trip.origin):
            if self._problem.now + running > trip.departure + self._hold:
                return
            wanted = nearby < params.nearby_yards
            has_spare = spare < params.spare_yards and self._has_spare(
                origin, families, trip.departure - running
            )
            if not (wanted or has_spare) or not (run := self._path(origin, trip)):
                continue
            if families.isdisjoint(families_over(self._day, [stop.station for stop in run.stops])):
                continue
            nearby, spare = nearby + 1, spare + has_spare
            if run not in self._known:
                self._paths.reserve(run)
                self._known.append(run)
                yield run
            if nearby >= params.nearby_yards and spare >= params.spare_yards:
                return

    def _path(self, origin: str, trip: Trip) -> SpecialRun | None:
        start, end = (self._day.network.stations[code] for code in (origin, trip.origin))
        lead = max(self._day.rules.notice, start.move_time + start.coupling_time)
        soonest, by_yard = self._problem.now + lead, trip.departure - end.min_reuse
        for run in self._known:
            first, last = run.stops[0], run.stops[-1]
            in_time = 0 <= by_yard - last.arrival <= self._params.empty_run_spacing
            if (first.station, last.station) == (origin, end.code) and in_time:
                return run
        if latest := self._paths.latest(origin, end.code, soonest, by_yard):
            return latest
        # It can still be in time if the trip waits, or if it turns at the platform.
        least = end.min_turn if end.pool_tracks else end.min_reuse
        late = (
            r
            for r in self._known
            if (r.stops[0].station, r.stops[-1].station) == (origin, end.code)
        )
        arrive_by = trip.departure + self._hold - least
        return next(
            (run for run in late if by_yard < run.stops[-1].arrival <= arrive_by), None
        ) or self._paths.earliest(origin, end.code, soonest, arrive_by)

    def _has_spare(self, station: str, families: frozenset[str], time: int) -> bool:
        """Whether one of its units stands idle from then on, for long enough to be lent."""
        yards = [(station, t.name) for t in self._day.fleet.types.values() if t.family in families]
        inventory = self._model.inventory
        for stock in (self._stock[yard] for yard in yards if yard in self._stock):
            first, beyond = np.searchsorted(inventory.stock, [stock, stock + 1])
            moments = [time, time + self._params.spare_duration]
            since, until = first + np.searchsorted(inventory.time[first:beyond], moments, "right")
            if self._levels[max(first, since - 1) : until].min(initial=np.inf) >= 1:
                return True
        return False
