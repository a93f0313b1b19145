"""The `rescheduler-sim` command."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from rescheduler.api import ChangeKind, Client, clock, local_server
from rescheduler.cli.conventions import (
    Commands,
    finish,
    json_option,
    search_options,
    solve_options,
    turning_option,
)
from rescheduler.report.records import proposal_record, status_record
from rescheduler.report.text import status_text
from simulator.drill import Step, play
from simulator.script import BUNDLED_SCRIPT, read_script


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="rescheduler")
def main() -> None:
    """Play disruptions against a real rescheduler server."""


@main.command()
@click.argument("path", metavar="[SCRIPT]", default=BUNDLED_SCRIPT, type=click.Path(path_type=Path))
@click.option("--scenario", metavar="SCENARIO", help="[default: the server's own, or noordoost]")
@click.option("--server", metavar="HOST:PORT", help="[default: start one for the drill]")
@turning_option
@search_options(time_limit=5)
@json_option
def drill(
    path: Path, scenario: str | None, server: str | None, as_json: bool, **search: Any
) -> None:
    """Play a scripted day of disruptions, or else the bundled synthetic one."""
    script, options = read_script(path), solve_options(**search)
    with ExitStack() as stack:
        address = server or stack.enter_context(local_server(scenario or "noordoost"))
        client = stack.enter_context(Client(address))
        if server and scenario:
            client.load_scenario(scenario)
        steps = []
        for step in play(client, script, options):
            click.echo(_line(step), err=as_json)
            steps.append(step)
        status = client.status()
    synthetic = status.in_force.synthetic if status.in_force else ()
    record = {
        "script": script.name,
        "events": [proposal_record(step.answer, synthetic) for step in steps],
        **status_record(status),
    }
    clean = not any(step.answer.verdict.violations for step in steps)
    finish(as_json, record, f"\n{status_text(status)}", clean)


def _line(step: Step) -> str:
    answer = step.answer
    kinds = [change.kind for change in answer.changes]
    return (
        f"{clock(step.event.at)}  {step.event}\n"
        f"       version {answer.version}, {answer.outcome} in {answer.seconds:.1f} s (first plan "
        f"{answer.first_plan_seconds:.1f} s): {kinds.count(ChangeKind.CUT)} trains cut, "
        f"{kinds.count(ChangeKind.TURNAROUND)} new turnarounds, "
        f"{answer.verdict.figures.cancelled_trips} trips cancelled so far, "
        f"{len(answer.verdict.violations)} violations"
    )
