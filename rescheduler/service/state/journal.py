"""The SQLite journal records the requests to a server, and the plans that it has put in force.

Its tables are a stored format, which later releases must go on reading. Messages are stored as
protobuf and plans as plan files, both compressed, which also gives each a checksum.
"""

import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from rescheduler.railway.version import EntryState, HistoryEntry

FORMAT = 1
APPLICATION = 0x52534348

PLANS_KEPT = 256
UPDATES_KEPT = 4096
"""This many updates are kept for watchers that resume, and as many answers for retries."""
PROPOSALS_KEPT = 16
ENTRIES_IN_MEMORY = 20_000

SCHEMA = f"""
PRAGMA application_id = {APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE entries (
    number INTEGER PRIMARY KEY, time TEXT NOT NULL, who TEXT NOT NULL, request_id TEXT NOT NULL,
    text TEXT NOT NULL, state TEXT NOT NULL, version INTEGER,
    fingerprint BLOB NOT NULL, request BLOB NOT NULL
);
CREATE INDEX receipts ON entries (who, request_id) WHERE request_id != '';
CREATE INDEX unsettled ON entries (state) WHERE state IN ('open', 'awaiting');
CREATE TABLE answers (entry INTEGER PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE versions (
    version INTEGER PRIMARY KEY, unfinished INTEGER NOT NULL, data BLOB NOT NULL
);
CREATE TABLE pieces (
    name TEXT NOT NULL, since INTEGER NOT NULL, data BLOB NOT NULL, PRIMARY KEY (name, since)
);
CREATE TABLE scenarios (
    slot TEXT PRIMARY KEY, date TEXT NOT NULL, clock TEXT NOT NULL, since INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE TABLE offers (
    number INTEGER PRIMARY KEY, base INTEGER NOT NULL, reports INTEGER NOT NULL,
    proposal BLOB NOT NULL, plan BLOB NOT NULL
);
"""
_UNSETTLED = "state IN ('open', 'awaiting')"


@dataclass(frozen=True)
class JournalEntry(HistoryEntry):
    """A journal entry is an entry of the history, with what a retry or a restart needs."""

    fingerprint: bytes = b""
    """A hash of the request tells a retry from another use of its id."""
    request: bytes = b""
    """For a report, this is the serialised request, with the time at which it was applied."""
    answer: bytes = b""


class VersionRow(NamedTuple):
    version: int
    unfinished: bool
    update: bytes


class ScenarioRow(NamedTuple):
    date: str
    clock: str
    since: int
    """This is the scenario's first version."""
    files: bytes


class ProposalRow(NamedTuple):
    number: int
    base: int
    reports: int
    proposal: bytes
    plan: bytes


@dataclass(frozen=True, kw_only=True)
class Transaction:
    """A transaction is stored completely or not at all."""

    entries: Sequence[JournalEntry] = ()
    settled: int = 0
    """The new version answers this many of the reports that awaited acceptance."""
    version: VersionRow | None = None
    pieces: Mapping[str, bytes] = field(default_factory=dict)
    """These are the parts of the plan that differ from the previous version."""
    scenarios: Mapping[str, ScenarioRow | None] = field(default_factory=dict)
    """The key is the slot, "current" or "next"."""
    proposal: ProposalRow | None = None


def _packed(data: bytes) -> bytes:
    return zlib.compress(data, 1)


def _entry(row: Sequence[Any], answer: bytes = b"") -> JournalEntry:
    number, time, who, request_id, text, state, version, fingerprint, request = row
    moment, rest = datetime.fromisoformat(time), (fingerprint, zlib.decompress(request), answer)
    return JournalEntry(number, moment, who, request_id, text, EntryState(state), version, *rest)


