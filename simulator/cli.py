"""The `rescheduler-sim` command."""

import asyncio
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from rescheduler.api import (
    ChangeKind,
    Client,
    Credentials,
    SolveOptions,
    clock,
    local_server,
    parse_clock,
)
from rescheduler.cli.connection import credential_options, credentials
from rescheduler.cli.conventions import (
    Command,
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
from simulator.load import Load, run_load
from simulator.script import BUNDLED_SCRIPT, read_script


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="rescheduler")
def main() -> None:
    """Play disruptions against a real rescheduler server."""


@main.command()
@click.argument("path", metavar="[SCRIPT]", default=BUNDLED_SCRIPT, type=click.Path(path_type=Path))
@click.option("--scenario", metavar="SCENARIO", help="[default: the server's own, or noordoost]")
@click.option("--server", metavar="HOST:PORT", help="[default: start one for the drill]")
@credential_options
@turning_option
@search_options(time_limit=5)
@json_option
def drill(
    path: Path, scenario: str | None, server: str | None, as_json: bool, **search: Any
) -> None:
    """Play a scripted day of disruptions, or else the bundled synthetic one."""
    script, options = read_script(path), solve_options(**search)
    with ExitStack() as stack:
        client, _, _ = _connected(stack, server, scenario)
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


def _amount(name: str, text: str, most: float) -> Callable[[Command], Command]:
    kind = click.IntRange(0, most) if isinstance(most, int) else click.FloatRange(0, most)
    default = getattr(Load, name.replace("-", "_"))
    return click.option(
        f"--{name}", type=kind, default=default, show_default=True, metavar="N", help=text
    )


@main.command()
@click.option("--scenario", metavar="SCENARIO", help="[default: the server's own, or noordoost]")
@click.option("--server", metavar="HOST:PORT", help="Its plan will change. [default: start one]")
@credential_options
@_amount("duration", "Seconds in which calls are begun.", 86_400.0)
@_amount("count", "The most calls, whatever the duration.", 100_000_000)
@_amount("reads", "Calls of GetStatus a second.", 10_000.0)
@_amount("plans", "Calls of GetPlan a second.", 1000.0)
@_amount("delays", "Reports a second.", 1000.0)
@_amount("blockages", "Reports a minute. The first is at the start.", 6000.0)
@_amount("watchers", "Each on a connection of its own.", 1000)
@_amount("time-limit", "Seconds, for each report.", 3600.0)
@_amount("read-deadline", "Seconds after which a read has missed its deadline.", 3600.0)
@_amount("speed", "Seconds of the railway's day for each second.", 3600.0)
@_amount("seed", "The same seed gives the same calls.", 2**63)
@click.option("--start", metavar="HH:MM", help="[default: where the day is, or its middle]")
@json_option
def load(
    scenario: str | None, server: str | None, start: str | None, as_json: bool, **amounts: Any
) -> None:
    """Send a server a mix of calls at set rates, and time the answers."""
    asked = Load(start=parse_clock(start) if start else None, **amounts)
    SolveOptions(time_limit=asked.time_limit)
    with ExitStack() as stack:
        client, address, own = _connected(stack, server, scenario)
        tally = asyncio.run(run_load(address, own, client.status(), asked))
    finish(as_json, tally.record(), tally.text(), tally.clean)


def _connected(
    stack: ExitStack, server: str | None, scenario: str | None
) -> tuple[Client, str, Credentials]:
    address = server or stack.enter_context(local_server(scenario or "noordoost"))
    own = credentials() if server else Credentials()
    client = stack.enter_context(Client(address, credentials=own))
    if server and scenario:
        client.load_scenario(scenario)
    return client, address, own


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
