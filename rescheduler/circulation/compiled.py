"""The boundary with Numba."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

_HERE = Path(__file__).parent
_SOURCES = [path for path in sorted(_HERE.rglob("*.py")) if b"\n@compiled" in path.read_bytes()]
_EDITION = hashlib.sha256(b"".join(map(Path.read_bytes, _SOURCES))).hexdigest()[:8]


def compiled(function: Function) -> Function:
    """Compiled on first use and kept on disk. It lets go of the GIL, for the other strand."""
    # Numba notices a change in the function's own file only, not in what it calls or is given.
    function.__qualname__ += f"_{_EDITION}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # There is no folder to keep it in.
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))
