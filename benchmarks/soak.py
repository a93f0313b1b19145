"""Put a control room's load on a server with a state folder, and follow its memory over time.

The railway's day is played again and again, so that equal moments of it can be compared.
"""

import asyncio
import tempfile
from pathlib import Path

import click
import psutil

from benchmarks.process import Server
from rescheduler.api import Client, Credentials, parse_clock
from rescheduler.tuning import freeze_heap
from simulator.load.run import LoadProfile, run_load


@click.command(help=__doc__)
@click.option("--scenario", default="noordoost", show_default=True)
@click.option("--minutes", default=30.0, show_default=True)
@click.option("--day", default=3.0, show_default=True, help="Minutes until the day begins again.")
@click.option("--start", default="15:00", show_default=True)
@click.option("--speed", default=120.0, show_default=True)
@click.option("--blockages", default=1.0, show_default=True, help="A minute.")
def main(
    scenario: str, minutes: float, day: float, start: str, speed: float, blockages: float
) -> None:
    day = min(day, minutes)
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(scenario, "--state", folder) as server,
        Client(server.address) as client,
    ):
        process = psutil.Process(server.process.pid)
        for seed in range(round(minutes / day)):
            if seed:
                client.load_scenario(scenario)
            pace = {"speed": speed, "blockages": blockages, "duration": 60 * day}
            load = LoadProfile(start=parse_clock(start), seed=seed, **pace)  # type: ignore[arg-type]
            freeze_heap()
            tally = asyncio.run(run_load(server.address, Credentials(), client.status(), load))
            own, solver = (
                sum(p.memory_info().rss for p in group) >> 20
                for group in ([process], process.children())
            )
            disk = sum(path.stat().st_size for path in Path(folder).iterdir()) >> 20
            in_force = client.status().in_force
            click.echo(tally.text())
            click.echo(
                f"After {(seed + 1) * day:g} minutes, version {in_force and in_force.version}: "
                f"server {own} MB, solver {solver} MB, state {disk} MB\n"
            )


if __name__ == "__main__":
    main()
