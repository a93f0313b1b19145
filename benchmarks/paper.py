"""Repeat scenario 5 of Leijte (2012) on noordoost, with and without a cost on turn patterns."""

from dataclasses import replace

import click

from rescheduler.api import Blockage, Client, SolveOptions, Terms, Turning, local_server

BLOCKAGE = Blockage("AMF", "ZL", 16 * 3600, 19 * 3600, let_clear=("all",))
POOL_COSTS = ("to_pool", "to_pool_shunting", "from_pool", "from_pool_shunting")
FREE = Terms(costs=dict.fromkeys(POOL_COSTS, 0))

RUNS = {
    "No pools": SolveOptions(turning=Turning.FIXED, terms=FREE),
    "Pools, free": SolveOptions(terms=FREE),
    "Pools at 10": SolveOptions(),
    "Pools at 10, patterns at 500": SolveOptions(terms=Terms(costs={"turn_pattern": 500})),
}


@click.command(help=__doc__)
@click.option("--time-limit", default=20.0, show_default=True)
def main(time_limit: float) -> None:
    columns = {}
    with local_server() as address, Client(address) as client:
        for name, options in RUNS.items():
            client.load_scenario("noordoost")
            terms = replace(options.terms, paper_costs=True)
            paper = replace(options, time_limit=time_limit, measures=(), terms=terms)
            *_, best = client.report([BLOCKAGE], options=paper)
            found = client.indicators()
            turns = {
                code: found.flexible_turnarounds.get(code, (0, 0))[0] for code in ("AMF", "ZL")
            }
            columns[name] = {
                "Carriage-km": found.carriage_km,
                "Km over the norm": found.km_over_norm + found.blocked_passenger_km,
                "Of that, on running trains": found.km_over_norm,
                "Shunting activities": found.shunting_activities,
                **{f"New turnarounds at {code}": count for code, count in turns.items()},
                "Trips over the norm": found.trips_over_norm,
                "Shunting dropped": found.dropped_shunting,
                "Shunting new": found.new_shunting,
                "Shunting changed": found.changed_shunting,
                "Trips with less capacity": found.trips_less_capacity,
                "Trips with more capacity": found.trips_more_capacity,
                "Trips with an extra conductor": found.trips_extra_conductor,
                "Turn patterns": len(best.verdict.patterns),
                "Cost": best.cost,
                "Bound": best.bound or 0,
                "Seconds to the best plan": best.progress[-1][0],
                "Violations": len(best.verdict.violations),
            }
    click.echo(f"| | {' | '.join(columns)} |\n" + "|---" * (len(columns) + 1) + "|")
    for row in next(iter(columns.values())):
        click.echo(f"| {row} | {' | '.join(f'{c[row]:,.0f}' for c in columns.values())} |")


if __name__ == "__main__":
    main()
