"""An idealized record, its stays once the dead time is imposed, and their groups."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from caliberflow.arrays import Floats, Indices, frozen
from caliberflow.display import (
    DisplayedInOneLine,
    Summary,
    first_rows,
)
from caliberflow.errors import InputError
from caliberflow.extensions.models.settings import distinct_settings
from caliberflow.extensions.records.dead_time import RawIntervals, SeenStays, seen_stays
from caliberflow.extensions.records.durations import Unclaimed
from caliberflow.extensions.records.frames import (
    common_step,
    frames_from,
    frames_up_to,
    in_whole_frames,
    is_coarse,
)
from caliberflow.extensions.records.groups import Groups
from caliberflow.extensions.records.levels import level_numbers
from caliberflow.extensions.records.times import (
    SLACK,
    as_frame,
    as_time,
    checked_durations,
    per_time,
)

MOST_SETTINGS = 100  # of the conditions in one record, each of which is solved on its own


class RecordSource(NamedTuple):
    """What a file says of its intervals, besides their levels and durations."""

    origin: str
    form: str
    place: Callable[[int], str]
    segment: Any = 0  # the number of each interval's stretch of unbroken recording
    unusable: Any = False
    frame: float = 0.0  # the time between samples, if the file shows it
    unclaimed: Unclaimed | None = None
    ends_whole: bool = False  # whether the file shows that its last interval has ended


class Intervals(NamedTuple):
    """What a reader found in a file."""

    level: Any
    duration: Floats  # in seconds
    source: RecordSource
    conditions: dict[str, Floats]  # from the file's columns


def interval_number(n: int) -> str:
    return f"the record, interval {n + 1}"


def numbered_traces(segment: ArrayLike, count: int, place: Callable[[int], str]) -> Indices:
    """Turn the label of each interval's trace into numbers that count up from 0."""
    labels = np.asarray(segment)
    if labels.shape != (count,):
        raise InputError(f"segment must name the trace of each of the {count:,} intervals")
    trace = pd.factorize(labels)[0]
    if (trace < 0).any():
        raise InputError(f"{place(int(trace.argmin()))}: its segment is missing")
    returns = np.flatnonzero(np.diff(trace) < 0) + 1
    if returns.size:
        raise InputError(
            f"{place(returns[0])}: segment {labels[returns[0]]} comes again after another, so it "
            "could go on or be a new trace. Keep each trace together, with a number of its own"
        )
    return trace


