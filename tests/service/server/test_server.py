from dataclasses import replace
from datetime import datetime

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from rescheduler.api import (
    Blockage,
    ChangeKind,
    Client,
    Clock,
    InputError,
    MoveKind,
    Outcome,
    Rule,
    RunError,
    Status,
    local_server,
)
from rescheduler.formats.plan_file import digest
from rescheduler.railway.clock import zone_named
from rescheduler.v1 import disruption_pb2, plan_pb2, proposal_pb2, service_pb2_grpc
from rescheduler.v1 import service_pb2 as pb
from tests.railways import solve
from tests.service.calls import blockage

BLOCK = "B-C@9:00-11:00"


@pytest.fixture
def channel(address):
    with grpc.insecure_channel(address, options=[("grpc.enable_http_proxy", 0)]) as channel:
        yield channel


def test_a_report_streams_proposals_and_puts_the_last_in_force(client, line):
    before = client.status().in_force
    *earlier, last = client.report([BLOCK], now="8:50")
    assert earlier and not any(proposal.final for proposal in earlier)
    assert last.cost == pytest.approx(solve(line, BLOCK, now="8:50").cost)
    assert "3 from A turns onto 8 to A, leaving 10:20" in [change.text for change in last.changes]
    after = client.status().in_force
    assert (after.version, after.digest) == (before.version + 1, last.digest)
    assert digest(client.plan()) == digest(last.plan) == last.digest != before.digest
    assert [str(d) for d in after.disruptions] == ["B-C blocked 09:00-11:00"]


def test_a_second_blockage_adds_to_the_first(client):
    *_, first = client.report([BLOCK], now="8:50")
    *_, second = client.report(["A-B@10:50-11:10"])
    assert second.plan.blocked > first.plan.blocked
    assert client.check().violations == ()


def test_a_report_stands_when_its_caller_hangs_up(client, address):
    updates = client.watch()
    version = next(updates).in_force.version
    with Client(address) as other:
        other.report([BLOCK])
    assert next(updates).in_force.version == version + 1


def test_a_watcher_gets_every_version(client, folder):
    updates = client.watch()
    first = next(updates)
    *_, answer = client.report([BLOCK])
    client.load_scenario(folder)
    second, third = next(updates), next(updates)
    assert [u.in_force.version - first.in_force.version for u in (second, third)] == [1, 2]
    assert (second.changes, third.in_force.digest) == (answer.changes, first.in_force.digest)


def test_a_plan_of_ones_own_is_checked(client):
    plan = client.plan()
    assert client.check(plan).cost == pytest.approx(172)
    verdict = client.check(replace(plan, starts={**plan.starts, "S1": "C"}))
    assert [(v.rule, v.units) for v in verdict.violations] == [(Rule.UNIT_NOT_THERE, ("S1",))]


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"disruptions": [blockage(), blockage(other="Cee-on-See")]}, "did you mean Cee-on-Sea"),
        ({"disruptions": [blockage(one="x" * 100_000)]}, "unknown station"),
        ({"disruptions": [blockage(end=8 * 3600)]}, "is not after the start"),
        ({"disruptions": [blockage(start=None)]}, "Blockage.start is missing"),
        ({"disruptions": [blockage(start=-(10**9))]}, "days away"),
        ({"disruptions": [disruption_pb2.Disruption()]}, "kind is missing"),
        ({}, "the report is empty"),
        ({"disruptions": [blockage()], "options": {"time_limit": {"seconds": -1}}}, "time limit"),
        ({"disruptions": [blockage()], "options": {"gap": float("nan")}}, "gap"),
        ({"disruptions": [blockage()], "options": {"method": 9}}, "no known value"),
    ],
)
def test_a_bad_report_is_refused_and_changes_nothing(client, channel, request_, cause):
    before = client.status()
    stub = service_pb2_grpc.ReschedulerServiceStub(channel)
    with pytest.raises(grpc.RpcError) as caught:
        list(stub.ReportDisruption(pb.ReportDisruptionRequest(**request_)))
    assert caught.value.code() is grpc.StatusCode.INVALID_ARGUMENT
    assert cause in caught.value.details()
    assert client.status() == before


