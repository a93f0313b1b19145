"""The queue for the solver: one errand at a time, each of which can be made to hurry."""

import asyncio
from collections.abc import AsyncGenerator, Awaitable, Callable
from dataclasses import dataclass
from typing import TypeVar

Message = TypeVar("Message")


@dataclass(eq=False)
class Errand:
    """A report or study, from its arrival to its final answer."""

    binding: bool
    """Its plan is to be put in force."""
    until: float = float("inf")
    """By when it has to make way."""


class Errands:
    def __init__(self, hurry_solver: Callable[[float], None]) -> None:
        self.turn = asyncio.Lock()
        self._hurry_solver = hurry_solver
        self._all: dict[asyncio.Task[None], Errand] = {}
        self._running: Errand | None = None

    def __bool__(self) -> bool:
        return bool(self._all)

    async def close(self) -> None:
        """Lets all answer with their best so far."""
        while self._all:
            for errand in self._all.values():
                self._hurry(errand, 0)
            await asyncio.wait(self._all, timeout=0.05)

    def make_way(self, errand: Errand, takes_over: bool, halfway: float) -> None:
        """Earlier ones end at once if this takes over their work, and else by `halfway`.

        It cannot take over from one whose plan is to be put in force, if its own is not.
        """
        for earlier in self._all.values():
            self._hurry(earlier, 0 if takes_over and errand.binding >= earlier.binding else halfway)

    def _hurry(self, errand: Errand, until: float) -> None:
        errand.until = min(errand.until, until)
        if errand is self._running:
            self._hurry_solver(until)

    async def in_turn(
        self, errand: Errand, answer: Callable[[Callable[[Message], None]], Awaitable[None]]
    ) -> AsyncGenerator[Message, None]:
        """Yields what `answer` sends, once its turn has come."""
        outbox: asyncio.Queue[Message | Exception | None] = asyncio.Queue()

        async def work() -> None:
            try:
                async with self.turn:
                    self._running = errand
                    await answer(outbox.put_nowait)
                outbox.put_nowait(None)
            except Exception as error:  # noqa: BLE001 - raised again for the caller
                outbox.put_nowait(error)

        task = asyncio.create_task(work())
        self._all[task] = errand
        task.add_done_callback(self._all.pop)
        try:
            while (message := await outbox.get()) is not None:
                if isinstance(message, Exception):
                    raise message
                yield message
        finally:
            # The caller may have hung up. A disruption is a fact all the same, so its solve is
            # ended rather than dropped.
            if not task.done():
                self._hurry(errand, 0)