class Record(DisplayedInOneLine):
    """The stays of one channel or molecule, at levels that can be told apart.

    Args:
        level: Of each interval: a name among the model's levels, or its number from 0.
        duration: Of each interval, in the model's unit of time.
        dead_time: Shorter intervals are missed, and so are added to the stay that they interrupt.
        critical_time: A longer stay at level 0 parts two groups of stays, such as bursts.
        gaps_in_model: False if those long gaps come from states that the model lacks.
        conditions: The parameters that this experiment sets, for a fit. Each is a number, or a
            formula of other parameters.
        segment: The number or the name of each interval's trace, if there are several.
        ends: "cut" counts each trace's first and last stay as unfinished. "drop" leaves out the
            last, and any at level 0 that begins or ends what is left. A lone trace in arrays keeps
            its last as whole. The default is "cut" with several traces, a start or a frame, unless
            there is a critical time.
        start: Where each trace begins: a state, weights by state, or {"steady": conditions}. By
            default it is the steady state.
        frame: The time between samples. Arrays have none by default, and 0 says so of a file.

    Attributes:
        level, duration, segment: Of each stay, once the dead time is imposed.
        ends, frame: As they were given or found.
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
        source: RecordSource | None = None,
        segment: ArrayLike | None = None,
        ends: str | None = None,
        start: Any = None,
        frame: float | str | None = None,
    ) -> None:
        self.source = source or RecordSource("the record", "", interval_number)
        self.time_unit = "s" if source else None  # None is the model's own
        self.dead_time = as_time(dead_time, "the dead time", self.time_unit)
        self.critical_time = None
        if critical_time is not None and critical_time != math.inf:
            self.critical_time = as_time(critical_time, "the critical time", self.time_unit)
            if self.critical_time <= self.dead_time:
                raise InputError("the critical time must be longer than the dead time")
        self.gaps_in_model = bool(gaps_in_model)
        self.start = start

        durations = checked_durations(duration, self.source.place)
        levels = np.asarray(level)
        if levels.shape != durations.shape:
            raise InputError(f"there are {levels.size:,} levels for {len(durations):,} durations")
        codes, self.names = pd.factorize(levels, use_na_sentinel=False)
        self.first_seen = np.unique(codes, return_index=True)[1]
        self.intervals = len(durations)
        self.conditions = {
            name: per_time(value, name, len(durations))
            for name, value in (conditions or {}).items()
        }
        trace = self.trace_numbers(segment)
        self.source = self.source._replace(segment=trace)

        if frame is None:
            self.frame = self.frame_shown_by(codes, durations) if source else 0.0
        else:
            self.frame = as_frame(frame, self.time_unit)
        if self.frame:
            durations = in_whole_frames(durations, self.frame, self.source.place)
        has_traces = bool(trace[0] != trace[-1])
        self.ends = self.chosen_ends(ends, has_traces)
        ends_whole = source is None or source.ends_whole
        self.impose_dead_time(codes, durations, last_is_whole=ends_whole and not has_traces)

    def trace_numbers(self, segment: ArrayLike | None) -> Indices:
        """Number each interval's trace. A change of a condition starts a new one too."""
        trace = np.broadcast_to(self.source.segment, self.intervals)
        if segment is not None:
            trace = numbered_traces(segment, self.intervals, self.source.place)
        varied = [values for values in self.conditions.values() if np.ndim(values)]
        if not varied:
            return trace
        changes = [np.diff(values) != 0 for values in (trace, *varied)]
        return np.r_[0, np.cumsum(np.any(changes, axis=0))]

    def frame_shown_by(self, codes: Indices, durations: Floats) -> float:
        """Return the step that a file states or shows, if it is long enough to matter."""
        step = self.source.frame or common_step(durations)
        if not step:
            return 0.0
        stays = self.stays_of(codes, durations, self.dead_time).duration
        return step if len(stays) and is_coarse(step, stays) else 0.0

    def chosen_ends(self, ends: str | None, has_traces: bool) -> str:
        """Return "cut" or "drop", as it was given or by the default of the class's docstring."""
        if ends not in (None, "cut", "drop"):
            raise InputError(f"ends is {ends!r}; it must be cut or drop")
        if self.start is not None and (ends == "drop" or self.critical_time):
            other = "a critical time" if self.critical_time else "ends: drop"
            raise InputError(
                f"{self.source.origin}: a start says where each trace begins, but with {other} "
                "stays are taken from the steady state. Give only one of them"
            )
        if ends:
            return ends
        is_short = has_traces or self.start is not None or self.frame > 0
        return "cut" if is_short and not self.critical_time else "drop"

    @property
    def resolution_time(self) -> float:
        """The dead time of the theory. With frames it lies halfway between two whole numbers."""
        if not self.frame:
            return self.dead_time
        return float(frames_from(self.dead_time, self.frame) - 0.5) * self.frame

    @property
    def is_sampled(self) -> bool:
        """Whether each frame counts, as no dead time hides a stay of one."""
        return self.resolution_time < self.frame

    def stays_of(self, codes: Indices, durations: Floats, dead_time: float) -> SeenStays:
        """Return the stays that some intervals show with a dead time."""
        intervals = RawIntervals(codes, durations, self.source.segment, self.source.unusable)
        return seen_stays(intervals, dead_time * (1 - SLACK))

    def impose_dead_time(self, codes: Indices, durations: Floats, last_is_whole: bool) -> None:
        """Join intervals into the stays that count, and note the unfinished that are dropped."""
        stays = self.stays_of(codes, durations, self.resolution_time)
        is_kept = np.ones(len(stays.duration), bool)
        if self.ends == "drop":
            is_kept = np.diff(stays.segment, append=-1) == 0
            is_kept[-1:] = last_is_whole
        if not is_kept.any():
            hint = ". With ends: cut, unfinished stays count too" if len(is_kept) else ""
            raise InputError(
                f"{self.source.origin}: no whole stay is left with a dead time of "
                f"{self.dead_time:g}; its longest interval lasts {durations.max():g}{hint}"
            )
        self.missed = stays.missed
        self.begins = stays.begins[is_kept]  # the interval with which each stay does
        self.codes = stays.codes[is_kept]
        self.segment = stays.segment[is_kept]
        self.duration = frozen(stays.duration[is_kept])
        self.unusable = stays.unusable[is_kept]
        self.dropped_codes = stays.codes[~is_kept]
        self.dropped_duration = stays.duration[~is_kept]

    @property
    def level(self) -> Any:
        """The level of each stay, as the record names it."""
        return np.asarray(self.names)[self.codes]

    def __len__(self) -> int:
        return len(self.duration)

    def place(self, stay: int) -> str:
        """Name where a stay begins, for a message: a file's line, or an interval's number."""
        return self.source.place(int(self.begins[stay]))

    def level_of_each_code(self, levels: Sequence[str] | None) -> Indices:
        """Return the place among the model's levels of each name that the record uses."""

        def place(code: int) -> str:
            return self.source.place(self.first_seen[code])

        return level_numbers(self.names.tolist(), place, levels)

    def numbers(self, levels: Sequence[str] | None) -> Indices:
        """Return each stay's level as a number. Names need the model's `levels`."""
        return self.level_of_each_code(levels)[self.codes]

    @property
    def longest_within_group(self) -> float:
        """The critical time. With frames it lies halfway between two whole numbers of them."""
        critical_time = self.critical_time or np.inf
        if not self.frame:
            return critical_time
        return float(frames_up_to(critical_time, self.frame) + 0.5) * self.frame

    def is_gap(self, level: Indices, duration: Floats) -> np.ndarray:
        """Mark the stays at level 0 that are longer than the critical time."""
        return (level == 0) & (duration > self.longest_within_group)

    def groups(self, levels: Sequence[str] | None = None) -> Groups:
        """Return the stays that count, parted at the gaps and at the ends of the traces."""
        level = self.numbers(levels)
        starts_trace = np.diff(self.segment, prepend=-1) != 0
        starts_cut = starts_trace & (self.ends == "cut")
        ends_cut = np.roll(starts_cut, -1)
        is_gap = self.unusable | self.is_gap(level, self.duration)
        if self.critical_time and not self.gaps_in_model:  # a short end may be part of a gap
            is_gap |= (level == 0) & (starts_cut | ends_cut)
        if self.start is not None:  # after a gap, nothing says where the trace has got to
            is_gap = pd.Series(is_gap).groupby(self.segment).cummax().to_numpy()

        # Beside a gap or a dropped end, a group starts and ends with a stay above level 0.
        group = np.cumsum(is_gap | starts_trace)
        padded = np.r_[-1, np.where(is_gap, -1, group), -1]
        is_within = ((padded[:-2] == group) | starts_cut) & ((padded[2:] == group) | ends_cut)
        stay = np.flatnonzero(((level > 0) | is_within) & ~is_gap)
        first = np.flatnonzero(np.diff(group[stay], prepend=-1, append=-1))
        return Groups(
            level=level[stay],
            duration=np.maximum(self.duration[stay], self.resolution_time),
            first=first,
            stay=stay,
            starts_cut=starts_cut[stay[first[:-1]]],
            ends_cut=ends_cut[stay[first[1:] - 1]],
        )

    def described(self, levels: Sequence[str] | None) -> str:
        """Say in one line how many stays count, and how many intervals were missed."""
        if levels is None and any(isinstance(name, str) for name in self.names):
            stays = f"{len(self):,} stays"
        else:
            groups = self.groups(levels)
            count = max(len(groups.first) - 1, 0)
            is_trace = groups.starts_cut & groups.ends_cut
            kind = "trace" if count and is_trace.all() else "group"
            if count != 1:
                kind += "s"
            stays = f"{len(groups.stay):,} stays in {count:,} {kind}"
        return f"{stays}; {self.missed:,} of {self.intervals:,} intervals were below the dead time"

    @property
    def reading(self) -> str:
        """How many stays count, and how the file was read."""
        return "; read ".join(filter(None, [self.described(None), self.source.form]))

    def scaled(self, factor: float) -> "Record":
        """Return the record with all its times multiplied, for another unit."""
        other = copy(self)
        other.duration = self.duration * factor
        other.dropped_duration = self.dropped_duration * factor
        other.dead_time = self.dead_time * factor
        other.frame = self.frame * factor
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

    def _summary(self) -> Summary:
        first = first_rows(len(self))
        levels = np.asarray(self.names)[self.codes[first]]
        return Summary(self.reading, {"level": levels, "duration": self.duration}, len(self))
