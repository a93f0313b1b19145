"""The Python client."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any, Self, TypeVar

import grpc

from rescheduler.formats.notation import parse_notation
from rescheduler.formats.scenario.folder import read_files
from rescheduler.formats.yard.folder import parse_yard, read_yard_files
from rescheduler.railway.advice import BufferPoint, ConflictPoint, OrderAdvice
from rescheduler.railway.clock import ServiceDay, parse_clock
from rescheduler.railway.disruption import Disruption
from rescheduler.railway.errors import InputError, RunError, StaleError
from rescheduler.railway.network import Network, Station
from rescheduler.railway.pin import Pin
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Change, Indicators, Proposal, Verdict
from rescheduler.railway.request import Acceptance, SolveOptions
from rescheduler.railway.version import (
    Clock,
    Departures,
    HistoryEntry,
    PlanUpdate,
    PlanVersion,
    ServerStatus,
)
from rescheduler.railway.yard.plan import YardProposal
from rescheduler.railway.yard.request import YardRequest
from rescheduler.service.client.address import DEFAULT_ADDRESS
from rescheduler.service.client.channel import failure, open_channel
from rescheduler.service.client.credentials import Credentials
from rescheduler.service.wire import advice
from rescheduler.service.wire.departures import departures_in
from rescheduler.service.wire.fields import enum_in, enum_out
from rescheduler.service.wire.plan import Wire, indicators_in, options_out, progress_in, version_in
from rescheduler.service.wire.report import entry_in
from rescheduler.service.wire.yard import YardWire
from rescheduler.v1 import service_pb2 as pb
from rescheduler.v1 import service_pb2_grpc

Item = TypeVar("Item")


def _many(items: Iterable[Item] | str) -> list[Item | str]:
    """A lone string is one item, not its letters."""
    return [items] if isinstance(items, str) else list(items)


def _update_in(message: pb.WatchPlanResponse | pb.RollBackResponse) -> PlanUpdate:
    changes = map(Wire.of(message.in_force).change_in, message.changes)
    update = PlanUpdate(version_in(message.in_force), tuple(changes))
    if isinstance(message, pb.RollBackResponse):
        return update
    bound = message.bound if message.HasField("bound") else None
    return replace(update, progress=progress_in(message.progress), bound=bound)


class Client:
    """Talks to one server. Times are seconds from the start of the scenario's day.

    What the server refuses as bad input raises InputError, and any other failure RunError.
    `timeout` is for each call, on top of the time limit of a solve. A call with a `request_id` can
    safely be made again: it is applied once, and gets the same answer.
    """

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        *,
        timeout: float = 60,
        credentials: Credentials | None = None,
    ) -> None:
        credentials = credentials or Credentials()
        self._address, self._timeout, self._metadata = address, timeout, credentials.metadata
        self._channel = open_channel(grpc, address, credentials)
        self._last_wire: Wire | None = None
        self._stub = service_pb2_grpc.ReschedulerServiceStub(self._channel)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._channel.close()

    def load_scenario(
        self,
        scenario: str | Path | Mapping[str, bytes],
        *,
        next_day: bool = False,
        request_id: str = "",
    ) -> PlanVersion:
        """Send a folder, a bundled name or files by name, and have its reference plan put in force.

        With `next_day`, a server on the wall clock keeps it until its day begins.
        """
        files = scenario if isinstance(scenario, Mapping) else read_files(scenario)
        folder = pb.ScenarioFiles(files=files)
        request = pb.LoadScenarioRequest(folder=folder, next_day=next_day, request_id=request_id)
        with self._calling():
            return version_in(self._stub.LoadScenario(request, **self._call()).in_force)

    def status(self) -> ServerStatus:
        with self._calling():
            status = self._stub.GetStatus(pb.GetStatusRequest(), **self._call())
        in_force = version_in(status.in_force) if status.HasField("in_force") else None
        waits = status.next_day
        next_day = (
            ServiceDay(date.fromisoformat(waits.date), waits.time_zone) if waits.date else None
        )
        clock = enum_in(Clock, status, "clock")
        return ServerStatus(in_force, clock, status.solving, tuple(status.awaiting), next_day)

    def history(self, count: int = 100, *, before: int | None = None) -> tuple[HistoryEntry, ...]:
        """The latest entries, or those before the one with this number. Oldest first."""
        found: list[HistoryEntry] = []
        while len(found) < count:
            request = pb.GetHistoryRequest(before=before or 0, count=min(count - len(found), 2**31))
            with self._calling():
                page = self._stub.GetHistory(request, **self._call()).entries
            if not page:
                break
            found[:0], before = map(entry_in, page), page[0].number
        return tuple(found)

    def plan(self) -> Plan:
        """The plan in force."""
        with self._calling():
            response = self._stub.GetPlan(pb.GetPlanRequest(), **self._call())
        return Wire.of(response.in_force).plan_in(response.plan)

    def departures(self, since: int | None = None, until: int | None = None) -> Departures:
        """List the trips that leave from `since` and before `until`, by the plan in force."""
        wire = self._wire()
        request = pb.GetDeparturesRequest(since=wire.stamp(since), until=wire.stamp(until))
        with self._calling():
            return departures_in(wire, self._stub.GetDepartures(request, **self._call()))

    def scenario_files(self) -> dict[str, bytes]:
        """The folder of the scenario in force, by file name."""
        request = pb.GetScenarioRequest(include_files=True)
        with self._calling():
            return dict(self._stub.GetScenario(request, **self._call()).folder.files)

    def parse(self, kind: str, text: str) -> Disruption | Pin:
        """Read a notation of the command line, such as "delay" and "557@UT+12"."""
        return parse_notation(kind, text, self._stations())

    def station(self, text: str) -> str:
        """The code of a station, from its code or name in any letter case."""
        return self._stations().station(text).code

    def _stations(self) -> Network:
        with self._calling():
            response = self._stub.GetScenario(pb.GetScenarioRequest(), **self._call())
        return Network({s.code: Station(s.code, s.name) for s in response.scenario.stations}, ())

    def report(
        self,
        news: Iterable[Disruption | Pin | str] = (),
        *,
        end: Iterable[str] = (),
        withdraw: Iterable[str] = (),
        unpin: Iterable[str] = (),
        now: int | str | None = None,
        options: SolveOptions | None = None,
        acceptance: Acceptance = Acceptance.AUTOMATIC,
        include_plan: bool = True,
        request_id: str = "",
    ) -> Iterator[Proposal]:
        """Report at once, and iterate over ever better proposals. The last is final.

        A string among the news is a blockage. Without `include_plan`, which is quicker, the plan
        of each proposal is empty.
        """
        options = options or SolveOptions()
        items = [
            self.parse("block", item) if isinstance(item, str) else item for item in _many(news)
        ]
        ended, withdrawn, unpinned = _many(end), _many(withdraw), _many(unpin)

        def send(wire: Wire) -> tuple[Wire, Iterator[pb.ReportDisruptionResponse]]:
            request = pb.ReportDisruptionRequest(
                disruptions=[wire.disruption_out(i) for i in items if isinstance(i, Disruption)],
                pins=[wire.pin_out(item) for item in items if isinstance(item, Pin)],
                end=ended,
                withdraw=withdrawn,
                unpin=unpinned,
                now=wire.stamp(parse_clock(now) if isinstance(now, str) else now),
                options=options_out(options),
                acceptance=enum_out("ACCEPTANCE", Acceptance(acceptance)),
                include_plan=include_plan,
                day=wire.day_out(),
                request_id=request_id,
            )
            stream = self._stub.ReportDisruption(request, **self._call(options.time_limit))
            with self._calling():
                return wire, chain([next(stream)], stream)

        try:
            # The day seldom changes, so it is asked for only when the server says that it has.
            wire, responses = send(self._last_wire or self._wire())
        except StaleError:
            wire, responses = send(self._wire())

        def proposals() -> Iterator[Proposal]:
            with self._calling():
                for r in responses:
                    yield wire.proposal_in(
                        r.proposal, r.in_force if r.HasField("in_force") else None
                    )

        return proposals()

    def accept(self, proposal_id: str, *, request_id: str = "") -> PlanVersion:
        """Raises StaleError if the plan that the proposal revises is no longer in force."""
        request = pb.AcceptProposalRequest(id=proposal_id, request_id=request_id)
        with self._calling():
            return version_in(self._stub.AcceptProposal(request, **self._call()).in_force)

    def roll_back(self, version: int, *, request_id: str = "") -> PlanUpdate:
        """Raises StaleError if what has happened since does not allow it."""
        request = pb.RollBackRequest(version=version, request_id=request_id)
        with self._calling():
            return _update_in(self._stub.RollBack(request, **self._call()))

    def compare(self, from_version: int, to_version: int) -> tuple[Change, ...]:
        request = pb.CompareVersionsRequest(from_version=from_version, to_version=to_version)
        with self._calling():
            response = self._stub.CompareVersions(request, **self._call())
        return tuple(map(self._wire().change_in, response.changes))

    def plan_day(self, options: SolveOptions) -> Iterator[Proposal]:
        """A study: ever better plans of the whole day, which change nothing."""
        request, wire = (
            pb.PlanDayRequest(options=options_out(options), include_plan=True),
            self._wire(),
        )
        with self._calling():
            for response in self._stub.PlanDay(request, **self._call(options.time_limit)):
                yield wire.proposal_in(response.proposal)

    def plan_yard(self, yard: str | Path, request: YardRequest | None = None) -> YardProposal:
        """Have the folder of one yard planned. Times are seconds of its own day."""
        files, request = read_yard_files(yard), request or YardRequest()
        wire = YardWire(parse_yard(files).date)
        message = wire.yard_request_out(files, request)
        with self._calling():
            return wire.yard_proposal_in(
                self._stub.PlanYard(message, **self._call(request.time_limit))
            )

    def advise_order(
        self, point: ConflictPoint, *, buffer: float, first_delay: float, second_delay: float
    ) -> OrderAdvice:
        request = advice.ask_order(point, buffer, (first_delay, second_delay))
        with self._calling():
            return advice.order_in(self._stub.AdviseOrder(request, **self._call()))

    def advise_buffer(
        self,
        point: ConflictPoint,
        observed: Iterable[tuple[float, float]],
        buffers: Iterable[float] = (),
    ) -> tuple[BufferPoint, ...]:
        request = advice.ask_buffer(point, observed, buffers)
        with self._calling():
            return advice.curve_in(self._stub.AdviseBuffer(request, **self._call()))

    def watch(self, after: int | None = None) -> Iterator[PlanUpdate]:
        """The version in force, or those after a given one, and each new one until a shutdown.

        None is skipped. If the next is no longer kept, this raises StaleError.
        """
        request = pb.WatchPlanRequest(after_version=after)
        stream = self._stub.WatchPlan(request, metadata=self._metadata)
        try:
            with self._calling():
                yield from map(_update_in, stream)
        finally:
            stream.cancel()

    def check(self, plan: Plan | None = None) -> Verdict:
        """Have any plan judged and priced, or else the one in force."""
        wire, response = self._check(plan)
        return wire.verdict_in(response.verdict)

    def indicators(self, plan: Plan | None = None) -> Indicators:
        _, response = self._check(plan)
        if not response.HasField("indicators"):
            raise InputError(*(violation.message for violation in response.verdict.violations))
        return indicators_in(response.indicators)

    def _check(self, plan: Plan | None) -> tuple[Wire, pb.CheckPlanResponse]:
        wire = self._wire()
        request = pb.CheckPlanRequest(plan=wire.plan_out(plan) if plan else None)
        with self._calling():
            return wire, self._stub.CheckPlan(request, **self._call())

    def _wire(self) -> Wire:
        with self._calling():
            status = self._stub.GetStatus(pb.GetStatusRequest(), **self._call())
        if not status.HasField("in_force"):
            raise RunError(f"the server at {self._address} has no scenario loaded")
        self._last_wire = Wire.of(status.in_force)
        return self._last_wire

    def _call(self, time_limit: float = 0) -> dict[str, Any]:
        return {"timeout": time_limit + self._timeout, "metadata": self._metadata}

    @contextmanager
    def _calling(self) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            raise failure(error, self._address) from error
