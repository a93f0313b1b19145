"""Step 4 finds workers for each job, within their qualifications, shifts, breaks and walks."""

from bisect import bisect_left, insort
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from rescheduler.railway.clock import Window
from rescheduler.railway.yard.layout import Worker
from rescheduler.railway.yard.plan import Task, TaskKind
from rescheduler.shunting.intervals import (
    FOREVER,
    ClosedInterval,
    HalfOpenInterval,
    complement,
    nearest,
    outside,
)
from rescheduler.shunting.yard.state import YardState


class CrewJob(NamedTuple):
    """A crew job takes a worker from one track at its start to another, or the same, at its end."""

    start: int
    end: int
    origin: str
    destination: str


class Roster:
    """A roster holds one worker's jobs. Time off is among them, as jobs at the base."""

    def __init__(self, worker: Worker, state: YardState, last: CrewJob | None) -> None:
        self.worker, self._walk, self._now = worker, state.day.yard.walk, state.now
        base = worker.base
        away = [
            (o.period.start, o.period.stop) for o in state.day.absences if o.name == worker.name
        ]
        present = [p for s in worker.shifts for p in outside((s.start, s.end - 1), away)]
        self._jobs = [last or CrewJob(-FOREVER, -FOREVER, base, base)]
        for start, stop in complement((self._jobs[0].end, FOREVER), present):
            self._jobs.append(CrewJob(start, stop, base, base))
        self.hours = (
            min((p[0] for p in present), default=0),
            max((p[1] for p in present), default=0),
        )
        self._room_for: dict[int, list[ClosedInterval]] = {}
        taken = [
            task.start
            for task in state.past.tasks
            if task.kind is TaskKind.BREAK and worker.name in task.staff
        ]
        self._breaks = [
            window
            for window in worker.breaks
            if not any(time in window for time in taken)
            if not any(start < window.end and window.start < stop for start, stop in away)
        ]

    def _gaps(self, job: CrewJob, window: ClosedInterval) -> list[ClosedInterval]:
        """The starts in a window at which a job fits between the others."""
        jobs, walk, (first, last), free = self._jobs, self._walk, window, []
        # A job counts as at least the walk between its ends. No worker then depends on a ride,
        # and any job can be removed again without spoiling the next.
        seconds = max(job.end - job.start, walk(job.origin, job.destination))
        for k in range(max(1, bisect_left(jobs, (first,))), len(jobs)):
            before, after = jobs[k - 1], jobs[k]
            if before.end > last:
                break
            done = max(before.end, before.start + walk(before.origin, before.destination))
            since = max(first, done + walk(before.destination, job.origin))
            until = min(last, after.start - seconds - walk(job.destination, after.origin))
            if since <= until:
                free.append((since, until))
        return free

    def _break_starts(self, window: Window) -> list[ClosedInterval]:
        if window.start not in self._room_for:
            base, seconds = self.worker.base, self.worker.break_time
            starts = max(window.start, self._now), window.end - seconds
            self._room_for[window.start] = self._gaps(CrewJob(0, seconds, base, base), starts)
        return self._room_for[window.start]

    def free(self, job: CrewJob, window: ClosedInterval) -> list[ClosedInterval]:
        """The starts in a window at which a job fits and still leaves room for each break."""
        periods, base, walk = self._gaps(job, window), self.worker.base, self._walk
        if not periods:
            return periods
        seconds = max(job.end - job.start, walk(job.origin, job.destination))
        lead, tail = seconds + walk(job.destination, base), walk(base, job.origin)
        for own in self._breaks:
            near = own.start < window[1] + lead and window[0] < own.end + tail
            if near and (starts := self._break_starts(own)):
                spoils = [(starts[-1][1] - lead + 1, starts[0][0] + self.worker.break_time + tail)]
                periods = [rest for period in periods for rest in outside(period, spoils)]
        return periods

    def add(self, job: CrewJob) -> None:
        insort(self._jobs, job, lo=1)
        self._room_for.clear()

    def remove(self, job: CrewJob) -> None:
        self._jobs.remove(job)
        self._room_for.clear()

    def breaks(self, standing: Iterable[Task], others: Sequence[Task]) -> Iterator[Task]:
        """Place the breaks at their standing times, or else when few of the `others` are taken."""
        worker, seconds = self.worker, self.worker.break_time
        planned = [t.start for t in standing if worker.name in t.staff]
        for window in self._breaks:
            if not (free := self._break_starts(window)):
                continue
            preferred = next((time for time in planned if time in window), None)
            if (start := nearest(free, preferred or window.start)) != preferred or start is None:
                edges = [first for first, _ in free] + [task.end for task in others]
                start = min(
                    (time for time in edges if nearest(free, time) == time),
                    key=lambda t: (sum(o.start < t + seconds and t < o.end for o in others), t),
                )
            yield Task(TaskKind.BREAK, worker.base, start, start + seconds, staff=(worker.name,))


