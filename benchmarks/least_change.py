"""Count the trains that a solve changes on noordoost, beside the first release.

Both get the same problem: trains under way drive on, and there are no measures. Each case is
solved by one and then by the other, so run it on a quiet machine.
"""

from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import replace
from pathlib import Path

import click

from benchmarks.cases import QUICK, REPORTING, case
from rescheduler.api import Blockage, Client, Plan, SolveOptions, local_server
from rescheduler.formats.scenario.folder import read_scenario
from rescheduler.railway.disruption import ALL_TRAINS
from rescheduler.railway.scenario import Scenario


def changed_trains(scenario: Scenario, plan: Plan) -> int:
    """The trains that have other unit types than in the reference plan, on a trip not blocked."""
    assert scenario.reference
    types, trips, was = scenario.fleet.composition, scenario.timetable.trips, scenario.reference
    return len(
        {
            trips[t].train
            for t, units in plan.formations.items()
            if types(units) != types(was.units(t))
        }
    )


@contextmanager
def client_of(checkout: Path) -> Iterator[Client]:
    """A client of the server whose code is in this folder, since Python looks there first."""
    with ExitStack() as stack:
        with chdir(checkout):
            address = stack.enter_context(local_server("noordoost"))
        yield stack.enter_context(Client(address))


@click.command(help=__doc__)
@click.argument("release", type=click.Path(path_type=Path, exists=True, file_okay=False))
@click.option("--time-limit", default=10.0, show_default=True)
@click.option("--quick", is_flag=True, help="Six tuning cases in place of the published twenty.")
def main(release: Path, time_limit: float, quick: bool) -> None:
    scenario = read_scenario("noordoost")
    options = SolveOptions(time_limit=time_limit, measures=())
    totals = {"Release": [0.0] * 4, "Now": [0.0] * 4}
    checkouts = release.resolve(), Path(__file__).parents[1]
    with client_of(checkouts[0]) as before, client_of(checkouts[1]) as now:
        for seed in QUICK if quick else REPORTING:
            news = [
                replace(d, let_clear=(ALL_TRAINS,)) if isinstance(d, Blockage) else d
                for d in case(scenario, seed).disruptions
            ]
            for name, client, checkout in zip(totals, (before, now), checkouts, strict=True):
                client.load_scenario(checkout / "rescheduler/examples/noordoost")
                *_, best = client.report(news, options=options)
                own = best.verdict.figures
                counts = own.cancelled_trips, len(best.verdict.violations)
                found = changed_trains(scenario, best.plan), own.seat_shortage_km, *counts
                click.echo(f"{seed} {name}: {found}", err=True)
                totals[name] = [a + b for a, b in zip(totals[name], found, strict=True)]
    click.echo("| | Changed trains | Passenger-km without a seat | Trips cancelled | Violations |")
    click.echo("|---" * 5 + "|")
    for name, figures in totals.items():
        click.echo(f"| {name} | {' | '.join(f'{figure:,.0f}' for figure in figures)} |")


if __name__ == "__main__":
    main()
