"""This module explains why a plan differs from the one before, by tracing the units' duties."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import assert_never

from rescheduler.railway.disruption import (
    ALL_TRAINS,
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
from rescheduler.railway.plan import Move, MoveKind
from rescheduler.railway.timetable import ConnectionKind, Trip
from rescheduler.railway.workings import StrandedTrain
from rescheduler.report.comparison import Comparison
from rescheduler.traffic.cuts import Cuts, cut_trains

REPORTS_NAMED = 4
"""A cause names at most this many reports."""
_PLACES = ("first", "second", "third", "fourth", "fifth")


class Causes:
    """The causes of the changes from one plan to the next. Each method returns one as text."""

    def __init__(self, plans: Comparison) -> None:
        self._plans, self._trips = plans, plans.trips
        self._day, self._before, self._after = plans.day, plans.before, plans.after
        self._in_force = [d for d in plans.after.disruptions if d.until is None]

    @cached_property
    def cuts(self) -> Cuts:
        return cut_trains(self._day, self._after.disruptions, self._after.blocked, self._plans.now)

    @cached_property
    def _in_hindsight(self) -> Mapping[str, Disruption | None]:
        """The cause of each blocked trip if all that is in force had been known from the start.

        A version that has since been replaced may have cut a train. The latest version is named for
        it.
        """
        known = [replace(d, known_at=None) for d in self._in_force]
        return cut_trains(self._day, known, self._after.blocked).causes

    @cached_property
    def _stranded(self) -> Mapping[str, StrandedTrain]:
        """The order of each stranded train, by its trip and by its way back."""
        found = {own.trip: own for own in self._after.stranded}
        backs = self._plans.ways_back.items()
        return found | {run.trip: found[after] for after, run in backs if after in found}

    @cached_property
    def _planned(self) -> dict[tuple[str, MoveKind], int]:
        return {move.key: move.time for move in self._before.moves}

    @cached_property
    def trigger(self) -> str:
        """The reports that set off the new plan, for a change that has no nearer cause."""
        new = sorted(self._plans.news, key=lambda d: isinstance(d, Delay))
        gone = {d.id for d in self._before.disruptions if d.until is None} - {
            d.id for d in self._in_force
        }
        pins = set(self._after.pins) ^ set(self._before.pins)
        told = [*map(str, new), *(f"the withdrawal of {name}" for name in sorted(gone))]
        told += sorted(f"pin {pin.id}" for pin in pins)
        if len(told) > REPORTS_NAMED:
            told[REPORTS_NAMED - 1 :] = [f"{len(told) - REPORTS_NAMED + 1} more reports"]
        return f"it follows from {' and '.join(told)}" if told else "it makes the plan cheaper"

    def blocked(self, trip: str) -> str:
        cause = self.cuts.causes.get(trip) or self._in_hindsight.get(trip)
        if isinstance(cause, ExtraTrain):
            return "it has been withdrawn"
        return self._latest(cause.id) if cause else "it is too late to restore it"

    def stranded(self, order: StrandedTrain) -> str:
        return self._latest(order.cause)

    def _latest(self, name: str) -> str:
        """A disruption in the words of its latest version."""
        last = next((d for d in reversed(self._after.disruptions) if d.id == name), None)
        if last is None:
            return self.trigger
        return str(last) if last.until is None else f"{last}, since withdrawn"

    def driving_on(self, trip: Trip) -> str:
        """Why a train is not stopped by a closure that lies on its way."""
        way = {call.station for call in trip.calls}
        for d in (d for d in self._in_force if isinstance(d, Blockage | ClosedStation)):
            line = d.stretch(self._day.network) if isinstance(d, Blockage) else [d.station]
            if len(way.intersection(line)) >= len(line[:2]) and trip.arrival > d.start:
                if {ALL_TRAINS, trip.train}.intersection(d.let_clear):
                    return "it is let clear"
                if isinstance(d, Blockage) and d.obstruction:
                    return f"it runs away from the obstruction at {'-'.join(d.obstruction)}"
        return "it is past the last station where it could stop"

    def awaited(self, trip: Trip) -> Trip | None:
        """The trip whose units a held one waits for. None if it waits for its shunting."""
        feed = self._after.before[trip.id]
        if not (fetched := self._after.shunted(feed, trip.id)):
            feeders = [self._trips[name] for name in feed.arrivals]
            if feed.kind is ConnectionKind.TURNAROUND or any(own.late[1] for own in feeders):
                return max(feeders, key=lambda own: own.arrival)
            return None
        duties = (self._plans.duties[1][unit] for unit in fetched)
        last = [self._trips[duty[k - 1]] for duty in duties if (k := duty.index(trip.id))]
        ready = trip.departure - trip.late[0] - self._day.network.stations[trip.origin].min_reuse
        too_late = [own for own in last if own.arrival > ready]
        too_late += [own for own in map(self._trips.__getitem__, feed.arrivals) if own.late[1]]
        return max(too_late, key=lambda own: own.arrival, default=None)

    def hold(self, trip: Trip, awaited: Trip | None) -> str:
        if awaited and awaited.late[1]:
            return f"{awaited.train} is late"
        return self.stock_for(trip)

    def stock_for(self, trip: Trip) -> str:
        """Why a trip needs a measure to get its units."""
        if self._before.units(trip.id) == self._after.units(trip.id):
            return self.trigger
        return self.train(trip, by_number=True)

    def taken_off(self, unit: str, trip: Trip) -> str:
        """Why a unit leaves its train after this trip."""
        return "it has failed" if self._has_failed(unit) else f"it {self._purpose(unit, trip)}"

    def _has_failed(self, unit: str) -> bool:
        return any(isinstance(d, FailedUnit) and d.unit == unit for d in self._in_force)

    def late(self, trip: Trip) -> str:
        if (order := self._stranded.get(trip.id)) and order.until is not None:
            return f"it waits at {self._plans.name(order.station)} ({self.stranded(order)})"
        reported = (d for d in self._in_force if isinstance(d, Delay) and d.train == trip.train)
        if delay := next(reported, None):
            return str(delay)
        if self._after.holds.get(trip.id) == trip.departure:
            return f"it is held at {self._plans.name(trip.origin)}"
        feed = self._after.before.get(trip.id)
        for feeder in (self._trips[name] for name in (feed.arrivals if feed else ())):
            if feeder.late[1] and trip.late[0]:
                own = feeder.train == trip.train
                return self.late(feeder) if own else f"it waits for {feeder.train}, which is late"
        if any(trip.late) and trip.arrival < (self._after.reached or 0):
            # The report of a delay is not kept once its train has finished.
            return "it was reported late, or followed a late train"
        return "it follows a late train" if any(trip.late) else self.trigger

    def train(self, trip: Trip, by_number: bool = False) -> str:
        """Why a trip has other units than it had. Its train is "it", or else named by number."""
        it, its = (trip.train, f"{trip.train}'s") if by_number else ("it", "its")
        if pin := next((pin for pin in self._after.pins if trip.id in pin.trips), None):
            return f"pin {pin.id}: {pin}"
        had, has = self._before.units(trip.id), self._after.units(trip.id)
        if trip.id not in self._before.formations:
            return self.trigger
        if len(has) > len(had) and (demand := self._found(DemandChange, trip.departure)):
            return str(demand)
        if has and not had:
            return self.trigger
        for k, unit in enumerate(had):
            if unit not in has:
                place = f"{_PLACES[k]} " if 1 < len(had) <= len(_PLACES) else ""
                return f"{its} {place}unit, {unit}, {self._fate(unit, trip.origin)}"
        if added := [unit for unit in has if unit not in had]:
            return f"{it} takes along {added[0]}, which {self._purpose(added[0], trip)}"
        return f"{its} units come in another order"

    def _purpose(self, unit: str, trip: Trip) -> str:
        """What a unit is wanted for after a trip, such as a train that lacks a unit of its own."""
        before, after = self._before, self._after
        was, duty = (duties[unit] for duties in self._plans.duties)
        for later in map(self._trips.__getitem__, duty[duty.index(trip.id) + 1 :]):
            if later.id in was:
                return f"takes up its own duty again at {self._plans.name(later.origin)}"
            if later.train != trip.train and set(before.units(later.id)) - set(
                after.units(later.id)
            ):
                return f"is needed for {later.train} at {self._plans.name(later.origin)}"
        return f"is to end the day at {self._plans.name(self._trips[duty[-1]].destination)}"

    def _fate(self, unit: str, wanted_at: str = "") -> str:
        """What happens to a unit where its duty first changes."""
        if self._has_failed(unit):
            return "has failed"
        was, now = (duties[unit] for duties in self._plans.duties)
        same = next(
            (k for k, (a, b) in enumerate(zip(was, now, strict=False)) if a != b),
            min(len(was), len(now)),
        )
        names = self._day.network.stations
        if same < len(was):
            missed = self._trips[was[same]]
            order = self._stranded.get(now[same]) if same < len(now) else None
            if order and order.trip != now[same]:
                back = names[self._trips[now[same]].destination].name
                return f"goes back to {back} with {order.train} ({self.stranded(order)})"
            if missed.id in self._after.blocked and missed.origin != wanted_at:
                return (
                    f"gets no further than {names[missed.origin].name} ({self.blocked(missed.id)})"
                )
            if same and self._trips[was[same - 1]].late[1]:
                return f"comes late to {names[missed.origin].name}"
        if same < len(now):
            instead = self._trips[now[same]]
            if instead.empty:
                return f"runs empty from {names[instead.origin].name} as {instead.train}"
            return f"goes to {instead.train} at {names[instead.origin].name}"
        return (
            f"stays at {names[self._trips[was[same]].origin].name}"
            if same < len(was)
            else "keeps its duty"
        )

    def turnaround(self, arrival: Trip, departure: Trip) -> str:
        if pin := next(
            (p for p in self._after.pins if p.trips == (arrival.id, departure.id)), None
        ):
            return f"pin {pin.id}"
        if order := self._stranded.get(arrival.id):
            return self.stranded(order)
        timetable = self._day.timetable
        onward, feed = timetable.after.get(arrival.id), timetable.before.get(departure.id)
        for name in (*(onward.departures if onward else ()), *(feed.arrivals if feed else ())):
            if name in self._after.blocked:
                return self.blocked(name)
            if self._trips[name].late[1] and name != arrival.id:
                return f"{self._trips[name].train} is late"
        return f"{arrival.train} is late" if arrival.late[1] else self.trigger

    def move(self, move: Move, retimed: bool) -> str:
        trip = self._trips[move.trip]
        if restriction := self._restriction_on(move):
            return str(restriction)
        if retimed:
            return f"{trip.train} is late" if any(trip.late) else "it makes way for other movements"
        if trip.empty:
            return f"the empty run is {'ordered' if self._after.units(trip.id) else 'called off'}"
        if move.kind.on_arrival and (order := self._stranded.get(trip.id)):
            return self.stranded(order)
        ends = self._before.after if move.kind.on_arrival else self._before.before
        partners = ends[trip.id].trips if trip.id in ends else ()
        if cut := next(
            (name for name in (trip.id, *partners) if name in self._after.blocked), None
        ):
            return self.blocked(cut)
        for name in (trip.id, *partners):
            if self._before.units(name) != self._after.units(name):
                return f"{self._trips[name].train} has other units"
        return self.trigger

    def _restriction_on(self, move: Move) -> Disruption | None:
        """Find a ban that covers the move's planned time, or else a new outage in its yard."""
        outage = None
        for d in each_by_kind(self._in_force):
            match d:
                case Delay() | FailedUnit() | DemandChange():
                    pass  # `late` and `train` name these.
                case Blockage() | ClosedStation() | CancelledTrain() | ExtraTrain():
                    pass  # `blocked` names these.
                case ShuntingBan():
                    planned = self._planned.get(move.key, move.time)
                    if d.station == move.station and planned in d.effect:
                        return d
                case ClosedTrack() | AbsentWorker():
                    if d.station == move.station and d not in self._before.disruptions:
                        outage = outage or d
                case _:
                    assert_never(d)
        return outage

    def _found(self, kind: type[DemandChange], time: int) -> Disruption | None:
        return next((d for d in self._in_force if isinstance(d, kind) and time in d.effect), None)
