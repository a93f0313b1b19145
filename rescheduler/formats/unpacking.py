"""This module reads files, also out of gzip and zip, and refuses those that unpack too large."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from rescheduler.railway.errors import InputError

CHUNK = 1 << 20
LARGEST_WHOLE = 512 << 20
"""The size limit of a file that is kept in memory."""
LARGEST_SCANNED = 16 << 30
"""The size limit of a file that is streamed."""
ALWAYS_UNPACKED, MOST_PACKING = 32 << 20, 100
"""Beyond ALWAYS_UNPACKED bytes, an archive may unpack to at most MOST_PACKING times its size.

No real table packs that well: a timetable packs about ten times.
"""

_GZIP, _ZIP, _OLD_WORKBOOK = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06"), b"\xd0\xcf\x11\xe0"
_DAMAGE = zipfile.BadZipFile, gzip.BadGzipFile, EOFError, zlib.error, lzma.LZMAError, UnicodeError


@contextmanager
def _reading(name: object) -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise InputError(f"{name}: the archive is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}") from None
    except NotImplementedError as error:
        raise InputError(f"{name}: {error}; pack it again as an ordinary zip") from None


def read_bytes(path: Path) -> bytes:
    """Read a file as it is on disk, without unpacking it."""
    with _reading(path), path.open("rb") as file:
        _require_size(path, path.stat().st_size, path.stat().st_size, LARGEST_WHOLE)
        return file.read()


def chunks_of(name: str, source: Path | bytes) -> Generator[bytes, None, None]:
    """Yield the content of a file, or of the one file in a zip. A path is streamed."""
    whole = isinstance(source, bytes)
    with (
        _reading(name),
        io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as f,
    ):
        yield from _unpacked(name, f, LARGEST_WHOLE if whole else LARGEST_SCANNED)


def _unpacked(name: str, file: IO[bytes], largest: int) -> Iterator[bytes]:
    head = file.read(CHUNK)
    if head.startswith(_OLD_WORKBOOK):
        raise _workbook(name)
    if head.startswith(_ZIP):
        with zipfile.ZipFile(file) as archive:
            members = _members(name, archive)
            if len(members) != 1:
                held = ", ".join(member.filename for member in members[:5]) or "nothing"
                raise InputError(f"{name}: a zip must hold one table, and this has {held}")
            yield from _member(name, archive, members[0], largest)
    elif head.startswith(_GZIP):
        file.seek(0)
        size = 0
        with gzip.open(file) as inner:
            for chunk in iter(partial(inner.read, CHUNK), b""):
                _require_size(name, size := size + len(chunk), file.tell(), largest)
                yield chunk
    else:
        yield head
        yield from iter(partial(file.read, CHUNK), b"")


def _workbook(name: object) -> InputError:
    return InputError(f"{name}: this is a workbook; save the table as CSV")


def _require_size(name: object, size: int, packed: int, largest: int) -> None:
    if size > largest:
        raise InputError(f"{name}: it is too large, at more than {largest >> 20:,} MiB")
    if size > max(ALWAYS_UNPACKED, MOST_PACKING * packed):
        raise InputError(
            f"{name}: it is too large, as it unpacks to more than {MOST_PACKING} times its size"
        )


def _members(name: object, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """List the files in a zip, without those that macOS adds."""
    if {"[Content_Types].xml", "mimetype"}.intersection(archive.namelist()):
        raise _workbook(name)
    return [
        member
        for member in archive.infolist()
        if not member.is_dir() and not _in_zip(member).name.startswith(".")
        if "__MACOSX" not in _in_zip(member).parts
    ]


def _in_zip(member: zipfile.ZipInfo) -> PurePosixPath:
    return PurePosixPath(member.filename.replace("\\", "/"))


def _member(
    name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo, largest: int
) -> Iterator[bytes]:
    # zipfile never yields more than the declared size, so checking that is enough.
    _require_size(name, member.file_size, member.compress_size, largest)
    if member.flag_bits & 1:
        raise InputError(f"{name}: it has a password; pack it again without one")
    with archive.open(member) as file:
        yield from iter(partial(file.read, CHUNK), b"")


class Folder:
    """A folder or zip whose files are found by name, in any letter case and with or without .gz.

    The files can be in an inner folder, which is the outermost one that has the file `landmark`.
    """

    def __init__(self, path: Path, landmark: str) -> None:
        self._path = path
        self._members: dict[PurePosixPath, zipfile.ZipInfo] = {}
        with _reading(path):
            if path.is_dir():
                found = [own for own in path.iterdir() if not own.is_dir()]
                if landmark not in map(_key, found):
                    found += path.glob("*/*")
                names = [PurePosixPath(own.relative_to(path).as_posix()) for own in found]
            else:
                with path.open("rb") as file:
                    if not file.read(4).startswith(_ZIP):
                        raise InputError(f"{path}: this is neither a folder nor a zip")
                with zipfile.ZipFile(path) as archive:
                    self._members = {_in_zip(own): own for own in _members(path, archive)}
                names = list(self._members)
        homes = sorted({n.parent for n in names if _key(n) == landmark}, key=lambda h: len(h.parts))
        if len(homes) > 1 and len(homes[0].parts) == len(homes[1].parts):
            raise InputError(
                f"{path}: both {homes[0]} and {homes[1]} have {landmark}; take out one"
            )
        self.home = homes[0] if homes else PurePosixPath()
        # In this order, a plain name in the exact letter case wins.
        inside = sorted(
            (n for n in names if n.parent == self.home), key=lambda n: (-len(n.name), n)
        )
        self._names = {_key(name): name for name in inside}
        for name, member in self._members.items():
            _require_size(
                f"{path}, {name}", member.file_size, member.compress_size, LARGEST_SCANNED
            )

    def __contains__(self, name: str) -> bool:
        return name in self._names

    def chunks(self, name: str, largest: int = LARGEST_SCANNED) -> Iterator[bytes]:
        own = self._names[name]
        if not self._members:
            yield from chunks_of(name, self._path / own)
            return
        with _reading(f"{self._path}, {own}"), zipfile.ZipFile(self._path) as archive:
            chunks = _member(name, archive, self._members[own], largest)
            packed = own.suffix.casefold() == ".gz"
            yield from chunks_of(name, b"".join(chunks)) if packed else chunks

    def read(self, name: str) -> bytes:
        if self._members:
            return b"".join(self.chunks(name, LARGEST_WHOLE))
        return read_bytes(self._path / self._names[name])


def _key(path: Path | PurePosixPath) -> str:
    return path.name.casefold().removesuffix(".gz")
