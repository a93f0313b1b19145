"""This module decides when trains are split into their blocks, and made up of them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import Train
from rescheduler.railway.yard.layout import COUPLE, TrafficKind
from rescheduler.railway.yard.plan import Task, TaskKind
from rescheduler.shunting.intervals import ClosedInterval, HalfOpenInterval, nearest, outside
from rescheduler.shunting.yard.blocks import Block, Neighbours
from rescheduler.shunting.yard.crew import Crew, CrewJob
from rescheduler.shunting.yard.params import YardParameters
from rescheduler.shunting.yard.routes import Route
from rescheduler.shunting.yard.state import Consist, YardState


class Coupling(NamedTuple):
    """A coupling is the job of splitting or making up one train, with its workers."""

    job: CrewJob
    staff: tuple[str, ...] | None
    """None if nobody could be found."""
    portions: tuple[int, ...]
    """The position in the train at which each portion begins."""


class CouplingTimes:
    """The coupling times say when blocks can leave their arrivals and must join their departures.

    Splitting and making up a train are jobs at its track. They are staffed before any shunt,
    splitting as early and making up as late as possible. What they leave of the train's window is
    for its shunts.
    """

    def __init__(
        self, state: YardState, blocks: Iterable[Block], crew: Crew, parameters: YardParameters
    ) -> None:
        self._slack = parameters.coupling_slack
        self._state, self._crew, yard = state, crew, state.day.yard
        self.neighbours = neighbours = Neighbours(list(blocks))
        self.headway = max(yard.move_time, yard.norm(TrafficKind.SHUNT, TrafficKind.SHUNT))
        self._planned: dict[tuple[TaskKind, str], Task] = {
            (task.kind, task.train or task.units[0]): task
            for task in reversed(state.standing.tasks)
            if task.kind in (TaskKind.COUPLE, TaskKind.UNCOUPLE) and task.start >= state.now
        }
        self.couplings: dict[Consist | Train, Coupling] = {}
        sources = [s for s, own in neighbours.of_source.items() if s.attached or own[1:]]
        trains = [t for t in state.departures if t.attached or neighbours.of_target[t.id][1:]]
        every: list[Consist | Train] = [*sources, *trains]
        # Those of the standing plan first, so that they keep their workers.
        for of in sorted(every, key=lambda of: self._key(of) not in self._planned):
            if isinstance(of, Consist):
                self.split(of, neighbours.of_source[of])
            else:
                self.make_up(of, neighbours.of_target[of.id])

    def _key(self, of: Consist | Train) -> tuple[TaskKind, str]:
        if isinstance(of, Consist):
            return TaskKind.UNCOUPLE, of.train.id if of.train else of.visits[0].unit
        return TaskKind.COUPLE, of.id if of is self._state.day.trains[of.id] else of.units[0]

    def split(self, source: Consist, blocks: Sequence[Block]) -> None:
        """Schedule the splitting of a consist into these blocks, in place of any earlier one."""
        self._release(source)
        self.neighbours.of_source[source] = list(blocks)
        if source.attached or len(blocks) > 1:
            seconds, first = self._state.day.yard.uncoupling_time, source.ready
            ends = [block.target.latest for block in blocks if block.target]
            last = min([source.train.latest] if source.train else ends, default=first + self._slack)
            window = first, max(first, last - seconds - self.headway * (len(blocks) - 1))
            job = CrewJob(first, first + seconds, source.place.track, source.place.track)
            self._staff(source, job, window, [block.first for block in blocks])

    def make_up(self, train: Train, blocks: Sequence[Block]) -> None:
        """Schedule the making up of a train from these blocks, in place of any earlier one."""
        self._release(train)
        self.neighbours.of_target[train.id] = list(blocks)
        now, seconds = self._state.now, self._state.day.yard.coupling_time
        if (train.attached or len(blocks) > 1) and not (
            train.loose or train.id in self._state.coupled
        ):
            first, last = (
                max(train.earliest, now) + self.headway * len(blocks),
                max(now, train.time - seconds),
            )
            first = max(
                first, last - self._slack, train.hemmed_in[1].start if train.hemmed_in else now
            )
            job = CrewJob(last, last + seconds, train.track, train.track)
            self._staff(train, job, (min(first, last), last), [block.position for block in blocks])

    def _release(self, of: Consist | Train) -> None:
        if was := self.couplings.pop(of, None):
            self._crew.remove(was.staff or (), was.job)

    def _staff(
        self, of: Consist | Train, job: CrewJob, window: ClosedInterval, portions: list[int]
    ) -> None:
        planned, preferred = self._planned.get(self._key(of)), job.start
        if planned and planned.track == job.origin and abs(planned.start - preferred) < self._slack:
            preferred = planned.start
        start = nearest(
            outside(window, self._crew.busy([COUPLE], job, window)) or [window], preferred
        )
        assert start is not None
        job = job._replace(start=start, end=start + job.end - job.start)
        staff = self._crew.pick([COUPLE], job, planned.staff if planned else ())
        self._crew.add(staff or (), job)
        self.couplings[of] = Coupling(job, staff, tuple(portions))

    def ready(self, source: Consist) -> int:
        """The time from which the blocks of a consist are free to go."""
        ready = own.job.end if (own := self.couplings.get(source)) else source.ready
        return max(ready, source.train.earliest) if source.train else ready

    def due(self, train: Train) -> int:
        """The time by which the blocks of a departure have to be there."""
        return own.job.start if (own := self.couplings.get(train)) else train.time

    def first(self, block: Block, end: Side) -> int:
        """The earliest start for a block to leave its arrival by that end, in its turn."""
        return self.ready(block.source) + self.headway * self.neighbours.before(block, end)

    def last(self, block: Block, end: Side, seconds: int) -> int:
        """The latest start for a block to join its departure in its turn, by a route this long."""
        assert block.target
        latest = min(block.target.latest, self.due(block.target) - seconds)
        return latest - max(self.headway, seconds) * self.neighbours.after(block, end)

    def leaving(self, train: Train, route: Route) -> list[HalfOpenInterval]:
        """The starts at which a route from an arrival is barred."""
        return _barred(train, route.out_end, 0, route.stretches[0].seconds)

    def joining(self, train: Train, route: Route) -> list[HalfOpenInterval]:
        """The starts at which a route to a departure is barred."""
        return _barred(train, route.in_end, *route.stretches[-1][1:3])


def _barred(train: Train, end: Side, offset: int, seconds: int) -> list[HalfOpenInterval]:
    barred = [(ban.start, ban.stop) for ban in train.bans]
    if train.hemmed_in and train.hemmed_in[0] is end and (period := train.hemmed_in[1]):
        barred.append((period.start - offset - seconds + 1, period.stop - offset))
    return barred
