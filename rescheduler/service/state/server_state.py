"""The state of a server is written to the journal before it changes in memory."""

import asyncio
import sqlite3
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from itertools import count
from typing import TypeVar

import structlog

from rescheduler.formats.plan_file import compact_plan, digest, parse_plan
from rescheduler.formats.plan_pieces import changed_pieces, put_together
from rescheduler.railway.errors import BusyError, InputError, RunError
from rescheduler.railway.plan import Plan
from rescheduler.railway.version import Clock, EntryState
from rescheduler.service.server import metrics
from rescheduler.service.server.days import LoadedScenario
from rescheduler.service.server.queue import Caller
from rescheduler.service.server.settings import ServerSettings
from rescheduler.service.server.worker import SolveResult
from rescheduler.service.state.folder import StateFolder
from rescheduler.service.state.journal import (
    PLANS_KEPT,
    PROPOSALS_KEPT,
    Journal,
    JournalEntry,
    ProposalRow,
    ScenarioRow,
    Transaction,
    VersionRow,
)
from rescheduler.service.state.store import InForce, PlanStore
from rescheduler.service.wire.plan import Wire
from rescheduler.service.wire.report import report_in
from rescheduler.traffic.intake import Report
from rescheduler.v1 import proposal_pb2, service_pb2

log = structlog.get_logger()

Result = TypeVar("Result")


class NoScenarioError(RunError):
    def __init__(self) -> None:
        super().__init__("no scenario is loaded; start the server with one, or load one")


@dataclass(frozen=True)
class PendingProposal:
    """A pending proposal waits for a dispatcher to accept it."""

    number: int
    result: SolveResult
    base: int
    """The proposal revises this version."""
    reports: int
    """The proposal answers this many of the unaccepted reports."""


