"""One yard by itself: routes, norms, services, staff, and revising a standing plan."""

import random
from dataclasses import replace

import pytest

from rescheduler.railway.clock import HOUR, MINUTE, clock, parse_clock
from rescheduler.railway.errors import InputError
from rescheduler.railway.side import Side
from rescheduler.railway.violation import Rule
from rescheduler.railway.yard.day import Outage, Traffic, Train
from rescheduler.railway.yard.layout import COUPLE, DRIVE, Facility, Part, Service, TrafficKind
from rescheduler.railway.yard.plan import TaskKind
from tests.yards import (
    GIVE_UP_SOON,
    comes,
    goes,
    layout,
    planned_yard,
    random_trains,
    staffed,
    worker,
    yard_day,
)


def clean(day, **request):
    proposal = planned_yard(day, **request)
    assert [v.message for v in proposal.violations] == [] and not proposal.plan.undone
    return proposal.plan


def starts(plan):
    return [clock(shunt.start) for shunt in plan.shunts]


def outage(name, start, end):
    return Outage(name, range(parse_clock(start), parse_clock(end)))


def traffic(kind, time):
    return Traffic(
        "t", TrafficKind(kind), frozenset(["loop_a"]), parse_clock(time), parse_clock(time)
    )


@pytest.mark.parametrize(("kind", "start"), [("passing", "01:03"), ("freight", "01:06")])
def test_a_shunt_keeps_the_norm_for_its_kind_of_pair(kind, start):
    yard = layout(400, norms={(TrafficKind.FREIGHT, TrafficKind.SHUNT): 5 * MINUTE})
    day = yard_day(yard, [comes("a", "1:00", "S1")], traffic=(traffic(kind, "1:01"),))
    assert starts(clean(day)) == [start]


def test_a_saw_move_goes_round_a_closed_switch_and_holds_its_reversal_track():
    arrivals = [comes("a", "1:00", "S1"), comes("b", "1:00", "S2")]
    plan = clean(
        yard_day(layout(400, dead_ends=0), arrivals, closures=(outage("t1_a", "0:00", "9:00"),))
    )
    # Two minutes to east, three to change ends, two back. The second has to wait for all of it.
    assert [[(clock(leg.start), leg.parts[-1]) for leg in s.legs] for s in plan.shunts] == [
        [("01:00", "east"), ("01:05", "t1")],
        [("01:07", "east"), ("01:12", "t1")],
    ]


def test_a_train_that_is_too_long_for_the_reversal_track_cannot_use_it():
    yard = layout(400, dead_ends=0)
    yard = replace(yard, parts=yard.parts | {"east": replace(yard.parts["east"], length=100)})
    day = yard_day(yard, [comes("a", "1:00", "L1")], closures=(outage("t1_a", "0:00", "9:00"),))
    assert [v.rule for v in planned_yard(day, parameters=GIVE_UP_SOON).violations] == [
        Rule.YARD_UNPLACED
    ]


def test_a_train_of_many_blocks_is_brought_in_whole_and_split_in_the_yard():
    arrival = comes("a", "1:00", "S1", "S2", "S3", "S4", wait=4)
    departures = [goes(f"x{k}", f"{3 + k}:00", f"S{k}") for k in (1, 2, 3, 4)]
    plan = clean(yard_day(layout(400, 400), [arrival], departures))
    assert [len(shunt.units) for shunt in plan.shunts] == [4, 1, 1, 1, 1]
    assert [(task.kind, task.track[0]) for task in plan.tasks] == [(TaskKind.UNCOUPLE, "t")]


def test_a_train_with_one_turn_at_the_platform_is_made_up_in_the_yard():
    arrivals = [comes(f"a{k}", f"{k}:00", f"S{k}") for k in (1, 2, 3)]
    day = yard_day(layout(400, 400), arrivals, [goes("x", "9:00", "S3", "S2", "S1", wait=3)])
    plan = clean(day)
    assert plan.shunts[-1].units == ("S3", "S2", "S1")
    for now in ("2:30", "8:53"):
        assert clean(day, standing=plan, now=parse_clock(now)) == plan


WASH = Service("wash", 30 * MINUTE, ("clean",))


def washing(*workers):
    yard = layout(
        400,
        400,
        Part("shed", length=120),
        facilities=(Facility("shed", frozenset(["wash"]), frozenset(["shed"])),),
    )
    arrivals = [comes(f"a{k}", f"1:{k}0", f"S{k}", services=((f"S{k}", WASH),)) for k in (1, 2)]
    return yard_day(
        staffed(yard, *workers), arrivals, [goes("x", "5:00", "S"), goes("y", "6:00", "S")]
    )


