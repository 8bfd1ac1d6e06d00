"""Every script imports this first: it finds the library, and brings the wrapper of a job.

Snakemake searches the Snakefile's folder before this one, so a plainer name could be a user's.
"""

import atexit
import gc
import sys
from pathlib import Path
from typing import Any

# In a checkout its own code runs, whatever is installed.
SOURCE = Path(__file__).resolve().parents[1] / "src"
if SOURCE.is_dir():
    sys.path.insert(0, str(SOURCE))


def quiet_on_interrupt(kind: type[BaseException], *details: Any) -> None:
    if not issubclass(kind, KeyboardInterrupt):
        sys.__excepthook__(kind, *details)


sys.excepthook = quiet_on_interrupt
# Or Python spends a fifth of a short job looking for garbage, as it imports and as it leaves.
gc.set_threshold(100_000)
atexit.register(gc.freeze)

from caliberflow.runs.job import job, log  # noqa: E402

__all__ = ["job", "log"]
