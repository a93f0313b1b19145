"""Commands that run a server or talk to one. Each imports gRPC only when it runs."""

import json
import logging
import sys
from typing import TYPE_CHECKING, Any

import click

from rescheduler.cli.conventions import (
    all_option,
    blockage_options,
    finish,
    finish_with,
    follow,
    json_option,
    server_option,
)
from rescheduler.formats.folder import read_files
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.version import Clock
from rescheduler.report.records import change_record, status_record, version_record
from rescheduler.report.text import change_lines, status_text
from rescheduler.service.address import DEFAULT_ADDRESS
from rescheduler.service.local import LISTENING, local_server

if TYPE_CHECKING:
    from rescheduler.service.client import Client

DEMO_BLOCKAGE = "AMF-ZL@16:00-19:00"


def _connect(address: str) -> "Client":
    from rescheduler.service.client import Client

    return click.get_current_context().with_resource(Client(address))


@click.command()
@click.argument("source", metavar="[SCENARIO]", required=False)
@click.option("--listen", default=DEFAULT_ADDRESS, show_default=True, metavar="HOST:PORT")
@click.option(
    "--clock",
    type=click.Choice(list(map(str, Clock)), case_sensitive=False),
    default=Clock.SIMULATED.value,
    show_default=True,
    help="Whether reports say what time it is, or the wall clock does.",
)
def serve(source: str | None, listen: str, clock: str) -> None:
    """Run the gRPC server. It prints its address once it answers."""
    import asyncio

    import structlog

    from rescheduler.service import server

    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty()),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        logger_factory=structlog.PrintLoggerFactory(sys.stderr),
    )
    files = read_files(source) if source else None
    asyncio.run(server.serve(files, listen, Clock(clock), lambda at: click.echo(LISTENING + at)))


@click.command()
@server_option
@blockage_options()
@all_option
@json_option
def report(
    server: str, blocks: tuple[str, ...], now: str | None, whole: bool, as_json: bool, **search: Any
) -> None:
    """Report blockages to a server, which puts its best answer in force."""
    options, client = SolveOptions(**search), _connect(server)
    in_force = client.status().in_force
    best = follow(client.report(blocks, now=now, options=options))
    finish_with(best, in_force.synthetic if in_force else (), as_json, whole)


@click.command()
@server_option
@json_option
def status(server: str, as_json: bool) -> None:
    """Show which plan a server has in force."""
    state = _connect(server).status()
    finish(as_json, status_record(state), status_text(state))


@click.command()
@click.argument("source", metavar="SCENARIO")
@server_option
@json_option
def load(source: str, server: str, as_json: bool) -> None:
    """Send a scenario to a server, which begins the day again with it."""
    plan = _connect(server).load_scenario(source)
    finish(as_json, version_record(plan), f"{plan.scenario} is in force as version {plan.version}.")


@click.command()
@server_option
@all_option
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each version.")
def watch(server: str, whole: bool, as_json: bool) -> None:
    """Print every plan that a server puts in force."""
    for update in _connect(server).watch():
        plan = update.in_force
        if as_json:
            changes = [change_record(change) for change in update.changes]
            click.echo(json.dumps(version_record(plan) | {"changes": changes}))
        else:
            causes = ", ".join(map(str, plan.disruptions)) or "the reference plan"
            lines = change_lines(update.changes, whole) if plan.disruptions else ()
            click.echo(
                "\n".join([f"Version {plan.version} of {plan.scenario}: {causes}", "", *lines])
            )


@click.command()
@all_option
@json_option
@click.pass_context
def demo(context: click.Context, whole: bool, as_json: bool) -> None:
    """Start a server on noordoost, block Amersfoort-Zwolle, show the answer, and stop."""
    with local_server("noordoost") as address:
        click.echo(f"Server started on {address}. Reporting {DEMO_BLOCKAGE} over gRPC.", err=True)
        context.invoke(
            report, server=address, blocks=(DEMO_BLOCKAGE,), whole=whole, as_json=as_json
        )
