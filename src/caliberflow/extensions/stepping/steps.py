"""A motor's steps, as the positions at which it dwelt once the dead time is imposed."""

import math
from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from caliberflow.arrays import Floats, Indices, frozen
from caliberflow.core.by_name import Named, observable_of
from caliberflow.core.network import Network, Observable, as_floats
from caliberflow.display import DisplayedInOneLine, Summary, first_rows
from caliberflow.errors import InputError
from caliberflow.extensions.records.dead_time import RawIntervals, seen_stays
from caliberflow.extensions.records.durations import MOST_INTERVALS
from caliberflow.extensions.records.frames import (
    common_step,
    frames_from,
    in_whole_frames,
    is_coarse,
)
from caliberflow.extensions.records.record import numbered_traces
from caliberflow.extensions.records.times import (
    SLACK,
    as_frame,
    as_time,
    checked_durations,
    per_time,
)
from caliberflow.extensions.stepping.evidence import StepEvidence
from caliberflow.extensions.stepping.sizes import (
    Dwelling,
    Instrument,
    StepSource,
    dwelling_of,
    step_sizes,
)


def row_number(n: int) -> str:
    return f"the steps, row {n + 1}"


IN_ARRAYS = StepSource("the steps", row_number, row_number)


class Steps(DisplayedInOneLine):
    """The positions at which a motor dwelt. Each trace begins in the steady state, with cut ends.

    Args:
        position: Of each dwell: the running total of the observable. Each step between two of
            them is rounded to a whole count, so they may be noisy.
        duration: Of each dwell, in the model's unit of time.
        segment: The number or the name of each dwell's trace, if there are several.
        dead_time: Shorter dwells are missed, so that two steps show as one, or as none.
        frame: The time between samples of the position, if the durations are whole numbers of it.
        conditions: The parameters that the experiment sets. Each is a number, a formula of other
            parameters, a number for each trace, or one for each dwell.
        observable: The name of the model's observable that counts the steps; by default its first.

    Attributes:
        position, duration, segment: Of each dwell, once the dead time is imposed. NaN stands for
            what a file does not list, such as the dwell before its first step.
        missed: How many dwells were shorter than the dead time.
        reading: All that in one line.

    >>> import caliberflow as cf
    >>> steps = cf.Steps([0, 1, 2, 3], [2, 0.01, 3, 4], dead_time=0.1)
    >>> print(steps.position, steps.duration)
    [0. 2. 3.] [2.01 3.   4.  ]
    """

    def __init__(
        self,
        position: ArrayLike,
        duration: ArrayLike,
        segment: ArrayLike | None = None,
        dead_time: float | str = 0,
        frame: float | str | None = None,
        conditions: Mapping[str, Any] | None = None,
        observable: str | None = None,
        *,
        source: StepSource | None = None,
    ) -> None:
        self.source = source or IN_ARRAYS
        self.time_unit = "s" if source else None  # None is the model's own
        self.observable = observable
        self.dead_time = as_time(dead_time, "the dead time", self.time_unit)
        positions, durations = self.checked(position, duration)
        trace = np.zeros(len(durations), int)
        if segment is not None:
            trace = numbered_traces(segment, len(durations), self.source.place)
        conditions = {name: by_dwell(x, name, trace) for name, x in (conditions or {}).items()}

        is_listed = ~np.isnan(durations)
        if frame is not None:
            self.frame = as_frame(frame, self.time_unit)
        else:
            self.frame = self.frame_shown_by(durations[is_listed]) if source else 0.0
        rows = np.arange(len(durations))
        if self.frame:
            whole = in_whole_frames(np.nan_to_num(durations), self.frame, self.source.place)
            durations = np.where(is_listed, whole, np.nan)
            rows = rows[durations != 0]  # no frame shows those
        varied = [values[rows] for values in conditions.values() if np.ndim(values)]
        self.impose_dead_time(rows, positions[rows], durations[rows], trace[rows], varied)
        self.conditions = {k: x[self.begins] if np.ndim(x) else x for k, x in conditions.items()}

    def checked(self, position: ArrayLike, duration: ArrayLike) -> tuple[Floats, Floats]:
        """Return both as floats. Only a file's reader may leave some of them unlisted."""
        positions = as_floats(position, "position")
        durations = as_floats(duration, "duration")
        may_lack = self.source is not IN_ARRAYS
        checked_durations(np.where(np.isnan(durations) & may_lack, 0, durations), self.source.place)
        if positions.shape != durations.shape:
            raise InputError(
                f"there are {positions.size:,} positions for {len(durations):,} durations"
            )
        is_bad = np.isinf(positions) if may_lack else ~np.isfinite(positions)
        if is_bad.any():
            raise InputError(
                f"{self.source.place(int(is_bad.argmax()))}: the position is not finite"
            )
        return positions, durations

    def frame_shown_by(self, durations: Floats) -> float:
        """Return the step of time that a file states or shows, if it is long enough to matter."""
        step = self.source.frame or common_step(durations)
        return step if step and is_coarse(step, durations) else 0.0

    @property
    def instrument(self) -> Instrument:
        """What the theory takes for the dead time and the frame, by the rules of a record."""
        if not self.frame:
            return Instrument(self.dead_time, 0.0)
        frames = float(frames_from(self.dead_time, self.frame))
        return Instrument((frames - 0.5) * self.frame, self.frame)

    def impose_dead_time(
        self, rows: Indices, position: Floats, duration: Floats, trace: Indices, varied: list[Any]
    ) -> None:
        """Join the rows at one position, and then add each brief dwell to the one before it."""
        if not len(rows):
            raise InputError(f"{self.source.origin}: no dwell lasts as long as a frame")
        has_moved = np.r_[True, position[1:] != position[:-1]]
        starts_trace = np.diff(trace, prepend=-1) != 0
        for values in varied:  # a dwell under two conditions is cut where they change
            starts_trace[1:] |= (np.diff(values) != 0) & ~has_moved[1:]
        first = np.flatnonzero(has_moved | starts_trace)
        is_listed = ~np.isnan(duration[first])
        shortest = self.instrument.dead_time
        joined = np.where(is_listed, np.add.reduceat(np.nan_to_num(duration), first), shortest)
        codes = pd.factorize(position[first])[0]
        codes = np.where(codes < 0, len(codes) + np.arange(len(codes)), codes)
        intervals = RawIntervals(codes, joined, np.cumsum(starts_trace)[first] - 1, False)
        stays = seen_stays(intervals, shortest * (1 - SLACK))
        if not is_listed[stays.begins].any():
            raise InputError(
                f"{self.source.origin}: no dwell is left with a dead time of {self.dead_time:g}; "
                f"the longest lasts {joined[is_listed].max(initial=0):g}"
            )
        self.missed = stays.missed
        self.listed = int(is_listed.sum())
        self.begins = rows[first[stays.begins]]  # the row with which each dwell does
        self.position = frozen(position[first[stays.begins]])
        self.duration = frozen(np.where(is_listed[stays.begins], stays.duration, np.nan))
        self.segment = stays.segment

    def __len__(self) -> int:
        return len(self.duration)

    @property
    def contents(self) -> str:
        """How many steps there are, and how many dwells were missed."""
        is_within = np.diff(self.segment) == 0
        steps = np.count_nonzero(is_within & ~np.isnan(np.diff(self.position)))
        traces = np.count_nonzero(~is_within) + 1
        words = f"{steps:,} steps in {traces:,} {'trace' if traces == 1 else 'traces'}"
        if self.missed:
            words += f"; {self.missed:,} of {self.listed:,} dwells were below the dead time"
        return words

    @property
    def reading(self) -> str:
        """How many steps there are, and how the file was read."""
        return "; read ".join(filter(None, [self.contents, self.source.form]))

    def scaled(self, factor: float) -> "Steps":
        """Return the steps with all their times multiplied, for another unit."""
        other = copy(self)
        other.duration = self.duration * factor
        other.dead_time = self.dead_time * factor
        other.frame = self.frame * factor
        return other

    def dwelling(self, count: float) -> Dwelling:
        """Return the listed dwells, with the steps around them in whole numbers of a `count`."""
        return dwelling_of(
            self.position / count, self.duration, self.segment, self.begins, self.source, count
        )

    def evidence_for(
        self, given: Network | Named, network: Network, observable: Observable | str | None
    ) -> StepEvidence:
        """Make the steps ready to be held against a network, of which they follow an observable."""
        if any(np.ndim(value) for value in self.conditions.values()):
            raise InputError(f"{self.source.origin}: its conditions vary, so it needs a fit")
        if observable is None:
            observable = self.observable or next(iter(getattr(given, "observables", ())), "")
        sizes, count = step_sizes(network, observable_of(given, observable))
        return StepEvidence(self.dwelling(count), sizes, self.instrument)

    def sample(
        self, frame: float, noise: float = 0, step: float = 1, seed: int = 0
    ) -> pd.DataFrame:
        """Return the raw traces: the `time`, the `position` and the `trace` at each frame.

        The position is multiplied by `step`, and gets normal noise whose deviation is `noise`.
        """
        if not (0 < frame < math.inf and 0 <= noise < math.inf):
            raise InputError(f"frame ({frame}) must be positive, and noise ({noise}) at least 0")
        is_listed = ~np.isnan(self.duration)
        position, duration, segment = (
            x[is_listed] for x in (self.position, self.duration, self.segment)
        )
        ends = pd.Series(duration).groupby(segment).cumsum().to_numpy()
        if ends.max() / frame > MOST_INTERVALS or duration.sum() / frame > 2 * MOST_INTERVALS:
            raise InputError(f"a frame of {frame:g} would give over {MOST_INTERVALS:,} samples")
        frames = np.ceil(ends / frame - SLACK * ends / frame).astype(int)  # before each dwell ends
        is_first = np.diff(segment, prepend=-1) != 0
        counts = frames - np.where(is_first, 0, np.roll(frames, 1))
        trace = np.repeat(segment, counts)
        number = np.arange(len(trace)) - np.searchsorted(trace, trace)
        blur = np.random.default_rng(seed).normal(0, noise, len(trace))
        seen = np.repeat(position * step, counts) + blur
        return pd.DataFrame({"time": number * frame, "position": seen, "trace": trace})

    def _summary(self) -> Summary:
        first = first_rows(len(self))
        columns = {"position": self.position[first], "duration": self.duration[first]}
        return Summary(self.reading, columns, len(self))


def by_dwell(value: Any, name: str, trace: Indices) -> Any:
    """Return a condition as one value, or as a number for each dwell."""
    if np.shape(value) == (trace[-1] + 1,):
        value = as_floats(value, name)[trace]
    values = per_time(value, name, len(trace))
    if np.ndim(values) and not np.isfinite(values).all():
        raise InputError(f"{name} must be finite for each dwell")
    return float(values[0]) if np.ndim(values) and not np.ptp(values) else values
