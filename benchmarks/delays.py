"""Time a warm server's answer to a delay that its plan absorbs, beside a plain status call.

Seeded delays of 1 to 4 minutes come in through the day, each just before its train leaves. Those
that need an optimisation are counted apart. Run it on a quiet machine.
"""

import random
import time
from statistics import median, quantiles

import click

from rescheduler.api import Client, Delay, Outcome, SolveOptions, local_server
from rescheduler.formats.scenario.folder import read_scenario


@click.command(help=__doc__)
@click.option("--scenario", default="noordoost", show_default=True)
@click.option("--count", default=200, show_default=True)
@click.option("--seed", default=1, show_default=True)
def main(scenario: str, count: int, seed: int) -> None:
    rng = random.Random(seed)
    trips = rng.sample(read_scenario(scenario).timetable.in_order, count)
    times: dict[Outcome, list[float]] = {outcome: [] for outcome in Outcome}
    reads = []
    with local_server(scenario) as address, Client(address) as client:
        for trip in sorted(trips, key=lambda trip: trip.departure):
            delay = Delay(trip.train, trip.origin, rng.randint(1, 4) * 60)
            started = time.perf_counter()
            *_, answer = client.report(
                [delay],
                now=trip.departure - 60,
                options=SolveOptions(time_limit=1),
                include_plan=False,
            )
            answered = time.perf_counter()
            times[answer.outcome].append(1000 * (answered - started))
            client.status()
            reads.append(1000 * (time.perf_counter() - answered))
        violations = len(client.check().violations)
    quick = times[Outcome.ABSORBED]
    click.echo(", ".join(f"{len(ms)} {outcome}" for outcome, ms in times.items()))
    click.echo(f"Absorbed: median {median(quick):.1f} ms, p95 {quantiles(quick, n=20)[-1]:.1f} ms")
    click.echo(f"That median is {median(quick) / median(reads):.0f} status calls")
    click.echo(f"Violations in the last plan: {violations}")


if __name__ == "__main__":
    main()
