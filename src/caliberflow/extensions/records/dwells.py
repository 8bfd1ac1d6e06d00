"""Dwell times in no order: many draws of one of a model's waits."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caliberflow.arrays import frozen
from caliberflow.core.io.encoding import Hints, warn
from caliberflow.core.models.model import Model
from caliberflow.core.network import as_floats
from caliberflow.errors import InputError
from caliberflow.extensions.formats.measurements.reader import open_table
from caliberflow.extensions.records.durations import joined_conditions, unclaimed_columns
from caliberflow.extensions.records.dwell_tables import censored_of, durations_of, dwell_kind
from caliberflow.extensions.records.record import SLACK, as_time, checked_durations


class Dwells:
    """Measured lengths of a wait, in any order.

    Args:
        wait: The name of a passage, a sojourn or an interval under the model's `dynamics`.
        duration: An array in the model's unit of time, or a file with a column `duration` and
            perhaps one `censored`.
        censored: True for each entry that had not ended when the watching did.
        shortest, longest: The times that could be observed. For a file they are in seconds, or a
            text such as "50 ms". Entries outside them are left out, with a warning.
        conditions: The parameters that this experiment sets. Each is a number, or has a value for
            each time. In a file, a column that is named after a parameter does the same.
        unit: Of a file's durations, unless its header says.
        model: Whose parameters those are. Without it such a column gets a warning, and a fit
            reads the file again for it.
        hints: For a file: columns, ignore, encoding, decimal and sheet.

    >>> import caliberflow as cf
    >>> cf.Dwells("bound_time", [0.3, 1.2, 5], censored=[False, False, True], shortest=0.05)
    <Dwells: 3 times of bound_time, 1 censored>
    """

    def __init__(
        self,
        wait: str,
        duration: ArrayLike | str | Path,
        censored: ArrayLike | None = None,
        shortest: float | str = 0,
        longest: float | str = math.inf,
        conditions: Mapping[str, Any] | None = None,
        unit: str | None = None,
        *,
        model: Model | None = None,
        **hints: Any,
    ) -> None:
        self.wait = wait
        self.origin, self.form, self.time_unit = "the dwell times", "", None
        self.unclaimed = None
        place: Any = entry_number
        if isinstance(duration, str | Path):
            given = Hints(**hints)
            arguments = wait, duration, censored, shortest, longest, conditions, unit
            with open_table(duration, dwell_kind(wait, model), given) as table:
                duration = durations_of(table, wait, unit)
                if "censored" in table and censored is None:
                    censored = censored_of(table)
                conditions = joined_conditions(table.origin, table.conditions(), conditions)
            self.origin, self.form, self.time_unit = table.origin, table.reading, "s"
            self.unclaimed = unclaimed_columns(table, given, partial(Dwells, *arguments, **hints))
            place = table.place
        elif unit:
            raise InputError("an array of durations is in the model's unit, and takes no other")
        times = checked_durations(duration, place)
        flags = np.zeros(len(times)) if censored is None else np.asarray(censored)
        if flags.shape != times.shape or not np.isin(flags, (0, 1)).all():
            raise InputError(f"censored must be true or false for each of the {len(times):,} times")

        self.shortest = as_time(shortest, "shortest", self.time_unit)
        self.longest = as_time(longest, "longest", self.time_unit)
        is_seen = (times >= self.shortest * (1 - SLACK)) & (times <= self.longest * (1 + SLACK))
        if not (is_seen.any() and self.shortest < self.longest):
            raise InputError(f"{self.origin}: no time lies from {shortest} to {longest}")
        self.outside = int((~is_seen).sum())
        if self.outside:
            warn(
                f"{place(int(is_seen.argmin()))}: {self.outside:,} times such as this lie outside "
                f"{self.shortest:g} to {self.longest:g}, and were left out"
            )
        self.duration = frozen(times[is_seen])
        self.censored = flags[is_seen].astype(bool)
        self.conditions = {}
        for name, value in (conditions or {}).items():
            values = per_time(value, name, len(times))
            self.conditions[name] = values[is_seen] if np.ndim(values) else values

    @property
    def contents(self) -> str:
        words = f"{len(self.duration):,} times of {self.wait}, {self.censored.sum():,} censored"
        return f"{words}, and {self.outside:,} more left out" if self.outside else words

    def __repr__(self) -> str:
        return f"<Dwells: {self.contents}>"


def entry_number(n: int) -> str:
    return f"the dwell times, entry {n + 1}"


def per_time(value: Any, what: str, count: int) -> Any:
    """Return one number, or one for each of the times."""
    if not np.ndim(value):
        return value
    values = as_floats(value, what)
    if values.shape != (count,):
        raise InputError(f"{what} must be one number, or one for each of the {count:,} times")
    return values
