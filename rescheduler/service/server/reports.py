"""This module answers dispatchers' reports. Reports that queue up together share one solve."""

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
from rescheduler.railway.proposal import IgnoredItem, Outcome, Proposal
from rescheduler.railway.request import Acceptance, SolveOptions
from rescheduler.railway.version import Clock, EntryState
from rescheduler.recovery.absorption import absorb
from rescheduler.report.proposal import propose
from rescheduler.service.server import metrics
from rescheduler.service.server.limits import time_allowed
from rescheduler.service.server.queue import Caller, Job, JobQueue
from rescheduler.service.server.worker import SolveResult, SolverWorker, SolveTask
from rescheduler.service.state.journal import JournalEntry
from rescheduler.service.state.server_state import ServerState
from rescheduler.service.state.store import InForce
from rescheduler.service.wire.fields import enum_in
from rescheduler.service.wire.plan import ignored_out, options_in
from rescheduler.service.wire.report import report_in
from rescheduler.traffic.intake import DisruptionState, Report, apply_batch, apply_report
from rescheduler.v1 import service_pb2

log = structlog.get_logger()

Request = service_pb2.ReportDisruptionRequest
Response = service_pb2.ReportDisruptionResponse

SMALL_REPORT = 100
"""A report with more disruptions than this is not validated on arrival, since reads would have to
wait for that.
"""
SMALL_BATCH = 10
"""In a larger batch, a report with nothing but delays gets only the final proposal."""
PAUSE = 0.001
"""The server pauses this many seconds between the answers to a batch, to serve reads."""
MOST_UNACCEPTED = 1000


@dataclass(eq=False, kw_only=True)
class ReportJob(Job):
    """A report job is a dispatcher's report, from its arrival to its final proposal."""

    request: Request
    options: SolveOptions
    acceptance: Acceptance
    started: float
    report: Report = Report()  # noqa: RUF009 - it is immutable
    ignored: tuple[IgnoredItem, ...] = ()
    entry: JournalEntry | None = None
    """This is set once the report is in the journal."""

    def can_batch_with(self, other: Job) -> bool:
        """A report with pins is solved alone, since the solve can refuse its pins."""
        return (
            isinstance(other, ReportJob)
            and all(own.commits and not own.request.pins for own in (self, other))
            and replace(other.options, time_limit=self.options.time_limit) == self.options
        )

    async def yield_to_reads(self) -> None:
        """Let reads run between the answers to a batch, for longer if there is time to spare."""
        spare = self.started + self.options.time_limit - time.monotonic()
        await asyncio.sleep(PAUSE if spare > 500 * PAUSE else 0)

    def response(self, result: SolveResult, final: bool) -> Response:
        response = Response()
        result.fill(response.proposal, self.started, final)
        response.proposal.notes[:] = [item.note for item in self.ignored]
        response.proposal.ignored.extend(map(ignored_out, self.ignored))
        if not self.request.include_plan:
            response.proposal.ClearField("plan")
        return response


