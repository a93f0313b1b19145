"""This module decodes UTF-8, UTF-16, UTF-32 or Windows-1252, a piece at a time."""

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import AnyStr

from rescheduler.formats.unpacking import chunks_of
from rescheduler.railway.errors import InputError

LONGEST_LINE = 64 << 20


def decode(name: str, data: bytes) -> str:
    """Decode a whole file, unpacking it first if it is gzip or zip."""
    return "".join(pieces(name, chunks_of(name, data)))


def pieces(name: str, chunks: Iterable[bytes]) -> Iterator[str]:
    """Decode chunks of bytes into pieces of text that each hold whole lines."""
    rest = iter(chunks)
    head = next(rest, b"")
    wide, line = _wide_encoding(head), 1
    everything = chain([head], rest)
    texts = (
        _whole_lines(name, codecs.iterdecode(everything, wide), "\n", "\r")
        if wide
        else _narrow(_whole_lines(name, everything, b"\n", b"\r"))
    )
    try:
        for text in texts:
            line += text.count("\n")
            plain = unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a\0"))
            yield plain.replace("\xa0", " ")
    except UnicodeDecodeError as error:
        line += error.object.count(b"\n", 0, error.start)
        raise InputError(
            f"{name}, line {line}: this is not text in a known encoding; save it as UTF-8"
        ) from None


def _wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in head[:4]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return None


def _whole_lines(name: str, parts: Iterable[AnyStr], lf: AnyStr, cr: AnyStr) -> Iterator[AnyStr]:
    begun = lf[:0]
    for part in parts:
        part = begun + part
        end = 1 + max(part.rfind(lf), part.rfind(cr, 0, -1))
        if len(begun := part[end:]) > LONGEST_LINE:
            raise InputError(f"{name}: it has a line of more than {LONGEST_LINE >> 20} MiB")
        yield part[:end]
    yield begun


def _narrow(parts: Iterable[bytes]) -> Iterator[str]:
    """Decode UTF-8 or Windows-1252. The first part that is not ASCII decides which."""
    encoding = None
    for part in parts:
        if encoding is None and not part.isascii():
            encoding = "cp1252" if _is_western(part) else "utf-8"
        yield part.decode(encoding or "ascii")


def _is_western(data: bytes) -> bool:
    """Whether its accents stand alone, as in Windows-1252, unlike UTF-8 or other alphabets."""
    return data.decode(errors="ignore").isascii() and not re.search(rb"[\x80-\xff]{4}", data)
