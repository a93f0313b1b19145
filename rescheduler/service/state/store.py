"""The plan store keeps the plan in force and its recent versions in memory."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from rescheduler.railway.errors import StaleError
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.service.state.journal import PLANS_KEPT, UPDATES_KEPT
from rescheduler.service.wire.plan import Wire
from rescheduler.v1 import plan_pb2, proposal_pb2, service_pb2


class GapError(StaleError):
    """A watcher cannot be given the version that comes next for it."""


@dataclass(frozen=True)
class InForce:
    """This is the plan in force, with its verdict and the update that announces it to watchers."""

    scenario: Scenario
    plan: Plan
    verdict: Verdict
    update: service_pb2.WatchPlanResponse

    @classmethod
    def drafted(
        cls,
        number: int,
        scenario: Scenario,
        plan: Plan,
        digest: str,
        verdict: Verdict,
        changes: Sequence[proposal_pb2.Change] = (),
        solve: proposal_pb2.Proposal | None = None,
    ) -> "InForce":
        wire = Wire(scenario.day)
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
        update = service_pb2.WatchPlanResponse(in_force=version, changes=changes)
        if solve:
            update.progress.extend(solve.progress)
            if solve.HasField("bound"):
                update.bound = solve.bound
        return cls(scenario, plan, verdict, update)

    @property
    def version(self) -> service_pb2.PlanVersion:
        return self.update.in_force

    @property
    def wire(self) -> Wire:
        return Wire(self.scenario.day)

    @cached_property
    def plan_message(self) -> plan_pb2.Plan:
        return self.wire.whole_plan_out(self.scenario, self.plan)


class PlanStore:
    """The store publishes versions to watchers. It is used from the event loop only."""

    def __init__(self) -> None:
        self.in_force: InForce | None = None
        self.plans: dict[int, Plan] = {}
        self._updates: deque[bytes] = deque(maxlen=UPDATES_KEPT)
        self._changed = asyncio.Event()
        self._closed = False
        self._turn = asyncio.Lock()

    @property
    def latest(self) -> int:
        return self.in_force.version.version if self.in_force else 0

    def publish(self, new: InForce, updates: Iterable[bytes]) -> None:
        """`updates` are serialised, and end with that of the new version."""
        if self.in_force and self.in_force.scenario is not new.scenario:
            self.plans.clear()
        self.in_force = new
        self.plans[self.latest] = new.plan
        self.plans.pop(self.latest - PLANS_KEPT, None)
        self._updates.extend(updates)
        self._wake()

    async def watch(self, after: int | None) -> AsyncIterator[service_pb2.WatchPlanResponse]:
        """Yield each version after `after`. Watchers share one list, so a slow one is free."""
        seen = max(self.latest - 1, 0) if after is None else after
        while (behind := self.latest - seen) or not self._closed:
            if not 0 <= behind <= len(self._updates):
                raise GapError(
                    f"cannot go on after version {seen}: version {self.latest} is in force, and "
                    f"the last {len(self._updates)} are kept; watch again from the one in force"
                )
            if behind == 1 and self.in_force:
                seen += 1
                yield self.in_force.update
            elif behind:
                seen += 1
                yield service_pb2.WatchPlanResponse.FromString(self._updates[-behind])
            else:
                await self._changed.wait()
                # Watchers wake one at a time, so that reads are answered in between.
                async with self._turn:
                    await asyncio.sleep(0)

    def close(self) -> None:
        self._closed = True
        self._wake()

    def _wake(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()
