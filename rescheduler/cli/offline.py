"""These commands work on a scenario folder, without a server."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from rescheduler.check.checker import check as check_plan
from rescheduler.check.indicators import indicators
from rescheduler.check.reference_plan import sound_reference, stored_reference
from rescheduler.cli.closures import closure_options, typed_orders
from rescheduler.cli.conventions import (
    all_option,
    finish,
    finish_with,
    follow,
    json_option,
    report_options,
    search_options,
    solve_options,
    typed_notations,
)
from rescheduler.cli.pages import html_option, solve_content, write_page
from rescheduler.cli.yard import check_yard_plan
from rescheduler.formats.notation import parse_notation
from rescheduler.formats.plan_file import PLAN_FILE, dump_plan, read_plan
from rescheduler.formats.scenario.folder import (
    BUNDLED,
    dump_scenario,
    locate,
    parse_scenario,
    read_files,
    read_scenario,
)
from rescheduler.formats.scenario.settings import SETTINGS_FILE
from rescheduler.formats.storage import require_writable, write_files
from rescheduler.formats.unpacking import Folder
from rescheduler.formats.yard.folder import dump_yard, is_yard
from rescheduler.railway.clock import parse_clock
from rescheduler.railway.disruption import Disruption
from rescheduler.railway.errors import InputError
from rescheduler.railway.pin import Pin
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Status, Verdict
from rescheduler.railway.terms import Terms
from rescheduler.report.page.html import page
from rescheduler.report.proposal import count_shunting
from rescheduler.report.records import indicators_record, proposal_record, verdict_record
from rescheduler.report.text import indicators_text, proposal_text, verdict_text
from rescheduler.synthetic.blueprint import build
from rescheduler.synthetic.paper import EXAMPLES
from rescheduler.traffic.intake import Report, apply_report
from rescheduler.tuning import refreeze_heap

PLAN_TIME_LIMIT = 120
YARDS = "enschede", "zwolle", "groningen", "utrecht"

_FOLDER = click.Path(path_type=Path)


@click.command()
@click.argument("source", metavar="SCENARIO")
@report_options()
@closure_options()
@click.option("--out", type=_FOLDER, metavar="DIR", help="Write the plan, its changes and a page.")
@html_option
@all_option
@json_option
def solve(
    source: str,
    now: str | None,
    out: Path | None,
    html: Path | None,
    whole: bool,
    as_json: bool,
    **search: Any,
) -> None:
    """Revise a scenario's reference plan for disruptions and pins. Each option can be repeated."""
    typed, orders = typed_notations(search), typed_orders(search)
    options = solve_options(**search)
    scenario = read_scenario(source)
    reference, _ = sound_reference(scenario)
    news = [parse_notation(kind, text, scenario.network) for kind, text in typed]
    news = orders.applied_to(news, lambda: scenario.network)
    report = Report(
        disruptions=tuple(item for item in news if isinstance(item, Disruption)),
        pins=tuple(item for item in news if isinstance(item, Pin)),
        now=parse_clock(now) if now else None,
    )
    state = apply_report(scenario, reference, report)
    if out:
        require_writable(out)
        if (out / SETTINGS_FILE).exists():
            raise InputError(f"{out} is a scenario, whose reference plan would be overwritten")

    from rescheduler.recovery.pipeline import prepare, recover

    prepare(scenario)
    refreeze_heap()
    best = follow(recover(scenario, reference, state, options))
    content = solve_content(scenario, reference, best)
    if out:
        changes = proposal_text(best, scenario.synthetic, whole=True) + "\n"
        files = {PLAN_FILE: dump_plan(best.plan), "changes.txt": changes.encode()}
        write_files(out, files | {"report.html": page(content)})
    if html:
        write_page(html, content)
    finish_with(best, scenario.synthetic, as_json, whole)


