"""The simulator's trains against the checker, which shares no code with them."""

import random
from dataclasses import replace

import pytest

from rescheduler.api import Blockage, Delay, FailedUnit
from rescheduler.check.checker import check
from rescheduler.formats.scenario.folder import read_scenario
from simulator.score import score
from tests.railways import planned, random_railway, solve
from tests.simulator.days import run


def assert_as_checked(result, verdict):
    own = result.blocked_trips, result.cancelled_trips, result.carriage_km, result.seat_shortage_km
    f = verdict.figures
    assert own == pytest.approx(
        (f.blocked_trips, f.cancelled_trips, f.carriage_km, f.seat_shortage_km)
    )
    own = result.cancelled_passenger_km, result.empty_km, result.substituted_trips
    assert own == pytest.approx((f.cancelled_passenger_km, f.empty_km, f.substituted_trips))
    assert (result.missing_units, result.ordered_into_closure) == (0, 0)
    assert (result.stranded_trains, result.held_trains) == (f.stranded_trains, f.held_trains)


@pytest.mark.parametrize("by_rule", [False, True])
def test_an_undisturbed_day_runs_as_planned(by_rule):
    scenario = read_scenario("noordoost")
    result = score(run(scenario, scenario.reference, by_rule=by_rule))
    assert_as_checked(result, check(scenario, scenario.reference))
    assert (result.shunting_changes, result.end_imbalance, result.delay_minutes) == (0, 0, 0)


@pytest.mark.parametrize("seed", range(12))
def test_a_blocked_day_scores_as_the_checker_says_and_the_rule_can_be_driven(seed):
    rng, scenario = random.Random(seed), planned(random_railway(seed, trains=10, units=6))
    trip = rng.choice(scenario.timetable.in_order)
    start = trip.departure - 600
    best = solve(scenario, block := Blockage(trip.origin, trip.destination, start, start + 5400))
    result = score(run(scenario, best.plan, block))
    assert_as_checked(result, best.verdict)
    assert bool(result.delay_minutes) <= bool(best.plan.delays or result.stranded_trains)
    assert result.end_imbalance == best.verdict.figures.end_deviation
    by_rule = score(run(scenario, best.plan, block, by_rule=True))
    assert (by_rule.missing_units, by_rule.blocked_trips) == (0, result.blocked_trips)


def test_a_unit_that_is_elsewhere_is_noticed(line):
    wrong = replace(line.reference, formations={**line.reference.formations, "1-A": ("S2",)})
    simulation = run(line, wrong)
    assert simulation.missing[0] == "1 (A 08:00 to B): S2 is at C"
    assert simulation.runs["1-A"].units == ()


def test_a_plan_that_ignores_a_failure_or_a_long_delay_is_noticed(line):
    assert "S1 has failed" in run(line, line.reference, FailedUnit("S1", 8 * 3600)).missing[0]
    assert "S1 is not ready" in run(line, line.reference, Delay("1", "C", 3600)).missing[0]


def test_a_train_waits_for_its_late_stock(line):
    # 1 is 20 minutes late at C, and turns in 5: 2 leaves 5 late, and makes up 62 s on the way to B,
    # 60 s there, and 78 s more to A.
    result = score(run(line, line.reference, Delay("1", "C", 1200)))
    assert result.delay_minutes * 60 == pytest.approx(1200 + 238 + 100)


def test_the_rule_turns_cut_trains_back_and_takes_the_reserve_when_it_must(line):
    plan = solve(line, "A-B@9:00-10:00", now="8:55").plan
    runs = run(line, plan, by_rule=True).runs
    # 2 is left standing at B at 09:16, and takes the place of 3 at 09:24.
    assert (runs["3-B"].units, runs["3-B"].fetched) == (("S1",), ())
    runs = run(line, line.reference, FailedUnit("S1", 8 * 3600 + 60), by_rule=True).runs
    assert (runs["1-B"].units, runs["1-B"].fetched) == (("L1",), ("L1",))


def test_a_train_that_is_held_for_its_shunting_is_late(line):
    leaves = line.timetable.trips["2-C"].departure
    plan = replace(line.reference, holds={"2-C": leaves + 600})
    assert score(run(line, plan)).delay_minutes > 8
    assert score(run(line, plan, by_rule=True)).delay_minutes == 0
