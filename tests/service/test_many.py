"""Many callers at once, and solves that lose their caller, their worker or their server."""

import asyncio
import json
import os
import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import grpc
import psutil
import pytest
from click.testing import CliRunner

from benchmarks.process import Server
from rescheduler.api import (
    Acceptance,
    Blockage,
    BusyError,
    Client,
    Credentials,
    Delay,
    EntryState,
    InputError,
    RunError,
    SolveOptions,
    StaleError,
    Verdict,
)
from rescheduler.service.client.channel import open_channel
from rescheduler.service.state.journal import UPDATES_KEPT
from rescheduler.service.state.store import InForce, PlanStore
from rescheduler.service.wire.plan import Wire, options_out
from rescheduler.traffic.intake import Report, apply_batch, apply_report
from rescheduler.v1 import service_pb2 as pb
from rescheduler.v1 import service_pb2_grpc
from simulator.cli import main as simulator
from simulator.load.run import LoadProfile, arrivals, run_load

HOUR = 3600
HARD = Blockage("AMF", "UT", 14 * HOUR, 18 * HOUR)
ENDLESS = SolveOptions(time_limit=3600, gap=0)
NODE = Path(__file__).parents[2] / "examples/node"


def until(condition):
    while not condition():
        time.sleep(0.02)


@pytest.fixture(scope="module")
def server():
    with Server("--max-queue", 8) as server:
        yield server


@pytest.fixture
def client(server):
    with Client(server.address) as client:
        client.load_scenario("noordoost")
        yield client


@pytest.fixture
def send(server, client):
    """Begins a report, without waiting for any answer."""
    wire = Wire(client.status().in_force.day)
    with open_channel(grpc, server.address, Credentials()) as channel:

        def send(news, options=ENDLESS, timeout=None, **more):
            told = {"disruptions": [wire.disruption_out(news)], "options": options_out(options)}
            request = pb.ReportDisruptionRequest(**told, **more)
            return service_pb2_grpc.ReschedulerServiceStub(channel).ReportDisruption(
                request, timeout=timeout
            )

        yield send


def test_a_burst_gets_one_solve_and_what_does_not_fit_the_queue_is_refused(server, client, send):
    version, before = client.status().in_force.version, len(server.events("refused"))
    # This one keeps the solver until its caller hangs up, since delays do not take over.
    blocker = client.report([HARD], options=ENDLESS, acceptance=Acceptance.WHAT_IF)
    late = [d for d in sorted(client.plan().formations) if d.endswith("-UT")][:10]
    calls = [
        send(Delay(trip.split("-")[0], "UT", 60), now=Wire(client.status().in_force.day).stamp(0))
        for trip in late
    ]
    until(lambda: len(server.events("refused")) == before + 2)
    with pytest.raises(BusyError, match="8 requests wait"):
        client.roll_back(version)
    client.close()
    del blocker
    answers = []
    for call in calls:
        try:
            answers.append([*call][-1].in_force)
        except grpc.RpcError as error:
            assert error.code() is grpc.StatusCode.RESOURCE_EXHAUSTED
    assert [(a.version, len(a.disruptions)) for a in answers] == [(version + 1, 8)] * 8


def test_a_burst_is_read_like_its_reports_one_by_one(line):
    block, strange = (
        Blockage("B", "C", 9 * HOUR, 11 * HOUR),
        Blockage("B", "Q", 9 * HOUR, 10 * HOUR),
    )
    delay, now = Delay("5", "A", 60), 9 * HOUR
    told = [
        ((block,), now),
        ((delay, strange), now + 90),
        ((block,), now),
        ((delay,), now + 60),
        ((), now + 600),
    ]
    reports = [Report(disruptions=news, now=time) for news, time in told]
    state, answers = apply_batch(line, line.reference, reports)
    whole = apply_report(line, line.reference, Report(disruptions=(block, delay), now=now + 60))
    assert state == whole
    assert [answers[0], answers[1].field, len(answers[2]), *answers[3:]] == [
        (),
        "disruptions[1]",
        1,
        (),
    ]


def test_a_solve_that_has_taken_over_is_not_itself_ended_at_once(server, client, send):
    first = send(HARD)
    next(first)
    second = send(Blockage("DV", "ES", 14 * HOUR, 15 * HOUR))
    next(second)
    third = send(Blockage("GN", "ZL", 14 * HOUR, 15 * HOUR), SolveOptions(time_limit=2))
    *_, answer = second
    assert answer.proposal.elapsed.ToTimedelta().total_seconds() > 0.9
    assert len([*third][-1].in_force.disruptions) == 3


