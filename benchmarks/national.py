"""Import and plan all Dutch trains of 16 May 2023, and time disruptions on a warm server."""

from pathlib import Path
from statistics import median

import click

from benchmarks import real
from benchmarks.cases import REPORTING, case
from benchmarks.measure import TimedSolve, bench
from rescheduler.api import Blockage, SolveOptions, parse_clock
from rescheduler.formats.scenario.folder import read_scenario

BLOCKAGE = Blockage("AMF", "ZL", parse_clock("16:00"), parse_clock("19:00"))
LIMIT = 10.0
REPEATS = 3
_FOLDER = click.Path(path_type=Path, file_okay=False)


def row(name: str, run: TimedSolve) -> str:
    answer = run.steps[-1]
    cells = [
        name,
        f"{run.steps[0].seconds:.2f}",
        "-" if run.first is None else f"{run.first:.2f}",
        f"{answer.seconds:.2f}",
        f"{answer.cost:,.0f}",
        "-" if answer.bound is None else f"{1 - answer.bound / answer.cost:.2%}",
        str(answer.cancelled),
        str(answer.violations),
        f"{run.megabytes:.0f}",
    ]
    return f"| {' | '.join(cells)} |"


@click.command(help=__doc__)
@click.option("--data", type=_FOLDER, required=True, help="The folder of the Dutch open data.")
@click.option("--out", type=_FOLDER, default="build/bench", show_default=True)
@click.option("--longer", default=600.0, show_default=True, help="Seconds, for the best known.")
@click.option("--cases", default=6, show_default=True, help="Seeded disruptions besides.")
def main(data: Path, out: Path, longer: float, cases: int) -> None:
    out.mkdir(parents=True, exist_ok=True)
    subset = real.prepare(data, out / "north-east", national=False)
    national = real.prepare(data, out / "national", national=True)
    for one in (subset, national):
        click.echo(f"Imported in {one.import_seconds:.0f} s, planned in {one.plan_seconds:.0f} s:")
        keys = "trains", "trips", "units", "cost", "bound", "cancelled_trips", "violations"
        click.echo("  " + ", ".join(f"{key} {one.plan[key]}" for key in keys))

    click.echo(
        "\n| Case | First plan, s | First clean, s | Answer, s | Cost | To bound | Cancelled "
        "| Violations | MB |\n" + "|---" * 9 + "|"
    )
    options, runs = SolveOptions(time_limit=LIMIT), {}
    for name, one in (("444 services", subset), ("national", national)):
        runs[name] = list[TimedSolve]()
        for _ in range(REPEATS):
            with bench(one.folder) as server:
                runs[name].append(server.run([BLOCKAGE], options))
            click.echo(row(f"{BLOCKAGE}, {name}", runs[name][-1]))
    scenario = read_scenario(national.folder)
    with bench(national.folder) as server:
        for seeded in (case(scenario, seed) for seed in REPORTING[:cases]):
            click.echo(row(str(seeded), server.run(seeded.disruptions, options)))
        long = server.run([BLOCKAGE], SolveOptions(time_limit=longer, gap=0))
        click.echo(row(f"{BLOCKAGE}, national, {longer:g} s", long))

    small, large = (median(run.first or float("inf") for run in own) for own in runs.values())
    costs = [run.steps[-1].cost for run in runs["national"]]
    best = min(long.steps[-1].cost, *costs)
    click.echo(f"\n- First checked plan: {large:.2f} s, {large / small:.1f} times the subset's")
    click.echo(f"- Gap at {LIMIT:g} s to the best known: at most {max(costs) / best - 1:.2%}")


if __name__ == "__main__":
    main()
