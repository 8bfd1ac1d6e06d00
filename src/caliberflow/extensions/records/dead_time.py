"""Impose a dead time on a record's intervals, which joins them into stays."""

from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices


class RawIntervals(NamedTuple):
    """A record's intervals as they were idealized, before the dead time is imposed."""

    codes: Indices  # of their levels
    duration: Floats
    segment: Indices  # the number of each one's trace
    unusable: Any  # a mark for each, or False


class SeenStays(NamedTuple):
    """The stays that are left of the intervals once the dead time is imposed."""

    begins: Indices  # the interval with which each stay does
    codes: Indices
    duration: Floats
    segment: Indices
    unusable: np.ndarray
    missed: int  # how many intervals were too short


def seen_stays(intervals: RawIntervals, shortest: float) -> SeenStays:
    """Join intervals into stays, by the rule of Colquhoun and Sigworth.

    A stay begins with an interval that lasts at least `shortest` and is at a new level. Every
    other interval is added to the stay before it. What comes before the first stay of a trace is
    left out.
    """
    codes, durations, segment, unusable = intervals
    seen = np.flatnonzero(durations >= shortest)
    missed = len(durations) - len(seen)
    if not len(seen):
        return SeenStays(seen, seen, np.zeros(0), seen, np.zeros(0, bool), missed)
    is_new = (np.diff(codes[seen], prepend=-1) != 0) | (np.diff(segment[seen], prepend=-1) != 0)
    begins = seen[is_new]
    owner = begins[np.maximum(np.searchsorted(begins, np.arange(len(codes)), "right") - 1, 0)]
    is_own = segment == segment[owner]
    return SeenStays(
        begins=begins,
        codes=codes[begins],
        duration=np.add.reduceat(np.where(is_own, durations, 0), begins),
        segment=segment[begins],
        unusable=np.logical_or.reduceat(unusable & is_own, begins),
        missed=missed,
    )
