"""An idealized record, its stays once the dead time is imposed, and their groups."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from caliberflow.arrays import Floats, Indices, frozen
from caliberflow.core.network import as_floats
from caliberflow.errors import InputError
from caliberflow.extensions.formats.measurements.column_units import converted
from caliberflow.extensions.formats.units import conversion
from caliberflow.extensions.records.durations import MOST_INTERVALS, Unclaimed
from caliberflow.extensions.records.levels import level_numbers
from caliberflow.extensions.settings import distinct_settings

MOST_SETTINGS = 100  # of the conditions in one record, each of which is solved on its own
TIME_WITH_UNIT = re.compile(r"\s*([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)\s*((?![eE])[^\W\d_]\S*)\s*")
SLACK = 1e-12  # by which a change of unit may leave a stay of one dead time short of it


class Source(NamedTuple):
    """What a file says of its intervals, besides their levels and durations."""

    origin: str
    form: str
    place: Callable[[int], str]
    segment: Any = 0  # the number of each interval's stretch of unbroken recording
    unusable: Any = False
    frame: float = 0.0  # the time between samples, if the file shows it
    unclaimed: Unclaimed | None = None


class Intervals(NamedTuple):
    """What a reader found in a file."""

    level: Any
    duration: Floats  # in seconds
    source: Source
    conditions: dict[str, Floats]  # from the file's columns


class Groups(NamedTuple):
    """The stays that count. Group g runs from `first[g]` to `first[g + 1]`."""

    level: Indices
    duration: Floats
    first: Indices
    stay: Indices  # the place of each among the record's stays


def as_time(value: Any, what: str, unit: str | None) -> float:
    """Read a number, or a text such as "30 µs" if times have a known `unit`."""
    number: Any = value
    factor: Fraction | None = Fraction(1)
    if isinstance(value, str) and (parts := TIME_WITH_UNIT.fullmatch(value)):
        if unit is None:
            raise InputError(f"{what} is {value!r}; with arrays, give it in the model's unit")
        number, factor = parts[1], conversion(parts[2], unit)
    try:
        time = float(converted(np.array([float(number)]), factor)[0]) if factor else math.nan
    except (TypeError, ValueError):
        time = math.nan
    if not time >= 0:
        raise InputError(f"{what} is {value!r}; it must be a time that is not negative")
    return time


def checked_durations(duration: ArrayLike, place: Callable[[int], str]) -> Floats:
    durations = as_floats(duration, "duration")
    if durations.ndim != 1 or not 0 < len(durations) <= MOST_INTERVALS:
        raise InputError(f"duration must be a list of 1 to {MOST_INTERVALS:,} times")
    for n in np.flatnonzero(~((durations >= 0) & (durations < np.inf)))[:1]:
        kind = "negative" if durations[n] < 0 else "not a finite number"
        raise InputError(f"{place(n)}: the duration is {kind}")
    return durations


def interval_number(n: int) -> str:
    return f"the record, interval {n + 1}"


class Record:
    """The stays of one channel or molecule, at levels that can be told apart.

    Args:
        level: Of each interval: a name among the model's levels, or its number from 0.
        duration: Of each interval, in the model's unit of time.
        dead_time: Shorter intervals are missed, and so are added to the stay that they interrupt.
        critical_time: A longer stay at level 0 parts two groups of stays, such as bursts.
        gaps_in_model: False if those long gaps come from states that the model lacks.
        conditions: The parameters that this experiment sets, for a fit.

    Attributes:
        level, duration: Of each stay, once the dead time is imposed.
        missed: How many intervals were shorter than the dead time.
        reading: All that in one line.

    >>> import caliberflow as cf
    >>> cf.Record([1, 0, 1, 0, 1], [2, 0.01, 3, 4, 1], dead_time=0.1).duration
    array([5.01, 4.  , 1.  ])
    """

    def __init__(
        self,
        level: ArrayLike,
        duration: ArrayLike,
        dead_time: float | str = 0,
        critical_time: float | str | None = None,
        gaps_in_model: bool = True,
        conditions: Mapping[str, Any] | None = None,
        *,
        source: Source | None = None,
    ) -> None:
        self.source = source or Source("the record", "", interval_number)
        self.time_unit = "s" if source else None  # None is the model's own
        self.dead_time = as_time(dead_time, "the dead time", self.time_unit)
        self.critical_time = None
        if critical_time is not None and critical_time != math.inf:
            self.critical_time = as_time(critical_time, "the critical time", self.time_unit)
            if self.critical_time <= self.dead_time:
                raise InputError("the critical time must be longer than the dead time")
        self.gaps_in_model = bool(gaps_in_model)
        self.conditions = dict(conditions or {})

        durations = checked_durations(duration, self.source.place)
        levels = np.asarray(level)
        if levels.shape != durations.shape:
            raise InputError(f"there are {levels.size:,} levels for {len(durations):,} durations")
        codes, self.names = pd.factorize(levels, use_na_sentinel=False)
        self.first_seen = np.unique(codes, return_index=True)[1]
        self.intervals = len(durations)
        self.impose_dead_time(codes, durations, last_is_whole=source is None)

    def impose_dead_time(self, codes: Indices, durations: Floats, last_is_whole: bool) -> None:
        segment = np.broadcast_to(self.source.segment, codes.shape)
        seen = np.flatnonzero(durations >= self.dead_time * (1 - SLACK))
        self.missed = len(durations) - len(seen)
        is_new = (np.diff(codes[seen], prepend=-1) != 0) | (np.diff(segment[seen], prepend=-1) != 0)
        begins = seen[is_new]
        is_whole = np.diff(segment[begins], append=-1) == 0
        is_whole[-1:] = last_is_whole
        if not is_whole.any():
            raise InputError(
                f"{self.source.origin}: no whole stay is left with a dead time of "
                f"{self.dead_time:g}; its longest interval lasts {durations.max():g}"
            )
        # What comes before a segment's first stay must not be added to the segment before it.
        owner = begins[np.maximum(np.searchsorted(begins, np.arange(len(codes)), "right") - 1, 0)]
        is_own = segment == segment[owner]
        durations = durations * is_own
        flags = self.source.unusable & is_own
        self.begins = begins[is_whole]  # the interval with which each stay does
        self.codes = codes[self.begins]
        self.segment = segment[self.begins]
        self.duration = frozen(np.add.reduceat(durations, begins)[is_whole])
        self.unusable = np.logical_or.reduceat(flags, begins)[is_whole]

    @property
    def level(self) -> Any:
        return np.asarray(self.names)[self.codes]

    def __len__(self) -> int:
        return len(self.duration)

    def __repr__(self) -> str:
        return f"<Record: {self.reading}>"

    def place(self, stay: int) -> str:
        return self.source.place(int(self.begins[stay]))

    def numbers(self, levels: Sequence[str] | None) -> Indices:
        """Return each stay's level as a number. Names need the model's `levels`."""

        def place(code: int) -> str:
            return self.source.place(self.first_seen[code])

        return level_numbers(self.names.tolist(), place, levels)[self.codes]

    def groups(self, levels: Sequence[str] | None = None) -> Groups:
        level = self.numbers(levels)
        is_long = self.duration > (self.critical_time or np.inf)
        is_gap = self.unusable | ((level == 0) & is_long)
        group = np.cumsum(is_gap | (np.diff(self.segment, prepend=-1) != 0))
        # A group runs from its first stay above level 0 to its last.
        padded = np.r_[-1, np.where(is_gap, -1, group), -1]
        is_within = (padded[:-2] == group) & (padded[2:] == group) & ~is_gap
        stay = np.flatnonzero(((level > 0) & ~is_gap) | is_within)
        first = np.flatnonzero(np.diff(group[stay], prepend=-1, append=-1))
        duration = np.maximum(self.duration[stay], self.dead_time)
        return Groups(level[stay], duration, first, stay)

    def described(self, levels: Sequence[str] | None) -> str:
        if levels is None and any(isinstance(name, str) for name in self.names):
            stays = f"{len(self):,} stays"
        else:
            groups = self.groups(levels)
            count = max(len(groups.first) - 1, 0)
            stays = f"{len(groups.stay):,} stays in {count:,} group{'' if count == 1 else 's'}"
        return f"{stays}; {self.missed:,} of {self.intervals:,} intervals were below the dead time"

    @property
    def reading(self) -> str:
        return "; read ".join(filter(None, [self.described(None), self.source.form]))

    def scaled(self, factor: float) -> "Record":
        """Return the record with all its times multiplied, for another unit."""
        other = copy(self)
        other.duration = self.duration * factor
        other.dead_time = self.dead_time * factor
        other.critical_time = self.critical_time and self.critical_time * factor
        return other

    def by_setting(self) -> list["Record"]:
        """Split the record into one for each setting of the conditions in its file's columns."""
        varied = {name: x[self.begins] for name, x in self.conditions.items() if np.ndim(x)}
        if not varied:
            return [self]
        settings, setting = distinct_settings(varied, len(self))
        if setting.max() >= MOST_SETTINGS:
            raise InputError(
                f"{self.source.origin}: it has {setting.max() + 1:,} settings of "
                f"{', '.join(varied)}; a record may have {MOST_SETTINGS}. Round them to fewer"
            )
        parts = []
        for n in range(setting.max() + 1):
            part = copy(self)
            part.conditions = self.conditions | {k: float(x[n]) for k, x in settings.items()}
            for name in ("begins", "codes", "segment", "duration", "unusable"):
                setattr(part, name, getattr(self, name)[setting == n])
            parts.append(part)
        return parts
