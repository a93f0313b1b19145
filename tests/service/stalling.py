"""A real server whose solver can be made to stall, however fast the search is.

A solve with the options `STALLING` gives its first plan, and then waits until the server tells it
to stop or its process gets SIGUSR1. Every other solve is left alone.
"""

import os
import signal
import time
from pathlib import Path

from benchmarks.process import Server
from rescheduler.api import SolveOptions

STALLING = SolveOptions(time_limit=120, gap=1e-9)
"""The gap marks such a solve. It reaches its time limit only in a test that fails."""


def stalling_server(*arguments):
    env = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    return Server(*arguments, env=env, module=__name__)


def ended_early(seconds):
    """Neither its own time limit ended it, nor that of a stalling report behind it."""
    return seconds < STALLING.time_limit / 2


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition did not come true"
        time.sleep(0.01)


def _make_solves_stall():
    from rescheduler.recovery import pipeline

    recover, released = pipeline.recover, []
    signal.signal(signal.SIGUSR1, lambda *_: released.append(True))

    def stalling(scenario, in_force, state, options, started=None, interrupted=None, **more):
        proposals = recover(scenario, in_force, state, options, started, interrupted, **more)
        if options.gap == STALLING.gap:
            yield next(proposals)
            until(lambda: released or interrupted(), 2 * STALLING.time_limit)
        yield from proposals

    pipeline.recover = stalling


if __name__ == "__main__":
    from rescheduler.cli.main import main

    main()
elif __name__ == "__mp_main__":  # The solver process imports the server's main module by this name.
    _make_solves_stall()
