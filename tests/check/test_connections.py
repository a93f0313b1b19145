"""The rules for a change of sets, and for a unit that comes off or goes on among portions."""

from dataclasses import replace

import pytest

from rescheduler.check.connections import check_connections
from rescheduler.railway.clock import Window, parse_clock
from rescheduler.railway.disruption import FailedUnit
from rescheduler.railway.network import End
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Rules
from tests.railways import link, with_station
from tests.recovery.straight_line import day

UNITS = "S1 S2 S3 S4"
BAN = (Window(parse_clock("8:00"), parse_clock("9:00")),)


def faults(scenario, formations, connections, **more):
    """The rule and the words of each fault. `formations` has the units of each trip in turn."""
    units = (tuple(own.split()) for own in formations.split(","))
    plan = Plan(
        {}, dict(zip(scenario.timetable.trips, units, strict=True)), connections, (), **more
    )
    found = check_connections(scenario, plan, connections)
    return {(v.rule, v.message.split(": ", 1)[1]) for v in found}


def test_a_change_of_sets_needs_its_time_unless_a_unit_has_failed():
    scenario = day(UNITS, ["1 A 8:00 B 8:20", "1 B 8:24 C 8:44"], "through 1-A > 1-B")
    swap = link("finisher", "1-A"), link("starter", "", "1-B")
    assert faults(scenario, "S1, S2", swap) == {
        ("connection", "it breaks up a train that runs on, without 5 minutes to change sets")
    }
    assert not faults(replace(scenario, rules=Rules(swap_time=240)), "S1, S2", swap)
    assert not faults(scenario, "S1, S2", swap, disruptions=(FailedUnit("S1", 0),))
    assert faults(scenario, "S1, S2", swap, disruptions=(FailedUnit("S3", 0),))
    # Nobody changes to a trip that is cancelled.
    assert not faults(scenario, "S1, ", swap[:1])


SPLIT = day(
    UNITS, ["1 A 8:00 B 8:20", "1 B 8:30 D 9:10", "11 B 8:33 C 8:53"], "split 1-A > 1-B 11-B"
)
COMBINE = day(
    UNITS, ["2 D 7:36 B 8:16", "12 C 8:00 B 8:20", "2 B 8:30 A 8:50"], "combine 2-D 12-C > 2-B"
)
ONLY_ONE = "only one unit can be {} where a train splits or combines"
NOT_THERE = "a unit may not be {} at that end or at this hour"
OFF, ON = ("uncoupling", "uncoupled"), ("coupling", "coupled")


@pytest.mark.parametrize(
    ("scenario", "formations", "station", "words", "moves"),
    [
        # A unit can come off behind the trains that leave, and go on ahead of those that come in.
        (SPLIT, "S1 S2 S3, S1, S2", {}, "", []),
        (SPLIT, "S1 S2, S3 S1, S2", {}, "", []),
        (COMBINE, "S1, S2 S3, S1 S2", {}, "", []),
        (COMBINE, "S1, S2, S3 S1 S2", {}, "", []),
        (SPLIT, "S3 S1 S2, S1, S2", {}, NOT_THERE, [OFF]),
        (SPLIT, "S1 S2, S1, S2 S3", {}, NOT_THERE, [ON]),
        (COMBINE, "S3 S1, S2, S1 S2", {}, NOT_THERE, [OFF]),
        (COMBINE, "S1, S2, S1 S2 S3", {}, NOT_THERE, [ON]),
        (SPLIT, "S1 S2 S3, S1, S2", {"uncouple": End.FRONT}, NOT_THERE, [OFF]),
        (SPLIT, "S1 S2 S3, S1, S2", {"no_uncoupling": BAN}, NOT_THERE, [OFF]),
        (COMBINE, "S1, S2, S3 S1 S2", {"couple": End.REAR}, NOT_THERE, [ON]),
        (COMBINE, "S1, S2, S3 S1 S2", {"no_coupling": BAN}, NOT_THERE, [ON]),
        (SPLIT, "S1 S2 S3 S4, S1, S2", {}, ONLY_ONE, [OFF]),
        (COMBINE, "S1, S2, S3 S4 S1 S2", {}, ONLY_ONE, [ON]),
        (SPLIT, "S1 S2 S3, S4 S1, S2", {}, ONLY_ONE, [OFF, ON]),
    ],
)
def test_one_unit_may_be_shunted_among_portions(scenario, formations, station, words, moves):
    found = faults(
        with_station(scenario, "B", **station), formations, scenario.timetable.connections
    )
    assert found == {(rule, words.format(verb)) for rule, verb in moves}


def test_that_unit_needs_its_time():
    slow, published = with_station(SPLIT, "B", coupling_time=660, min_reuse=1800), SPLIT.timetable
    assert not faults(slow, "S1 S2, S1, S2", published.connections)
    assert faults(slow, "S1 S2 S3, S1, S2", published.connections) == {
        ("turn_time", "it has 10 minutes and needs 11")
    }
