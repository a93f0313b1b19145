"""A solve that is no longer wanted ends at once. Left alone, each of these would take an hour."""

import pickle

import pytest

from rescheduler.api import Acceptance, Client, Outcome, SolveOptions, local_server
from rescheduler.service.server.patch import Patch
from tests.railways import solve

HARD = "AMF-UT@08:00-12:00"
ENDLESS = SolveOptions(time_limit=3600, gap=0)


@pytest.fixture(scope="module")
def busy():
    with local_server() as address:
        yield address


@pytest.fixture
def client(busy):
    with Client(busy) as client:
        client.load_scenario("noordoost")
        yield client


def test_a_newer_report_takes_over(client):
    version = client.status().in_force.version
    earlier = client.report([HARD], options=ENDLESS)
    *_, second = client.report(["DV-ES@09:00-10:00"], options=SolveOptions(time_limit=1))
    *_, first = earlier
    assert (first.version, second.version) == (version + 1, version + 2)
    assert second.plan.blocked > first.plan.blocked
    assert client.plan() == second.plan


def test_a_cancelled_what_if_frees_the_solver_and_changes_nothing(client, busy):
    before = client.status().in_force
    with Client(busy) as other:
        _ = other.report([HARD], options=ENDLESS, acceptance=Acceptance.WHAT_IF)
    # A what-if hurries nothing, so this is answered only if the first has ended by itself.
    options = SolveOptions(time_limit=1)
    *_, answer = client.report(
        ["DV-ES@22:00-23:00"], options=options, acceptance=Acceptance.WHAT_IF
    )
    assert answer.final
    assert client.status().in_force == before


def test_a_cancelled_report_stands_and_is_solved_again_when_it_is_repeated(client, busy):
    updates = client.watch()
    next(updates)
    with Client(busy) as other:
        _ = other.report([HARD], options=ENDLESS)
    assert len(next(updates).in_force.disruptions) == 1
    options = SolveOptions(time_limit=1)
    outcomes = [[*client.report([HARD], options=options)][-1].outcome for _ in range(2)]
    assert outcomes == [Outcome.SOLVED, Outcome.IGNORED]


def test_a_patch_gives_back_the_plan_in_either_direction(line):
    plans = line.reference, solve(line, "B-C@09:00-11:00", now="8:50").plan
    for base, plan in (plans, plans[::-1]):
        assert pickle.loads(pickle.dumps(Patch.between(base, plan))).on(base) == plan
