"""Hints are the warm start of the yard planner: what an earlier plan has each block do."""

from collections import defaultdict
from dataclasses import dataclass, replace

from rescheduler.railway.yard.plan import Shunt, Task, TaskKind, YardPlan
from rescheduler.shunting.intervals import FOREVER
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.state import YardState


@dataclass(frozen=True)
class Hint:
    """A hint is one block's part of an earlier plan. Any other track or time is a change."""

    shunts: tuple[Shunt, ...] = ()
    services: tuple[Task, ...] = ()
    track: str = ""
    """The track on which it begins the day, if the plan may choose that."""
    rank: float = 0

    def __bool__(self) -> bool:
        return bool(self.shunts or self.services or self.track)

    @property
    def tracks(self) -> set[str]:
        return {self.track, *(end for s in self.shunts for end in (s.origin, s.destination))}


class Hints:
    """This reads each block's hint from a plan.

    It finds a block by its trains, since other units may have taken its place.
    """

    def __init__(self, state: YardState, plan: YardPlan) -> None:
        self._day, self._now = state.day, state.now
        self._from: dict[str, list[Shunt]] = defaultdict(list)
        self._to: dict[str, list[Shunt]] = defaultdict(list)
        self._shunts: dict[str, list[Shunt]] = defaultdict(list)
        self._services: dict[str, list[Task]] = defaultdict(list)
        for shunt in (shunt for shunt in plan.shunts if shunt.start >= state.now):
            self._from[shunt.source].append(shunt)
            self._to[shunt.target].append(shunt)
            for unit in shunt.units:
                self._shunts[unit].append(shunt)
        for task in plan.tasks:
            if task.kind is TaskKind.SERVICE and task.start >= state.now:
                self._services[task.units[0]].append(task)
        self._matching = plan.matching
        self._placed = {
            unit: (placement.track, k)
            for k, placement in enumerate(plan.placements)
            for unit in placement.units
        }

    def of(self, block: Block) -> Hint:
        source, target, units = block.source, block.departure, self._units_in_its_place(block)
        shunts = self._visit(units[0], block.visits[0].slot[0]) if units else []
        until = shunts[-1].start if shunts and shunts[-1].target else FOREVER
        services = [t for u in units for t in self._services[u] if source.since <= t.start <= until]
        if not source.train:
            shunts = [shunt for shunt in shunts if shunt.start >= source.since]
        if shunts and shunts[-1].target and not (target and shunts[-1].target == target.id):
            shunts.pop()
        if target and not (shunts and shunts[-1].target):
            was = self._matching.get(target.id, ())[block.position : block.position + 1]
            shunts += [s for s in self._to.get(target.id, ()) if set(was) & set(s.units)]
        if target and target is not self._day.trains[target.id]:
            # Its train is made up in the yard, and it joins that by the shunt before the last.
            shunts = [shunt for shunt in shunts if not shunt.target]
            if shunts and shunts[-1].destination == target.track and not shunts[-1].source:
                shunts[-1] = replace(shunts[-1], target=target.id)
        placed = self._placed.get(block.visits[0].unit, ("", 0))
        if source.since > self._day.start:
            placed = shunts[-1].origin if shunts else "", 0
            shunts = shunts if source.place.track else shunts[-1:]
        services.sort(key=lambda task: task.start)
        return Hint(tuple(shunts), tuple(services), *(("", 0) if source.place.track else placed))

    def _units_in_its_place(self, block: Block) -> list[str]:
        """The units that the plan has at the block's positions in an arrival still to come."""
        (arrival, position), own = block.visits[0].slot, [visit.unit for visit in block.visits]
        shunts = self._from.get(arrival, [])
        if not shunts or any(own[0] in shunt.units for shunt in shunts):
            return own
        by_a = [s for s in shunts if s.legs[0].parts[1] in self._day.yard.parts[s.origin].a]
        in_order = [*by_a, *(s for s in reversed(shunts) if s not in by_a)]
        return [unit for shunt in in_order for unit in shunt.units][position : position + len(own)]

    def _visit(self, unit: str, arrival: str) -> list[Shunt]:
        """A unit's shunts from an arrival, or from now if that is past, until it leaves."""
        shunts, came = self._shunts[unit], self._day.trains[arrival]
        first = next((k for k, shunt in enumerate(shunts) if shunt.source == arrival), None)
        if first is None and came.end and came.time >= self._now:
            return []
        found: list[Shunt] = []
        for shunt in shunts[first or 0 :]:
            if shunt.source not in ("", arrival) or (found and found[-1].target):
                break
            found.append(shunt)
        return found
