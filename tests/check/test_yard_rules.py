"""Each rule of the yard checker, on a plan that is written out here."""

from dataclasses import replace

import pytest

from rescheduler.check.yard.checker import check_yard
from rescheduler.railway.clock import MINUTE, Window, parse_clock
from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import Outage, Traffic
from rescheduler.railway.yard.layout import (
    DRIVE,
    Facility,
    Part,
    PartKind,
    Service,
    TrafficKind,
    Yard,
)
from rescheduler.railway.yard.plan import Leg, Shunt, Task, TaskKind, YardPlan
from rescheduler.shunting.yard.routes import router
from rescheduler.synthetic.sketch import Sketch
from tests.yards import comes, goes, layout, staffed, worker, yard_day

TO_T1 = "p west loop_a t1_a t1"
TO_T2 = "p west loop_a t1_a t2_a t2"
TO_EAST = "t1 t1_b loop_b east"
ROUND = "east loop_b loop loop_a west p"


def leg(parts, start, minutes=2, back=False):
    start = parse_clock(start)
    return Leg(tuple(parts.split())[:: -1 if back else 1], start, start + minutes * MINUTE)


def task(kind, track, start, minutes, *units, **more):
    start = parse_clock(start)
    return Task(TaskKind(kind), track, start, start + minutes * MINUTE, units, **more)


def outage(name, period):
    window = Window.parse(period)
    return (Outage(name, range(window.start, window.end)),)


YARD = staffed(
    layout(200, 200, facilities=(Facility("tap", frozenset(["wash"]), frozenset(["t1"])),)),
    worker("d", breaks="3:00-4:00"),
    worker("c", ["clean"], "1:00-9:00"),
)
DAY = yard_day(
    YARD,
    [comes("a", "1:00", "S1", "L1", services=(("L1", Service("wash", 600, ("clean",))),))],
    [goes("x", "5:00", "L"), goes("y", "6:00", "S")],
)
# L1 goes in first, and so has to leave by the far end, reversing on east.
SHUNTS = (
    Shunt(("L1",), (leg(TO_T1, "1:03"),), "a", driver="d"),
    Shunt(("S1",), (leg(TO_T1, "1:08"),), "a", driver="d"),
    Shunt(("L1",), (leg(TO_EAST, "4:45"), leg(ROUND, "4:50")), target="x", driver="d"),
    Shunt(("S1",), (leg(TO_T1, "5:55", back=True),), target="y", driver="d"),
)
TASKS = (
    task("uncouple", "p", "1:00", 3, "S1", "L1", train="a", staff=("d",)),
    task("service", "t1", "2:00", 10, "L1", service="wash", staff=("c",)),
    task("break", "p", "3:00", 30, staff=("d",)),
)
PLAN = YardPlan({"x": ("L1",), "y": ("S1",)}, (), SHUNTS, TASKS)


def with_shunt(k, *legs, **changes):
    own = replace(SHUNTS[k], legs=legs or SHUNTS[k].legs, **changes)
    return DAY, replace(PLAN, shunts=(*SHUNTS[:k], own, *SHUNTS[k + 1 :]))


def with_task(k, *new, **changes):
    own = new or (replace(TASKS[k], **changes),) * bool(changes)
    return DAY, replace(PLAN, tasks=(*TASKS[:k], *own, *TASKS[k + 1 :]))


def with_yard(**changes):
    return replace(DAY, yard=replace(YARD, **changes)), PLAN


def with_part(name, **changes):
    return with_yard(parts=YARD.parts | {name: replace(YARD.parts[name], **changes)})


def with_traffic(part, time):
    time = parse_clock(time)
    return replace(
        DAY, traffic=(Traffic("t", TrafficKind.FREIGHT, frozenset([part]), time, time),)
    ), PLAN


def with_arrival(**changes):
    return replace(DAY, arrivals=(DAY.arrivals[0]._replace(**changes),)), PLAN


def test_the_plan_as_written_is_clean_also_with_trains_that_just_keep_the_norm():
    for case in ((DAY, PLAN), with_traffic("loop_a", "1:01"), with_traffic("loop_a", "1:05")):
        assert check_yard(*case) == ()


