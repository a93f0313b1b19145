"""Each rule of the checker is broken once, starting from a clean plan written out here."""

from dataclasses import replace

import pytest

from rescheduler.check.checker import check
from rescheduler.railway.clock import Window, parse_clock
from rescheduler.railway.disruption import (
    Blockage,
    CancelledTrain,
    ClosedStation,
    Delay,
    FailedUnit,
    ShuntingBan,
)
from rescheduler.railway.network import End
from rescheduler.railway.pin import CompositionPin, DutyLock, TurnPin
from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.scenario import Rules
from rescheduler.railway.terms import Terms
from rescheduler.railway.timetable import Timetable
from rescheduler.railway.violation import Rule
from tests.check import test_workings, test_yard_rules
from tests.railways import fleet, line, link, trip, with_station


def move(kind, station, name, units, time):
    time = parse_clock(time)
    return Move(MoveKind(kind), station, name, tuple(units.split()), time, time, time)


def clean():
    """Train 1 leaves its rear unit at B. Back as 2, it takes that unit on again at its front."""
    base = line()
    trips = {name: base.timetable.trips[name] for name in ("1-A", "1-B", "2-C", "2-B")}
    trips["9-B"] = trip(base.network, "9", "B", "8:30", "C", "8:46")
    trips["10-C"] = trip(base.network, "10", "C", "9:30", "B", "9:46")
    published = (
        link("through", "1-A", "1-B"),
        link("turnaround", "1-B", "2-C"),
        link("through", "2-C", "2-B"),
        link("turnaround", "9-B", "10-C"),
    )
    scenario = replace(
        base, fleet=fleet("S1", "L1", "S2", "D1"), timetable=Timetable(trips, published)
    )
    plan = Plan(
        starts={"S1": "A", "L1": "A", "S2": "B", "D1": "A"},
        formations={
            "1-A": ("S1", "L1"),
            "1-B": ("S1",),
            "2-C": ("S1",),
            "2-B": ("L1", "S1"),
            "9-B": ("S2",),
            "10-C": ("S2",),
        },
        connections=(
            *published,
            *(link("starter", "", name) for name in ("1-A", "9-B")),
            *(link("finisher", name) for name in ("2-B", "10-C")),
        ),
        moves=(
            move("starter", "A", "1-A", "S1 L1", "7:55"),
            move("starter", "B", "9-B", "S2", "8:15"),
            move("uncouple", "B", "1-A", "L1", "8:27"),
            move("couple", "B", "2-B", "L1", "9:10"),
            move("finisher", "A", "2-B", "L1 S1", "9:45"),
            move("finisher", "B", "10-C", "S2", "9:50"),
        ),
    )
    return replace(scenario, reference=plan), plan


SCENARIO, PLAN = clean()


def formed(**changes):
    names = {name[1:].replace("_", "-"): tuple(units.split()) for name, units in changes.items()}
    return replace(PLAN, formations=PLAN.formations | names)


def timed(k, time):
    moves = list(PLAN.moves)
    moves[k] = replace(moves[k], time=parse_clock(time))
    return replace(PLAN, moves=tuple(moves))


def relinked(old, *new):
    assert old in PLAN.connections
    return replace(PLAN, connections=(*(c for c in PLAN.connections if c != old), *new))


def with_trip(name, **changes):
    trips = dict(SCENARIO.timetable.trips)
    trips[name] = replace(trips[name], **changes)
    return replace(SCENARIO, timetable=replace(SCENARIO.timetable, trips=trips))


def meeting(disruption):
    return replace(PLAN, disruptions=(disruption,))


def station(code, **changes):
    return with_station(SCENARIO, code, **changes)


def without_train_10():
    return replace(
        relinked(link("turnaround", "9-B", "10-C"), link("finisher", "9-B")),
        formations={name: units for name, units in PLAN.formations.items() if name != "10-C"},
        blocked=frozenset({"10-C"}),
    )


NOT_RUN = without_train_10()
NOT_RUN = replace(
    NOT_RUN, connections=tuple(c for c in NOT_RUN.connections if "10-C" not in c.trips)
)
MORNING = Window.parse("8:00-9:30")

