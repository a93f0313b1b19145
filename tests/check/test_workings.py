"""Each rule for special runs is broken once, on the three-station line.

Trains take 20 minutes from A to B, and 8 from B to M and from M to C. One leaves A on each hour.
"""

from dataclasses import replace

import pytest

from rescheduler.check.checker import check
from rescheduler.check.workings import check_workings
from rescheduler.railway.amended import day_of
from rescheduler.railway.clock import MINUTE, parse_clock
from rescheduler.railway.disruption import Stop
from rescheduler.railway.network import Section
from rescheduler.railway.plan import Plan
from rescheduler.railway.side import Side
from rescheduler.railway.timetable import Timetable
from rescheduler.railway.violation import Rule
from rescheduler.railway.workings import Division, SpecialRun, Workings
from tests.railways import line, link, trip

RULE = Rule.SPECIAL_WORKING
LINE = line()


def special(route, after=""):
    """A run from a route such as "A 8:10, B 8:30". A station can have a second time."""
    words = [stop.split() for stop in route.split(",")]
    stops = (Stop(w[0], parse_clock(w[1]), parse_clock(w[-1])) for w in words)
    return SpecialRun("special", "special", tuple(stops), after)


def plan_with(run, scenario=LINE, divisions=(), **fields):
    formations = dict.fromkeys([*scenario.timetable.trips, run.trip], ("S1",))
    workings = Workings(divisions, (run.after,) if run.after else (), (run,))
    return replace(Plan({}, formations, (), (), workings=workings), **fields)


def faults(plan, scenario=LINE, previous=None):
    return [fault.message for fault in check_workings(day_of(scenario, plan), plan, previous)]


@pytest.mark.parametrize(
    "route", ["A 8:03, B 8:23", "A 7:57, B 8:17", "A 8:03, B 8:27, M 8:35, C 8:43"]
)
def test_a_run_at_exactly_the_headway_and_the_quickest_time_is_clean(route):
    assert faults(plan_with(special(route))) == []


@pytest.mark.parametrize(
    ("route", "fault"),
    [
        ("M 8:45, C 8:53", "begins at M, where trains cannot turn"),
        ("B 8:45, M 8:53", "ends at M, where trains cannot turn"),
        ("B 8:30, M 8:38, B 8:46", "reverses at M"),
        ("B 8:30, M 8:38 8:40, C 8:48", "stops at M"),
        ("A 8:30, B 8:49", "takes 19 min from A to B, where the quickest train takes 20 min"),
        ("A 8:02, B 8:30", "does not keep 3 min from train 1 between A and B"),
        ("A 7:50, B 8:18", "does not keep 3 min from train 1 between A and B"),
        ("A 7:55, B 8:25", "does not keep 3 min from train 1 between A and B"),
        ("A 8:03, B 8:23, M 8:31, C 8:39", "does not keep 3 min from train 1 between B and M"),
    ],
)
def test_a_broken_rule_is_named(route, fault):
    (found,) = faults(plan_with(special(route)))
    assert found.endswith(fault)


def test_a_line_without_trains_has_no_running_time():
    sections = (*LINE.network.sections, Section("A", Side.A, "C", Side.B, 40))
    ring = replace(LINE, network=replace(LINE.network, sections=sections))
    (found,) = faults(plan_with(special("A 8:30, C 9:30"), ring), ring)
    assert found.endswith("where the timetable has no train")


def test_only_trains_with_units_need_a_gap_and_at_their_delayed_times():
    plan = plan_with(special("A 8:02, B 8:22"))
    assert faults(plan)
    assert not faults(replace(plan, formations=plan.formations | {"1-A": ()}))
    assert not faults(replace(plan, delays={"1-A": (5 * MINUTE, 5 * MINUTE)}))
    assert faults(plan_with(special("A 8:10, B 8:30"), delays={"1-A": (9 * MINUTE, 9 * MINUTE)}))


def test_the_gap_is_judged_only_while_the_run_can_be_changed():
    # The units may be fetched from 20 minutes before the departure.
    plan = plan_with(special("A 8:02, B 8:22"), now=parse_clock("7:42"))
    assert faults(plan, previous=plan)
    later = replace(plan, now=parse_clock("7:43"))
    assert not faults(later)
    assert not faults(later, previous=plan)
    assert faults(later, previous=replace(plan, workings=Workings()))


def test_a_busy_line_has_other_tracks_for_stopping_trains():
    def with_stoppers(count):
        times = [(13 * 60 + 5 * k) * MINUTE for k in range(count)]
        more = [trip(LINE.network, f"9{t}", "A", t, "B", t + 20 * MINUTE) for t in times]
        trips = LINE.timetable.trips | {own.id: own for own in more}
        return replace(LINE, timetable=Timetable(trips, LINE.timetable.connections))

    passing, stopping = special("A 13:01, B 13:21, M 13:29, C 13:37"), special("A 13:01, B 13:21")
    quiet, busy = with_stoppers(10), with_stoppers(11)
    assert faults(plan_with(passing, quiet), quiet)
    assert not faults(plan_with(passing, busy), busy)
    assert faults(plan_with(stopping, busy), busy)


@pytest.mark.parametrize(
    ("route", "fault"),
    [
        ("M 8:37, B 8:45", None),
        ("M 8:36, B 8:44", "its train arrives at 08:32, and needs 5 min to reverse"),
        ("M 8:37, B 8:44", "where the quickest train takes 8 min"),
        ("B 8:40, A 9:00", "does not begin at M, where its train is"),
        ("M 8:37, B 8:45, M 8:53, C 9:01", "reverses at B"),
    ],
)
def test_a_way_back(route, fault):
    plan = plan_with(special(route, after="1-B"), divisions=(Division("1-B", "M", 1, "1-M"),))
    assert [found.endswith(fault) for found in faults(plan)] == [True] * bool(fault)


def test_a_way_back_ends_at_a_turning_station():
    (found,) = faults(plan_with(special("C 8:45, M 8:53", after="1-B")))
    assert found.endswith("ends at M, where trains cannot turn")


def test_the_checker_applies_these_rules(line):
    def verdict(route):
        plan, run = line.reference, special(route)
        ends = link("starter", "", run.trip), link("finisher", run.trip)
        plan = replace(
            plan,
            formations=plan.formations | {run.trip: ("L1",)},
            connections=(*plan.connections, *ends),
            workings=Workings(runs=(run,)),
        )
        return {violation.rule for violation in check(line, plan).violations}

    assert RULE in verdict("B 8:21, A 8:41")
    assert RULE not in verdict("B 8:23, A 8:43")
