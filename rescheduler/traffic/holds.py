"""Works out what holding one departure does to the rest of its own train's run."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from operator import sub

from rescheduler.railway.disruption import Blockage, ClosedStation, Disruption
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip
from rescheduler.traffic.delays import least_steps


def leaving_at(day: Scenario, trip: Trip, late: tuple[int, ...] | None, departure: int) -> Trip:
    """The trip when it leaves later, and makes up what time it can. `late` is its present delay."""
    published = tuple(map(sub, trip.events, late)) if late else trip.events
    times, steps = [departure], least_steps(published, day.rules.supplement, day.rules.min_dwell)
    for planned, step in zip(trip.events[1:], steps, strict=True):
        times.append(max(planned, times[-1] + step))
    held = trip.delayed(tuple(map(sub, times, trip.events)))
    return replace(held, late=(times[0] - published[0], times[-1] - published[-1]))


def ready_to_run_on(day: Scenario, arrival: Trip, departure: Trip) -> int:
    """When a late train can leave on its next trip, after a stop that is as short as it may be."""
    station = day.network.stations[arrival.destination]
    published = departure.departure - departure.late[0] - arrival.arrival + arrival.late[1]
    return arrival.arrival + min(max(day.rules.min_dwell, station.coupling_time), published)


class Closures:
    """The blocked sections and closed stations in force, which a held train must not meet."""

    def __init__(self, day: Scenario, disruptions: Iterable[Disruption]) -> None:
        self._sections: list[tuple[set[frozenset[str]], range]] = []
        self._stations: list[tuple[str, range]] = []
        for d in disruptions:
            if isinstance(d, Blockage) and d.until is None:
                self._sections.append(
                    (set(map(frozenset, pairwise(d.stretch(day.network)))), d.effect)
                )
            elif isinstance(d, ClosedStation) and d.until is None:
                self._stations.append((d.station, d.effect))

    def are_met_by(self, trip: Trip) -> bool:
        return any(
            any(
                a.departure in period and {a.station, b.station} in line
                for line, period in self._sections
            )
            or any(
                (a.station == code and a.departure in period)
                or (b.station == code and b.arrival in period)
                for code, period in self._stations
            )
            for a, b in pairwise(trip.calls)
        )
