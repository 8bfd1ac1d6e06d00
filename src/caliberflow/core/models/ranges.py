"""The values of a swept parameter, as config files and model files give them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.errors import InputError

MOST_POINTS = 4_000_000


def spaced(
    start: float,
    stop: float,
    points: int | None = None,
    step: float | None = None,
    scale: str = "linear",
) -> Floats:
    """Return `points` values from start to stop, or those a `step` apart. Both ends count."""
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
        count = np.floor((stop - start) / step + 1e-9) + 1
        stop = start + (count - 1) * step
    if not 1 <= count <= MOST_POINTS:
        raise InputError(f"the range has {count:,.0f} points; it may have 1 to {MOST_POINTS:,}")
    if scale == "log":
        return np.geomspace(start, stop, int(count))
    # Rounding turns 0.30000000000000004 into the 0.3 that was meant, and a near miss into 0.
    values, size = np.linspace(start, stop, int(count)), max(abs(start), abs(stop))
    if 1e-7 < size < 1e14:
        values[1:-1] = values[1:-1].round(14 - int(np.ceil(np.log10(size))))
    return values + 0.0


def grid(axes: Mapping[str, Floats], rows: slice = slice(None)) -> dict[str, Floats]:
    """Return some rows of the table of all combinations. The last axis varies fastest."""
    shape = [len(values) for values in axes.values()]
    if (count := int(np.prod(shape, dtype=float))) > MOST_POINTS:
        raise InputError(f"the sweep has {count:,} points; the limit is {MOST_POINTS:,}")
    places = np.unravel_index(np.arange(*rows.indices(count)), shape)
    return {name: np.asarray(axes[name], float)[at] for name, at in zip(axes, places, strict=True)}


def values_of(values: list[float] | dict[str, Any]) -> Floats:
    """Return the ascending values of a validated list or range."""
    return np.unique(spaced(**values) if isinstance(values, dict) else np.array(values, float))
