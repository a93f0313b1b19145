"""The simulated trains leave with the units that they are ordered to take, if those are there.

Nothing is taken from the server except its orders. A train's times follow from its own delays, from
waiting for its units, from being held, and from the signals. Trains never hinder each other.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from rescheduler.api import Departure, InputError, clock
from rescheduler.railway.clock import DAWN, MINUTE
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip
from simulator.orders import GRACE, OrderBook
from simulator.running import least_stop, least_times
from simulator.signals import Approach, SectionRun, Signals
from simulator.truth import GroundTruth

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
    times: Sequence[int] = ()
    """The time of each of the trip's events."""
    held: bool = False
    """Whether it left later than it could have, for its stock or its shunting."""
    stayed: set[str] = field(default_factory=set)
    """These units went on from the trip's destination without a visit to the yard."""


class TrainSimulation:
    """The simulation carries out departure orders, and tracks where every unit is."""

    def __init__(self, scenario: Scenario, truth: GroundTruth, orders: OrderBook) -> None:
        assert scenario.reference
        self.day = scenario
        """This scenario has the published times, the extra trains and the special workings."""
        self.orders = orders
        self.ways_back = {run.trip for run in orders.workings.runs if run.after}
        self.signals = Signals(scenario.network, truth.closures)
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
        self.stopped: dict[str, str] = {}
        """A line for each train that was ordered into a closure, by its number."""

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

    def run_as_ordered(self) -> None:
        """Carry out all of the day's orders."""
        for order in self.orders.in_order(self.day.timetable.trips):
            self.carry_out(self._overtaken(order) or order)

    def _overtaken(self, order: Departure) -> Departure | None:
        """Return how a train runs on, if it was told to end at a station that it had left."""
        told = self.orders.divided_at(order.trip) if order.blocked else None
        if told is None:
            return None
        trip = self.day.timetable.trips[order.trip]
        if not (run := self.runs.get(self.orders.part_before(trip.id))) or not run.units:
            return None
        time = self.orders.after_waiting(trip.id, 0, max(run.times[-1], self.least_times(trip)[0]))
        if time + GRACE >= told:
            return None
        return replace(order, time=time, units=run.units, blocked=False)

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
        soonest = self.least_times(trip)
        due = self.orders.after_waiting(trip.id, 0, max([soonest[0], *self._fed(trip, units)]))
        time = max(due, *(self.ready(unit, trip, unit in order.fetched) for unit in units))
        time = max(time, order.held_until or time)
        times = self._drive(trip, [time, *soonest[1:]], order.time - time)
        fetched = tuple(unit for unit in units if unit in order.fetched)
        self.runs[trip.id] = TripRun(units, fetched, times, held=time > due)
        for unit in units:
            if (last := self.positions[unit].trip) and unit not in order.fetched:
                self.runs[last.id].stayed.add(unit)
            self.positions[unit] = UnitPosition(trip.destination, times[-1], trip)
            del self.stock[trip.origin][unit]
            self.stock[trip.destination][unit] = None

    def _feeders(self, trip: Trip) -> list[Trip]:
        """Return the trips that have run, and whose passengers travel on in this one."""
        feed = self.day.timetable.before.get(trip.id)
        names = feed.arrivals if feed and feed.carries_passengers else ()
        trips, runs = self.day.timetable.trips, self.runs
        return [trips[name] for name in names if name in runs and runs[name].units]

    def _fed(self, trip: Trip, units: Sequence[str]) -> Iterator[int]:
        """Yield when the passengers of each feeder are ready, in their own set or in another."""
        for feeder in self._feeders(trip):
            run, stop = self.runs[feeder.id], least_stop(self.day, feeder, trip)
            if set(units).isdisjoint(run.units):
                stop = max(stop, min(self.day.rules.swap_time, trip.departure - feeder.arrival))
            yield run.times[-1] + stop

    def _drive(self, trip: Trip, soonest: Sequence[int], ahead: int) -> list[int]:
        """Return the times of a trip's events. It is ready so far `ahead` of its order."""
        times, time = list[int](), soonest[0]
        for event, least in enumerate((0, *least_times(trip, self.day.rules))):
            ready = max(time + least, soonest[event])
            time = self.orders.after_waiting(trip.id, event, ready)
            ahead = 0 if time > ready else ahead
            here, there = trip.calls[event // 2 : event // 2 + 2]
            if self.signals.guard(here.station, there.station):
                train, arriving = self._approach(trip, times), event % 2 == 1
                clear, cause = self.signals.clear_at(train, time, arriving)
                # A train that meets a closure only by being early or late was not ordered into it.
                if cause and self.signals.clear_at(train, time + ahead, arriving)[1]:
                    place = f"outside {there.station}" if arriving else f"at {here.station}"
                    self.stopped.setdefault(
                        trip.train,
                        f"{trip} stands {place} from {clock(time)} to {clock(clear)}: {cause}",
                    )
                time, ahead = clear, 0 if cause else ahead
                if not arriving:
                    self.signals.passed(train, time)
            times.append(time)
        return times

    def _approach(self, trip: Trip, times: Sequence[int]) -> Approach:
        """Describe a train at the next event of its trip, which has had events at these times."""
        event, stations = len(times) // 2 * 2, self.day.network.stations
        here, there = trip.calls[event // 2 : event // 2 + 2]
        legs = [(trip, times)]
        while feeders := self._feeders(legs[-1][0]):
            legs.append((feeders[0], self.runs[feeders[0].id].times))
        behind = [
            SectionRun(leg.calls[k].station, leg.calls[k + 1].station, own[2 * k])
            for leg, own in legs
            for k in reversed(range(len(own) // 2))
        ]
        begun = next((own for leg, own in legs if stations[leg.origin].turn), legs[-1][1])
        running = list(least_times(trip, self.day.rules))[event], there.arrival - here.departure
        section, set_out = (here.station, there.station), begun[0] if begun else None
        missed = () if behind else list(self._cancelled_way(trip))
        return Approach(trip.train, *section, here.departure, running, behind, set_out, missed)

    def _cancelled_way(self, trip: Trip) -> Iterator[SectionRun]:
        """Yield the sections that the train would have come by with stock, the last first."""
        feed = self.day.timetable.before.get(trip.id)
        names = feed.arrivals if feed and feed.carries_passengers else ()
        if name := next((name for name in names if name in self.runs), None):
            feeder = self.day.timetable.trips[name]
            for here, there in reversed(list(pairwise(feeder.calls))):
                yield SectionRun(here.station, there.station, here.departure)
            yield from self._cancelled_way(feeder)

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
