"""The users file says who may call a server, and in which role."""

import hashlib
import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import structlog

from rescheduler.formats.storage import write_files
from rescheduler.formats.table import Faults, Row, write_table
from rescheduler.formats.unpacking import read_bytes
from rescheduler.railway.errors import InputError

log = structlog.get_logger()

FORMAT = 1
ANONYMOUS = "anonymous"
RELOAD_INTERVAL = 1
"""The users file is read again at most once in this many seconds."""
_COLUMNS = ("name", "role", "token_sha256", "format")


class Role(StrEnum):
    """Each may do all that those before it may."""

    VIEWER = "viewer"
    DISPATCHER = "dispatcher"
    ADMIN = "admin"

    def covers(self, other: "Role") -> bool:
        return list(Role).index(self) >= list(Role).index(other)


@dataclass(frozen=True)
class User:
    name: str
    role: Role
    token_hash: str = ""


def _hashed(token: str) -> str:
    """Tokens are long and random, so a quick hash hides them."""
    return hashlib.sha256(token.encode()).hexdigest()


def _checked_name(name: str) -> str:
    if not name or not name.isprintable() or name.casefold() in (ANONYMOUS, "server"):
        raise InputError(
            "a user needs a name in printable characters, other than anonymous or server"
        )
    return name


def _format_of(row: Row) -> int | None:
    try:
        return row.whole("format", FORMAT)
    except InputError:
        return None


def parse_users(name: str, data: bytes) -> list[User]:
    """No error repeats a cell, since a token may have been put in the wrong one."""
    faults, users = Faults(), dict[str, User]()
    for row in faults.rows(name, data, _COLUMNS[:2]):
        with faults.at(row):
            if _format_of(row) != FORMAT:
                raise InputError(
                    f"the format must be {FORMAT}; a later one needs a newer rescheduler"
                )
            if (role := row.get("role").casefold()) not in list(Role):
                raise InputError(f"the role must be one of {', '.join(Role)}")
            user = User(
                _checked_name(row.label("name")), Role(role), row.get("token_sha256").lower()
            )
            if len(user.token_hash) not in (0, 64) or user.token_hash.strip("0123456789abcdef"):
                raise InputError("token_sha256 is not a hash; make tokens with: rescheduler token")
            if user.token_hash and any(u.token_hash == user.token_hash for u in users.values()):
                raise InputError("another user has the same token")
            if users.setdefault(user.name.casefold(), user) is not user:
                raise InputError("this user is listed twice")
    faults.stop_if_any()
    return list(users.values())


def issue_token(path: Path, name: str, role: Role) -> str:
    """Adds the user, or replaces their role and token. The file gets only its hash."""
    name, token = _checked_name(name.strip()), secrets.token_urlsafe(32)
    known = parse_users(str(path), read_bytes(path)) if path.exists() else []
    users = [u for u in known if u.name.casefold() != name.casefold()]
    rows = [
        (u.name, u.role, u.token_hash, FORMAT) for u in (*users, User(name, role, _hashed(token)))
    ]
    write_files(path.parent, {path.name: write_table(_COLUMNS, rows)})
    return token


class Users:
    """This is the users file, reloaded as it changes, so that removing a user needs no restart."""

    def __init__(self, path: Path, clock: Callable[[], float] = time.monotonic) -> None:
        self._path, self._clock, self._checked_at = path, clock, clock()
        self._parse(read_bytes(path))

    def _parse(self, data: bytes) -> None:
        self._data = data
        users = parse_users(str(self._path), data)
        self._by_name = {user.name.casefold(): user for user in users}
        self._by_hash = {user.token_hash: user for user in users if user.token_hash}

    def find(self, token: str, certified: Iterable[str]) -> User | None:
        """Find the user by the token if there is one, and otherwise by the certificate's name."""
        if self._clock() > self._checked_at + RELOAD_INTERVAL:
            self._checked_at = self._clock()
            try:
                if (data := read_bytes(self._path)) != self._data:
                    self._parse(data)
                    log.info("users read again", users=len(self._by_name))
            except InputError as error:
                log.error("the users stay as they were", cause=str(error))
        if token:
            return self._by_hash.get(_hashed(token))
        return next(filter(None, (self._by_name.get(name.casefold()) for name in certified)), None)
