"""The coordinator runs each request that changes the plan or needs the solver, once and in turn."""

import asyncio
import time
from collections.abc import AsyncGenerator, Awaitable, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing
from dataclasses import replace
from typing import Any, TypeVar, TypeVarTuple

import structlog
from google.protobuf.message import Message

from rescheduler.check.reference_plan import sound_reference
from rescheduler.formats.plan_file import digest
from rescheduler.formats.yard.folder import parse_yard
from rescheduler.railway.errors import InputError, StaleError, in_field, unknown
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.version import Clock, EntryState
from rescheduler.recovery.rollback import require_same_past, rolled_back
from rescheduler.report.changes import describe_changes
from rescheduler.service.server.days import LoadedScenario, carried_over, running_date
from rescheduler.service.server.limits import time_allowed
from rescheduler.service.server.queue import SERVER, Caller, Job, JobQueue
from rescheduler.service.server.reports import ReportHandler
from rescheduler.service.server.settings import ServerSettings
from rescheduler.service.server.worker import SolverWorker, SolveTask, YardTask
from rescheduler.service.state.journal import JournalEntry
from rescheduler.service.state.server_state import ServerState
from rescheduler.service.state.store import InForce
from rescheduler.service.wire.plan import options_in
from rescheduler.service.wire.yard import YardWire
from rescheduler.v1 import proposal_pb2
from rescheduler.v1 import service_pb2 as pb

log = structlog.get_logger()

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")
Answer = TypeVar("Answer", pb.LoadScenarioResponse, pb.AcceptProposalResponse, pb.RollBackResponse)

POLL_INTERVAL = 0.5
"""The solver process and the wall clock are checked once in this many seconds."""


