"""The boundary with Numba."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


@cache
def _edition(package: str) -> str:
    """Of all compiled code in one of the project's parts. None calls that of another."""
    sources = map(Path.read_bytes, sorted((Path(__file__).parents[1] / package).rglob("*.py")))
    return hashlib.sha256(b"".join(s for s in sources if b"\n@compiled" in s)).hexdigest()[:8]


def compiled(function: Function) -> Function:
    """Compiled on first use and kept on disk. It lets go of the GIL, for the other strand."""
    # Numba notices a change in the function's own file only, not in what it calls or is given.
    function.__qualname__ += f"_{_edition(function.__module__.split('.')[1])}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # There is no folder to keep it in.
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))
