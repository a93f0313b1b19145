"""The gRPC server: rescheduler.v1, with health and reflection."""

import asyncio
import gc
import signal
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import aclosing, asynccontextmanager, suppress
from typing import Any

import grpc
import structlog
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from rescheduler.check.indicators import indicators
from rescheduler.check.verdict import check
from rescheduler.formats.folder import BUNDLED, read_files
from rescheduler.railway.errors import InputError, RunError, StaleError, unknown
from rescheduler.railway.version import Clock
from rescheduler.service import advice
from rescheduler.service.address import is_loopback, split_address
from rescheduler.service.desk import Desk, NoScenarioError
from rescheduler.service.fields import enum_out
from rescheduler.service.wire import MESSAGE_LIMITS, indicators_out
from rescheduler.v1 import service_pb2 as pb
from rescheduler.v1 import service_pb2_grpc

log = structlog.get_logger()

SERVICE = pb.DESCRIPTOR.services_by_name["ReschedulerService"].full_name
LONGEST_DETAILS = 2000
"""Bytes of an error's text. It travels in a header, which gRPC limits to 8 KiB once escaped."""

Context = grpc.aio.ServicerContext[Any, Any]


@asynccontextmanager
async def _answering(context: Context) -> AsyncIterator[None]:
    try:
        yield
    except (InputError, RunError) as error:
        code = grpc.StatusCode.ABORTED
        if isinstance(error, InputError):
            code = grpc.StatusCode.INVALID_ARGUMENT
        elif isinstance(error, NoScenarioError | StaleError):
            code = grpc.StatusCode.FAILED_PRECONDITION
        details = str(error).encode()[:LONGEST_DETAILS].decode(errors="ignore")
        log.info("refused", code=code.name, cause=details)
        await context.abort(code, details)


