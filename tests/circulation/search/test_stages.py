"""A solve takes up the trains that are hit, then their surroundings, and only then all."""

from itertools import pairwise

import pytest

from rescheduler.check.checker import check
from rescheduler.circulation.search.params import SearchParameters
from rescheduler.circulation.search.stages import stages
from rescheduler.circulation.statistics import Recorder
from rescheduler.formats.scenario.folder import read_scenario
from rescheduler.railway.request import SolveOptions, Turning
from rescheduler.recovery.builder import PlanBuilder
from rescheduler.recovery.formulation import build_problem
from rescheduler.solver.deadline import Deadline
from tests.railways import state_after


@pytest.fixture(scope="module")
def noordoost():
    return read_scenario("noordoost")


@pytest.mark.parametrize(
    "block", ["AMF-SHL@18:30-19:00", "DV-ES@20:00-21:00", "RTD-UT@21:10-22:00"]
)
def test_each_stage_is_wider_and_starts_from_the_plan_of_the_last(noordoost, block):
    params = SearchParameters(max_scope_share=0.95, surroundings_trips=60)
    reference = noordoost.reference
    problem = build_problem(
        noordoost, reference, state_after(noordoost, block), SolveOptions(turning=Turning.FLEXIBLE)
    )
    builder = PlanBuilder(noordoost, problem, Deadline(), Recorder())
    sizes, costs = [], []
    for stage in stages(problem, set(), SolveOptions(), Deadline(), params=params):
        model = stage.incumbent.model
        plan = builder.plan_shunting(builder.assign_units(model, stage.incumbent.best), 0)
        verdict = check(noordoost, plan, reference)
        assert verdict.violations == ()
        for trip in problem.open_trips:
            same = len({noordoost.fleet.composition(p.units(trip.id)) for p in (plan, reference)})
            assert trip.id in model.position or same == 1
        sizes.append(len(model.trips))
        costs.append(verdict.cost)
    assert len(sizes) > 1 and sizes == sorted(set(sizes))
    assert all(later <= earlier + 1e-6 for earlier, later in pairwise(costs))
    assert costs[-1] == pytest.approx(stage.incumbent.score)
