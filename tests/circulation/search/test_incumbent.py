"""The incumbent goes by the values of solutions and penalties, and not by their identity."""

from copy import deepcopy

import pytest

from rescheduler.circulation.model.model import Model, MoveKey
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.circulation.search.repair import repair
from rescheduler.railway.plan import MoveKind
from rescheduler.solver.deadline import Deadline

STARTER = MoveKey("1-A", MoveKind.STARTER, 8 * 3600)


@pytest.fixture
def incumbent(line):
    model = Model(Problem(line))
    incumbent = Incumbent(model, Deadline(), gap=0)
    assert incumbent.submit(repair(model))
    return incumbent


def test_an_equal_solution_is_neither_better_nor_new(incumbent):
    assert not incumbent.submit(incumbent.best.copy())
    incumbent.close()
    assert incumbent.next(None, effort=0) is not None
    assert incumbent.next(incumbent.best.copy(), effort=0) is None


def test_penalties_change_only_with_a_new_move(incumbent):
    before, score = deepcopy(incumbent.penalties), incumbent.score
    assert not incumbent.has_changed(before)
    incumbent.penalise({STARTER})
    assert incumbent.has_changed(before)
    assert incumbent.score == pytest.approx(score + incumbent.conflict_price)
    after = incumbent.penalties
    incumbent.penalise({STARTER})
    assert not incumbent.has_changed(after)


def test_a_bound_under_penalties_is_not_reported(incumbent):
    incumbent.update_bound(10, incumbent.penalties)
    incumbent.penalise({STARTER})
    incumbent.update_bound(20, incumbent.penalties)
    assert incumbent.bound == 10
    assert [bound for _, bound in incumbent.recorder.statistics().bounds] == [10]
