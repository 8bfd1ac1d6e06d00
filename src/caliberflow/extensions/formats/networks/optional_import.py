"""Import a package that few users need. Under ./run it is installed on first use."""

import importlib
import os
import subprocess
from contextlib import suppress
from typing import Any

from caliberflow.errors import InputError


def require(module: str, extra: str, purpose: str) -> Any:
    """Import a module of an optional `extra`. If it is missing, say that `purpose` needs it."""
    with suppress(ImportError):
        return importlib.import_module(module)
    script = os.environ.get("CALIBERFLOW_RUN")
    if script and subprocess.call(["sh", script, "install", extra]) == 0:
        importlib.invalidate_caches()
        return importlib.import_module(module)
    raise InputError(f'{purpose} needs an extra: use ./run, or pip install ".[{extra}]" in a clone')
