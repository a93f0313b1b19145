"""These commands call a server. Each imports gRPC only when it runs."""

import json
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import click

from rescheduler.cli.closures import (
    closure_in_force,
    closure_options,
    typed_orders,
    with_standing_orders,
)
from rescheduler.cli.connection import connect, request_id_option, server_option
from rescheduler.cli.conventions import (
    all_option,
    finish,
    finish_with,
    follow,
    json_option,
    report_options,
    solve_options,
    typed_notations,
)
from rescheduler.cli.pages import html_option, solve_content, write_page
from rescheduler.formats.scenario.folder import parse_network, parse_scenario
from rescheduler.railway.clock import parse_clock
from rescheduler.railway.disruption import Disruption
from rescheduler.railway.errors import AccessError, InputError, RunError
from rescheduler.railway.request import LONGEST_TIME_LIMIT, Acceptance
from rescheduler.railway.version import PlanUpdate
from rescheduler.report.records import Record, change_record, status_record, version_record
from rescheduler.report.text import change_lines, in_force_lines, status_text
from rescheduler.service.local import local_server

DEMO_BLOCKAGE = "AMF-ZL@16:00-19:00"

_VERSION = click.IntRange(1, 2**63)


@click.command()
@server_option
@report_options()
@closure_options()
@click.option("--id", "name", help="Of the one disruption or pin given. One in force is updated.")
@click.option(
    "--sent-at", metavar="HH:MM", help="When it was written. An older message is ignored."
)
@click.option("--end", multiple=True, metavar="ID", help="This disruption is over now.")
@click.option("--withdraw", multiple=True, metavar="ID", help="This disruption was a mistake.")
@click.option("--unpin", multiple=True, metavar="ID")
@click.option("--manual", is_flag=True, help="Wait for `rescheduler accept`.")
@click.option("--what-if", is_flag=True, help="Only show the answer, and keep nothing.")
@request_id_option
@html_option
@all_option
@json_option
def report(
    server: str,
    name: str | None,
    manual: bool,
    what_if: bool,
    html: Path | None,
    whole: bool,
    as_json: bool,
    **given: Any,
) -> None:
    """Report disruptions and pins to a server, which puts its best answer in force."""
    typed, orders = typed_notations(given), typed_orders(given)
    message = {key: given.pop(key) for key in ("end", "withdraw", "unpin", "now", "request_id")}
    sent_at = given.pop("sent_at")
    if name and len(typed) != 1 and (typed or not orders):
        raise InputError("--id needs exactly one disruption or pin")
    if manual and what_if:
        raise InputError("choose --manual or --what-if, not both")
    acceptance = (
        Acceptance.MANUAL if manual else Acceptance.WHAT_IF if what_if else Acceptance.AUTOMATIC
    )
    options, client = solve_options(**given), connect(server)
    in_force = client.status().in_force
    news = [replace(client.parse(kind, text), id=name or "") for kind, text in typed]
    standing = in_force.disruptions if in_force else ()
    network = cache(lambda: parse_network(client.scenario_files()))
    if name and not news:
        news = [closure_in_force(name, standing)]
    news = orders.applied_to([with_standing_orders(n, standing, network) for n in news], network)
    if sent_at:
        sent = parse_clock(sent_at)
        news = [replace(n, sent_at=sent) if isinstance(n, Disruption) else n for n in news]
    before = client.plan() if html else None
    best = follow(client.report(news, options=options, acceptance=acceptance, **message))
    if html and before and in_force:
        scenario = replace(parse_scenario(client.scenario_files()), day=in_force.day)
        write_page(html, solve_content(scenario, before, best))
    finish_with(best, in_force.synthetic if in_force else (), as_json, whole)


@click.command()
@click.argument("proposal")
@server_option
@request_id_option
@json_option
def accept(proposal: str, server: str, request_id: str, as_json: bool) -> None:
    """Put the answer to `report --manual` in force."""
    plan = connect(server).accept(proposal, request_id=request_id)
    finish(as_json, version_record(plan), f"In force as version {plan.version}.")


@click.command()
@click.argument("version", type=_VERSION)
@server_option
@all_option
@request_id_option
@json_option
def rollback(version: int, server: str, request_id: str, whole: bool, as_json: bool) -> None:
    """Put an earlier version in force again, with its disruptions and pins."""
    update = connect(server).roll_back(version, request_id=request_id)
    finish(as_json, _update_record(update), _update_text(update, whole))


@click.command()
@click.argument("one", type=_VERSION)
@click.argument("other", type=_VERSION)
@server_option
@all_option
@json_option
def compare(one: int, other: int, server: str, whole: bool, as_json: bool) -> None:
    """Show what changes from one version to another."""
    changes = connect(server).compare(one, other)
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
@click.option(
    "--wait",
    type=click.FloatRange(0, LONGEST_TIME_LIMIT),
    default=0,
    metavar="SECONDS",
    help="For a server that is still starting.",
)
@json_option
def status(server: str, wait: float, as_json: bool) -> None:
    """Show which plan a server has in force."""
    client, until = connect(server), time.monotonic() + wait
    while True:
        try:
            state = client.status()
            break
        except RunError as error:
            if isinstance(error, AccessError) or time.monotonic() >= until:
                raise
            time.sleep(0.2)
    finish(as_json, status_record(state), status_text(state))


@click.command()
@click.argument("source", metavar="SCENARIO")
@server_option
@click.option("--next-day", is_flag=True, help="On a wall clock: keep it until its day begins.")
@request_id_option
@json_option
def load(source: str, server: str, next_day: bool, request_id: str, as_json: bool) -> None:
    """Send a scenario to a server, which begins the day again with it."""
    plan = connect(server).load_scenario(source, next_day=next_day, request_id=request_id)
    text = f"{plan.scenario} is in force as version {plan.version}."
    finish(as_json, version_record(plan), "It waits for its day. " * next_day + text)


@click.command()
@server_option
@all_option
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each version.")
@click.option(
    "--after", type=click.IntRange(0, 2**63), metavar="VERSION", help="The last one seen."
)
def watch(server: str, after: int | None, whole: bool, as_json: bool) -> None:
    """Print every plan that a server puts in force."""
    for update in connect(server).watch(after):
        click.echo(json.dumps(_update_record(update)) if as_json else _update_text(update, whole))


@click.command()
@html_option
@all_option
@json_option
@click.pass_context
def demo(context: click.Context, /, **output: Any) -> None:
    """Start a server on noordoost, block Amersfoort-Zwolle, show the answer, and stop."""
    with local_server("noordoost") as address:
        click.echo(f"Server started on {address}. Reporting {DEMO_BLOCKAGE} over gRPC.", err=True)
        context.invoke(report, server=address, block=(DEMO_BLOCKAGE,), **output)