class Journal:
    """The journal reads and writes the database, for one thread at a time."""

    def __init__(self, database: sqlite3.Connection, durable: bool = True) -> None:
        self._db, self.durable = database, durable

    @classmethod
    def in_memory(cls) -> "Journal":
        """Make a journal that keeps only the recent history and the answers for retries."""
        database = sqlite3.connect(":memory:", check_same_thread=False)
        database.executescript(SCHEMA)
        return cls(database, durable=False)

    def close(self) -> None:
        self._db.close()

    def write(self, write: Transaction) -> None:
        with self._db:
            if write.version and write.settled:
                self._db.execute(
                    "UPDATE entries SET state = 'done', version = ? WHERE number IN (SELECT number "
                    f"FROM entries WHERE {_UNSETTLED} AND state = 'awaiting' ORDER BY 1 LIMIT ?)",
                    (write.version.version, write.settled),
                )
            for entry in write.entries:
                self._write_entry(entry)
            if self.durable:
                self._write_state(write)

    def _write_entry(self, e: JournalEntry) -> None:
        run = self._db.execute
        fields = e.number, e.time.isoformat(), e.who, e.request_id, e.text, e.state.value, e.version
        row = *fields, e.fingerprint, _packed(e.request)
        run("REPLACE INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
        if e.request_id and e.answer:
            run("REPLACE INTO answers VALUES (?, ?)", (e.number, _packed(e.answer)))
        run("DELETE FROM answers WHERE entry <= ?", (e.number - UPDATES_KEPT,))
        if not self.durable:
            run("DELETE FROM entries WHERE number <= ?", (e.number - ENTRIES_IN_MEMORY,))

    def _write_state(self, write: Transaction) -> None:
        run = self._db.execute
        for slot, row in write.scenarios.items():
            run("DELETE FROM scenarios WHERE slot = ?", (slot,))
            if row:
                values = slot, *row[:3], _packed(row.files)
                run("INSERT INTO scenarios VALUES (?, ?, ?, ?, ?)", values)
            if slot == "current":
                run("DELETE FROM pieces")
        if write.version:
            version, unfinished, update = write.version
            run("INSERT INTO versions VALUES (?, ?, ?)", (version, unfinished, _packed(update)))
            run("DELETE FROM versions WHERE version <= ?", (version - UPDATES_KEPT,))
            for name, data in write.pieces.items():
                run("INSERT INTO pieces VALUES (?, ?, ?)", (name, version, _packed(data)))
                run(
                    "DELETE FROM pieces WHERE name = ?1 AND since < "
                    "(SELECT max(since) FROM pieces WHERE name = ?1 AND since <= ?2)",
                    (name, version - PLANS_KEPT + 1),
                )
        if proposal := write.proposal:
            run(
                "INSERT INTO offers VALUES (?, ?, ?, ?, ?)",
                (*proposal[:3], *map(_packed, proposal[3:])),
            )
            run("DELETE FROM offers WHERE number <= ?", (proposal.number - PROPOSALS_KEPT,))

    def reached(self) -> tuple[int, int]:
        """Return the numbers of the last entry and of the last version."""
        entry, version = self._db.execute(
            "SELECT (SELECT max(number) FROM entries), (SELECT max(version) FROM versions)"
        ).fetchone()
        return entry or 0, version or 0

    def receipt(self, who: str, request_id: str) -> JournalEntry | None:
        """Find the entry of a request that has been answered."""
        row = self._db.execute(
            "SELECT entries.*, data FROM entries LEFT JOIN answers ON entry = number WHERE who = ? "
            "AND request_id = ? AND request_id != '' AND state NOT IN ('open', 'refused')",
            (who, request_id),
        ).fetchone()
        return _entry(row[:-1], zlib.decompress(row[-1]) if row[-1] else b"") if row else None

    def unsettled(self) -> list[JournalEntry]:
        rows = self._db.execute(f"SELECT * FROM entries WHERE {_UNSETTLED} ORDER BY number")
        return [_entry(row) for row in rows]

    def history(self, before: int | None, count: int) -> list[JournalEntry]:
        """Return the last `count` entries before the number `before`, oldest first."""
        rows = self._db.execute(
            "SELECT * FROM entries WHERE number < ? ORDER BY number DESC LIMIT ?",
            (min(before or 2**62, 2**62), count),
        )
        return [_entry(row) for row in rows][::-1]

    def versions(self) -> list[VersionRow]:
        rows = self._db.execute("SELECT * FROM versions ORDER BY version")
        return [VersionRow(v, bool(cut), zlib.decompress(data)) for v, cut, data in rows]

    def scenario(self, slot: str) -> ScenarioRow | None:
        row = self._db.execute("SELECT * FROM scenarios WHERE slot = ?", (slot,)).fetchone()
        return ScenarioRow(row[1], row[2], row[3], zlib.decompress(row[4])) if row else None

    def pieces(self, version: int) -> dict[str, bytes]:
        rows = self._db.execute(
            "SELECT name, data, max(since) FROM pieces WHERE since <= ? GROUP BY name", (version,)
        )
        return {name: zlib.decompress(data) for name, data, _ in rows}

    def proposals(self) -> Iterator[ProposalRow]:
        for number, base, reports, *data in self._db.execute("SELECT * FROM offers ORDER BY 1"):
            yield ProposalRow(number, base, reports, *map(zlib.decompress, data))

    def verify(self) -> None:
        """Raises sqlite3.Error or zlib.error at any damage that can be seen without parsing."""
        if (found := self._db.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(" ".join(found.split()))
        for table in ("answers", "versions", "pieces", "scenarios"):
            for (data,) in self._db.execute(f"SELECT data FROM {table}"):
                zlib.decompress(data)
        for row in self._db.execute("SELECT * FROM entries"):
            _entry(row)
        list(self.proposals())
