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
from simulator.score import ADDED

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
    return out, json.loads(campaign(out, "--baseline", "all", "--json").stdout)


def test_the_longer_line_hurts_most(local):
    out, record = local
    assert [(row["line"], row["drills"]) for row in record["lines"]] == [("A-B", 2), ("B-C", 2)]
    # An hour takes out a train each way, with 90 passengers, over 30 km or 20 km.
    assert [row["harm"] for row in record["lines"]] == [5400, 3600]
    assert {row["hour"] for row in record["hours"]} == {8, 10}
    with out.open(encoding="utf-8") as file:
        assert len(list(csv.DictReader(file))) == 4 * 4


def test_dask_resumes_what_was_cut_off_and_gives_the_same_drills(campaign, local, tmp_path):
    out, record = local
    head, first, second, *_ = out.with_name("result.csv.journal").read_text().splitlines()
    (tmp_path / "r.parquet.journal").write_text(f"{head}\n{first}\n{second[:50]}")
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **quiet) as cluster:
        options = "--scheduler", cluster.scheduler_address, "--baseline", "all", "--json"
        result = campaign(tmp_path / "r.parquet", *options)
    resumed = json.loads(result.stdout)
    assert (resumed["resumed"], resumed["drills"], resumed["failed"]) == (1, record["drills"], {})
    assert ("4/4" in result.stderr, SERVERS._running) == (True, {})
    table = polars.read_parquet(tmp_path / "r.parquet").select(SAME)
    assert table.rows() == polars.read_csv(out).select(SAME).rows()


def test_a_finished_campaign_plays_nothing_and_another_is_not_mixed_in(campaign, local):
    out, record = local
    kept = out.read_bytes()
    assert json.loads(campaign(out, "--baseline", "all", "--json").stdout) == record | {
        "resumed": 4
    }
    for options in ("--time-limit=1", "--measures=hold", "--max-hold=5", "--let-clear=all"):
        other = campaign(out, "--baseline", "all", options)
        assert (other.exit_code, "--restart" in other.stderr, out.read_bytes()) == (2, True, kept)


def with_scores(out, folder, change):
    """Copy a finished journal, with each drill's scores as `change` leaves them."""
    head, *drills = map(json.loads, out.with_name("result.csv.journal").read_text().splitlines())
    for number, drill in enumerate(drills):
        change(number, drill["scores"])
    lines = (json.dumps(line) + "\n" for line in (head, *drills))
    (folder / "r.csv.journal").write_text("".join(lines))
    return folder / "r.csv"


def test_drills_are_counted_by_who_cancels_more(campaign, local, tmp_path):
    def change(number, scores):
        for score in scores.values():
            score.update(cancelled_trips=1, cancelled_passenger_km=100)
        scores["rule_of_thumb"].update(cancelled_trips=[0, 1, 2, 3][number])
        scores["no_measures"].update(cancelled_passenger_km=99)

    out = with_scores(local[0], tmp_path, change)
    found = json.loads(campaign(out, "--baseline", "all", "--json").stdout)["comparisons"]
    assert found["rule_of_thumb"]["cancelled_trips"] == {"fewer": 2, "as_many": 1, "more": 1}
    assert found["no_measures"]["cancelled_passenger_km"] == {"fewer": 0, "as_many": 0, "more": 4}
    assert found["fixed_turnarounds"]["cancelled_trips"]["as_many"] == 4


def test_a_figure_that_an_earlier_release_did_not_keep_is_not_taken_for_zero(
    campaign, local, tmp_path
):
    def change(number, scores):
        for score in scores.values():
            for figure in ADDED:
                del score[figure]
            score.update({} if number else {"cancelled_passenger_km": 80})

    out = with_scores(local[0], tmp_path, change)
    record = json.loads(campaign(out, "--baseline", "all", "--json").stdout)
    ours, compared = record["scores"]["rescheduler"], record["comparisons"]["rule_of_thumb"]
    assert (ours["cancelled_passenger_km"], ours["empty_km"]) == (80, None)
    assert [sum(counts.values()) for counts in compared.values()] == [4, 1]
    assert {row["empty_km"] for row in csv.DictReader(out.read_text().splitlines())} == {""}
    assert "3 drills were played by an earlier release" in campaign(out, "--baseline", "all").stdout


def test_others_are_drawn_by_the_seed_from_the_rows_that_are_not_selected(
    campaign, tmp_path, monkeypatch, local
):
    rows = ["rdt_id,rdt_lines,rdt_station_codes,start_time,end_time"]
    for number, (line, codes) in enumerate([("Aa - Bee", "A B")] * 2 + [("B - C", "B M C")] * 9):
        rows.append(f"{number},{line},{codes},2026-01-13 09:00:00,2026-01-13 09:30:00")
    (archive := tmp_path / "archive.csv").write_text("\n".join(rows))
    journal = local[0].with_name("result.csv.journal").read_text().splitlines()
    monkeypatch.setattr(
        "simulator.campaign.run.play_drill", lambda *_: json.loads(journal[1])["scores"]
    )

    def drawn(seed):
        options = "--disruptions", archive, "--line", "A-B", "--others", 3, "--seed", seed, "--json"
        names = json.loads(campaign(tmp_path / "r.csv", *options).stdout)["drills"]
        return [int(name.split()[0]) for name in names]

    first = drawn(1)
    assert (first[:2], len(set(first)), drawn(1)) == ([0, 1], 5, first)
    assert drawn(2) != first


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("r.xlsx", (), ".csv or .parquet"),
        ("r.csv", ("--line", "A-X"), 'unknown station "X"'),
        ("r.csv", ("--hours", "9-7"), "no hour"),
        ("r.csv", ("--baseline", "rule,fix"), "not a list of rule, fixed"),
        ("r.csv", ("--others", 3), "--others needs --disruptions"),
    ],
)
def test_bad_input_writes_nothing(campaign, tmp_path, name, options, cause):
    result = campaign(tmp_path / name, *options)
    assert (result.exit_code, cause in result.stderr, list(tmp_path.iterdir())) == (2, True, [])
