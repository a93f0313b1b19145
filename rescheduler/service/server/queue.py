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
class Errand:
    """A request, from its arrival to its final answer."""

    caller: Caller
    work: Callable[[Any], Awaitable[None]]
    """It is given the errand."""
    fact: bool = False
    """It is done even if its caller hangs up before its turn."""
    binding: bool = False
    """Its plan is to be put in force."""
    takes_over: bool = False
    """Its solve does the work of an earlier one as well."""
    turn_by: float = inf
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


class Errands:
    def __init__(self, hurry_solver: Callable[[float], None], longest: int) -> None:
        self.waiting: deque[Errand] = deque()
        self.running: list[Errand] = []
        """The one whose turn it is, and those that it answers as well."""
        self.sheltered = False
        """The running solve follows one that was cut short, so it is not ended at once itself."""
        self._hurry_solver, self._longest = hurry_solver, longest
        self._closed_by = inf
        self._runner: asyncio.Task[None] | None = None

    def __bool__(self) -> bool:
        return any(not errand.finished for errand in (*self.running, *self.waiting))

    def under_way(self, caller: Caller) -> Errand | None:
        """The earlier request of this caller with the same id."""
        key = caller.who, caller.request_id
        same = (
            e for e in (*self.running, *self.waiting) if (e.caller.who, e.caller.request_id) == key
        )
        return next((errand for errand in same if not errand.finished), None)

    def require_room(self) -> None:
        if self._closed_by < inf:
            raise StoppingError
        if len(self.waiting) >= self._longest:
            raise BusyError(f"{len(self.waiting)} requests wait already; try again in a moment")

    def add(self, errand: Errand) -> Errand:
        self.waiting.append(errand)
        metrics.QUEUE.set(len(self.waiting))
        self._hurry()
        if not self._runner:
            self._runner = asyncio.create_task(self._run(), context=contextvars.Context())
        return errand

    def join(self, errands: Sequence[Errand]) -> None:
        """The running errand answers these waiting ones too."""
        for errand in errands:
            self.waiting.remove(errand)
        self.running += errands
        metrics.QUEUE.set(len(self.waiting))

    def until(self) -> float:
        """By when the running solve has to end, whatever its own limit. 0 is at once.

        One whose plan is to be put in force is not taken over by one whose plan is not.
        """
        wanted = [errand for errand in self.running if not errand.finished]
        if all(errand.abandoned for errand in wanted) or time.monotonic() > self._closed_by - 0.1:
            return 0
        demands = (
            0
            if e.takes_over and e.binding >= wanted[0].binding and not self.sheltered
            else e.turn_by
            for e in self.waiting
        )
        return min([self._closed_by, *demands])

    def _hurry(self) -> None:
        if self.running:
            self._hurry_solver(self.until())

    def answers(self, errand: Errand) -> AsyncGenerator[Any, None]:
        """What it sends from now on."""
        inbox: asyncio.Queue[Any] = asyncio.Queue()
        errand.listeners.append(inbox)
        errand.abandoned = False

        async def listen() -> AsyncGenerator[Any, None]:
            try:
                while (message := await inbox.get()) is not None:
                    if isinstance(message, Exception):
                        raise message
                    yield message
            finally:
                errand.listeners.remove(inbox)
                if not (errand.listeners or errand.finished):
                    errand.abandoned = True
                    self._hurry()

        return listen()

    async def close(self, deadline: float) -> None:
        """Takes no more, and has all answer by then with their best so far."""
        self._closed_by = deadline
        self._hurry()
        if self._runner:
            await self._runner

    async def _run(self) -> None:
        while self.waiting:
            errand, failure = self.waiting.popleft(), None
            metrics.QUEUE.set(len(self.waiting))
            self.running, self.sheltered = [errand], False
            try:
                if not errand.finished and (errand.fact or not errand.abandoned):
                    with structlog.contextvars.bound_contextvars(**errand.context):
                        await errand.work(errand)
            except Exception as error:
                failure = error
                if not errand.listeners:
                    known = isinstance(error, InputError | RunError)
                    log.error("failed with nobody to tell", cause=str(error), exc_info=not known)
            for own in self.running:
                own.finish(failure)
        self.running, self._runner = [], None
