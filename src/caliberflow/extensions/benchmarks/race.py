"""Time our work and a peer's side by side."""

import os
import resource
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.methods.oracle import relative_error
from caliberflow.memory import GIB
from caliberflow.paper.scaling.table import timed

Work = Callable[[Floats], Any]
Row = dict[str, Any]
Measurement = tuple[str, str, str, float, Row]  # the case, its peer, the measure, and its target


def race(rate: Floats, ours: Work, peer: Work, rounds: int, calls: int = 1) -> Row:
    """Alternate the two, with fresh rates on each call, and compare their median times.

    A round is `calls` of ours, or of the peer until it has taken as long as 20 ms.
    """
    rng = np.random.default_rng(0)
    times: tuple[list[float], list[float]] = ([], [])
    ours(rate)
    for _ in range(rounds):
        for work, record in zip((ours, peer), times, strict=True):
            spent = 0.0
            for _ in range(calls):
                fresh = rate * rng.uniform(0.999, 1.001, rate.shape)
                seconds, result = timed(lambda: work(fresh))  # noqa: B023
                record.append(seconds)
                if (spent := spent + seconds) > 0.02 and work is peer:
                    break
    same = isinstance(result, np.ndarray) and result.shape == rate.shape
    row = {"seconds": np.median(times[0]), "peer_seconds": np.median(times[1])}
    return row | {"disagreement": relative_error(result, ours(fresh)) if same else np.nan}


def on_two_cores() -> Any:
    return patch.dict(os.environ, CALIBERFLOW_THREADS="2")


def in_a_process(module: str, call: str) -> tuple[float, float]:
    """Return a function's number, and the GiB that a whole new process needs for it."""
    program = f"from {module} import *; print({call}); from {__name__} import peak; print(peak())"
    result, size = subprocess.check_output([sys.executable, "-c", program]).split()
    return float(result), float(size)


def peak() -> float:
    """On Linux, `getrusage` would count what the parent had when it started this process."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / GIB
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / GIB