class Servicer(service_pb2_grpc.ReschedulerServiceServicer):
    def __init__(self, desk: Desk) -> None:
        self._desk = desk

    async def LoadScenario(
        self, request: pb.LoadScenarioRequest, context: Context
    ) -> pb.LoadScenarioResponse:
        async with _answering(context):
            files = dict(request.folder.files)
            if request.WhichOneof("source") == "bundled":
                # Only these names: a request never names a file on the server.
                if request.bundled.casefold() not in BUNDLED:
                    raise unknown("bundled scenario", request.bundled, BUNDLED)
                files = await asyncio.to_thread(read_files, BUNDLED[request.bundled.casefold()])
            return pb.LoadScenarioResponse(in_force=await self._desk.load(files))

    async def GetScenario(
        self, request: pb.GetScenarioRequest, context: Context
    ) -> pb.GetScenarioResponse:
        async with _answering(context):
            in_force = self._desk.in_force
            scenario = await asyncio.to_thread(in_force.wire.scenario_out, in_force.scenario)
            return pb.GetScenarioResponse(scenario=scenario)

    async def GetStatus(
        self, request: pb.GetStatusRequest, context: Context
    ) -> pb.GetStatusResponse:
        in_force = self._desk.store.in_force
        return pb.GetStatusResponse(
            in_force=in_force.version if in_force else None,
            clock=enum_out("CLOCK", self._desk.clock),
            solving=self._desk.solving,
            awaiting=self._desk.awaiting,
        )

    async def GetPlan(self, request: pb.GetPlanRequest, context: Context) -> pb.GetPlanResponse:
        async with _answering(context):
            in_force = self._desk.in_force
            plan = await asyncio.to_thread(lambda: in_force.plan_message)
            return pb.GetPlanResponse(in_force=in_force.version, plan=plan)

    async def ReportDisruption(
        self, request: pb.ReportDisruptionRequest, context: Context
    ) -> AsyncIterator[pb.ReportDisruptionResponse]:
        async with _answering(context), aclosing(self._desk.report(request)) as responses:
            async for response in responses:
                yield response

    async def WatchPlan(
        self, request: pb.WatchPlanRequest, context: Context
    ) -> AsyncIterator[pb.WatchPlanResponse]:
        async for update in self._desk.store.watch():
            yield update

    async def CheckPlan(
        self, request: pb.CheckPlanRequest, context: Context
    ) -> pb.CheckPlanResponse:
        async with _answering(context):
            in_force = self._desk.in_force

            def judge() -> pb.CheckPlanResponse:
                wire = in_force.wire
                plan = wire.plan_in(request.plan) if request.HasField("plan") else in_force.plan
                verdict = check(in_force.scenario, plan)
                found = None if verdict.cost is None else indicators(in_force.scenario, plan)
                return pb.CheckPlanResponse(
                    verdict=wire.verdict_out(verdict),
                    indicators=indicators_out(found) if found else None,
                )

            return await asyncio.to_thread(judge)

    async def AcceptProposal(
        self, request: pb.AcceptProposalRequest, context: Context
    ) -> pb.AcceptProposalResponse:
        async with _answering(context):
            return pb.AcceptProposalResponse(in_force=await self._desk.accept(request.id))

    async def RollBack(self, request: pb.RollBackRequest, context: Context) -> pb.RollBackResponse:
        async with _answering(context):
            return await self._desk.roll_back(request.version)

    async def CompareVersions(
        self, request: pb.CompareVersionsRequest, context: Context
    ) -> pb.CompareVersionsResponse:
        async with _answering(context):
            changes = await self._desk.compare(request.from_version, request.to_version)
            return pb.CompareVersionsResponse(changes=changes)

    async def PlanDay(
        self, request: pb.PlanDayRequest, context: Context
    ) -> AsyncIterator[pb.PlanDayResponse]:
        async with _answering(context), aclosing(self._desk.study(request)) as responses:
            async for response in responses:
                yield pb.PlanDayResponse(proposal=response.proposal)

    async def PlanYard(self, request: pb.PlanYardRequest, context: Context) -> pb.PlanYardResponse:
        async with _answering(context):
            return await self._desk.plan_yard(request)

    async def AdviseOrder(
        self, request: pb.AdviseOrderRequest, context: Context
    ) -> pb.AdviseOrderResponse:
        async with _answering(context):
            return advice.answer_order(request)

    async def AdviseBuffer(
        self, request: pb.AdviseBufferRequest, context: Context
    ) -> pb.AdviseBufferResponse:
        async with _answering(context):
            return await asyncio.to_thread(advice.answer_buffer, request)


async def serve(
    files: Mapping[str, bytes] | None, listen: str, clock: Clock, ready: Callable[[str], None]
) -> None:
    """Runs until SIGINT or SIGTERM. `ready` gets the address once calls are answered."""
    host, _ = split_address(listen)
    stopping = asyncio.Event()
    for name in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):
            asyncio.get_running_loop().add_signal_handler(name, stopping.set)
    desk = Desk(clock)
    # Without so_reuseport off, a second server would quietly take half of the calls.
    server = grpc.aio.server(options=(*MESSAGE_LIMITS, ("grpc.so_reuseport", 0)))
    try:
        if files is not None:
            await desk.load(files)
        service_pb2_grpc.add_ReschedulerServiceServicer_to_server(Servicer(desk), server)
        pulse = health.aio.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(pulse, server)
        await pulse.set(SERVICE, health_pb2.HealthCheckResponse.SERVING)
        names = (SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME)
        reflection.enable_server_reflection(names, server)
        try:
            port = server.add_insecure_port(listen)
        except RuntimeError:
            raise RunError(f"cannot listen on {listen}; is the port in use?") from None
        if not is_loopback(host):
            log.warning("anyone who can reach this address can change the plan", listen=listen)
        await server.start()
        # What has been imported stays, so the collector need not pause calls to go through it.
        gc.freeze()
        log.info("listening", address=f"{host}:{port}", clock=clock.value)
        ready(f"{host}:{port}")
        await stopping.wait()
        await pulse.enter_graceful_shutdown()
    finally:
        await desk.close()
        await server.stop(grace=1)
