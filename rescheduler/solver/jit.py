"""The boundary with Numba, which makes sure that no stale machine code is loaded from its cache."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import TypeVar, cast

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Compile a function on first use, and keep it on disk. It releases the GIL while it runs."""
    # Numba notices a change in the function's own file only, not in what it calls or is given.
    # It names its cache files after the function, so another name makes it compile again.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # There is no folder to keep it in.
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


@cache
def _digest(module_name: str) -> str:
    """A hash of all that can go into the machine code of a module's functions.

    That is the module's source and the constants that it has imported, and the same for every
    module whose compiled functions it can call.
    """
    package = module_name.partition(".")[0]
    digest, modules = hashlib.sha256(), [sys.modules[module_name]]
    for module in modules:
        digest.update(Path(inspect.getfile(module)).read_bytes())
        for name, value in vars(module).items():
            if isinstance(value, Dispatcher):
                value = sys.modules[value.py_func.__module__]
            if isinstance(value, ModuleType):
                if value.__name__.partition(".")[0] == package and value not in modules:
                    modules.append(value)
            elif not name.startswith("__") and (constant := _as_constant(value)) is not None:
                digest.update(f"{name}={constant!r}".encode())
    return digest.hexdigest()[:8]


def _as_constant(value: object) -> object:
    """What Numba would build into the code for this global, or None."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, EnumMeta):
        return dict(value.__members__)
    if isinstance(value, type) and issubclass(value, tuple):
        return getattr(value, "_fields", None)
    return value if isinstance(value, int | float | str | tuple | np.generic) else None
