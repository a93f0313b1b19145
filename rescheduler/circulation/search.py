"""Runs a method's strands side by side, one to a core, for as long as the caller is listening."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from rescheduler.circulation.board import Board
from rescheduler.circulation.fast import FastSearch
from rescheduler.circulation.model import Model
from rescheduler.circulation.repair import repair
from rescheduler.railway.request import Method, SolveOptions


@contextmanager
def search(model: Model, options: SolveOptions, deadline: float) -> Iterator[Board]:
    """Yield the board on which ever better solutions appear.

    Leaving does not wait for the strands: HiGHS overruns its limits, and the answer must not.
    """
    board = Board(model, deadline, options.gap)
    strands: list[Callable[[], None]] = []
    if not len(model.options):
        board.offer(np.zeros(0, dtype=np.int64))
        board.prove(board.score, board.penalties)
    elif options.method is Method.TEXTBOOK:
        # cvxpy takes a second or two to import, which the fast method should not pay.
        from rescheduler.circulation.textbook import solve_whole

        strands = [lambda: solve_whole(board)]
    else:
        board.offer(repair(model))
        fast = FastSearch(board)
        strands = [fast.lead, fast.follow]

    def run(strand: Callable[[], None]) -> None:
        try:
            strand()
        except Exception as failure:  # noqa: BLE001 - raised again where the board is read
            board.close(failure)

    for strand in strands:
        threading.Thread(target=run, args=(strand,), name="search").start()
    try:
        yield board
    finally:
        board.close()
