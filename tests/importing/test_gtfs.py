import json
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pytest
from click.testing import CliRunner

from rescheduler.api import Blockage, InputError, SolveOptions, clock
from rescheduler.check.checker import check
from rescheduler.cli.main import main
from rescheduler.formats.scenario.feed_table import parse_feed
from rescheduler.formats.scenario.folder import dump_scenario, parse_scenario, read_files
from rescheduler.importing.gtfs.trips import read_gtfs
from rescheduler.railway.amended import day_of
from rescheduler.recovery.absorption import absorb
from rescheduler.recovery.pipeline import plan_day, recover
from simulator.events import merged
from simulator.sources.realtime import read_realtime
from tests.feeds import TABLES, TUESDAY, imported, write_feed
from tests.railways import state_after


@pytest.fixture
def feed(tmp_path):
    return write_feed(tmp_path / "feed.zip")


def stops(scenario, train):
    calls = [call for trip in scenario.timetable.of_train(train) for call in trip.calls]
    return list(dict.fromkeys(f"{call.station} {clock(call.departure)}" for call in calls))


def test_the_trains_of_a_weekday(feed):
    scenario, _ = imported(feed)
    assert scenario.timetable.trains == {"1", "2", "3", "shuttle_1000", "shuttle_1030"}
    assert {s.code: s.name for s in scenario.network.stations.values()} == {
        "AA": "Aa",
        "B1": "Bée",
        "C": "Cee",
    }
    assert stops(scenario, "2") == ["C 08:25", "B1 08:36", "AA 08:47"]
    assert stops(scenario, "3")[-1] == "C 24:31"
    assert stops(scenario, "shuttle_1030") == ["C 10:30", "B1 10:40"]


@pytest.mark.parametrize(
    ("table", "old", "new", "told"),
    [
        ("stop_times", "t3,24:31", "T3,24:31", "trips in stop_times.txt that trips.txt lacks: T3"),
        ("frequencies", "shuttle", "bob", "trips in frequencies.txt that trips.txt lacks: bob"),
        ("trips", "week,t3", "weak,t3", "trips whose service_id is in no calendar: t3"),
        ("stops", "5.0,aa\nb1", "5.0,ab\nb1", "parent stations that stops.txt lacks: ab"),
    ],
)
def test_a_reference_to_nothing_is_told(tmp_path, table, old, new, told):
    tables = {**TABLES, f"{table}.txt": TABLES[f"{table}.txt"].replace(old, new)}
    day = read_gtfs(write_feed(tmp_path / "feed.zip", tables), TUESDAY)
    assert f"1 {told}." in day.source.left_out


@pytest.mark.parametrize(("kind", "seconds"), [(2, 180), (1, 90), (900, 60)])
def test_the_headway_goes_by_the_kind_of_route_and_is_stored(tmp_path, kind, seconds):
    tables = {**TABLES, "routes.txt": TABLES["routes.txt"].replace("Red,2", f"Red,{kind}")}
    scenario, _ = imported(write_feed(tmp_path / "feed.zip", tables))
    assert parse_scenario(dump_scenario(scenario)).rules.line_headway == seconds


def test_a_block_turns_even_where_that_is_quicker_than_usual(feed):
    scenario, _ = imported(feed)
    assert scenario.timetable.after["1-B1"].trips == ("1-B1", "2-C")
    assert scenario.network.stations["C"].min_turn == 180
    assert parse_scenario(dump_scenario(scenario)).timetable == scenario.timetable


def test_a_holiday_runs_as_a_sunday(feed):
    assert imported(feed, date(2026, 4, 27))[0].timetable.trains == {"7"}


