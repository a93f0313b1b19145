"""The whole pipeline, on the line that can be solved on paper and on noordoost."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import pytest

from rescheduler.check.checker import check
from rescheduler.formats.scenario.folder import dump_scenario, read_files, read_scenario
from rescheduler.railway.clock import parse_clock
from rescheduler.railway.costs import Costs
from rescheduler.railway.disruption import Blockage
from rescheduler.railway.errors import RunError
from rescheduler.railway.network import Movement
from rescheduler.railway.request import SolveOptions
from rescheduler.recovery.pipeline import recover
from rescheduler.shunting.yard.params import YardParameters
from rescheduler.shunting.yard_replan import YardReplanner
from rescheduler.synthetic.blueprint import build
from rescheduler.synthetic.noordoost import NOORDOOST
from tests.railways import solve, state_after, with_station

# One unit S costs 0.3 for its carriages and 0.03 for its 30 empty seats, for each kilometre.
PER_KM = 0.33


def turnarounds(plan):
    return {c.trips for c in plan.connections if c.pooled}


def test_the_reference_plan(line):
    # Eight trains of 50 km, and two starters and two finishers at 10.
    assert check(line, line.reference).cost == pytest.approx(400 * PER_KM + 40)


@pytest.mark.parametrize("method", ["fast", "textbook"])
@pytest.mark.parametrize("turning", ["flexible", "fixed"])
def test_cut_trains_turn_short(line, method, turning):
    # From 9:00 to 11:00 nothing runs between B and C. The unit at C waits there for train 6, at
    # 11:00. Trains 3 and 5 reach B at 9:20 and 10:20, too late for 2 and 8 at that very minute.
    # So the spare L takes 2 and then 5, train 3 turns onto 8, and 5 onto nothing.
    best = solve(line, "B-C@9:00-11:00", now="8:50", method=method, turning=turning, max_hold=300)
    assert best.blocked_trains == ("2", "3", "5", "8")
    assert turnarounds(best.plan) >= {("3-A", "8-B")}
    assert (best.status, best.verdict.figures.cancelled_trips) == ("optimal", 0)
    assert best.plan.units("2-B") == best.plan.units("5-A") == ("L1",)


def test_the_cost_of_a_short_turn(line):
    blockage = Blockage("B", "C", parse_clock("11:05"), parse_clock("12:00"), let_clear=("6",))
    best = solve(with_station(line, "C", pool_tracks=0), blockage)
    # Train 7 is stabled at B, a new move at 100 and a change at 50, and ends the day there
    # instead of at C, at 500. What is left to run is 6 from B, and two finishers.
    assert best.verdict.cost_parts == pytest.approx(
        {
            "carriage_km": 9,
            "empty_seat_km": 0.9,
            "shunting": 20,
            "new_shunting": 100,
            "changed_move": 50,
            "end_deviation": 500,
        }
    )


def test_a_pool_turns_onto_another_series_where_the_standard_measure_cannot(line):
    trips = dict(line.timetable.trips)
    trips["8-B"] = replace(trips["8-B"], series="200")
    scenario = replace(line, timetable=replace(line.timetable, trips=trips))
    flexible, fixed = (
        solve(scenario, "B-C@9:00-11:00", now="8:50", turning=t) for t in ("flexible", "fixed")
    )
    assert ("3-A", "8-B") in turnarounds(flexible.plan) - turnarounds(fixed.plan)
    assert flexible.cost < fixed.cost


def test_a_trip_without_stock_is_cancelled_and_counted_apart_from_the_blocked(line):
    # Without the spare, and with 2 kept at C, nothing is at B for it.
    units = {name: unit for name, unit in line.fleet.units.items() if name != "L1"}
    starts = {name: at for name, at in line.reference.starts.items() if name != "L1"}
    scenario = replace(
        line,
        fleet=replace(line.fleet, units=units),
        reference=replace(line.reference, starts=starts),
        costs=Costs(blocked_trip=7),
    )
    best = solve(scenario, "B-C@9:00-9:10", measures=())
    assert best.verdict.violations == ()
    assert best.plan.blocked == {"2-C"}
    assert "2-B" in best.plan.cancelled
    assert best.verdict.cost_parts["blocked_trip"] == 7
    assert "2 B-A is cancelled for lack of stock" in [change.text for change in best.changes]


def test_units_fetched_for_a_blocked_train_go_back(line):
    best = solve(line, "A-B@7:58-8:10")
    assert [m.kind for m in best.plan.moves if m.trip == "1-A"] == ["starter", "return"]
    assert best.verdict.violations == ()


def test_undoing_an_announced_change_has_a_price(line):
    first = solve(line, "B-C@9:00-11:00", now="8:50")
    again = solve(line, "B-C@9:00-11:00", now="8:51", plan=first.plan)
    assert (again.plan.formations, again.changes) == (first.plan.formations, ())
    second = solve(line, "A-B@9:10-9:50", plan=first.plan, measures=())
    assert second.verdict.cost_parts["undone_change"] > 0


def test_a_move_that_does_not_fit_is_traded_for_a_dearer_plan(line):
    def busy(scenario):
        # With a headway of 25 minutes, no move at B finds a gap between the trains.
        routes = {key: frozenset({"throat"}) for key in scenario.network.routes if key[0] == "B"}
        assert ("B", Movement.FROM_YARD, "A") in routes
        scenario = replace(scenario, network=replace(scenario.network, routes=routes))
        return with_station(scenario, "B", headway=25 * 60)

    free, tight = (solve(s, "B-C@9:00-11:00", now="8:50") for s in (line, busy(line)))
    assert any(move.station == "B" for move in free.plan.moves)
    assert tight.verdict.violations == ()
    assert tight.cost > free.cost


def test_when_nothing_is_clean_the_conflict_is_named(line):
    routes = {key: frozenset({"throat"}) for key in line.network.routes if key[0] == "B"}
    scenario = replace(line, network=replace(line.network, routes=routes))
    best = solve(with_station(scenario, "B", headway=25 * 60), "B-C@11:09-12:00")
    assert best.status == "conflicts"
    assert [(v.rule, v.trips) for v in best.verdict.violations] == [("move_window", ("7-A",))]
    assert best.shunting.unplaced == 1


def test_a_blockage_after_the_last_train_changes_nothing(line):
    best = solve(line, "A-C@20:00-21:00")
    # Nothing calls for a search, so there is no bound unless one is asked for.
    assert (best.status, best.cost, best.changes) == ("feasible", 0, ())
    best = solve(line, "A-C@20:00-21:00", improve=True)
    assert (best.status, best.cost, best.changes) == ("optimal", 0, ())


@pytest.fixture(scope="module")
def bundled():
    return read_scenario("noordoost")


def test_noordoost_is_what_its_generator_makes():
    stored = read_files("noordoost")
    tables = {name: data for name, data in stored.items() if name != "plan.json"}
    assert tables == dump_scenario(build(NOORDOOST))


def test_noordoost_has_the_size_of_the_paper(bundled):
    verdict, timetable = check(bundled, bundled.reference), bundled.timetable
    families = [bundled.fleet.type_of(unit).family for unit in bundled.fleet.units]
    assert (families.count("ICM"), families.count("VIRM")) == (88, 29)
    assert len({trip.series for trip in timetable.in_order}) == 10
    assert {timetable.station_of(c) for c in timetable.connections if len(c.trips) == 3} == {
        "UT",
        "ZL",
    }
    assert (verdict.violations, verdict.figures.cancelled_trips) == ((), 0)
    assert verdict.figures.carriage_km == pytest.approx(350_000, rel=0.05)
    assert verdict.figures.shunting_moves == pytest.approx(300, rel=0.1)


def test_every_proposal_on_noordoost_is_clean_and_better_than_the_last(bundled, monkeypatch):
    # On a busy machine, a yard's usual time can be too short for it to place every move.
    patient = partial(YardReplanner, parameters=YardParameters(repair_seconds=5))
    monkeypatch.setattr("rescheduler.recovery.builder.YardReplanner", patient)
    state = state_after(bundled, "AMF-ZL@16:00-19:00")
    # The first plan is several times too dear, and the search ends by its gap, not by the clock.
    options = SolveOptions(gap=0.2, time_limit=200)
    *steps, last = recover(bundled, bundled.reference, state, options)
    assert len(steps) >= 2
    assert all(check(bundled, p.plan, bundled.reference).violations == () for p in steps)
    assert all(a.cost > b.cost for a, b in pairwise(steps))
    assert last.final and last.plan == steps[-1].plan


def test_the_fast_method_has_a_plan_however_short_the_limit(bundled):
    assert solve(bundled, "AMF-ZL@8:00-11:00", time_limit=0.001).verdict.violations == ()
    with pytest.raises(RunError, match="found no plan"):
        solve(bundled, "AMF-ZL@20:00-21:00", time_limit=0.001, method="textbook")
