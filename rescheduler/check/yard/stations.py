"""Each yard whose tracks are known carries out the plan's moves there."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from rescheduler.check.incremental import CheckScope
from rescheduler.check.shunting import move_window
from rescheduler.check.yard.checker import check_yard
from rescheduler.check.yard.clearance import check_clearance
from rescheduler.check.yard.paths import check_window
from rescheduler.railway.clock import DAWN, clock
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.violation import Rule, Violation
from rescheduler.railway.yard.layout import PartKind
from rescheduler.railway.yard.plan import TaskKind, YardPlan
from rescheduler.railway.yard.station_day import as_trains, station_day


def check_yards(day: Scenario, plan: Plan, scope: CheckScope) -> Iterator[Violation]:
    """Check the yard plans. The plan's moves must already be those that its trains need."""
    unclear = (
        c for c in scope.retimed.keys() - scope.yards if not _still_fits(day, plan, c, scope)
    )
    for code in sorted({*scope.yards, *unclear}):
        if (own := plan.yards.get(code)) is None:
            yield Violation(Rule.YARD_UNPLACED, f"the yard at {code} has no plan", code)
            continue
        moves = as_trains(move for move in plan.moves if move.station == code)
        its_day = station_day(day, plan, code, moves, partial(move_window, day, plan))
        for found in check_yard(its_day, own):
            # Units that a yard does not know are its fault alone, and leave the rest to be judged.
            rule = Rule.YARD_MATCHING if found.rule is Rule.UNKNOWN_REFERENCE else found.rule
            trips = tuple(moves[name].trip for name in found.trips if name in moves)
            yield replace(found, rule=rule, message=f"at {code}, {found.message}", trips=trips)
        first: dict[str, int] = {}
        for shunt in sorted(own.shunts, key=lambda shunt: -shunt.start):
            first[shunt.source] = first[shunt.target] = shunt.start
        for name, move in moves.items():
            start = first.get(name, move.time)
            if start < move.time or (start > move.time >= (plan.reached or DAWN)):
                message = f"at {code}, {name} is listed for {clock(move.time)}, not {clock(start)}"
                yield Violation(Rule.YARD_MATCHING, message, code, move.time, (move.trip,))


def _still_fits(day: Scenario, plan: Plan, code: str, scope: CheckScope) -> bool:
    """A quick test that a clean yard plan stays clean at the trains' new times.

    It is sufficient but not necessary: a plan that fails it has to be replayed in full.
    """
    own, yard, busy = plan.yards[code], day.network.yards[code], scope.retimed[code]
    moves = as_trains(move for move in plan.moves if move.station == code)
    moves = {name: move for name, move in moves.items() if move.trip in scope.trips}
    reach = max([yard.headway, *yard.norms.values()])
    period = range(busy.start - reach, busy.stop + reach)
    part = station_day(day, plan, code, moves, partial(move_window, day, plan), period)
    used = frozenset().union(*{traffic.parts for traffic in part.traffic})
    if any(yard.parts[name].kind is PartKind.TRACK for name in used) or any(
        not plan.units(move.trip) for move in moves.values()
    ):
        return False
    for shunt in own.shunts if moves else ():
        if train := part.trains.get(shunt.source or shunt.target):
            in_time = train.time <= shunt.start if shunt.source else shunt.end <= train.time
            if not in_time or any(check_window(yard, shunt, train)):
                return False
    for task in own.tasks if moves else ():
        if train := part.trains.get(task.train):
            parts = task.kind is TaskKind.UNCOUPLE
            if not (train.time <= task.start if parts else task.end <= train.time):
                return False
    near = tuple(s for s in own.shunts if s.start < period.stop and period.start <= s.end)
    return not (near and any(check_clearance(part, YardPlan(shunts=near))))
