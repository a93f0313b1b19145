"""A trip is excused from notice only if the checker finds that the news rules out its units."""

from dataclasses import replace

import pytest

from rescheduler.check.checker import Checker, check
from rescheduler.check.notice import excused
from rescheduler.railway.clock import parse_clock
from rescheduler.railway.disruption import Delay, FailedUnit
from rescheduler.railway.violation import Rule
from tests.calls import counting
from tests.check.test_rules import PLAN, SCENARIO, formed
from tests.railways import solve, with_station

NOW = parse_clock("9:28")
"""Train 10 leaves C two minutes later, with the unit S2 that train 9 brought."""
CHANGED = replace(formed(_10_C="D1"), now=NOW, since=NOW, released=frozenset({"10-C"}))


def failure(unit, **times):
    return FailedUnit(unit, NOW, None, id="failure", **{"known_at": NOW} | times)


def frozen(plan, previous, scenario=SCENARIO):
    violations = check(scenario, plan, previous).violations
    return [v.trips for v in violations if v.rule is Rule.PAST_CHANGED]


@pytest.mark.parametrize("previous", [PLAN, None])
@pytest.mark.parametrize("news", [(), (failure("L1"),), (failure("S2", known_at=NOW + 3600),)])
def test_a_trip_that_is_listed_falsely_is_not_excused(previous, news):
    assert frozen(replace(CHANGED, disruptions=news), previous) == [("10-C",)]


@pytest.mark.parametrize("previous", [PLAN, None])
def test_a_trip_whose_unit_has_failed_is_excused_if_it_is_listed(previous):
    plan = replace(CHANGED, disruptions=(failure("S2"),))
    assert frozen(plan, previous) == []
    assert frozen(replace(plan, released=frozenset()), previous) == [("10-C",)]


@pytest.mark.parametrize("until", [NOW, NOW + 60, NOW + 3600])
def test_a_stored_plan_stays_excused_after_the_failure_is_withdrawn(until):
    assert frozen(replace(CHANGED, disruptions=(failure("S2", until=until),)), None) == []


def test_after_a_second_report_only_the_previous_plan_can_show_that_a_listing_is_false():
    second = FailedUnit("S1", NOW, None, id="second", known_at=NOW)
    plan = replace(CHANGED, disruptions=(failure("L1"), second))
    assert frozen(plan, None) == []
    assert frozen(plan, PLAN) == [("10-C",)]


def test_a_trip_stays_excused_when_it_is_held_until_its_old_unit_could_have_run_it():
    # Train 9 was expected at 9:20, and comes at 9:21: a minute too late to turn by 9:30.
    scenario, now = with_station(SCENARIO, "C", min_turn=600), parse_clock("9:20")
    scenario = replace(scenario, rules=replace(scenario.rules, notice=900))
    previous = replace(PLAN, delays={"9-B": (0, 0, 0, 34 * 60)})
    late = {"9-B": (0, 0, 0, 35 * 60), "10-C": (60,) * 4}
    assert "10-C" not in Checker(scenario).impossible_trips(previous, (), late)
    assert frozen(replace(CHANGED, now=now, delays=late), previous, scenario) == []


def test_a_trip_is_not_excused_by_being_late_itself():
    delay = Delay("10", "C", 60, id="delay", known_at=NOW)
    plan = replace(CHANGED, disruptions=(delay,), delays={"10-C": (60,) * 4})
    assert frozen(plan, PLAN) == [("10-C",)]


def test_nothing_is_verified_unless_the_plan_relies_on_it():
    with counting(excused) as runs:
        assert frozen(replace(CHANGED, formations=PLAN.formations), PLAN) == []
    assert not runs


def test_a_solve_that_uses_the_exemption_is_clean_and_works_it_out_once(line):
    scenario, now = replace(line), parse_clock("8:58")
    (unit,) = line.reference.units("3-A")
    with counting(excused, Checker.impossible_trips) as runs:
        best = solve(scenario, FailedUnit(unit, now, None), now=now)
    assert unit not in best.plan.units("3-A") and not best.verdict.violations
    assert runs["excused"] and runs["impossible_trips"] == 1
    assert not check(scenario, best.plan).violations
    without_cause = check(scenario, replace(best.plan, disruptions=()))
    assert {v.rule for v in without_cause.violations} == {Rule.PAST_CHANGED}
