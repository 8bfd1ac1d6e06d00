"""Compile kernels with Numba, and cache them wherever this installation may write."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from caliberflow.engine.numba_internals import NO_REFERENCE_COUNTS, cached_in

Function = TypeVar("Function", bound=Callable[..., Any])
PACKAGE = Path(__file__).parents[1]

# Division by zero gives inf or NaN, which the error control then sees.
OPTIONS: dict[str, Any] = {"error_model": "numpy"}
LEAN = OPTIONS | NO_REFERENCE_COUNTS
# Under NUMBA_DISABLE_JIT only the number types of plain Python exist: fractions and MPFR.
COMPILES = not numba.config.DISABLE_JIT
AVOIDS_COMPILING = ContextVar("without_compiling", default=False)
LIGHT = 5000  # entries of an array, which plain Python goes through in milliseconds


def cache_roots() -> Iterator[Path]:
    """Yield the folders that may hold compiled code, best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield PACKAGE / "__pycache__"
    with suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "caliberflow"


@cache
def cache_folder(package: str = "engine") -> Path | None:
    """Return a writable folder named after the source of the engine and of a package, if any.

    Numba notices a change only in the file that defines a kernel, not in the files it calls.
    """
    digest = hashlib.sha256()
    folders = (PACKAGE / "engine", PACKAGE.joinpath(*package.split(".")))
    for path in sorted({path for folder in folders for path in folder.rglob("*.py")}):
        digest.update(path.read_bytes())
    for root in cache_roots():
        folder = root / f"kernels-{digest.hexdigest()[:16]}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def kernel(function: Function, options: dict[str, Any] = OPTIONS) -> Function:
    """Compile a function that Python calls, on its first call."""
    if not COMPILES:
        return function
    options = options | {"nogil": True}
    own_package = ".".join(function.__module__.split(".")[1:-1])
    if folder := cache_folder(own_package):
        return cast(Function, cached_in(str(folder), function, options))
    return cast(Function, numba.njit(**options)(function))


def lean_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing."""
    return kernel(function, LEAN)


def light_kernel(function: Function) -> Function:
    """Compile a kernel that runs as plain Python on small arrays, within `without_compiling`."""
    compiled = kernel(function)

    def size(part: Any) -> int:
        return max(map(size, part)) if isinstance(part, tuple) else int(np.size(part))

    @wraps(function)
    def run(*arguments: Any) -> Any:
        if AVOIDS_COMPILING.get() and size(arguments) < LIGHT:
            return function(*arguments)
        return compiled(*arguments)

    return cast(Function, run)


@contextmanager
def without_compiling() -> Iterator[None]:
    """Within this, small work runs as plain Python, and so never waits for the compiler."""
    token = AVOIDS_COMPILING.set(True)
    try:
        yield
    finally:
        AVOIDS_COMPILING.reset(token)


def generic(function: Function) -> Function:
    """Leave a function as plain Python, and let kernels call it in any number type."""
    return cast(Function, register_jitable(**LEAN, forceinline=True)(function))
