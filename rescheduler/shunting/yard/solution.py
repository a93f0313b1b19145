"""This module turns the itineraries of the blocks into a yard plan, with the units' names."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from rescheduler.railway.clock import clock
from rescheduler.railway.yard.day import Train
from rescheduler.railway.yard.plan import Placement, Shunt, Task, TaskKind, Undone, YardPlan
from rescheduler.shunting.yard.blocks import Block, Matching, matching_of
from rescheduler.shunting.yard.coupling import Coupling
from rescheduler.shunting.yard.insertion.itinerary import Itinerary, ShuntRun
from rescheduler.shunting.yard.insertion.ruin_recreate import RuinAndRecreate
from rescheduler.shunting.yard.state import Consist, Slot, YardState, place_of


@dataclass(frozen=True)
class YardSolution:
    """A yard solution is the finished result of a search, in blocks instead of named units."""

    state: YardState
    itineraries: Mapping[Block, Itinerary]
    unplaced: tuple[tuple[Block, bool], ...]
    """The blocks without an itinerary, each with whether it got as far as a yard track."""
    whole_trains: Mapping[Block, Itinerary]
    couplings: Mapping[Consist | Train, Coupling]
    breaks: tuple[Task, ...]

    @classmethod
    def of(cls, search: RuinAndRecreate) -> "YardSolution":
        unplaced, state = tuple(search.give_up()), search.state
        breaks = search.reservations.crew.breaks(state.standing.tasks)
        itineraries = search.placed | search.waiting
        return cls(
            state,
            itineraries,
            unplaced,
            search.whole_trains,
            search.coupling_times.couplings,
            breaks,
        )

    @property
    def shortfall(self) -> tuple[int, int, int]:
        """The numbers of unplaced blocks, of shunts without a driver, and of services left out."""
        steps = [step for own in self.itineraries.values() for step in own.work]
        runs = [step for step in steps if isinstance(step, ShuntRun)]
        unstaffed = sum(not run.staff for run in runs) if self.state.day.yard.staff else 0
        due = sum(len(block.due) for block in self.itineraries)
        return len(self.unplaced), unstaffed, due - len(steps) + len(runs)

    @property
    def can_be_driven(self) -> bool:
        return not any(self.shortfall[:2])

    @property
    def matching(self) -> Matching:
        return matching_of(self.itineraries)

    def plan(self, renamed: Mapping[Slot, str] | None = None) -> YardPlan:
        return _Writer(self, renamed or {}).plan()


class _Writer:
    """This writes out a solution's shunts and tasks, and the work that it leaves undone."""

    def __init__(self, solution: YardSolution, renamed: Mapping[Slot, str]) -> None:
        self._solution, self._state = solution, solution.state
        visits = (visit for block in solution.itineraries for visit in block.visits)
        self._names = {visit.slot: renamed.get(visit.slot, visit.unit) for visit in visits}
        self._staffed = bool(self._state.day.yard.staff)
        self._undone: list[Undone] = []
        self._matched = self._matching()

    def _units(self, block: Block) -> tuple[str, ...]:
        return tuple([self._names[visit.slot] for visit in block.visits])

    def plan(self) -> YardPlan:
        solution, past = self._solution, self._state.past
        shunts, tasks = list(past.shunts), [*past.tasks, *solution.breaks, *self._couplings()]
        placed = []
        for block, itinerary in solution.itineraries.items():
            for step in self._steps(block, itinerary):
                (shunts if isinstance(step, Shunt) else tasks).append(step)  # type: ignore[arg-type]
            if not block.source.place.track and (stays := itinerary.stays):
                placed.append((stays[0].place.track, stays[0].rank, self._units(block)))
        for whole, own in solution.whole_trains.items():
            (run,), source, target = own.runs, whole.source.train, whole.target
            units = self._matched[target.id] if target else self._units(whole)
            if target and any(b.target and b.target.id == target.id for b, _ in solution.unplaced):
                continue
            trains = source.id if source else "", target.id if target else ""
            shunts.append(Shunt(units, run.route.legs(run.start), *trains, "".join(run.staff)))
        for block, is_in in solution.unplaced:
            self._report_unplaced(block, is_in)
        return YardPlan(
            {**past.matching, **self._matched},
            (*past.placements, *(Placement(track, units) for track, _, units in sorted(placed))),
            tuple(sorted(shunts, key=lambda shunt: (shunt.start, shunt.units))),
            tuple(sorted(tasks, key=lambda task: (task.start, task.kind, task.units, task.staff))),
            tuple(sorted(self._undone, key=lambda undone: (undone.time, undone.text))),
        )

    def _matching(self) -> dict[str, tuple[str, ...]]:
        taken = {(t.id, k): self._names[slot] for slot, (t, k) in self._solution.matching.items()}
        found = {}
        for train in self._state.departures:
            found[train.id] = tuple([taken.get((train.id, k), "") for k in range(len(train.types))])
            if lacking := [t for t, u in zip(train.types, found[train.id], strict=True) if not u]:
                text = f"no {' + '.join(lacking)} can be there in time for {train.id}"
                self._undone.append(Undone(train.id, train.time, text))
        return found

    def _steps(self, block: Block, itinerary: Itinerary) -> Iterator[Shunt | Task]:
        units, runs, train = self._units(block), itinerary.runs, block.source.train
        joins = bool(itinerary.stays) and itinerary.stays[-1].joins and block.target
        joins = joins if joins and joins is self._state.day.trains[joins.id] else None
        for step in itinerary.work:
            if isinstance(step, ShuntRun):
                source = train.id if train and step is runs[0] else ""
                target = joins.id if joins and step is runs[-1] else ""
                yield Shunt(units, step.route.legs(step.start), source, target, "".join(step.staff))
                if self._staffed and not step.staff:
                    what = f"drive {' + '.join(units)} to {step.route.destination}"
                    self._report_unstaffed(
                        source or target or self._train_of(block), step.start, what
                    )
            else:
                unit, name = (self._names[step.slot],), step.service.name
                yield Task(TaskKind.SERVICE, step.track, *step.job[:2], unit, "", name, step.staff)
        done = {
            (step.slot, step.service) for step in itinerary.work if not isinstance(step, ShuntRun)
        }
        for slot, service in block.due if itinerary.stays else ():
            if (slot, service) not in done:
                text = f"no place, time and staff were found for the {service.name} of "
                self._undone.append(Undone("", itinerary.stays[-1].since, text + self._names[slot]))

    def _train_of(self, block: Block) -> str:
        return (
            block.target.id if block.target and not block.source.train else block.visits[0].slot[0]
        )

    def _report_unstaffed(self, train: str, time: int, what: str) -> None:
        self._undone.append(Undone(train, time, f"nobody is free at {clock(time)} to {what}"))

    def _couplings(self) -> Iterator[Task]:
        for of, (job, staff, portions) in self._solution.couplings.items():
            if isinstance(of, Consist):
                kind, train, blamed = (
                    TaskKind.UNCOUPLE,
                    of.train.id if of.train else "",
                    of.visits[0].slot[0],
                )
                units = [self._names[of.visits[k].slot] for k in portions]
                leaving = (
                    b.target for b in self._solution.itineraries if b.source is of and b.target
                )
                blamed = train or next((target.id for target in leaving), blamed)
            else:
                kind, blamed = TaskKind.COUPLE, of.id
                train = of.id if of is self._state.day.trains[of.id] else ""
                units = [self._matched[of.id][k] for k in portions]
            if units:
                yield Task(
                    kind, job.origin, job.start, job.end, tuple(units), train, staff=staff or ()
                )
            if units and staff is None:
                self._report_unstaffed(blamed, job.start, f"{kind} {train or units[0]}")

    def _report_unplaced(self, block: Block, is_in: bool) -> None:
        units, source = " + ".join(self._units(block)), block.source
        train: Train | None = block.target if is_in else source.train
        if train and is_in:
            at = place_of(self._state.day, train).track or "a track"
            text = f"no route and time were found to bring {units} to {at} for {train.id}"
        elif train:
            text = f"no track, route and time were found for {units} of {train.id}"
        else:
            text = f"no track was found for {units}"
        time = train.time if train else max(source.since, self._state.now)
        self._undone.append(Undone(train.id if train else self._train_of(block), time, text))
