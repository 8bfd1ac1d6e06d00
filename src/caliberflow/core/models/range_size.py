"""Check a range of values and count them. This needs no NumPy, so a run can be planned without."""

import math
from typing import Any

from caliberflow.errors import InputError

MOST_POINTS = 4_000_000  # of a sweep, whose table still fits in memory
# A stop that falls short of a step by this fraction of it was meant to be reached.
NEAR_MISS = 1e-9


def count_points(
    start: float,
    stop: float,
    points: int | None = None,
    step: float | None = None,
    scale: str = "linear",
) -> int:
    """Return the number of values from start to stop, both ends included."""
    if (points is None) == (step is None):
        raise InputError("a range needs either points or step")
    if scale not in ("linear", "log"):
        raise InputError(f"the scale is {scale!r}; it must be linear or log")
    if scale == "log" and (step is not None or min(start, stop) <= 0):
        raise InputError(f"a log range needs points and positive ends, not {start:g} and {stop:g}")
    count: float = points or 0
    if step is not None:
        if not step or (stop - start) / step < 0:
            raise InputError(f"a step of {step:g} does not lead from {start:g} to {stop:g}")
        steps = (stop - start) / step + NEAR_MISS
        count = math.floor(steps) + 1 if math.isfinite(steps) else math.inf
    if not 1 <= count <= MOST_POINTS:
        raise InputError(f"the range has {count:,.0f} points; it may have 1 to {MOST_POINTS:,}")
    return int(count)


def count_values(values: list[float] | dict[str, Any]) -> int:
    """Return the number of different values in a validated list or range."""
    if isinstance(values, list):
        return len(set(values))
    if values["start"] == values["stop"]:
        return 1
    return count_points(**values)


def rows_of(chunk: str) -> slice:
    """Return the rows of a table's chunk, which is named as "first-stop"."""
    first, stop = chunk.split("-")
    return slice(int(first), int(stop))
