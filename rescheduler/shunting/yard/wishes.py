"""What an earlier plan has each block do. Any other track or time is a change."""

from collections import defaultdict
from dataclasses import dataclass

from rescheduler.railway.yard_plan import Shunt, Task, TaskKind, YardPlan
from rescheduler.shunting.periods import FOREVER
from rescheduler.shunting.yard.blocks import Block
from rescheduler.shunting.yard.outset import Outset


@dataclass(frozen=True)
class Wish:
    shunts: tuple[Shunt, ...] = ()
    services: tuple[Task, ...] = ()
    track: str = ""
    """Where it begins the day, if that is the plan's to choose."""
    rank: float = 0

    def __bool__(self) -> bool:
        return bool(self.shunts or self.services or self.track)

    @property
    def tracks(self) -> set[str]:
        return {self.track, *(end for s in self.shunts for end in (s.origin, s.destination))}


class Wishes:
    """Finds a block in a plan by its trains, since other units may have taken its place."""

    def __init__(self, outset: Outset, plan: YardPlan) -> None:
        self._day = outset.day
        self._from: dict[str, list[Shunt]] = defaultdict(list)
        self._to: dict[str, list[Shunt]] = defaultdict(list)
        self._shunts: dict[str, list[Shunt]] = defaultdict(list)
        self._services: dict[str, list[Task]] = defaultdict(list)
        for shunt in (shunt for shunt in plan.shunts if shunt.start >= outset.now):
            self._from[shunt.source].append(shunt)
            self._to[shunt.target].append(shunt)
            for unit in shunt.units:
                self._shunts[unit].append(shunt)
        for task in plan.tasks:
            if task.kind is TaskKind.SERVICE and task.start >= outset.now:
                self._services[task.units[0]].append(task)
        self._matching = plan.matching
        self._placed = {
            unit: (placement.track, k)
            for k, placement in enumerate(plan.placements)
            for unit in placement.units
        }

    def of(self, block: Block) -> Wish:
        unit, source, target = block.visits[0].unit, block.source, block.bound_for
        units, since = [visit.unit for visit in block.visits], -FOREVER
        if source.train:
            firsts = self._from.get(source.train.id, [])
            if not any(unit in shunt.units for shunt in firsts):
                order = self._gates_order(firsts, block)
                units = list(order[0].units) if order else []
            since = source.since
        shunts: list[Shunt] = []
        for shunt in self._shunts[units[0]] if units else ():
            if shunt.source and not (source.train and shunt.source == source.train.id):
                if shunts or not source.train:
                    break
            elif shunts or not source.train or shunt.source:
                shunts.append(shunt)
                if shunt.target:
                    break
        until = shunts[-1].start if shunts and shunts[-1].target else FOREVER
        services = [t for u in units for t in self._services[u] if since <= t.start <= until]
        if shunts and shunts[-1].target and not (target and shunts[-1].target == target.id):
            shunts.pop()
        if target and not (shunts and shunts[-1].target):
            was = self._matching.get(target.id, ())[block.position : block.position + 1]
            shunts += [s for s in self._to.get(target.id, ()) if set(was) & set(s.units)]
        placed = ("", 0) if source.place.track else self._placed.get(unit, ("", 0))
        return Wish(tuple(shunts), tuple(sorted(services, key=lambda t: t.start)), *placed)

    def _gates_order(self, shunts: list[Shunt], block: Block) -> list[Shunt]:
        """The shunts from its arrival, with the one that took its position first."""
        parts, place, found = self._day.yard.parts, 0, []
        by_a = [s for s in shunts if s.legs[0].parts[1] in parts[s.origin].a]
        for shunt in [*by_a, *(s for s in reversed(shunts) if s not in by_a)]:
            place += len(shunt.units)
            if place > block.visits[0].slot[1]:
                found.append(shunt)
        return found
