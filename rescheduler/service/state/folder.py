"""This module locks, opens, backs up and restores the folder of `serve --state`."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from google.protobuf.message import DecodeError

from rescheduler.formats.storage import require_writable, write_files
from rescheduler.railway.errors import InputError, RunError
from rescheduler.service.state.journal import APPLICATION, FORMAT, SCHEMA, Journal

JOURNAL, LOCK, MARK = "journal.sqlite", "lock", "acknowledged"
_WAY_OUT = "It has been left as it is; restore a backup into another folder"


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")


@contextmanager
def _read_only(path: Path) -> Iterator[sqlite3.Connection]:
    """Open a journal without changing it. Any failure inside is reported as damage to the file."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such journal")
    # Without a write-ahead log nothing has the file open, so SQLite can read it as it is.
    mode = "mode=ro" if _log_of(path).exists() else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)) as database:
            database.execute("BEGIN")
            if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION:
                raise sqlite3.DatabaseError("it is empty, or not the journal of a rescheduler")
            if (found := database.execute("PRAGMA user_version").fetchone()[0]) != FORMAT:
                raise RunError(f"{path} has format {found}, which needs a newer rescheduler")
            yield database
    except (sqlite3.Error, zlib.error, DecodeError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error}. {_WAY_OUT}") from None


@contextmanager
def reading(source: Path) -> Iterator[Journal]:
    """Open the journal of a backup or of a state folder, even while its server runs."""
    with _read_only(source / JOURNAL if source.is_dir() else source) as database:
        yield Journal(database)


def _copy(source: Path, target: Path) -> None:
    part = target.with_name(f".{target.name}.part")
    with _read_only(source) as database:
        Journal(database).verify()
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            part.unlink(missing_ok=True)
            with closing(sqlite3.connect(part)) as copy:
                database.backup(copy)
            part.replace(target)
        except (OSError, sqlite3.Error) as error:
            with suppress(OSError):
                part.unlink()
            raise RunError(f"{target}: cannot be written: {error}") from None


def back_up(folder: Path, target: Path) -> None:
    if target.exists():
        raise InputError(f"{target} exists; choose a new name, so that nothing is lost")
    _copy(folder / JOURNAL, target)


def restore(backup: Path, folder: Path) -> None:
    require_writable(folder, empty=True)
    _copy(backup, folder / JOURNAL)


class StateFolder:
    """A state folder is locked by one server, until that server closes it or dies."""

    def __init__(self, folder: Path) -> None:
        require_writable(folder)
        self._path, self._mark = folder / JOURNAL, folder / MARK
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # SQLite's own file locks work on every system, and end with the process.
            self._lock = sqlite3.connect(folder / LOCK, timeout=0, isolation_level=None)
            self._lock.execute("PRAGMA journal_mode = OFF")
            self._lock.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise InputError(f"{folder} is in use by another server") from None
            raise InputError(f"{folder / LOCK}: cannot be used: {error}") from None
        if not self._path.exists():
            if self._mark.exists() or _log_of(self._path).exists():
                raise InputError(f"{folder} is damaged: {JOURNAL} is gone. {_WAY_OUT}")
            # It gets its name only once it is whole, so an empty file always means damage.
            with closing(sqlite3.connect(":memory:")) as new:
                new.executescript(SCHEMA)
                write_files(folder, {JOURNAL: new.serialize()})

    @contextmanager
    def inspected(self) -> Iterator[Journal]:
        """Open the journal for reading, having checked that it is intact and complete."""
        with reading(self._path) as journal:
            journal.verify()
            # SQLite silently treats a damaged write-ahead log as one that ends early.
            marked = self._mark.read_bytes().split() if self._mark.exists() else []
            for noun, has, had in zip(
                ("entry", "version"), journal.reached(), marked, strict=False
            ):
                if had.isdigit() and has < int(had):
                    raise ValueError(f"it ends at {noun} {has}, but {int(had)} was acknowledged")
            yield journal

    def open(self) -> Journal:
        try:
            database = sqlite3.connect(self._path, check_same_thread=False)
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = FULL")
            database.execute("PRAGMA fullfsync = ON")
            database.execute(f"PRAGMA journal_size_limit = {16 << 20}")
            self._mark.touch()
        except (OSError, sqlite3.Error) as error:
            raise RunError(f"{self._path}: cannot be opened for writing: {error}") from None
        return Journal(database)

    def acknowledge(self, reached: tuple[int, int]) -> None:
        """Record how far the journal has got, so that a restart notices if its end is missing.

        If this mark is lost or out of date, the restart only checks less.
        """
        with suppress(OSError), self._mark.open("r+b", buffering=0) as mark:
            mark.write(b"%20d %20d\n" % reached)

    def close(self) -> None:
        self._lock.close()
