"""These commands plan a single yard, and list the shunting orders of a station."""

from pathlib import Path

import click

from rescheduler.check.checker import check as check_plan
from rescheduler.check.reference_plan import stored_reference
from rescheduler.check.yard.checker import check_yard
from rescheduler.cli.connection import connect, credential_options, optional_server, server_instead
from rescheduler.cli.conventions import finish, json_option
from rescheduler.formats.plan_file import read_plan
from rescheduler.formats.scenario.folder import read_scenario
from rescheduler.formats.storage import require_writable, write_files
from rescheduler.formats.yard.folder import parse_yard, read_yard_files
from rescheduler.formats.yard.plan_file import YARD_PLAN_FILE, dump_yard_plan, read_yard_plan
from rescheduler.railway.clock import Window, parse_clock
from rescheduler.railway.errors import InputError
from rescheduler.railway.yard.day import Outage
from rescheduler.railway.yard.request import YardRequest
from rescheduler.report.text import synthetic_note
from rescheduler.report.yard import orders_record, orders_text, yard_record, yard_text

_PATH = click.Path(path_type=Path)


def _outages(texts: tuple[str, ...], example: str) -> tuple[Outage, ...]:
    found = []
    for text in texts:
        name, at, times = text.rpartition("@")
        if not (name and at):
            raise InputError(f'"{text}" lacks a name or a period; write it like {example}')
        period = Window.parse(times)
        found.append(Outage(name.strip(), range(period.start, period.end)))
    return tuple(found)


@click.command()
@click.argument("source", metavar="YARD")
@click.option(
    "--time-limit", type=float, default=YardRequest.time_limit, show_default=True, metavar="SECONDS"
)
@click.option(
    "--standing", type=_PATH, metavar="PLAN", help="Change this plan as little as possible."
)
@click.option("--now", metavar="HH:MM", help="What the standing plan has begun by then stays.")
@click.option("--close-track", multiple=True, metavar="t3@22:00-26:00", help="Can be repeated.")
@click.option("--absent", multiple=True, metavar="WORKER@22:00-26:00", help="Can be repeated.")
@click.option("--server", metavar="HOST:PORT", help="Have a server do the work.")
@credential_options
@click.option("--out", type=_PATH, metavar="DIR", help=f"Write {YARD_PLAN_FILE} here.")
@json_option
def yard(
    source: str,
    time_limit: float,
    standing: Path | None,
    now: str | None,
    close_track: tuple[str, ...],
    absent: tuple[str, ...],
    server: str | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Match, park, route, time and staff the shunting of one yard, from its folder."""
    day = parse_yard(read_yard_files(source)).day
    request = YardRequest(
        time_limit=time_limit,
        standing=read_yard_plan(standing) if standing else None,
        now=parse_clock(now) if now else None,
        closures=_outages(close_track, "t3@22:00-26:00"),
        absences=_outages(absent, "driver-1@22:00-26:00"),
    )
    if out:
        require_writable(out)
    if server:
        proposal = connect(server).plan_yard(source, request)
    else:
        from rescheduler.recovery.yards import plan_one_yard, prepare

        prepare()
        proposal = plan_one_yard(day, request)
    if out:
        write_files(out, {YARD_PLAN_FILE: dump_yard_plan(proposal.plan)})
    text = yard_text(proposal, request.now, bool(standing), day.synthetic)
    finish(as_json, yard_record(proposal, day.synthetic), text, clean=not proposal.violations)


def check_yard_plan(source: str, path: Path | None, as_json: bool) -> None:
    """Do the work of `rescheduler check` for the folder of a yard."""
    day, plan = parse_yard(read_yard_files(source)).day, read_yard_plan(path or Path(source))
    violations = check_yard(day, plan)
    text = "\n".join(v.message for v in violations) or "The checker found no violations."
    record = orders_record(plan, violations)
    finish(as_json, {key: record[key] for key in ("status", "violations")}, text, not violations)


@click.command()
@click.argument("station")
@click.argument("source", metavar="[SCENARIO]", required=False)
@click.argument("path", metavar="[PLAN]", required=False, type=_PATH)
@optional_server
@json_option
def orders(
    station: str, source: str | None, path: Path | None, server: str | None, as_json: bool
) -> None:
    """List the shunts and tasks that are still to come at a station, with their workers."""
    if not (address := server_instead(source, server)):
        scenario = read_scenario(source or "")
        plan = read_plan(path) if path else stored_reference(scenario)
        code, verdict, synthetic = (
            scenario.network.station(station).code,
            check_plan(scenario, plan),
            scenario.synthetic,
        )
    else:
        client = connect(address)
        plan, code, version = client.plan(), client.station(station), client.status().in_force
        assert version
        verdict, synthetic = version.verdict, version.synthetic
    if (own := plan.yards.get(code)) is None or verdict.cost is None:
        broken = [v.message for v in verdict.violations if verdict.cost is None]
        raise InputError(*broken or [f"the plan has no tracks or staff for {code}"])
    violations = [violation for violation in verdict.violations if violation.station == code]
    text = "\n".join([orders_text(own, violations, plan.reached), *synthetic_note(synthetic)])
    finish(as_json, orders_record(own, violations) | {"synthetic": synthetic}, text, not violations)
