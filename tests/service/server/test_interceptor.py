"""Every RPC against every role, over TLS, and the limits on requests."""

import json
import os

import grpc
import pytest
import trustme
from click.testing import CliRunner
from google.rpc import error_details_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc
from grpc_status import rpc_status

from benchmarks.process import Server
from rescheduler.api import AccessError, BusyError, Client, Credentials, InputError, RunError
from rescheduler.cli.main import main
from rescheduler.formats.scenario.folder import dump_scenario
from rescheduler.formats.storage import write_files
from rescheduler.service.client.channel import open_channel
from rescheduler.service.server.settings import ServerSettings
from rescheduler.service.server.users import Role, issue_token, parse_users
from rescheduler.v1 import service_pb2 as pb
from rescheduler.v1 import service_pb2_grpc
from tests.service.calls import blockage, metric, metrics_page
from tests.service.stalling import until

SERVICE = pb.DESCRIPTOR.services_by_name["ReschedulerService"]
VIEWER = {
    *("GetScenario", "GetStatus", "GetPlan", "GetHistory", "WatchPlan", "CheckPlan"),
    "GetDepartures",
    *("CompareVersions", "AdviseOrder", "AdviseBuffer"),
}
DISPATCHER = VIEWER | {"ReportDisruption", "AcceptProposal", "RollBack", "PlanDay", "PlanYard"}
ALLOWED = {"viewer": VIEWER, "dispatcher": DISPATCHER, "admin": DISPATCHER | {"LoadScenario"}}
Code = grpc.StatusCode


def run(*arguments, **env):
    return CliRunner().invoke(main, list(map(str, arguments)), env=env)


class Site:
    def __init__(self, root):
        self.root, self.authority = root, trustme.CA()
        self.authority.cert_pem.write_to_path(root / "ca.pem")
        self.certify("server", self.authority)
        self.tokens = {
            role: run(
                "token", f"{role}-1", "--role", role, "--users", root / "users.csv"
            ).output.strip()
            for role in ALLOWED
        }
        self.tokens["temp"] = issue_token(root / "users.csv", "temp", Role.VIEWER)

    def certify(self, name, authority):
        own = authority.issue_cert("127.0.0.1", common_name=name)
        own.cert_chain_pems[0].write_to_path(self.root / f"{name}.pem")
        own.private_key_pem.write_to_path(self.root / f"{name}.key")
        return Credentials(
            ca=self.root / "ca.pem", cert=self.root / f"{name}.pem", key=self.root / f"{name}.key"
        )

    def of(self, role):
        return Credentials(token=self.tokens.get(role, role), ca=self.root / "ca.pem")


@pytest.fixture(scope="module")
def site(tmp_path_factory, line):
    site = Site(tmp_path_factory.mktemp("site"))
    write_files(site.root / "line", dump_scenario(line))
    (site.root / "server.toml").write_text(
        'scenario = "line"\nusers = "users.csv"\ntls-cert = "server.pem"\ntls_key = "server.key"\n'
        'metrics_listen = "127.0.0.1:0"\nmax_items = 1\n'
        "max_trips = 1\nmax_watchers = 3\nmax_message = 1\n"
    )
    # The file loses to the environment, and that to a flag.
    env = os.environ | {"RESCHEDULER_SERVE_MAX_ITEMS": "5", "RESCHEDULER_SERVE_MAX_TRIPS": "2"}
    with Server("--config", site.root / "server.toml", "--max-trips", 100, env=env) as site.server:
        assert site.server.address, site.server.log
        yield site


def call(site, role, rpc, **fields):
    """The error of a call, or None."""
    own, method = site.of(role), SERVICE.methods_by_name[rpc]
    with open_channel(grpc, site.server.address, own) as channel:
        request = getattr(pb, method.input_type.name)(**fields)
        try:
            answer = getattr(service_pb2_grpc.ReschedulerServiceStub(channel), rpc)(
                request, metadata=own.metadata
            )
            _ = next(answer) if method.server_streaming else answer
        except grpc.RpcError as error:
            return error
    return None


