"""No shunt is too close to another movement on a part that they share, or uses a closed part."""

from collections.abc import Iterator
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

from rescheduler.check.yard.findings import described, finding
from rescheduler.railway.clock import clock
from rescheduler.railway.violation import Rule, Violation
from rescheduler.railway.yard.day import YardDay
from rescheduler.railway.yard.layout import PartKind, TrafficKind
from rescheduler.railway.yard.plan import Shunt, YardPlan


class _Hold(NamedTuple):
    start: int
    end: int
    parts: frozenset[str]
    kind: TrafficKind | None
    """None stands still, and has no norm."""
    of: Shunt | str


def _holds(shunt: Shunt) -> Iterator[_Hold]:
    for leg in shunt.legs:
        yield _Hold(leg.start, leg.end, frozenset(leg.parts), TrafficKind.SHUNT, shunt)
    for came, goes in pairwise(shunt.legs):
        yield _Hold(came.end, goes.start, frozenset(came.parts[-1:]), None, shunt)


def check_clearance(day: YardDay, plan: YardPlan) -> Iterator[Violation]:
    yard = day.yard
    platforms = {part.name for part in yard.parts.values() if part.kind is PartKind.PLATFORM}
    holds = [hold for shunt in plan.shunts for hold in _holds(shunt)]
    holds += [_Hold(t.start, t.end, t.parts, t.kind, t.name) for t in day.traffic]
    holds += [
        _Hold(train.time, train.time, frozenset([train.track]), None, train.id)
        for train in day.trains.values()
        if train.end and train.track not in platforms
    ]
    reach, recent = max([yard.headway, *yard.norms.values()]), list[_Hold]()
    for then in sorted(holds, key=itemgetter(0, 1)):
        recent = [first for first in recent if max(first.end, first.start + reach) > then.start]
        for first in recent:
            if first.of is then.of or not (shared := (first.parts & then.parts) - platforms):
                continue
            norm = yard.norm(first.kind, then.kind) if first.kind and then.kind else 0
            own, other = (then, first) if isinstance(then.of, Shunt) else (first, then)
            if isinstance(own.of, Shunt) and then.start < max(first.end, first.start + norm):
                what = other.of
                what = (
                    f"{what} at {clock(other.start)}" if isinstance(what, str) else described(what)
                )
                yield finding(Rule.HEADWAY, own.of, f"is too close on {min(shared)} to {what}")
        recent.append(then)


def check_closures(day: YardDay, plan: YardPlan) -> Iterator[Violation]:
    for name, period, known in day.closures:
        for shunt in (shunt for shunt in plan.shunts if shunt.start >= known):
            holds = (hold for hold in _holds(shunt) if name in hold.parts)
            if any(hold.start < period.stop and period.start < hold.end for hold in holds):
                yield finding(Rule.YARD_CLOSED, shunt, f"uses {name}, which is closed")
