"""`campaign`: many drills, and a ranking."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from rescheduler.api import InputError, RunError
from rescheduler.check.reference_plan import sound_reference
from rescheduler.cli.conventions import (
    finish,
    json_option,
    measure_options,
    search_options,
    solve_options,
    turning_option,
)
from rescheduler.formats.scenario.folder import parse_scenario, read_files
from rescheduler.formats.storage import require_file_writable, write_file
from rescheduler.formats.table import words
from rescheduler.report.text import synthetic_note
from simulator.campaign import results as tables
from simulator.campaign.drills import Drill, blockages, recorded_drills, sample
from simulator.campaign.run import CampaignJournal, executor, results
from simulator.campaign.worker import CampaignSetup
from simulator.commands.options import (
    baseline_option,
    let_clear_option,
    progress,
    recorded_options,
    say,
    seed_option,
)
from simulator.player import PlaybackOptions
from simulator.score import SERVER, score_table, table_text
from simulator.sources.disruptions import ArchiveFilter
from simulator.target_server import DEFAULT_SCENARIO

_PATH = click.Path(path_type=Path)
_FAULTS = "violations", "missing_units", "ordered_into_closure"


def _hours(_: click.Context, __: click.Parameter, text: str) -> list[int]:
    hours: list[int] = []
    for word in words(text):
        first, _dash, last = word.partition("-")
        ends = [int(end) for end in (first, last or first) if end.isdecimal() and len(end) < 3]
        if len(ends) < 2 or not ends[0] <= ends[1] < 48:
            raise click.BadParameter(f'"{word}" is no hour or range of them, such as 7 or 16-19')
        hours += range(ends[0], ends[1] + 1)
    return hours


@click.command()
@click.option("--scenario", default=DEFAULT_SCENARIO, show_default=True, metavar="SCENARIO")
@click.option("--line", "lines", multiple=True, metavar="A-B", help="[default: all of them]")
@click.option("--hours", default="7,12,17", show_default=True, callback=_hours, help="Or 6-22.")
@click.option(
    "--duration",
    type=click.IntRange(1, 1440),
    default=120,
    show_default=True,
    metavar="MINUTES",
    help="Of each blockage.",
)
@click.option(
    "--disruptions", type=_PATH, metavar="FILE", help="Play each row of this archive instead."
)
@recorded_options
@click.option("--drills", "count", type=click.IntRange(1), metavar="N", help="A sample of so many.")
@click.option(
    "--others",
    type=click.IntRange(1),
    metavar="N",
    help="Add a sample of so many recorded disruptions that --line and --id do not select.",
)
@seed_option
@turning_option
@measure_options()
@let_clear_option
@search_options(time_limit=3)
@baseline_option("rule")
@click.option("--workers", type=click.IntRange(1, 4096), metavar="N", help="Drills at a time.")
@click.option("--scheduler", metavar="ADDRESS", help="Of a Dask cluster.  [default: run here]")
@click.option(
    "--out",
    type=_PATH,
    default="campaign.csv",
    show_default=True,
    metavar="FILE",
    help="CSV or Parquet. The journal beside it lets a campaign resume.",
)
@click.option("--restart", is_flag=True, help="Forget the drills that are already done.")
@json_option
def campaign(
    scenario: str, disruptions: Path | None, seed: int, out: Path, as_json: bool, **given: Any
) -> None:
    """Block each line at several hours, or play recorded disruptions, and rank what hurts most."""
    wanted, zone = ArchiveFilter(*map(given.pop, ("ids", "lines", "extent"))), given.pop("times_in")
    hours, minutes, count, restart = map(given.pop, ("hours", "duration", "count", "restart"))
    scheduler, workers, baselines = map(given.pop, ("scheduler", "workers", "baselines"))
    others, let_clear = given.pop("others"), bool(given.pop("let_clear"))
    tables.require_table(out)
    require_file_writable(out)
    if others and not (disruptions and (wanted.lines or wanted.ids)):
        raise InputError("--others needs --disruptions, and a --line or an --id")
    playback = PlaybackOptions(solve_options(**given))
    setup = CampaignSetup(read_files(scenario), playback, baselines, let_clear)
    day = parse_scenario(setup.files)
    usual, recordings = sound_reference(day)[1].figures.seat_shortage_km, []
    if disruptions:
        drills, recording = recorded_drills(disruptions, day, wanted, zone)
        recordings.append(recording)
    elif wanted.ids:
        raise InputError("--id is of a recorded disruption; give their file with --disruptions")
    else:
        drills = blockages(day, wanted.lines, hours, minutes, seed)
    accounts = [own.text() for own in recordings]
    selected, drills = {drill.name for drill in drills}, sample(drills, count or len(drills), seed)
    if others and disruptions:
        every, _ = recorded_drills(disruptions, day, ArchiveFilter(extent=wanted.extent), zone)
        rest = [drill for drill in every if drill.name not in selected]
        drills += (drawn := sample(rest, others, seed))
        accounts.append(f"{len(drawn):,} more are drawn from the {len(rest):,} others that apply.")
    if not drills:
        raise InputError("there are no drills to play", *accounts)
    say(accounts)

    journal = CampaignJournal(out.with_name(f"{out.name}.journal"), setup, restart)
    resumed = sum(drill.key in journal.done for drill in drills)
    failed = _play(journal, setup, drills, scheduler, workers) if resumed < len(drills) else {}
    if not (rows := tables.result_rows(drills, journal.done, usual)):
        raise RunError(f"every drill failed: {next(iter(failed.values()))}")
    write_file(out, tables.table_bytes(out, rows))

    totals, ranked = tables.totals(rows), {c: tables.ranking(rows, c) for c in ("line", "hour")}
    unclean = [
        row["drill"]
        for row in rows
        if row["dispatcher"] == SERVER and any(row[figure] for figure in _FAULTS)
    ]
    compared = tables.comparisons(rows)
    earlier = len({row["drill"] for row in rows if row["cancelled_passenger_km"] is None})
    lacking = (
        f"{earlier} drills were played by an earlier release, which let trains under way clear "
        "and kept fewer figures. A figure covers only the drills that have it."
    )
    record = {
        "file": str(out),
        "drills": [drill.name for drill in drills],
        "resumed": resumed,
        "failed": failed,
        "unclean": unclean,
        "sources": [own.record() for own in recordings],
        "scores": {name: score.record() for name, score in totals.items()},
        "comparisons": compared,
        "lines": ranked["line"],
        "hours": ranked["hour"],
        "synthetic": day.synthetic,
    }
    lines = [
        *accounts,
        *(f"Failed: {name}: {cause}" for name, cause in failed.items()),
        *(
            f"With violations, missing units or trains ordered into a closure: {name}"
            for name in unclean
        ),
        f"{len(drills) - len(failed)} drills are in {out}. The mean of a drill:\n",
        table_text(score_table(totals, means=True)),
        *[f"\n{lacking}"] * bool(earlier),
        *[f"\n{tables.comparison_text(compared)}"] * bool(compared),
        *(f"\n{tables.ranking_text(own, column)}" for column, own in ranked.items()),
        "\nHarm is the passenger-km that are blocked, or have lost their seat.",
        *synthetic_note(day.synthetic),
    ]
    finish(as_json, record, "\n".join(lines), clean=not (failed or unclean))


def _play(
    journal: CampaignJournal,
    setup: CampaignSetup,
    drills: Sequence[Drill],
    scheduler: str | None,
    workers: int | None,
) -> dict[str, str]:
    """The drills that failed, with the cause. They are tried again when the campaign is resumed."""
    left, failed = [drill for drill in drills if drill.key not in journal.done], {}
    count = len(drills) - len(left)
    say([f"Resuming: {count} of {len(drills)} drills are done."] * bool(count))
    try:
        with (
            executor(scheduler, workers) as (pool, at_once),
            progress("Drills", len(drills), count) as advance,
        ):
            for drill, result in results(pool, at_once, setup, left):
                if isinstance(result, BaseException):
                    text = failed[drill.name] = str(result) or repr(result)
                else:
                    journal.note(drill, result)
                    own = result[SERVER]
                    text = (
                        f"{own['blocked_trips']} trips blocked, {own['cancelled_trips']} cancelled"
                    )
                advance(f"{(count := count + 1)}/{len(drills)}  {drill.name}: {text}")
    except KeyboardInterrupt:
        raise RunError("the campaign was interrupted; the same command resumes it") from None
    return failed
