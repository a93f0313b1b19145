"""The dual ascent on the whole graph ends with a good bound, even if its multipliers oscillate."""

from datetime import date
from itertools import count

import pytest

from rescheduler.circulation.model.model import Model
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.bounding import ascend_whole
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.circulation.search.params import SearchParameters
from rescheduler.circulation.search.presolved import PresolvedGraph
from rescheduler.circulation.search.repair import repair
from rescheduler.solver.deadline import Deadline
from tests.feeds import imported
from tests.railways import random_railway


def bound_of(scenario, **params):
    """The bound on the day plan. Raises TimeoutError if the ascent needs over 400 rounds."""
    model, rounds = Model(Problem(scenario)), count()
    deadline = Deadline(interrupted=lambda: next(rounds) > 400)
    incumbent = Incumbent(model, deadline, 0, params=SearchParameters(**params))
    incumbent.submit(repair(model))
    *_, best = ascend_whole(incumbent, PresolvedGraph(incumbent), incumbent.penalties)
    return best.bound


@pytest.mark.parametrize("seed", [1, 3, 6])
def test_restarts_end_the_oscillation_of_a_step_size_that_is_far_too_large(seed):
    scenario = random_railway(seed, trains=30, units=18)
    assert bound_of(scenario, step_size=64, max_restarts=0) < 0
    assert bound_of(scenario, step_size=64) == pytest.approx(bound_of(scenario), rel=0.02)


def test_the_ascent_ends_on_barts_timetable(real_data):
    """There the usual step size oscillates, and without a restart the bound stays at 39,202."""
    scenario, _ = imported(real_data / "bart" / "bart-rt.zip", date(2019, 8, 7))
    assert bound_of(scenario) > 50_000
