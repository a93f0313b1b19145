"""A shunt must keep its headway from other movements on a shared part, and avoid closed parts."""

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


class _Occupation(NamedTuple):
    """An occupation is a time for which a shunt, or a train with this name, uses some parts."""

    start: int
    end: int
    parts: frozenset[str]
    kind: TrafficKind | None
    """This is None for units that stand still, to which no norm applies."""
    of: Shunt | str
    number: int = -1
    """The position of its shunt in the plan."""


def _occupations(shunt: Shunt, number: int = -1) -> Iterator[_Occupation]:
    for leg in shunt.legs:
        yield _Occupation(
            leg.start, leg.end, frozenset(leg.parts), TrafficKind.SHUNT, shunt, number
        )
    for came, goes in pairwise(shunt.legs):
        yield _Occupation(came.end, goes.start, frozenset(came.parts[-1:]), None, shunt, number)


def check_clearance(day: YardDay, plan: YardPlan) -> Iterator[Violation]:
    yard = day.yard
    platforms = {part.name for part in yard.parts.values() if part.kind is PartKind.PLATFORM}
    occupations = [own for k, shunt in enumerate(plan.shunts) for own in _occupations(shunt, k)]
    occupations += [_Occupation(t.start, t.end, t.parts, t.kind, t.name) for t in day.traffic]
    occupations += [
        _Occupation(train.time, train.time, frozenset([train.track]), None, train.id)
        for train in day.trains.values()
        if train.end and train.track not in platforms
    ]
    longest_norm, recent = max([yard.headway, *yard.norms.values()]), list[_Occupation]()
    for then in sorted(occupations, key=itemgetter(0, 1)):
        recent = [
            first for first in recent if max(first.end, first.start + longest_norm) > then.start
        ]
        for first in recent:
            if first.number == then.number or not (
                shared := (first.parts & then.parts) - platforms
            ):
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
            occupations = (
                occupation for occupation in _occupations(shunt) if name in occupation.parts
            )
            if any(
                occupation.start < period.stop and period.start < occupation.end
                for occupation in occupations
            ):
                yield finding(Rule.YARD_CLOSED, shunt, f"uses {name}, which is closed")
