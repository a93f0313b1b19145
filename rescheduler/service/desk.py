"""The dispatching desk: takes in scenarios and reports one at a time, and puts plans in force."""

import asyncio
import gc
import time
from collections.abc import AsyncGenerator, Callable, Mapping
from contextlib import aclosing
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import count

import structlog

from rescheduler.absorption import absorb
from rescheduler.check.reference import sound_reference
from rescheduler.formats.folder import parse_scenario
from rescheduler.formats.plan_file import digest
from rescheduler.formats.yard_folder import parse_yard
from rescheduler.railway.clock import DAY, HOUR, ServiceDay, zone_named
from rescheduler.railway.disruption import Delay
from rescheduler.railway.errors import InputError, RunError, StaleError, unknown
from rescheduler.railway.incident import Incident, Report, take_in
from rescheduler.railway.memo import forget
from rescheduler.railway.proposal import Outcome
from rescheduler.railway.request import Acceptance
from rescheduler.railway.version import Clock
from rescheduler.railway.yard_plan import YardProposal
from rescheduler.report.changes import describe_changes
from rescheduler.report.proposal import propose
from rescheduler.revisit import require_same_past, rolled_back
from rescheduler.service.errands import Errand, Errands
from rescheduler.service.fields import duration_out, enum_in
from rescheduler.service.store import InForce, PlanStore
from rescheduler.service.wire import options_in
from rescheduler.service.worker import Found, Job, Worker, YardJob
from rescheduler.service.yard_wire import YardWire
from rescheduler.v1 import proposal_pb2, service_pb2

log = structlog.get_logger()

DAY_TURNS_AT = 3 * HOUR
"""On a wall clock, the small hours still belong to the day before."""

PROPOSALS_KEPT = 16

Response = service_pb2.ReportDisruptionResponse
Send = Callable[[Response], None]


class NoScenarioError(RunError):
    def __init__(self) -> None:
        super().__init__("no scenario is loaded; start the server with one, or load one")


@dataclass(frozen=True)
class _Offer:
    """A proposal that awaits acceptance."""

    found: Found
    base: int
    reports: int
    """How many of the unaccepted reports it answers."""


