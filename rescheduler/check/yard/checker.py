"""The yard checker judges a yard plan against its day. It shares no code with the planner."""

from collections.abc import Iterator
from dataclasses import replace

from rescheduler.check.yard.clearance import check_clearance, check_closures
from rescheduler.check.yard.paths import check_path
from rescheduler.check.yard.replay import Replay
from rescheduler.check.yard.work import check_facilities, check_staff
from rescheduler.railway.clock import DAWN, DAY_END
from rescheduler.railway.violation import Rule, Violation
from rescheduler.railway.yard.day import YardDay
from rescheduler.railway.yard.plan import Leg, Placement, Task, TaskKind, YardPlan


def check_yard(day: YardDay, plan: YardPlan) -> tuple[Violation, ...]:
    """The violations in order of time. A plan with unknown names is not checked any further."""
    found = [Violation(Rule.UNKNOWN_REFERENCE, text) for text in unknown_references(day, plan)]
    if not found:
        types = {u: t for own in day.arrivals for u, t in zip(own.units, own.types, strict=True)}
        for shunt in plan.shunts:
            found += check_path(day, shunt, tuple([types[unit] for unit in shunt.units]))
        found += Replay(day, plan, types).run()
        found += check_clearance(day, plan)
        found += check_closures(day, plan)
        found += check_facilities(day, plan)
        found += check_staff(day, plan)
    found.sort(key=lambda violation: (violation.time or DAWN, violation.message))
    return tuple(replace(violation, station=day.name) for violation in found)


def unknown_references(day: YardDay, plan: YardPlan, until: int | None = None) -> Iterator[str]:
    """What is malformed in a plan, or unknown to the day. `until` limits that to begun work."""
    legs = [leg for shunt in plan.shunts for leg in shunt.legs]
    if not all(s.units and s.legs for s in plan.shunts) or any(len(leg.parts) < 2 for leg in legs):
        yield "a shunt needs units, and legs of at least two parts"
        return
    timed: list[Leg | Task] = [*legs, *plan.tasks]
    if any(not DAWN < own.start <= own.end < 2 * DAY_END for own in timed):
        yield "a leg or task ends before it starts, or lies days away"
    if any(task.kind is not TaskKind.BREAK and not task.units for task in plan.tasks):
        yield "a task other than a break needs units"
    shunts = [shunt for shunt in plan.shunts if until is None or shunt.start < until]
    tasks = [task for task in plan.tasks if until is None or task.start < until]
    matching = plan.matching if until is None else {}
    standing: list[Task | Placement] = [*tasks, *plan.placements]
    units = set().union(*(own.units for own in shunts), *(own.units for own in standing))
    tracks = {own.track for own in standing}
    arrivals, departures = ({t.id for t in own} for own in (day.arrivals, day.departures))
    for noun, named, known in (
        ("track", tracks.union(*(leg.parts for leg in legs)), day.yard.parts.keys()),
        ("unit", units.union(*matching.values()), {u for t in day.arrivals for u in t.units}),
        ("arrival", {s.source for s in shunts}, arrivals),
        ("departure", {s.target for s in shunts} | matching.keys(), departures),
        ("train", {task.train for task in tasks}, day.trains.keys()),
        (
            "worker",
            {s.driver for s in shunts}.union(*(t.staff for t in tasks)),
            day.yard.staff.keys(),
        ),
    ):
        for name in sorted(named - set(known)):
            if name or noun == "track" or (noun == "unit" and name in units):
                yield f'the yard {day.name} has no {noun} "{name}"'