def test_units_take_turns_at_a_facility_once_its_worker_is_on_duty():
    plan = clean(washing(worker("d"), worker("c", ["clean"], "2:00-8:00")))
    first, second = plan.tasks
    assert {(task.track, task.staff) for task in plan.tasks} == {("shed", ("c",))}
    assert parse_clock("2:03") <= first.start < first.end < second.start


def test_a_service_that_nobody_can_do_is_named_and_the_trains_still_leave():
    proposal = planned_yard(washing(worker("d")), parameters=GIVE_UP_SOON)
    assert {v.rule for v in proposal.violations} == {Rule.YARD_SERVICE}
    assert sorted(undone.text for undone in proposal.plan.undone) == [
        f"no place, time and staff were found for the wash of S{k}" for k in (1, 2)
    ]


TWO_AT_ONCE = [comes("a", "1:00", "S1"), comes("b", "1:00", "S2")]


def test_a_lone_driver_walks_back_for_the_second_train():
    # Three minutes are allowed each way, as if both were walked. The norm alone would allow 01:02.
    assert starts(clean(yard_day(staffed(layout(400), worker("d")), TWO_AT_ONCE))) == [
        "01:00",
        "01:06",
    ]


def test_work_waits_for_a_break_that_has_no_other_time():
    day = yard_day(staffed(layout(400), worker("d", breaks="0:40-1:10")), TWO_AT_ONCE)
    assert starts(clean(day)) == ["01:10", "01:16"]


def test_a_coupling_needs_its_own_qualification_and_uncovered_work_is_named():
    trains = [comes("a", "1:00", "S1", attached=True)]
    plan = clean(
        yard_day(staffed(layout(400), worker("d", [DRIVE]), worker("c", [COUPLE])), trains)
    )
    assert (plan.tasks[0].staff, plan.shunts[0].driver, starts(plan)) == (("c",), "d", ["01:03"])
    proposal = planned_yard(
        yard_day(staffed(layout(400), worker("c", [COUPLE])), trains), parameters=GIVE_UP_SOON
    )
    assert [u.text for u in proposal.plan.undone] == ["nobody is free at 01:03 to drive S1 to t1"]
    assert [v.rule for v in proposal.violations] == [Rule.YARD_STAFF]


def test_units_begin_and_end_the_day_where_they_are_asked_to():
    stands = [
        Train(f"s{k}", track, 0, ("S",), (f"S{k}",), 0, 30 * HOUR)
        for k, track in enumerate(["t1", ""])
    ]
    left = Train("left", "t2", 30 * HOUR, ("S",), ("S0",), 0, 30 * HOUR)
    plan = clean(yard_day(layout(400, 400), stands, [goes("x", "5:00", "S"), left]))
    assert plan.matching == {"x": ("S1",), "left": ("S0",)}
    assert [own.units for own in plan.placements] == [("S1",)]


@pytest.mark.parametrize("seed", range(12))
def test_a_revision_keeps_the_past_and_all_that_the_news_leaves_alone(seed):
    rng = random.Random(seed)
    yard = staffed(layout(400, 400, 400, 400, 400, 400, dead_ends=2), worker("d1"), worker("d2"))
    day = yard_day(yard, *random_trains(rng, 7, (1,), named=seed % 2))
    standing = clean(day)
    now = standing.shunts[3].start + 30
    assert clean(day, standing=standing, now=now) == standing

    away = clean(day, standing=standing, now=now, absences=(Outage("D1", range(now, 30 * HOUR)),))
    assert [replace(s, driver="") for s in away.shunts] == [
        replace(s, driver="") for s in standing.shunts
    ]
    assert {s.driver for s in away.shunts if s.start >= now} == {"d2"}

    late = [s for s in standing.shunts if s.source and s.start > now][-1]
    closure = Outage(f"{late.destination}", range(late.start - 600, late.start + 1800))
    closed = planned_yard(day, standing=standing, now=now, closures=(closure,))
    assert not closed.violations and closed.plan.shunts[:4] == standing.shunts[:4]
    assert 1 <= closed.figures.changed_shunts <= 4


@pytest.mark.parametrize(
    ("arrivals", "departures", "cause"),
    [
        (
            [comes("a", "2:00", "S1")],
            [goes("x", "1:00", "S")],
            "x needs a S at 01:00, when none is left",
        ),
        (
            [comes("a", "1:00", "S1", services=(("S1", WASH),))],
            [],
            "wash, which no facility offers",
        ),
        (
            [Train("a", "t1", 60, ("L",) * 2, ("L1", "L2"), 60, 99, Side.A)],
            [],
            "needs 220 m of track t1",
        ),
    ],
)
def test_an_impossible_day_is_refused_with_its_cause(arrivals, departures, cause):
    with pytest.raises(InputError, match=cause):
        planned_yard(yard_day(layout(200), arrivals, departures))
