from dataclasses import replace

import pytest

from rescheduler.railway.disruption import ALL_TRAINS
from rescheduler.traffic.cuts import cut_trains
from tests.railways import state_after, with_station


def cuts(scenario, *blocks, now=None, let_clear=()):
    state = state_after(scenario, *blocks, now=now)
    closures = [replace(d, let_clear=let_clear) for d in state.disruptions]
    return cut_trains(scenario, closures, now=state.now)


@pytest.mark.parametrize("section", ["B-C", "B-M", "M-C"])
def test_trains_are_cut_at_the_last_turning_station_also_where_they_only_pass(line, section):
    assert cuts(line, f"{section}@9:00-10:00").blocked == {"2-C", "3-B"}


def test_the_period_is_half_open(line):
    assert cuts(line, "B-C@9:24-10:00").blocked == {"3-B"}
    assert cuts(line, "B-M@9:25-10:09").blocked == {"8-C"}


def test_a_train_on_the_line_stops_at_the_next_station(line):
    found = cuts(line, "A-C@9:10-9:50")
    assert (found.blocked, found.running_on) == ({"3-B", "2-B"}, set())


def test_when_all_may_clear_a_train_on_the_line_runs_on_through_all_of_it(line):
    found = cuts(line, "A-C@9:10-9:50", let_clear=(ALL_TRAINS,))
    assert found.blocked == set()
    assert found.running_on == {"3-A", "3-B", "2-C", "2-B"}


def test_a_train_that_is_named_clears_the_line_only_if_it_is_under_way(line):
    found = cuts(line, "A-C@9:10-10:50", let_clear=("3", "5"))
    assert found.blocked == {"2-B", "5-A", "5-B", "8-C", "8-B"}
    assert found.running_on == {"3-B"}


def test_a_train_that_is_kept_out_restarts_on_the_line_once_that_is_open(line):
    assert cuts(line, "A-C@8:50-9:10").blocked == {"3-A", "2-C"}
    stays_out = cuts(line, "A-C@8:50-9:10", let_clear=(ALL_TRAINS,))
    assert stays_out.blocked == {"3-A", "3-B", "2-C", "2-B"}


def test_a_train_that_would_be_caught_by_an_announced_blockage_is_cut(line):
    # Train 3 leaves B at 9:24 and passes M at 9:32.
    assert cuts(line, "B-C@9:30-9:50", now="9:20").blocked == {"3-B"}
    assert cuts(line, "B-C@9:30-9:50", now="9:20", let_clear=(ALL_TRAINS,)).blocked == set()


def test_a_train_past_its_last_turning_station_cannot_be_cut(line):
    assert cuts(line, "M-C@9:30-9:50", now="9:20").blocked == {"3-B"}
    found = cuts(line, "M-C@9:30-9:50")
    ((stage, (barred,)),) = found.under_way
    assert (found.blocked, stage[0].id, barred.event) == (set(), "3-B", 2)
    assert cuts(line, "M-C@9:30-9:50", let_clear=(ALL_TRAINS,)).running_on == {"3-B"}


def test_the_cut_reaches_back_past_a_station_that_cannot_turn(line):
    scenario = with_station(line, "B", turn=False, pool_tracks=0)
    assert cuts(scenario, "B-C@9:20-9:50", now="8:50").blocked == {"3-A", "3-B"}


def test_a_train_cut_by_one_blockage_does_not_slip_into_another(line):
    # Train 3 would have been on A-C before 9:10, but never leaves A.
    assert "3-B" in cuts(line, "A-B@8:55-9:05", "A-C@9:10-9:50").blocked
