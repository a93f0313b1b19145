"""Facilities are open and have room. Workers are qualified, on duty, in time, and get a break."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import permutations

from rescheduler.check.yard.findings import described, finding
from rescheduler.railway.violation import Rule, Violation
from rescheduler.railway.yard.day import YardDay
from rescheduler.railway.yard.layout import COUPLE, DRIVE, Worker
from rescheduler.railway.yard.plan import Shunt, Task, TaskKind, YardPlan


def check_facilities(day: YardDay, plan: YardPlan) -> Iterator[Violation]:
    busy: dict[str, list[int]] = defaultdict(list)
    for task in sorted(
        (t for t in plan.tasks if t.kind is TaskKind.SERVICE), key=lambda t: t.start
    ):
        there = (f for f in day.yard.facilities if task.track in f.tracks)
        if not (facility := next((f for f in there if task.service in f.services), None)):
            yield finding(Rule.YARD_SERVICE, task, "has no facility on that track")
            continue
        if facility.hours and not any(
            h.start <= task.start and task.end <= h.end for h in facility.hours
        ):
            yield finding(Rule.YARD_SERVICE, task, f"falls outside the hours of {facility.name}")
        busy[facility.name] = [task.end, *(end for end in busy[facility.name] if end > task.start)]
        if len(busy[facility.name]) > facility.capacity:
            yield finding(Rule.YARD_SERVICE, task, f"finds {facility.name} full")


def check_qualified(day: YardDay, work: Shunt | Task, skills: Sequence[str]) -> Iterator[Violation]:
    """The work must have a different worker for each of these qualifications."""
    own = [day.yard.staff[name].skills for name in set(_staff(work))]
    teams = permutations(own, len(skills))
    if day.yard.staff and not any(all(map(frozenset.__contains__, t, skills)) for t in teams):
        serves = isinstance(work, Task) and work.kind is TaskKind.SERVICE
        rule = Rule.YARD_SERVICE if serves else Rule.YARD_STAFF
        yield finding(rule, work, f"has nobody qualified to {' and '.join(skills)}")


def _staff(work: Shunt | Task) -> tuple[str, ...]:
    return work.staff if isinstance(work, Task) else (work.driver,) * bool(work.driver)


def check_staff(day: YardDay, plan: YardPlan) -> Iterator[Violation]:
    jobs: dict[str, list[Shunt | Task]] = defaultdict(list)
    every: tuple[Shunt | Task, ...] = (*plan.shunts, *plan.tasks)
    for work in every:
        if isinstance(work, Shunt):
            yield from check_qualified(day, work, [DRIVE])
        elif work.kind in (TaskKind.COUPLE, TaskKind.UNCOUPLE):
            yield from check_qualified(day, work, [COUPLE])
        for name in _staff(work):
            jobs[name].append(work)
    for worker in day.yard.staff.values():
        own = sorted(jobs[worker.name], key=lambda work: (work.start, work.end))
        yield from _follow(day, worker, own)
        yield from _breaks(day, worker, own)


def _follow(day: YardDay, worker: Worker, jobs: Sequence[Shunt | Task]) -> Iterator[Violation]:
    """Follow a worker from job to job, through shifts, walks and absences."""
    walk, base, name = day.yard.walk, worker.base, worker.name
    shifts: list[list[int]] = []
    for shift in sorted(worker.shifts, key=lambda shift: shift.start):
        if shifts and shift.start <= shifts[-1][1]:
            shifts[-1][1] = max(shifts[-1][1], shift.end)
        else:
            shifts.append([shift.start, shift.end])
    last: tuple[Shunt | Task, str] | None = None
    for work in jobs:
        here, there = (
            (work.origin, work.destination) if isinstance(work, Shunt) else (work.track,) * 2
        )
        sets_out, is_back = work.start - walk(base, here), work.end + walk(there, base)
        if not any(start <= sets_out and is_back <= end for start, end in shifts):
            yield finding(Rule.YARD_STAFF, work, f"lies outside the shifts of {name}")
        if last and last[0].end + walk(last[1], here) > work.start:
            yield finding(
                Rule.YARD_STAFF, work, f"is too soon for {name} after {described(last[0])}"
            )
        for who, period, known in day.absences:
            away = who == name and work.start < period.stop and period.start < work.end
            if away and work.start >= known:
                yield finding(Rule.YARD_STAFF, work, f"is for {name}, who is absent")
        last = work, there


def _breaks(day: YardDay, worker: Worker, jobs: Sequence[Shunt | Task]) -> Iterator[Violation]:
    """Each break must be taken at the base, unless an absence overlaps its period."""
    rests = [
        job
        for job in jobs
        if isinstance(job, Task) and job.kind is TaskKind.BREAK and job.track == worker.base
        if job.end - job.start >= worker.break_time
    ]
    away = [outage.period for outage in day.absences if outage.name == worker.name]
    for window in worker.breaks:
        excused = any(period.start < window.end and window.start < period.stop for period in away)
        if not (excused or any(window.start <= r.start and r.end <= window.end for r in rests)):
            yield Violation(
                Rule.YARD_STAFF, f"{worker.name} has no break in {window}", "", window.start
            )