def test_a_retry_joins_the_solve_under_way(client):
    version, short = client.status().in_force.version, SolveOptions(time_limit=1, gap=0)
    with ThreadPoolExecutor(4) as pool:
        calls = [
            pool.submit(lambda: [*client.report([HARD], options=short, request_id="same")])
            for _ in range(4)
        ]
    assert {call.result()[-1].version for call in calls} == {version + 1}
    assert [entry.request_id for entry in client.history(2)] == ["", "same"]
    with pytest.raises(InputError, match="used for another request") as caught:
        client.report([HARD], request_id="same")
    assert caught.value.field == "request_id"
    with pytest.raises(StaleError, match="cannot go on after"):
        next(client.watch(after=version + 2))


def test_a_deadline_reaches_the_solver(client, send):
    *_, answer = send(HARD, timeout=2)
    assert answer.proposal.final and answer.in_force.disruptions


def test_a_dead_worker_leaves_its_best_plan_and_is_replaced(server, client):
    started = server.events("worker started")
    proposals = client.report([HARD], options=ENDLESS)
    os.kill(started[-1]["pid"], signal.SIGKILL)
    *_, last = proposals
    assert last.version == client.status().in_force.version
    until(lambda: len(server.events("worker started")) > len(started))
    *_, again = client.report([HARD], options=SolveOptions(time_limit=1))
    assert again.version == last.version + 1


def test_a_cut_off_solve_is_resumed_and_sigterm_drains(tmp_path):
    with Server("noordoost", "--state", tmp_path) as server, Client(server.address) as client:
        _ = client.report([HARD], options=ENDLESS)
        worker = psutil.Process(server.events("worker started")[0]["pid"])
        server.kill()
        until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    with Server("--state", tmp_path, "--drain", 1) as server, Client(server.address) as client:
        assert client.history()[-1].state is EntryState.OPEN
        updates = client.watch()
        assert next(updates).in_force.version == 1
        server.process.terminate()
        until(lambda: server.events("draining"))
        with pytest.raises(RunError, match="is stopping"):
            client.roll_back(1)
        assert [str(d) for update in updates for d in update.in_force.disruptions] == [str(HARD)]
        assert server.process.wait() == 0


def test_the_load_test_counts_every_call_and_shows_a_stall(server, client):
    own = "load --json --duration 1 --reads 50 --watchers 3 --blockages 0 --delays 5 --start 22:00"
    record = json.loads(
        CliRunner().invoke(simulator, [*own.split(), "--server", server.address]).stdout
    )
    due = [kind for _, kind in arrivals(LoadProfile(duration=1, reads=50, delays=5, blockages=0))]
    assert (record["errors"], record["rpcs"]["WatchPlan"]["calls"] > 0) == (0, True)
    assert {kind: record["rpcs"][kind]["calls"] for kind in due} == {k: due.count(k) for k in due}

    def stall():
        time.sleep(0.5)
        server.process.send_signal(signal.SIGSTOP)
        time.sleep(1)
        server.process.send_signal(signal.SIGCONT)

    async def stalled():
        asked = LoadProfile(
            duration=60, count=100, reads=50, delays=0, blockages=0, read_deadline=0.2
        )
        test = run_load(server.address, Credentials(), client.status(), replace(asked, watchers=0))
        return (await asyncio.gather(test, asyncio.to_thread(stall)))[0].record()

    # A test that waited for each answer would see one slow call.
    reads = asyncio.run(stalled())["rpcs"]["GetStatus"]
    assert (reads["calls"], reads["missed"] > 10) == (100, True)


def test_a_watcher_that_stalls_holds_up_nobody_and_is_told_of_its_gap(line):
    async def play():
        store, verdict = PlanStore(), Verdict(())
        quick, slow, seen = store.watch(0), store.watch(0), []
        for number in range(1, UPDATES_KEPT + 3):
            new = InForce.drafted(number, line, line.reference, "", verdict)
            store.publish(new, [new.update.SerializeToString()])
            seen.append((await anext(quick)).in_force.version)
            if number == 1:
                await anext(slow)
        assert seen == [*range(1, UPDATES_KEPT + 3)]
        assert (await anext(store.watch(2))).in_force.version == 3
        with pytest.raises(StaleError, match="cannot go on after version 1"):
            await anext(slow)

    asyncio.run(play())


@pytest.mark.skipif(
    not (shutil.which("node") and (NODE / "node_modules").exists()), reason="no Node"
)
def test_the_example_in_node(server, client):
    command = ["node", NODE / "report.js", server.address, "AMF", "ZL", "22", "23"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    in_force = client.status().in_force
    assert (len(lines) > 2, lines[-1]) == (True, f"In force as version {in_force.version}")
    assert [str(d) for d in in_force.disruptions] == ["AMF-ZL blocked 22:00-23:00"]
