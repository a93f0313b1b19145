"""The plan in force and its recent versions, in memory."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass

from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.service.wire import Wire
from rescheduler.v1 import plan_pb2, proposal_pb2, service_pb2

KEPT_FOR_WATCHERS = 256


@dataclass(frozen=True)
class InForce:
    scenario: Scenario
    plan: Plan
    version: service_pb2.PlanVersion
    plan_message: plan_pb2.Plan

    @property
    def wire(self) -> Wire:
        return Wire(self.scenario.day)


class PlanStore:
    """Used from the event loop only."""

    def __init__(self) -> None:
        self.in_force: InForce | None = None
        self._updates: deque[service_pb2.WatchPlanResponse] = deque(maxlen=KEPT_FOR_WATCHERS)
        self._changed = asyncio.Event()
        self._closed = False

    def put_in_force(
        self,
        scenario: Scenario,
        plan: Plan,
        digest: str,
        plan_message: plan_pb2.Plan,
        verdict: proposal_pb2.Verdict,
        changes: Sequence[proposal_pb2.Change] = (),
    ) -> service_pb2.PlanVersion:
        wire = Wire(scenario.day)
        version = service_pb2.PlanVersion(
            version=self.in_force.version.version + 1 if self.in_force else 1,
            digest=digest,
            scenario=scenario.name,
            day=wire.day_out(),
            synthetic=scenario.synthetic,
            now=wire.stamp(plan.now),
            disruptions=plan_message.disruptions,
            verdict=verdict,
        )
        self.in_force = InForce(scenario, plan, version, plan_message)
        self._updates.append(service_pb2.WatchPlanResponse(in_force=version, changes=changes))
        self._wake()
        return version

    async def watch(self) -> AsyncIterator[service_pb2.WatchPlanResponse]:
        seen = self.in_force.version.version - 1 if self.in_force else 0
        while not self._closed:
            update = next((u for u in self._updates if u.in_force.version > seen), None)
            if update is None:
                await self._changed.wait()
            else:
                seen = update.in_force.version
                yield update

    def close(self) -> None:
        self._closed = True
        self._wake()

    def _wake(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()
