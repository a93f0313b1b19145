"""Runs a method's threads side by side, one to a core, for as long as the caller is listening."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from rescheduler.circulation.search.fast import FastSearch
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.railway.request import Method
from rescheduler.tuning import lower_thread_priority

LEAST_PRIORITY = 19
NICENESS = 3
"""This is added to the niceness of a search thread, so that checking a plan goes first."""


@contextmanager
def search(incumbent: Incumbent, method: Method) -> Iterator[None]:
    """Within this context, ever better solutions are submitted to the incumbent.

    Leaving does not wait for the threads: HiGHS overruns its limits, and the answer must not.
    """
    tasks: list[Callable[[], None]] = []
    if not len(incumbent.model.arcs):
        incumbent.submit(np.zeros(0, dtype=np.int64))
        incumbent.update_bound(incumbent.score, incumbent.penalties)
    elif method is Method.TEXTBOOK:
        # cvxpy takes a second or two to import, which the fast method should not pay.
        from rescheduler.circulation.textbook import solve_whole

        tasks = [lambda: solve_whole(incumbent)]
    else:
        fast = FastSearch(incumbent)
        tasks = [fast.run_bounding, fast.run_lns]

    def run(task: Callable[[], None]) -> None:
        lower_thread_priority(threading.current_thread(), NICENESS)
        try:
            task()
        except Exception as failure:  # noqa: BLE001 - raised again where the incumbent is read
            incumbent.close(failure)

    threads = [threading.Thread(target=run, args=(task,), name="search") for task in tasks]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        incumbent.close()
        # HiGHS can go on for minutes on the whole model. Meanwhile it gets only idle cores.
        for thread in threads if method is Method.TEXTBOOK else ():
            lower_thread_priority(thread, LEAST_PRIORITY)
