"""This module times one solve on a warm server, from the request to each checked answer."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass

import psutil

from rescheduler.api import (
    Acceptance,
    Client,
    Disruption,
    Method,
    RunError,
    SolveOptions,
    local_server,
)
from rescheduler.railway.costs import HARM

SMALL_HOURS = "25:00"


@dataclass(frozen=True)
class TimedAnswer:
    """One answer of a solve, with the time at which the client got it."""

    seconds: float
    cost: float
    bound: float | None
    cancelled: int
    violations: int
    cancellation_cost: float = 0


@dataclass(frozen=True)
class TimedSolve:
    """All answers of one solve, with its time limit and peak memory."""

    limit: float
    steps: list[TimedAnswer]
    """Every answer. There is none if the method found no plan."""
    megabytes: float

    @property
    def clean(self) -> list[TimedAnswer]:
        return [step for step in self.steps if not step.violations]

    @property
    def best(self) -> TimedAnswer | None:
        return self.clean[-1] if self.clean else None

    def time_to(self, cost: float) -> float | None:
        """Seconds until the first plan without violations that costs at most `cost`."""
        return next((step.seconds for step in self.clean if step.cost <= cost), None)

    @property
    def first(self) -> float | None:
        return self.time_to(float("inf"))

    @property
    def late(self) -> float:
        return self.steps[-1].seconds - self.limit


class Bench:
    """A bench runs solves on a server of its own, so that peak memory can be measured."""

    def __init__(self, client: Client, address: str, scenario: str) -> None:
        self._client, self._scenario, self._fresh = client, scenario, True
        port = int(address.rpartition(":")[2])
        self._server = next(
            process
            for process in psutil.Process().children()
            if any(socket.laddr.port == port for socket in process.net_connections("tcp"))
        )

    def warm_up(self, method: Method) -> None:
        """Have the server import what a method needs, by solving the few trips left at night."""
        options = SolveOptions(method=method, time_limit=60, gap=0.5, improve=True)
        what_if = Acceptance.WHAT_IF
        list(
            self._client.report(
                now=SMALL_HOURS, options=options, acceptance=what_if, include_plan=False
            )
        )

    def run(
        self, news: Sequence[Disruption], options: SolveOptions, enough: float = 0
    ) -> TimedSolve:
        """Solve from the reference plan, and hang up once a clean plan costs `enough` or less."""
        if not self._fresh:
            self._client.load_scenario(self._scenario)
        self._fresh, steps, started = False, [], time.monotonic()
        with suppress(RunError) if options.method is Method.TEXTBOOK else nullcontext():
            for p in self._client.report(news, options=options, include_plan=False):
                cancelled, violations = p.verdict.figures.cancelled_trips, len(p.verdict.violations)
                harm = sum(p.verdict.cost_parts.get(name, 0) for name in ("cancelled_trip", *HARM))
                seconds = time.monotonic() - started
                steps.append(TimedAnswer(seconds, p.cost, p.bound, cancelled, violations, harm))
                if p.cost <= enough and not violations:
                    break
        return TimedSolve(options.time_limit, steps, self._peak_megabytes())

    def _peak_megabytes(self) -> float:
        """Add up the peak memory of the server and its solver. Only Linux records it."""
        total = 0
        for process in (self._server, *self._server.children(recursive=True)):
            with suppress(psutil.Error, OSError), open(f"/proc/{process.pid}/status") as status:
                total += sum(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
        return total / 1024


@contextmanager
def bench(scenario: str, method: Method = Method.FAST) -> Iterator[Bench]:
    with local_server(scenario) as address, Client(address, timeout=300) as client:
        ready = Bench(client, address, scenario)
        ready.warm_up(method)
        yield ready