class Coordinator:
    """The coordinator turns requests into jobs, and owns the state, the queue and the solver.

    It also recognises retries by their request id, replaces a solver process that has died, and
    begins the next day on the wall clock.
    """

    def __init__(self, settings: ServerSettings, on_load: Callable[[], Awaitable[None]]) -> None:
        """`on_load` is called whenever a scenario has been loaded or recovered."""
        self._settings, self._on_load = settings, on_load
        self.state = ServerState(settings)
        self._worker = SolverWorker()
        self.queue = JobQueue(self._worker.shorten_deadline, settings.limits.max_queue)
        self._reports = ReportHandler(self.state, self.queue, self._worker)
        # Large reads have threads of their own, so that they cannot keep a report waiting.
        self._readers = ThreadPoolExecutor(2, "reader")
        self._maintenance: asyncio.Task[None] | None = None
        self._last_loaded: tuple[dict[str, bytes], LoadedScenario] | None = None

    async def open(self, files: Mapping[str, bytes] | None) -> None:
        """Resume from the stored state if there is one, and otherwise load these scenario files."""
        if self.state.current:
            if files is not None:
                log.info("the scenario given is not loaded, since the state has one in force")
            await self._prepare(self.state.current.scenario)
            await self._on_load()
            for entry in self.state.interrupted_reports:
                self.queue.add(self._reports.resumed(entry))
        elif files is not None:
            await self.load(files, SERVER)
        self._maintenance = asyncio.create_task(self._maintain())

    async def close(self, seconds: float) -> None:
        """Give the jobs `seconds` to finish, after which they answer with their best so far."""
        if self._maintenance:
            self._maintenance.cancel()
        await self.queue.close(time.monotonic() + seconds)
        self.state.store.close()
        self._worker.close()

    async def in_reader_thread(
        self, read: Callable[[*Arguments], Result], *arguments: *Arguments
    ) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._readers, read, *arguments)

    async def load(
        self, files: Mapping[str, bytes], caller: Caller, next_day: bool = False
    ) -> pb.LoadScenarioResponse:
        self.queue.require_room()
        with in_field("next_day"):
            if next_day and self.state.clock is not Clock.WALL:
                raise InputError("on a simulated clock, a day begins when its scenario is loaded")
        # Each drill of a campaign loads the same files, which need be read and prepared only once.
        if self._last_loaded and self._last_loaded[0] == files:
            loaded = self._last_loaded[1]
        else:
            loaded = await self.in_reader_thread(LoadedScenario.of, files, self._settings.limits)
            self._last_loaded = dict(files), loaded
        day, name = loaded.scenario.day, loaded.scenario.name

        async def work(job: Job) -> None:
            if next_day:
                in_force = self.state.in_force
                with in_field("next_day"):
                    if day.date <= (today := in_force.scenario.day.date):
                        raise InputError(f"the scenario is for {day.date}, not after {today}")
                response = pb.LoadScenarioResponse(in_force=in_force.version)
                entry = self._entry(caller, f"keep {name} for {day.date}", response)
                await self.state.set_next_day(loaded, entry)
                job.finish(response)
                return
            date = day.date
            if self.state.clock is Clock.WALL:
                date = running_date(day, self._settings.day_turns_at)
            if date != day.date:
                log.warning("the scenario's day is over", was=str(day.date), runs_as=str(date))
            job.finish(await self._begin_day(loaded.on(date), caller))

        return await self._change(caller, work, pb.LoadScenarioResponse)

    async def report(
        self, request: pb.ReportDisruptionRequest, caller: Caller
    ) -> AsyncGenerator[pb.ReportDisruptionResponse, None]:
        if isinstance(earlier := await self._earlier_request(caller), JournalEntry):
            yield await self._reports.repeated(request, earlier)
            return
        if not earlier:
            self.queue.require_room()
        job = earlier or self.queue.add(self._reports.new_job(request, caller))
        async with aclosing(self.queue.answers(job)) as responses:
            async for response in responses:
                yield response

    def study(
        self, request: pb.PlanDayRequest, caller: Caller
    ) -> AsyncGenerator[pb.PlanDayResponse, None]:
        with in_field("options"):
            started, options = time.monotonic(), options_in(request.options)
        options = replace(options, time_limit=time_allowed(options.time_limit, caller.seconds))

        async def work(job: Job) -> None:
            def response(final: bool) -> pb.PlanDayResponse:
                message = pb.PlanDayResponse()
                result.fill(message.proposal, started, final)
                return message

            in_force = self.state.in_force
            task = SolveTask(in_force.plan, None, options, started, request.include_plan)
            async for result in self._worker.solve(
                in_force.scenario, task, self.queue.solve_deadline
            ):
                if not result.proposal.final:
                    job.send(response(final=False))
            job.finish(response(final=True))

        self.queue.require_room()
        return self.queue.answers(self.queue.add(Job(caller=caller, work=work)))

    async def accept(self, name: str, caller: Caller) -> pb.AcceptProposalResponse:
        async def work(job: Job) -> None:
            state, in_force = self.state, self.state.in_force
            if (pending := state.pending.get(name)) is None:
                raise unknown("proposal", name, ())
            if pending.base != in_force.version.version:
                raise StaleError(
                    f"proposal {name} revises version {pending.base}, and version "
                    f"{in_force.version.version} is in force; report again for a new proposal"
                )
            result, scenario = pending.result, in_force.scenario
            if (now := state.wall_time()) is not None:
                plans = result.plan, in_force.plan
                await asyncio.to_thread(
                    require_same_past, scenario, *plans, now, f"proposal {name}"
                )
            new = result.following(in_force)
            response = pb.AcceptProposalResponse(in_force=new.version)
            entry = self._entry(caller, f"accept proposal {name}", response)
            await state.put_in_force(new, [entry], pending.reports)
            job.finish(response)

        return await self._change(caller, work, pb.AcceptProposalResponse)

    async def roll_back(self, number: int, caller: Caller) -> pb.RollBackResponse:
        async def work(job: Job) -> None:
            state, in_force = self.state, self.state.in_force
            scenario, before, earlier = in_force.scenario, in_force.plan, await state.plan(number)
            now = before.reached if state.clock is Clock.SIMULATED else state.wall_time()

            def draft() -> InForce:
                plan, verdict = rolled_back(scenario, earlier, before, now, f"version {number}")
                cause = f"the plan is rolled back to version {number}"
                changes = [
                    in_force.wire.change_out(replace(change, cause=cause))
                    for change in describe_changes(scenario, before, plan)
                ]
                version = in_force.version.version + 1
                return InForce.drafted(version, scenario, plan, digest(plan), verdict, changes)

            new = await asyncio.to_thread(draft)
            response = pb.RollBackResponse(in_force=new.version, changes=new.update.changes)
            entry = self._entry(caller, f"roll back to version {number}", response)
            await state.put_in_force(new, [entry], unfinished=state.unfinished)
            job.finish(response)

        return await self._change(caller, work, pb.RollBackResponse)

    async def compare(self, one: int, other: int) -> list[proposal_pb2.Change]:
        in_force = self.state.in_force
        with in_field("from_version"):
            before = await self.state.plan(one)
        with in_field("to_version"):
            after = await self.state.plan(other)
        changes = await self.in_reader_thread(describe_changes, in_force.scenario, before, after)
        return [in_force.wire.change_out(change) for change in changes]

    async def plan_yard(self, request: pb.PlanYardRequest, caller: Caller) -> pb.PlanYardResponse:
        started = time.monotonic()
        day, date = await self.in_reader_thread(parse_yard, dict(request.files))
        wire = YardWire(date)
        asked = wire.yard_request_in(request)
        asked = replace(asked, time_limit=time_allowed(asked.time_limit, caller.seconds))

        async def work(job: Job) -> None:
            task = YardTask(day, asked, started)
            job.finish(await self._worker.plan_yard(task, self.queue.solve_deadline()))

        self.queue.require_room()
        return wire.yard_proposal_out(await self._await_job(Job(caller=caller, work=work)))

    def _entry(self, caller: Caller, text: str, answer: Message) -> JournalEntry:
        return replace(self.state.entry(caller, text), answer=answer.SerializeToString())

    async def _earlier_request(self, caller: Caller) -> JournalEntry | Job | None:
        """Find the request that this one retries, whether answered or still under way."""
        if not caller.request_id:
            return None
        # The earlier request can arrive or finish while the journal is read, so look twice.
        job = self.queue.under_way(caller)
        entry = await self.state.read(lambda j: j.receipt(caller.who, caller.request_id))
        if job and job.finished and not entry:
            return await self._earlier_request(caller)
        job = self.queue.under_way(caller)
        first = entry or (job.caller if job else caller)
        with in_field("request_id"):
            if first.fingerprint != caller.fingerprint:
                raise InputError(f'the id "{caller.request_id}" has been used for another request')
        return entry or job

    async def _change(
        self, caller: Caller, work: Callable[[Job], Awaitable[None]], kind: type[Answer]
    ) -> Answer:
        """Run `work` as a job, unless this is a retry, which gets the first request's answer."""
        if isinstance(earlier := await self._earlier_request(caller), JournalEntry):
            if earlier.answer:
                return kind.FromString(earlier.answer)
            return kind(in_force=self.state.in_force.version)
        if not earlier:
            self.queue.require_room()
        answer: Answer = await self._await_job(
            earlier or Job(caller=caller, work=work), not earlier
        )
        return answer

    async def _await_job(self, job: Job, new: bool = True) -> Any:
        async with aclosing(self.queue.answers(job)) as answers:
            if new:
                self.queue.add(job)
            return await anext(answers, None)

    async def _begin_day(
        self, loaded: LoadedScenario, caller: Caller, turning: bool = False
    ) -> pb.LoadScenarioResponse:
        """Put a scenario's reference plan in force.

        When the day is `turning`, the disruptions that are not over are reported to the new day.
        """
        state, scenario, plan = self.state, loaded.scenario, loaded.plan
        await self._prepare(scenario)
        new = InForce.drafted(state.store.latest + 1, scenario, plan, digest(plan), loaded.verdict)
        response = pb.LoadScenarioResponse(in_force=new.version)
        entries = [self._entry(caller, f"load {scenario.name} for {scenario.day.date}", response)]
        if turning:
            old = state.in_force
            for d in carried_over(old.plan, old.scenario.day, scenario.day):
                request = pb.ReportDisruptionRequest(disruptions=[new.wire.disruption_out(d)])
                fields = f"{d} ({d.id}), from the day before", EntryState.OPEN
                entries.append(state.entry(SERVER, *fields, request.SerializeToString()))
        await state.begin_day(loaded, new, entries)
        for entry in entries[1:]:
            self.queue.add(self._reports.resumed(entry))
        await self._on_load()
        log.info("scenario loaded", scenario=scenario.name, date=str(scenario.day.date))
        return response

    async def _prepare(self, scenario: Scenario) -> None:
        """Ready the solver and the checker, so that the day's first report waits for neither."""
        await self._worker.load(scenario)
        # This costs nothing unless the scenario was moved to another date, and has a new checker.
        await asyncio.to_thread(sound_reference, scenario)

    def _day_due(self) -> LoadedScenario | None:
        """Return the scenario that should begin now, if the current day is over.

        That is the one loaded for the next day if its date has come, or else the current one again.
        """
        current, waiting = self.state.current, self.state.next
        if not current or self.state.clock is not Clock.WALL:
            return None
        date = running_date(current.scenario.day, self._settings.day_turns_at)
        if date == current.scenario.day.date:
            return None
        return (waiting if waiting and waiting.scenario.day.date <= date else current).on(date)

    async def _maintain(self) -> None:
        """Replace a dead solver process before it is needed, and begin each new day."""

        async def work(_: Job) -> None:
            if due := self._day_due():
                await self._begin_day(due, SERVER, turning=True)
            await self._worker.load(self.state.current.scenario if self.state.current else None)

        while True:
            await asyncio.sleep(POLL_INTERVAL)
            if self._day_due() or not self._worker.alive:
                start_by = time.monotonic() + SolveOptions.time_limit
                try:
                    await self._await_job(Job(caller=SERVER, work=work, start_by=start_by))
                except Exception as error:  # noqa: BLE001 - it has to be tried again
                    log.error("the solver or the next day could not be started", cause=str(error))
                    await asyncio.sleep(SolveOptions.time_limit)