class ReportHandler:
    """The handler takes a report through its steps.

    It validates the report and batches it with those behind it. The batch is then ignored, absorbed
    or solved, and the outcome is in the journal before any caller gets the final answer.
    """

    def __init__(self, server_state: ServerState, queue: JobQueue, worker: SolverWorker) -> None:
        self._server_state, self._queue, self._worker = server_state, queue, worker

    def new_job(self, request: Request, caller: Caller) -> ReportJob:
        """Validate a report on arrival, so that a bad one cannot cut a running solve short."""
        job, server_state = self._job(request, caller), self._server_state
        report = job.report = self._read(job)
        if job.acceptance is Acceptance.MANUAL and len(server_state.unaccepted) >= MOST_UNACCEPTED:
            raise BusyError(f"{MOST_UNACCEPTED} reports await acceptance; accept a proposal first")
        if self._queue and len(report.disruptions) <= SMALL_REPORT:
            state = server_state.in_force.scenario, server_state.in_force.plan, report
            try:
                apply_report(*state, server_state.unaccepted)
            except InputError:
                # It may refer to a disruption in a report that is still in the queue.
                ahead = *self._queue.running, *self._queue.waiting
                earlier = [
                    e.report for e in ahead if isinstance(e, ReportJob) and e.survives_disconnect
                ]
                apply_report(*state, [*server_state.unaccepted, *earlier])
        if job.survives_disconnect:
            # Delays are so frequent that a report of nothing else does not preempt a solve.
            delays = tuple(d for d in report.disruptions if isinstance(d, Delay))
            job.preempts = report != Report(disruptions=delays, now=report.now)
            job.start_by = job.started + job.options.time_limit / 2
        return job

    def resumed(self, entry: JournalEntry) -> ReportJob:
        """Make a job of a report that is in the journal but has not been answered."""
        request = Request.FromString(entry.request)
        if self._server_state.clock is Clock.WALL:
            request.ClearField("now")
        job = self._job(request, Caller(entry.who, entry.request_id, entry.fingerprint))
        job.entry = entry
        return job

    def _job(self, request: Request, caller: Caller) -> ReportJob:
        with in_field("options"):
            options = options_in(request.options)
        with in_field("acceptance"):
            acceptance = enum_in(Acceptance, request, "acceptance", Acceptance.AUTOMATIC)
        return ReportJob(
            caller=caller,
            work=self._answer,
            survives_disconnect=acceptance is not Acceptance.WHAT_IF,
            commits=acceptance is Acceptance.AUTOMATIC,
            request=request,
            options=replace(options, time_limit=time_allowed(options.time_limit, caller.seconds)),
            acceptance=acceptance,
            started=time.monotonic(),
        )

    def _read(self, job: ReportJob) -> Report:
        request, in_force, wall = (
            job.request,
            self._server_state.in_force,
            self._server_state.wall_time(),
        )
        if request.HasField("day") and request.day != in_force.version.day:
            day = in_force.scenario.day.date
            raise StaleError(f"the report is for another day than the scenario's, {day}")
        with in_field("now"):
            if wall is not None and request.HasField("now"):
                raise InputError("this server runs on the wall clock, so now cannot be given")
        report = report_in(in_force.wire, request)
        return report if wall is None else replace(report, now=wall)

    async def _answer(self, first: ReportJob) -> None:
        state, batch = await self._apply_batch(first)
        if state is None:
            return
        self._queue.non_preemptible = self._server_state.unfinished
        state = replace(state, unfinished=self._server_state.unfinished)
        urgent = min(batch, key=lambda own: own.started + own.options.time_limit)
        include_plan = any(own.request.include_plan for own in batch)
        task = SolveTask(
            self._server_state.in_force.plan, state, urgent.options, urgent.started, include_plan
        )
        try:
            result = await asyncio.to_thread(self._without_solving, batch, state, task)
            cut_short = False
            if result is None:
                result = await self._solve(batch, task)
                cut_short = self._queue.solve_deadline() == 0 or self._worker.stopped_early
                metrics.CUT_SHORT.inc(cut_short)
            await self._conclude(batch, result, cut_short)
        except Exception as error:
            await self._refuse(batch, error)
            raise

    async def _apply_batch(
        self, first: ReportJob
    ) -> tuple[DisruptionState | None, list[ReportJob]]:
        """Apply the first report, and as many of those behind it as can share its solve."""
        server_state, in_force = self._server_state, self._server_state.in_force
        behind = takewhile(first.can_batch_with, self._queue.waiting)
        queued = [first, *(e for e in behind if isinstance(e, ReportJob) and not e.finished)]

        def apply_all() -> tuple[
            DisruptionState | None, Sequence[tuple[IgnoredItem, ...] | Exception]
        ]:
            reports = []
            for job in queued:
                try:
                    job.report = self._read(job)
                except (InputError, StaleError) as error:
                    if job is first:
                        return None, [error]
                    break
                reports.append(job.report)
            return apply_batch(in_force.scenario, in_force.plan, reports, server_state.unaccepted)

        state, answers = await asyncio.to_thread(apply_all)
        self._queue.join(queued[1 : len(answers)])
        batch = []
        for job, answer in zip(queued, answers, strict=False):
            if isinstance(answer, Exception):
                await self._refuse([job], answer)
            elif state:
                job.ignored, job.report = answer, replace(job.report, now=state.now)
                batch.append(job)
        return state, batch

    def _without_solving(
        self, batch: list[ReportJob], state: DisruptionState, task: SolveTask
    ) -> SolveResult | None:
        """Answer a batch that says nothing new, or only has delays that the plan absorbs."""
        in_force = self._server_state.in_force
        scenario, plan, verdict = in_force.scenario, in_force.plan, in_force.verdict
        if self._server_state.unfinished or any(e.report == Report(now=state.now) for e in batch):
            return None
        if not state.changes_since(plan):
            return SolveResult.of(scenario, _nothing_new(in_force, task.started), task.include_plan)
        if absorbed := absorb(
            scenario, plan, verdict, state, task.options.hold, task.options.hold_limit
        ):
            proposal = propose(scenario, plan, *absorbed, task.started, outcome=Outcome.ABSORBED)
            return SolveResult.of(scenario, proposal, task.include_plan)
        return None

    async def _solve(self, batch: list[ReportJob], task: SolveTask) -> SolveResult:
        if batch[0].survives_disconnect:
            entries = [self._entry(job, EntryState.OPEN) for job in batch]
            await self._server_state.note(entries)
            for job, entry in zip(batch, entries, strict=True):
                job.entry = entry
        ids = [job.context.get("request_id") for job in batch]
        log.info("solving", time_limit=task.options.time_limit, requests=ids)
        scenario, first = self._server_state.in_force.scenario, inf
        # Hundreds of delays need not each be sent every step of one solve.
        following = batch if len(batch) <= SMALL_BATCH else [e for e in batch if e.preempts]
        async for result in self._worker.solve(scenario, task, self._queue.solve_deadline):
            first = min(first, time.monotonic() - task.started)
            for job in () if result.proposal.final else following:
                job.send(job.response(result, final=False))
                await job.yield_to_reads()
        statistics = result.proposal.statistics
        log.info(
            "solved",
            cost=result.proposal.cost,
            bound=result.proposal.bound if result.proposal.HasField("bound") else None,
            seconds={name: round(time, 3) for name, time in sorted(statistics.seconds.items())},
            counts=dict(sorted(statistics.counts.items())),
            requests=ids,
        )
        metrics.FIRST_PLAN.observe(first)
        if result.proposal.HasField("bound") and result.proposal.cost > 0:
            metrics.GAP.observe(1 - result.proposal.bound / result.proposal.cost)
        return result

    async def _conclude(self, batch: list[ReportJob], result: SolveResult, cut_short: bool) -> None:
        """Record the result according to the batch's acceptance, and send the final answers."""
        server_state, in_force, first = self._server_state, self._server_state.in_force, batch[0]
        ignored = enum_in(Outcome, result.proposal, "outcome") is Outcome.IGNORED
        if first.acceptance is Acceptance.MANUAL and not ignored:
            result.proposal.id = f"a{server_state.next_proposal_number}"

        def draft() -> tuple[InForce, list[Response]]:
            new, responses = in_force, [job.response(result, final=True) for job in batch]
            if first.commits and not ignored:
                new = result.following(in_force)
            for response in responses if first.commits or ignored else ():
                response.in_force.CopyFrom(new.version)
            return new, responses

        new, responses = await asyncio.to_thread(draft)

        def entries(state: EntryState) -> list[JournalEntry]:
            return [self._entry(e, state, r) for e, r in zip(batch, responses, strict=True)]

        if first.commits and not ignored:
            settled = len(server_state.unaccepted)
            await server_state.put_in_force(new, entries(EntryState.DONE), settled, cut_short)
        elif first.survives_disconnect and ignored:
            await server_state.note(entries(EntryState.IGNORED))
        elif first.survives_disconnect:
            await server_state.add_pending(result, first.report, *entries(EntryState.AWAITING))
        metrics.REPORTS.labels(enum_in(Outcome, result.proposal, "outcome")).inc(len(batch))
        for job, response in zip(batch, responses, strict=True):
            job.finish(response)
            await job.yield_to_reads()

    def _entry(
        self, job: ReportJob, state: EntryState, answer: Response | None = None
    ) -> JournalEntry:
        request, data = Request(), b""
        request.CopyFrom(job.request)
        if now := self._server_state.in_force.wire.stamp(job.report.now):
            request.now.CopyFrom(now)
        if answer and job.caller.request_id:
            if answer.proposal.HasField("plan"):
                answer = copy(answer)
                answer.proposal.ClearField("plan")
            data = answer.SerializeToString()
        entry = job.entry or self._server_state.entry(job.caller, str(job.report))
        return replace(entry, state=state, request=request.SerializeToString(), answer=data)

    async def _refuse(self, batch: Sequence[ReportJob], error: Exception) -> None:
        if entries := [job.entry for job in batch if job.entry and not job.finished]:
            await self._server_state.refuse(entries, error)
        for job in batch:
            job.finish(error)

    async def repeated(self, request: Request, entry: JournalEntry) -> Response:
        """Answer a retry with the first answer, or with the plan in force if that is gone."""
        server_state, in_force = self._server_state, self._server_state.in_force
        with suppress(InputError, KeyError):
            if entry.answer:
                response = Response.FromString(entry.answer)
                if request.include_plan:
                    name, number = response.proposal.id, response.in_force.version
                    plan = (
                        server_state.pending[name].result.plan
                        if name
                        else await server_state.plan(number)
                    )
                    write = in_force.wire.whole_plan_out
                    message = await asyncio.to_thread(write, in_force.scenario, plan)
                    response.proposal.plan.CopyFrom(message)
                return response
        note = f"request {entry.request_id} has been answered before, as entry {entry.number}"
        proposal = replace(_nothing_new(in_force, time.monotonic()), notes=(note,), final=True)
        result = await asyncio.to_thread(
            SolveResult.of, in_force.scenario, proposal, request.include_plan
        )
        return Response(proposal=result.proposal, in_force=in_force.version)


def _nothing_new(in_force: InForce, started: float) -> Proposal:
    plan = in_force.plan, in_force.verdict
    return propose(in_force.scenario, None, *plan, started, outcome=Outcome.IGNORED)
