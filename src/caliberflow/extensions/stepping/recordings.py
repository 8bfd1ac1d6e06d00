"""Check the samples of raw traces, and put them in order."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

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


def recording_of(
    time: ArrayLike,
    position: ArrayLike,
    segment: ArrayLike | None,
    place: Callable[[int], str] = sample_number,
) -> Recording:
    """Gather each trace's samples, and leave out those without a position."""
    times = as_floats(time, "time")
    positions = as_floats(position, "position")
    trace: Any = np.zeros(times.shape, int)
    if segment is not None:
        trace = pd.factorize(np.ravel(np.asarray(segment)))[0]
    if not (times.ndim == 1 and times.shape == positions.shape == trace.shape):
        raise InputError("time, position and any segment must be lists of the same length")
    is_seen = ~np.isnan(positions)
    for is_bad, fault in (
        (np.isinf(positions), "its position is not finite"),
        (~np.isfinite(times) & is_seen, "its time is not a finite number"),
        ((trace < 0) & is_seen, "its segment is missing"),
    ):
        if is_bad.any():
            raise InputError(f"{place(int(is_bad.argmax()))}: {fault}")
    rows: Any = np.flatnonzero(is_seen)
    if (np.diff(trace) < 0).any():  # as a tracker lists all particles of one frame
        rows = rows[np.argsort(trace[rows], kind="stable")]
    elif is_seen.all():
        rows = slice(None)
    times, positions, trace = (
        np.require(x[rows], requirements=["C", "W"]) for x in (times, positions, trace)
    )

    is_within = np.diff(trace) == 0
    ticks = np.diff(times)
    is_back = is_within & (ticks <= 0)
    if is_back.any():
        row = np.arange(len(is_seen))[rows][is_back.argmax() + 1]
        raise InputError(
            f"{place(int(row))}: the time does not grow here. If a new trace begins, give each "
            "trace a label of its own; if not, sort the rows by time"
        )
    if not is_within.any():
        raise InputError(f"{place(0)}: no two samples of one trace have a position")
    ticks = ticks[is_within]
    return Recording(times, positions, trace, float(np.median(ticks[:: len(ticks) // SAMPLE + 1])))


def warn_of_jumps(recording: Recording, step: float, origin: str) -> None:
    """Warn of a position that leaps, as where a bead snaps back, or a trace lacks its label."""
    time, position, trace, frame = recording
    moves = abs(np.diff(position))
    usual = max(np.quantile(moves[:: len(moves) // SAMPLE + 1], 0.9), step)
    far = np.flatnonzero(moves > JUMP * usual)
    frames = (time[far + 1] - time[far]) / frame
    is_leap = (trace[far] == trace[far + 1]) & (frames <= LONGEST_GAP)
    far = far[is_leap & (moves[far] > (JUMP + frames) * usual)]
    if len(far):
        n = far[0]
        warn(
            f"{origin}: at the time {time[n + 1]:g}, the position leaps by "
            f"{position[n + 1] - position[n]:.4g} ({len(far):,} such in all). That counts as "
            "stepping. If the motor let go or a new trace began, give what follows another label"
        )


def outline(recording: Recording) -> pd.DataFrame:
    """Return some samples of some traces, each from its own start."""
    time, position, trace, _ = recording
    first = np.r_[0, np.flatnonzero(np.diff(trace)) + 1, len(trace)]
    parts = []
    for n in np.unique(np.linspace(0, len(first) - 2, MOST_DRAWN).astype(int)):
        start, end = first[n : n + 2]
        rows = slice(start, end, (end - start) // MOST_POINTS + 1)
        columns = {"time": time[rows] - time[start], "position": position[rows] - position[start]}
        parts.append(pd.DataFrame({"trace": n + 1, **columns}))
    return pd.concat(parts, ignore_index=True)
