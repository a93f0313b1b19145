import json

import pytest
from click.testing import CliRunner

from rescheduler.api import Client, local_server
from simulator.cli import main

SCRIPT = """format = 1
[[event]]
at = "10:45"
block = ["A-B@10:50-11:10"]
[[event]]
at = "8:50"
block = "B-C@9:00-11:00"
"""


def drill(*arguments):
    return CliRunner().invoke(main, ["drill", *map(str, arguments)], catch_exceptions=False)


def test_the_bundled_day_plays_against_a_server_of_its_own():
    result = drill("--time-limit", "1", "--json")
    played = json.loads(result.stdout)
    assert (result.exit_code, played["version"], played["violations"]) == (0, 7, [])
    assert [event["outcome"] for event in played["events"]].count("absorbed") == 1


def test_a_script_plays_in_order_of_time_and_a_slip_in_it_changes_nothing(folder, tmp_path):
    script = tmp_path / "day.toml"
    with local_server(folder) as address, Client(address) as client:
        script.write_text(SCRIPT.replace("A-B", "A-X"))
        result = drill(script, "--server", address)
        assert (result.exit_code, client.status().in_force.version) == (2, 1)
        assert "event 1" in result.stderr
        script.write_text(SCRIPT)
        played = json.loads(drill(script, "--server", address, "--json").stdout)
        assert [event["now"] for event in played["events"]] == ["08:50", "10:45"]
        assert played["digest"] == client.status().in_force.digest


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "format"),
        ("format = 1", "no [[event]]"),
        (SCRIPT.replace("block", "blok"), "did you mean"),
    ],
)
def test_a_bad_script(tmp_path, text, cause):
    (tmp_path / "day.toml").write_text(text)
    result = drill(tmp_path / "day.toml")
    assert (result.exit_code, cause in result.stderr) == (2, True)
