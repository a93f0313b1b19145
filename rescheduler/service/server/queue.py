"""The queue for all that changes the plan or needs the solver: one errand at a time."""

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
    who: str
    request_id: str = ""
    fingerprint: bytes = b""
    """Of its request."""
    seconds: float = inf
    """Until its deadline."""


SERVER = Caller("server")


@dataclass(eq=False, kw_only=True)
class Job:
    """A request, from its arrival to its final answer."""

    caller: Caller
    work: Callable[[Any], Awaitable[None]]
    """It is given the errand."""
    survives_disconnect: bool = False
    """It is done even if its caller hangs up before its turn."""
    commits: bool = False
    """Its plan is to be put in force."""
    preempts: bool = False
    """Its solve does the work of an earlier one as well."""
    start_by: float = inf
    """By when earlier solves have to make way for it."""
    abandoned: bool = False
    finished: bool = False
    listeners: list[asyncio.Queue[Any]] = field(default_factory=list)
    """Its caller, and any retries."""
    context: dict[str, Any] = field(default_factory=structlog.contextvars.get_contextvars)

    def send(self, message: object) -> None:
        for listener in self.listeners:
            listener.put_nowait(message)

    def finish(self, last: object = None) -> None:
        """With its last message or its error, if that has not been sent."""
        if not self.finished:
            self.finished = True
            self.send(last)
            self.send(None)


class JobQueue:
    def __init__(self, shorten_deadline: Callable[[float], None], max_length: int) -> None:
        self.waiting: deque[Job] = deque()
        self.running: list[Job] = []
        """The one whose turn it is, and those that it answers as well."""
        self.non_preemptible = False
        """The running solve follows one that was cut short, so it is not ended at once itself."""
        self._shorten_deadline, self._max_length = shorten_deadline, max_length
        self._closed_by = inf
        self._runner: asyncio.Task[None] | None = None

    def __bool__(self) -> bool:
        return any(not job.finished for job in (*self.running, *self.waiting))

    def under_way(self, caller: Caller) -> Job | None:
        """The earlier request of this caller with the same id."""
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
        """The running errand answers these waiting ones too."""
        for job in jobs:
            self.waiting.remove(job)
        self.running += jobs
        metrics.QUEUE.set(len(self.waiting))

    def solve_deadline(self) -> float:
        """By when the running solve has to end, whatever its own limit. 0 is at once.

        One whose plan is to be put in force is not taken over by one whose plan is not.
        """
        wanted = [job for job in self.running if not job.finished]
        if all(job.abandoned for job in wanted) or time.monotonic() > self._closed_by - 0.1:
            return 0
        deadlines = (
            0
            if e.preempts and e.commits >= wanted[0].commits and not self.non_preemptible
            else e.start_by
            for e in self.waiting
        )
        return min([self._closed_by, *deadlines])

    def _update_deadline(self) -> None:
        if self.running:
            self._shorten_deadline(self.solve_deadline())

    def answers(self, job: Job) -> AsyncGenerator[Any, None]:
        """What it sends from now on."""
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
        """Takes no more, and has all answer by then with their best so far."""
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
