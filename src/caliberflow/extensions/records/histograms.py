"""Compare measured stays with predicted ones: in histograms, by a test, and by their neighbours.

The histograms have even bins in log time, after Sigworth and Sine (1987).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, logsumexp, xlog1py

from caliberflow.arrays import Floats
from caliberflow.extensions.records.autocorrelation import correlation_time
from caliberflow.extensions.records.groups import Groups
from caliberflow.extensions.records.stays import Stays

LEAST_EXPECTED = 10  # stays in each bin of a test, so that χ² has its usual distribution
NEIGHBOUR_BINS = 8  # the most points in a panel of neighbours
LEAST_PAIRS = 20  # for each of those points, so that its mean has a usable error
BELOW_SHORTEST = 0.999  # the first edge, as a share of the shortest stay, which must be inside
BELOW_MEDIAN = 0.1  # and at most this share of the median, so that a lack of brief stays shows
ABOVE_LONGEST = 1.3  # the last edge, about one bin past the longest stay
NEAR_LIMIT = 3  # a first edge within this factor of the dead time moves down to it
MANY_STAYS = 1000  # which fill ten bins per decade. Fewer get five
SORTED = 0.9  # a correlation of neighbours' ranks that no network gives, but sorting does
LEAST_POSITIVE = 1e-300  # which keeps a quotient or a logarithm finite


def bin_edges(durations: Floats, low: float, high: float, frame: float = 0.0) -> Floats:
    """Return even bins in log time, within the times that can be observed.

    With a frame, each edge moves to the nearest point halfway between two whole numbers of them.
    """
    above = durations[durations > 0]
    shortest = (
        min(above.min() * BELOW_SHORTEST, BELOW_MEDIAN * np.median(above)) if len(above) else 1
    )
    first = max(low, shortest)
    if first < NEAR_LIMIT * low:
        first = low
    last = min(high, max(durations.max() * ABOVE_LONGEST, 2 * first))
    per_decade = 10 if len(durations) > MANY_STAYS else 5
    edges = np.geomspace(first, last, 1 + max(int(per_decade * np.log10(last / first)), 2))
    if not frame:
        return edges
    frames = np.floor(edges / frame)
    frames[0] = min(frames[0], np.rint(durations.min() / frame) - 1)
    return (np.unique(frames) + 0.5) * frame


def histogram(
    durations: Floats,
    low: float,
    high: float,
    survival: Callable[[Floats], Floats],
    frame: float = 0.0,
) -> pd.DataFrame:
    """Count whole stays, and share their number out among the bins as a survival function does."""
    edges = bin_edges(durations, low, high, frame)
    has_limit = high < np.inf
    last = high if has_limit else edges[-1]
    longer = survival(np.r_[low, edges, last])
    seen = longer[0] - longer[-1] if has_limit else longer[0]
    with np.errstate(all="ignore"):  # a model that is far off may leave nothing to be seen
        expected = -np.diff(longer[1:-1]) * len(durations) / seen
    return counted(durations, edges).assign(expected=expected)


def counted(durations: Floats, edges: Floats) -> pd.DataFrame:
    """Count the durations in each bin. Those beyond the edges go to the first or the last."""
    counts = np.histogram(durations.clip(edges[0], edges[-1]), edges)[0]
    return pd.DataFrame({"low": edges[:-1], "high": edges[1:], "count": counts})


def hazard_of_last_frames(durations: Floats, chance_to_end: Floats, edges: Floats) -> Floats:
    """Return, by bin, the hazard that stays met within the frame in which they ended.

    A frame that is survived adds -ln(1 - h), for the chance h to end in it. One that is not adds
    the mean of that up to the end, so that on average each frame adds h.
    """
    h = np.clip(chance_to_end, LEAST_POSITIVE, 1)
    hazard = 1 + xlog1py(1 - h, -h) / h
    return np.histogram(durations, edges, weights=hazard)[0]


def trace_histogram(
    stays: Stays, groups: Groups, entering: Floats, level: int, frame: float
) -> pd.DataFrame:
    """Count the whole stays of traces with cut ends, and find how many the model expects.

    Short traces hide long stays, and stays after a jump are not steady. So each stay, finished or
    not, adds its own hazard for as long as it was watched, given the stays before it. If the model
    is right, the sum in a bin differs from the count only by chance.

    Args:
        stays: The model's, with `cut`.
        groups: The record's stays.
        entering: [stay, entry]: the chance of each entry as a stay begins, up to a factor.
        level: Whose stays are counted.
        frame: The time between samples, or 0.
    """
    is_own = groups.level == level
    duration = groups.duration[is_own]
    is_whole = ~groups.is_unfinished[is_own]
    weights = entering[is_own][:, stays.rows(level)]
    weights = weights / weights.sum(axis=1, keepdims=True)

    def hazard(time: Floats, which: Any) -> Floats:
        return -logsumexp(stays.log_survival(level, time), axis=1, b=weights[which])

    # An end within the last dead time of a trace would not have been seen.
    watched = duration - np.where(is_whole, frame / 2, stays.dead_time)
    watched = np.maximum(watched, stays.dead_time)
    in_all = hazard(watched, slice(None))
    edges = bin_edges(duration, stays.dead_time, np.inf, frame)
    below = [
        in_all[watched <= edge].sum() + hazard(np.array([edge]), watched > edge).sum()
        for edge in edges
    ]
    expected = np.diff(below)
    if frame:
        within_last = hazard(watched[is_whole] + frame, is_whole) - in_all[is_whole]
        expected += hazard_of_last_frames(duration[is_whole], -np.expm1(-within_last), edges)
    return counted(duration[is_whole], edges).assign(expected=expected)


def alike_neighbours(durations: Floats) -> float:
    """Return how many stays in a row count as one: the correlation time of their ranks."""
    ranks = pd.Series(durations).rank().to_numpy() - (len(durations) + 1) / 2
    is_sorted = ranks[1:] @ ranks[:-1] >= SORTED * (ranks @ ranks)
    return 1.0 if is_sorted else correlation_time(ranks)


def p_value(table: pd.DataFrame, in_order: Floats) -> float:
    """Return the p value of Pearson's χ² test of a histogram, or NaN if it has too few stays.

    Sparse bins are joined. Stays that resemble their neighbours are not independent, so χ² is
    divided by how many count as one. `in_order` has the stays if their order means something.
    """
    counts = table["count"].to_numpy(float)
    expected = table.expected.to_numpy().copy()
    expected[[0, -1]] += max(counts.sum() - expected.sum(), 0) / 2  # the tails beyond the bins
    starts = [0]
    held = 0.0
    for n, each in enumerate(expected[:-1]):
        held += each
        if held >= LEAST_EXPECTED and expected[n + 1 :].sum() >= LEAST_EXPECTED:
            starts.append(n + 1)
            held = 0
    if len(starts) < 2:
        return np.nan
    counts = np.add.reduceat(counts, starts)
    expected = np.add.reduceat(expected, starts)
    squares = ((counts - expected) ** 2 / expected).sum() / alike_neighbours(in_order)
    return float(chdtrc(len(starts) - 1, squares))


def neighbours(stays: Stays, groups: Groups, level: int, longest: float) -> pd.DataFrame:
    """Return the mean stay at a level, by the length of the stay at level 0 before it."""
    follows = np.flatnonzero((groups.level[:-1] == 0) & (groups.level[1:] == level))
    is_unfinished = groups.is_unfinished
    follows = follows[~is_unfinished[follows] & ~is_unfinished[follows + 1]]
    if len(follows) < 2 * LEAST_PAIRS:
        return pd.DataFrame()
    before = groups.duration[follows]
    after = groups.duration[follows + 1]
    # Even steps in log time, which are joined where they hold too few.
    count = min(NEIGHBOUR_BINS, len(follows) // LEAST_PAIRS)
    ends = np.sort(before)[[LEAST_PAIRS, -LEAST_PAIRS]].clip(LEAST_POSITIVE)
    inner = np.geomspace(ends[0], ends[1], count - 1)
    table = pd.DataFrame(
        {"bin": np.searchsorted(inner, before, "right"), "gap": before, "stay": after}
    )
    means = table.groupby("bin").agg(
        gap=("gap", "median"), mean=("stay", "mean"), error=("stay", "sem"), count=("stay", "size")
    )
    edges = np.r_[stays.dead_time, inner, longest if longest < np.inf else inner[-1]]
    longer = stays.longer_than(0, edges)[:, stays.rows(level)]
    longer[-1] *= longest < np.inf
    chances = -np.diff(longer, axis=0)[means.index]
    means["expected"] = chances @ stays.mean_by_entry(level) / chances.sum(axis=1)
    return means[means["count"] >= LEAST_PAIRS / 2].reset_index(drop=True)
