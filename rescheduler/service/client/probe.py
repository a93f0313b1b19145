"""The probe is a client for load tests, which makes many calls at once and unpacks little."""

from collections.abc import AsyncIterator
from typing import NamedTuple

import grpc

from rescheduler.railway.disruption import Disruption
from rescheduler.railway.errors import InputError, RunError
from rescheduler.railway.request import SolveOptions
from rescheduler.service.client.channel import failure, open_channel
from rescheduler.service.client.credentials import Credentials
from rescheduler.service.wire.plan import Wire, options_out
from rescheduler.v1 import service_pb2 as pb
from rescheduler.v1 import service_pb2_grpc

CallError = grpc.aio.AioRpcError


class TripSummary(NamedTuple):
    """This is as much of a trip as a load test needs."""

    train: str
    origin: str
    destination: str
    departure: int
    arrival: int


class Probe:
    """A probe is one asynchronous connection to a server. Failed calls raise `CallError`."""

    def __init__(self, address: str, credentials: Credentials) -> None:
        self._address, self._metadata = address, credentials.metadata
        self._channel = open_channel(grpc.aio, address, credentials)
        self._stub: service_pb2_grpc.ReschedulerServiceAsyncStub = (
            service_pb2_grpc.ReschedulerServiceStub(self._channel)
        )

    async def close(self) -> None:
        await self._channel.close()

    def failure(self, error: CallError) -> InputError | RunError:
        return failure(error, self._address)

    async def trips(self, timeout: float) -> list[TripSummary]:
        """Fetch the trips. Call this before `report`, which needs the service day from it."""
        request = pb.GetScenarioRequest()
        answer = await self._stub.GetScenario(request, timeout=timeout, metadata=self._metadata)
        self._wire = wire = Wire.of(pb.PlanVersion(day=answer.scenario.day))
        return [
            TripSummary(
                t.train,
                t.from_station,
                t.to_station,
                wire.time(t, "departure"),
                wire.time(t, "arrival"),
            )
            for t in answer.scenario.trips
        ]

    async def status(self, timeout: float) -> bool:
        """Whether a solve is running."""
        request = pb.GetStatusRequest()
        return (
            await self._stub.GetStatus(request, timeout=timeout, metadata=self._metadata)
        ).solving

    async def plan(self, timeout: float) -> None:
        await self._stub.GetPlan(pb.GetPlanRequest(), timeout=timeout, metadata=self._metadata)

    async def report(
        self, disruption: Disruption, options: SolveOptions, request_id: str, timeout: float
    ) -> None:
        request = pb.ReportDisruptionRequest(
            disruptions=[self._wire.disruption_out(disruption)],
            options=options_out(options),
            request_id=request_id,
        )
        async for _ in self._stub.ReportDisruption(
            request, timeout=timeout, metadata=self._metadata
        ):
            pass

    async def versions(self) -> AsyncIterator[int]:
        async for update in self._stub.WatchPlan(pb.WatchPlanRequest(), metadata=self._metadata):
            yield update.in_force.version
