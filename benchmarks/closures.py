"""Block single sections and whole lines, and see that no train enters and no rule is broken.

Each answer is walked here, apart from the checker. Each scenario also gets a blockage that stops
no train, and after every solve a report without news. Neither may change anything.
"""

import random
from itertools import pairwise

import click

from rescheduler.api import Blockage, Client, Plan, SolveOptions, local_server
from rescheduler.formats.scenario.folder import read_scenario
from rescheduler.railway.amended import day_of
from rescheduler.railway.clock import HOUR, MINUTE
from rescheduler.railway.scenario import Scenario

DURATIONS = (20, 45, 90, 180)
"""In minutes."""


def draw(scenario: Scenario, seed: int) -> Blockage:
    """The line of a trip that runs by day, or for an odd seed one of its sections."""
    rng = random.Random(seed)
    trip = rng.choice(
        [t for t in scenario.timetable.in_order if 6 * HOUR < t.departure < 23 * HOUR]
    )
    sections = list(pairwise(call.station for call in trip.calls))
    one, other = rng.choice(sections) if seed % 2 else (trip.origin, trip.destination)
    start = rng.randrange(trip.departure, trip.arrival) // MINUTE * MINUTE
    return Blockage(one, other, start, start + rng.choice(DURATIONS) * MINUTE)


def trains_entering(scenario: Scenario, plan: Plan, blockage: Blockage) -> set[str]:
    line = set(map(frozenset, pairwise(blockage.stretch(scenario.network))))
    return {
        trip.train
        for trip in day_of(scenario, plan).timetable.in_order
        if plan.units(trip.id)
        for here, there in pairwise(trip.calls)
        if {here.station, there.station} in line and here.departure in blockage.window
    }


def harmless(scenario: Scenario) -> Blockage:
    """Ten minutes of a section in which no train is near it, as late in the day as there are."""
    for start in range(20 * HOUR, 0, -10 * MINUTE):
        near = range(start - HOUR, start + HOUR)
        for section in scenario.network.sections:
            trips = scenario.timetable.through([section.one, section.other])
            if trips and not any(t.departure < near.stop and t.arrival > near.start for t in trips):
                return Blockage(section.one, section.other, start, start + 10 * MINUTE)
    raise click.ClickException(f"every section of {scenario.name} is busy all day")


@click.command(help=__doc__)
@click.argument("sources", nargs=-1, required=True)
@click.option("--count", default=100, show_default=True, help="Shared among the scenarios.")
@click.option("--first-seed", default=100, show_default=True)
@click.option("--time-limit", "limits", multiple=True, type=float, help="For each. [default: 10]")
def main(sources: tuple[str, ...], count: int, first_seed: int, limits: tuple[float, ...]) -> None:
    click.echo(
        "| Scenario | Blockages | Trains stranded | Trains that enter | With a violation "
        "| Trips cancelled | Changes without news | Changes by a harmless blockage |\n"
        + "|---" * 8
        + "|"
    )
    for k, source in enumerate(sources):
        scenario, seeds = (
            read_scenario(source),
            range(first_seed + k, first_seed + count, len(sources)),
        )
        options = SolveOptions(time_limit=limits[k] if k < len(limits) else 10)
        stranded = entering = unclean = cancelled = repeated = 0
        with local_server(source) as address, Client(address, timeout=300) as client:
            *_, quiet = client.report([harmless(scenario)], options=options, include_plan=False)
            for seed in seeds:
                client.load_scenario(source)
                *_, best = client.report([blockage := draw(scenario, seed)], options=options)
                stranded += best.verdict.figures.stranded_trains
                cancelled += best.verdict.figures.cancelled_trips
                entering += len(trains_entering(scenario, best.plan, blockage))
                unclean += bool(best.verdict.violations)
                for violation in best.verdict.violations:
                    click.echo(f"{seed}, {blockage}: {violation.message}", err=True)
                if not best.verdict.violations:
                    *_, again = client.report(
                        now=blockage.start, options=options, include_plan=False
                    )
                    repeated += len(again.changes)
        figures = len(seeds), stranded, entering, unclean, cancelled, repeated, len(quiet.changes)
        click.echo(f"| {scenario.name} | {' | '.join(map(str, figures))} |")


if __name__ == "__main__":
    main()
