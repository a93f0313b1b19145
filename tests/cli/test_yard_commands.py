import codecs
import json
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from benchmarks.yards import generated_night
from rescheduler.cli.main import main
from rescheduler.formats.scenario.folder import dump_scenario
from rescheduler.formats.storage import write_files
from rescheduler.formats.yard.folder import dump_yard, parse_yard, read_yard_files
from rescheduler.importing.robust_rail import read_robust_rail
from tests import railways
from tests.yards import planned_yard

STORED = Path(__file__).parent.parent / "data" / "format-1" / "yard"


def run(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return json.loads(result.stdout) if "--json" in arguments and code != 2 else result.output


@pytest.fixture
def yard(tmp_path):
    return Path(shutil.copytree(STORED, tmp_path / "yard"))


def edit(folder, name, old, new):
    text = (folder / name).read_text()
    assert old in text
    (folder / name).write_text(text.replace(old, new, 1))


def test_a_yard_and_its_plan_in_format_1_still_open_and_are_written_back_whole():
    assert run("check", STORED, "--json") == {"status": "feasible", "violations": []}
    day = parse_yard(read_yard_files(STORED)).day
    assert parse_yard(dump_yard(day)).day == day
    assert all([day.traffic, day.closures, day.yard.norms, day.yard.walks, day.yard.nightly])


def test_a_yard_is_planned_checked_and_revised(yard):
    first = run("yard", yard, "--out", yard, "--json")
    assert (first["status"], first["parked"], first["synthetic"]) == ("feasible", 4, True)
    assert "no violations" in run("check", yard)
    assert "driver-1" in run("yard", yard, "--standing", yard, "--now", "23:00")
    away = ("--absent", "driver-1@23:00-30:00", "--time-limit", 0.3)
    revised = run("yard", yard, "--standing", yard, "--now", "23:00", *away, "--json", code=1)
    assert "nobody is free" in revised["plan"]["undone"][0]["text"]


def test_a_yard_as_a_spreadsheet_saves_it_is_the_same_yard(yard):
    for path in yard.glob("*.csv"):
        head, *rows = path.read_text().replace(",", ";").replace(".5", ",5").splitlines()
        text = "\r\n".join(["Exported", head.upper(), "", *rows])
        path.write_bytes(codecs.BOM_UTF16_LE + text.encode("utf-16-le"))
    assert parse_yard(read_yard_files(yard)) == parse_yard(read_yard_files(STORED))


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("yard.toml", "format = 1", "format = 2", "yard.toml: format 2 is newer"),
        ("yard.toml", "headway", "headwey", 'unknown time "headwey"; did you mean headway?'),
        ("tracks.csv", "lead,p,w1", "lead,p,w9", 'tracks.csv, line 3: unknown track "w9"'),
        ("tracks.csv", "lead,p,w1", "lead,w1,p", "p has lead at its B end, so lead must have p"),
        ("trains.csv", "arrive,SLT-4", "arrive,SLT-5", 'line 3: unknown unit type "SLT-5"'),
        ("trains.csv", "21:00", "11:00", "11:00 is outside the day"),
        ("staff.csv", "25:00-26:00", "25:00-25:10", "staff.csv, line 2: the period 25:00-25:10"),
        ("services.csv", "2401", "2499", 'services.csv, line 2: unknown unit "2499"'),
        ("facilities.csv", ",shed,", ",w1,", "units cannot be left on w1, which is a switch"),
        ("yard-plan.json", '"format": 1', '"format": 2', "format 2 is newer"),
        ("yard-plan.json", '"legs"', '"leg"', "missing required field `legs`"),
    ],
)
def test_a_fault_is_told_with_its_place(yard, name, old, new, cause):
    edit(yard, name, old, new)
    assert cause in run("yard", yard, "--standing", yard, code=2)


def test_an_example_yard_is_planned(tmp_path):
    run("example", "enschede", "--out", tmp_path / "e")
    assert "18 of 18 blocks are parked" in run("yard", tmp_path / "e")


def test_a_stored_plan_keeps_its_circulation_when_tracks_are_added(line, folder):
    assert "no tracks or staff for A" in run("orders", "A", folder, code=2)
    write_files(folder, dump_scenario(railways.with_tracks(line)))
    assert "the yard at A has no plan" in run("check", folder, code=1)
    assert run("plan", folder, "--json")["cost"] == pytest.approx(
        run("check", folder, "--json")["cost"]
    )
    assert "for 1-A starter: t1 to to_b  (early-driver-1)" in run("orders", "aa", folder)


