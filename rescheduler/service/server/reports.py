"""Answers reports. Those that have queued up together get one solve."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from itertools import takewhile
from math import inf

import structlog

from rescheduler.railway.disruption import Delay
from rescheduler.railway.errors import BusyError, InputError, StaleError, in_field
from rescheduler.railway.proposal import Outcome, Proposal
from rescheduler.railway.request import Acceptance, SolveOptions
from rescheduler.railway.version import Clock, EntryState
from rescheduler.recovery.absorption import absorb
from rescheduler.report.proposal import propose
from rescheduler.service.server import metrics
from rescheduler.service.server.limits import time_allowed
from rescheduler.service.server.queue import Caller, Errand, Errands
from rescheduler.service.server.worker import Found, Job, Worker
from rescheduler.service.state.journal import Entry
from rescheduler.service.state.server_state import Ledger
from rescheduler.service.state.store import InForce
from rescheduler.service.wire.fields import enum_in
from rescheduler.service.wire.plan import options_in
from rescheduler.service.wire.report import report_in
from rescheduler.traffic.intake import DisruptionState, Report, apply_batch, apply_report
from rescheduler.v1 import service_pb2

log = structlog.get_logger()

Request = service_pb2.ReportDisruptionRequest
Response = service_pb2.ReportDisruptionResponse

SMALL_REPORT = 100
"""Disruptions. A larger report is not tried out on arrival, since reads would have to wait."""
SMALL_BURST = 10
PAUSE = 0.001
MOST_UNACCEPTED = 1000


@dataclass(eq=False, kw_only=True)
class Reported(Errand):
    request: Request
    options: SolveOptions
    acceptance: Acceptance
    started: float
    report: Report = Report()  # noqa: RUF009 - it is immutable
    notes: tuple[str, ...] = ()
    entry: Entry | None = None
    """Once it is in the journal."""

    def goes_with(self, other: Errand) -> bool:
        """Pins go alone, since a solve can refuse them."""
        return (
            isinstance(other, Reported)
            and all(own.binding and not own.request.pins for own in (self, other))
            and replace(other.options, time_limit=self.options.time_limit) == self.options
        )

    async def give_way(self) -> None:
        """Reads get their turn between the answers to a large burst, the more if there is time."""
        spare = self.started + self.options.time_limit - time.monotonic()
        await asyncio.sleep(PAUSE if spare > 500 * PAUSE else 0)

    def response(self, found: Found, final: bool) -> Response:
        response = Response()
        found.fill(response.proposal, self.started, final)
        response.proposal.notes[:] = self.notes
        if not self.request.include_plan:
            response.proposal.ClearField("plan")
        return response


class Reports:
    def __init__(self, ledger: Ledger, errands: Errands, worker: Worker) -> None:
        self._ledger, self._errands, self._worker = ledger, errands, worker

    def errand(self, request: Request, caller: Caller) -> Reported:
        """A bad report is refused here, before it can hurry a solve."""
        errand, ledger = self._errand(request, caller), self._ledger
        report = errand.report = self._read(errand)
        if errand.acceptance is Acceptance.MANUAL and len(ledger.unaccepted) >= MOST_UNACCEPTED:
            raise BusyError(f"{MOST_UNACCEPTED} reports await acceptance; accept a proposal first")
        if self._errands and len(report.disruptions) <= SMALL_REPORT:
            state = ledger.in_force.scenario, ledger.in_force.plan, report
            try:
                apply_report(*state, ledger.unaccepted)
            except InputError:
                # It may be about something that is still on its way.
                ahead = *self._errands.running, *self._errands.waiting
                facts = [e.report for e in ahead if isinstance(e, Reported) and e.fact]
                apply_report(*state, [*ledger.unaccepted, *facts])
        if errand.fact:
            # One of the day's many delays does not take over the work of an earlier solve.
            delays = tuple(d for d in report.disruptions if isinstance(d, Delay))
            errand.takes_over = report != Report(disruptions=delays, now=report.now)
            errand.turn_by = errand.started + errand.options.time_limit / 2
        return errand

    def resumed(self, entry: Entry) -> Reported:
        """From a report that is in the journal, and has had no answer."""
        request = Request.FromString(entry.request)
        if self._ledger.clock is Clock.WALL:
            request.ClearField("now")
        errand = self._errand(request, Caller(entry.who, entry.request_id, entry.fingerprint))
        errand.entry = entry
        return errand

    def _errand(self, request: Request, caller: Caller) -> Reported:
        with in_field("options"):
            options = options_in(request.options)
        with in_field("acceptance"):
            acceptance = enum_in(Acceptance, request, "acceptance", Acceptance.AUTOMATIC)
        return Reported(
            caller=caller,
            work=self._answer,
            fact=acceptance is not Acceptance.WHAT_IF,
            binding=acceptance is Acceptance.AUTOMATIC,
            request=request,
            options=replace(options, time_limit=time_allowed(options.time_limit, caller.seconds)),
            acceptance=acceptance,
            started=time.monotonic(),
        )

    def _read(self, errand: Reported) -> Report:
        request, in_force, wall = errand.request, self._ledger.in_force, self._ledger.wall_time()
        if request.HasField("day") and request.day != in_force.version.day:
            day = in_force.scenario.day.date
            raise StaleError(f"the report is for another day than the scenario's, {day}")
        with in_field("now"):
            if wall is not None and request.HasField("now"):
                raise InputError("this server runs on the wall clock, so now cannot be given")
        report = report_in(in_force.wire, request)
        return report if wall is None else replace(report, now=wall)

    async def _answer(self, first: Reported) -> None:
        state, burst = await self._take_in(first)
        if state is None:
            return
        self._errands.sheltered = self._ledger.unfinished
        urgent = min(burst, key=lambda own: own.started + own.options.time_limit)
        whole = any(own.request.include_plan for own in burst)
        job = Job(self._ledger.in_force.plan, state, urgent.options, urgent.started, whole)
        try:
            found = await asyncio.to_thread(self._without_solving, burst, state, job)
            cut_short = False
            if found is None:
                found = await self._solve(burst, job)
                cut_short = self._errands.until() == 0 or self._worker.stopped_early
                metrics.CUT_SHORT.inc(cut_short)
            await self._conclude(burst, found, cut_short)
        except Exception as error:
            await self._refuse(burst, error)
            raise

    async def _take_in(self, first: Reported) -> tuple[DisruptionState | None, list[Reported]]:
        """The first, and as many of those behind it as can share its solve."""
        ledger, in_force = self._ledger, self._ledger.in_force
        behind = takewhile(first.goes_with, self._errands.waiting)
        queued = [first, *(e for e in behind if isinstance(e, Reported) and not e.finished)]

        def take_in_all() -> tuple[DisruptionState | None, Sequence[tuple[str, ...] | Exception]]:
            reports = []
            for errand in queued:
                try:
                    errand.report = self._read(errand)
                except (InputError, StaleError) as error:
                    if errand is first:
                        return None, [error]
                    break
                reports.append(errand.report)
            return apply_batch(in_force.scenario, in_force.plan, reports, ledger.unaccepted)

        state, answers = await asyncio.to_thread(take_in_all)
        self._errands.join(queued[1 : len(answers)])
        burst = []
        for errand, answer in zip(queued, answers, strict=False):
            if isinstance(answer, Exception):
                await self._refuse([errand], answer)
            elif state:
                errand.notes, errand.report = answer, replace(errand.report, now=state.now)
                burst.append(errand)
        return state, burst

    def _without_solving(
        self, burst: list[Reported], state: DisruptionState, job: Job
    ) -> Found | None:
        in_force = self._ledger.in_force
        scenario, plan, verdict = in_force.scenario, in_force.plan, in_force.verdict
        if self._ledger.unfinished or any(e.report == Report(now=state.now) for e in burst):
            return None
        if not state.changes_since(plan):
            return Found.of(scenario, _nothing_new(in_force, job.started), job.include_plan)
        if absorbed := absorb(scenario, plan, verdict, state, job.options.hold):
            proposal = propose(scenario, plan, *absorbed, job.started, outcome=Outcome.ABSORBED)
            return Found.of(scenario, proposal, job.include_plan)
        return None

    async def _solve(self, burst: list[Reported], job: Job) -> Found:
        if burst[0].fact:
            entries = [self._entry(errand, EntryState.OPEN) for errand in burst]
            await self._ledger.note(entries)
            for errand, entry in zip(burst, entries, strict=True):
                errand.entry = entry
        ids = [errand.context.get("request_id") for errand in burst]
        log.info("solving", time_limit=job.options.time_limit, requests=ids)
        scenario, first = self._ledger.in_force.scenario, inf
        # Hundreds of delays need not each be sent every step of one solve.
        following = burst if len(burst) <= SMALL_BURST else [e for e in burst if e.takes_over]
        async for found in self._worker.solve(scenario, job, self._errands.until):
            first = min(first, time.monotonic() - job.started)
            for errand in () if found.proposal.final else following:
                errand.send(errand.response(found, final=False))
                await errand.give_way()
        metrics.FIRST_PLAN.observe(first)
        if found.proposal.HasField("bound") and found.proposal.cost > 0:
            metrics.GAP.observe(1 - found.proposal.bound / found.proposal.cost)
        return found

    async def _conclude(self, burst: list[Reported], found: Found, cut_short: bool) -> None:
        ledger, in_force, first = self._ledger, self._ledger.in_force, burst[0]
        ignored = found.plan is in_force.plan
        if first.acceptance is Acceptance.MANUAL and not ignored:
            found.proposal.id = f"a{ledger.next_offer}"

        def draft() -> tuple[InForce, list[Response]]:
            new, responses = in_force, [errand.response(found, final=True) for errand in burst]
            if first.binding and not ignored:
                new = found.following(in_force)
            for response in responses if first.binding or ignored else ():
                response.in_force.CopyFrom(new.version)
            return new, responses

        new, responses = await asyncio.to_thread(draft)

        def entries(state: EntryState) -> list[Entry]:
            return [self._entry(e, state, r) for e, r in zip(burst, responses, strict=True)]

        if first.binding and not ignored:
            settled = len(ledger.unaccepted)
            await ledger.put_in_force(new, entries(EntryState.DONE), settled, cut_short)
        elif first.fact and ignored:
            await ledger.note(entries(EntryState.IGNORED))
        elif first.fact:
            await ledger.offer(found, first.report, *entries(EntryState.AWAITING))
        metrics.REPORTS.labels(enum_in(Outcome, found.proposal, "outcome")).inc(len(burst))
        for errand, response in zip(burst, responses, strict=True):
            errand.finish(response)
            await errand.give_way()

    def _entry(self, errand: Reported, state: EntryState, answer: Response | None = None) -> Entry:
        request, data = Request(), b""
        request.CopyFrom(errand.request)
        if now := self._ledger.in_force.wire.stamp(errand.report.now):
            request.now.CopyFrom(now)
        if answer and errand.caller.request_id:
            if answer.proposal.HasField("plan"):
                answer = copy(answer)
                answer.proposal.ClearField("plan")
            data = answer.SerializeToString()
        entry = errand.entry or self._ledger.entry(errand.caller, str(errand.report))
        return replace(entry, state=state, request=request.SerializeToString(), answer=data)

    async def _refuse(self, burst: Sequence[Reported], error: Exception) -> None:
        if entries := [errand.entry for errand in burst if errand.entry and not errand.finished]:
            await self._ledger.refuse(entries, error)
        for errand in burst:
            errand.finish(error)

    async def repeated(self, request: Request, entry: Entry) -> Response:
        """The answer to a retry: the first one, or the plan in force if that is no longer kept."""
        ledger, in_force = self._ledger, self._ledger.in_force
        with suppress(InputError, KeyError):
            if entry.answer:
                response = Response.FromString(entry.answer)
                if request.include_plan:
                    name, number = response.proposal.id, response.in_force.version
                    plan = ledger.offers[name].found.plan if name else await ledger.plan(number)
                    write = in_force.wire.whole_plan_out
                    message = await asyncio.to_thread(write, in_force.scenario, plan)
                    response.proposal.plan.CopyFrom(message)
                return response
        note = f"request {entry.request_id} has been answered before, as entry {entry.number}"
        proposal = replace(_nothing_new(in_force, time.monotonic()), notes=(note,), final=True)
        found = await asyncio.to_thread(Found.of, in_force.scenario, proposal, request.include_plan)
        return Response(proposal=found.proposal, in_force=in_force.version)


def _nothing_new(in_force: InForce, started: float) -> Proposal:
    plan = in_force.plan, in_force.verdict
    return propose(in_force.scenario, None, *plan, started, outcome=Outcome.IGNORED)
