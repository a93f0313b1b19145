"""An open-loop load test: each call has its time, whether or not earlier ones have been answered.

A call is timed from when it was due, so a stall shows in every call that it holds up.
"""

import asyncio
import heapq
import random
import time
import uuid
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from math import isnan

from rescheduler.api import (
    Blockage,
    Clock,
    Credentials,
    Delay,
    Disruption,
    InputError,
    ServerStatus,
    SolveOptions,
)
from rescheduler.service.client.probe import CallError, Probe, TripSummary
from simulator.load.tally import Tally

READ, PLAN, WATCH = "GetStatus", "GetPlan", "WatchPlan"
DELAY, BLOCKAGE = "ReportDisruption delay", "ReportDisruption blockage"
GRACE = 0.1
"""Seconds past its time limit within which a report is on time."""
CALL_TIMEOUT = 30.0
"""Seconds past its deadline after which a call is given up."""
MOST_AT_ONCE = 20_000


@dataclass(frozen=True, kw_only=True)
class LoadProfile:
    """A load profile gives the length of a load test, and the rate of each kind of call."""

    duration: float = 30
    count: int = 10_000_000
    reads: float = 200
    plans: float = 0
    delays: float = 20
    blockages: float = 2
    watchers: int = 50
    time_limit: float = 10
    read_deadline: float = 1
    speed: float = 1
    seed: int = 0
    start: int | None = None

    def __post_init__(self) -> None:
        if strange := [name for name, value in vars(self).items() if isnan(value or 0)]:
            raise InputError(f"{strange[0]} must be a number")


def arrivals(load: LoadProfile) -> Iterator[tuple[float, str]]:
    """Blockages come evenly, and the rest as Poisson processes."""

    def stream(kind: str, rate: float) -> Iterator[tuple[float, str]]:
        rng = random.Random(f"{load.seed} {kind}")
        due = 0 if kind == BLOCKAGE else rng.expovariate(rate)
        while due < load.duration:
            yield due, kind
            due += 1 / rate if kind == BLOCKAGE else rng.expovariate(rate)

    rates = {READ: load.reads, PLAN: load.plans, DELAY: load.delays, BLOCKAGE: load.blockages / 60}
    return islice(heapq.merge(*(stream(*own) for own in rates.items() if own[1])), load.count)


def invent(kind: str, trips: list[TripSummary], now: int, rng: random.Random) -> Disruption:
    """Invent a disruption of a train that is under way, or else of the last one that left."""
    begun = [trip for trip in trips if trip.departure <= now] or trips[:1]
    trip = rng.choice([trip for trip in begun if now < trip.arrival] or begun[-1:])
    if kind == DELAY or trip.origin == trip.destination:
        return Delay(trip.train, trip.origin, 60 * rng.choice((1, 1, 1, 2, 2, 3, 5)))
    return Blockage(trip.origin, trip.destination, now, now + 1800 * rng.randint(1, 2))


async def run_load(
    address: str, credentials: Credentials, status: ServerStatus, load: LoadProfile
) -> Tally:
    probes = [Probe(address, credentials) for _ in range(load.watchers + 2)]
    try:
        return await LoadTest(load, probes).run(status)
    except CallError as error:
        raise probes[0].failure(error) from None
    finally:
        await asyncio.gather(*(probe.close() for probe in probes))


class LoadTest:
    """A load test sends a profile's calls through a reader, a reporter and some watchers."""

    def __init__(self, load: LoadProfile, probes: list[Probe]) -> None:
        self._load, self._tally = load, Tally()
        self._reader, self._reporter, *self._watchers = probes
        self._first_seen: dict[int, float] = {}

    async def run(self, status: ServerStatus) -> Tally:
        load, tally, rng = self._load, self._tally, random.Random(self._load.seed)
        trips = await self._reporter.trips(CALL_TIMEOUT)
        start, speed = self._clock(status, trips)
        options, calls = SolveOptions(time_limit=load.time_limit), set[asyncio.Task[None]]()
        await asyncio.gather(*(p.status(CALL_TIMEOUT) for p in (self._reader, *self._watchers)))
        watchers = [asyncio.create_task(self._watch(probe)) for probe in self._watchers]
        began = time.monotonic()
        for offset, kind in arrivals(load):
            await asyncio.sleep(began + offset - time.monotonic())
            tally.lag = max(tally.lag, time.monotonic() - began - offset)
            deadline = load.read_deadline
            call: Callable[[float], Awaitable[object]] = (
                self._read if kind == READ else self._reader.plan
            )
            if kind in (DELAY, BLOCKAGE):
                news = invent(
                    kind, trips, min(start + int(speed * offset), trips[-1].departure), rng
                )
                call = partial(self._reporter.report, news, options, uuid.uuid4().hex)
                deadline = load.time_limit + GRACE
            if len(calls) >= MOST_AT_ONCE:
                tally.fail(kind, "NOT_SENT", f"{MOST_AT_ONCE} calls had no answer yet")
            else:
                calls.add(
                    task := asyncio.create_task(self._time(kind, call, began + offset, deadline))
                )
                task.add_done_callback(calls.discard)
        await asyncio.gather(*calls)
        tally.seconds = time.monotonic() - began
        for watcher in watchers:
            watcher.cancel()
        await asyncio.gather(*watchers, return_exceptions=True)
        return tally

    def _clock(self, status: ServerStatus, trips: list[TripSummary]) -> tuple[int, float]:
        """Return the railway's time at the start of the test, and how fast that time runs."""
        if not (status.in_force and trips):
            raise InputError("the server's scenario has no trains")
        if status.clock is Clock.WALL:
            return status.in_force.day.seconds(datetime.now(UTC)), 1
        reached, start = status.in_force.now, self._load.start
        if start is not None and reached is not None and start < reached:
            raise InputError("the server's day is past --start; pass --scenario to begin again")
        middle = trips[len(trips) // 2].departure
        return next(t for t in (start, reached, middle) if t is not None), self._load.speed

    async def _read(self, timeout: float) -> None:
        solving = await self._reader.status(timeout)
        self._tally.reads_while_solving += solving

    async def _time(
        self, kind: str, call: Callable[[float], Awaitable[object]], due: float, deadline: float
    ) -> None:
        try:
            await call(deadline + CALL_TIMEOUT)
        except CallError as error:
            self._tally.fail(kind, error.code().name, error.details() or "")
        seconds, own = time.monotonic() - due, self._tally.kinds[kind]
        own.seconds.append(seconds)
        own.missed += seconds > deadline

    async def _watch(self, probe: Probe) -> None:
        """Each update is timed from when the first watcher had it."""
        last = None
        try:
            async for version in probe.versions():
                now = time.monotonic()
                if last is not None:
                    first = self._first_seen.setdefault(version, now)
                    self._tally.kinds[WATCH].seconds.append(now - first)
                    if version != last + 1:
                        self._tally.fail(WATCH, "GAP", f"version {version} came after {last}")
                last = version
            self._tally.fail(WATCH, "ENDED", "the server has stopped")
        except CallError as error:
            self._tally.fail(WATCH, error.code().name, error.details() or "")
