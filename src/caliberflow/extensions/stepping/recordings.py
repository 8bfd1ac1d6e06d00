"""Check the samples of raw traces, and put them in order."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from caliberflow.arrays import Floats, Indices
from caliberflow.core.io.encoding import warn
from caliberflow.core.network import as_floats
from caliberflow.errors import InputError
from caliberflow.extensions.stepping.windows import LONGEST_GAP, Recording

SAMPLE = 100_000  # of the moves between samples, which show the usual one
JUMP = 12  # times a step or the usual move. Neither noise nor stepping gives that in one frame
MOST_DRAWN = 12  # traces
MOST_POINTS = 1500  # of each of those


def sample_number(n: int) -> str:
    return f"the traces, sample {n + 1}"


def trace_numbers(segment: ArrayLike) -> Indices:
    """Number the labels as they first appear. Only the first of each run of them is looked up."""
    labels = np.ravel(np.asarray(segment))
    if labels.dtype.kind not in "iuf" or not len(labels):
        return pd.factorize(labels)[0]
    runs = np.r_[0, np.flatnonzero(labels[1:] != labels[:-1]) + 1]
    return np.repeat(
        pd.factorize(labels[runs])[0].astype(np.int32), np.diff(runs, append=len(labels))
    )


def seen_rows(times: Floats, positions: Floats, trace: Indices, place: Callable[[int], str]) -> Any:
    """Return the samples that have a position, trace after trace."""
    is_plain = np.isfinite(times.sum() + positions.sum()) and trace.min(initial=0) >= 0
    is_sorted = not (trace[1:] < trace[:-1]).any()  # a tracker may list frame after frame
    if is_plain and is_sorted:
        return slice(None)
    is_seen = ~np.isnan(positions)
    for is_bad, fault in (
        (np.isinf(positions), "its position is not finite"),
        (~np.isfinite(times) & is_seen, "its time is not a finite number"),
        ((trace < 0) & is_seen, "its segment is missing"),
    ):
        if is_bad.any():
            raise InputError(f"{place(int(is_bad.argmax()))}: {fault}")
    rows = np.flatnonzero(is_seen)
    return rows if is_sorted else rows[np.argsort(trace[rows], kind="stable")]


def recording_of(
    time: ArrayLike,
    position: ArrayLike,
    segment: ArrayLike | None,
    place: Callable[[int], str] = sample_number,
) -> Recording:
    """Gather each trace's samples, and leave out those without a position."""
    times = as_floats(time, "time")
    positions = as_floats(position, "position")
    trace: Any = np.zeros(times.shape, np.int32) if segment is None else trace_numbers(segment)
    if not (times.ndim == 1 and times.shape == positions.shape == trace.shape):
        raise InputError("time, position and any segment must be lists of the same length")
    count = len(times)
    with np.errstate(all="ignore"):
        rows = seen_rows(times, positions, trace, place)
    times, positions = (np.require(x[rows], requirements=["C", "W"]) for x in (times, positions))
    trace = trace[rows].astype(np.int32, copy=False)

    ticks = np.diff(times)
    ticks[trace[1:] != trace[:-1]] = np.inf
    if ticks.min(initial=1) <= 0:
        row = np.arange(count)[rows][np.argmax(ticks <= 0) + 1]
        raise InputError(
            f"{place(int(row))}: the time does not grow here. If a new trace begins, give each "
            "trace a label of its own; if not, sort the rows by time"
        )
    if ticks.min(initial=np.inf) == np.inf:
        raise InputError(f"{place(0)}: no two samples of one trace have a position")
    some = np.r_[ticks[:: len(ticks) // SAMPLE + 1], ticks.min()]
    frame = float(np.median(some[some < np.inf]))
    ends = np.r_[np.flatnonzero(ticks > LONGEST_GAP * frame), len(ticks)]
    return Recording(times, positions, trace, frame, ends)


def warn_of_jumps(recording: Recording, step: float, origin: str) -> None:
    """Warn of a position that leaps, as where a bead snaps back, or a trace lacks its label."""
    time, position, _, frame, ends = recording
    moves = np.diff(position)
    moves[ends[:-1]] = 0
    np.abs(moves, out=moves)
    usual = max(np.quantile(moves[:: len(moves) // SAMPLE + 1], 0.9), step)
    far = np.flatnonzero(moves > JUMP * usual)
    frames = (time[far + 1] - time[far]) / frame
    far = far[moves[far] > (JUMP + frames) * usual]
    if len(far):
        n = far[0]
        warn(
            f"{origin}: at the time {time[n + 1]:g}, the position leaps by "
            f"{position[n + 1] - position[n]:.4g} ({len(far):,} such in all). That counts as "
            "stepping. If the motor let go or a new trace began, give what follows another label"
        )


def outline(recording: Recording) -> pd.DataFrame:
    """Return some samples of some traces, each from its own start."""
    time, position, trace, _, ends = recording
    first = np.r_[np.searchsorted(trace, np.unique(trace[ends])), len(trace)]
    parts = []
    for n in np.unique(np.linspace(0, len(first) - 2, MOST_DRAWN).astype(int)):
        start, end = first[n : n + 2]
        rows = slice(start, end, (end - start) // MOST_POINTS + 1)
        columns = {"time": time[rows] - time[start], "position": position[rows] - position[start]}
        parts.append(pd.DataFrame({"trace": n + 1, **columns}))
    return pd.concat(parts, ignore_index=True)
