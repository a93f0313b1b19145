"""A dispatcher's report is applied to the plan in force, giving the state to plan for."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from typing import assert_never

from rescheduler.railway.amended import amended, on_time
from rescheduler.railway.clock import DAY_END, MINUTE, clock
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
    Lasting,
    ShuntingBan,
    by_kind,
)
from rescheduler.railway.errors import InputError, in_field, unknown
from rescheduler.railway.pin import DutyLock, Pin
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import IgnoredItem
from rescheduler.railway.scenario import Scenario

BATCH_SPAN = 2 * MINUTE
"""Reports about moments that are further apart than this are not applied together."""


@dataclass(frozen=True, kw_only=True)
class Report:
    """A report is one message from a dispatcher, which adds or ends disruptions and pins."""

    disruptions: tuple[Disruption, ...] = ()
    """New disruptions, and updates. An update has the id of a disruption in force."""
    end: tuple[str, ...] = ()
    withdraw: tuple[str, ...] = ()
    pins: tuple[Pin, ...] = ()
    unpin: tuple[str, ...] = ()
    now: int | None = None

    def __str__(self) -> str:
        told = [
            f"{item}" + f" ({item.id})" * bool(item.id) for item in self.disruptions + self.pins
        ]
        for verb, names in (("end", self.end), ("withdraw", self.withdraw), ("unpin", self.unpin)):
            told += [f"{verb} {name}" for name in names]
        return "; ".join(told) or "solve again"


@dataclass(frozen=True)
class DisruptionState:
    """The disruption state is all that is known at one moment, and that a new plan must answer."""

    now: int
    disruptions: tuple[Disruption, ...]
    """Every version so far, the replaced and withdrawn ones included."""
    pins: tuple[Pin, ...] = ()
    notes: tuple[str, ...] = ()
    """Notes on the messages that had no effect."""
    unfinished: bool = False
    """Whether the solve that made the plan in force was cut short, so that it is to be resumed."""

    def changes_since(self, plan: Plan) -> set[Disruption | Pin]:
        """What was added or taken away since a plan was made."""
        return (set(self.disruptions) ^ set(plan.disruptions)) | (set(self.pins) ^ set(plan.pins))


def apply_report(
    scenario: Scenario, in_force: Plan, report: Report, awaiting: Sequence[Report] = ()
) -> DisruptionState:
    """The state after a report.

    The `awaiting` reports are earlier ones whose proposals nobody accepted. They are applied first,
    since they are facts all the same.
    """
    intake = _Intake(scenario, in_force, _now(scenario, in_force, report, awaiting), awaiting)
    intake.read(report)
    return intake.state()


def apply_batch(
    scenario: Scenario, in_force: Plan, reports: Sequence[Report], awaiting: Sequence[Report] = ()
) -> tuple[DisruptionState | None, list[tuple[IgnoredItem, ...] | InputError]]:
    """Apply as many of the first reports as can be answered by one plan.

    Returns the state, and for each of those reports its notes or the cause of its refusal. They all
    become known at the time of the last, since that is when a plan can answer them.
    """
    answers: list[tuple[IgnoredItem, ...] | InputError] = []
    taken: list[Report] = []
    first, intake = None, None
    for report in reports:
        try:
            now = _now(scenario, in_force, report, [*awaiting, *taken[-1:]])
            if first is not None and now > first + BATCH_SPAN:
                break
            if intake and intake.now == now:
                trial = intake.fork()
            else:
                trial = _Intake(scenario, in_force, now, awaiting)
                if not all(map(trial.can_read, taken)):
                    break
                trial.notes.clear()
            trial.read(report)
        except InputError as error:
            answers.append(error)
        else:
            first, intake = now if first is None else first, trial
            taken.append(replace(report, now=now))
            answers.append(tuple(trial.notes))
    return intake.state() if intake else None, answers


def _now(scenario: Scenario, in_force: Plan, report: Report, awaiting: Sequence[Report]) -> int:
    """The moment of a report: the one that it states, or else the start of what it reports."""
    if report == Report():
        raise InputError("the report is empty; give a disruption, a pin, or the time")
    known = [t for t in (in_force.reached, *(r.now for r in awaiting)) if t is not None]
    now = report.now
    if now is None:
        day = on_time(scenario, in_force)
        # An update says nothing about the time at which it is made.
        ids = {d.id for d in in_force.disruptions}
        starts = [d.start for d in report.disruptions if isinstance(d, Lasting) and d.id not in ids]
        for delay in (d for d in report.disruptions if isinstance(d, Delay)):
            with suppress(InputError):  # It is refused when it is read.
                trip, event = day.timetable.call(
                    delay.train, day.network.station(delay.station).code
                )
                starts.append(trip.events[event])
        now = max([*known, min(starts, default=0)])
    with in_field("now"):
        if known and now < max(known):
            raise InputError(
                f"now ({clock(now)}) is before {clock(max(known))}, which the day has reached; "
                "to begin the day again, load the scenario again"
            )
        if abs(now) >= DAY_END:
            raise InputError("now lies outside the scenario's service day")
    return now


def _repeats(new: Disruption, old: Disruption) -> bool:
    """A closure that is reported again without an id keeps the orders given for its trains."""
    if not new.id and isinstance(new, Blockage) and isinstance(old, Blockage):
        new = replace(new, obstruction=new.obstruction or old.obstruction)
    if not new.id and isinstance(new, Blockage | ClosedStation) and isinstance(old, type(new)):
        new = replace(new, let_clear=new.let_clear or old.let_clear)
    return old.says_the_same(new)


class _Intake:
    """Applies reports one by one to the disruptions and pins of a plan."""

    def __init__(
        self, scenario: Scenario, plan: Plan, now: int, awaiting: Sequence[Report]
    ) -> None:
        self._scenario, self._plan, self.now = scenario, plan, now
        self.versions, self.pins = list(plan.disruptions), list(plan.pins)
        self.notes: list[IgnoredItem] = []
        self._swept = False
        for earlier in awaiting:
            # By now it may be over, or about a train that has left.
            self.can_read(earlier)
        self.notes.clear()

    def fork(self) -> "_Intake":
        other = copy(self)
        other.versions, other.pins, other.notes = [*self.versions], [*self.pins], []
        return other

    def state(self) -> DisruptionState:
        self._extend_unknown_ends()
        notes = tuple(item.note for item in self.notes)
        return DisruptionState(self.now, tuple(self.versions), tuple(self.pins), notes)

    def _ignore(self, item: Disruption | Pin, reason: str, detail: str = "") -> None:
        self.notes.append(IgnoredItem(str(item), reason, f"{item}: {reason}{detail}"))

    def _day(self) -> Scenario:
        extras = tuple(d for d in self.versions if isinstance(d, ExtraTrain))
        workings = self._plan.workings
        return (
            amended(self._scenario, extras, {}, workings) if extras or workings else self._scenario
        )

    def _latest(self, name: str) -> Disruption | None:
        return next((d for d in reversed(self.versions) if d.id == name), None)

    def can_read(self, report: Report) -> bool:
        try:
            self.read(report)
        except InputError:
            return False
        return True

    def read(self, report: Report) -> None:
        for k, disruption in enumerate(report.disruptions):
            with in_field(f"disruptions[{k}]"):
                day = self._day()
                self._add(disruption.resolve(day.network, day.fleet, day.timetable))
        for field, names in (("end", report.end), ("withdraw", report.withdraw)):
            for k, name in enumerate(names):
                with in_field(f"{field}[{k}]"):
                    self._close(name, ends=name in report.end)
        for k, name in enumerate(report.unpin):
            with in_field(f"unpin[{k}]"):
                if name not in (ids := [pin.id for pin in self.pins]):
                    raise unknown("pin", name, ids)
            del self.pins[ids.index(name)]
        for k, pin in enumerate(report.pins):
            with in_field(f"pins[{k}]"):
                self._pin(pin)

    def _add(self, new: Disruption) -> None:
        name = new.id or (f"delay-{new.train}" if isinstance(new, Delay) else "")
        in_force = [d for d in self.versions if d.until is None and d.id == (name or d.id)]
        old = self._latest(name)
        if same := next((d for d in in_force if _repeats(new, d)), None):
            self._ignore(new, "already in force", f" as {same.id}")
        elif (
            old
            and None not in (old.sent_at, new.sent_at)
            and (new.sent_at or 0) <= (old.sent_at or 0)
        ):
            self._ignore(new, f"a newer message about {name} has already come in")
        elif old and old.until is not None and new.id and (new.sent_at or -DAY_END) <= old.until:
            self._ignore(new, f"{name} has been withdrawn")
        elif isinstance(new, Delay) and self._has_finished(self._day(), new.train):
            self._ignore(new, "that train has finished its run")
        else:
            self._require_in_time(new, is_update=old is not None)
            taken = {d.id for d in self.versions}
            name = name or next(f"d{k}" for k in range(1, len(taken) + 2) if f"d{k}" not in taken)
            self._replace(old, replace(new, id=name))

    def _require_in_time(self, new: Disruption, is_update: bool) -> None:
        if isinstance(new, Lasting) and new.window.end <= self.now and not is_update:
            raise InputError(f"{new} is already over at {clock(self.now)}")
        match d := by_kind(new):
            case FailedUnit():
                if d.start > self.now:
                    raise InputError(
                        f"{d} is still to come at {clock(self.now)}; report it when it is so"
                    )
            case ExtraTrain():
                if d.stops[0].departure < self.now + self._scenario.rules.notice:
                    raise InputError(f"{d} leaves too soon after {clock(self.now)}")
            case (
                Blockage()
                | ClosedStation()
                | CancelledTrain()
                | Delay()
                | DemandChange()
                | ShuntingBan()
                | ClosedTrack()
                | AbsentWorker()
            ):
                pass
            case _:
                assert_never(d)

    def _has_finished(self, day: Scenario, train: str) -> bool:
        last = day.timetable.of_train(train)[-1]
        return last.arrival + self._plan.delays.get(last.id, (0,))[-1] < self.now

    def _replace(self, old: Disruption | None, new: Disruption | None) -> None:
        """Close the old version of a disruption and add the new one. Either may be missing."""
        if old and old.until is None:
            self.versions[self.versions.index(old)] = old = replace(old, until=self.now)
        if isinstance(new, Delay):
            # A day has thousands of delays, so those that are replaced or over are dropped.
            # They live on in the plan's times.
            day, swept, self._swept = self._day(), self._swept, True
            self.versions = [
                d
                for d in self.versions
                if not isinstance(d, Delay)
                or not (d is old or (not swept and self._has_finished(day, d.train)))
            ]
        if isinstance(new, Lasting):
            unknown_end = new.end is None and not isinstance(new, FailedUnit)
            assumed = max(new.start, self.now) + self._scenario.rules.assumed_duration
            new = replace(new, assumed_end=assumed if unknown_end else None)
        if new:
            self.versions.append(replace(new, known_at=self.now, until=None))

    def _close(self, name: str, ends: bool) -> None:
        old = self._latest(name)
        if old is None:
            raise unknown("disruption", name, (d.id for d in self.versions))
        over = ends and isinstance(old, Lasting) and old.end is not None and old.end <= self.now
        if old.until is not None or over:
            reason = "no longer in force"
            self.notes.append(IgnoredItem(name, reason, f"{name} is {reason}"))
        elif ends and isinstance(old, Lasting) and old.start < self.now:
            self._replace(old, replace(old, end=self.now))  # type: ignore[call-arg]
        else:
            self._replace(old, None)

    def _extend_unknown_ends(self) -> None:
        soon = self.now + self._scenario.rules.assumed_duration // 4
        for d in list(self.versions):
            if isinstance(d, Lasting) and d.until is None and (d.assumed_end or soon) < soon:
                self._replace(d, d)

    def _pin(self, pin: Pin) -> None:
        day = amended(self._scenario, tuple(self.versions), self._plan.delays, self._plan.workings)
        pin = pin.resolve(day.network, day.fleet, day.timetable)
        if isinstance(pin, DutyLock):
            pin = replace(pin, trips=tuple(self._plan.duties(day.timetable)[pin.unit]))
        elif day.timetable.trips[pin.trips[-1]].departure < self.now:
            raise InputError(f"{pin}: that train has left")
        if same := next((p for p in self.pins if replace(pin, id=p.id) == p), None):
            self._ignore(pin, "already in force", f" as {same.id}")
            return
        taken = {p.id for p in self.pins}
        name = pin.id or next(f"p{k}" for k in range(1, len(taken) + 2) if f"p{k}" not in taken)
        self.pins = [*(p for p in self.pins if p.id != name), replace(pin, id=name)]
