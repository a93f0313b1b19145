import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from rescheduler.api import local_server
from rescheduler.cli.main import main
from tests.importing.test_services import archive
from tests.release.tour import demo_time_limit

BLOCK = ("--block", "B-C@9:00-11:00", "--now", "8:50")
SOLVE_KEYS = {
    *("status", "cost", "bound", "seconds", "first_plan_seconds", "progress"),
    *("blocked_trains", "cancelled_trips", "violations", "shunting"),
}
PLAN_KEYS = {"cost", "trains", "trips", "units", "cancelled_trips", "violations"}


def run(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def record(*arguments, code=0):
    return json.loads(run(*arguments, "--json", code=code).stdout)


def test_solve_writes_a_plan_that_check_prices_the_same(folder, tmp_path):
    solved = record("solve", folder, *BLOCK, "--out", tmp_path / "out")
    assert solved.keys() >= SOLVE_KEYS
    assert solved["shunting"].keys() == {"moves", "retimed", "unplaced"}
    assert solved["blocked_trains"] == ["2", "3", "5", "8"]
    checked = record("check", folder, tmp_path / "out")
    assert checked.keys() >= PLAN_KEYS
    assert checked["cost"] == pytest.approx(solved["cost"])


def test_solve_speaks_to_a_dispatcher(folder):
    text = run("solve", folder, *BLOCK).stdout
    for words in (
        "3 B-C does not run",
        "turns onto 8",
        "runs with L instead of S",
        "no violations",
    ):
        assert words in text
    assert "Synthetic" in text


def test_a_plan_with_violations_exits_with_1(folder):
    plan = json.loads((folder / "plan.json").read_text())
    plan["starts"]["S1"] = "C"
    (folder / "mine.json").write_text(json.dumps(plan))
    found = record("check", folder, folder / "mine.json", code=1)
    assert [v["rule"] for v in found["violations"]] == ["unit_not_there"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--block", "B-X@9:00-10:00"), 'unknown station "X"'),
        (("--block", "B-C@10:00-9:00"), "not after the start"),
        ((*BLOCK, "--time-limit", "0"), "time limit"),
        ((*BLOCK[:2], "--now", "noon"), "not a time of day"),
    ],
)
def test_bad_input_exits_with_2(folder, arguments, cause):
    result = run("solve", folder, *arguments, code=2)
    assert (cause in result.stderr, result.stdout) == (True, "")


def test_solve_does_not_overwrite_a_reference_plan(folder):
    assert "would be overwritten" in run("solve", folder, *BLOCK, "--out", folder, code=2).stderr


def test_plan_builds_a_missing_or_broken_reference(folder):
    (folder / "plan.json").unlink()
    assert "rescheduler plan" in run("solve", folder, *BLOCK, code=2).stderr
    (folder / "plan.json").write_text("{")
    planned = record("plan", folder)
    assert planned.keys() >= PLAN_KEYS
    assert record("check", folder)["cost"] == planned["cost"] == pytest.approx(172)


def test_plan_keeps_a_better_stored_plan(tmp_path):
    stored = record("check", "noordoost")["cost"]
    assert record("plan", "noordoost", "--time-limit", "0.1", "--out", tmp_path)["cost"] == stored
    assert record("check", tmp_path)["cost"] == stored


def test_import_then_plan(tmp_path):
    arguments = ("import", "services", archive(tmp_path / "s.csv"), "--date", "2023-05-16")
    assert "Assumed:" in run(*arguments, "--out", tmp_path / "day").stdout
    assert record("plan", tmp_path / "day")["cancelled_trips"] == 0
    assert "is not empty" in run(*arguments, "--out", tmp_path / "day", code=2).stderr


def test_report_and_status(folder):
    with local_server(folder) as address:
        server = ("--server", address)
        first = record("status", *server)
        run("report", *server, "--block", "B-Nowhere@9:00-10:00", code=2)
        assert record("status", *server) == first
        answer = record("report", *server, *BLOCK)
        assert answer.keys() >= SOLVE_KEYS
        assert (answer["version"], answer["digest"]) == (2, record("status", *server)["digest"])
        assert record("load", folder, *server)["digest"] == first["digest"]
        second = [sys.executable, "-m", "rescheduler", "serve", "--listen", address]
        refused = subprocess.run(second, capture_output=True, text=True, timeout=60, check=False)
        assert (refused.returncode, "port in use" in refused.stderr) == (1, True)


def test_client_commands_leave_the_solvers_unloaded():
    loaded = "import sys, rescheduler.cli.main, rescheduler.api; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", loaded], text=True)
    assert "grpc" in modules.split()
    assert not {"cvxpy", "highspy", "numba", "scipy"} & set(modules.split())


def test_the_demo():
    with demo_time_limit(1):
        text = run("demo").stdout
    for heading in ("New turnarounds (", "Changed trains", "Re-timed shunting", "Key figures"):
        assert heading in text
    assert "Checked: no violations." in text


def test_a_dispatchers_commands(folder):
    with local_server(folder) as address:
        server = ("--server", address)
        assert "version" not in record("report", *server, *BLOCK, "--what-if")
        offer = record("report", *server, *BLOCK, "--manual", "--id", "tree")
        assert record("accept", offer["proposal"], *server)["version"] == 2
        assert "[tree] B-C blocked" in run("status", *server).stdout
        assert "3 B-C does not run" in run("compare", 1, 2, *server).stdout
        assert record("report", *server, "--withdraw", "tree")["disruptions"] == []
        assert record("rollback", 2, *server)["disruptions"][0]["id"] == "tree"
        assert "only times change" in run("report", *server, "--delay", "7@A+1").stdout
        run("accept", offer["proposal"], *server, code=1)


def test_a_study_leaves_the_reference_plan_alone(folder):
    stored = (folder / "plan.json").read_bytes()
    study = record("plan", folder, "--cyclic", "--seat-norm", "--fleet-cost", 5, "--pools", "a,c")
    assert (study["cost_parts"]["unit_used"], study["indicators"]["trips_over_norm"]) == (10, 0)
    assert (folder / "plan.json").read_bytes() == stored


def test_advice(tmp_path):
    point = ("--double-headway", "4:51")
    delays = ("--first-delay", "4:29", "--second-delay", "0:56", "--buffer", "0:44")
    text = run("advise", "order", *point, *delays).stdout
    assert ("2:49" in text, "2:02" in text, "Advice: swap" in text) == (True, True, True)
    (tmp_path / "seen.csv").write_text("first_delay;second_delay\n1:40;-0:20\n0;0\n")
    curve = record("advise", "buffer", tmp_path / "seen.csv", *point, "--buffer", "1:00")["curve"]
    assert [p["supplement"] for p in curve] == [20]
