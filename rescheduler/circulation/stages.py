"""The models that a solve works through: the trains that are hit, their surroundings, and all."""

import time
from collections.abc import Iterator
from collections.abc import Set as AbstractSet
from dataclasses import dataclass

from rescheduler.circulation.board import Board
from rescheduler.circulation.handover import carried_over
from rescheduler.circulation.model import Model
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.repair import repair
from rescheduler.circulation.scope import Scopes
from rescheduler.highs import Stop
from rescheduler.railway.request import Method, SolveOptions

LOCAL_SHARE = 0.3, 0.45
"""The least and the most of the time that the surroundings get, before all is taken up."""
LONGEST_LOCAL = 20.0
WHOLE_EFFORT = 3
"""The whole is of use only with so many times the time that its model takes to build."""


@dataclass(frozen=True)
class Stage:
    board: Board
    searched: bool = True
    """Otherwise its first solution is all that it is for."""


def stages(
    problem: Problem, retimed: AbstractSet[str], options: SolveOptions, stop: Stop
) -> Iterator[Stage]:
    """Each starts from the best of the one before. Only the first is built whatever the time."""
    if options.method is Method.TEXTBOOK:
        yield Stage(Board(Model(problem), stop, options.gap))
        return
    scopes = Scopes(problem)
    scope = scopes.touched(retimed)
    while True:
        began = time.monotonic()
        model = Model(problem.within(scope))
        first = repair(model)
        if (wider := scopes.with_claimants(model, first)) is scope:
            break
        scope = wider
    pace = (time.monotonic() - began) / max(len(model.trips), 1)
    board = Board(model, stop, options.gap)
    board.offer(first)
    yield Stage(board, searched=scope is None)
    try:
        if scope is not None and (wider := scopes.with_surroundings(scope)) is not None:
            if wider is not scope:
                began = time.monotonic()
                model = Model(problem.within(wider), stop)
                pace = (time.monotonic() - began) / max(len(model.trips), 1)
            spare = stop.left - WHOLE_EFFORT * pace * len(problem.open_trips)
            local = min(LOCAL_SHARE[1] * stop.left, LONGEST_LOCAL, spare)
            goes_on = local >= min(LOCAL_SHARE[0] * stop.left, LONGEST_LOCAL)
            if wide := _following(board, model, stop.within(local) if goes_on else stop):
                yield Stage(board := wide)
        if board.model.problem.scope is not None and (
            wide := _following(board, Model(problem, stop), stop)
        ):
            yield Stage(wide)
    except TimeoutError:
        return


def repair_again(board: Board) -> bool:
    """Without the moves that are now avoided. Whether that gave a better solution."""
    best, again = board.best, repair(board.model, penalties=board.penalties)
    if board.model.plans_afresh or (board.model.inventory.levels(again) >= 0).all():
        board.offer(again)
    return board.best is not best


def _following(board: Board, model: Model, stop: Stop) -> Board | None:
    assert board.best is not None
    first = board.best if model is board.model else carried_over(board.model, board.best, model)
    if first is None:
        first = repair(model)
        if (model.inventory.levels(first) < 0).any():
            return None
    wide = Board(model, stop, board.gap)
    wide.avoid(board.avoided)
    wide.offer(first)
    return wide
