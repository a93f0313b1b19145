"""Successive plans share most of their parts, and so can share what is derived from those."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar, TypeVarTuple

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")

REMEMBERED = 4


def by_identity(function: Callable[[*Arguments], Result]) -> Callable[[*Arguments], Result]:
    """Remember the last results, for arguments that never change but are too large to hash."""
    recent: list[tuple[tuple[*Arguments], Result]] = []

    @wraps(function)
    def remembering(*arguments: *Arguments) -> Result:
        nonlocal recent
        key = list(map(id, arguments))
        found = next((entry for entry in recent if list(map(id, entry[0])) == key), None)
        found = found or (arguments, function(*arguments))
        recent = [found, *(entry for entry in recent if entry is not found)][:REMEMBERED]
        return found[1]

    return remembering
