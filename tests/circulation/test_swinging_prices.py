"""On some timetables, such as BART's, the usual stride makes the prices swing for ever."""

from datetime import date
from itertools import count

from rescheduler.circulation.model.model import Model
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.fast import FastSearch
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.circulation.search.presolved import PresolvedGraph
from rescheduler.circulation.search.repair import repair
from rescheduler.solver.deadline import Deadline
from tests.feeds import imported


def test_the_climb_ends_on_barts_timetable(real_data):
    scenario, _ = imported(real_data / "bart" / "bart-rt.zip", date(2019, 8, 7))
    model, calls = Model(Problem(scenario)), count()
    incumbent = Incumbent(model, Deadline(float("inf"), lambda: next(calls) > 400), 0)
    incumbent.submit(repair(model))
    search = FastSearch(incumbent)
    search._terrain = PresolvedGraph(incumbent)
    # Without an end to the swinging, this raises TimeoutError with a bound of 39,202.
    assert search._relax(incumbent.penalties).bound > 50_000
