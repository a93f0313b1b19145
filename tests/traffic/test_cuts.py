import pytest

from rescheduler.traffic.cuts import cut_trains
from tests.railways import state_after, with_station


def cuts(scenario, *blocks, now=None):
    return cut_trains(scenario, state_after(scenario, *blocks, now=now).disruptions)


@pytest.mark.parametrize("section", ["B-C", "B-M", "M-C"])
def test_trains_are_cut_at_the_last_turning_station_also_where_they_only_pass(line, section):
    assert cuts(line, f"{section}@9:00-10:00").blocked == {"2-C", "3-B"}


def test_the_period_is_half_open(line):
    assert cuts(line, "B-C@9:24-10:00").blocked == {"3-B"}
    assert cuts(line, "B-C@9:25-10:01").blocked == {"8-C"}


def test_a_train_in_the_section_runs_on_through_all_of_it(line):
    found = cuts(line, "A-C@9:10-9:50")
    assert found.blocked == set()
    assert found.running_on == {"3-A", "3-B", "2-C", "2-B"}


def test_a_train_that_is_kept_out_stays_out_of_the_whole_stretch(line):
    assert cuts(line, "A-C@8:50-9:10").blocked == {"3-A", "3-B", "2-C", "2-B"}


def test_a_train_past_its_last_turning_station_cannot_be_cut(line):
    # Train 3 leaves B at 9:24 and passes M at 9:32.
    assert cuts(line, "M-C@9:30-9:50", now="9:20").blocked == {"3-B"}
    assert cuts(line, "M-C@9:30-9:50").running_on == {"3-B"}


def test_the_cut_reaches_back_past_a_station_that_cannot_turn(line):
    scenario = with_station(line, "B", turn=False, pool_tracks=0)
    assert cuts(scenario, "B-C@9:20-9:50", now="8:50").blocked == {"3-A", "3-B"}


def test_a_train_cut_by_one_blockage_does_not_slip_into_another(line):
    # Train 3 would have been on A-C before 9:10, but never leaves A.
    assert "3-B" in cuts(line, "A-B@8:55-9:05", "A-C@9:10-9:50").blocked
