"""Compare the fast method with the textbook one on seeded disruptions, on a warm server.

Run it on a quiet machine. Every finished solve is kept in OUT, and --resume goes on from there.
"""

import os
from pathlib import Path

import click
import msgspec

from benchmarks import real
from benchmarks.cases import QUICK, REPORTING, TUNING, case
from benchmarks.comparison import HEADING, CaseResult, row, run_fast, run_textbook, summary
from benchmarks.plot import plot
from rescheduler.formats.scenario.folder import read_scenario

SEEDS = {"reporting": REPORTING, "tuning": TUNING, "quick": QUICK}
_FOLDER = click.Path(path_type=Path, file_okay=False)


@click.command(help=__doc__)
@click.option("--seeds", type=click.Choice(list(SEEDS)), default="reporting", show_default=True)
@click.option("--data", type=_FOLDER, help="The Dutch open data. Without it, noordoost only.")
@click.option("--out", type=_FOLDER, default="build/bench", show_default=True)
@click.option("--longer", default=15.0, show_default=True, help="Seconds, for the best known.")
@click.option("--textbook-limit", default=300.0, show_default=True, help="0 leaves it out.")
@click.option("--jobs", default=min(os.cpu_count() or 1, 2), help="Textbook solves at a time.")
@click.option("--resume", is_flag=True)
def main(
    seeds: str,
    data: Path | None,
    out: Path,
    longer: float,
    textbook_limit: float,
    jobs: int,
    resume: bool,
) -> None:
    out.mkdir(parents=True, exist_ok=True)
    sources = {"noordoost": "noordoost"}
    if data:
        sources["444 real services"] = real.prepare(data, out / "north-east", national=False).folder
    record = out / f"{seeds}.json"
    kept = record.read_bytes() if resume and record.exists() else b"{}"
    outcomes = msgspec.json.decode(kept, type=dict[str, list[CaseResult]])
    scenarios = {name: read_scenario(source) for name, source in sources.items()}
    cases = {name: [case(s, seed) for seed in SEEDS[seeds]] for name, s in scenarios.items()}

    def keep(outcome: CaseResult) -> None:
        click.echo(row(outcome), err=True)
        record.write_bytes(msgspec.json.encode(outcomes))

    for name, source in sources.items():
        done = outcomes.setdefault(name, [])
        for one in cases[name][len(done) :]:
            done.append(run_fast(source, one, longer))
            keep(done[-1])
    for name, source in sources.items() if textbook_limit else ():
        pairs = zip(cases[name], outcomes[name], strict=True)
        left = [(one, outcome) for one, outcome in pairs if not outcome.textbook]
        for outcome in run_textbook(source, left, textbook_limit, jobs):
            keep(outcome)

    for name in scenarios:
        click.echo(f"\n## {name}\n\n{HEADING}")
        click.echo("\n".join(map(row, outcomes[name])) + "\n")
        for line in summary(outcomes[name]):
            click.echo(f"- {line}")
    plot(outcomes, out / "cost-against-time.svg")


if __name__ == "__main__":
    main()