LOCATION = {
    "movementTrackCoefficient": 60,
    "trackParts": [
        {"id": "0", "name": "out", "type": "Bumper", "bSide": [1]},
        *(
            {"id": str(k), "name": name, "aSide": [k - 1], "bSide": [2] * (k == 1), "length": 200}
            | {"type": "RailRoad", "parkingAllowed": k == 2, "isElectrified": True}
            for k, name in ((1, "gate way"), (2, "siding"))
        ),
    ],
}
AT_GATE = {"sideTrackPart": 0, "parkingTrackPart": 1}
SCENARIO = {
    "startTime": "1700006400",
    "endTime": "1700020000",
    "trainUnitTypes": [{"displayName": "S 1", "length": 80, "backNormTime": 100}],
    "in": [
        AT_GATE
        | {"id": "1", "time": "1700007000", "members": [{"id": "7", "typeDisplayName": "S 1"}]}
    ],
    "out": [
        AT_GATE
        | {"id": "1", "time": "1700010000", "members": [{"id": "****", "typeDisplayName": "S 1"}]}
    ],
    "nonServiceTraffic": [{"members": [1], "arrival": "1700008000", "departure": "1700008100"}],
    "disabledTrackPart": [{"trackPart": 2, "arrival": "1700006400", "departure": "1700007120"}],
    "workers": [{"id": "3", "canMoveTrains": True, "startLocationId": 1}],
}


def imported(tmp_path, location, scenario, code=0):
    for name, content in (("l.json", location), ("s.json", scenario)):
        (tmp_path / name).write_text(json.dumps(content))
    return run(
        "import",
        "robust-rail",
        tmp_path / "l.json",
        tmp_path / "s.json",
        "--out",
        tmp_path / "y",
        code=code,
    )


def test_robust_rail_traffic_closures_and_workers_are_imported(tmp_path):
    imported(tmp_path, LOCATION, SCENARIO)
    there, back = run("yard", tmp_path / "y", "--json")["plan"]["shunts"]
    assert there["legs"] == [{"parts": ["gate_way", "siding"], "start": "00:12", "end": "00:14"}]
    assert (back["target"], back["driver"]) == ("1-depart", "#3")


@pytest.mark.parametrize(
    ("location", "scenario", "cause"),
    [
        (SCENARIO, LOCATION, "l.json: Object missing required field `trackParts`"),
        (LOCATION, SCENARIO | {"trainUnitTypes": []}, 's.json: train 1: unknown unit type "S_1"'),
        ({"trackParts": LOCATION["trackParts"][:2]}, SCENARIO, "track part 1: the location has no"),
    ],
)
def test_unsound_robust_rail_files_are_refused_and_nothing_is_written(
    tmp_path, location, scenario, cause
):
    assert cause in imported(tmp_path, location, scenario, code=2)
    assert not (tmp_path / "y").exists()


@pytest.fixture
def binckhorst(real_data):
    def files(name):
        folder = real_data / "kleine-binckhorst"
        return folder / "location.json", next(folder.glob(f"*_{name}_*"))

    return files


@pytest.mark.parametrize("name", ["8t", "6t"])
def test_kleine_binckhorst_gets_a_complete_plan_with_its_cleaning(binckhorst, tmp_path, name):
    run("import", "robust-rail", *binckhorst(name), "--out", tmp_path / name)
    plan = run("yard", tmp_path / name, "--time-limit", 60, "--out", tmp_path / name, "--json")[
        "plan"
    ]
    cleaned = [task["track"] for task in plan["tasks"] if task["kind"] == "service"]
    assert len(cleaned) == 2 and set(cleaned) <= {"61", "62"}
    assert "no violations" in run("check", tmp_path / name)


def test_kleine_binckhorst_48t_is_refused_for_a_train_longer_than_its_gateway(binckhorst, tmp_path):
    run("import", "robust-rail", *binckhorst("48t"), "--out", tmp_path / "y")
    assert "needs 324 m of track 906a, which is 255 m long" in run("yard", tmp_path / "y", code=2)


def test_a_generated_night_at_kleine_binckhorst_is_solved(binckhorst):
    night = generated_night(read_robust_rail(*binckhorst("8t")).day, 6, 0)
    assert not planned_yard(night).violations
