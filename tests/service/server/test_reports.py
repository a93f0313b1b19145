"""Reports that share a solve, and the time that a solve gets."""

from dataclasses import replace

import grpc
import pytest

from rescheduler.api import Acceptance, Blockage, BusyError, Client, Delay, SolveOptions
from tests.service.calls import sender
from tests.service.stalling import STALLING, ended_early, until

BLOCK = Blockage("B", "C", 9 * 3600, 11 * 3600)


def test_a_batch_gets_one_version_and_what_does_not_fit_the_queue_is_refused(server, client):
    version, before = client.status().in_force.version, len(server.events("refused"))
    answers = []
    with sender(server.address) as send:
        with Client(server.address) as other:
            # This one keeps the solver until its caller hangs up, since delays do not preempt.
            _ = other.report([BLOCK], options=STALLING, acceptance=Acceptance.WHAT_IF)
            options = SolveOptions(time_limit=STALLING.time_limit)
            calls = [send(Delay(train, "B", 60), options) for train in "123456"]
            until(lambda: len(server.events("refused")) == before + 2)
            with pytest.raises(BusyError, match="4 requests wait"):
                client.roll_back(version)
        for call in calls:
            try:
                answers.append([*call][-1].in_force)
            except grpc.RpcError as error:
                assert error.code() is grpc.StatusCode.RESOURCE_EXHAUSTED
    assert [(a.version, len(a.disruptions)) for a in answers] == [(version + 1, 4)] * 4


def test_a_calls_deadline_shortens_the_time_limit(server, client):
    with sender(server.address) as send:
        *_, answer = send(BLOCK, SolveOptions(time_limit=600), timeout=60)
    assert answer.proposal.final and answer.in_force.disruptions
    # gRPC rounds a deadline up a little on the wire.
    assert server.events("solving")[-1]["time_limit"] < 61


def test_a_solve_ends_at_its_time_limit_with_its_best_plan(client):
    *_, answer = client.report([BLOCK], options=replace(STALLING, time_limit=0.2))
    assert answer.final and ended_early(answer.seconds)
    assert answer.version == client.status().in_force.version
