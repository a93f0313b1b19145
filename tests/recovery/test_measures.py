"""Each measure is used where it saves a train, has its price, and can be switched off."""

from dataclasses import replace
from itertools import pairwise

import pytest

from rescheduler.railway.clock import MINUTE, parse_clock
from rescheduler.railway.costs import HARM
from rescheduler.railway.disruption import FailedUnit
from rescheduler.railway.request import Measure
from rescheduler.railway.scenario import Rules
from rescheduler.railway.terms import Terms
from tests.railways import planned
from tests.recovery.straight_line import answer, charged, day, planned_day, run

X, Y = frozenset("X"), frozenset("Y")
"""The family of the types S and L, and that of type D."""


def without(measure):
    return tuple(other for other in Measure if other != measure)


def kinds(best):
    return {change.kind for change in best.changes}


@pytest.mark.parametrize("stops", ["AD", "ABD", "ABCD"])
def test_a_full_train_runs_on_however_the_empty_one_is_cut_into_trips(stops):
    times = {"A": ("", "8:42"), "B": ("9:02", "9:04"), "C": ("9:24", "9:26"), "D": ("9:46", "")}
    ways = list(pairwise(stops))
    rest = [run(f"1 {a} {times[a][1]} {b} {times[b][0]}", 5) for a, b in ways]
    scenario = planned_day(
        "S1@A S2@B",
        [*rest, run("2 B 7:50 A 8:10", 100), run("2 A 8:20 D 9:20", 100)],
        "through 2-B > 2-A",
        *(f"through 1-{a} > 1-{b}" for a, b in ways[:-1]),
    )
    # The unit of train 1 fails, and that of train 2 calls at A in time to take its place.
    best = answer(scenario, "fail S1@7:55", measures=())
    assert set(best.plan.cancelled) == {own.id for own in rest}
    # 90 km at 2,500, and 5 people over 90 km at 20. Nobody was aboard yet.
    assert charged(best, *HARM) == [225_000, 9_000, 0]
    # With the paper's price for each trip, the way in which the run is written decides.
    if len(rest) > 1:
        paper = answer(scenario, "fail S1@7:55", measures=(), terms=Terms(paper_costs=True))
        assert paper.plan.cancelled == ["2-A"]


def test_putting_people_off_a_running_train_costs_more_than_never_taking_them():
    scenario = planned_day(
        "S1@A", [run("1 A 8:00 B 8:20", 60), run("1 B 8:24 C 8:44", 80)], "through 1-A > 1-B"
    )
    # 30 km at 2,500, 80 people over 30 km at 20, and the 60 who were aboard at 500.
    assert charged(answer(scenario, "fail S1@8:10"), *HARM) == [75_000, 48_000, 30_000]


@pytest.fixture(scope="module")
def turnarounds():
    """Two shuttles with ten minutes to turn. Only at C is there a spare unit."""
    return planned_day(
        "S1@A S2@D S3@C",
        ["1 A 8:00 B 8:20", "2 B 8:30 A 8:50", "3 D 8:00 C 8:20", "4 C 8:30 D 8:50"],
        "turnaround 1-A > 2-B",
        "turnaround 3-D > 4-C",
    )


def test_a_train_is_held_for_its_late_stock(turnarounds):
    best = answer(turnarounds, "delay 1@B+12", now="8:10")
    # Train 1 is in at 8:32 and turns in five minutes. On its way train 2 makes up 78 seconds.
    assert (best.plan.holds, best.plan.units("2-B")) == ({"2-B": parse_clock("8:37")}, ("S1",))
    assert best.plan.delays["2-B"] == (420, 342)
    assert charged(best, "held_train", "delay_minute") == pytest.approx([200, 20 * (12 + 5.7)])
    assert (best.status, best.bound) == ("optimal", pytest.approx(best.cost))
    assert "held" in kinds(best)
    unheld = answer(turnarounds, "delay 1@B+12", now="8:10", measures=without("hold"))
    assert (unheld.plan.cancelled, unheld.plan.holds) == (["2-B"], {})


def test_one_train_waits_while_another_takes_a_spare_unit(turnarounds):
    # At 100 a minute, 5.7 minutes and a hold cost more than two new moves and their changes.
    terms = Terms(costs={"delay_minute": 100})
    best = answer(turnarounds, "delay 1@B+12", "delay 3@C+12", now="8:10", terms=terms)
    assert (list(best.plan.holds), best.plan.units("4-C")) == (["2-B"], ("S3",))
    assert (best.plan.cancelled, best.status) == ([], "optimal")


