"""Paths of empty runs: on the three-station line by hand, and on noordoost against the checker."""

import random
from dataclasses import replace
from itertools import pairwise

import pytest

from rescheduler.check.workings import check_workings
from rescheduler.formats.scenario.folder import read_scenario
from rescheduler.railway.amended import amended, day_of, families_over
from rescheduler.railway.clock import HOUR, MINUTE, clock, parse_clock
from rescheduler.railway.disruption import Blockage, ClosedStation
from rescheduler.railway.network import Section
from rescheduler.railway.side import Side
from rescheduler.railway.timetable import Timetable
from rescheduler.railway.workings import Workings
from rescheduler.traffic.paths import EmptyPaths
from tests.railways import fleet, line, trip

LINE = line()


def times(run):
    return run and ", ".join(f"{stop.station} {clock(stop.departure)}" for stop in run.stops)


def between(first, last):
    return parse_clock(first), parse_clock(last)


def finder(*disruptions, day=LINE, blocked=()):
    return EmptyPaths(day, frozenset(blocked), disruptions)


def ring(side=Side.A):
    """The line, and another from A to C that takes 50 minutes."""
    sections = (*LINE.network.sections, Section("A", side, "C", Side.B, 70))
    network = replace(LINE.network, sections=sections)
    direct = trip(network, "20", "C", "6:00", "A", "6:50")
    trips = LINE.timetable.trips | {direct.id: direct}
    return replace(LINE, network=network, timetable=Timetable(trips, LINE.timetable.connections))


def test_sources_are_turning_stations_nearest_first():
    assert finder().sources("C") == [("B", 16 * MINUTE), ("A", 36 * MINUTE)]


def test_the_latest_path_keeps_ahead_of_a_train_or_follows_it():
    # Train 3 leaves A at 09:00 and is at B at 09:20.
    run = finder().latest("A", "B", *between("8:00", "9:22:30"))
    assert (run.trip, run.train, times(run)) == (*["empty-A-B-0857"] * 2, "A 08:57, B 09:17")
    assert times(finder().latest("A", "B", *between("8:00", "9:23:30"))) == "A 09:03, B 09:23"
    assert finder().latest("A", "B", *between("8:58", "9:22")) is None
    unhindered = finder(blocked=["3-A"]).latest("A", "B", *between("8:58", "9:22"))
    assert times(unhindered) == "A 09:02, B 09:22"


def test_the_earliest_path_leaves_no_sooner_than_it_has_to():
    # It could leave at 09:03, but train 3 stands at B until 09:24.
    run = finder().earliest("A", "C", *between("8:59", "12:00"))
    assert times(run) == "A 09:07, B 09:27, M 09:35, C 09:43"


def test_a_run_is_slower_behind_a_slow_train():
    day = amended(LINE, (), {"3-A": (0, 4 * MINUTE), "1-A": (67 * MINUTE, 70 * MINUTE)})
    assert times(finder(day=day).latest("A", "B", *between("9:00", "9:30"))) == "A 09:04, B 09:27"


def test_reserved_runs_are_kept_clear_of_and_names_differ():
    paths = finder()
    paths.reserve(paths.latest("A", "B", *between("8:00", "8:50")))
    assert times(paths.latest("A", "B", *between("8:00", "8:50"))) == "A 08:27, B 08:47"
    first = finder().latest("A", "B", *between("8:00", "8:50"))
    day = amended(LINE, (), {}, Workings(runs=(first,)))
    again = finder(day=day, blocked=[first.trip]).latest("A", "B", *between("8:00", "8:50"))
    assert (again.trip, again.stops) == (f"{first.trip}-2", first.stops)


@pytest.mark.parametrize(
    ("closure", "path"),
    [
        (Blockage("B", "M", *between("12:00", "14:00")), "B 14:00, M 14:08, C 14:16"),
        (
            Blockage("C", "B", *between("12:00", "14:00"), trains_per_hour=2),
            "B 14:00, M 14:08, C 14:16",
        ),
        (
            Blockage("C", "B", *between("12:00", "14:00"), one_way=True),
            "B 13:00, M 13:08, C 13:16",
        ),
        (
            Blockage("B", "M", *between("12:00", "14:00"), until=parse_clock("13:30")),
            "B 13:30, M 13:38, C 13:46",
        ),
        (ClosedStation("B", *between("12:00", "14:00")), "B 14:00, M 14:08, C 14:16"),
        (ClosedStation("M", *between("12:00", "14:00")), "B 13:52, M 14:00, C 14:08"),
        (ClosedStation("C", *between("12:00", "14:00")), "B 13:44, M 13:52, C 14:00"),
    ],
)
def test_a_path_waits_for_the_line_to_open(closure, path):
    assert times(finder(closure).earliest("B", "C", *between("13:00", "20:00"))) == path


