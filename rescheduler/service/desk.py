"""The dispatching desk: takes in scenarios and reports one at a time, and puts plans in force."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import structlog

from rescheduler.check.reference import sound_reference
from rescheduler.formats.folder import parse_scenario
from rescheduler.formats.plan_file import digest
from rescheduler.railway.clock import DAY, HOUR, ServiceDay, zone_named
from rescheduler.railway.errors import InputError, RunError
from rescheduler.railway.incident import Incident, take_in
from rescheduler.railway.version import Clock
from rescheduler.service.store import InForce, PlanStore
from rescheduler.service.wire import Wire, duration_out, options_in
from rescheduler.service.worker import Found, Job, Worker
from rescheduler.v1 import service_pb2

log = structlog.get_logger()

DAY_TURNS_AT = 3 * HOUR
"""On a wall clock, the small hours still belong to the day before."""

Response = service_pb2.ReportDisruptionResponse


class NoScenarioError(RunError):
    def __init__(self) -> None:
        super().__init__("no scenario is loaded; start the server with one, or load one")


class Desk:
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.store = PlanStore()
        self._worker = Worker()
        self._turn = asyncio.Lock()
        self._solves: set[asyncio.Task[None]] = set()

    @property
    def solving(self) -> bool:
        return bool(self._solves)

    @property
    def in_force(self) -> InForce:
        if self.store.in_force is None:
            raise NoScenarioError
        return self.store.in_force

    async def close(self) -> None:
        """Lets running solves answer with their best so far."""
        while self._solves:
            self._worker.hurry(0)
            await asyncio.wait(self._solves, timeout=0.05)
        self.store.close()
        self._worker.close()

    async def load(self, files: Mapping[str, bytes]) -> service_pb2.PlanVersion:
        scenario = await asyncio.to_thread(parse_scenario, files)
        plan, verdict = await asyncio.to_thread(sound_reference, scenario)
        if self.clock is Clock.WALL:
            scenario = replace(scenario, day=_on_the_wall(scenario.day))
        wire = Wire(scenario.day)
        known = await asyncio.to_thread(
            lambda: (digest(plan), wire.plan_out(plan, scenario.timetable))
        )
        async with self._turn:
            await self._worker.load(scenario)
            version = self.store.put_in_force(scenario, plan, *known, wire.verdict_out(verdict))
        log.info("scenario loaded", scenario=scenario.name, version=version.version)
        return version

    async def report(self, request: service_pb2.ReportDisruptionRequest) -> AsyncIterator[Response]:
        started = time.monotonic()
        options = options_in(request.options)
        self._take_in(request)  # A bad report is refused before it holds up or hurries any other.
        outbox: asyncio.Queue[Response | Exception] = asyncio.Queue()

        async def solve() -> None:
            try:
                # The solve that is running leaves this one at least half of its time.
                self._worker.hurry(started + options.time_limit / 2)
                async with self._turn:
                    job = Job(self.in_force.plan, self._take_in(request), options, started)
                    await self._solve(job, request.include_plan, outbox.put_nowait)
            except Exception as error:
                outbox.put_nowait(error)

        # A disruption is a fact: its solve goes on when the caller hangs up.
        task = asyncio.create_task(solve())
        self._solves.add(task)
        task.add_done_callback(self._solves.discard)
        while True:
            response = await outbox.get()
            if isinstance(response, Exception):
                raise response
            yield response
            if response.HasField("in_force"):
                return

    def _take_in(self, request: service_pb2.ReportDisruptionRequest) -> Incident:
        in_force = self.in_force
        scenario, wire = in_force.scenario, in_force.wire
        now = wire.optional_time(request, "now")
        if self.clock is Clock.WALL:
            if now is not None:
                raise InputError("this server runs on the wall clock, so now cannot be given")
            now = scenario.day.seconds(datetime.now(UTC))
            now = now if in_force.plan.now is None else max(now, in_force.plan.now)
        reported = [wire.disruption_in(disruption) for disruption in request.disruptions]
        return take_in(scenario.network, in_force.plan, reported, now)

    async def _solve(self, job: Job, include_plan: bool, send: Callable[[Response], None]) -> None:
        scenario = self.in_force.scenario
        log.info("solving", disruptions=[str(d) for d in job.incident.disruptions])

        def response(found: Found) -> Response:
            message = Response(proposal=found.proposal)
            message.proposal.elapsed.CopyFrom(duration_out(time.monotonic() - job.started))
            if include_plan:
                message.proposal.plan.CopyFrom(found.plan_message)
            return message

        async for found in self._worker.solve(scenario, job):
            if not found.final:
                send(response(found))
        best = found.proposal
        version = self.store.put_in_force(
            scenario, found.plan, found.digest, found.plan_message, best.verdict, best.changes
        )
        last = response(found)
        last.in_force.CopyFrom(version)
        send(last)
        log.info(
            "plan in force",
            version=version.version,
            cost=round(best.cost),
            violations=len(best.verdict.violations),
            seconds=round(time.monotonic() - job.started, 2),
        )


def _on_the_wall(day: ServiceDay) -> ServiceDay:
    """The timetable of a day that is over is run as today's."""
    now = datetime.now(zone_named(day.zone))
    if day.seconds(now) < DAY + DAY_TURNS_AT:
        return day
    today = replace(day, date=(now - timedelta(seconds=DAY_TURNS_AT)).date())
    log.warning("the scenario's day is over", was=str(day.date), runs_as=str(today.date))
    return today
