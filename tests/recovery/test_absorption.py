"""Trains that wait for their stock or their shunting, and trains that are in each other's way."""

import random
from dataclasses import replace

import pytest

from rescheduler.api import CancelledTrain, Delay, SolveOptions
from rescheduler.check.checker import check
from rescheduler.formats.plan_file import dump_plan, parse_plan
from rescheduler.railway.timetable import Call, Timetable, route_trip
from rescheduler.recovery.absorption import absorb
from rescheduler.recovery.pipeline import recover
from rescheduler.service.wire.plan import Wire
from rescheduler.synthetic.layout import with_layouts
from rescheduler.traffic.delays import spread
from tests.railways import fleet, planned, random_railway, state_after


def absorbed(scenario, *news, hold, now=None):
    state, reference = state_after(scenario, *news, now=now), scenario.reference
    return absorb(scenario, reference, check(scenario, reference), state, hold)


def test_a_turnaround_waits_as_long_as_the_hold_and_no_longer(line):
    # 1 comes in at 08:59, and 2 can leave five minutes later: four minutes late.
    assert (
        absorbed(line, "delay 1@C+19", hold=0) is absorbed(line, "delay 1@C+19", hold=239) is None
    )
    plan, _ = absorbed(line, "delay 1@C+19", hold=240)
    assert (plan.delays["2-C"][0], plan.waits) == (240, {("1-B", "2-C")})


def test_a_wait_beyond_the_limit_gives_way_to_other_stock(line):
    scenario = planned(replace(line, fleet=fleet("S1@A", "S2@C", "S3@C")))
    news = state_after(scenario, "delay 1@C+55", now="8:10")
    *_, best = recover(scenario, scenario.reference, news, SolveOptions(hold=300))
    assert (best.plan.units("2-C") in [("S2",), ("S3",)], best.plan.holds) == (True, {})
    assert (best.status, best.plan.cancelled) == ("optimal", [])


@pytest.fixture(scope="module")
def coupling(line):
    """Train 1 takes on a unit behind it at B, in a stop of five minutes."""
    trips = dict(line.timetable.trips)
    trips["1-B"] = replace(trips["1-B"], demand_second=200)
    calls = [Call("A", 8 * 3600, 8 * 3600), Call("B", 8 * 3600 + 17 * 60, 8 * 3600 + 17 * 60)]
    trips["1-A"] = route_trip(line.network, "1-A", "1", "100", calls, (10, 80))
    stations = {c: replace(s, couple=s.uncouple) for c, s in line.network.stations.items()}
    network, timetable = (
        replace(line.network, stations=stations),
        Timetable(trips, line.timetable.connections),
    )
    return planned(
        replace(line, network=network, timetable=timetable, fleet=fleet("S1@A", "S2@C", "S3@B"))
    )


def test_a_late_train_waits_for_its_coupling(coupling):
    assert absorbed(coupling, "delay 1@A+8", hold=0) is None
    plan, verdict = absorbed(coupling, "delay 1@A+8", hold=300)
    (move,) = (move for move in plan.moves if move.trip == "1-B" and move.kind.from_yard)
    assert plan.holds == {"1-B": move.time + 300}
    assert verdict.violations == check(coupling, plan).violations == ()
    wire = Wire(coupling.day)
    assert (
        parse_plan("plan", dump_plan(plan)).holds
        == wire.plan_in(wire.plan_out(plan)).holds
        == plan.holds
    )


@pytest.mark.parametrize("measures", [(), ("hold",)])
def test_even_without_leave_a_train_waits_for_a_move_that_no_plan_can_do_without(line, measures):
    # Train 1 is restored five minutes ahead, just as another leaves over the yard's lead.
    calls = [Call(code, time, time) for code, time in (("A", 475 * 60), ("B", 495 * 60))]
    trips = {**line.timetable.trips, "9": route_trip(line.network, "9", "9", "900", calls)}
    scenario = planned(
        replace(
            line,
            network=with_layouts(line.network, trips.values()),
            timetable=Timetable(trips, line.timetable.connections),
            fleet=fleet("S1@A", "S2@C", "S3@A"),
        )
    )
    scenario = replace(scenario, costs=replace(line.costs, seat_shortage_km=1e4))
    plan = scenario.reference
    for now, news, more in (
        ("7:00", [CancelledTrain("1", id="x")], {}),
        ("7:55", [], {"withdraw": ("x",)}),
    ):
        state = state_after(scenario, *news, now=now, plan=plan, **more)
        *_, best = recover(scenario, plan, state, SolveOptions(measures=measures))
        plan = best.plan
    assert (best.verdict.violations, plan.cancelled) == ((), [])
    # The move has to keep a headway of two minutes. The search holds in steps of five.
    assert 120 <= plan.delays["1-A"][0] <= (300 if measures else 120)


def test_a_violation_that_is_past_is_no_reason_to_solve():
    scenario = planned(random_railway(1, trains=10, units=6))
    plan, last = scenario.reference, scenario.timetable.in_order[-1]
    early = next(move for move in plan.moves if move.kind.on_arrival)
    moves = (replace(m, time=m.earliest - 1) if m is early else m for m in plan.moves)
    plan = replace(plan, moves=tuple(moves))
    verdict = check(scenario, plan)
    news = state_after(scenario, Delay(last.train, last.origin, 60), now=last.departure, plan=plan)
    _, after = absorb(scenario, plan, verdict, news, 300)
    # The window of a move to the yard grows with the day, and the message names it.
    assert [(v.rule, v.time) for v in after.violations] == [("move_window", early.earliest - 1)]
    assert after.violations != verdict.violations
    assert absorb(scenario, plan, check(scenario, scenario.reference), news, 300) is None


@pytest.mark.parametrize("seed", range(8))
def test_a_day_of_delays_with_holds_is_judged_the_same_from_scratch(seed):
    rng, scenario = (
        random.Random(seed),
        planned(random_railway(seed, trains=10, units=6, layouts=True)),
    )
    plan, verdict = scenario.reference, check(scenario, scenario.reference)
    for trip in scenario.timetable.in_order[::2]:
        delay = Delay(trip.train, trip.origin, rng.choice([60, 200, 500, 1500]))
        news = state_after(scenario, delay, now=trip.departure, plan=plan)
        if not (found := absorb(scenario, plan, verdict, news, 300)):
            *_, best = recover(scenario, plan, news, SolveOptions(hold=300))
            found = best.plan, best.verdict
        assert check(scenario, found[0], plan).violations == found[1].violations
        plan, verdict = found


@pytest.mark.parametrize(("trains", "hindered"), [(4, True), (12, False)])
def test_a_fast_train_is_held_up_by_a_stopping_one_unless_the_line_is_busy(line, trains, hindered):
    def run(k, *calls):
        start = 8 * 3600 + 240 * k
        calls = [Call(code, start + 60 * m, start + 60 * m) for code, m in calls]
        return route_trip(line.network, str(k), str(k), "100", calls)

    trips = [
        run(0, ("B", 0), ("M", 8), ("C", 16)),
        *(run(k, ("B", 0), ("C", 16)) for k in range(1, trains)),
    ]
    scenario = replace(line, timetable=Timetable({trip.id: trip for trip in trips}, ()))
    delays, _ = spread(scenario, line.reference, [Delay("0", "B", 180)], 0, set(), set())
    assert ("1" in delays) is hindered
