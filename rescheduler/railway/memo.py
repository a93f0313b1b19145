"""Successive plans share most of their parts, and so can share what is derived from those."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, TypeVarTuple

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")

REMEMBERED = 4

_memories: list[list[Any]] = []


def forget() -> None:
    """Let go of everything, for when a scenario makes way for another."""
    for recent in _memories:
        recent.clear()


def by_identity(function: Callable[[*Arguments], Result]) -> Callable[[*Arguments], Result]:
    """Remember the last results, for arguments that never change but are too large to hash."""
    recent: list[tuple[tuple[*Arguments], Result]] = []
    _memories.append(recent)

    @wraps(function)
    def remembering(*arguments: *Arguments) -> Result:
        key = list(map(id, arguments))
        found = next((entry for entry in recent[:] if list(map(id, entry[0])) == key), None)
        found = found or (arguments, function(*arguments))
        recent[:] = [found, *(entry for entry in recent[:] if entry is not found)][:REMEMBERED]
        return found[1]

    return remembering
