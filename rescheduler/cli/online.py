"""Commands that run a server or talk to one. Each imports gRPC only when it runs."""

import json
import logging
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from rescheduler.cli.conventions import (
    all_option,
    finish,
    finish_with,
    follow,
    json_option,
    news_options,
    server_option,
    solve_options,
    typed_news,
)
from rescheduler.formats.folder import read_files
from rescheduler.railway.clock import parse_clock
from rescheduler.railway.disruption import Disruption
from rescheduler.railway.errors import InputError
from rescheduler.railway.request import Acceptance
from rescheduler.railway.version import Clock, PlanUpdate
from rescheduler.report.records import Record, change_record, status_record, version_record
from rescheduler.report.text import change_lines, in_force_lines, status_text
from rescheduler.service.address import DEFAULT_ADDRESS
from rescheduler.service.local import LISTENING, local_server

if TYPE_CHECKING:
    from rescheduler.service.client import Client

DEMO_BLOCKAGE = "AMF-ZL@16:00-19:00"

_VERSION = click.IntRange(1, 2**63)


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
@news_options()
@click.option("--id", "name", help="Of the one disruption or pin given. One in force is updated.")
@click.option(
    "--sent-at", metavar="HH:MM", help="When it was written. An older message is ignored."
)
@click.option("--end", multiple=True, metavar="ID", help="This disruption is over now.")
@click.option("--withdraw", multiple=True, metavar="ID", help="This disruption was a mistake.")
@click.option("--unpin", multiple=True, metavar="ID")
@click.option("--manual", is_flag=True, help="Wait for `rescheduler accept`.")
@click.option("--what-if", is_flag=True, help="Only show the answer, and keep nothing.")
@all_option
@json_option
def report(
    server: str,
    name: str | None,
    manual: bool,
    what_if: bool,
    whole: bool,
    as_json: bool,
    **given: Any,
) -> None:
    """Report disruptions and pins to a server, which puts its best answer in force."""
    typed = typed_news(given)
    message = {key: given.pop(key) for key in ("end", "withdraw", "unpin", "now")}
    sent_at = given.pop("sent_at")
    if name and len(typed) != 1:
        raise InputError("--id needs exactly one disruption or pin")
    if manual and what_if:
        raise InputError("choose --manual or --what-if, not both")
    acceptance = (
        Acceptance.MANUAL if manual else Acceptance.WHAT_IF if what_if else Acceptance.AUTOMATIC
    )
    options, client = solve_options(**given), _connect(server)
    in_force = client.status().in_force
    news = [replace(client.parse(kind, text), id=name or "") for kind, text in typed]
    if sent_at:
        sent = parse_clock(sent_at)
        news = [replace(n, sent_at=sent) if isinstance(n, Disruption) else n for n in news]
    best = follow(client.report(news, options=options, acceptance=acceptance, **message))
    finish_with(best, in_force.synthetic if in_force else (), as_json, whole)


@click.command()
@click.argument("proposal")
@server_option
@json_option
def accept(proposal: str, server: str, as_json: bool) -> None:
    """Put the answer to `report --manual` in force."""
    plan = _connect(server).accept(proposal)
    finish(as_json, version_record(plan), f"In force as version {plan.version}.")


@click.command()
@click.argument("version", type=_VERSION)
@server_option
@all_option
@json_option
def rollback(version: int, server: str, whole: bool, as_json: bool) -> None:
    """Put an earlier version in force again, with its disruptions and pins."""
    update = _connect(server).roll_back(version)
    finish(as_json, _update_record(update), _update_text(update, whole))


@click.command()
@click.argument("one", type=_VERSION)
@click.argument("other", type=_VERSION)
@server_option
@all_option
@json_option
def compare(one: int, other: int, server: str, whole: bool, as_json: bool) -> None:
    """Show what changes from one version to another."""
    changes = _connect(server).compare(one, other)
    text = "\n".join(change_lines(changes, whole, empty=False)) or "They do not differ."
    finish(as_json, {"changes": [change_record(change) for change in changes]}, text)


def _update_record(update: PlanUpdate) -> Record:
    return version_record(update.in_force) | {"changes": [change_record(c) for c in update.changes]}


def _update_text(update: PlanUpdate, whole: bool) -> str:
    plan = update.in_force
    lines = [
        f"Version {plan.version} of {plan.scenario}",
        *in_force_lines(plan.disruptions, plan.pins),
    ]
    return "\n".join([*lines, "", *change_lines(update.changes, whole, empty=False)])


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
        click.echo(json.dumps(_update_record(update)) if as_json else _update_text(update, whole))


@click.command()
@all_option
@json_option
@click.pass_context
def demo(context: click.Context, whole: bool, as_json: bool) -> None:
    """Start a server on noordoost, block Amersfoort-Zwolle, show the answer, and stop."""
    with local_server("noordoost") as address:
        click.echo(f"Server started on {address}. Reporting {DEMO_BLOCKAGE} over gRPC.", err=True)
        context.invoke(report, server=address, block=(DEMO_BLOCKAGE,), whole=whole, as_json=as_json)
