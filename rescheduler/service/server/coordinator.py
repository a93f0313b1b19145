"""The desk does each request that changes the plan or needs the solver, once and in turn."""

import asyncio
import gc
import time
from collections.abc import AsyncGenerator, Awaitable, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing
from dataclasses import replace
from typing import Any, TypeVar, TypeVarTuple

import structlog
from google.protobuf.message import Message

from rescheduler.formats.plan_file import digest
from rescheduler.formats.yard.folder import parse_yard
from rescheduler.railway.errors import InputError, StaleError, in_field, unknown
from rescheduler.railway.memo import forget
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.version import Clock, EntryState
from rescheduler.recovery.rollback import require_same_past, rolled_back
from rescheduler.report.changes import describe_changes
from rescheduler.service.server.days import Loaded, carried_over, running_date
from rescheduler.service.server.limits import time_allowed
from rescheduler.service.server.queue import SERVER, Caller, Errand, Errands
from rescheduler.service.server.reports import Reports
from rescheduler.service.server.settings import Settings
from rescheduler.service.server.worker import Job, Worker, YardJob
from rescheduler.service.state.journal import Entry
from rescheduler.service.state.server_state import Ledger
from rescheduler.service.state.store import InForce
from rescheduler.service.wire.plan import options_in
from rescheduler.service.wire.yard import YardWire
from rescheduler.v1 import proposal_pb2
from rescheduler.v1 import service_pb2 as pb

log = structlog.get_logger()

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")
Answer = TypeVar("Answer", pb.LoadScenarioResponse, pb.AcceptProposalResponse, pb.RollBackResponse)

ROUND = 0.5
"""Seconds between two looks at the solver process and the clock."""