CASES = {
    "has no track": ("unknown_reference", with_shunt(0, leg("p west nowhere", "1:03"))),
    "has no worker": ("unknown_reference", with_shunt(0, driver="e")),
    "needs units": ("unknown_reference", with_shunt(0, units=())),
    "needs L": ("yard_matching", (DAY, replace(PLAN, matching={"x": ("S1",), "y": ("L1",)}))),
    "does not have S1 brought": ("yard_unplaced", (DAY, replace(PLAN, shunts=SHUNTS[:3]))),
    "leaves S1 unparked": ("yard_unplaced", (DAY, replace(PLAN, shunts=SHUNTS[::2]))),
    "cannot go straight on": ("yard_route", with_shunt(0, leg("p west t1_a t1", "1:03"))),
    "needs 120 s": ("yard_route", with_shunt(0, leg(TO_T1, "1:03", 1))),
    "to change ends on east": (
        "yard_route",
        with_shunt(2, leg(TO_EAST, "4:46"), leg(ROUND, "4:50")),
    ),
    "cannot reverse on east": ("yard_route", with_part("east", length=100)),
    "has no catenary on loop": ("yard_route", with_part("loop", catenary=False)),
    "cannot leave by the A end": ("yard_crossing", with_shunt(2, leg(TO_T1, "4:45", back=True))),
    "cannot leave by the B end": ("yard_crossing", with_shunt(1, leg(TO_T1, "1:00"))),
    "does not find S1 there": ("yard_crossing", with_shunt(1, leg(TO_T2, "1:08"))),
    "runs into S1 on t1": (
        "yard_crossing",
        with_shunt(2, leg(TO_EAST, "4:45"), leg("east loop_b t1_b t1 t1_a loop_a west p", "4:50")),
    ),
    "finds S1 on t1": ("yard_crossing", with_traffic("t1", "3:00")),
    "own train in the way": ("yard_crossing", with_arrival(hemmed_in=(Side.B, range(3600, 3900)))),
    "puts 190 m on t1": ("yard_track", with_part("t1", length=189)),
    "not for parking": ("yard_track", with_shunt(0, leg("p west loop_a loop", "1:03"))),
    "too close on loop_a": ("headway", with_traffic("loop_a", "1:02")),
    "too close on east": ("headway", with_traffic("east", "4:48")),
    "outside its window": ("move_window", with_shunt(1, leg(TO_T1, "1:21"))),
    "falls in a ban": ("shunting_banned", with_arrival(bans=(range(3600, 3900),))),
    "which is closed": ("yard_closed", (replace(DAY, closures=outage("east", "4:48-4:49")), PLAN)),
    "still coupled to others": ("yard_task", with_task(0)),
    "needs 180 s": ("yard_task", with_task(0, end=3660)),
    "before the work on its units": ("yard_task", with_task(1, start=17000, end=17600)),
    "go without its wash": ("yard_service", with_task(1)),
    "has no facility": ("yard_service", with_yard(facilities=())),
    "outside the hours": (
        "yard_service",
        with_yard(facilities=(replace(YARD.facilities[0], hours=(Window(0, 7300),)),)),
    ),
    "finds tap full": (
        "yard_service",
        with_task(1, TASKS[1], replace(TASKS[1], units=("S1",), staff=())),
    ),
    "nobody qualified to clean": ("yard_service", with_task(1, staff=("d",))),
    f"nobody qualified to {DRIVE}": ("yard_staff", with_shunt(3, driver="c")),
    "too soon for d": ("yard_staff", with_shunt(1, leg(TO_T1, "1:07"))),
    "outside the shifts of c": ("yard_staff", with_task(1, start=32000, end=32600)),
    "who is absent": ("yard_staff", (replace(DAY, absences=outage("d", "5:56-9:00")), PLAN)),
    "d has no break": ("yard_staff", with_task(2, end=12000)),
}


@pytest.mark.parametrize("fault", CASES)
def test_a_broken_rule_is_named(fault):
    rule, case = CASES[fault]
    assert rule in [v.rule for v in check_yard(*case) if fault in v.message]


@pytest.mark.parametrize(
    ("kind", "open_"), [("switch", "11 12 21 22"), ("slip", "11 12 22"), ("crossing", "11 22")]
)
def test_only_some_ways_lead_over_a_crossing(kind, open_):
    sketch = Sketch()
    sketch.add(Part("x", PartKind(kind)))
    for k in "12":
        sketch.link(
            sketch.platform(f"p{k}"), "x", sketch.add(Part(f"t{k}", length=99, parking=True))
        )
    for way in ("11", "12", "21", "22"):
        day = yard_day(
            Yard(sketch.parts()), [comes("a", "1:00", "S1")._replace(track=f"p{way[0]}")]
        )
        plan = YardPlan(shunts=(Shunt(("S1",), (leg(f"p{way[0]} x t{way[1]}", "1:00"),), "a"),))
        assert (not check_yard(day, plan)) == (way in open_)
        assert (f"t{way[1]}" in router(day, ("S",)).leaving(f"p{way[0]}")) == (way in open_)