class Desk:
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.store = PlanStore()
        self._worker = Worker()
        self._errands = Errands(self._worker.hurry)
        self._unfinished = False
        """The plan in force is from a solve that was cut short, so the next report solves again."""
        self._unaccepted: list[Report] = []
        self._offers: dict[str, _Offer] = {}
        self._numbers = count(1)

    @property
    def solving(self) -> bool:
        return bool(self._errands)

    @property
    def in_force(self) -> InForce:
        if self.store.in_force is None:
            raise NoScenarioError
        return self.store.in_force

    @property
    def awaiting(self) -> list[str]:
        return [name for name, o in self._offers.items() if o.base == self.in_force.version.version]

    async def close(self) -> None:
        """Lets running solves answer with their best so far."""
        await self._errands.close()
        self.store.close()
        self._worker.close()

    async def load(self, files: Mapping[str, bytes]) -> service_pb2.PlanVersion:
        scenario = await asyncio.to_thread(parse_scenario, files)
        forget()
        if self.clock is Clock.WALL:
            scenario = replace(scenario, day=_on_the_wall(scenario.day))
        plan, verdict = await asyncio.to_thread(sound_reference, scenario)
        await asyncio.to_thread(lambda: scenario.network.router)
        async with self._errands.turn:
            await self._worker.load(scenario)
            self._unaccepted.clear()
            self._unfinished = False
            version = self.store.put_in_force(scenario, plan, digest(plan), verdict)
        # The collector would otherwise pause calls to go through all of it.
        gc.unfreeze()
        gc.collect()
        gc.freeze()
        log.info("scenario loaded", scenario=scenario.name, version=version.version)
        return version

    def report(
        self, request: service_pb2.ReportDisruptionRequest
    ) -> AsyncGenerator[Response, None]:
        started, options = time.monotonic(), options_in(request.options)
        acceptance = enum_in(Acceptance, request, "acceptance", Acceptance.AUTOMATIC)
        errand = Errand(binding=acceptance is Acceptance.AUTOMATIC)
        if self._errands:
            # A bad report is refused before it hurries anything, unless it may be about what the
            # running solve is taking in.
            waiting = self._read(request)
            if not (waiting.end or waiting.withdraw or waiting.unpin):
                take_in(self.in_force.scenario, self.in_force.plan, waiting, self._unaccepted)
            if acceptance is not Acceptance.WHAT_IF:
                # One of the day's many delays does not take over the work of an earlier solve.
                delays = tuple(d for d in waiting.disruptions if isinstance(d, Delay))
                weighty = waiting != Report(disruptions=delays, now=waiting.now)
                self._errands.make_way(errand, weighty, started + options.time_limit / 2)

        async def answer(send: Send) -> None:
            in_force, report = self.in_force, self._read(request)
            incident = take_in(in_force.scenario, in_force.plan, report, self._unaccepted)
            job = Job(in_force.plan, incident, options, started, request.include_plan)
            found = self._without_solving(report, incident, job)
            found = found or await self._solve(job, errand, send)
            last = _response(found, job, final=True)
            if found.plan is in_force.plan:
                last.in_force.CopyFrom(in_force.version)
            elif acceptance is Acceptance.AUTOMATIC:
                last.in_force.CopyFrom(self._put_in_force(found, len(self._unaccepted)))
                solved = found.proposal.outcome == proposal_pb2.OUTCOME_SOLVED
                self._unfinished = solved and errand.until == 0
            elif acceptance is Acceptance.MANUAL:
                self._unaccepted.append(replace(report, now=incident.now))
                last.proposal.id = name = f"a{next(self._numbers)}"
                self._offers[name] = _Offer(found, in_force.version.version, len(self._unaccepted))
                self._offers = dict(list(self._offers.items())[-PROPOSALS_KEPT:])
            send(last)

        return self._errands.in_turn(errand, answer)

    def study(self, request: service_pb2.PlanDayRequest) -> AsyncGenerator[Response, None]:
        started, options = time.monotonic(), options_in(request.options)
        errand = Errand(binding=False)

        async def answer(send: Send) -> None:
            job = Job(self.in_force.plan, None, options, started, request.include_plan)
            send(_response(await self._solve(job, errand, send), job, final=True))

        return self._errands.in_turn(errand, answer)

    async def accept(self, name: str) -> service_pb2.PlanVersion:
        async with self._errands.turn:
            in_force = self.in_force
            if name not in self._offers:
                raise unknown("proposal", name, ())
            offer = self._offers[name]
            if offer.base != in_force.version.version:
                raise StaleError(
                    f"proposal {name} revises version {offer.base}, and version "
                    f"{in_force.version.version} is in force; report again for a new proposal"
                )
            if (now := self._wall_time()) is not None:
                plans = offer.found.plan, in_force.plan
                await asyncio.to_thread(
                    require_same_past, in_force.scenario, *plans, now, f"proposal {name}"
                )
            return self._put_in_force(offer.found, offer.reports)

    async def roll_back(self, number: int) -> service_pb2.RollBackResponse:
        async with self._errands.turn:
            scenario, before = self.in_force.scenario, self.in_force.plan
            now = before.reached if self.clock is Clock.SIMULATED else self._wall_time()
            plans = self.store.plan(number), before
            plan, verdict = await asyncio.to_thread(
                rolled_back, scenario, *plans, now, f"version {number}"
            )
            changes = await asyncio.to_thread(describe_changes, scenario, before, plan)
            cause = f"the plan is rolled back to version {number}"
            messages = [self.in_force.wire.change_out(replace(c, cause=cause)) for c in changes]
            version = self.store.put_in_force(scenario, plan, digest(plan), verdict, messages)
        log.info("rolled back", to=number, version=version.version)
        return service_pb2.RollBackResponse(in_force=version, changes=messages)

    async def compare(self, one: int, other: int) -> list[proposal_pb2.Change]:
        in_force = self.in_force
        plans = self.store.plan(one), self.store.plan(other)
        changes = await asyncio.to_thread(describe_changes, in_force.scenario, *plans)
        return [in_force.wire.change_out(change) for change in changes]

    async def plan_yard(self, request: service_pb2.PlanYardRequest) -> service_pb2.PlanYardResponse:
        started, errand = time.monotonic(), Errand(binding=False)
        day, date = await asyncio.to_thread(parse_yard, dict(request.files))
        wire = YardWire(date)
        job = YardJob(day, wire.yard_request_in(request), started)

        async def answer(send: Callable[[YardProposal], None]) -> None:
            send(await self._worker.plan_yard(job, errand.until))

        async with aclosing(self._errands.in_turn(errand, answer)) as answers:
            return wire.yard_proposal_out(await anext(answers))

    def _wall_time(self) -> int | None:
        if self.clock is not Clock.WALL:
            return None
        now, reached = (
            self.in_force.scenario.day.seconds(datetime.now(UTC)),
            self.in_force.plan.reached,
        )
        return now if reached is None else max(now, reached)

    def _read(self, request: service_pb2.ReportDisruptionRequest) -> Report:
        wire, wall = self.in_force.wire, self._wall_time()
        if request.HasField("day") and request.day != self.in_force.version.day:
            raise StaleError(f"the report is for another day than the scenario's, {wire.day.date}")
        if wall is not None and request.HasField("now"):
            raise InputError("this server runs on the wall clock, so now cannot be given")
        return Report(
            disruptions=tuple(map(wire.disruption_in, request.disruptions)),
            end=tuple(request.end),
            withdraw=tuple(request.withdraw),
            pins=tuple(map(wire.pin_in, request.pins)),
            unpin=tuple(request.unpin),
            now=wire.optional_time(request, "now") if wall is None else wall,
        )

    def _without_solving(self, report: Report, incident: Incident, job: Job) -> Found | None:
        scenario, plan, verdict = self.in_force.scenario, job.in_force, self.in_force.verdict
        if self._unfinished:
            return None
        if not incident.news(plan):
            if report == Report(now=report.now):
                return None
            proposal = propose(scenario, None, plan, verdict, job.started, outcome=Outcome.IGNORED)
        elif absorbed := absorb(scenario, plan, verdict, incident):
            proposal = propose(scenario, plan, *absorbed, job.started, outcome=Outcome.ABSORBED)
        else:
            return None
        return Found.of(scenario, replace(proposal, notes=incident.notes), job.include_plan)

    async def _solve(self, job: Job, errand: Errand, send: Send) -> Found:
        log.info("solving", time_limit=job.options.time_limit)
        async for found in self._worker.solve(self.in_force.scenario, job, lambda: errand.until):
            if not found.proposal.final:
                send(_response(found, job, final=False))
        return found

    def _put_in_force(self, found: Found, reports: int) -> service_pb2.PlanVersion:
        del self._unaccepted[:reports]
        self._unfinished = False
        version = self.store.put_in_force(
            self.in_force.scenario, found.plan, found.digest, found.verdict, found.proposal.changes
        )
        violations = len(found.verdict.violations)
        log.info(
            "plan in force",
            version=version.version,
            cost=round(found.proposal.cost),
            violations=violations,
        )
        return version


def _response(found: Found, job: Job, final: bool) -> Response:
    response = Response(proposal=found.proposal)
    response.proposal.elapsed.CopyFrom(duration_out(time.monotonic() - job.started))
    response.proposal.final = final
    return response


def _on_the_wall(day: ServiceDay) -> ServiceDay:
    """The timetable of a day that is over is run as today's."""
    now = datetime.now(zone_named(day.zone))
    if day.seconds(now) < DAY + DAY_TURNS_AT:
        return day
    today = replace(day, date=(now - timedelta(seconds=DAY_TURNS_AT)).date())
    log.warning("the scenario's day is over", was=str(day.date), runs_as=str(today.date))
    return today
