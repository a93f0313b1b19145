"""This module lists the trips of the page's two plans, and what each plan does with them."""

from collections.abc import Iterator, Mapping
from typing import Any

from rescheduler.railway.amended import on_time
from rescheduler.railway.measures import endings_after_waits, is_substitute, swapped_from
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import ConnectionKind


class PageTrips:
    """One list has the trips of both plans, in order of departure.

    A trip that only the plan after has divided is in it whole for the plan before, and in parts.
    """

    def __init__(
        self,
        scenario: Scenario,
        before: Plan,
        after: Plan,
        place: Mapping[str, int],
        units: Mapping[str, int],
    ) -> None:
        self._before, self._after, self._place, self._units = before, after, place, units
        self._old_day, self._new_day = on_time(scenario, before), on_time(scenario, after)
        old, new = self._old_day.timetable.trips, self._new_day.timetable.trips
        gone = [t for name, t in old.items() if name not in new or new[name].calls != t.calls]
        self._trips = sorted([*new.values(), *gone], key=lambda trip: (trip.departure, trip.id))
        self._new = {t.id: k for k, t in enumerate(self._trips) if new.get(t.id) is t}
        self._old = {name: k for name, k in self._new.items() if name in old}
        self._old |= {t.id: k for k, t in enumerate(self._trips) if new.get(t.id) is not t}

    def rows(self) -> list[tuple[Any, ...]]:
        """Each trip's train, stations, times, passengers and kind, and the trip that it was."""
        was = dict(self._old)
        for division in self._after.workings.divisions:
            if division.rest not in was and division.trip in was:
                was[division.rest] = was[division.trip]
        special = {
            run.trip: "back" if run.after else "empty"
            for plan in (self._before, self._after)
            for run in plan.workings.runs
        }
        return [
            (
                *(t.train, [self._place[c.station] for c in t.calls], t.events, t.passengers),
                special.get(t.id, ""),
                k if t.id in special else was.get(t.id, k),
            )
            for k, t in enumerate(self._trips)
        ]

    def before(self) -> dict[str, Any]:
        return self._side(self._old_day, self._before, self._old)

    def after(self) -> dict[str, Any]:
        return self._side(self._new_day, self._after, self._new)

    def _side(self, day: Scenario, plan: Plan, number: Mapping[str, int]) -> dict[str, Any]:
        turns = (c for c in plan.connections if c.kind is ConnectionKind.TURNAROUND)
        trips = day.timetable.trips
        return {
            "units": [
                [self._units[unit] for unit in plan.units(t.id)] if number.get(t.id) == k else None
                for k, t in enumerate(self._trips)
            ],
            "blocked": [number[name] for name in sorted(plan.blocked)],
            "late": {number[name]: late for name, late in plan.delays.items()},
            "turns": [[number[name] for name in c.trips] for c in turns],
            "marks": [
                (number[name], kind, self._place[station], time, until)
                for name, kind, station, time, until in _marks(day, plan)
            ],
            "substitutes": [
                number[t.id] for t in trips.values() if is_substitute(day.fleet, plan, t)
            ],
        }


def _marks(day: Scenario, plan: Plan) -> Iterator[tuple[str, str, str, int, int | None]]:
    """Each order at a station: its trip, kind, station and time, and the end of any wait."""
    trips = day.timetable.trips
    for own in plan.stranded:
        yield own.trip, own.action, own.station, own.time, own.until
    for trip in map(trips.__getitem__, endings_after_waits(plan)):
        arrival = trip.arrival + plan.delays.get(trip.id, (0,))[-1]
        yield trip.id, "ends", trip.destination, arrival, None
    for trip in (trip for trip in trips.values() if plan.units(trip.id)):
        if trip.id in plan.holds:
            yield trip.id, "held", trip.origin, trip.departure, plan.holds[trip.id]
        if swapped_from(day.timetable, plan, trip.id):
            yield trip.id, "swap", trip.origin, trip.departure, None
