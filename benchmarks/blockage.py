"""Blockages on a warm server: the fast method against the textbook one, in one run.

Each solve gets a server of its own, so that its peak memory is its own. Run it on a quiet machine.
"""

import time
from dataclasses import dataclass
from pathlib import Path

import click

from rescheduler.api import Client, Method, Proposal, RunError, SolveOptions, local_server


@dataclass(frozen=True)
class Run:
    answer: Proposal
    first_seconds: float
    last_seconds: float
    megabytes: float | None


def peak_megabytes() -> float | None:
    """The peak resident sizes of all processes below this one, added up. Linux only."""

    def below(process: str) -> list[str]:
        lists = Path(f"/proc/{process}/task").glob("*/children")
        children = [child for path in lists for child in path.read_text().split()]
        return children + [pid for child in children for pid in below(child)]

    lines = [
        line
        for pid in below("self")
        for line in Path(f"/proc/{pid}/status").read_text().splitlines()
    ]
    return sum(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024 or None


def measure(scenario: str, block: str, options: SolveOptions) -> Run:
    """Times are taken at the client, from sending the report to having read the proposal."""
    with local_server(scenario) as address, Client(address) as client:
        blockage = client.parse("block", block)
        started, arrivals = time.monotonic(), []
        for proposal in client.report([blockage], options=options):
            arrivals.append((time.monotonic() - started, proposal))
        return Run(arrivals[-1][1], arrivals[0][0], arrivals[-1][0], peak_megabytes())


def row(method: Method, run: Run, baseline: Run | None) -> str:
    answer = run.answer
    cells = [
        method,
        f"{run.first_seconds:.2f}",
        f"{run.last_seconds:.2f}",
        f"{answer.cost:,.0f}",
        f"{answer.cost / baseline.answer.cost - 1:+.2%}" if baseline else "-",
        f"{answer.bound:,.0f}" if answer.bound is not None else "-",
        str(answer.verdict.figures.cancelled_trips),
        str(len(answer.verdict.violations)),
        f"{run.megabytes:.0f}" if run.megabytes else "-",
    ]
    return f"| {' | '.join(cells)} |"


@click.command(help=__doc__)
@click.option("--scenario", default="noordoost", show_default=True)
@click.option("--block", "blocks", multiple=True, default=["AMF-ZL@16:00-19:00"], show_default=True)
@click.option("--time-limit", default=10.0, show_default=True, help="For the fast method.")
@click.option("--textbook-limit", default=600.0, show_default=True, help="0 leaves it out.")
@click.option("--repeats", default=5, show_default=True, help="Of the fast method.")
def main(
    scenario: str, blocks: tuple[str, ...], time_limit: float, textbook_limit: float, repeats: int
) -> None:
    for block in blocks:
        click.echo(f"\n{block} on {scenario}\n")
        click.echo(
            "| Method | First plan, s | Answer, s | Cost | Against textbook | Bound "
            "| Cancelled | Violations | Memory, MB |\n" + "|---" * 9 + "|"
        )
        baseline = None
        if textbook_limit:
            options = SolveOptions(time_limit=textbook_limit, method=Method.TEXTBOOK, gap=0)
            try:
                baseline = measure(scenario, block, options)
                click.echo(row(Method.TEXTBOOK, baseline, None))
            except RunError as error:
                click.echo(f"| textbook | {error} |")
        for _ in range(repeats):
            run = measure(scenario, block, SolveOptions(time_limit=time_limit))
            click.echo(row(Method.FAST, run, baseline))


if __name__ == "__main__":
    main()
