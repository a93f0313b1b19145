"""Kill a server at random moments under load, and check that it loses nothing it acknowledged.

Dispatchers report delays, changes in demand and blockages, and retry under the same id whatever
got no final answer. Each blockage and change in demand has an id, and so must be in force once.
"""

import random
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import click

from benchmarks.process import Server
from rescheduler.api import (
    Blockage,
    Client,
    Delay,
    DemandChange,
    Disruption,
    EntryState,
    RunError,
    SolveOptions,
)
from rescheduler.formats.plan_file import digest
from rescheduler.formats.scenario.folder import read_scenario

DISPATCHERS = 4
ROUNDS_A_DAY = 5
OPTIONS = SolveOptions(time_limit=0.6)


@dataclass
class CallerLog:
    """This log holds what the dispatchers have sent, and what the server has told them."""

    sent: dict[str, Disruption] = field(default_factory=dict)
    heard: set[str] = field(default_factory=set)
    """The requests that got any answer."""
    answered: dict[str, int | None] = field(default_factory=dict)
    """The requests that got a final answer, with the version in it."""
    digests: dict[int, str] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)

    def expect(self, holds: object, fault: str) -> None:
        if not holds:
            self.faults.append(fault)

    def send(self, client: Client, name: str) -> None:
        for answer in client.report(
            [self.sent[name]], options=OPTIONS, include_plan=False, request_id=name
        ):
            self.heard.add(name)
            if answer.final:
                first, version = self.answered.setdefault(name, answer.version), answer.version
                self.expect(first == version, f"{name} got version {first}, then {version}")
                self.saw(version or 0, answer.digest or "")

    def saw(self, version: int, found: str) -> None:
        known = self.digests.setdefault(version, found)
        self.expect(known == found, f"version {version} has had two digests")


def _verify(client: Client, record: CallerLog, today: set[str], rng: random.Random) -> None:
    entries = {entry.request_id: entry for entry in client.history(10**9)}
    record.faults += [f"{name} is lost" for name in record.heard - entries.keys()]
    record.counts["answered in part, and resumed"] += len(record.heard - record.answered.keys())
    # The server finishes the requests that the kill interrupted, without their being sent again.
    while client.status().solving:
        time.sleep(0.02)
    states = {entry.request_id: entry.state for entry in client.history(10**9)}
    done = (EntryState.DONE, EntryState.IGNORED)
    record.faults += [f"{n} is {states.get(n)}" for n in record.heard if states.get(n) not in done]
    in_force, latest = client.status().in_force, max(record.digests, default=1)
    assert in_force
    record.expect(in_force.version >= latest, f"version {latest} is lost")
    record.expect(digest(client.plan()) == in_force.digest, "the plan does not have its digest")
    for update in client.watch(after=min(latest, in_force.version) - 1):
        record.saw(update.in_force.version, update.in_force.digest)
        if update.in_force.version == in_force.version:
            break

    unanswered, old = (
        record.sent.keys() - record.answered.keys(),
        sorted(today & record.answered.keys()),
    )
    record.counts["sent again"] += len(again := [*unanswered, *rng.sample(old, min(3, len(old)))])
    for name in again:
        record.send(client, name)
    times = Counter(entry.request_id for entry in client.history(10**9) if entry.request_id)
    record.faults += [f"{n} is applied {times[n]} times" for n in record.sent if times[n] != 1]
    versions = Counter(d.id for d in client.plan().disruptions)
    named = (name for name in today if record.sent[name].id)
    record.faults += [f"{n} is in the plan {versions[n]} times" for n in named if versions[n] != 1]


def crash_rounds(source: str | Path, state: Path, rounds: int, seed: int = 0) -> CallerLog:
    rng, record, today = random.Random(seed), CallerLog(), set[str]()
    trips = read_scenario(source).timetable.in_order
    trips = trips[-max(len(trips) // 10, 8) :]
    now = trips[0].departure - 600
    leaving = [trip for trip in trips if trip.departure == trips[0].departure]

    def dispatch(client: Client, number: int, own: random.Random) -> None:
        with suppress(RunError):
            for k in range(10**6):
                name, trip, odds = f"r{number}-{k}", own.choice(trips), own.random()
                line = trip.origin, trip.destination, now, now + 3600 + 60 * len(record.sent) % 9000
                late = own.choice(leaving)
                news: Disruption = Delay(late.train, late.origin, own.randint(1, 120))
                if odds < 0.15:
                    news = (
                        Blockage(*line, id=name)
                        if odds < 0.1
                        else DemandChange(*line, 1.1, id=name)
                    )
                record.sent[name] = news
                today.add(name)
                record.send(client, name)

    for number in range(rounds + 1):
        with Server(source, "--state", state) as server, Client(server.address) as client:
            _verify(client, record, today, rng)
            if number == rounds:
                break
            if number and number % ROUNDS_A_DAY == 0:
                client.load_scenario(source)
                today.clear()
            with ThreadPoolExecutor(DISPATCHERS) as pool:
                names = range(number * DISPATCHERS, (number + 1) * DISPATCHERS)
                work = [
                    pool.submit(dispatch, client, n, random.Random(f"{seed} {n}")) for n in names
                ]
                time.sleep(rng.uniform(0.02, 0.8))
                server.kill()
            for own in work:
                own.result()
    return record


@click.command(help=__doc__)
@click.option("--scenario", default="noordoost", show_default=True)
@click.option("--rounds", default=100, show_default=True)
@click.option("--seed", default=0, show_default=True)
def main(scenario: str, rounds: int, seed: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        record = crash_rounds(scenario, Path(folder), rounds, seed)
    counts = ", ".join(f"{count} {what}" for what, count in record.counts.items())
    click.echo(
        f"{rounds} kills, {len(record.sent)} reports, {max(record.digests)} versions: {counts}"
    )
    click.echo(
        "\n".join(dict.fromkeys(record.faults)) or "None lost or applied twice; digests agree"
    )
    if record.faults:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
