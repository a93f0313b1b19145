"""Each yard whose tracks are known carries out the plan's moves there."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

from rescheduler.check.shunting import move_window
from rescheduler.check.yard.verdict import check_yard
from rescheduler.railway.clock import DAWN, clock
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.station_day import as_trains, station_day
from rescheduler.railway.violation import Rule, Violation


def check_yards(day: Scenario, plan: Plan, codes: Iterable[str]) -> Iterator[Violation]:
    """The plan's moves must be those that its trains need."""
    for code in sorted(codes):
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
