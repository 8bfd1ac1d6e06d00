"""Check the times that a user gives: single ones, perhaps with a unit, and lists of durations."""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.core.network import as_floats
from caliberflow.core.units import conversion
from caliberflow.errors import InputError, comma_advice
from caliberflow.extensions.formats.tables.column_units import converted
from caliberflow.extensions.records.durations import MOST_INTERVALS

TIME_WITH_UNIT = re.compile(r"\s*([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)\s*((?![eE])[^\W\d_]\S*)\s*")
SLACK = 1e-12  # by which a change of unit may leave a stay of one dead time short of it


def as_time(value: Any, what: str, unit: str | None) -> float:
    """Read a number, or a text such as "30 µs" if times have a known `unit`."""
    number: Any = value
    factor: Fraction | None = Fraction(1)
    if isinstance(value, str) and (parts := TIME_WITH_UNIT.fullmatch(value)):
        if unit is None:
            raise InputError(f"{what} is {value!r}; with arrays, give it in the model's unit")
        number = parts[1]
        factor = conversion(parts[2], unit)
    try:
        time = float(converted(np.array([float(number)]), factor)[0]) if factor else math.nan
    except (TypeError, ValueError):
        time = math.nan
    if not time >= 0:
        hint = comma_advice(value)
        raise InputError(f"{what} is {value!r}; it must be a time that is not negative{hint}")
    return time


def checked_durations(duration: ArrayLike, place: Callable[[int], str]) -> Floats:
    """Return the durations as floats. Refuse one that is negative or not finite, by its place."""
    durations = as_floats(duration, "duration")
    if durations.ndim != 1 or not 0 < len(durations) <= MOST_INTERVALS:
        raise InputError(f"duration must be a list of 1 to {MOST_INTERVALS:,} times")
    is_bad = ~((durations >= 0) & (durations < np.inf))
    if is_bad.any():
        n = int(is_bad.argmax())
        kind = "negative" if durations[n] < 0 else "not a finite number"
        raise InputError(f"{place(n)}: the duration is {kind}")
    return durations


def as_frame(value: Any, unit: str | None) -> float:
    """Read the time between samples, which is 0 for none."""
    frame = as_time(value, "the frame", unit)
    if frame == math.inf:
        raise InputError("the frame must be finite, or 0 for none")
    return frame


def per_time(value: Any, what: str, count: int) -> Any:
    """Return one value, or a number for each of the times."""
    if not np.ndim(value):
        return value
    values = as_floats(value, what)
    if values.shape != (count,):
        raise InputError(f"{what} must be one number, or one for each of the {count:,} times")
    return values


def time_factor(unit: str | None, model: Model, origin: str) -> float:
    """Return the factor from the data's unit of time to the model's. None is the model's own."""
    factor = conversion(unit, model.time_unit) if unit else 1
    if factor is None:
        raise InputError(
            f"{origin}: its seconds cannot be converted to the model's {model.time_unit}"
        )
    return float(factor)
