"""On some timetables, such as BART's, the usual stride makes the prices swing for ever."""

from datetime import date
from itertools import count

from rescheduler.circulation.board import Board
from rescheduler.circulation.fast import FastSearch
from rescheduler.circulation.model import Model
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.repair import repair
from rescheduler.circulation.terrain import Terrain
from rescheduler.highs import Stop
from tests.feeds import imported


def test_the_climb_ends_on_barts_timetable(real_data):
    scenario, _ = imported(real_data / "bart" / "bart-rt.zip", date(2019, 8, 7))
    model, calls = Model(Problem(scenario)), count()
    board = Board(model, Stop(float("inf"), lambda: next(calls) > 400), 0)
    board.offer(repair(model))
    search = FastSearch(board)
    search._terrain = Terrain(board)
    # Without an end to the swinging, this raises TimeoutError with a bound of 39,202.
    assert search._relax(board.penalties).bound > 50_000
