"""This module reads and writes JSON files."""

import json
from typing import Any, TypeVar

import msgspec

from rescheduler.formats.scenario.settings import require_format
from rescheduler.formats.text import decode
from rescheduler.railway.errors import InputError
from rescheduler.railway.yard.plan import YardPlan

Shape = TypeVar("Shape")


class _Version(msgspec.Struct):
    format: int


def read_document(name: str, data: bytes, shape: type[Shape], newest: int | None = None) -> Shape:
    """Read JSON into `shape`.

    Our own files state their format, and `newest` is the highest that can be read. Without it the
    file is another tool's, in which a number may be written as a string.
    """
    text = decode(name, data)
    try:
        content = json.loads(text)
        if newest:
            require_format(msgspec.convert(content, _Version).format, newest)
        return msgspec.convert(content, shape, strict=bool(newest))
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: this is not JSON: {error.msg}") from None
    except (msgspec.ValidationError, ValueError, RecursionError) as error:
        raise InputError(f"{name}: {error}") from None


def dump_document(document: msgspec.Struct) -> bytes:
    """Write JSON with one line for each item of each list and table."""
    fields = msgspec.structs.asdict(document).items()
    return _fields({name: own for name, own in fields if own is not msgspec.UNSET}, b"") + b"\n"


def _fields(fields: dict[str, Any], indent: bytes) -> bytes:
    one, inner, lines = msgspec.json.encode, indent + b" ", []
    for key, value in fields.items():
        if isinstance(value, YardPlan) or (isinstance(value, dict) and value and not indent):
            text = _fields(value if isinstance(value, dict) else vars(value), inner)
        elif isinstance(value, list | tuple) and value and not isinstance(value[0], str | int):
            items = b",\n".join(inner + b" " + one(item) for item in value)
            text = b"[\n%s\n%s]" % (items, inner)
        else:
            text = one(value)
        lines.append(b"%s%s: %s" % (inner, one(key), text))
    return b"{\n%s\n%s}" % (b",\n".join(lines), indent)
