"""Solves run in a separate process that is started in advance, so that reads never wait."""

import asyncio
import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing.connection import Connection
from multiprocessing.context import SpawnContext

import structlog

from rescheduler.formats.plan_file import digest
from rescheduler.railway.errors import InputError, RunError
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Proposal, Verdict
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.yard.day import YardDay
from rescheduler.railway.yard.plan import YardProposal
from rescheduler.railway.yard.request import YardRequest
from rescheduler.service.server import metrics
from rescheduler.service.server.patch import NO_PLAN, Patch
from rescheduler.service.state.store import InForce
from rescheduler.service.wire.fields import duration_out
from rescheduler.service.wire.plan import Wire
from rescheduler.traffic.intake import DisruptionState
from rescheduler.tuning import refreeze_heap, tune_solver_process
from rescheduler.v1 import proposal_pb2

log = structlog.get_logger()

GRACE = 30.0
"""A solve gets this many seconds beyond its time limit to find a first plan."""
DELIVERY_MARGIN = 0.05
"""The server stops waiting for a better plan this many seconds before the time limit."""


@dataclass(frozen=True)
class SolveTask:
    """A solve task asks the solver process to revise a plan, or to plan a whole day."""

    in_force: Plan
    state: DisruptionState | None
    """With None, the whole day is planned afresh."""
    options: SolveOptions
    started: float
    include_plan: bool


@dataclass(frozen=True)
class YardTask:
    """A yard task asks the solver process to plan one yard."""

    day: YardDay
    request: YardRequest
    started: float


@dataclass(frozen=True)
class SolveResult:
    """A solve result is a proposal that the solver process has already made into a message."""

    plan: Plan
    known_digest: str | None
    """Only a plan that is put in force needs a digest, so a solve's first plan saves that time."""
    verdict: Verdict
    proposal: proposal_pb2.Proposal
    """The message includes the plan only if that was asked for."""

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        proposal: Proposal,
        include_plan: bool,
        earlier: "SolveResult | None" = None,
    ) -> "SolveResult":
        wire, plan = Wire(scenario.day), proposal.plan
        message = wire.proposal_out(proposal)
        # The final proposal repeats the best plan and must not be late, so that work is reused.
        same = earlier if earlier and earlier.plan is plan else None
        if include_plan:
            message.plan.CopyFrom(
                same.proposal.plan if same else wire.whole_plan_out(scenario, plan)
            )
        known = same.digest if same else digest(plan) if earlier or proposal.final else None
        return cls(plan, known, proposal.verdict, message)

    @property
    def digest(self) -> str:
        return self.known_digest or digest(self.plan)

    def following(self, in_force: InForce) -> InForce:
        """Make this result the version after the one in force."""
        plan = in_force.scenario, self.plan, self.digest, self.verdict
        return InForce.drafted(
            in_force.version.version + 1, *plan, self.proposal.changes, self.proposal
        )

    def fill(self, proposal: proposal_pb2.Proposal, started: float, final: bool) -> None:
        """Copy the proposal into a response to a caller who asked at the time `started`."""
        proposal.CopyFrom(self.proposal)
        proposal.elapsed.CopyFrom(duration_out(time.monotonic() - started))
        proposal.final = final


def _run_solver(pipe: Connection, shared_deadline: "_SharedDeadline") -> None:
    """This is the main function of the solver process, which takes tasks from the pipe.

    Plans travel as patches. A task's plan is a patch on that of the previous task, and a result's
    plan is a patch on that of its task.
    """
    # Only the server stops this process, even if a signal is sent to the whole process group.
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, signal.SIG_IGN)
    threading.Thread(target=_end_with_server, daemon=True).start()
    tune_solver_process()
    from rescheduler.recovery.pipeline import plan_day, prepare, recover
    from rescheduler.recovery.warmup import warm_up
    from rescheduler.recovery.yards import plan_one_yard

    warm_up()
    in_force = NO_PLAN
    with suppress(EOFError, BrokenPipeError, ConnectionResetError):
        while True:
            number, task, patch = pipe.recv()
            if isinstance(task, Scenario):
                scenario, in_force = task, task.reference or NO_PLAN
                prepare(scenario)
                refreeze_heap()
                pipe.send((number, None))
                continue
            in_force = patch.on(in_force) if patch else in_force
            try:
                interrupted = partial(shared_deadline.is_past, number)
                if isinstance(task, YardTask):
                    answer = plan_one_yard(task.day, task.request, task.started, interrupted)
                    pipe.send((number, answer))
                    continue
                limits = task.options, task.started, interrupted
                proposals = (
                    recover(scenario, in_force, task.state, *limits)
                    if task.state
                    else plan_day(scenario, *limits)
                )
                result = None
                for proposal in proposals:
                    repeated = result is not None and result.plan is proposal.plan
                    result = SolveResult.of(scenario, proposal, task.include_plan, result)
                    patch = None if repeated else Patch.between(in_force, result.plan)
                    pipe.send((number, (replace(result, plan=NO_PLAN), patch)))
            except (InputError, RunError) as error:
                pipe.send((number, error))
            except Exception as error:  # noqa: BLE001 - the process must outlive a bad solve
                traceback.print_exc()
                pipe.send((number, RunError(f"the solver failed: {error!r}")))


