"""These are the errors that users see."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import TypeVar

Item = TypeVar("Item")

MOST_FAULTS_SHOWN = 200
EXAMPLES = 5


class InputError(ValueError):
    """The input cannot be used. Each fault names its place and cause."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults
        self.field = ""
        """The field of the request that is at fault, if that is known."""

    def __str__(self) -> str:
        lines = list(self.faults[:MOST_FAULTS_SHOWN])
        if len(self.faults) > MOST_FAULTS_SHOWN:
            lines.append(f"and {len(self.faults) - MOST_FAULTS_SHOWN} more faults")
        return "\n".join(lines)


class RunError(RuntimeError):
    """The input was fine, but the work could not be done."""


class StaleError(RunError):
    """The plan or the day has moved on, so that what was asked is no longer possible."""


class BusyError(RunError):
    """The server is overloaded, or cannot write its state. Nothing has changed; try again later."""


class AccessError(RunError):
    """The server does not know the caller, or the caller's role does not allow the call."""


@contextmanager
def in_field(name: str) -> Iterator[None]:
    """Blame an InputError on this field of the request, unless it already names a field."""
    try:
        yield
    except InputError as error:
        error.field = error.field or name
        raise


def named(noun: str, text: str, known: Mapping[str, Item]) -> Item:
    """Find something by its name, in any letter case."""
    alike = (name for name in known if name.casefold() == text.strip().casefold())
    if (name := text if text in known else next(alike, None)) is None:
        raise unknown(noun, text, known)
    return known[name]


def unknown(noun: str, text: str, known: Iterable[str]) -> InputError:
    """An error for a name that does not exist, with the nearest one that does."""
    names = {name.casefold(): name for name in known}
    near = get_close_matches(text.casefold(), names, n=1)
    hint = f"; did you mean {names[near[0]]}?" if near else ""
    return InputError(f'unknown {noun} "{text}"{hint}')


def some(names: Iterable[str]) -> str:
    """List a few of the names as examples, for a message."""
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:EXAMPLES]) + (" and more" if len(distinct) > EXAMPLES else "")
