import csv
import json

import distributed
import polars
import pytest
from click.testing import CliRunner

from rescheduler.formats.scenario.folder import dump_scenario
from rescheduler.formats.storage import write_files
from simulator.campaign.worker import SERVERS
from simulator.cli import main

SAME = "drill", "dispatcher", "harm", "blocked_trips", "cancelled_trips", "carriage_km"


@pytest.fixture(scope="module")
def campaign(line, tmp_path_factory):
    write_files(folder := tmp_path_factory.mktemp("line"), dump_scenario(line))

    def run(out, *more):
        arguments = "--scenario", folder, "--hours", "8,10", "--duration", 60, "--out", out, *more
        return CliRunner().invoke(main, ["campaign", *map(str, arguments)], catch_exceptions=False)

    return run


@pytest.fixture(scope="module")
def local(campaign, tmp_path_factory):
    out = tmp_path_factory.mktemp("local") / "result.csv"
    return out, json.loads(campaign(out, "--baseline", "both", "--json").stdout)


def test_the_longer_line_hurts_most(local):
    out, record = local
    assert [(row["line"], row["drills"]) for row in record["lines"]] == [("A-B", 2), ("B-C", 2)]
    # An hour takes out a train each way, with 90 passengers, over 30 km or 20 km.
    assert [row["harm"] for row in record["lines"]] == [5400, 3600]
    assert {row["hour"] for row in record["hours"]} == {8, 10}
    with out.open(encoding="utf-8") as file:
        assert len(list(csv.DictReader(file))) == 4 * 3


def test_dask_resumes_what_was_cut_off_and_gives_the_same_drills(campaign, local, tmp_path):
    out, record = local
    head, first, second, *_ = out.with_name("result.csv.journal").read_text().splitlines()
    (tmp_path / "r.parquet.journal").write_text(f"{head}\n{first}\n{second[:50]}")
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **quiet) as cluster:
        options = "--scheduler", cluster.scheduler_address, "--baseline", "both", "--json"
        result = campaign(tmp_path / "r.parquet", *options)
    resumed = json.loads(result.stdout)
    assert (resumed["resumed"], resumed["drills"], resumed["failed"]) == (1, record["drills"], {})
    assert ("4/4" in result.stderr, SERVERS._running) == (True, {})
    table = polars.read_parquet(tmp_path / "r.parquet").select(SAME)
    assert table.rows() == polars.read_csv(out).select(SAME).rows()


def test_a_finished_campaign_plays_nothing_and_another_is_not_mixed_in(campaign, local):
    out, record = local
    kept = out.read_bytes()
    assert json.loads(campaign(out, "--baseline", "both", "--json").stdout) == record | {
        "resumed": 4
    }
    other = campaign(out, "--time-limit", 1)
    assert (other.exit_code, "--restart" in other.stderr, out.read_bytes()) == (2, True, kept)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("r.xlsx", (), ".csv or .parquet"),
        ("r.csv", ("--line", "A-X"), 'unknown station "X"'),
        ("r.csv", ("--hours", "9-7"), "no hour"),
    ],
)
def test_bad_input_writes_nothing(campaign, tmp_path, name, options, cause):
    result = campaign(tmp_path / name, *options)
    assert (result.exit_code, cause in result.stderr, list(tmp_path.iterdir())) == (2, True, [])
