"""Dwell times in no order: many draws of one of a model's waits."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caliberflow.arrays import Floats, frozen
from caliberflow.core.io.encoding import Hints, warn
from caliberflow.core.models.model import Model
from caliberflow.display import (
    DisplayedInOneLine,
    Summary,
)
from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.reader import open_table
from caliberflow.extensions.records.durations import joined_conditions, unclaimed_columns
from caliberflow.extensions.records.dwell_tables import (
    censored_of,
    durations_of,
    dwell_kind,
    limit_of,
)
from caliberflow.extensions.records.frames import (
    common_step,
    frames_from,
    frames_up_to,
    in_whole_frames,
    is_coarse,
)
from caliberflow.extensions.records.times import (
    SLACK,
    as_frame,
    as_time,
    checked_durations,
    per_time,
)


class Dwells(DisplayedInOneLine):
    """Measured lengths of a wait, in any order.

    Args:
        wait: The name of a passage, a sojourn or an interval under the model's `dynamics`.
        duration: An array in the model's unit of time, or a file with a column `duration` and
            perhaps one `censored`.
        censored: True for each entry that had not ended when the watching did.
        shortest, longest: The times that could be observed, for all entries or for each. For a
            file they are in seconds, or a text such as "50 ms", or columns of these names.
            Entries outside them are left out, with a warning.
        conditions: The parameters that this experiment sets. Each is a number, a formula of other
            parameters, or has a value for each time. In a file, a column that is named after a
            parameter does the same.
        unit: Of a file's durations, unless its header says.
        frame: The time between samples, or 0 for none. Arrays have none by default. For a file it
            is the step of which its 50 or more durations are whole multiples, if that is over a
            fiftieth of their median.
        model: Whose parameters those are. Without it such a column gets a warning, and a fit
            reads the file again for it.
        hints: For a file: columns, ignore, where, encoding, decimal and sheet.

    >>> import caliberflow as cf
    >>> cf.Dwells("bound_time", [0.3, 1.2, 5], censored=[False, False, True], shortest=0.05)
    <Dwells: 3 times of bound_time, 1 censored>
    """

    def __init__(
        self,
        wait: str,
        duration: ArrayLike | str | Path,
        censored: ArrayLike | None = None,
        shortest: Any = 0,
        longest: Any = math.inf,
        conditions: Mapping[str, Any] | None = None,
        unit: str | None = None,
        frame: float | str | None = None,
        *,
        model: Model | None = None,
        **hints: Any,
    ) -> None:
        self.wait = wait
        self.origin = "the dwell times"
        self.form = ""
        self.time_unit = None
        self.unclaimed = None
        place: Any = entry_number
        if isinstance(duration, str | Path):
            given = Hints(**hints)
            arguments = wait, duration, censored, shortest, longest, conditions, unit, frame
            with open_table(duration, dwell_kind(wait, model, conditions), given) as table:
                duration = durations_of(table, wait, unit)
                if "censored" in table and censored is None:
                    censored = censored_of(table)
                shortest = limit_of(table, "shortest", shortest, unit)
                longest = limit_of(table, "longest", longest, unit)
                conditions = joined_conditions(table.origin, table.conditions(), conditions)
            self.origin = table.origin
            self.form = table.reading
            self.time_unit = "s"
            self.unclaimed = unclaimed_columns(table, given, partial(Dwells, *arguments, **hints))
            place = table.place
        elif unit:
            raise InputError("an array of durations is in the model's unit, and takes no other")
        times = checked_durations(duration, place)
        flags = np.zeros(len(times)) if censored is None else np.asarray(censored)
        if flags.shape != times.shape or not np.isin(flags, (0, 1)).all():
            raise InputError(f"censored must be true or false for each of the {len(times):,} times")

        self.frame = self.chosen_frame(frame, times)
        if self.frame:
            times = in_whole_frames(times, self.frame, place)
        low = self.limit(shortest, "shortest", len(times), place)
        high = self.limit(longest, "longest", len(times), place)
        if flags.any() and np.isfinite(high).any():
            self.question_longest(times > high * (1 + SLACK), place)
            high = math.inf
        is_seen = self.within_limits(times, low, high, place)

        def of_those_seen(values: Any) -> Any:
            return values[is_seen] if np.ndim(values) else values

        warn_of_zeros(is_seen & (times == 0), place)
        self.outside = int((~is_seen).sum())
        self.duration = frozen(times[is_seen])
        self.censored = flags[is_seen].astype(bool)
        self.shortest = of_those_seen(low)
        self.longest = of_those_seen(high)
        self.conditions = {
            name: of_those_seen(per_time(value, name, len(times)))
            for name, value in (conditions or {}).items()
        }

    def chosen_frame(self, frame: float | str | None, times: Floats) -> float:
        """Return the frame that was given, or else a coarse step that a file's times show."""
        if frame is not None:
            return as_frame(frame, self.time_unit)
        step = common_step(times) if self.time_unit else 0.0
        return step if is_coarse(step, times) else 0.0

    def limit(self, given: Any, what: str, count: int, place: Callable[[int], str]) -> Any:
        """Read one time, or one for each entry."""
        if not np.ndim(given):
            return as_time(given, what, self.time_unit)
        limits = per_time(given, what, count)
        is_bad = ~(limits >= 0)
        if is_bad.any():
            raise InputError(f"{place(int(is_bad.argmax()))}: {what} is negative or no number")
        return limits

    def question_longest(self, is_longer: np.ndarray, place: Callable[[int], str]) -> None:
        """Refuse or warn of `longest` beside censored times.

        With both, the likelihood would have no maximum.
        """
        conflict = (
            "longest says that longer dwells were never recorded, while censored times are the "
            "records of such dwells"
        )
        if is_longer.any():
            raise InputError(
                f"{place(int(is_longer.argmax()))}: this time exceeds longest. But {conflict}. "
                "Leave out longest, or the censored times"
            )
        warn(f"{self.origin}: {conflict}. So longest was not used")

    def within_limits(
        self, times: Floats, low: Any, high: Any, place: Callable[[int], str]
    ) -> np.ndarray:
        """Mark the times that could have been observed, and warn of the others."""
        if self.frame:
            low = frames_from(low, self.frame) * self.frame
            high = frames_up_to(high, self.frame) * self.frame
        has_range = (low <= high) if self.frame else (low < high)
        is_seen = (times >= low * (1 - SLACK)) & (times <= high * (1 + SLACK)) & has_range
        n = int(is_seen.argmin())
        limits = " to ".join(f"{np.broadcast_to(x, times.shape)[n]:g}" for x in (low, high))
        if not is_seen.any():
            raise InputError(f"{self.origin}: no time lies from {limits}")
        if not is_seen.all():
            warn(
                f"{place(n)}: {(~is_seen).sum():,} times such as this lie outside {limits}, "
                "and were left out"
            )
        return is_seen

    @property
    def contents(self) -> str:
        """How many times there are, in words."""
        words = f"{len(self.duration):,} times of {self.wait}, {self.censored.sum():,} censored"
        return f"{words}, and {self.outside:,} more left out" if self.outside else words

    def _summary(self) -> Summary:
        columns = {"duration": self.duration, "censored": self.censored}
        return Summary(self.contents, columns, len(self.duration))


def warn_of_zeros(is_zero: np.ndarray, place: Callable[[int], str]) -> None:
    if is_zero.any():
        warn(
            f"{place(int(is_zero.argmax()))}: this time is exactly 0 ({is_zero.sum():,} of "
            f"{len(is_zero):,} are), and counts as a dwell. If zeros only pad the table, remove "
            "them. If they are dwells too brief to measure, give `shortest`"
        )


def entry_number(n: int) -> str:
    return f"the dwell times, entry {n + 1}"