class Desk:
    def __init__(self, settings: Settings, on_plan: Callable[[], Awaitable[None]]) -> None:
        """`on_plan` is called when a scenario has been taken on."""
        self._settings, self._on_plan = settings, on_plan
        self.ledger = Ledger(settings)
        self._worker = Worker()
        self.errands = Errands(self._worker.hurry, settings.limits.max_queue)
        self._reports = Reports(self.ledger, self.errands, self._worker)
        # Large reads have threads of their own, so that they cannot keep a report waiting.
        self._readers = ThreadPoolExecutor(2, "reader")
        self._keeper: asyncio.Task[None] | None = None

    async def open(self, files: Mapping[str, bytes] | None) -> None:
        """Goes on from the state if there is any, and else begins with these files."""
        if self.ledger.current:
            if files is not None:
                log.info("the scenario given is not loaded, since the state has one in force")
            await self._worker.load(self.ledger.current.scenario)
            await self._settle()
            for entry in self.ledger.cut_off:
                self.errands.add(self._reports.resumed(entry))
        elif files is not None:
            await self.load(files, SERVER)
        self._keeper = asyncio.create_task(self._keep())

    async def close(self, seconds: float) -> None:
        """Gives the errands so long, after which they answer with their best so far."""
        if self._keeper:
            self._keeper.cancel()
        await self.errands.close(time.monotonic() + seconds)
        self.ledger.store.close()
        self._worker.close()

    async def aside(self, read: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._readers, read, *arguments)

    async def load(
        self, files: Mapping[str, bytes], caller: Caller, next_day: bool = False
    ) -> pb.LoadScenarioResponse:
        self.errands.require_room()
        with in_field("next_day"):
            if next_day and self.ledger.clock is not Clock.WALL:
                raise InputError("on a simulated clock, a day begins when its scenario is loaded")
        loaded = await self.aside(Loaded.of, files, self._settings.limits)
        day, name = loaded.scenario.day, loaded.scenario.name

        async def work(errand: Errand) -> None:
            if next_day:
                in_force = self.ledger.in_force
                with in_field("next_day"):
                    if day.date <= (today := in_force.scenario.day.date):
                        raise InputError(f"the scenario is for {day.date}, not after {today}")
                response = pb.LoadScenarioResponse(in_force=in_force.version)
                entry = self._entry(caller, f"keep {name} for {day.date}", response)
                await self.ledger.keep_for_its_day(loaded, entry)
                errand.finish(response)
                return
            date = day.date
            if self.ledger.clock is Clock.WALL:
                date = running_date(day, self._settings.day_turns_at)
            if date != day.date:
                log.warning("the scenario's day is over", was=str(day.date), runs_as=str(date))
            errand.finish(await self._begin(loaded.on(date), caller))

        return await self._change(caller, work, pb.LoadScenarioResponse)

    async def report(
        self, request: pb.ReportDisruptionRequest, caller: Caller
    ) -> AsyncGenerator[pb.ReportDisruptionResponse, None]:
        if isinstance(earlier := await self._earlier(caller), Entry):
            yield await self._reports.repeated(request, earlier)
            return
        if not earlier:
            self.errands.require_room()
        errand = earlier or self.errands.add(self._reports.errand(request, caller))
        async with aclosing(self.errands.answers(errand)) as responses:
            async for response in responses:
                yield response

    def study(
        self, request: pb.PlanDayRequest, caller: Caller
    ) -> AsyncGenerator[pb.PlanDayResponse, None]:
        with in_field("options"):
            started, options = time.monotonic(), options_in(request.options)
        options = replace(options, time_limit=time_allowed(options.time_limit, caller.seconds))

        async def work(errand: Errand) -> None:
            def response(final: bool) -> pb.PlanDayResponse:
                message = pb.PlanDayResponse()
                found.fill(message.proposal, started, final)
                return message

            in_force = self.ledger.in_force
            job = Job(in_force.plan, None, options, started, request.include_plan)
            async for found in self._worker.solve(in_force.scenario, job, self.errands.until):
                if not found.proposal.final:
                    errand.send(response(final=False))
            errand.finish(response(final=True))

        self.errands.require_room()
        return self.errands.answers(self.errands.add(Errand(caller=caller, work=work)))

    async def accept(self, name: str, caller: Caller) -> pb.AcceptProposalResponse:
        async def work(errand: Errand) -> None:
            ledger, in_force = self.ledger, self.ledger.in_force
            if (offer := ledger.offers.get(name)) is None:
                raise unknown("proposal", name, ())
            if offer.base != in_force.version.version:
                raise StaleError(
                    f"proposal {name} revises version {offer.base}, and version "
                    f"{in_force.version.version} is in force; report again for a new proposal"
                )
            found, scenario = offer.found, in_force.scenario
            if (now := ledger.wall_time()) is not None:
                plans = found.plan, in_force.plan
                await asyncio.to_thread(
                    require_same_past, scenario, *plans, now, f"proposal {name}"
                )
            new = found.following(in_force)
            response = pb.AcceptProposalResponse(in_force=new.version)
            entry = self._entry(caller, f"accept proposal {name}", response)
            await ledger.put_in_force(new, [entry], offer.reports)
            errand.finish(response)

        return await self._change(caller, work, pb.AcceptProposalResponse)

    async def roll_back(self, number: int, caller: Caller) -> pb.RollBackResponse:
        async def work(errand: Errand) -> None:
            ledger, in_force = self.ledger, self.ledger.in_force
            scenario, before, earlier = in_force.scenario, in_force.plan, await ledger.plan(number)
            now = before.reached if ledger.clock is Clock.SIMULATED else ledger.wall_time()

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
            await ledger.put_in_force(new, [entry], unfinished=ledger.unfinished)
            errand.finish(response)

        return await self._change(caller, work, pb.RollBackResponse)

    async def compare(self, one: int, other: int) -> list[proposal_pb2.Change]:
        in_force = self.ledger.in_force
        with in_field("from_version"):
            before = await self.ledger.plan(one)
        with in_field("to_version"):
            after = await self.ledger.plan(other)
        changes = await self.aside(describe_changes, in_force.scenario, before, after)
        return [in_force.wire.change_out(change) for change in changes]

    async def plan_yard(self, request: pb.PlanYardRequest, caller: Caller) -> pb.PlanYardResponse:
        started = time.monotonic()
        day, date = await self.aside(parse_yard, dict(request.files))
        wire = YardWire(date)
        asked = wire.yard_request_in(request)
        asked = replace(asked, time_limit=time_allowed(asked.time_limit, caller.seconds))

        async def work(errand: Errand) -> None:
            job = YardJob(day, asked, started)
            errand.finish(await self._worker.plan_yard(job, self.errands.until()))

        self.errands.require_room()
        return wire.yard_proposal_out(await self._done(Errand(caller=caller, work=work)))

    def _entry(self, caller: Caller, text: str, answer: Message) -> Entry:
        return replace(self.ledger.entry(caller, text), answer=answer.SerializeToString())

    async def _earlier(self, caller: Caller) -> Entry | Errand | None:
        """The request that this is a retry of, answered or still under way."""
        if not caller.request_id:
            return None
        # Looked at on both sides of the wait, in which it can arrive or finish.
        errand = self.errands.under_way(caller)
        entry = await self.ledger.read(lambda j: j.receipt(caller.who, caller.request_id))
        if errand and errand.finished and not entry:
            return await self._earlier(caller)
        errand = self.errands.under_way(caller)
        first = entry or (errand.caller if errand else caller)
        with in_field("request_id"):
            if first.fingerprint != caller.fingerprint:
                raise InputError(f'the id "{caller.request_id}" has been used for another request')
        return entry or errand

    async def _change(
        self, caller: Caller, work: Callable[[Errand], Awaitable[None]], kind: type[Answer]
    ) -> Answer:
        if isinstance(earlier := await self._earlier(caller), Entry):
            if earlier.answer:
                return kind.FromString(earlier.answer)
            return kind(in_force=self.ledger.in_force.version)
        if not earlier:
            self.errands.require_room()
        answer: Answer = await self._done(earlier or Errand(caller=caller, work=work), not earlier)
        return answer

    async def _done(self, errand: Errand, new: bool = True) -> Any:
        async with aclosing(self.errands.answers(errand)) as answers:
            if new:
                self.errands.add(errand)
            return await anext(answers, None)

    async def _begin(
        self, loaded: Loaded, caller: Caller, turning: bool = False
    ) -> pb.LoadScenarioResponse:
        """When the day is `turning`, disruptions that are not over are reported to the new one."""
        ledger, scenario, plan = self.ledger, loaded.scenario, loaded.plan
        forget()
        await self._worker.load(scenario)
        new = InForce.drafted(ledger.store.latest + 1, scenario, plan, digest(plan), loaded.verdict)
        response = pb.LoadScenarioResponse(in_force=new.version)
        entries = [self._entry(caller, f"load {scenario.name} for {scenario.day.date}", response)]
        if turning:
            old = ledger.in_force
            for d in carried_over(old.plan, old.scenario.day, scenario.day):
                request = pb.ReportDisruptionRequest(disruptions=[new.wire.disruption_out(d)])
                told = f"{d} ({d.id}), from the day before", EntryState.OPEN
                entries.append(ledger.entry(SERVER, *told, request.SerializeToString()))
        await ledger.begin_day(loaded, new, entries)
        for entry in entries[1:]:
            self.errands.add(self._reports.resumed(entry))
        await self._settle()
        log.info("scenario loaded", scenario=scenario.name, date=str(scenario.day.date))
        return response

    async def _settle(self) -> None:
        # The collector would otherwise pause calls to go through all of the scenario.
        gc.unfreeze()
        gc.collect()
        gc.freeze()
        await self._on_plan()

    def _due(self) -> Loaded | None:
        """The day that should begin: the one that waits if its date has come, or the same again."""
        current, waiting = self.ledger.current, self.ledger.next
        if not current or self.ledger.clock is not Clock.WALL:
            return None
        date = running_date(current.scenario.day, self._settings.day_turns_at)
        if date == current.scenario.day.date:
            return None
        return (waiting if waiting and waiting.scenario.day.date <= date else current).on(date)

    async def _keep(self) -> None:
        """Replaces a dead solver ahead of need, and turns the day."""

        async def work(_: Errand) -> None:
            if due := self._due():
                await self._begin(due, SERVER, turning=True)
            await self._worker.load(self.ledger.current.scenario if self.ledger.current else None)

        while True:
            await asyncio.sleep(ROUND)
            if self._due() or not self._worker.alive:
                turn_by = time.monotonic() + SolveOptions.time_limit
                try:
                    await self._done(Errand(caller=SERVER, work=work, turn_by=turn_by))
                except Exception as error:  # noqa: BLE001 - it has to be tried again
                    log.error("the solver or the next day could not be started", cause=str(error))
                    await asyncio.sleep(SolveOptions.time_limit)
