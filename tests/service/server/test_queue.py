"""Preemption: a solve that is no longer wanted ends at once."""

import time
from dataclasses import replace

from rescheduler.api import Acceptance, Blockage, Client, Outcome, SolveOptions
from tests.service.calls import metric, sender
from tests.service.stalling import STALLING, ended_early

HOUR = 3600
BLOCK = "B-C@9:00-11:00"


def test_a_newer_report_preempts_the_solve_and_both_are_applied(client):
    # This blockage is hard, so the search itself must heed the end of the solve as well.
    version = client.load_scenario("noordoost").version
    earlier = client.report(["AMF-UT@08:00-12:00"], options=STALLING)
    # The solve is under way, and reads are answered.
    assert client.status().solving
    assert client.plan().disruptions == ()
    later = client.report(["DV-ES@09:00-10:00"], options=replace(STALLING, gap=0.5))
    (*_, first), (*_, second) = earlier, later
    assert ended_early(first.seconds)
    assert (first.version, second.version) == (version + 1, version + 2)
    assert len(second.plan.disruptions) == 2
    assert second.plan.blocked > first.plan.blocked
    assert client.plan() == second.plan


def test_a_solve_that_has_preempted_is_not_itself_preempted(server, client):
    before = metric(server, "solves_cut_short_total")
    with sender(server.address) as send:
        first = send(Blockage("B", "C", 9 * HOUR, 10 * HOUR), STALLING)
        next(first)
        second = send(Blockage("A", "B", 10 * HOUR, 11 * HOUR), STALLING)
        next(second)
        third = send(Blockage("B", "C", 11 * HOUR, 12 * HOUR), SolveOptions(time_limit=0.5))
        assert len([*third][-1].in_force.disruptions) == 3
        # The second ends when half of the third's time has passed, which is not being cut short.
        assert ended_early([*second][-1].proposal.elapsed.seconds)
    assert metric(server, "solves_cut_short_total") == before + 1


def test_a_cancelled_what_if_frees_the_solver_and_changes_nothing(client, address):
    before = client.status().in_force
    with Client(address) as other:
        _ = other.report([BLOCK], options=STALLING, acceptance=Acceptance.WHAT_IF)
    # A what-if preempts nothing, so this is answered only if the first has ended by itself.
    *_, answer = client.report(["A-B@11:00-12:00"], acceptance=Acceptance.WHAT_IF)
    assert answer.final and ended_early(answer.seconds)
    assert client.status().in_force == before


def test_a_cancelled_report_stands_and_is_solved_again_when_it_is_repeated(client, address):
    updates = client.watch()
    next(updates)
    began = time.monotonic()
    with Client(address) as other:
        _ = other.report([BLOCK], options=STALLING)
    assert len(next(updates).in_force.disruptions) == 1
    assert ended_early(time.monotonic() - began)
    outcomes = [[*client.report([BLOCK])][-1].outcome for _ in range(2)]
    assert outcomes == [Outcome.SOLVED, Outcome.IGNORED]
