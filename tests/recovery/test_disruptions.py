"""Each kind of disruption and pin, on the line that can be solved on paper."""

from dataclasses import replace

import pytest

from rescheduler.check.checker import check
from rescheduler.railway.clock import clock, parse_clock
from rescheduler.railway.disruption import Blockage, Delay
from rescheduler.railway.errors import InputError
from rescheduler.railway.terms import Terms
from rescheduler.recovery.absorption import absorb
from tests.railways import solve, state_after, with_station


def clean(*arguments, **options):
    best = solve(*arguments, **options)
    assert best.verdict.violations == ()
    return best


def block(period, **more):
    start, end = (None if t == "?" else parse_clock(t) for t in period.split("-"))
    return Blockage("B", "C", start, end, **more)


@pytest.mark.parametrize(
    ("news", "blocked"),
    [
        ("block B>C@9:00-10:30", {"3-B", "5-B"}),
        ("block C>B@9:00-10:30", {"2-C", "8-C"}),
        # The trains are an hour apart, so one an hour lets them all through.
        ("block B-C@9:00-12:00/1", set()),
        ("close M@9:00-10:00", {"2-C", "3-B"}),
        ("close B@9:18-9:22", {"3-A", "2-B"}),
        ("cancel 5", {"5-A", "5-B"}),
        ("cancel 5@B-C", {"5-B"}),
    ],
)
def test_what_each_kind_stops(line, news, blocked):
    assert clean(line, news, now="8:50").plan.blocked == blocked


def test_so_many_trains_an_hour(line):
    # The extra train follows train 3 within the half hour, and 5 comes well after that.
    best = clean(line, "extra 90=B@9:40,C@9:56", "block B>C@9:00-12:00/2", now="8:50")
    assert best.blocked_trains == ("90",)


def test_an_unknown_end_is_assumed_and_moves_on_with_the_day(line):
    first = clean(line, block("8:50-?", id="x"))
    assert clock(first.plan.disruptions[-1].window.end) == "10:50"
    assert "6-C" not in first.plan.blocked
    assert "6-C" in clean(line, now="10:30", plan=first.plan).plan.blocked


def test_a_longer_estimate_keeps_what_was_announced(line):
    first = clean(line, block("9:00-11:00", id="x"), now="8:50")
    second = clean(line, block("9:00-12:00", id="x"), now="10:30", plan=first.plan)
    assert second.plan.blocked - first.plan.blocked == {"6-C", "7-B"}
    assert second.plan.after["3-A"].departures == first.plan.after["3-A"].departures


def test_an_end_restores_only_what_can_still_run(line):
    first = clean(line, block("9:00-12:00", id="x"), now="8:50")
    ended = clean(line, now="10:30", plan=first.plan, end=("x",))
    assert ended.plan.blocked == {"2-C", "3-B", "8-C", "5-B"}
    assert ended.verdict.figures.cancelled_trips == 0


def test_a_withdrawal_in_time_brings_back_the_reference(line):
    first = clean(line, block("9:00-12:00", id="x"), now="8:30")
    assert (
        clean(line, plan=first.plan, withdraw=("x",)).plan.formations == line.reference.formations
    )


def test_an_extra_train_gets_the_spare_unit_and_can_be_withdrawn(line):
    best = clean(line, "extra 90=B@10:00,A@10:20", now="9:00")
    (trip,) = best.plan.formations.keys() - line.timetable.trips.keys()
    assert best.plan.units(trip) == ("L1",)
    assert clean(line, plan=best.plan, withdraw=("d1",)).plan.blocked == {trip}


def test_a_failed_unit_is_changed_at_its_next_turning_station(line):
    best = clean(line, "fail S1@8:10")
    duties = best.plan.duties(line.timetable)
    assert (duties["S1"], duties["L1"][0], best.plan.cancelled) == (["1-A"], "1-B", [])
    assert "its unit, S1, has failed" in [change.cause for change in best.changes]


def test_a_failed_unit_is_carried_past_a_station_that_cannot_turn(line):
    scenario = with_station(line, "B", turn=False, pool_tracks=0)
    first = clean(scenario, "fail S1@8:05")
    again = clean(scenario, now="8:10", plan=first.plan)
    assert again.plan.duties(line.timetable)["S1"] == ["1-A", "1-B"]


def test_a_closed_yard_keeps_a_train_at_the_platform_until_it_opens(line):
    best = clean(line, "close-yard A@11:30-13:00")
    assert [clock(m.time) for m in best.plan.moves if m.trip == "6-B"] == ["13:00"]


def test_more_demand_brings_out_the_spare_unless_shunting_is_banned(line):
    crowd = "demand A-C@10:00-12:00x3"
    assert [m for m in clean(line, crowd, now="8:50").plan.moves if m.kind == "couple"]
    banned = clean(line, crowd, "ban-shunting B@8:50-13:00", now="8:50")
    assert not [m for m in banned.plan.moves if m.station == "B" and not m.kind.whole]


def absorbed(line, *news, now=None):
    state = state_after(line, *news, now=now)
    return absorb(line, line.reference, check(line, line.reference), state)