@click.command()
@click.argument("source", metavar="SCENARIO")
@search_options(PLAN_TIME_LIMIT)
@click.option("--cyclic", is_flag=True, help="Every station must end the day as it began it.")
@click.option("--seat-norm", is_flag=True, help="Every passenger must have a seat.")
@click.option("--fleet-cost", type=float, help="For each unit in use, times the cost of its type.")
@click.option(
    "--out", type=_FOLDER, metavar="DIR", help="Write a copy of the scenario here instead."
)
@json_option
def plan(
    source: str, out: Path | None, fleet_cost: float | None, as_json: bool, **search: Any
) -> None:
    """Build and store a scenario's reference plan.

    A stored plan that still fits, is on the same terms, and is better than the new one, is kept.
    A study, on other terms or with pools, is stored only with --out.
    """
    if fleet_cost is not None:
        search["costs"] += (f"unit_used={fleet_cost}",)
    options = solve_options(**search)
    files = read_files(source)
    tables = {name: data for name, data in files.items() if name != PLAN_FILE}
    scenario = parse_scenario(tables)
    folder = locate(source)
    study = bool(options.pools) or options.terms != Terms()
    if folder.is_file() and not (out or study):
        raise InputError(f"{folder} is a zip, which cannot take the plan; give --out DIR")
    kept = study or folder in BUNDLED.values()
    target = out or (None if kept else folder / Folder(folder, SETTINGS_FILE).home)
    if target:
        require_writable(target, empty=out is not None)
    stored: tuple[Plan, Verdict] | None = None
    with suppress(InputError):
        stored = sound_reference(parse_scenario(files))
    reference = stored[0] if stored else None
    if study or (reference and reference.terms != Terms()):
        stored = None

    from rescheduler.recovery.pipeline import plan_day, prepare
    from rescheduler.recovery.yards import reshunt, seconds_for
    from rescheduler.solver.deadline import Deadline

    prepare(replace(scenario, reference=None))
    refreeze_heap()
    if stored and stored[1].violations and scenario.network.yards:
        # The stored circulation may still be the best, with only its yards to plan again.
        seconds = seconds_for(scenario, options.time_limit)
        stored = reshunt(scenario, stored[0], Deadline().within(seconds))
        options = replace(options, time_limit=options.time_limit - seconds)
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
        click.echo(
            "The plan is not stored; use --out DIR for a copy of the scenario with it.", err=True
        )
    figures = indicators(replace(scenario, reference=reference), best.plan)
    record = proposal_record(best, scenario.synthetic) | indicators_record(figures)
    text = proposal_text(best, scenario.synthetic)
    finish(as_json, record, f"{indicators_text(figures)}\n\n{text}", not best.verdict.violations)


@click.command()
@click.argument("source", metavar="SCENARIO")
@click.argument("path", metavar="[PLAN]", required=False, type=_FOLDER)
@json_option
def check(source: str, path: Path | None, as_json: bool) -> None:
    """Judge and price a plan file, or else the reference plan, and give its indicators.

    With the folder of one yard as SCENARIO, PLAN is a plan of that yard.
    """
    if is_yard(source):
        return check_yard_plan(source, path, as_json)
    scenario = read_scenario(source)
    judged = read_plan(path) if path else stored_reference(scenario)
    try:
        reference, _ = sound_reference(scenario)
    except InputError:
        # A revised plan is priced against the reference. Any other is only compared with it.
        if judged.now is not None:
            raise
        reference = None
    verdict = check_plan(scenario, judged)
    record, text = (
        verdict_record(verdict, scenario.synthetic),
        verdict_text(verdict, scenario.synthetic),
    )
    if verdict.cost is not None:
        figures = indicators(replace(scenario, reference=reference), judged)
        record, text = record | indicators_record(figures), f"{indicators_text(figures)}\n\n{text}"
    finish(as_json, record, text, clean=not verdict.violations)


@click.command()
@click.argument("name", type=click.Choice([*EXAMPLES, *YARDS], case_sensitive=False))
@click.option("--out", required=True, type=_FOLDER, metavar="DIR", help="A new or empty folder.")
def example(name: str, out: Path) -> None:
    """Write a synthetic scenario to edit or study: noordoost, or one of the paper's five.

    The last four are single yards, of the sizes in the paper on shunting.
    """
    require_writable(out, empty=True)
    if name in YARDS:
        from rescheduler.synthetic.examples import yard_example

        write_files(out, dump_yard(yard_example(name)))
        click.echo(f"Wrote {out}. Next: rescheduler yard {out}")
        return
    scenario = build(EXAMPLES[name])
    bundled = read_files(BUNDLED[scenario.name]) if scenario.name in BUNDLED else {}
    plan = {PLAN_FILE: bundled[PLAN_FILE]} if PLAN_FILE in bundled else {}
    write_files(out, dump_scenario(scenario) | plan)
    click.echo(f"Wrote {out}." + ("" if plan else f" Next: rescheduler plan {out}"))