CASES = [
    (Rule.UNKNOWN_REFERENCE, SCENARIO, formed(_9_B="S7")),
    (Rule.UNKNOWN_REFERENCE, SCENARIO, formed(_77_B="S2")),
    (Rule.INCOMPLETE, SCENARIO, relinked(link("finisher", "2-B"))),
    (Rule.INCOMPLETE, SCENARIO, replace(PLAN, starts={"S1": "A"})),
    (Rule.INCOMPLETE, SCENARIO, replace(PLAN, blocked=frozenset({"9-B"}))),
    (Rule.BLOCKED_LINE, SCENARIO, replace(PLAN, disruptions=(Blockage("M", "C", 30600, 31000),))),
    (Rule.NOT_BLOCKED, SCENARIO, NOT_RUN),
    (Rule.MIXED_FAMILIES, SCENARIO, formed(_1_A="S1 D1")),
    (Rule.WRONG_FAMILY, with_trip("9-B", families=frozenset("Y")), PLAN),
    (Rule.TOO_LONG, with_trip("1-A", max_length=170), PLAN),
    (Rule.TOO_LONG, replace(SCENARIO, rules=Rules(max_carriages=6)), PLAN),
    (Rule.TOO_LONG, replace(SCENARIO, rules=Rules(max_units=1)), PLAN),
    (Rule.UNIT_NOT_THERE, SCENARIO, replace(PLAN, starts=PLAN.starts | {"S2": "C"})),
    (Rule.UNIT_NOT_THERE, SCENARIO, formed(_9_B="S1", _10_C="S1")),
    (Rule.UNIT_NOT_THERE, SCENARIO, formed(_9_B="S2 S2", _10_C="S2 S2")),
    (Rule.REUSE_TIME, station("B", min_reuse=61 * 60), PLAN),
    (
        Rule.CONNECTION,
        SCENARIO,
        relinked(
            link("through", "2-C", "2-B"), link("finisher", "2-C"), link("starter", "", "2-B")
        ),
    ),
    (
        Rule.CONNECTION,
        SCENARIO,
        relinked(link("turnaround", "9-B", "10-C"), link("through", "9-B", "10-C")),
    ),
    (Rule.CONNECTION, station("B", turn=False, pool_tracks=0), PLAN),
    (Rule.UNIT_ORDER, SCENARIO, formed(_1_B="S1 L1", _2_C="S1 L1")),
    (Rule.TURN_TIME, station("C", min_turn=21 * 60), PLAN),
    (Rule.TURN_TIME, station("B", coupling_time=5 * 60), PLAN),
    (Rule.COUPLING, SCENARIO, formed(_2_B="S1 L1")),
    (Rule.COUPLING, station("B", couple=End.B), PLAN),
    (Rule.COUPLING, station("B", no_coupling=(MORNING,)), PLAN),
    (Rule.UNCOUPLING, SCENARIO, formed(_1_A="L1 S1")),
    (Rule.UNCOUPLING, station("B", uncouple=End.NONE), PLAN),
    (Rule.UNCOUPLING, station("B", no_uncoupling=(MORNING,)), PLAN),
    (Rule.SEAT_NORM, with_trip("1-B", demand_first=21), replace(PLAN, terms=Terms(seat_norm=True))),
    (Rule.NOT_CYCLIC, SCENARIO, replace(formed(_2_B="S1"), terms=Terms(cyclic=True))),
    (Rule.BLOCKED_LINE, SCENARIO, meeting(ClosedStation("M", 30600, 31200))),
    (Rule.BLOCKED_LINE, SCENARIO, meeting(CancelledTrain("9"))),
    (Rule.BLOCKED_LINE, SCENARIO, meeting(Blockage("B", "C", 0, 40000, trains_per_hour=2))),
    (Rule.FAILED_UNIT, SCENARIO, meeting(FailedUnit("S2", 9 * 3600))),
    (Rule.SHUNTING_BANNED, SCENARIO, meeting(ShuntingBan("B", 9 * 3600, 10 * 3600))),
    (Rule.TIMES, SCENARIO, meeting(Delay("9", "B", 60))),
    (Rule.TIMES, SCENARIO, replace(PLAN, delays={"9-B": (300, 0, 0, 0)})),
    (Rule.PIN, SCENARIO, replace(PLAN, pins=(DutyLock("S2", trips=("9-B",)),))),
    (Rule.PIN, SCENARIO, replace(PLAN, pins=(TurnPin("1", "C", "10", trips=("1-B", "10-C")),))),
    (Rule.PIN, SCENARIO, replace(PLAN, pins=(CompositionPin("9", "B", ("L",), trips=("9-B",)),))),
    (Rule.PLATFORM_CAPACITY, station("C", pool_tracks=1), PLAN),
    (Rule.MOVE_MISMATCH, SCENARIO, replace(PLAN, moves=PLAN.moves[1:])),
    (Rule.MOVE_WINDOW, SCENARIO, timed(0, "7:56")),
    (Rule.MOVE_WINDOW, SCENARIO, timed(4, "10:01")),
    (Rule.MOVE_ORDER, SCENARIO, timed(3, "8:28")),
    (Rule.HEADWAY, SCENARIO, timed(2, "8:21")),
    (Rule.HEADWAY, SCENARIO, timed(1, "8:25:30")),
    (Rule.PAST_CHANGED, SCENARIO, replace(timed(0, "7:50"), now=8 * 3600)),
    (Rule.PAST_CHANGED, SCENARIO, replace(formed(_1_A="S1", _2_B="S1"), now=9 * 3600)),
]


def test_the_plan_is_clean():
    assert check(SCENARIO, PLAN).violations == ()


def test_the_ends_of_the_track_are_told_apart():
    # Train 1 runs from A to B, so its rear is at the A end. So is the front of train 2.
    assert check(station("B", uncouple=End.A, couple=End.A), PLAN).violations == ()


@pytest.mark.parametrize(("rule", "scenario", "plan"), CASES, ids=[case[0] for case in CASES])
def test_a_broken_rule_is_found(rule, scenario, plan):
    assert rule in {violation.rule for violation in check(scenario, plan).violations}


def test_every_rule_has_a_case():
    covered = {case[0] for case in (*CASES, *test_yard_rules.CASES.values())}
    assert covered | {test_workings.RULE} == set(Rule)


def test_the_price():
    # 60 km with seven carriages and 210 empty seats, and 80 km with three and 30. Six moves.
    # All units end the day where they began it.
    assert check(SCENARIO, PLAN).cost_parts == pytest.approx(
        {"carriage_km": 42 + 24, "empty_seat_km": 12.6 + 2.4, "shunting": 60}
    )