@pytest.mark.parametrize(
    ("late", "options", "held"),
    [(20, {}, True), (21, {}, False), (21, {"max_hold": 960}, True), (8, {"max_hold": 120}, False)],
)
def test_no_train_is_held_beyond_the_limit(turnarounds, late, options, held):
    # The turnaround has five minutes in hand, and the limit is 15 unless another is given.
    best = answer(turnarounds, f"delay 1@B+{late}", now="8:10", **options)
    assert (list(best.plan.holds), best.plan.cancelled) == (["2-B"] * held, ["2-B"] * (not held))


def test_a_hold_is_lifted_when_the_delay_is_withdrawn(turnarounds):
    held = answer(turnarounds, "delay 1@B+12", now="8:10").plan
    lifted = answer(turnarounds, plan=held, withdraw=("delay-1",), now="8:12").plan
    assert (list(held.holds), lifted.holds, "2-B" in lifted.delays) == (["2-B"], {}, False)
    assert lifted.formations == turnarounds.reference.formations


def test_a_train_is_held_until_its_unit_can_be_shunted():
    scenario = planned_day("S1@A", ["1 A 8:00 B 8:20"])
    best = answer(scenario, "close-yard A@7:00-8:02")
    # The yard opens at 8:02. The move takes two minutes, and making the train ready three.
    assert (best.plan.holds, best.plan.cancelled) == ({"1-A": parse_clock("8:07")}, [])
    assert charged(best, "held_train", "delay_minute") == pytest.approx([200, 20 * 5.7])
    off = answer(scenario, "close-yard A@7:00-8:02", measures=without("hold"))
    assert off.plan.cancelled == ["1-A"]


@pytest.fixture(scope="module")
def out_and_back():
    """Train 1 brings the only unit to B, where it is not needed until 11:00."""
    return planned_day("S1@A", ["1 A 8:00 B 8:20", "2 B 11:00 A 11:20"])


def test_an_empty_run_brings_the_unit_once_the_line_is_open(out_and_back):
    best = answer(out_and_back, "A-B@7:30-9:00")
    (empty,) = best.plan.workings.runs
    first, last = empty.stops[0], empty.stops[-1]
    assert (first.station, last.station, best.plan.units(empty.trip)) == ("A", "B", ("S1",))
    assert parse_clock("9:00") <= first.departure <= last.arrival - 20 * MINUTE
    assert (best.plan.units("2-B"), best.verdict.figures.empty_km) == (("S1",), 30)
    assert charged(best, "empty_run", "empty_km") == [1500, 30 * 10]
    assert "empty_run" in kinds(best)


@pytest.mark.parametrize(
    ("blockage", "measures"),
    [("A-B@7:30-9:00", without("empty")), ("A>B@7:30-11:00", tuple(Measure))],
)
def test_no_empty_run_is_made_without_leave_or_an_open_line(out_and_back, blockage, measures):
    best = answer(out_and_back, blockage, measures=measures)
    assert (best.plan.cancelled, best.plan.workings.runs) == (["2-B"], ())


def test_an_empty_run_is_called_off_when_it_is_no_longer_needed(out_and_back):
    first = answer(out_and_back, "A-B@7:30-9:00", now="7:00").plan
    second = answer(out_and_back, plan=first, withdraw=("d1",), now="7:10").plan
    assert (len(first.workings.runs), second.workings.runs) == (1, ())
    assert second.formations == out_and_back.reference.formations


def test_a_unit_rides_along_to_where_it_is_needed():
    scenario = planned_day(
        "S1@A S2@A",
        ["1 A 8:00 B 8:20", "3 A 9:30 B 9:50", "2 B 11:00 A 11:20", "4 B 11:10 C 11:30"],
    )
    best = answer(scenario, "A-B@7:30-9:00")
    # Three more carriages over 30 km cost 9, against 1,800 for an empty run.
    assert sorted(best.plan.units("3-A")) == ["S1", "S2"]
    assert (best.plan.cancelled, best.plan.workings.runs) == ([], ())
    assert charged(best, "carriage_km", "changed_trip") == pytest.approx([4 * 9, 100])


@pytest.mark.parametrize(
    ("substitutes", "measures", "units"),
    [
        (Y, tuple(Measure), ("D1",)),
        (Y, without("substitute"), ()),
        (frozenset(), tuple(Measure), ()),
    ],
)
def test_another_family_stands_in_only_where_it_is_allowed(substitutes, measures, units):
    trip = run("1 A 8:00 B 8:20", families=X, substitutes=substitutes)
    best = answer(planned_day("S1@A D1@A", [trip]), "fail S1@7:00", measures=measures)
    assert best.plan.units("1-A") == units
    assert charged(best, "substitute_km") == [30 * 5 * len(units)]
    assert ("substitute" in kinds(best)) == bool(units)


@pytest.fixture(scope="module")
def two_families():
    """Only D may run beyond C, where train 1 stops for 8 minutes. Spares stand at B and C."""
    trips = ["1 A 8:00 B 8:20", "1 B 8:24 C 8:44", run("1 C 8:52 D 9:12", 60, families=Y)]
    scenario = day("D1@A S1@B D2@C", trips, "through 1-A > 1-B", "through 1-B > 1-C")
    return planned(scenario)


