"""The Python client."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Self

import grpc

from rescheduler.formats.folder import read_files
from rescheduler.railway.clock import parse_clock
from rescheduler.railway.disruption import Blockage
from rescheduler.railway.errors import InputError, RunError
from rescheduler.railway.network import Network, Station
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Proposal, Verdict
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.version import Clock, PlanUpdate, PlanVersion, ServerStatus
from rescheduler.service.address import DEFAULT_ADDRESS, is_loopback, split_address
from rescheduler.service.wire import MESSAGE_LIMITS, Wire, enum_in, options_out, version_in
from rescheduler.v1 import service_pb2 as pb
from rescheduler.v1 import service_pb2_grpc


class Client:
    """Talks to one server. Times are seconds from the start of the scenario's day.

    What the server refuses as bad input raises InputError, and any other failure RunError.
    `timeout` is for each call, on top of the time limit of a solve.
    """

    def __init__(self, address: str = DEFAULT_ADDRESS, *, timeout: float = 60) -> None:
        host, _ = split_address(address)
        self._address, self._timeout = address, timeout
        proxy = ("grpc.enable_http_proxy", int(not is_loopback(host)))
        self._channel = grpc.insecure_channel(address, options=(*MESSAGE_LIMITS, proxy))
        self._stub = service_pb2_grpc.ReschedulerServiceStub(self._channel)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._channel.close()

    def load_scenario(self, scenario: str | Path) -> PlanVersion:
        """Send a folder, or a bundled scenario, and have its reference plan put in force."""
        request = pb.LoadScenarioRequest(folder=pb.ScenarioFiles(files=read_files(scenario)))
        with self._calling():
            return version_in(self._stub.LoadScenario(request, timeout=self._timeout).in_force)

    def status(self) -> ServerStatus:
        with self._calling():
            status = self._stub.GetStatus(pb.GetStatusRequest(), timeout=self._timeout)
        in_force = version_in(status.in_force) if status.HasField("in_force") else None
        return ServerStatus(in_force, enum_in(Clock, status, "clock"), status.solving)

    def plan(self) -> Plan:
        """The plan in force."""
        with self._calling():
            response = self._stub.GetPlan(pb.GetPlanRequest(), timeout=self._timeout)
        return Wire.of(response.in_force).plan_in(response.plan)

    def blockage(self, text: str) -> Blockage:
        """Read AMF-ZL@16:00-19:00 against the server's stations, without reporting it."""
        with self._calling():
            response = self._stub.GetScenario(pb.GetScenarioRequest(), timeout=self._timeout)
        stations = {s.code: Station(s.code, s.name) for s in response.scenario.stations}
        return Blockage.parse(text, Network(stations, ()))

    def report(
        self,
        disruptions: Iterable[Blockage | str],
        *,
        now: int | str | None = None,
        options: SolveOptions | None = None,
    ) -> Iterator[Proposal]:
        """Report at once, and iterate over ever better proposals. The last is the plan in force."""
        options = options or SolveOptions()
        given = [disruptions] if isinstance(disruptions, str) else disruptions
        blockages = [self.blockage(d) if isinstance(d, str) else d for d in given]
        wire = self._wire()
        request = pb.ReportDisruptionRequest(
            disruptions=map(wire.disruption_out, blockages),
            now=wire.stamp(parse_clock(now) if isinstance(now, str) else now),
            options=options_out(options),
            include_plan=True,
        )
        stream = self._stub.ReportDisruption(request, timeout=options.time_limit + self._timeout)
        with self._calling():
            first = next(stream)

        def proposals() -> Iterator[Proposal]:
            with self._calling():
                yield from map(wire.proposal_in, chain([first], stream))

        return proposals()

    def watch(self) -> Iterator[PlanUpdate]:
        """The version in force, and then every new one, until the server stops."""
        stream = self._stub.WatchPlan(pb.WatchPlanRequest())
        try:
            with self._calling():
                for update in stream:
                    changes = map(Wire.of(update.in_force).change_in, update.changes)
                    yield PlanUpdate(version_in(update.in_force), tuple(changes))
        finally:
            stream.cancel()

    def check(self, plan: Plan | None = None) -> Verdict:
        """Have any plan judged and priced, or else the one in force."""
        wire = self._wire()
        request = pb.CheckPlanRequest(plan=wire.plan_out(plan) if plan else None)
        with self._calling():
            return wire.verdict_in(self._stub.CheckPlan(request, timeout=self._timeout).verdict)

    def _wire(self) -> Wire:
        if (in_force := self.status().in_force) is None:
            raise RunError(f"the server at {self._address} has no scenario loaded")
        return Wire(in_force.day)

    @contextmanager
    def _calling(self) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            code, details = error.code(), error.details() or ""
            if code is grpc.StatusCode.INVALID_ARGUMENT:
                raise InputError(*details.splitlines()) from error
            if code is grpc.StatusCode.UNAVAILABLE:
                details = f"no server answers at {self._address}; start one with: rescheduler serve"
            elif code is grpc.StatusCode.DEADLINE_EXCEEDED:
                details = f"the server at {self._address} did not answer in time"
            raise RunError(details) from error
