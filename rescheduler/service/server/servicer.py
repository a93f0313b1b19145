"""The servicer implements the RPCs of rescheduler.v1.

The interceptor has already admitted each call, and turns its errors into gRPC statuses.
"""

from collections.abc import AsyncIterator

from rescheduler.check.checker import check
from rescheduler.check.indicators import indicators
from rescheduler.formats.scenario.folder import BUNDLED, read_files
from rescheduler.railway.errors import in_field, unknown
from rescheduler.service.server.coordinator import Coordinator
from rescheduler.service.server.interceptor import CALLER, Context
from rescheduler.service.wire import advice
from rescheduler.service.wire.departures import departures_out
from rescheduler.service.wire.fields import Fields, enum_out
from rescheduler.service.wire.plan import indicators_out
from rescheduler.service.wire.report import entry_out
from rescheduler.v1 import service_pb2 as pb
from rescheduler.v1 import service_pb2_grpc

USUAL_PAGE, LARGEST_PAGE = 100, 1000


class Servicer(service_pb2_grpc.ReschedulerServiceServicer):
    def __init__(self, coordinator: Coordinator) -> None:
        self._coordinator, self._state = coordinator, coordinator.state

    async def LoadScenario(
        self, request: pb.LoadScenarioRequest, context: Context
    ) -> pb.LoadScenarioResponse:
        files = dict(request.folder.files)
        if request.WhichOneof("source") == "bundled":
            # Only these names: a request never names a file on the server.
            with in_field("bundled"):
                if request.bundled.casefold() not in BUNDLED:
                    raise unknown("bundled scenario", request.bundled, BUNDLED)
            files = await self._coordinator.in_reader_thread(
                read_files, BUNDLED[request.bundled.casefold()]
            )
        return await self._coordinator.load(files, CALLER.get(), request.next_day)

    async def GetScenario(
        self, request: pb.GetScenarioRequest, context: Context
    ) -> pb.GetScenarioResponse:
        in_force, loaded = self._state.in_force, self._state.current
        scenario = await self._coordinator.in_reader_thread(
            in_force.wire.scenario_out, in_force.scenario
        )
        wanted = loaded if request.include_files else None
        folder = pb.ScenarioFiles.FromString(wanted.files) if wanted else None
        return pb.GetScenarioResponse(scenario=scenario, folder=folder)

    async def GetStatus(
        self, request: pb.GetStatusRequest, context: Context
    ) -> pb.GetStatusResponse:
        state, store = self._state, self._state.store
        return pb.GetStatusResponse(
            in_force=store.in_force.version if store.in_force else None,
            clock=enum_out("CLOCK", state.clock),
            solving=bool(self._coordinator.queue),
            awaiting=[
                name for name, pending in state.pending.items() if pending.base == store.latest
            ],
            next_day=Fields(state.next.scenario.day).day_out() if state.next else None,
        )

    async def GetPlan(self, request: pb.GetPlanRequest, context: Context) -> pb.GetPlanResponse:
        in_force = self._state.in_force
        plan = await self._coordinator.in_reader_thread(lambda: in_force.plan_message)
        return pb.GetPlanResponse(in_force=in_force.version, plan=plan)

    async def GetDepartures(
        self, request: pb.GetDeparturesRequest, context: Context
    ) -> pb.GetDeparturesResponse:
        own = self._state.in_force
        plan = own.scenario, own.plan, own.version.version
        return await self._coordinator.in_reader_thread(departures_out, *plan, request)

    async def GetHistory(
        self, request: pb.GetHistoryRequest, context: Context
    ) -> pb.GetHistoryResponse:
        count = min(request.count or USUAL_PAGE, LARGEST_PAGE)
        entries = await self._state.read(lambda journal: journal.history(request.before, count))
        return pb.GetHistoryResponse(entries=map(entry_out, entries))

    def ReportDisruption(
        self, request: pb.ReportDisruptionRequest, context: Context
    ) -> AsyncIterator[pb.ReportDisruptionResponse]:
        return self._coordinator.report(request, CALLER.get())

    def WatchPlan(
        self, request: pb.WatchPlanRequest, context: Context
    ) -> AsyncIterator[pb.WatchPlanResponse]:
        resumes = request.HasField("after_version")
        return self._state.store.watch(request.after_version if resumes else None)

    async def CheckPlan(
        self, request: pb.CheckPlanRequest, context: Context
    ) -> pb.CheckPlanResponse:
        in_force = self._state.in_force

        def judge() -> pb.CheckPlanResponse:
            wire = in_force.wire
            plan = wire.plan_in(request.plan) if request.HasField("plan") else in_force.plan
            verdict = check(in_force.scenario, plan)
            found = None if verdict.cost is None else indicators(in_force.scenario, plan)
            return pb.CheckPlanResponse(
                verdict=wire.verdict_out(verdict),
                indicators=indicators_out(found) if found else None,
            )

        return await self._coordinator.in_reader_thread(judge)

    async def AcceptProposal(
        self, request: pb.AcceptProposalRequest, context: Context
    ) -> pb.AcceptProposalResponse:
        return await self._coordinator.accept(request.id, CALLER.get())

    async def RollBack(self, request: pb.RollBackRequest, context: Context) -> pb.RollBackResponse:
        return await self._coordinator.roll_back(request.version, CALLER.get())

    async def CompareVersions(
        self, request: pb.CompareVersionsRequest, context: Context
    ) -> pb.CompareVersionsResponse:
        changes = await self._coordinator.compare(request.from_version, request.to_version)
        return pb.CompareVersionsResponse(changes=changes)

    def PlanDay(
        self, request: pb.PlanDayRequest, context: Context
    ) -> AsyncIterator[pb.PlanDayResponse]:
        return self._coordinator.study(request, CALLER.get())

    async def PlanYard(self, request: pb.PlanYardRequest, context: Context) -> pb.PlanYardResponse:
        return await self._coordinator.plan_yard(request, CALLER.get())

    async def AdviseOrder(
        self, request: pb.AdviseOrderRequest, context: Context
    ) -> pb.AdviseOrderResponse:
        return advice.answer_order(request)

    async def AdviseBuffer(
        self, request: pb.AdviseBufferRequest, context: Context
    ) -> pb.AdviseBufferResponse:
        return await self._coordinator.in_reader_thread(advice.answer_buffer, request)