class ServerState:
    """The state holds the scenario, the plan in force, the pending proposals and the journal.

    Only the running job changes it.
    """

    def __init__(self, settings: ServerSettings) -> None:
        self.clock, self.store = settings.clock, PlanStore()
        self.current: LoadedScenario | None = None
        self.next: LoadedScenario | None = None
        self.unfinished = False
        """The plan in force is from a solve that was cut short, so the next report solves again."""
        self.unaccepted: list[Report] = []
        self.pending: dict[str, PendingProposal] = {}
        self.interrupted_reports: list[JournalEntry] = []
        """These reports were being solved when the last server on this state died."""
        self._since = 1
        self._unwritten_refusals: list[JournalEntry] = []
        """These refusals could not be written yet, and go with the next transaction."""
        self._thread = ThreadPoolExecutor(1, "journal")
        self._folder = StateFolder(settings.state) if settings.state else None
        if self._folder:
            with self._folder.inspected() as journal:
                self._recover(journal)
        self._journal = self._folder.open() if self._folder else Journal.in_memory()
        self._numbers = count(self._journal.reached()[0] + 1)

    def close(self) -> None:
        self._thread.shutdown()
        self._journal.close()
        if self._folder:
            self._folder.close()

    @property
    def in_force(self) -> InForce:
        if self.store.in_force is None:
            raise NoScenarioError
        return self.store.in_force

    @property
    def next_proposal_number(self) -> int:
        return max((pending.number for pending in self.pending.values()), default=0) + 1

    def wall_time(self) -> int | None:
        if self.clock is not Clock.WALL:
            return None
        now = self.in_force.scenario.day.seconds(datetime.now(UTC))
        reached = self.in_force.plan.reached
        return now if reached is None else max(now, reached)

    def entry(
        self, caller: Caller, text: str, state: EntryState = EntryState.DONE, request: bytes = b""
    ) -> JournalEntry:
        """Make a new journal entry, without writing it."""
        fields = next(self._numbers), datetime.now(UTC), caller.who, caller.request_id, text, state
        return JournalEntry(*fields, version=None, fingerprint=caller.fingerprint, request=request)

    async def read(self, question: Callable[[Journal], Result]) -> Result:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._thread, question, self._journal)

    async def plan(self, version: int) -> Plan:
        reference, latest = self.in_force.scenario.reference, self.store.latest
        first = max(self._since, latest - PLANS_KEPT + 1)
        if not (reference and first <= version <= latest):
            kept = f"{first} to {latest}"
            raise InputError(f"there is no version {version}; those of this scenario are {kept}")
        return self.store.plans.get(version) or await self.read(
            lambda journal: put_together(journal.pieces(version), reference)
        )

    async def note(self, entries: Sequence[JournalEntry]) -> None:
        await self._write(lambda: Transaction(entries=entries))

    async def refuse(self, entries: Sequence[JournalEntry], cause: Exception) -> None:
        """Mark open reports as refused, now or, if the disk is full, with the next transaction."""
        for entry in entries:
            self._unwritten_refusals.append(
                replace(entry, text=f"{entry.text}: {cause}", state=EntryState.REFUSED)
            )
        try:
            await self.note(())
        except BusyError:
            log.warning("a refused report is still open in the journal")

    async def put_in_force(
        self,
        new: InForce,
        entries: Sequence[JournalEntry],
        settled: int = 0,
        unfinished: bool = False,
    ) -> None:
        await self._commit(new, Transaction(entries=entries, settled=settled), unfinished)

    async def begin_day(
        self, loaded: LoadedScenario, new: InForce, entries: Sequence[JournalEntry]
    ) -> None:
        """Make this the current scenario. One that waits for a later date goes on waiting."""
        slots: dict[str, ScenarioRow | None] = {"current": self._row(loaded)}
        if self.next and self.next.scenario.day.date <= loaded.scenario.day.date:
            slots["next"] = None
        await self._commit(
            new, Transaction(entries=entries, settled=len(self.unaccepted), scenarios=slots)
        )
        self.current, self._since = loaded, self.store.latest
        self.next = None if "next" in slots else self.next

    async def set_next_day(self, loaded: LoadedScenario, entry: JournalEntry) -> None:
        await self._write(
            lambda: Transaction(entries=[entry], scenarios={"next": self._row(loaded)})
        )
        self.next = loaded

    async def add_pending(self, result: SolveResult, report: Report, entry: JournalEntry) -> None:
        pending = PendingProposal(
            self.next_proposal_number, result, self.store.latest, len(self.unaccepted) + 1
        )

        def write() -> Transaction:
            stored = result.proposal.SerializeToString(), compact_plan(result.plan)
            return Transaction(
                entries=[entry],
                proposal=ProposalRow(pending.number, pending.base, pending.reports, *stored),
            )

        await self._write(write)
        self.unaccepted.append(report)
        self.pending = dict(
            [*self.pending.items(), (f"a{pending.number}", pending)][-PROPOSALS_KEPT:]
        )

    def _row(self, loaded: LoadedScenario) -> ScenarioRow:
        day = loaded.scenario.day.date.isoformat()
        return ScenarioRow(day, self.clock.value, self.store.latest + 1, loaded.files)

    async def _commit(self, new: InForce, write: Transaction, unfinished: bool = False) -> None:
        row = VersionRow(new.version.version, unfinished, new.update.SerializeToString())
        before = None if write.scenarios else self.in_force.plan

        def whole() -> Transaction:
            pieces = changed_pieces(new.plan, before) if self._journal.durable else {}
            entries = [
                replace(entry, version=row.version) if entry.state is EntryState.DONE else entry
                for entry in write.entries
            ]
            return replace(write, entries=entries, version=row, pieces=pieces)

        await self._write(whole)
        del self.unaccepted[: write.settled]
        self.unfinished = unfinished
        self._publish(new, [row.update])
        violations, cost = len(new.verdict.violations), round(new.verdict.cost or 0)
        log.info("plan in force", version=row.version, cost=cost, violations=violations)

    def _publish(self, new: InForce, updates: Sequence[bytes]) -> None:
        self.store.publish(new, updates)
        metrics.VERSION.set(new.version.version)
        metrics.CANCELLED_TRIPS.set(new.verdict.figures.cancelled_trips)
        metrics.VIOLATIONS.set(len(new.verdict.violations))

    async def _write(self, make: Callable[[], Transaction]) -> None:
        def write(journal: Journal) -> None:
            own = make()
            journal.write(replace(own, entries=[*self._unwritten_refusals, *own.entries]))
            if self._folder:
                self._folder.acknowledge(journal.reached())

        try:
            await self.read(write)
        except sqlite3.Error as error:
            metrics.JOURNAL_FAILURES.inc()
            log.error("the journal cannot be written", cause=str(error))
            raise BusyError(
                f"the server cannot write its state ({error}), so nothing has changed; "
                "is its disk full?"
            ) from None
        self._unwritten_refusals.clear()

    def _recover(self, journal: Journal) -> None:
        if (row := journal.scenario("current")) is None:
            return
        if row.clock != self.clock:
            raise RunError(f"this state is of a server with --clock {row.clock}; give that again")
        self.current, self._since = _loaded(row), row.since
        self.next = _loaded(waiting) if (waiting := journal.scenario("next")) else None
        versions, scenario = journal.versions(), self.current.scenario
        number, self.unfinished, data = versions[-1]
        update, wire = service_pb2.WatchPlanResponse.FromString(data), Wire(scenario.day)
        plan = put_together(journal.pieces(number), self.current.plan)
        if digest(plan) != update.in_force.digest:
            raise ValueError(f"the plan of version {number} does not have its digest")
        # The update of a plan of format 1 does not say that trains under way clear its closures.
        del update.in_force.disruptions[:]
        update.in_force.disruptions.extend(
            wire.disruption_out(d) for d in plan.disruptions if d.until is None
        )
        in_force = InForce(scenario, plan, wire.verdict_in(update.in_force.verdict), update)
        self._publish(in_force, [own.update for own in versions])
        for entry in journal.unsettled():
            if entry.state is EntryState.OPEN:
                self.interrupted_reports.append(entry)
            else:
                request = service_pb2.ReportDisruptionRequest.FromString(entry.request)
                self.unaccepted.append(report_in(wire, request))
        for own in journal.proposals():
            proposal = proposal_pb2.Proposal.FromString(own.proposal)
            offered = parse_plan(proposal.id, own.plan) if own.base == number else plan
            result = SolveResult(offered, None, wire.verdict_in(proposal.verdict), proposal)
            self.pending[f"a{own.number}"] = PendingProposal(
                own.number, result, own.base, own.reports
            )
        log.info(
            "state recovered",
            version=number,
            scenario=scenario.name,
            open=len(self.interrupted_reports),
        )


def _loaded(row: ScenarioRow) -> LoadedScenario:
    files: Mapping[str, bytes] = dict(service_pb2.ScenarioFiles.FromString(row.files).files)
    return LoadedScenario.of(files).on(date.fromisoformat(row.date))
