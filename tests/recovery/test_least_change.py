"""A solve makes the changes that the news calls for, and never ends worse than a valid plan."""

from dataclasses import replace

import pytest

from rescheduler.check.checker import check
from rescheduler.formats.scenario.folder import read_scenario
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.timetable import Timetable
from rescheduler.recovery.pipeline import recover
from tests.railways import solve, state_after
from tests.recovery.straight_line import answer, charged, planned_day


@pytest.fixture(scope="module")
def own_choice():
    """The operator lets 100 people stand on trains 3 and 4, and keeps spare units at A and C."""
    scenario = planned_day(
        "S1@B S2@A S3@C S4@C",
        ["1 B 8:00 A 8:20", "2 A 9:00 B 9:20", "3 C 18:00 D 18:20", "4 D 18:30 C 18:50"],
        "turnaround 1-B > 2-A",
        "turnaround 3-C > 4-D",
    )
    trips = dict(scenario.timetable.trips)
    trips |= {name: replace(trips[name], demand_second=200) for name in ("3-C", "4-D")}
    return replace(scenario, timetable=Timetable(trips, scenario.timetable.connections))


def test_a_blockage_that_stops_no_train_changes_nothing(own_choice):
    best = answer(own_choice, "A-B@7:00-7:10")
    assert (best.plan.formations, best.changes) == (own_choice.reference.formations, ())
    assert best.plan.moves == own_choice.reference.moves


def test_a_gain_is_made_when_that_is_asked_for(own_choice):
    best = answer(own_choice, "A-B@7:00-7:10", improve=True)
    # The second unit seats 100 people for 60 km, which saves 3,000, and changes two trips.
    assert sorted(best.plan.units("3-C")) == sorted(best.plan.units("4-D")) == ["S3", "S4"]
    assert charged(best, "seat_shortage_km", "changed_trip") == [0, 200]


def test_a_blockage_elsewhere_is_answered_and_leaves_that_gain_alone(own_choice):
    best = answer(own_choice, "A-B@7:30-8:30")
    assert (best.plan.blocked, best.plan.units("2-A")) == ({"1-B"}, ("S2",))
    assert all(best.plan.units(name) == own_choice.reference.units(name) for name in ("3-C", "4-D"))
    assert charged(best, "seat_shortage_km") == [3000]


def test_more_passengers_are_a_reason_for_the_gain(own_choice):
    best = answer(own_choice, "demand C-D@17:00-19:00x1.1")
    assert sorted(best.plan.units("3-C")) == ["S3", "S4"]


@pytest.fixture(scope="module")
def hurried():
    """noordoost, and the first plan for a blockage, which is valid and far too dear."""
    scenario = read_scenario("noordoost")
    state = state_after(scenario, "AMF-ZL@19:00-21:00")
    return scenario, next(recover(scenario, scenario.reference, state, SolveOptions())).plan


@pytest.mark.parametrize("time_limit", [0.001, 0.1, 200])
def test_no_news_changes_nothing_at_any_time_limit(hurried, time_limit):
    scenario, plan = hurried
    again = solve(scenario, plan=plan, now=plan.now, time_limit=time_limit)
    assert (again.plan.formations, again.plan.moves) == (plan.formations, plan.moves)
    assert (again.changes, again.verdict.violations) == ((), ())


@pytest.mark.parametrize(("time_limit", "gains"), [(0.001, False), (200, True)])
def test_a_solve_that_was_cut_short_is_resumed_and_never_ends_worse(hurried, time_limit, gains):
    scenario, plan = hurried
    state = replace(state_after(scenario, plan=plan, now=plan.now), unfinished=True)
    first, *_, best = recover(scenario, plan, state, SolveOptions(time_limit=time_limit, gap=0.2))
    assert first.plan.formations == plan.formations
    assert check(scenario, best.plan, plan).violations == ()
    assert best.cost < first.cost if gains else best.cost <= first.cost
