"""The job queue runs everything that changes the plan or needs the solver, one job at a time."""

import asyncio
import contextvars
import time
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any

import structlog

from rescheduler.railway.errors import BusyError, InputError, RunError
from rescheduler.service.server import metrics

log = structlog.get_logger()


class StoppingError(RunError):
    def __init__(self) -> None:
        super().__init__("the server is stopping; nothing has changed")


@dataclass(frozen=True)
class Caller:
    """A caller is the user behind a request, with what is needed to recognise a retry."""

    who: str
    request_id: str = ""
    fingerprint: bytes = b""
    """A hash of the request tells a retry from another request under the same id."""
    seconds: float = inf
    """This many seconds were left until the call's deadline when it arrived."""


SERVER = Caller("server")


@dataclass(eq=False, kw_only=True)
class Job:
    """A job is a request in the queue, from its arrival to its final answer."""

    caller: Caller
    work: Callable[[Any], Awaitable[None]]
    """This is called with the job itself when its turn comes."""
    survives_disconnect: bool = False
    """The job reports a fact, so it runs even if its caller hangs up before its turn."""
    commits: bool = False
    """The job's plan is to be put in force."""
    preempts: bool = False
    """The job's solve also covers the running one, which can therefore end at once."""
    start_by: float = inf
    """Earlier solves must end by this time, on the monotonic clock."""
    abandoned: bool = False
    finished: bool = False
    listeners: list[asyncio.Queue[Any]] = field(default_factory=list)
    """There is an inbox for the caller, and one for each retry."""
    context: dict[str, Any] = field(default_factory=structlog.contextvars.get_contextvars)

    def send(self, message: object) -> None:
        for listener in self.listeners:
            listener.put_nowait(message)

    def finish(self, last: object = None) -> None:
        """End the job with its last message or its error, unless it has ended already."""
        if not self.finished:
            self.finished = True
            self.send(last)
            self.send(None)


class JobQueue:
    """The queue runs jobs in order of arrival, and decides when a solve must end early."""

    def __init__(self, shorten_deadline: Callable[[float], None], max_length: int) -> None:
        self.waiting: deque[Job] = deque()
        self.running: list[Job] = []
        """This holds the job whose turn it is, followed by those that share its solve."""
        self.non_preemptible = False
        """The solve before this one was cut short, so this one is not. Otherwise a steady stream of
        reports would leave no time to optimise.
        """
        self._shorten_deadline, self._max_length = shorten_deadline, max_length
        self._closed_by = inf
        self._runner: asyncio.Task[None] | None = None

    def __bool__(self) -> bool:
        return any(not job.finished for job in (*self.running, *self.waiting))

    def under_way(self, caller: Caller) -> Job | None:
        """Find this caller's unfinished job with the same request id."""
        key = caller.who, caller.request_id
        same = (
            e for e in (*self.running, *self.waiting) if (e.caller.who, e.caller.request_id) == key
        )
        return next((job for job in same if not job.finished), None)

    def require_room(self) -> None:
        if self._closed_by < inf:
            raise StoppingError
        if len(self.waiting) >= self._max_length:
            raise BusyError(f"{len(self.waiting)} requests wait already; try again in a moment")

    def add(self, job: Job) -> Job:
        self.waiting.append(job)
        metrics.QUEUE.set(len(self.waiting))
        self._update_deadline()
        if not self._runner:
            self._runner = asyncio.create_task(self._run(), context=contextvars.Context())
        return job

    def join(self, jobs: Sequence[Job]) -> None:
        """Let these waiting jobs share the solve of the running one."""
        for job in jobs:
            self.waiting.remove(job)
        self.running += jobs
        metrics.QUEUE.set(len(self.waiting))

    def solve_deadline(self) -> float:
        """Return when the running solve must end, whatever its own limit. 0 means at once.

        A job that commits is never preempted by one that does not.
        """
        wanted = [job for job in self.running if not job.finished]
        if all(job.abandoned for job in wanted) or time.monotonic() > self._closed_by - 0.1:
            return 0

        def preempts(job: Job) -> bool:
            return job.preempts and job.commits >= wanted[0].commits and not self.non_preemptible

        deadlines = (0 if preempts(job) else job.start_by for job in self.waiting)
        return min([self._closed_by, *deadlines])

    def _update_deadline(self) -> None:
        if self.running:
            self._shorten_deadline(self.solve_deadline())

    def answers(self, job: Job) -> AsyncGenerator[Any, None]:
        """Subscribe to the messages that the job sends from now on."""
        inbox: asyncio.Queue[Any] = asyncio.Queue()
        job.listeners.append(inbox)
        job.abandoned = False

        async def listen() -> AsyncGenerator[Any, None]:
            try:
                while (message := await inbox.get()) is not None:
                    if isinstance(message, Exception):
                        raise message
                    yield message
            finally:
                job.listeners.remove(inbox)
                if not (job.listeners or job.finished):
                    job.abandoned = True
                    self._update_deadline()

        return listen()

    async def close(self, deadline: float) -> None:
        """Refuse new jobs, and have the others answer by `deadline` with their best so far."""
        self._closed_by = deadline
        self._update_deadline()
        if self._runner:
            await self._runner

    async def _run(self) -> None:
        while self.waiting:
            job, failure = self.waiting.popleft(), None
            metrics.QUEUE.set(len(self.waiting))
            self.running, self.non_preemptible = [job], False
            try:
                if not job.finished and (job.survives_disconnect or not job.abandoned):
                    with structlog.contextvars.bound_contextvars(**job.context):
                        await job.work(job)
            except Exception as error:
                failure = error
                if not job.listeners:
                    known = isinstance(error, InputError | RunError)
                    log.error("failed with nobody to tell", cause=str(error), exc_info=not known)
            for own in self.running:
                own.finish(failure)
        self.running, self._runner = [], None
