"""This module holds every setting that acts on a whole process or on its scheduling.

Those are the garbage collector, the interpreter's switch interval and niceness. Only the entry
point of a process tunes it, so that calling a library function leaves its caller's process alone.
"""

import gc
import os
import sys
import threading
from contextlib import suppress

SOLVER_NICENESS = 3
"""This is added to the niceness of the solver process, so that the server answers reads first."""


def tune_server_process() -> None:
    """Keep the latency of reads low."""
    # A thread that absorbs a delay or serialises a plan must not keep reads waiting.
    sys.setswitchinterval(0.0005)
    # Nor must the collector, which would go through all stored plans every few seconds.
    gc.set_threshold(700, 10, 100)


def tune_solver_process() -> None:
    """Give way to the server, and interrupt the search as little as possible."""
    if hasattr(os, "nice"):
        os.nice(SOLVER_NICENESS)
    # A search thread that returns from HiGHS must not wait long for the checker to release the GIL.
    sys.setswitchinterval(0.001)
    gc.set_threshold(20_000)


def lower_thread_priority(thread: threading.Thread, niceness: int) -> None:
    """Add to the niceness of one thread, which only Linux allows. The process is not affected."""
    if sys.platform == "linux" and thread.native_id and thread.is_alive():
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, thread.native_id, os.nice(0) + niceness)


def freeze_heap() -> None:
    """Exempt all current objects from garbage collection, which would pause to go through them."""
    gc.freeze()


def refreeze_heap() -> None:
    """Freeze the heap after loading a scenario, having first collected the previous scenario."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()
