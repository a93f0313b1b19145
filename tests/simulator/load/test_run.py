import asyncio
import json
from types import SimpleNamespace

from click.testing import CliRunner

from rescheduler.api import Clock
from rescheduler.service.client.probe import TripSummary
from simulator.cli import main
from simulator.load.run import LoadProfile, LoadTest, arrivals


def test_the_load_test_counts_every_call(address, client):
    options = "--duration 0.5 --reads 50 --watchers 3 --blockages 0 --delays 20 --start 9:10"
    result = CliRunner().invoke(main, ["load", "--json", *options.split(), "--server", address])
    record = json.loads(result.stdout)
    due = [
        kind for _, kind in arrivals(LoadProfile(duration=0.5, reads=50, delays=20, blockages=0))
    ]
    assert (record["errors"], record["rpcs"]["WatchPlan"]["calls"] > 0) == (0, True)
    assert {kind: record["rpcs"][kind]["calls"] for kind in due} == {k: due.count(k) for k in due}


class StalledProbe:
    """After the call that opens the connection, this answers no read until `count` have begun."""

    def __init__(self, count):
        self._opened, self._all_begun = False, asyncio.Barrier(count)

    async def trips(self, timeout):
        return [TripSummary("1", "A", "B", 0, 60)]

    async def status(self, timeout):
        if self._opened:
            await asyncio.wait_for(self._all_begun.wait(), timeout)
        self._opened = True
        return False


def test_a_stall_shows_in_every_call_that_it_holds_up():
    profile = LoadProfile(count=40, reads=200, delays=0, blockages=0, read_deadline=0.05)
    probe = StalledProbe(profile.count)
    status = SimpleNamespace(clock=Clock.SIMULATED, in_force=SimpleNamespace(now=None))
    reads = asyncio.run(LoadTest(profile, [probe, probe]).run(status)).kinds["GetStatus"]
    # A test that waited for each answer would see one slow call. A slow machine only adds to these.
    times = [due for due, _ in arrivals(profile)]
    held_up = sum(times[-1] - due > profile.read_deadline for due in times)
    assert len(reads.seconds) == 40
    assert reads.missed >= held_up > 10