def test_passengers_change_to_another_set(two_families):
    best = answer(two_families, "A-B@7:30-10:00")
    assert (best.plan.units("1-B"), best.plan.units("1-C")) == (("S1",), ("D2",))
    # Of the 80 who come in, 60 travel on, at 2 each.
    assert charged(best, "set_swap", "passenger_swapped", "passenger_put_off") == [500, 120, 0]
    assert (best.verdict.figures.set_swaps, "swap" in kinds(best)) == (1, True)


def test_no_set_is_swapped_without_leave_or_without_the_time(two_families):
    hurried = replace(two_families, rules=Rules(swap_time=9 * MINUTE))
    for scenario, measures in (two_families, ()), (hurried, ("swap",)):
        best = answer(scenario, "A-B@7:30-10:00", measures=measures)
        assert (len(best.plan.cancelled), best.verdict.figures.set_swaps) == (1, 0)


def splitting(*demand):
    """Train 1 splits at B, with its front for D and its rear for C. S4 is spare at B."""
    texts = "1 A 8:00 B 8:20", "1 B 8:24 D 9:04", "11 B 8:27 C 8:47"
    return planned_day("S1@A S2@A S3@A S4@B", map(run, texts, demand), "split 1-A > 1-B 11-B")


def combining(*demand):
    """Trains 2 and 12 combine at B, and 2 is in front. S4 is spare at B."""
    texts = "2 D 7:36 B 8:16", "12 C 8:00 B 8:20", "2 B 8:24 A 8:44"
    return planned_day("S1@D S2@C S3@C S4@B", map(run, texts, demand), "combine 2-D 12-C > 2-B")


def test_a_failed_unit_comes_off_at_a_split():
    scenario = splitting(300, 100, 200)
    front, middle, rear = scenario.reference.units("1-A")
    best = answer(scenario, f"fail {rear}@8:10")
    assert (best.plan.units("1-B"), best.plan.units("11-B")) == ((front,), (middle,))
    assert [(m.kind, m.units) for m in best.plan.moves if m.station == "B"] == [
        ("uncouple", (rear,))
    ]
    # 100 people stand for 30 km, at 0.5.
    assert charged(best, "seat_shortage_km", "set_swap") == [1500, 0]


def test_a_unit_goes_on_at_a_split():
    scenario, crowd = splitting(200, 100, 100), "demand C-D@8:00-9:00x2"
    best, off = (answer(scenario, crowd, now="7:58", measures=m) for m in (["swap"], []))
    assert (len(best.plan.units("1-B")), best.plan.units("1-B")[0]) == (2, "S4")
    # Without it, 100 people stand for 60 km, at 0.5.
    assert [charged(own, "seat_shortage_km") for own in (best, off)] == [[0], [3000]]


def test_a_failed_unit_comes_off_at_a_combine():
    scenario = combining(100, 200, 300)
    *others, rear = scenario.reference.units("2-B")
    best = answer(scenario, f"fail {rear}@8:05")
    assert (best.plan.units("2-B"), best.plan.after["12-C"].kind) == (tuple(others), "combine")
    assert ("uncouple", (rear,)) in [(m.kind, m.units) for m in best.plan.moves]


def test_a_unit_goes_on_at_a_combine():
    scenario, crowd = combining(100, 100, 200), "demand A-B@8:00-9:00x1.5"
    best, off = (answer(scenario, crowd, now="7:58", measures=m) for m in (["swap"], []))
    assert best.plan.units("2-B") == ("S4", *scenario.reference.units("2-B"))
    # Without it, 100 people stand for 30 km, at 0.5.
    assert [charged(own, "seat_shortage_km") for own in (best, off)] == [[0], [1500]]


def test_a_portion_does_not_keep_a_failed_unit_because_the_other_is_about_to_leave():
    scenario = replace(splitting(200, 100, 100), rules=Rules(notice=25 * MINUTE))
    _, rear = scenario.reference.units("1-A")
    best = answer(scenario, f"fail {rear}@8:10")
    assert best.plan.duties(scenario.timetable)[rear] == ["1-A"]
    # The sound unit and the spare one take a portion each.
    assert best.plan.cancelled == []


def test_a_split_for_which_a_unit_has_been_fetched_is_made_up():
    scenario = splitting(200, 100, 100)
    plan = answer(scenario, "demand C-D@8:00-9:00x2", now="7:58").plan
    (fetch,) = (move for move in plan.moves if move.kind == "couple")
    best = answer(scenario, FailedUnit(plan.units("11-B")[0], fetch.time + 1), plan=plan)
    assert best.plan.formations == plan.formations
