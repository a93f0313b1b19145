"""The commands that end with a plan share this --html option."""

from pathlib import Path

import click

from rescheduler.formats.storage import require_file_writable, write_file
from rescheduler.railway.disruption import Disruption
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Proposal
from rescheduler.railway.scenario import Scenario
from rescheduler.report.page.content import PageContent, SolveProgress
from rescheduler.report.page.html import page


def _writable(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    if path:
        require_file_writable(path)
    return path


html_option = click.option(
    "--html",
    type=click.Path(path_type=Path),
    metavar="FILE",
    callback=_writable,
    help="Also write a page with the changes and diagrams.",
)


def solve_content(scenario: Scenario, before: Plan, best: Proposal) -> PageContent:
    def in_force(plan: Plan) -> list[Disruption]:
        return [d for d in plan.disruptions if d.until is None]

    news = [str(d) for d in in_force(best.plan) if d not in in_force(before)]
    title = "; ".join(news[:3]) + " and more" * (len(news) > 3) or "The revised plan"
    solve = SolveProgress(title, best.progress, best.bound)
    return PageContent(title, scenario, before, best.plan, best.verdict, [solve], notes=best.notes)


def write_page(path: Path, content: PageContent) -> None:
    write_file(path, page(content))
    click.echo(f"Wrote {path}. Open it in a browser.", err=True)