class Crew:
    """The crew is the rosters of all workers of a yard."""

    def __init__(self, state: YardState) -> None:
        past = state.past
        done = [(CrewJob(t.start, t.end, t.track, t.track), t.staff) for t in past.tasks]
        done += [
            (CrewJob(s.start, s.end, s.origin, s.destination), (s.driver,)) for s in past.shunts
        ]
        last = {name: job for job, staff in sorted(done) for name in staff}
        self.rosters = {
            name: Roster(worker, state, last.get(name))
            for name, worker in state.day.yard.staff.items()
        }
        self._able: dict[str, list[Roster]] = {}

    def _with(self, skill: str) -> list[Roster]:
        """The workers who have a qualification. Those who can do little else come first."""
        if skill not in self._able:
            able = (roster for roster in self.rosters.values() if skill in roster.worker.skills)
            self._able[skill] = sorted(able, key=lambda roster: len(roster.worker.skills))
        return self._able[skill]

    def busy(
        self, skills: Sequence[str], job: CrewJob, window: ClosedInterval
    ) -> list[HalfOpenInterval]:
        """The starts at which, for one of these qualifications, no worker is free."""
        spans = []
        for skill in skills if self.rosters else ():
            left = [window]
            for roster in self._with(skill):
                if roster.hours[0] <= left[-1][1] and left[0][0] <= roster.hours[1]:
                    free = [(a, b + 1) for a, b in roster.free(job, (left[0][0], left[-1][1]))]
                    if not (left := [rest for period in left for rest in outside(period, free)]):
                        break
            spans += [(first, last + 1) for first, last in left]
        return spans

    def pick(
        self, skills: Sequence[str], job: CrewJob, preferred: Sequence[str]
    ) -> tuple[str, ...] | None:
        """One worker for each qualification, or None if they are not all free."""
        if not self.rosters:
            return ()
        staff: list[str] = []
        for skill in sorted(skills, key=lambda skill: len(self._with(skill))):
            able = [r for r in self._with(skill) if r.hours[0] <= job.start <= r.hours[1]]
            for roster in sorted(able, key=lambda r: r.worker.name not in preferred):
                if roster.worker.name not in staff and roster.free(job, (job.start, job.start)):
                    staff.append(roster.worker.name)
                    break
            else:
                return None
        return tuple(staff)

    def breaks(self, standing: Iterable[Task]) -> tuple[Task, ...]:
        planned, found = [task for task in standing if task.kind is TaskKind.BREAK], list[Task]()
        for roster in self.rosters.values():
            found += list(roster.breaks(planned, found))
        return tuple(found)

    def add(self, staff: Iterable[str], job: CrewJob) -> None:
        for name in staff:
            self.rosters[name].add(job)

    def remove(self, staff: Iterable[str], job: CrewJob) -> None:
        for name in staff:
            self.rosters[name].remove(job)