@pytest.mark.parametrize("role", [None, "not-a-token", *ALLOWED])
@pytest.mark.parametrize("rpc", SERVICE.methods_by_name)
def test_every_rpc_against_every_role(site, rpc, role):
    error = call(site, role, rpc)
    code = error.code() if error else Code.OK
    if role not in ALLOWED:
        assert code is Code.UNAUTHENTICATED
    elif rpc in ALLOWED[role]:
        assert code in (Code.OK, Code.INVALID_ARGUMENT)
    else:
        assert code is Code.PERMISSION_DENIED


def test_health_is_open_and_reflection_is_not(site):
    with open_channel(grpc, site.server.address, site.of(None)) as channel:
        answer = health_pb2_grpc.HealthStub(channel).Check(
            health_pb2.HealthCheckRequest(service=SERVICE.full_name)
        )
        assert answer.status == answer.SERVING
        question = iter([reflection_pb2.ServerReflectionRequest(list_services="")])
        with pytest.raises(grpc.RpcError, match="UNAUTHENTICATED"):
            list(reflection_pb2_grpc.ServerReflectionStub(channel).ServerReflectionInfo(question))


def test_a_user_who_is_taken_out_loses_their_stream(site):
    with Client(site.server.address, credentials=site.of("temp")) as client:
        updates = client.watch()
        next(updates)
        issue_token(site.root / "users.csv", "temp", Role.VIEWER)
        until(lambda: call(site, "temp", "GetStatus") is not None)
        with Client(site.server.address, credentials=site.of("admin")) as admin:
            admin.load_scenario(site.root / "line")
        with pytest.raises(AccessError):
            next(updates)


def test_the_history_log_and_metrics_tell_who_did_what_and_no_secret(site):
    own = {
        "RESCHEDULER_TOKEN": site.tokens["dispatcher"],
        "RESCHEDULER_CA": str(site.root / "ca.pem"),
    }
    own["RESCHEDULER_SERVER"] = site.server.address
    assert run("report", "--block", "B-C@9:00-11:00", "--request-id", "r-17", **own).exit_code == 0
    entry = json.loads(run("history", "--json", **own).stdout)["entries"][-1]
    assert (entry["who"], entry["request_id"], entry["state"]) == ("dispatcher-1", "r-17", "done")
    assert "needs the role admin" in run("load", site.root / "line", **own).output
    assert (
        site.server.events("plan in force")[-1].items()
        >= {"request_id": "r-17", "who": "dispatcher-1"}.items()
    )

    assert metric(site.server, "plan_version") == entry["version"]
    assert metric(site.server, "first_plan_seconds_count") >= 1
    text = metrics_page(site.server)
    told = site.server.log + text + (site.root / "users.csv").read_text() + repr(site.of("admin"))
    assert not any(token in told for token in (*site.tokens.values(), "not-a-token"))


@pytest.mark.parametrize(
    ("rpc", "fields", "field", "cause"),
    [
        (
            "ReportDisruption",
            {"disruptions": [blockage(end=86_000), blockage("Q")]},
            "disruptions[1]",
            "station",
        ),
        (
            "ReportDisruption",
            {"disruptions": [blockage(one="é" * 9000)]},
            "disruptions[0]",
            "station",
        ),
        ("ReportDisruption", {"withdraw": ["nothing"]}, "withdraw[0]", "unknown disruption"),
        ("ReportDisruption", {"end": ["d1"] * 6}, "end", "the limit is 5"),
        (
            "ReportDisruption",
            {"disruptions": [{"blockage": {"let_clear": ["1"] * 6}}]},
            "disruptions[0].blockage.let_clear",
            "the limit is 5",
        ),
        (
            "CheckPlan",
            {"plan": {"workings": {"runs": [{}] * 6}}},
            "plan.workings.runs",
            "the limit is 5",
        ),
        ("ReportDisruption", {"request_id": "x" * 129}, "request_id", "the limit is 128"),
        (
            "ReportDisruption",
            {"pins": [{"composition": {"unit_types": ["S"] * 21}}]},
            "pins[0].composition.unit_types",
            "the limit is 20",
        ),
        ("PlanDay", {"options": {"time_limit": {"seconds": 3601}}}, "options.time_limit", "3600"),
        ("LoadScenario", {"bundled": "noordoost"}, "folder.files", "844 trips; the limit is 100"),
        ("LoadScenario", {"bundled": "../noordoost"}, "bundled", "unknown bundled"),
        ("LoadScenario", {"next_day": True}, "next_day", "simulated clock"),
        ("CheckPlan", {"plan": {"formations": [{}] * 101}}, "plan.formations", "the limit is 100"),
        ("RollBack", {"version": 999}, "version", "no version 999"),
    ],
)
def test_a_refusal_names_its_field(site, rpc, fields, field, cause):
    status, bad = (
        rpc_status.from_call(call(site, "admin", rpc, **fields)),
        error_details_pb2.BadRequest(),
    )
    assert status.code == Code.INVALID_ARGUMENT.value[0]
    assert any(part.Unpack(bad) for part in status.details)
    assert bad.field_violations[0].field == field
    assert cause in bad.field_violations[0].description


