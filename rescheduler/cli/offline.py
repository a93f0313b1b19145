"""Commands that work on a scenario folder, without a server."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from rescheduler.check.reference import sound_reference, stored_reference
from rescheduler.check.verdict import check as check_plan
from rescheduler.cli.conventions import (
    all_option,
    blockage_options,
    finish,
    finish_with,
    follow,
    json_option,
    search_options,
)
from rescheduler.formats.folder import BUNDLED, locate, parse_scenario, read_files, read_scenario
from rescheduler.formats.plan_file import PLAN_FILE, dump_plan, read_plan
from rescheduler.formats.settings import SETTINGS_FILE
from rescheduler.formats.storage import require_writable, write_files
from rescheduler.railway.clock import parse_clock
from rescheduler.railway.disruption import Blockage
from rescheduler.railway.errors import InputError
from rescheduler.railway.incident import take_in
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Status, Verdict
from rescheduler.railway.request import SolveOptions
from rescheduler.report.changes import count_shunting
from rescheduler.report.records import verdict_record
from rescheduler.report.text import proposal_text, verdict_text

PLAN_TIME_LIMIT = 120

_FOLDER = click.Path(path_type=Path)


@click.command()
@click.argument("source", metavar="SCENARIO")
@blockage_options()
@click.option("--out", type=_FOLDER, metavar="DIR", help="Write plan.json and changes.txt here.")
@all_option
@json_option
def solve(
    source: str,
    blocks: tuple[str, ...],
    now: str | None,
    out: Path | None,
    whole: bool,
    as_json: bool,
    **search: Any,
) -> None:
    """Revise a scenario's reference plan for blockages."""
    options = SolveOptions(**search)
    scenario = read_scenario(source)
    reference, _ = sound_reference(scenario)
    blockages = [Blockage.parse(text, scenario.network) for text in blocks]
    incident = take_in(scenario.network, reference, blockages, parse_clock(now) if now else None)
    if out:
        require_writable(out)
        if (out / SETTINGS_FILE).exists():
            raise InputError(f"{out} is a scenario, whose reference plan would be overwritten")

    from rescheduler.recovery import recover

    best = follow(recover(scenario, reference, incident, options))
    if out:
        changes = proposal_text(best, scenario.synthetic, whole=True) + "\n"
        write_files(out, {PLAN_FILE: dump_plan(best.plan), "changes.txt": changes.encode()})
    finish_with(best, scenario.synthetic, as_json, whole)


@click.command()
@click.argument("source", metavar="SCENARIO")
@search_options(PLAN_TIME_LIMIT)
@click.option(
    "--out", type=_FOLDER, metavar="DIR", help="Write a copy of the scenario here instead."
)
@json_option
def plan(source: str, out: Path | None, as_json: bool, **search: Any) -> None:
    """Build and store a scenario's reference plan.

    A stored plan that still fits, and is better than the new one, is kept.
    """
    options = SolveOptions(**search)
    files = read_files(source)
    tables = {name: data for name, data in files.items() if name != PLAN_FILE}
    scenario = parse_scenario(tables)
    folder = locate(source)
    target = out or (None if folder in BUNDLED.values() else folder)
    if target:
        require_writable(target, empty=out is not None)
    stored: tuple[Plan, Verdict] | None = None
    with suppress(InputError):
        stored = sound_reference(parse_scenario(files))

    from rescheduler.recovery import plan_day

    best = follow(plan_day(scenario, options))
    if stored and (len(stored[1].violations), stored[1].cost) < (
        len(best.verdict.violations),
        best.cost,
    ):
        click.echo(
            f"The stored plan is better than the new one ({best.cost:,.0f}), and stays.", err=True
        )
        best = replace(
            best,
            status=Status.CONFLICTS if stored[1].violations else Status.FEASIBLE,
            plan=stored[0],
            verdict=stored[1],
            cost=stored[1].cost or 0,
            shunting=count_shunting(None, stored[0]),
        )
    if target:
        write_files(target, (tables if out else {}) | {PLAN_FILE: dump_plan(best.plan)})
        click.echo(f"Stored as {target / PLAN_FILE}.", err=True)
    else:
        click.echo("A bundled scenario is not changed; use --out DIR for a copy.", err=True)
    finish_with(best, scenario.synthetic, as_json, whole=False)


@click.command()
@click.argument("source", metavar="SCENARIO")
@click.argument("path", metavar="[PLAN]", required=False, type=_FOLDER)
@json_option
def check(source: str, path: Path | None, as_json: bool) -> None:
    """Judge and price a plan file, or else the reference plan."""
    scenario = read_scenario(source)
    judged = read_plan(path) if path else stored_reference(scenario)
    if judged.now is not None:
        sound_reference(scenario)  # A revised plan is priced against it.
    verdict = check_plan(scenario, judged)
    record, text = (
        verdict_record(verdict, scenario.synthetic),
        verdict_text(verdict, scenario.synthetic),
    )
    finish(as_json, record, text, clean=not verdict.violations)