def test_supplements_and_buffers_absorb_a_delay(line):
    plan, verdict = absorbed(line, "delay 3@A+3")
    # 20 minutes can be run in 18:42, a stop of 4 minutes can be 3, and 8 minutes can be 7:29.
    assert plan.delays == {"3-A": (180, 102), "3-B": (42, 11, 11, 0)}
    assert plan.formations == line.reference.formations
    assert verdict == check(line, plan)
    assert verdict.cost_parts["delay_minute"] == 20 * 102 / 60


def test_a_report_about_the_past_is_carried_on_to_what_is_still_to_come(line):
    assert absorbed(line, "delay 3@A+3", now="9:10")[0].delays["3-A"] == (0, 102)


def test_a_late_train_holds_up_the_one_behind_it(line):
    plan = clean(line, "extra 90=A@9:05,B@9:25", now="8:00").plan
    # Train 3 leaves at 9:04, so the extra train can follow at 9:07.
    late = clean(line, "delay 3@A+4", plan=plan, now="8:10").plan.delays
    assert [delays[0] for trip, delays in late.items() if trip.endswith("-90")] == [120]


def test_a_broken_turnaround_waits_or_takes_other_stock_whichever_is_cheaper(line):
    # Train 1 reaches C at 8:58, and its unit is due out on train 2 at 9:00.
    scenario = replace(
        line, reference=replace(line.reference, starts={**line.reference.starts, "L1": "C"})
    )
    assert absorbed(scenario, "delay 1@B+19") is None
    waits, swaps = (
        clean(scenario, "delay 1@B+19", now="8:10", terms=Terms(costs={"delay_minute": price}))
        for price in (1, 5000)
    )
    assert (waits.plan.waits, waits.plan.units("2-C")) == ({("1-B", "2-C")}, ("S1",))
    assert (swaps.plan.waits, swaps.plan.units("2-C")) == (set(), ("L1",))
    assert "2-C" in waits.plan.delays and "2-C" not in swaps.plan.delays
    assert [change.cause for change in waits.changes if change.kind == "held"] == ["1 is late"]


def test_messages_that_are_repeated_late_or_about_an_unknown_train(line):
    plan = clean(line, block("9:00-11:00", id="x", sent_at=31000), now="8:50").plan
    for news, note in [
        (block("9:00-11:00"), "already in force as x"),
        (block("9:00-10:00", id="x", sent_at=30900), "a newer message"),
        (Delay("4", "B", 300), "has finished its run"),
    ]:
        state = state_after(line, news, plan=plan, now="8:55")
        assert (state.changes_since(plan), note in state.notes[0]) == (set(), True)
    gone = clean(line, plan=plan, withdraw=("x",)).plan
    assert (
        "has been withdrawn" in state_after(line, block("9:00-10:00", id="x"), plan=gone).notes[0]
    )
    with pytest.raises(InputError, match='unknown train "99"'):
        state_after(line, "delay 99@B+5")


def test_a_pinned_composition_and_a_forbidden_one(line):
    assert clean(line, "pin-composition 5@B=L+S", now="9:00").plan.units("5-B") == ("L1", "S1")
    assert "L1" in clean(line, "forbid-composition 5@B=S", now="9:00").plan.units("5-B")


def test_a_pinned_turnaround_and_a_forbidden_one(line):
    def onto(*pins):
        return clean(line, "B-C@9:00-12:00", *pins, now="8:50").plan.after["3-A"].departures

    # Left to itself, the solve gives train 2 the spare unit at B, and turns 3 onto 8.
    assert (onto(), onto("pin-turn 3@B=6")) == (("8-B",), ("6-B",))
    assert onto("forbid-turn 3@B=8") != ("8-B",)


def test_a_locked_unit_is_not_borrowed(line):
    best = clean(line, "B-C@9:00-11:00", "lock L1", now="8:50")
    # Train 2 would have taken it. Now it waits for the unit of train 3.
    assert (best.plan.duties(line.timetable)["L1"], "2-B" in best.plan.holds) == ([], True)


def test_pins_that_conflict_are_named_and_no_others(line):
    plan = clean(line, "pin-composition 5@B=L+S", "forbid-turn 4@A=7", now="8:00").plan
    with pytest.raises(InputError) as caught:
        solve(line, "forbid-composition 5@B=L+S", plan=plan)
    assert [fault.split(":")[0].strip() for fault in caught.value.faults[1:]] == ["p1", "p3"]
    with pytest.raises(InputError, match=r"(?s)pins.*p3: unit L1 must keep"):
        solve(line, "pin-composition 5@B=L+S", "forbid-turn 4@A=7", "lock L1", now="8:00")


def test_a_disruption_is_not_refused_over_a_pin(line):
    plan = clean(line, "pin-composition 5@B=L+S", now="8:00").plan
    best = solve(line, "fail L1@8:30", plan=plan)
    assert (best.status, [v.rule for v in best.verdict.violations]) == ("conflicts", ["pin"])
    assert clean(line, plan=best.plan, unpin=("p1",)).plan.pins == ()
