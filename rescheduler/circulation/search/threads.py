"""Runs a method's strands side by side, one to a core, for as long as the caller is listening."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from rescheduler.circulation.search.fast import FastSearch
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.railway.request import Method

LEAST_PRIORITY = 19
GIVING_WAY = 3
"""Added to the niceness of a strand, so that checking a plan goes first."""


@contextmanager
def search(incumbent: Incumbent, method: Method) -> Iterator[None]:
    """Ever better solutions appear on the board.

    Leaving does not wait for the strands: HiGHS overruns its limits, and the answer must not.
    """
    strands: list[Callable[[], None]] = []
    if not len(incumbent.model.arcs):
        incumbent.submit(np.zeros(0, dtype=np.int64))
        incumbent.update_bound(incumbent.score, incumbent.penalties)
    elif method is Method.TEXTBOOK:
        # cvxpy takes a second or two to import, which the fast method should not pay.
        from rescheduler.circulation.textbook import solve_whole

        strands = [lambda: solve_whole(incumbent)]
    else:
        fast = FastSearch(incumbent)
        strands = [fast.lead, fast.follow]

    def run(strand: Callable[[], None]) -> None:
        _lower_priority(threading.current_thread(), GIVING_WAY)
        try:
            strand()
        except Exception as failure:  # noqa: BLE001 - raised again where the board is read
            incumbent.close(failure)

    threads = [threading.Thread(target=run, args=(strand,), name="search") for strand in strands]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        incumbent.close()
        # HiGHS can go on for minutes on the whole model. Meanwhile it gets only idle cores.
        for thread in threads if method is Method.TEXTBOOK else ():
            _lower_priority(thread, LEAST_PRIORITY)


def _lower_priority(thread: threading.Thread, niceness: int) -> None:
    if sys.platform == "linux" and thread.native_id and thread.is_alive():
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, thread.native_id, os.nice(0) + niceness)
