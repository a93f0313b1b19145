"""The past is frozen, and so is what leaves within the notice time or has had its units fetched."""

from collections.abc import Iterator
from collections.abc import Set as AbstractSet
from itertools import chain, islice, repeat
from math import inf

from rescheduler.check.notice import FindImpossible, excused, second_report
from rescheduler.check.yard.findings import described
from rescheduler.railway.clock import DAWN, clock
from rescheduler.railway.difference import changed_formations
from rescheduler.railway.plan import Move, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.violation import Rule, Violation
from rescheduler.railway.yard.plan import Shunt, Task
from rescheduler.railway.yard.station_day import as_trains, settled_tasks


def check_frozen(
    scenario: Scenario, plan: Plan, previous: Plan | None, find_impossible: FindImpossible
) -> Iterator[Violation]:
    """Check that a plan leaves alone what was frozen in the previous plan.

    Without a previous plan, the day is held to the reference until its first report.
    """
    if (now := plan.reached) is None:
        return
    verifiable_until = inf
    if previous is None:
        previous, now = scenario.reference, plan.since_or(now)
        verifiable_until = second_report(plan, now)
    if previous is None:
        return

    for unit, station in previous.starts.items():
        if plan.starts[unit] != station:
            message = f"unit {unit} began the day at {station}, not {plan.starts[unit]}"
            yield Violation(Rule.PAST_CHANGED, message, station, units=(unit,))

    if changed := list(_formations(scenario, plan, previous, now, frozenset())):
        # Only now does the plan rely on an exemption, so only now is the exemption verified.
        trips, notice = scenario.timetable.trips, range(now, now + scenario.rules.notice)
        claimed = {t for t in plan.released if t in trips and trips[t].departure in notice}
        released = {t for t in claimed if trips[t].departure >= verifiable_until}
        if claimed != released:
            released |= excused(claimed - released, plan, previous, find_impossible)
        yield from _formations(scenario, plan, previous, now, released) if released else changed
    yield from _times(scenario, plan, previous, now)
    yield from _workings(scenario, plan, previous, now)
    yield from _moves(plan, previous, now)
    yield from _yards(plan, previous, now)


def _formations(
    scenario: Scenario, plan: Plan, previous: Plan, now: int, released: AbstractSet[str]
) -> Iterator[Violation]:
    """Notice binds neither the `released` trips, nor a trip whose units are kept from it."""
    fetched = {move.trip for move in previous.moves if move.kind.from_yard and move.time < now}
    ways_back = {run.trip for run in plan.workings.runs if run.after}
    stranded: set[str] = set()
    trips = scenario.timetable.trips
    changed = [trips[name] for name in changed_formations(plan, previous) if name in trips]
    binding = [
        trip.departure
        for trip in changed
        if trip.departure < now + scenario.rules.notice or trip.id in fetched
    ]
    last = max(binding, default=DAWN)
    for trip in scenario.timetable.leaving_from(min(now, *binding)) if binding else ():
        if trip.departure > last:
            break
        was = previous.units(trip.id)
        # A train that goes back does so without notice.
        free = trip.id in released or (trip.id in ways_back and not was)
        due = trip.id in fetched or (trip.departure < now + scenario.rules.notice and not free)
        if trip.departure >= now and (not due or trip.id in plan.blocked or stranded & set(was)):
            stranded.update(was)
        elif plan.units(trip.id) != was:
            state = "had left" if trip.departure < now else "was about to leave"
            message = f"{trip} {state} at {clock(now)}, and cannot be given other units"
            yield Violation(Rule.PAST_CHANGED, message, trip.origin, trip.departure, (trip.id,))


def _times(scenario: Scenario, plan: Plan, previous: Plan, now: int) -> Iterator[Violation]:
    trips = scenario.timetable.trips
    retimed = {name for name, _ in plan.delays.items() ^ previous.delays.items()}
    for name in sorted(retimed & trips.keys()):
        trip, none = trips[name], repeat(0)
        late = zip(
            trip.events, plan.delays.get(name, none), previous.delays.get(name, none), strict=False
        )
        if any(new != old and min(time, time - new + old) < now for time, new, old in late):
            message = f"the times of {trip} before {clock(now)} are past, and cannot change"
            yield Violation(Rule.PAST_CHANGED, message, trip.origin, trip.departure, (name,))


def _workings(scenario: Scenario, plan: Plan, previous: Plan, now: int) -> Iterator[Violation]:
    """Check the special runs and the parts of trips that only the previous plan has."""
    if plan.workings == previous.workings:
        return
    for run in previous.workings.runs:
        first = run.stops[0]
        leaves = first.departure + previous.delays.get(run.trip, (0,))[0]
        if leaves < now and previous.units(run.trip) and run not in plan.workings.runs:
            message = f"{run.train} had left {first.station} at {clock(now)}, and cannot be undone"
            yield Violation(Rule.PAST_CHANGED, message, first.station, leaves)
    begins: dict[str, tuple[str, int]] = {}
    """For each part, the trip that has it in this plan, and the call at which it begins there."""
    for division in previous.workings.divisions:
        if division in plan.workings.divisions:
            continue
        name, offset = begins.get(division.trip, (division.trip, 0))
        begins[division.rest] = name, offset + division.call
        if not (trip := scenario.timetable.trips.get(name)):
            continue
        first_event = min(2 * (offset + division.call), len(trip.events) - 1)
        ours = islice(chain(plan.delays.get(name, ()), repeat(0)), first_event, None)
        theirs = previous.delays.get(division.rest) or repeat(0)
        past = [
            new == old
            for time, new, old in zip(trip.events[first_event:], ours, theirs, strict=False)
            if min(time, time - new + old) < now
        ]
        if past and not (all(past) and plan.units(name) == previous.units(division.rest)):
            message = f"what became of {trip} at {division.station} is past, and cannot change"
            time = trip.events[first_event]
            yield Violation(Rule.PAST_CHANGED, message, division.station, time, (name,))


def _moves(plan: Plan, previous: Plan, now: int) -> Iterator[Violation]:
    def begun(moves: tuple[Move, ...]) -> set[tuple[int, str, str, str, tuple[str, ...]]]:
        return {(m.time, m.station, m.kind, m.trip, m.units) for m in moves if m.time < now}

    for time, station, kind, name, units in sorted(begun(previous.moves) ^ begun(plan.moves)):
        message = f"the {kind} move at {station} {clock(time)} is in the past, and cannot change"
        yield Violation(Rule.PAST_CHANGED, message, station, time, (name,), units)


def _yards(plan: Plan, previous: Plan, now: int) -> Iterator[Violation]:
    for code, was in previous.yards.items():
        if (own := plan.yards.get(code)) and own is not was:
            moves = as_trains(move for move in plan.moves if move.station == code)
            before: set[Shunt | Task] = {
                *(s for s in was.shunts if s.start < now),
                *settled_tasks(previous, code, now, moves),
            }
            after: set[Shunt | Task] = {
                *(s for s in own.shunts if s.start < now),
                *(t for t in own.tasks if t.start < now),
            }
            changes = {described(work): work.start for work in before ^ after}
            if own.placements[: len(was.placements)] != was.placements:
                changes["where the units began the day"] = now
            for what, time in changes.items():
                message = f"at {code}, {what} is in the past, and cannot change"
                yield Violation(Rule.PAST_CHANGED, message, code, time)
