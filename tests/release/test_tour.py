"""The files that each release wrote open whole and can be worked on, and `--json` keeps its keys.

Nothing here depends on the cost of a new solve, which a later version may change.
"""

import csv
import json

import pytest

from tests.release.interfaces import extends, json_breaks
from tests.release.tour import describe_outputs, stored_contents, take_tour


@pytest.fixture(scope="module")
def scratch(release, tmp_path_factory):
    return tmp_path_factory.mktemp(release.name)


@pytest.fixture(scope="module")
def outputs(release, scratch):
    return take_tour(release, scratch)


def read(path):
    return json.loads(path.read_text())


def test_every_json_key_is_kept(release, outputs):
    assert list(json_breaks(read(release / "json-keys.json"), describe_outputs(outputs))) == []


def test_the_record_covers_every_command_with_json(release):
    commands = {
        name for name, own in read(release / "commands.json").items() if "--json" in own["flags"]
    }
    assert commands == {name.partition(":")[0] for name in read(release / "json-keys.json")}


def test_the_stored_state_plans_and_yard_say_what_they_said(release, outputs):
    contents = stored_contents(outputs)
    for part, recorded in read(release / "contents.json").items():
        assert extends(contents[part], recorded), f"{part}: {contents[part]}"


def test_a_server_goes_on_from_the_stored_state(outputs):
    stored, accepted, rolled_back, revised = (
        outputs[f"rescheduler {name}"] for name in ("status", "accept", "rollback", "report")
    )
    versions = [own["version"] - stored["version"] for own in (accepted, rolled_back, revised)]
    assert versions == [1, 2, 3]
    assert rolled_back["disruptions"] == stored["disruptions"]
    before, after = ({item["id"] for item in own["disruptions"]} for own in (stored, revised))
    assert (before - after, len(after - before)) == ({"tree"}, 1)
    assert (revised["pins"], revised["violations"]) == (stored["pins"], [])


def test_the_stored_yard_plan_is_revised_without_a_change(outputs):
    revised = outputs["rescheduler yard"]
    assert (revised["status"], revised["changed_shunts"]) == ("feasible", 0)
    assert revised["plan"]["shunts"]


def test_the_drill_script_is_played_to_its_end(scratch, outputs):
    played = outputs["rescheduler-sim drill"]
    assert len(played["events"]) == (scratch / "drill.toml").read_text().count("[[event]]")
    assert played["unused"] == []


def test_the_campaign_is_resumed_and_keeps_the_drill_that_was_done(release, scratch, outputs):
    resumed = outputs["rescheduler-sim campaign"]
    assert (resumed["resumed"], len(resumed["drills"]), resumed["failed"]) == (1, 2, {})
    before, after = (
        list(csv.DictReader((folder / "campaign.csv").read_text().splitlines()))
        for folder in (release, scratch)
    )
    assert len(after) == 2 * len(before) > 0
    assert all(any(extends(new, old) for new in after) for old in before)
