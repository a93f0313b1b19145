"""Retries, and solves that lose their solver process or their server."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import psutil
import pytest

from rescheduler.api import Blockage, Client, EntryState, InputError, RunError, StaleError
from tests.service.stalling import STALLING, ended_early, stalling_server, until

BLOCK = Blockage("B", "C", 9 * 3600, 11 * 3600)


def solver_pid(server):
    return server.events("worker started")[-1]["pid"]


def test_a_retry_joins_the_solve_under_way(client):
    version, short = client.status().in_force.version, replace(STALLING, time_limit=0.4)
    with ThreadPoolExecutor(4) as pool:
        calls = [
            pool.submit(lambda: [*client.report([BLOCK], options=short, request_id="same")])
            for _ in range(4)
        ]
    assert {call.result()[-1].version for call in calls} == {version + 1}
    assert [entry.request_id for entry in client.history(2)] == ["", "same"]
    with pytest.raises(InputError, match="used for another request") as caught:
        client.report([BLOCK], request_id="same")
    assert caught.value.field == "request_id"
    with pytest.raises(StaleError, match="cannot go on after"):
        next(client.watch(after=version + 2))


def test_a_dead_solver_leaves_its_best_plan_and_is_replaced(server, client):
    proposals, pid = client.report([BLOCK], options=STALLING), solver_pid(server)
    os.kill(pid, signal.SIGKILL)
    *_, last = proposals
    assert last.version == client.status().in_force.version
    until(lambda: solver_pid(server) != pid)
    *_, again = client.report([BLOCK])
    assert again.version == last.version + 1


def test_an_interrupted_solve_is_resumed_and_sigterm_lets_it_finish(folder, tmp_path):
    state = "--state", tmp_path / "state"
    with stalling_server(folder, *state) as server, Client(server.address) as client:
        _ = client.report([BLOCK], options=STALLING)
        solver = psutil.Process(solver_pid(server))
        server.kill()
        until(lambda: not solver.is_running() or solver.status() == psutil.STATUS_ZOMBIE)
    with stalling_server(*state, "--drain", 120) as server, Client(server.address) as client:
        assert client.history()[-1].state is EntryState.OPEN
        updates = client.watch()
        assert next(updates).in_force.version == 1
        server.process.terminate()
        until(lambda: server.events("draining"))
        with pytest.raises(RunError, match="is stopping"):
            client.roll_back(1)
        os.kill(solver_pid(server), signal.SIGUSR1)
        assert [str(d) for update in updates for d in update.in_force.disruptions] == [str(BLOCK)]
        assert server.process.wait(60) == 0


def test_a_solve_that_outlasts_the_drain_answers_with_its_best_plan(folder):
    with stalling_server(folder, "--drain", 0.2) as server, Client(server.address) as client:
        proposals = client.report([BLOCK], options=STALLING)
        server.process.terminate()
        *_, last = proposals
        assert (last.version, ended_early(last.seconds), server.process.wait(60)) == (2, True, 0)
