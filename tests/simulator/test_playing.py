import json
import time
from dataclasses import replace

import pytest
from click.testing import CliRunner

from rescheduler.api import Client, SolveOptions, clock
from rescheduler.cli.main import main as rescheduler
from simulator.cli import main

SCRIPT = """format = 1
[[event]]
at = "10:45"
block = ["A-B@10:50-11:10"]
[[event]]
at = "8:50"
block = "B-C@9:00-11:00"
extra = "9=B@9:30,A@9:50"
"""
DELAYS = "train,station,time,delay\n1,A,7:59,3\n1,C,8:40,20\n4,A,11:00,5\n77,A,9:00,1\n"


def run(*arguments, command=main):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def test_the_bundled_drill(address):
    where = "--server", address, "--scenario", "noordoost"
    result = run("drill", *where, "--gap", 0.2, "--time-limit", 1, "--baseline", "rule", "--json")
    played = json.loads(result.stdout)
    assert (result.exit_code, played["violations"], played["missing_units"]) == (0, [], [])
    assert [event["outcome"] for event in played["events"]].count("absorbed") == 1
    score = played["scores"]["rescheduler"]
    for key in ("carriage_km", "seat_shortage_km", "cancelled_trips", "blocked_trips"):
        assert score[key] == pytest.approx(played[key])


def test_a_script_plays_in_order_of_time_and_a_slip_in_it_changes_nothing(
    address, client, tmp_path
):
    script, before = tmp_path / "day.toml", client.status()
    script.write_text(SCRIPT.replace("A-B", "A-X"))
    result = run("drill", script, "--server", address)
    assert (result.exit_code, client.status(), "event 1" in result.stderr) == (2, before, True)
    script.write_text(SCRIPT)
    played = json.loads(
        run("drill", script, "--server", address, "--baseline", "none", "--json").stdout
    )
    assert [event["now"] for event in played["events"]] == ["08:50", "10:45"]
    assert played["digest"] == client.status().in_force.digest
    assert played["scores"]["rescheduler"]["carriage_km"] == played["carriage_km"]
    assert "has reached 10:45" in run("drill", script, "--server", address).stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "format"),
        ("format = 1", "no [[event]]"),
        (SCRIPT.replace("block", "blok"), "did you mean"),
        ('format = 1\n[[event]]\nat = "9:00"\nlet_clear = "all"', "event 1"),
    ],
)
def test_a_bad_script(tmp_path, text, cause):
    (tmp_path / "day.toml").write_text(text)
    result = run("drill", tmp_path / "day.toml")
    assert (result.exit_code, cause in result.stderr) == (2, True)


# Train 1 has left B, and is due at M at 08:32. Trains cannot turn there.
CLOSURE = 'format = 1\n[[event]]\nat = "8:25"\nid = "x"\nblock = "M-C@8:25-{end}"\n'


@pytest.fixture
def drill(address, client, tmp_path):
    def play(script, *options):
        (path := tmp_path / "day.toml").write_text(script)
        result = run("drill", path, "--server", address, "--baseline", "rule", "--json", *options)
        return result.exit_code, json.loads(result.stdout)

    return play


def figures(played, *names):
    """These figures, which must be the same under the rescheduler and the rule of thumb."""
    (found,) = {tuple(score[name] for name in names) for score in played["scores"].values()}
    return found


@pytest.mark.parametrize(
    ("script", "options", "late"),
    [
        (CLOSURE.format(end="8:45"), (), 12.48),
        (CLOSURE.format(end="8:45") + 'let_clear = "1"', (), 0),
        (CLOSURE.format(end="8:45"), ("--let-clear", "all"), 0),
        (CLOSURE.format(end="8:45").replace("M-C", "B-C") + 'obstruction = "B-M"', (), 0),
        (CLOSURE.format(end="8:45") + '[[event]]\nat = "8:26"\nid = "x"\nlet_clear = 1', (), 3.48),
    ],
)
def test_a_train_under_way_waits_unless_it_may_clear(drill, script, options, late):
    code, played = drill(script, *options)
    assert (code, played["ordered_into_closure"]) == (0, [])
    assert figures(played, "delay_minutes") == pytest.approx((late,), abs=0.01)
    assert figures(played, "stranded_trains") == (int(late > 0),)


