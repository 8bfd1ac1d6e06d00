"""The values of a swept parameter, as config files and model files give them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.models.range_size import MOST_POINTS, count_points
from caliberflow.errors import InputError


def spaced(
    start: float,
    stop: float,
    points: int | None = None,
    step: float | None = None,
    scale: str = "linear",
) -> Floats:
    """Return `points` values from start to stop, or those a `step` apart. Both ends count."""
    count = count_points(start, stop, points, step, scale)
    if step is not None:
        stop = start + (count - 1) * step
    if scale == "log":
        return np.geomspace(start, stop, count)
    # Rounding turns 0.30000000000000004 into the 0.3 that was meant, and a near miss into 0.
    values = np.linspace(start, stop, count)
    size = max(abs(start), abs(stop))
    if 1e-7 < size < 1e14:  # where the power of ten by which NumPy rounds is an exact float
        values[1:-1] = values[1:-1].round(14 - int(np.ceil(np.log10(size))))
    return values + 0.0


def grid(axes: Mapping[str, Floats], rows: slice = slice(None)) -> dict[str, Floats]:
    """Return some rows of the table of all combinations. The last axis varies fastest."""
    shape = [len(values) for values in axes.values()]
    count = int(np.prod(shape, dtype=float))
    if count > MOST_POINTS:
        raise InputError(f"the sweep has {count:,} points; the limit is {MOST_POINTS:,}")
    places = np.unravel_index(np.arange(*rows.indices(count)), shape)
    return {name: np.asarray(axes[name], float)[at] for name, at in zip(axes, places, strict=True)}


def values_of(values: list[float] | dict[str, Any]) -> Floats:
    """Return the ascending values of a validated list or range."""
    if not isinstance(values, dict):
        return np.unique(np.array(values, float))
    if values["start"] == values["stop"]:
        return np.array([values["start"]], float)
    return np.unique(spaced(**values))
