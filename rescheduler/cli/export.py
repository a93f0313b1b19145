"""These commands write a plan out, for people and for other systems."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rescheduler.check.checker import check
from rescheduler.check.reference_plan import sound_reference, stored_reference
from rescheduler.cli.connection import connect, optional_server, server_instead
from rescheduler.cli.conventions import finish, json_option
from rescheduler.exporting.tables import duties_table, orders_table
from rescheduler.formats.plan_file import digest, read_plan
from rescheduler.formats.scenario.feed_table import parse_feed
from rescheduler.formats.scenario.folder import parse_scenario, read_files
from rescheduler.formats.storage import require_file_writable, write_file
from rescheduler.railway.errors import InputError, StaleError
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.report.page.content import PageContent, SolveProgress
from rescheduler.report.page.html import page
from rescheduler.report.text import synthetic_note

if TYPE_CHECKING:
    from rescheduler.service.client.client import Client

_PATH = click.Path(path_type=Path)


@dataclass(frozen=True)
class ExportedPlan:
    """The plan to be exported, with its scenario and the checker's verdict."""

    files: Mapping[str, bytes]
    scenario: Scenario
    plan: Plan
    verdict: Verdict
    title: str
    solves: tuple[SolveProgress, ...] = ()


def served(client: "Client") -> ExportedPlan:
    """Fetch the plan that a server has in force."""
    if (in_force := client.status().in_force) is None:
        raise StaleError("the server has no scenario loaded")
    files, plan, watch = client.scenario_files(), client.plan(), client.watch()
    scenario, update = replace(parse_scenario(files), day=in_force.day), next(watch)
    del watch
    # The server may have moved on in between, so the plan is judged as it was fetched.
    verdict = check(scenario, plan)
    if verdict.cost is None:
        raise StaleError("the server has loaded another scenario meanwhile; try again")
    if update.in_force.digest != digest(plan):
        return ExportedPlan(files, scenario, plan, verdict, "The plan in force")
    title = f"Version {update.in_force.version}"
    solve = SolveProgress(title, update.progress, update.bound)
    return ExportedPlan(files, scenario, plan, update.in_force.verdict, title, (solve,))


def _stored(source: str, path: Path | None) -> ExportedPlan:
    scenario = parse_scenario(files := read_files(source))
    reference, verdict = sound_reference(scenario)
    if not path:
        return ExportedPlan(files, scenario, reference, verdict, "The reference plan")
    verdict = check(scenario, plan := read_plan(path))
    if verdict.cost is None:
        raise InputError(*(f"{path}: {v.message}" for v in verdict.violations))
    return ExportedPlan(files, scenario, plan, verdict, "The revised plan")


@click.group()
def export() -> None:
    """Write out a scenario's plan, a plan file, or the plan that a server has in force."""


def _command(noun: str) -> Callable[[Callable[[ExportedPlan], tuple[bytes, int]]], click.Command]:
    def decorate(write: Callable[[ExportedPlan], tuple[bytes, int]]) -> click.Command:
        @export.command(name=write.__name__.replace("_", "-"), help=write.__doc__)
        @click.argument("source", metavar="[SCENARIO]", required=False)
        @click.argument("path", metavar="[PLAN]", required=False, type=_PATH)
        @optional_server
        @click.option("--out", required=True, type=_PATH, metavar="FILE")
        @json_option
        def command(source: str | None, path: Path | None, out: Path, **more: Any) -> None:
            require_file_writable(out)
            address = server_instead(source, more["server"])
            exported = served(connect(address)) if address else _stored(source or "", path)
            data, count = write(exported)
            write_file(out, data)
            faults, synthetic = exported.verdict.violations, exported.scenario.synthetic
            lines = [f"Wrote {count:,} {noun} to {out}.", *synthetic_note(synthetic)]
            lines += [f"Violation: {violation.message}" for violation in faults]
            record = {"file": str(out), "count": count, "synthetic": synthetic}
            finish(more["as_json"], record, "\n".join(lines), clean=not faults)

        return command

    return decorate


@_command("trip updates")
def gtfs_rt(exported: ExportedPlan) -> tuple[bytes, int]:
    """The revised timetable, as GTFS-Realtime trip updates."""
    from rescheduler.exporting.realtime import trip_updates

    known = parse_feed(exported.files, exported.scenario)
    return trip_updates(exported.scenario, exported.plan, known)


@_command("rows")
def duties(exported: ExportedPlan) -> tuple[bytes, int]:
    """The trips of every unit, as CSV."""
    return duties_table(exported.scenario, exported.plan)


@_command("rows")
def orders(exported: ExportedPlan) -> tuple[bytes, int]:
    """The shunting orders of every station, as CSV."""
    return orders_table(exported.scenario, exported.plan)


@_command("page")
def html(exported: ExportedPlan) -> tuple[bytes, int]:
    """One page with what differs from the reference plan, and diagrams."""
    plans = stored_reference(exported.scenario), exported.plan
    return page(
        PageContent(exported.title, exported.scenario, *plans, exported.verdict, exported.solves)
    ), 1