def test_a_path_goes_round_only_while_the_direct_way_is_closed():
    paths = finder(Blockage("B", "M", *between("12:00", "15:00")), day=ring())
    assert times(paths.latest("B", "C", *between("12:00", "14:30"))) == "B 13:20, A 13:40, C 14:30"
    assert times(paths.latest("B", "C", *between("12:00", "15:30"))).startswith("B 15:14, M")


def test_a_path_does_not_reverse():
    paths = finder(Blockage("B", "M", *between("12:00", "15:00")), day=ring(Side.B))
    assert paths.latest("B", "C", *between("12:00", "14:30")) is None


def test_a_way_needs_one_family_that_can_run_all_of_it():
    def with_families(scenario):
        trips = {
            name: replace(own, families=frozenset("X" if "A" in str(own.calls) else "Y"))
            for name, own in scenario.timetable.trips.items()
        }
        return replace(scenario, fleet=fleet("S1", "D1"), timetable=Timetable(trips, ()))

    assert finder(day=with_families(LINE)).sources("C") == [("B", 16 * MINUTE)]
    assert ("A", 50 * MINUTE) in finder(day=with_families(ring())).sources("C")


def test_a_run_is_no_longer_clear_after_a_delay_or_a_closure():
    run = finder().latest("A", "B", *between("8:00", "8:30"))

    def is_clear(*disruptions, delays=None):
        day = amended(LINE, (), delays or {}, Workings(runs=(run,)))
        return finder(*disruptions, day=day).is_clear(day.timetable.trips[run.trip])

    assert is_clear()
    assert is_clear(delays={"1-A": (7 * MINUTE, 7 * MINUTE)})
    assert not is_clear(delays={"1-A": (7 * MINUTE, 8 * MINUTE)})
    assert not is_clear(Blockage("A", "B", *between("8:10", "8:11")))
    assert not is_clear(ClosedStation("B", *between("8:30", "8:31")))


@pytest.mark.parametrize("seed", range(4))
def test_the_checker_accepts_the_paths_that_are_found(seed):
    rng, scenario = random.Random(seed), read_scenario("noordoost")
    network = scenario.network
    late = rng.sample(scenario.timetable.in_order, 60)
    delays = {own.id: (rng.randrange(1, 900),) * len(own.events) for own in late}
    section, start = rng.choice(network.sections), rng.randrange(8 * HOUR, 16 * HOUR)
    blockage = Blockage(section.one, section.other, start, start + 3 * HOUR)
    paths = EmptyPaths(amended(scenario, (), delays), frozenset(), [blockage])
    turning = [code for code, station in network.stations.items() if station.turn]
    runs = []
    for destination in rng.choices(turning, k=60):
        origin, least = rng.choice(paths.sources(destination))
        first = rng.randrange(start - 2 * HOUR, start + 3 * HOUR)
        last = first + least + rng.randrange(HOUR)
        early = paths.earliest(origin, destination, first, last)
        final = paths.latest(origin, destination, first, last)
        assert bool(early) == bool(final)
        if not early:
            continue
        assert first <= early.stops[0].departure <= final.stops[0].departure
        assert early.stops[-1].arrival <= final.stops[-1].arrival <= last
        assert not paths.latest(origin, destination, first, early.stops[-1].arrival - 1)
        assert not paths.earliest(origin, destination, final.stops[0].departure + 1, last)
        runs.append(rng.choice([early, final]))
        paths.reserve(runs[-1])
    assert len(runs) >= 30
    for run in runs:
        assert run.stops[0].departure % MINUTE == 0
        assert families_over(scenario, [stop.station for stop in run.stops]) != {""}
        for here, there in pairwise(run.stops):
            on_line = {here.station, there.station} == {section.one, section.other}
            assert not (on_line and here.departure in blockage.effect)
    plan = replace(
        scenario.reference,
        formations=scenario.reference.formations | {run.trip: ("any",) for run in runs},
        delays=delays,
        workings=Workings(runs=tuple(runs)),
    )
    day = day_of(scenario, plan)
    assert list(check_workings(day, plan, None)) == []
    afterwards = EmptyPaths(day, frozenset(), [blockage])
    assert all(afterwards.is_clear(day.timetable.trips[run.trip]) for run in runs)