@pytest.mark.parametrize(
    ("day", "noon"), [(date(2026, 3, 29), 10), (date(2026, 10, 25), 11), (date(2026, 1, 11), 11)]
)
def test_noon_is_noon_when_the_clocks_change(feed, day, noon):
    scenario, _ = imported(feed, day)
    (trip,) = scenario.timetable.of_train("7")
    arrival = scenario.day.start + timedelta(seconds=trip.arrival)
    assert arrival == datetime(day.year, day.month, day.day, noon, tzinfo=UTC)
    assert trip.arrival - trip.departure == 10.5 * 3600


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_feed_from_a_spreadsheet_in_an_inner_folder(feed, tmp_path, encoding):
    saved = {
        name.upper(): "Export\r\n" + text.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
        for name, text in TABLES.items()
    }
    saved["CALENDAR.TXT"] = saved["CALENDAR.TXT"].replace("20261231", "31-12-2026")
    other = write_feed(tmp_path / "saved.zip", saved | {"._stops.txt": "x"}, "gtfs/", encoding)
    assert imported(other) == imported(feed)


def test_all_faults_are_told_with_their_file_and_line(tmp_path):
    times = TABLES["stop_times.txt"].replace("8:10:00", "7:10:00").replace("b1,2\n", "zz,2\n")
    tables = TABLES | {"stop_times.txt": times, "stops.txt": TABLES["stops.txt"] + "c,Twice,,,\n"}
    with pytest.raises(InputError) as caught:
        imported(write_feed(tmp_path / "feed.zip", tables))
    assert sorted(fault.partition(":")[0] for fault in caught.value.faults) == [
        "stop_times.txt, line 3",
        "stop_times.txt, line 9",
        "stops.txt, line 8",
    ]


def test_the_command(feed, tmp_path):
    def run(day, *more):
        arguments = ["import", "gtfs", feed, "--date", day, "--out", tmp_path / "out", *more]
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)

    refused = run("2027-06-01")
    assert (refused.exit_code, (tmp_path / "out").exists()) == (2, False)
    assert "from 2026-01-01 to 2026-12-31" in refused.stderr
    record = json.loads(run("13 januari 2026", "--json").stdout)
    assert (record["trains"], "1 trips that are not by rail." in record["dropped"]) == (5, True)
    files = read_files(tmp_path / "out")
    assert parse_feed(files, parse_scenario(files)) == imported(feed)[1]


REAL = {
    "caltrain": ("ct.zip", date(2023, 11, 7), "Palo Alto", "Mountain View", 104),
    "bart": ("bart-rt.zip", date(2019, 8, 7), "EMBR", "WOAK", 1112),
    "seattle": ("seattle-area-2017-11-16.zip", date(2017, 11, 21), "Othello", "Rainier Beach", 659),
}


@pytest.fixture(scope="module", params=REAL)
def real(request, real_data):
    name, day, *rest = REAL[request.param]
    scenario, names = imported(real_data / request.param / name, day)
    *_, best = plan_day(scenario, SolveOptions(time_limit=1))
    assert best.verdict.violations == ()
    return real_data / request.param, replace(scenario, reference=best.plan), names, *rest


def test_a_real_feed_gets_a_plan_and_survives_a_blockage(real):
    _, scenario, _, one, other, trains = real
    news = state_after(scenario, Blockage(one, other, 20 * 3600, 21 * 3600))
    *_, best = recover(scenario, scenario.reference, news, SolveOptions(time_limit=1))
    assert (len(scenario.timetable.trains), best.verdict.violations) == (trains, ())
    assert best.blocked_trains


@pytest.mark.parametrize("real", ["caltrain", "bart"], indirect=True)
def test_real_trip_updates(real):
    folder, scenario, names, *_ = real
    (path,) = folder.glob("*-trip-updates.pb")
    recording = read_realtime(path, scenario, scenario.day, names)
    if folder.name == "bart":
        assert (recording.rows, recording.applied >= 65) == (91, True)
        assert recording.skipped.counts["of a trip that is not in the scenario"] == 18
        return
    assert (recording.rows, recording.applied) == (19, 19)
    first = merged(recording.events)[0]
    news = state_after(scenario, *first.news, now=first.at)
    plan, _ = absorb(scenario, scenario.reference, check(scenario, scenario.reference), news, 3600)
    late = day_of(scenario, plan).timetable
    assert first.news and not news.notes
    for delay in first.news:
        (was, event), (now, _) = (
            t.call(delay.train, delay.station) for t in (scenario.timetable, late)
        )
        assert was.events[event] < first.at or now.events[event] - was.events[event] >= delay.delay