def test_a_broken_scenario_is_refused_and_changes_nothing(client, folder):
    before = client.status()
    trips = (folder / "trips.csv").read_text()
    (folder / "trips.csv").write_text(trips.replace("B,08:20", "B,07:20"))
    with pytest.raises(InputError, match=r"trips\.csv, line 2"):
        client.load_scenario(folder)
    (folder / "trips.csv").write_text(trips + "x,9,9,A,13:00,B,13:20,0,0,\n")
    with pytest.raises(InputError, match="does not fit the scenario's tables"):
        client.load_scenario(folder)
    assert client.status() == before


def test_only_bundled_scenarios_can_be_named(client, channel, folder):
    stub = service_pb2_grpc.ReschedulerServiceStub(channel)
    with pytest.raises(grpc.RpcError, match="unknown bundled scenario"):
        stub.LoadScenario(pb.LoadScenarioRequest(bundled=str(folder)))
    assert (
        stub.LoadScenario(pb.LoadScenarioRequest(bundled="noordoost")).in_force.scenario
        == "noordoost"
    )


def test_duties_and_reversals_are_on_the_wire(client, channel):
    plan = service_pb2_grpc.ReschedulerServiceStub(channel).GetPlan(pb.GetPlanRequest()).plan
    assert next(duty.trips for duty in plan.duties if duty.unit == "S1")[:3] == [
        "1-A",
        "1-B",
        "2-C",
    ]
    reversing = {tuple(c.arrivals): list(c.reversing) for c in plan.connections}
    assert (reversing["1-A",], reversing["1-B",]) == ([], ["1-B", "2-C"])


@pytest.mark.parametrize(
    ("inner", "outer", "prefix"),
    [
        (Rule, proposal_pb2.Rule, "RULE_"),
        (ChangeKind, proposal_pb2.ChangeKind, "CHANGE_KIND_"),
        (Outcome, proposal_pb2.Outcome, "OUTCOME_"),
        (Status, proposal_pb2.ProposalStatus, "PROPOSAL_STATUS_"),
        (MoveKind, plan_pb2.MoveKind, "MOVE_KIND_"),
    ],
)
def test_the_wire_has_a_value_for_every_member(inner, outer, prefix):
    assert {prefix + member.name for member in inner} == set(outer.keys()) - {
        prefix + "UNSPECIFIED"
    }


def test_health_and_reflection(client, channel):
    name = "rescheduler.v1.ReschedulerService"
    health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=name))
    assert health.status == health_pb2.HealthCheckResponse.SERVING
    questions = [
        reflection_pb2.ServerReflectionRequest(list_services=""),
        reflection_pb2.ServerReflectionRequest(file_containing_symbol=name),
    ]
    listed, found = reflection_pb2_grpc.ServerReflectionStub(channel).ServerReflectionInfo(
        iter(questions)
    )
    assert name in [service.name for service in listed.list_services_response.service]
    assert found.file_descriptor_response.file_descriptor_proto


def test_a_wall_clock_sets_now_itself(folder):
    with local_server(clock=Clock.WALL) as address, Client(address) as client:
        assert client.status().in_force is None
        with pytest.raises(RunError, match="no scenario"):
            client.plan()
        day = client.load_scenario(folder).day
        late = [Blockage("A", "B", 40 * 3600, 41 * 3600)]
        with pytest.raises(InputError, match="wall clock"):
            client.report(late, now="9:00")
        before = day.seconds(datetime.now(zone_named(day.zone)))
        *_, answer = client.report(late)
        assert before <= answer.plan.now <= day.seconds(datetime.now(zone_named(day.zone)))