def test_a_server_that_orders_a_train_into_a_closure_is_caught(drill, monkeypatch):
    report = Client.report

    def letting_all_clear(client, news, **more):
        return report(client, [replace(own, let_clear=("all",)) for own in news], **more)

    monkeypatch.setattr(Client, "report", letting_all_clear)
    code, played = drill(CLOSURE.format(end="8:42"))
    assert (code, played["violations"], played["missing_units"]) == (1, [], [])
    (line,) = played["ordered_into_closure"]
    assert line.startswith("1 (B 08:24 to C) stands at M from 08:32 to 08:42: M-C blocked")
    assert played["scores"]["rescheduler"]["ordered_into_closure"] == 1


def test_a_closure_without_an_end_outlasts_what_the_server_assumes(drill, line):
    # The server assumes an end before the day's last trains, which would then be sent in.
    start = 11 * 3600 - line.rules.assumed_duration
    script = CLOSURE.format(end="?").replace("8:25", clock(start))
    code, played = drill(script + '[[event]]\nat = "11:50"\nend = "x"')
    assert (code, len(played["events"]), figures(played, "ordered_into_closure")) == (0, 3, (0,))


def test_a_replay_on_a_server_of_its_own_with_both_baselines(folder, tmp_path):
    (path := tmp_path / "delays.csv").write_text(DELAYS)
    result = run("replay", path, "--scenario", folder, "--html", tmp_path / "day.html", "--json")
    played = json.loads(result.stdout)
    assert (result.exit_code, played["sources"][0]["rows"], played["sources"][0]["applied"]) == (
        0,
        4,
        3,
    )
    assert played["messages"] == {"solved": 0, "absorbed": 2, "ignored": 1}
    assert "has finished its run" in played["unused"][0]["reason"]
    assert list(played["scores"]) == ["rescheduler", "rule_of_thumb", "fixed_turnarounds"]
    assert len({score["delay_minutes"] for score in played["scores"].values()}) == 1
    assert "Rule of thumb" in (tmp_path / "day.html").read_text(encoding="utf-8")


def test_a_replay_keeps_to_its_speed(address, client, tmp_path, monkeypatch):
    (path := tmp_path / "delays.csv").write_text(DELAYS)
    naps = []
    monkeypatch.setattr(time, "sleep", naps.append)
    assert (
        run("replay", path, "--server", address, "--speed", 2, "--baseline", "none").exit_code == 0
    )
    assert [round(nap / 30) for nap in naps] == [0, 41, 181]


def test_the_departures_of_a_period_and_the_exports_of_a_live_server(address, client, tmp_path):
    *_, best = client.report("B-C@9:00-10:00", now="8:30", options=SolveOptions(measures=()))
    board = client.departures(9 * 3600, 9 * 3600 + 24 * 60)
    assert [(d.trip, d.blocked) for d in board.departures] == [
        ("2-C", True),
        ("3-A", False),
        ("2-B", False),
    ]
    assert (board.version, board.blocked) == (best.version, best.plan.blocked)
    assert all(d.units == best.plan.units(d.trip) for d in board.departures)
    assert next(client.watch()).progress == best.progress
    for kind in ("html", "gtfs-rt", "duties", "orders"):
        result = run(
            "export",
            kind,
            "--server",
            address,
            "--out",
            tmp_path / kind,
            "--json",
            command=rescheduler,
        )
        assert json.loads(result.stdout)["count"] > 0
    assert f'"label":"Version {best.version}"' in (tmp_path / "html").read_text(encoding="utf-8")
