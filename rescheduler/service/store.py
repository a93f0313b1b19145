"""The plan in force and its recent versions, in memory."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from rescheduler.railway.errors import InputError
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.service.wire import Wire
from rescheduler.v1 import plan_pb2, proposal_pb2, service_pb2

VERSIONS_KEPT = 256


@dataclass(frozen=True)
class InForce:
    scenario: Scenario
    plan: Plan
    verdict: Verdict
    version: service_pb2.PlanVersion

    @property
    def wire(self) -> Wire:
        return Wire(self.scenario.day)

    @cached_property
    def plan_message(self) -> plan_pb2.Plan:
        return self.wire.whole_plan_out(self.scenario, self.plan)


class PlanStore:
    """Used from the event loop only."""

    def __init__(self) -> None:
        self.in_force: InForce | None = None
        self._plans: dict[int, Plan] = {}
        self._updates: deque[service_pb2.WatchPlanResponse] = deque(maxlen=VERSIONS_KEPT)
        self._changed = asyncio.Event()
        self._closed = False

    def put_in_force(
        self,
        scenario: Scenario,
        plan: Plan,
        digest: str,
        verdict: Verdict,
        changes: Sequence[proposal_pb2.Change] = (),
    ) -> service_pb2.PlanVersion:
        wire, number = Wire(scenario.day), self.in_force.version.version + 1 if self.in_force else 1
        version = service_pb2.PlanVersion(
            version=number,
            digest=digest,
            scenario=scenario.name,
            day=wire.day_out(),
            synthetic=scenario.synthetic,
            now=wire.stamp(plan.reached),
            disruptions=[wire.disruption_out(d) for d in plan.disruptions if d.until is None],
            pins=map(wire.pin_out, plan.pins),
            verdict=wire.verdict_out(verdict),
        )
        if self.in_force and self.in_force.scenario is not scenario:
            self._plans.clear()
        self._plans[number] = plan
        self._plans.pop(number - VERSIONS_KEPT, None)
        self.in_force = InForce(scenario, plan, verdict, version)
        self._updates.append(service_pb2.WatchPlanResponse(in_force=version, changes=changes))
        self._wake()
        return version

    def plan(self, version: int) -> Plan:
        if version not in self._plans:
            kept = f"{min(self._plans)} to {max(self._plans)}"
            raise InputError(f"there is no version {version}; those of this scenario are {kept}")
        return self._plans[version]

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
