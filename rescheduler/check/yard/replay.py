"""This module checks a yard plan by simulating its day, event by event."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from operator import itemgetter

from rescheduler.check.yard.findings import finding
from rescheduler.check.yard.paths import check_window, heading
from rescheduler.check.yard.work import check_qualified
from rescheduler.railway.clock import DAWN, clock
from rescheduler.railway.side import Side
from rescheduler.railway.violation import Rule, Violation
from rescheduler.railway.yard.day import Traffic, Train, YardDay
from rescheduler.railway.yard.layout import PartKind, Service
from rescheduler.railway.yard.plan import Shunt, Task, TaskKind, YardPlan

Line = tuple[str, str]
"""A line is a track, together with the train that has it if it is a platform."""
NOWHERE = "", ""
"""Units that the plan loses sight of are kept here, so that each fault is told only once."""


class Replay:
    """A replay follows what stands where on each track, and what is coupled to what."""

    def __init__(self, day: YardDay, plan: YardPlan, types: Mapping[str, str]) -> None:
        self._day, self._plan, self._types, self._parts = day, plan, types, day.yard.parts
        self._found: list[Violation] = []
        self._lines: dict[Line, list[str]] = defaultdict(list)
        self._where: dict[str, Line] = {}
        self._behind: dict[str, str] = {}
        """The unit that each is coupled to at its A end."""
        self._busy: dict[str, int] = defaultdict(lambda: DAWN)
        self._entered: dict[str, tuple[Side, int]] = {}
        self._came: dict[str, Train] = {}
        self._unmoved: set[str] = set()
        self._coupling_done: set[str] = set()
        """The trains that have had their coupling or uncoupling."""
        self._due: dict[str, list[Service]] = {}
        self._nightly: dict[str, list[Service]] = {}
        self._taken = {(shunt.source, unit) for shunt in plan.shunts for unit in shunt.units}

    def run(self) -> list[Violation]:
        day, plan = self._day, self._plan
        self._start_of_day()
        tracks = {name for name, part in self._parts.items() if part.kind is PartKind.TRACK}
        events: list[tuple[int, int, Callable[[], None]]] = [
            *((t.start, 0, partial(self._pass, t)) for t in day.traffic if t.parts & tracks),
            *((s.end, 1, partial(self._stop, s)) for s in plan.shunts),
            *((t.time, 3, partial(self._depart, t)) for t in day.departures if t.end),
            *((t.time, 4, partial(self._arrive, t)) for t in day.arrivals if t.end),
            *((s.start, 6, partial(self._start, s)) for s in plan.shunts),
            *(
                (leg.start, 7, partial(self._run, s, k))
                for s in plan.shunts
                for k, leg in enumerate(s.legs)
            ),
        ]
        for task in (task for task in plan.tasks if task.kind is not TaskKind.BREAK):
            events.append(
                (task.start, 2 if task.kind is TaskKind.COUPLE else 5, partial(self._work, task))
            )
        for _, _, happen in sorted(events, key=itemgetter(0, 1)):
            happen()
        self._end_of_day()
        return self._found

    def _fault(self, rule: Rule, train: Train, fault: str, units: Iterable[str] = ()) -> None:
        message = f"{train.id} at {clock(train.time)} {fault}"
        self._found.append(Violation(rule, message, "", train.time, (train.id,), tuple(units)))

    def _line(self, track: str, train: str) -> Line:
        return track, train if self._parts[track].kind is PartKind.PLATFORM else ""

    def _remove(self, units: Iterable[str]) -> None:
        for unit in units:
            if (line := self._where.pop(unit, None)) is not None:
                self._lines[line].remove(unit)

    def _put(self, units: Sequence[str], line: Line, end: Side) -> str:
        """Put units on a track by one end, and return what is wrong with that, if anything."""
        self._remove(units)
        row, units = self._lines[line], list(dict.fromkeys(units))
        row[:] = [*units, *row] if end is Side.A else [*row, *units]
        self._where.update(dict.fromkeys(units, line))
        if line == NOWHERE or line[1]:
            return ""
        part, kinds = self._parts[line[0]], self._day.types
        if not part.catenary and any(kinds[self._types[unit]].electric for unit in units):
            return f"has no catenary on {part.name}"
        metres = sum([kinds[self._types[unit]].length for unit in row])
        full = part.length and metres > part.length + 1e-3
        return (
            f"puts {metres:.0f} m on {part.name}, which is {part.length:g} m long" if full else ""
        )

    def _join(self, units: Sequence[str]) -> None:
        self._behind.pop(units[0], None)
        self._behind.update((b, a) for a, b in pairwise(units))

    def _at_end(self, units: Sequence[str], line: Line, end: Side) -> bool:
        row = self._lines[line]
        return (row[: len(units)] if end is Side.A else row[-len(units) :]) == list(units)

    def _is_whole(self, units: Sequence[str]) -> bool:
        return all(self._behind.get(b) == a for a, b in pairwise(units))

    def _is_turned(self, units: Sequence[str], end: Side, time: int) -> bool:
        """Whether the driver has had time to change ends, if that is needed."""
        entries = [self._entered[unit] for unit in units if unit in self._entered]
        came = max((since for own, since in entries if own is end), default=None)
        return came is None or time - came >= self._day.reversal(
            tuple(map(self._types.__getitem__, units))
        )

    def _register(self, train: Train) -> None:
        self._join(train.units)
        for unit in train.units:
            self._came[unit] = train
            self._due[unit] = [service for own, service in train.services if own == unit]
            self._nightly[unit] = list(self._day.yard.nightly) if train.end else []

    def _start_of_day(self) -> None:
        standing = [train for train in self._day.arrivals if train.end is None]
        for train in standing:
            self._register(train)
            if train.track and (fault := self._put(train.units, (train.track, ""), Side.B)):
                self._fault(Rule.YARD_TRACK, train, fault)
        free = {unit for train in standing if not train.track for unit in train.units}
        for placement in self._plan.placements:
            track, units = placement.track, placement.units
            if not units or not free.issuperset(units) or len(set(units)) < len(units):
                fault = "is not the plan's to place, or is placed twice"
            else:
                free.difference_update(units)
                self._join(units)
                fault = self._put(units, (track, ""), Side.B)
                fault = fault if self._parts[track].parking else f"may not be parked on {track}"
            if fault:
                message = f"{' + '.join(units)} at the start of the day {fault}"
                self._found.append(
                    Violation(Rule.YARD_TRACK, message, "", self._day.start, (), units)
                )
        for unit in sorted(free):
            self._put([unit], NOWHERE, Side.B)
            self._fault(Rule.YARD_UNPLACED, self._came[unit], "begins the day on no track", [unit])

    def _arrive(self, train: Train) -> None:
        assert train.end
        if twice := [unit for unit in train.units if self._where.get(unit, NOWHERE) != NOWHERE]:
            self._fault(
                Rule.YARD_MATCHING, train, f"brings {twice[0]}, which is here already", twice
            )
        line = self._line(train.track, train.id)
        self._register(train)
        self._unmoved.update(train.units)
        if fault := self._put(train.units, line, train.end):
            self._fault(Rule.YARD_TRACK, train, fault, train.units)
        for unit in train.units:
            self._entered.pop(unit, None)
            if not line[1]:
                self._entered[unit] = train.end, train.time
        left = [unit for unit in train.units if (train.id, unit) not in self._taken]
        if left and not self._parts[train.track].parking:
            onward = (t for t in self._day.departures if t.track == train.track and not line[1])
            kept = {unit for t in onward for unit in self._plan.matching.get(t.id, ())}
            given_up = any(undone.train == train.id for undone in self._plan.undone)
            if left := [unit for unit in left if given_up or unit not in kept]:
                self._put(left, NOWHERE, Side.B)
                self._fault(Rule.YARD_UNPLACED, train, f"leaves {' + '.join(left)} unparked", left)

    def _pass(self, traffic: Traffic) -> None:
        for track in sorted(traffic.parts):
            if units := self._lines.get((track, "")):
                message = f"{traffic.name} at {clock(traffic.start)} finds {units[0]} on {track}"
                self._found.append(
                    Violation(Rule.YARD_CROSSING, message, "", traffic.start, (), tuple(units))
                )

    def _start(self, shunt: Shunt) -> None:
        units, line = shunt.units, self._line(shunt.origin, shunt.source)
        end, fault = heading(self._day.yard, shunt.legs[0]), None
        train = self._came.get(units[0]) if units[0] in self._unmoved else None
        row = self._lines[line]
        if missing := [unit for unit in units if self._where.get(unit) != line]:
            fault = Rule.YARD_CROSSING, f"does not find {missing[0]} there"
        elif not self._at_end(units, line, end):
            fault = (
                Rule.YARD_CROSSING,
                f"cannot leave by the {end} end, where {' + '.join(row)} stand",
            )
        elif shunt.source != (train.id if train else ""):
            fault = Rule.YARD_MATCHING, "does not name the train that its units are in"
        elif not self._is_whole(units):
            fault = Rule.YARD_TASK, "takes units that are not coupled"
        elif self._behind.get(units[0]) in row or any(
            self._behind.get(u) == units[-1] for u in row
        ):
            fault = Rule.YARD_TASK, "takes units that are still coupled to others"
        elif train and train.attached and train.id not in self._coupling_done:
            fault = Rule.YARD_TASK, "takes units that are still coupled to their train"
        elif any(self._busy[unit] > shunt.start for unit in units):
            fault = Rule.YARD_TASK, "begins before the work on its units has ended"
        elif not self._is_turned(units, end, shunt.start):
            fault = Rule.YARD_ROUTE, "begins before its driver can have changed ends"
        if fault:
            self._found.append(finding(fault[0], shunt, fault[1]))
        if train:
            self._found += check_window(self._day.yard, shunt, train)
        self._remove(units)
        self._join(units)
        self._unmoved.difference_update(units)

    def _run(self, shunt: Shunt, leg: int) -> None:
        for track in shunt.legs[leg].parts[1 : -1 if leg == len(shunt.legs) - 1 else None]:
            if units := self._lines.get((track, "")):
                self._found.append(
                    finding(Rule.YARD_CROSSING, shunt, f"runs into {units[0]} on {track}")
                )

    def _stop(self, shunt: Shunt) -> None:
        track, leg = self._parts[shunt.destination], shunt.legs[-1]
        line, end = self._line(track.name, shunt.target), heading(self._day.yard, leg).other
        fault = self._put(shunt.units, line, end)
        for unit in shunt.units:
            self._entered.pop(unit, None)
            if not line[1]:
                self._entered[unit] = end, shunt.end
        if train := self._day.trains.get(shunt.target):
            self._found += check_window(self._day.yard, shunt, train)
            if train.track != track.name:
                fault = f"does not end on {train.track}, where {train.id} is"
        elif not (track.parking or any(track.name in f.tracks for f in self._day.yard.facilities)):
            fault = f"ends on {track.name}, which is not for parking"
        if fault:
            self._found.append(finding(Rule.YARD_TRACK, shunt, fault))

    def _work(self, task: Task) -> None:
        line, yard, fault = self._line(task.track, task.train), self._day.yard, ""
        row, seconds = self._lines[line], 0
        if task.kind is TaskKind.SERVICE:
            unit = task.units[0]
            for owed in (self._due.get(unit, []), self._nightly.get(unit, [])):
                if service := next((s for s in owed if s.name == task.service), None):
                    owed.remove(service)
                    seconds = service.seconds
                    self._found += check_qualified(self._day, task, service.skills)
                    break
            if self._busy[unit] > task.start:
                fault = "begins before other work on that unit has ended"
        else:
            seconds = yard.coupling_time if task.kind is TaskKind.COUPLE else yard.uncoupling_time
        if missing := [unit for unit in task.units if unit not in row]:
            lost = (
                any(self._where.get(unit) == NOWHERE for unit in missing)
                or task.kind is TaskKind.COUPLE
            )
            # Units that never come are named when their train leaves.
            if not lost:
                self._found.append(
                    finding(Rule.YARD_TASK, task, f"does not find {missing[0]} there")
                )
        if task.end - task.start < seconds:
            fault = f"needs {seconds} s"
        if fault:
            self._found.append(finding(Rule.YARD_TASK, task, fault))
        for unit in (unit for unit in task.units if unit not in missing):
            self._busy[unit] = max(self._busy[unit], task.end)
            if task.kind is TaskKind.UNCOUPLE:
                self._behind.pop(unit, None)
            elif task.kind is TaskKind.COUPLE and unit != task.units[0] and (k := row.index(unit)):
                self._behind[unit] = row[k - 1]
        if task.kind is not TaskKind.SERVICE:
            self._coupling_done.add(task.train)

    def _is_as_asked(self, train: Train, units: Sequence[str]) -> bool:
        types = tuple(self._types.get(unit) for unit in units)
        named = zip(train.units, units, strict=False)
        if not units or "" in units:
            self._fault(Rule.YARD_UNPLACED, train, "has not got all its units")
        elif types != train.types or len(set(units)) < len(units):
            self._fault(Rule.YARD_MATCHING, train, f"needs {' + '.join(train.types)}", units)
        elif train.firm and any(name not in ("", unit) for name, unit in named):
            self._fault(Rule.YARD_MATCHING, train, "does not get the units that it names", units)
        else:
            return True
        return False

    def _depart(self, train: Train) -> None:
        units = self._plan.matching.get(train.id, ())
        if self._is_as_asked(train, units):
            self._stands_ready(train, units)
        for unit in filter(None, units):
            self._report_missed_services(unit, self._due)
            self._behind.pop(unit, None)
            self._unmoved.discard(unit)
        self._remove(units)

    def _stands_ready(self, train: Train, units: Sequence[str]) -> None:
        line = self._line(train.track, train.id)
        row, fault = self._lines[line], None
        if missing := [unit for unit in units if self._where.get(unit) != line]:
            fault = Rule.YARD_UNPLACED, f"does not have {' + '.join(missing)} brought to it"
        elif row[(k := row.index(units[0])) : k + len(units)] != list(units) or (
            line[1] and row[len(units) :]
        ):
            fault = Rule.YARD_MATCHING, f"stands as {' + '.join(row)}, not as {' + '.join(units)}"
        elif train.end and not self._at_end(units, line, train.end):
            fault = Rule.YARD_CROSSING, f"cannot leave by the {train.end} end of {train.track}"
        elif train.loose:
            return
        elif not self._is_whole(units) or (train.attached and train.id not in self._coupling_done):
            fault = Rule.YARD_TASK, "has not been coupled"
        elif self._behind.get(units[0]) in row or any(
            self._behind.get(u) == units[-1] for u in row
        ):
            fault = Rule.YARD_TASK, "is still coupled to other units"
        elif any(self._busy[unit] > train.time for unit in units):
            fault = Rule.YARD_TASK, "leaves before the work on its units has ended"
        elif train.end and not self._is_turned(units, train.end, train.time):
            fault = Rule.YARD_ROUTE, "leaves before its driver can have changed ends"
        if fault:
            self._fault(fault[0], train, fault[1], units)

    def _report_missed_services(self, unit: str, *services: dict[str, list[Service]]) -> None:
        for service in (service for owed in services for service in owed.pop(unit, ())):
            if self._where.get(unit, NOWHERE) != NOWHERE:
                self._fault(
                    Rule.YARD_SERVICE,
                    self._came[unit],
                    f"has {unit} go without its {service.name}",
                    [unit],
                )

    def _end_of_day(self) -> None:
        asked: set[str] = set()
        for train in (train for train in self._day.departures if train.end is None):
            units = self._plan.matching.get(train.id, ())
            if self._is_as_asked(train, units):
                if asked.intersection(units) or not all(unit in self._where for unit in units):
                    self._fault(Rule.YARD_MATCHING, train, "counts on units that are gone", units)
                elif train.track:
                    self._stands_ready(train, units)
            asked.update(units)
        for unit, line in sorted(self._where.items()):
            if line != NOWHERE and not (self._parts[line[0]].parking or unit in asked):
                self._fault(
                    Rule.YARD_UNPLACED,
                    self._came[unit],
                    f"has {unit} end the day on {line[0]}",
                    [unit],
                )
            self._report_missed_services(unit, self._due, self._nightly)
