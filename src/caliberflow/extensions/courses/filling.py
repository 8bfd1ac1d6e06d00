"""Add times to a course, so that a line through them shows the model's true curve."""

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.errors import TooLargeError
from caliberflow.extensions.courses.choices import current_values
from caliberflow.extensions.courses.reading import Rows
from caliberflow.extensions.models.settings import distinct_settings

MOST_FILLED = 1000  # rows of a protocol that gets more times
EVEN = 40  # times within each of its steps that are evenly spaced
EARLY = 60  # and that are crowded at its start
STRAIGHT = 0.1  # jumps of the fastest state, within which a curve is as good as straight
FIRST_JUMPS = 0.03  # by the earliest time that is added to a step
PER_SWEEP = 150  # stretches of time across a figure, which the eye takes for a smooth curve
MOST_ADDED = 100_000  # times in all sweeps of a figure
LATEST_FIRST = 0.01  # the share of a step by which its first added time comes in any case
JUST_BEFORE_END = 1 - 1e-6  # the last, so that a jump at the next step is drawn upright


def spans_of(rows: Rows) -> Floats:
    """Return the time from each row to the next, which is 0 at the end of a sweep."""
    return np.where(np.roll(rows.starts_sweep, -1), 0, np.diff(rows.time, append=0))


def jumps_in(model: Model, rows: Rows, which: np.ndarray) -> Floats:
    """Return how often the fastest state is left from each of some rows to the next."""
    conditions = current_values(model, rows.conditions, rows.choices)
    settings, setting = distinct_settings({k: x[which] for k, x in conditions.items()}, len(which))
    rates = np.atleast_2d(model.network(settings).rate)
    fastest = np.array([np.bincount(model.topology.source, rate).max() for rate in rates])[setting]
    with np.errstate(over="ignore"):
        jumps = spans_of(rows)[which] * fastest
    if np.isinf(jumps).any():
        n = int(np.isinf(jumps).argmax())
        raise TooLargeError(
            f"{rows.origin}: at the time {rows.time[which[n]]:g} its conditions give a rate of "
            f"{fastest[n]:.3g}, which is too fast to follow. Is a condition in the wrong unit?"
        )
    return jumps


def relaxation_shares(jumps: float, even: int, early: int) -> Floats:
    """Return the shares of a step's length at which all of its relaxations show."""
    first = min(FIRST_JUMPS / jumps, LATEST_FIRST)
    crowded = np.geomspace(first, 1, early, endpoint=False)
    return np.r_[np.linspace(0, 1, even, endpoint=False), crowded, JUST_BEFORE_END]


def with_shares(rows: Rows, shares: dict[int, Floats]) -> Rows:
    """Follow some rows with others, at shares of the time to the next."""
    spans = spans_of(rows)
    times = {n: np.unique(rows.time[n] + spans[n] * own) for n, own in shares.items()}
    counts = np.ones(len(spans), int)
    counts[list(times)] = [len(own) for own in times.values()]
    row = np.repeat(np.arange(len(spans)), counts)
    time = rows.time[row]
    first = np.cumsum(counts) - counts
    for n, own in times.items():
        time[first[n] : first[n] + len(own)] = own
    return rows.with_times(row, time, np.diff(row, prepend=-1) == 0)


def filled(model: Model, rows: Rows) -> Rows:
    """Give each long step of a short protocol the times that show all of its relaxations."""
    if rows.series or len(rows.time) > MOST_FILLED:
        return rows
    jumps = jumps_in(model, rows, np.arange(len(rows.time)))
    curved = np.flatnonzero(jumps > STRAIGHT).tolist()
    rows = with_shares(rows, {n: relaxation_shares(jumps[n], EVEN, EARLY) for n in curved})
    return rows._replace(order=np.arange(len(rows.time)))


def with_smooth_curves(model: Model, rows: Rows) -> Rows:
    """Add times between measurements that lie so far apart that a line between them would show."""
    first = np.flatnonzero(rows.starts_sweep)
    spans = spans_of(rows)
    per_sweep = min(PER_SWEEP, MOST_ADDED // len(first))
    lengths = np.add.reduceat(spans, first)[rows.sweep]
    stretches = per_sweep * spans / np.where(lengths > 0, lengths, 1)
    wide = np.flatnonzero(stretches > 1)
    if not wide.size:
        return rows
    # A fast relaxation can only follow the start, or a change of the conditions.
    is_disturbed = rows.starts_sweep
    for values in current_values(model, rows.conditions, rows.choices).values():
        is_disturbed[1:] |= np.diff(values) != 0
    shares = {}
    for n, jumps in zip(wide.tolist(), jumps_in(model, rows, wide), strict=True):
        early = min(EARLY, per_sweep) // 2 if is_disturbed[n] else 0
        shares[n] = relaxation_shares(max(jumps, STRAIGHT), int(np.ceil(stretches[n])), early)
    return with_shares(rows, shares)
