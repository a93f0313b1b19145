"""The simulated trains leave with the units that they are ordered to take, if those are there.

Nothing is taken from the server except its orders. A train's times follow from its own delays, from
waiting for its units, and from being held. Trains never hinder each other.
"""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, assert_never

from rescheduler.api import Departure, InputError, clock
from rescheduler.railway.clock import DAWN, DAY_END, MINUTE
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
    each_by_kind,
)
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip
from simulator.events import Event
from simulator.running import least_stop, least_times

MAX_WAIT = 30 * MINUTE
"""A unit counts as missing if it is ready more than this long after the ordered departure."""


class UnitPosition(NamedTuple):
    """This says where a unit is or is heading, when it gets there, and on which trip."""

    station: str
    since: int = DAWN
    trip: Trip | None = None


@dataclass(frozen=True)
class TripRun:
    """This is a trip as it actually ran. Without units, it was cancelled."""

    units: tuple[str, ...]
    fetched: tuple[str, ...] = ()
    arrival: int = DAWN
    stayed: set[str] = field(default_factory=set)
    """These units went on from the trip's destination without a visit to the yard."""


class GroundTruth:
    """The ground truth is all of the day's delays and failures, reported yet or not."""

    def __init__(self, scenario: Scenario, events: Iterable[Event]) -> None:
        self.delays: dict[str, dict[str, Delay]] = defaultdict(dict)
        self.failures: dict[str, list[range]] = defaultdict(list)
        failed: dict[object, tuple[str, range]] = {}
        for event in events:
            for item in each_by_kind(n for n in event.news if isinstance(n, Disruption)):
                with suppress(InputError):  # The server refuses it too.
                    match item:
                        case Delay():
                            code = scenario.network.station(item.station).code
                            self.delays[item.train][code] = item
                        case FailedUnit():
                            period = range(max(item.start, event.at), item.end or 2 * DAY_END)
                            failed[item.id or item] = scenario.fleet.unit(item.unit).id, period
                        case (
                            Blockage()
                            | ClosedStation()
                            | CancelledTrain()
                            | ExtraTrain()
                            | DemandChange()
                            | ShuntingBan()
                            | ClosedTrack()
                            | AbsentWorker()
                        ):
                            pass  # These reach the trains through the server's orders.
                        case _:
                            assert_never(item)
            for name in (*event.end, *event.withdraw):
                if name in failed:
                    unit, period = failed[name]
                    failed[name] = unit, range(period.start, min(period.stop, event.at))
            for own in self.delays.values() if event.withdraw else ():
                for code, delay in list(own.items()):
                    if (delay.id or f"delay-{delay.train}") in event.withdraw:
                        del own[code]
        for unit, period in failed.values():
            self.failures[unit].append(period)


class TrainSimulation:
    """The simulation carries out departure orders, and tracks where every unit is."""

    def __init__(self, scenario: Scenario, truth: GroundTruth) -> None:
        assert scenario.reference
        self.day = scenario
        """This scenario has the published times, and the extra trains reported so far."""
        self._truth = truth
        self.positions = {
            unit: UnitPosition(code) for unit, code in scenario.reference.starts.items()
        }
        self.stock: dict[str, dict[str, None]] = defaultdict(dict)
        """The units at each station or on their way to it, in the order that they set out."""
        for unit, position in self.positions.items():
            self.stock[position.station][unit] = None
        self.runs: dict[str, TripRun] = {}
        self.blocked: set[str] = set()
        self.missing: list[str] = []
        """A line for each train whose units were not all there."""

    def is_handled(self, trip: str) -> bool:
        return trip in self.runs or trip in self.blocked

    def least_times(self, trip: Trip) -> list[int]:
        """Return the earliest time of each event of the trip, given its train's own delays."""
        times = list(trip.events)
        for code, delay in self._truth.delays.get(trip.train, {}).items():
            with suppress(InputError):
                own, event = self.day.timetable.call(trip.train, code)
                times[event if own.id == trip.id else 0] += delay.delay * (own.id == trip.id)
        return times

    def runs_on(self, unit: str, trip: Trip) -> bool:
        """Tell whether the unit is in a train that continues as this trip with its passengers."""
        last, feed = self.positions[unit].trip, self.day.timetable.before.get(trip.id)
        return bool(last and feed and feed.carries_passengers and last.id in feed.arrivals)

    def ready(self, unit: str, trip: Trip, fetched: bool) -> int:
        """Return when the unit can leave on this trip, provided that it comes to its station."""
        position, station = self.positions[unit], self.day.network.stations[trip.origin]
        if position.trip and not fetched and self.runs_on(unit, trip):
            return position.since + least_stop(self.day, position.trip, trip)
        return position.since + (station.min_reuse if fetched else station.min_turn)

    def has_failed(self, unit: str, trip: Trip, time: int, grace: int = 0) -> bool:
        """A failed unit can be taken off only at a station where trains turn."""
        periods = self._truth.failures.get(unit, ())
        failed = any(period.start + grace <= time < period.stop for period in periods)
        return failed and self.day.network.stations[trip.origin].turn

    def carry_out(self, order: Departure) -> None:
        """A train leaves with those of its units that are there. With none, it is cancelled."""
        trip = self.day.timetable.trips[order.trip]
        if order.blocked:
            self.blocked.add(trip.id)
            return
        faults = {
            unit: fault for unit in order.units if (fault := self._why_missing(unit, trip, order))
        }
        if faults:
            why = ", ".join(f"{unit} {fault}" for unit, fault in faults.items())
            self.missing.append(f"{trip}: {why}")
        units = tuple(unit for unit in order.units if unit not in faults)
        if not units:
            self.runs[trip.id] = TripRun(())
            return
        first, *later = self.least_times(trip)
        time = max(first, *(self.ready(unit, trip, unit in order.fetched) for unit in units))
        time = max(time, order.held_until or time)
        for least, soonest in zip(least_times(trip, self.day.rules), later, strict=True):
            time = max(time + least, soonest)
        self.runs[trip.id] = TripRun(units, tuple(u for u in units if u in order.fetched), time)
        for unit in units:
            if (last := self.positions[unit].trip) and unit not in order.fetched:
                self.runs[last.id].stayed.add(unit)
            self.positions[unit] = UnitPosition(trip.destination, time, trip)
            del self.stock[trip.origin][unit]
            self.stock[trip.destination][unit] = None

    def _why_missing(self, unit: str, trip: Trip, order: Departure) -> str:
        if (position := self.positions[unit]).station != trip.origin:
            return f"is at {position.station}"
        # A train that was already being made up still takes a unit that has just failed.
        if self.has_failed(
            unit, trip, order.time, self.day.network.stations[trip.origin].platform_wait
        ):
            return "has failed"
        ready = self.ready(unit, trip, unit in order.fetched)
        if ready > order.time + MAX_WAIT and not self.runs_on(unit, trip):
            return f"is not ready until {clock(ready)}"
        return ""
