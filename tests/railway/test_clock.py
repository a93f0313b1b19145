from datetime import UTC, date, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rescheduler.railway.clock import DAY_END, ServiceDay, Window, clock, parse_clock, zone_named
from rescheduler.railway.errors import InputError


@pytest.mark.parametrize("text", ["7:05", "07:05", "07.05", " 07:05:00 ", "7:05 AM"])
def test_ways_to_write_a_time(text):
    assert parse_clock(text) == 7 * 3600 + 5 * 60


@pytest.mark.parametrize("text", ["", "705", "7:60", "48:00", "-1:00", "13:00 PM", "seven"])
def test_what_is_not_a_time(text):
    with pytest.raises(InputError, match="not a time of day"):
        parse_clock(text)


@settings(derandomize=True, database=None)
@given(st.integers(0, DAY_END - 1))
def test_every_time_reads_back(seconds):
    assert parse_clock(clock(seconds)) == seconds


def test_windows_are_half_open():
    window = Window.parse("16:00-25:10")
    assert parse_clock("16:00") in window
    assert parse_clock("25:10") not in window


def test_an_end_after_midnight_gets_a_hint():
    with pytest.raises(InputError, match="write 25:00"):
        Window.parse("23:00-01:00")


@pytest.mark.parametrize("day", [date(2026, 3, 29), date(2026, 6, 1), date(2026, 10, 25)])
def test_daytime_reads_right_when_the_clocks_change(day):
    four = datetime(day.year, day.month, day.day, 16, tzinfo=zone_named("Europe/Amsterdam"))
    assert ServiceDay(day, "Europe/Amsterdam").seconds(four.astimezone(UTC)) == 16 * 3600