def _end_with_server() -> None:
    if server := multiprocessing.parent_process():
        server.join()
        os._exit(1)


class WorkerDiedError(RunError):
    def __init__(self) -> None:
        super().__init__("the solver process died before it had a plan")


class _SharedDeadline:
    """This shared memory tells the solver process which task is wanted, and until when."""

    def __init__(self, context: SpawnContext) -> None:
        self.task_number, self.time = context.RawValue("q", 0), context.RawValue("d", 0.0)

    def is_past(self, number: int) -> bool:
        return bool(self.task_number.value != number or time.monotonic() > self.time.value)


class SolverWorker:
    """The worker is the server's handle on the solver process. It takes one task at a time."""

    def __init__(self) -> None:
        self._context = multiprocessing.get_context("spawn")
        self._shared_deadline = _SharedDeadline(self._context)
        self._task_number = 0
        self.stopped_early = False
        """This is true if the process died during the last solve, after finding a plan."""
        self._start()

    def _start(self) -> None:
        self._pipe, theirs = self._context.Pipe()
        self._process = self._context.Process(
            target=_run_solver, args=(theirs, self._shared_deadline), daemon=True
        )
        self._process.start()
        theirs.close()
        self._loaded: Scenario | None = None
        self._base_plan = NO_PLAN
        self._inbox: asyncio.Queue[tuple[int, object] | None] = asyncio.Queue()
        listening = self._pipe, self._inbox, asyncio.get_running_loop()
        threading.Thread(target=_listen, args=listening, daemon=True).start()
        metrics.WORKER_STARTS.inc()
        log.info("worker started", pid=self._process.pid)

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    def close(self) -> None:
        self._process.kill()
        self._process.join()

    def shorten_deadline(self, deadline: float) -> None:
        """Have the running solve end by `deadline`, unless it would end sooner anyway."""
        self._shared_deadline.time.value = min(self._shared_deadline.time.value, deadline)

    async def load(self, scenario: Scenario | None) -> None:
        """Send the scenario to the solver process, starting a new process if the last has died."""
        if not self.alive:
            self._start()
        if scenario and self._loaded is not scenario:
            await self._send(scenario)
            await self._receive(None)
            self._loaded, self._base_plan = scenario, scenario.reference or NO_PLAN

    async def solve(
        self, scenario: Scenario, task: SolveTask, queue_deadline: Callable[[], float]
    ) -> AsyncIterator[SolveResult]:
        """Yield ever better results. Once there is one, end by the time limit in any case.

        `queue_deadline` gives the earlier deadline, if any, that waiting jobs have set before the
        solve begins. If the process dies without a plan, the solve is tried once more.
        """
        for last_try in (False, True):
            try:
                async for result in self._solve(scenario, task, queue_deadline):
                    yield result
                return
            except WorkerDiedError:
                if last_try:
                    raise

    async def _solve(
        self, scenario: Scenario, task: SolveTask, queue_deadline: Callable[[], float]
    ) -> AsyncIterator[SolveResult]:
        self.stopped_early = False
        await self.load(scenario)
        deadline = task.started + task.options.time_limit - DELIVERY_MARGIN
        self._shared_deadline.time.value = min(deadline, queue_deadline())
        patch = (
            None
            if task.in_force is self._base_plan
            else Patch.between(self._base_plan, task.in_force)
        )
        self._base_plan = task.in_force
        await self._send(replace(task, in_force=NO_PLAN), patch)
        result: SolveResult | None = None
        while not (result and result.proposal.final):
            try:
                latest = deadline if result else max(deadline, time.monotonic()) + GRACE
                answer = await self._receive(max(0.0, latest - time.monotonic()))
                if isinstance(answer, Exception):
                    raise answer
            except (TimeoutError, RunError) as error:
                if result:
                    self.stopped_early = isinstance(error, WorkerDiedError)
                    log.warning(
                        "solve ended with the best so far", cause=str(error) or "time limit"
                    )
                    return
                if isinstance(error, RunError):
                    raise
                self.close()
                raise RunError("the solver found no plan in time") from None
            assert isinstance(answer, tuple)
            plan = result.plan if result and not answer[1] else answer[1].on(task.in_force)
            result = replace(answer[0], plan=plan)
            yield result

    async def plan_yard(self, task: YardTask, queue_deadline: float) -> YardProposal:
        await self.load(None)
        self._shared_deadline.time.value = queue_deadline
        await self._send(task)
        try:
            answer = await self._receive(task.request.time_limit + 2 * GRACE)
        except TimeoutError:
            self.close()
            raise RunError("the solver found no plan in time") from None
        if isinstance(answer, Exception):
            raise answer
        assert isinstance(answer, YardProposal)
        return answer

    async def _send(
        self, task: Scenario | SolveTask | YardTask, patch: Patch | None = None
    ) -> None:
        self._shared_deadline.task_number.value = self._task_number = self._task_number + 1
        with suppress(OSError):  # A dead process shows when its answer is awaited.
            await asyncio.to_thread(self._pipe.send, (self._task_number, task, patch))

    async def _receive(self, timeout: float | None) -> object:
        async with asyncio.timeout(timeout):
            while (message := await self._inbox.get()) is not None:
                if message[0] == self._task_number:
                    return message[1]
        self.close()
        raise WorkerDiedError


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