def test_too_large_and_too_many(site):
    error = call(site, "admin", "LoadScenario", folder={"files": {"trips.csv": bytes(2 << 20)}})
    assert error.code() is Code.RESOURCE_EXHAUSTED
    with Client(site.server.address, credentials=site.of("viewer")) as client:
        watchers = [client.watch() for _ in range(4)]
        with pytest.raises(BusyError, match="3 watchers"):
            [*map(next, watchers)]


def test_client_certificates_name_their_user_and_health_follows_readiness(site):
    more = "--tls-client-ca", site.root / "ca.pem", "--health-listen", "127.0.0.1:0"
    files = "--users", site.root / "users.csv", "--tls-cert", site.root / "server.pem"
    with Server(*files, "--tls-key", site.root / "server.key", *more) as server:

        def health():
            with open_channel(
                grpc, server.events("health")[0]["address"], Credentials()
            ) as channel:
                asked = (health_pb2.HealthCheckRequest(service=s) for s in ("", SERVICE.full_name))
                return [health_pb2_grpc.HealthStub(channel).Check(a).status == 1 for a in asked]

        def load(credentials):
            with Client(server.address, credentials=credentials) as client:
                return client.load_scenario(site.root / "line")

        assert health() == [True, False]
        for name, cause in (("viewer-1", "needs the role admin"), ("nobody", "that it knows")):
            with pytest.raises(AccessError, match=cause):
                load(site.certify(name, site.authority))
        for stranger in (site.certify("admin-1", trustme.CA()), site.of("admin"), Credentials()):
            with pytest.raises(RunError, match="no server answers"):
                load(stranger)
        assert load(site.certify("admin-1", site.authority)).version == 1
        assert health() == [True, True]


def test_another_address_needs_tls_and_users(tmp_path):
    """Only the settings are made: nothing listens."""
    tls = {"tls_cert": tmp_path, "tls_key": tmp_path}
    for given in ({}, tls, {"users": tmp_path}):
        with pytest.raises(InputError, match="not a loopback address"):
            ServerSettings(listen="0.0.0.0:1", **given)
    assert not ServerSettings(listen="0.0.0.0:1", users=tmp_path, **tls).exposed
    assert ServerSettings(listen="0.0.0.0:1", insecure=True).exposed


def test_bad_settings_are_named(site, tmp_path):
    for text, cause in (
        ("lisen = 1", "did you mean listen"),
        ("max_rate = 0", "max_rate: 0 is not in"),
    ):
        (tmp_path / "bad.toml").write_text(text)
        result = run("serve", "--config", tmp_path / "bad.toml")
        assert (result.exit_code, "bad.toml" in result.output, cause in result.output) == (
            2,
            True,
            True,
        )
    with Server(
        "--tls-cert", site.root / "ca.pem", "--tls-key", site.root / "server.key"
    ) as server:
        assert (server.process.wait(), "do not match" in server.log) == (2, True)
    with pytest.raises(InputError, match="line 2") as caught:
        parse_users("users.csv", b"name,role,token_sha256\nsomeone,admin,the-token-itself\n")
    assert "the-token-itself" not in str(caught.value)
