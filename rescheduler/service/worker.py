"""Solves run in a process of their own, started ahead of need, so that reads never wait."""

import asyncio
import multiprocessing
import signal
import sys
import threading
import time
import traceback
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

import structlog

from rescheduler.formats.plan_file import digest
from rescheduler.railway.errors import InputError, RunError
from rescheduler.railway.incident import Incident
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Proposal, Verdict
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.scenario import Scenario
from rescheduler.service.wire import Wire
from rescheduler.v1 import proposal_pb2

log = structlog.get_logger()

GRACE = 30.0
"""Seconds past its limit that a solve gets to find a first plan."""


@dataclass(frozen=True)
class Job:
    in_force: Plan
    incident: Incident | None
    """None plans the whole day afresh."""
    options: SolveOptions
    started: float
    include_plan: bool


@dataclass(frozen=True)
class Found:
    """A proposal, with all that the server needs already worked out in the worker."""

    plan: Plan
    digest: str
    verdict: Verdict
    proposal: proposal_pb2.Proposal
    """With its plan, if that was asked for."""

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        proposal: Proposal,
        include_plan: bool,
        earlier: "Found | None" = None,
    ) -> "Found":
        wire, plan = Wire(scenario.day), proposal.plan
        message = wire.proposal_out(proposal)
        if include_plan:
            # The final proposal repeats a plan, and is the one that must not be late.
            same = earlier.proposal.plan if earlier and earlier.plan is plan else None
            message.plan.CopyFrom(same or wire.whole_plan_out(scenario, plan))
        return cls(plan, digest(plan), proposal.verdict, message)


def _work(pipe: Connection, cutoff: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # A search strand that is back from HiGHS should not queue long behind the checker.
    sys.setswitchinterval(0.001)
    from rescheduler.recovery import plan_day, recover

    with suppress(EOFError, BrokenPipeError, ConnectionResetError):
        while True:
            number, task = pipe.recv()
            if isinstance(task, Scenario):
                scenario = task
                pipe.send((number, None))
                continue
            try:
                limits = task.options, task.started, lambda: time.monotonic() > cutoff.value
                proposals = (
                    recover(scenario, task.in_force, task.incident, *limits)
                    if task.incident
                    else plan_day(scenario, *limits)
                )
                found = None
                for proposal in proposals:
                    found = Found.of(scenario, proposal, task.include_plan, found)
                    pipe.send((number, found))
            except (InputError, RunError) as error:
                pipe.send((number, error))
            except Exception as error:  # noqa: BLE001 - the process must outlive a bad solve
                traceback.print_exc()
                pipe.send((number, RunError(f"the solver failed: {error!r}")))


class Worker:
    """The server's handle on the solver process. It takes one task at a time."""

    def __init__(self) -> None:
        self._context = multiprocessing.get_context("spawn")
        self._cutoff = self._context.RawValue("d", 0.0)
        self._task = 0
        self._start()

    def _start(self) -> None:
        self._pipe, theirs = self._context.Pipe()
        self._process = self._context.Process(
            target=_work, args=(theirs, self._cutoff), daemon=True
        )
        self._process.start()
        theirs.close()
        self._loaded: Scenario | None = None
        self._inbox: asyncio.Queue[tuple[int, object] | None] = asyncio.Queue()
        listening = self._pipe, self._inbox, asyncio.get_running_loop()
        threading.Thread(target=_listen, args=listening, daemon=True).start()
        log.info("worker started", pid=self._process.pid)

    def close(self) -> None:
        self._process.kill()
        self._process.join()

    def hurry(self, deadline: float) -> None:
        """Have the running solve end by then, if that is sooner than it would."""
        self._cutoff.value = min(self._cutoff.value, deadline)

    async def load(self, scenario: Scenario) -> None:
        if not self._process.is_alive():
            self._start()
        if self._loaded is not scenario:
            await self._send(scenario)
            await self._receive(None)
            self._loaded = scenario

    async def solve(self, scenario: Scenario, job: Job) -> AsyncIterator[Found]:
        """Ends by the time limit if it has a plan, whatever the process does."""
        await self.load(scenario)
        deadline = job.started + job.options.time_limit
        self._cutoff.value = deadline
        await self._send(job)
        found = None
        while not (found and found.proposal.final):
            try:
                until = deadline if found else max(deadline, time.monotonic()) + GRACE
                answer = await self._receive(max(0.0, until - time.monotonic()))
                if isinstance(answer, Exception):
                    raise answer
            except (TimeoutError, RunError) as error:
                if found:
                    log.warning(
                        "solve ended with the best so far", cause=str(error) or "time limit"
                    )
                    return
                if isinstance(error, RunError):
                    raise
                self.close()
                raise RunError("the solver found no plan in time") from None
            assert isinstance(answer, Found)
            found = answer
            yield found

    async def _send(self, task: Scenario | Job) -> None:
        self._task += 1
        with suppress(OSError):  # A dead process shows when its answer is awaited.
            await asyncio.to_thread(self._pipe.send, (self._task, task))

    async def _receive(self, timeout: float | None) -> object:
        async with asyncio.timeout(timeout):
            while (message := await self._inbox.get()) is not None:
                if message[0] == self._task:
                    return message[1]
        self.close()
        raise RunError("the solver process died; report again to start a new one")


def _listen(
    pipe: Connection,
    inbox: asyncio.Queue[tuple[int, object] | None],
    loop: asyncio.AbstractEventLoop,
) -> None:
    with suppress(RuntimeError):  # The loop is closed.
        with suppress(EOFError, OSError):
            while True:
                loop.call_soon_threadsafe(inbox.put_nowait, pipe.recv())
        loop.call_soon_threadsafe(inbox.put_nowait, None)
