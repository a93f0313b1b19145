"""`load`: a mix of calls at set rates."""

import asyncio
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import click

from rescheduler.api import (
    Client,
    Credentials,
    SolveOptions,
    local_server,
    parse_clock,
)
from rescheduler.cli.connection import credentials
from rescheduler.cli.conventions import (
    Command,
    finish,
    json_option,
)
from rescheduler.tuning import freeze_heap
from simulator.commands.options import target_options
from simulator.load.run import LoadProfile, run_load
from simulator.target_server import DEFAULT_SCENARIO


def _amount(name: str, text: str, most: float) -> Callable[[Command], Command]:
    kind = click.IntRange(0, most) if isinstance(most, int) else click.FloatRange(0, most)
    default = getattr(LoadProfile, name.replace("-", "_"))
    return click.option(
        f"--{name}", type=kind, default=default, show_default=True, metavar="N", help=text
    )


@click.command()
@target_options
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
    asked = LoadProfile(start=parse_clock(start) if start else None, **amounts)
    SolveOptions(time_limit=asked.time_limit)
    with ExitStack() as stack:
        address = server or stack.enter_context(local_server(scenario or DEFAULT_SCENARIO))
        own = credentials() if server else Credentials()
        client = stack.enter_context(Client(address, credentials=own))
        if server and scenario:
            client.load_scenario(scenario)
        freeze_heap()
        tally = asyncio.run(run_load(address, own, client.status(), asked))
    finish(as_json, tally.record(), tally.text(), tally.clean)
