"""When blocks can leave the trains that they came in, and join those that they leave in.

Parting and making up a train are jobs at its track. They are staffed first, as early and as late
as can be, and what they leave of the train's window is for its shunts.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import Train
from rescheduler.railway.yard.layout import COUPLE, TrafficKind
from rescheduler.railway.yard.plan import Task, TaskKind
from rescheduler.shunting.intervals import ClosedInterval, HalfOpenInterval, nearest, outside
from rescheduler.shunting.yard.blocks import Block, Neighbours
from rescheduler.shunting.yard.crew import Crew, Job
from rescheduler.shunting.yard.routes import Route
from rescheduler.shunting.yard.state import Outset, Source

SLACK = 1200
"""The furthest that such a job is moved, to find someone for it."""


class Coupling(NamedTuple):
    job: Job
    staff: tuple[str, ...] | None
    """None if nobody could be found."""
    portions: tuple[int, ...]
    """Where each begins in its train."""


class Gates:
    def __init__(self, outset: Outset, blocks: Iterable[Block], crew: Crew) -> None:
        self._outset, self._crew, yard = outset, crew, outset.day.yard
        self.neighbours = kin = Neighbours(list(blocks))
        self.pace = max(yard.move_time, yard.norm(TrafficKind.SHUNT, TrafficKind.SHUNT))
        self._planned: dict[tuple[TaskKind, str], Task] = {
            (task.kind, task.train or task.units[0]): task
            for task in reversed(outset.standing.tasks)
            if task.kind in (TaskKind.COUPLE, TaskKind.UNCOUPLE) and task.start >= outset.now
        }
        self.couplings: dict[Source | Train, Coupling] = {}
        sources = [s for s, own in kin.of_source.items() if s.attached or own[1:]]
        trains = [t for t in outset.departures if t.attached or kin.of_target[t.id][1:]]
        every: list[Source | Train] = [*sources, *trains]
        # Those of the standing plan first, so that they keep their workers.
        for of in sorted(every, key=lambda of: self._key(of) not in self._planned):
            if isinstance(of, Source):
                self.part(of, kin.of_source[of])
            else:
                self.make_up(of, kin.of_target[of.id])

    def _key(self, of: Source | Train) -> tuple[TaskKind, str]:
        if isinstance(of, Source):
            return TaskKind.UNCOUPLE, of.train.id if of.train else of.visits[0].unit
        return TaskKind.COUPLE, of.id if of is self._outset.day.trains[of.id] else of.units[0]

    def part(self, source: Source, blocks: Sequence[Block]) -> None:
        """Into these blocks, instead of any that it had."""
        self._release(source)
        self.neighbours.of_source[source] = list(blocks)
        if source.attached or len(blocks) > 1:
            seconds, first = self._outset.day.yard.uncoupling_time, source.ready
            ends = [block.target.latest for block in blocks if block.target]
            last = min([source.train.latest] if source.train else ends, default=first + SLACK)
            window = first, max(first, last - seconds - self.pace * (len(blocks) - 1))
            job = Job(first, first + seconds, source.place.track, source.place.track)
            self._staff(source, job, window, [block.first for block in blocks])

    def make_up(self, train: Train, blocks: Sequence[Block]) -> None:
        """Of these blocks, instead of any that it had."""
        self._release(train)
        self.neighbours.of_target[train.id] = list(blocks)
        now, seconds = self._outset.now, self._outset.day.yard.coupling_time
        if (train.attached or len(blocks) > 1) and not (
            train.loose or train.id in self._outset.coupled
        ):
            first, last = (
                max(train.earliest, now) + self.pace * len(blocks),
                max(now, train.time - seconds),
            )
            first = max(first, last - SLACK, train.hemmed_in[1].start if train.hemmed_in else now)
            job = Job(last, last + seconds, train.track, train.track)
            self._staff(train, job, (min(first, last), last), [block.position for block in blocks])

    def _release(self, of: Source | Train) -> None:
        if was := self.couplings.pop(of, None):
            self._crew.remove(was.staff or (), was.job)

    def _staff(
        self, of: Source | Train, job: Job, window: ClosedInterval, portions: list[int]
    ) -> None:
        planned, wish = self._planned.get(self._key(of)), job.start
        if planned and planned.track == job.origin and abs(planned.start - wish) < SLACK:
            wish = planned.start
        start = nearest(outside(window, self._crew.busy([COUPLE], job, window)) or [window], wish)
        assert start is not None
        job = job._replace(start=start, end=start + job.end - job.start)
        staff = self._crew.pick([COUPLE], job, planned.staff if planned else ())
        self._crew.add(staff or (), job)
        self.couplings[of] = Coupling(job, staff, tuple(portions))

    def ready(self, source: Source) -> int:
        """From when its blocks are free to go."""
        ready = own.job.end if (own := self.couplings.get(source)) else source.ready
        return max(ready, source.train.earliest) if source.train else ready

    def due(self, train: Train) -> int:
        """By when its blocks have to be there."""
        return own.job.start if (own := self.couplings.get(train)) else train.time

    def first(self, block: Block, end: Side) -> int:
        """The start that suits a block best, to leave its arrival by that end."""
        return self.ready(block.source) + self.pace * self.neighbours.before(block, end)

    def last(self, block: Block, end: Side, seconds: int) -> int:
        """Likewise to join its departure, by a route that takes so long."""
        assert block.target
        latest = min(block.target.latest, self.due(block.target) - seconds)
        return latest - max(self.pace, seconds) * self.neighbours.after(block, end)

    def leaving(self, train: Train, route: Route) -> list[HalfOpenInterval]:
        """The starts at which a route from an arrival is barred."""
        return _barred(train, route.out_end, 0, route.stretches[0].seconds)

    def joining(self, train: Train, route: Route) -> list[HalfOpenInterval]:
        return _barred(train, route.in_end, *route.stretches[-1][1:3])


def _barred(train: Train, end: Side, offset: int, seconds: int) -> list[HalfOpenInterval]:
    barred = [(ban.start, ban.stop) for ban in train.bans]
    if train.hemmed_in and train.hemmed_in[0] is end and (period := train.hemmed_in[1]):
        barred.append((period.start - offset - seconds + 1, period.stop - offset))
    return barred
