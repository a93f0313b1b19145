"""Each shunt follows the rails, reverses where it may, takes its time, and keeps its window."""

from collections.abc import Iterator
from itertools import pairwise

from rescheduler.check.yard.findings import finding
from rescheduler.railway.clock import clock
from rescheduler.railway.side import Side
from rescheduler.railway.violation import Rule, Violation
from rescheduler.railway.yard.day import Train, YardDay
from rescheduler.railway.yard.layout import Part, PartKind, Yard
from rescheduler.railway.yard.plan import Leg, Shunt


def heading(yard: Yard, leg: Leg) -> Side:
    """The end by which a leg leaves its first track. It enters its last by the other end."""
    return Side.B if leg.parts[1] in yard.parts[leg.parts[0]].b else Side.A


def check_path(day: YardDay, shunt: Shunt, types: tuple[str, ...]) -> Iterator[Violation]:
    for fault in _faults(day, shunt, types):
        yield finding(Rule.YARD_ROUTE, shunt, fault)


def check_window(yard: Yard, shunt: Shunt, train: Train) -> Iterator[Violation]:
    """Check a shunt against the window, bans and position of the train that it leaves or joins."""
    if not train.earliest <= shunt.start <= train.latest:
        fault = f"is outside its window, {clock(train.earliest)} to {clock(train.latest)}"
        yield finding(Rule.MOVE_WINDOW, shunt, fault)
    if any(shunt.start in ban for ban in train.bans):
        yield finding(Rule.SHUNTING_BANNED, shunt, "falls in a ban")
    if train.hemmed_in:
        (end, period), joins = train.hemmed_in, train.id == shunt.target
        leg = shunt.legs[-1 if joins else 0]
        used = heading(yard, leg).other if joins else heading(yard, leg)
        if used is end and period and leg.start < period.stop and period.start < leg.end:
            yield finding(Rule.YARD_CROSSING, shunt, "has its own train in the way")


def _faults(day: YardDay, shunt: Shunt, types: tuple[str, ...]) -> Iterator[str]:
    yard, electric = day.yard, any(day.types[name].electric for name in types)
    for leg in shunt.legs:
        if (key := ("checked", leg.parts, electric)) not in yard.derived:
            seconds = yard.move_time + sum(yard.parts[name].seconds for name in leg.parts)
            yard.derived[key] = seconds, list(_track_faults(yard, leg, electric))
        seconds, faults = yard.derived[key]
        yield from faults
        if leg.end - leg.start < max(seconds, 1):
            yield f"needs {seconds} s from {leg.parts[0]} to {leg.parts[-1]}"
    for came, goes in pairwise(shunt.legs):
        track = yard.parts[came.parts[-1]]
        if goes.parts[0] != track.name or heading(yard, came) is heading(yard, goes):
            yield f"does not leave {track.name} by the end that it came in"
        elif not track.saw or track.length < day.length(types):
            yield f"cannot reverse on {track.name}"
        elif goes.start - came.end < (seconds := day.reversal(types)):
            yield f"needs {seconds} s to change ends on {track.name}"


def _track_faults(yard: Yard, leg: Leg, electric: bool) -> Iterator[str]:
    parts = [yard.parts[name] for name in leg.parts]
    if heading(yard, leg) is Side.A:
        parts.reverse()
    if gap := next(((a, b) for a, b in pairwise(parts) if b.name not in a.b), None):
        yield f"cannot go straight on between {gap[0].name} and {gap[1].name}"
        return
    for before, part, after in zip(parts, parts[1:], parts[2:], strict=False):
        if not _leads(part, part.a.index(before.name), part.b.index(after.name)):
            yield f"cannot pass {part.name} between {before.name} and {after.name}"
    for part in (parts[0], parts[-1]):
        if part.kind not in (PartKind.TRACK, PartKind.PLATFORM):
            yield f"stops on the {part.kind} {part.name}"
    if electric and (bare := [part.name for part in parts if not part.catenary]):
        yield f"has no catenary on {bare[0]}"


def _leads(part: Part, a: int, b: int) -> bool:
    """Whether a part joins its A neighbour number `a` to its B neighbour number `b`."""
    if part.kind is PartKind.CROSSING:
        return a == b
    return (a, b) != (1, 0) if part.kind is PartKind.SLIP else part.kind is not PartKind.PLATFORM
