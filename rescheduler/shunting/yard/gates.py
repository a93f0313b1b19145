"""When blocks can leave the trains that they came in, and join those that they leave in.

Parting and making up a train are jobs at its track. They are staffed first, as early and as late
as can be, and what they leave of the train's window is for its shunts.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rescheduler.railway.side import Side
from rescheduler.railway.yard import COUPLE, TrafficKind
from rescheduler.railway.yard_day import Train
from rescheduler.railway.yard_plan import Task, TaskKind
from rescheduler.shunting.periods import Period, Span, nearest, outside
from rescheduler.shunting.yard.blocks import Block, Neighbours
from rescheduler.shunting.yard.crew import Crew, Job
from rescheduler.shunting.yard.outset import Outset, Source
from rescheduler.shunting.yard.routes import Route

SLACK = 1200
"""The furthest that such a job is moved, to find someone for it."""


class Coupling(NamedTuple):
    kind: TaskKind
    of: Source | Train
    job: Job
    staff: tuple[str, ...] | None
    """None if nobody could be found."""


class Gates:
    def __init__(self, outset: Outset, blocks: Iterable[Block], crew: Crew) -> None:
        self._outset, self._crew, yard = outset, crew, outset.day.yard
        self.neighbours = Neighbours(list(blocks))
        self.pace = max(yard.move_time, yard.norm(TrafficKind.SHUNT, TrafficKind.SHUNT))
        self._planned: dict[tuple[TaskKind, str], Task] = {
            (task.kind, task.train or task.units[0]): task
            for task in outset.standing.tasks
            if task.kind in (TaskKind.COUPLE, TaskKind.UNCOUPLE) and task.start >= outset.now
        }
        self.couplings: list[Coupling] = []
        self._ready: dict[Source, int] = {}
        self._due: dict[str, int] = {}
        # Those of the standing plan first, so that they keep their workers.
        for _, _, of, name, seconds, window in sorted(self._needed(), key=lambda n: n[:2]):
            self._staff(of, name, seconds, window)

    def _needed(self) -> Iterator[tuple[bool, int, Source | Train, str, int, Period]]:
        yard, now = self._outset.day.yard, self._outset.now
        for source, blocks in self.neighbours.of_source.items():
            if source.attached or len(blocks) > 1:
                name = source.train.id if source.train else source.visits[0].unit
                seconds, first = yard.uncoupling_time, source.ready
                ends = [b.target.latest for b in blocks if b.target]
                last = min([source.train.latest] if source.train else ends, default=first + SLACK)
                last -= seconds + self.pace * (len(blocks) - 1)
                new = (TaskKind.UNCOUPLE, name) not in self._planned
                yield new, first, source, name, seconds, (first, max(first, last))
        for train in self._outset.departures:
            blocks = self.neighbours.of_target[train.id]
            if (train.attached or len(blocks) > 1) and not train.loose:
                seconds, last = yard.coupling_time, train.time - yard.coupling_time
                first = max(train.earliest, now) + self.pace * len(blocks)
                if train.hemmed_in:
                    first = max(first, train.hemmed_in[1].start)
                if train.id not in self._outset.coupled:
                    new = (TaskKind.COUPLE, train.id) not in self._planned
                    window = max(now, min(last, max(first, last - SLACK))), max(now, last)
                    yield new, last, train, train.id, seconds, window

    def _staff(self, of: Source | Train, name: str, seconds: int, window: Period) -> None:
        if isinstance(of, Source):
            kind, track, wish = TaskKind.UNCOUPLE, of.place.track, window[0]
        else:
            kind, track, wish = TaskKind.COUPLE, of.track, window[1]
        planned, job = self._planned.get((kind, name)), Job(0, seconds, track, track)
        free = outside(window, self._crew.busy([COUPLE], job, window))
        if planned and planned.track == track and abs(planned.start - wish) < SLACK:
            wish = planned.start
        start = nearest(free or [window], wish)
        assert start is not None
        job = Job(start, start + seconds, track, track)
        staff = self._crew.pick([COUPLE], job, planned.staff if planned else ())
        self._crew.add(staff or (), job)
        self.couplings.append(Coupling(kind, of, job, staff))
        if isinstance(of, Source):
            self._ready[of] = job.end
        else:
            self._due[of.id] = job.start

    def ready(self, source: Source) -> int:
        """From when its blocks are free to go."""
        ready = self._ready.get(source, source.ready)
        return max(ready, source.train.earliest) if source.train else ready

    def due(self, train: Train) -> int:
        """By when its blocks have to be there."""
        return self._due.get(train.id, train.time)

    def first(self, block: Block, end: Side) -> int:
        """The start that suits a block best, to leave its arrival by that end."""
        return self.ready(block.source) + self.pace * self.neighbours.before(block, end)

    def last(self, block: Block, end: Side, seconds: int) -> int:
        """Likewise to join its departure, by a route that takes so long."""
        assert block.target
        latest = min(block.target.latest, self.due(block.target) - seconds)
        return latest - max(self.pace, seconds) * self.neighbours.after(block, end)

    def leaving(self, train: Train, route: Route) -> list[Span]:
        """The starts at which a route from an arrival is barred."""
        return _barred(train, route.out_end, 0, route.stretches[0].seconds)

    def joining(self, train: Train, route: Route) -> list[Span]:
        return _barred(train, route.in_end, *route.stretches[-1][1:3])


def _barred(train: Train, end: Side, offset: int, seconds: int) -> list[Span]:
    barred = [(ban.start, ban.stop) for ban in train.bans]
    if train.hemmed_in and train.hemmed_in[0] is end and (period := train.hemmed_in[1]):
        barred.append((period.start - offset - seconds + 1, period.stop - offset))
    return barred
