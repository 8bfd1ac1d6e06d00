"""Hold measured stays against predicted ones: in histograms, by a test, and by their neighbours."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from caliberflow.arrays import Floats
from caliberflow.extensions.autocorrelation import correlation_time
from caliberflow.extensions.records.record import Groups
from caliberflow.extensions.records.stays import Stays

LEAST_EXPECTED = 10  # in each bin of a test
NEIGHBOUR_BINS, LEAST_PAIRS = 8, 20


def bin_edges(durations: Floats, low: float, high: float) -> Floats:
    """Return even bins in log time, within the times that can be observed."""
    above = durations[durations > 0]
    first = max(low, above.min() * 0.999 if len(above) else 1)
    first = low if first < 3 * low else first
    last = min(high, max(durations.max() * 1.3, 2 * first))
    per_decade = 10 if len(durations) > 1000 else 5
    return np.geomspace(first, last, 1 + max(int(per_decade * np.log10(last / first)), 2))


def histogram(
    durations: Floats, low: float, high: float, survival: Callable[[Floats], Floats]
) -> pd.DataFrame:
    edges = bin_edges(durations, low, high)
    longer = survival(np.r_[low, edges, high if high < np.inf else edges[-1]])
    seen = longer[0] - (longer[-1] if high < np.inf else 0)
    with np.errstate(all="ignore"):  # a model that is far off may leave nothing to be seen
        expected = -np.diff(longer[1:-1]) * len(durations) / seen
    return counted(durations, edges).assign(expected=expected)


def counted(durations: Floats, edges: Floats) -> pd.DataFrame:
    counts = np.histogram(durations.clip(edges[0], edges[-1]), edges)[0]
    return pd.DataFrame({"low": edges[:-1], "high": edges[1:], "count": counts})


def p_value(table: pd.DataFrame, durations: Floats) -> float:
    """Pearson's test, with sparse bins joined. Stays that resemble their neighbours count less."""
    counts, expected = table["count"].to_numpy(float), table.expected.to_numpy().copy()
    expected[[0, -1]] += max(counts.sum() - expected.sum(), 0) / 2  # the tails beyond the bins
    starts, held = [0], 0.0
    for n, each in enumerate(expected[:-1]):
        held += each
        if held >= LEAST_EXPECTED and expected[n + 1 :].sum() >= LEAST_EXPECTED:
            starts.append(n + 1)
            held = 0
    if len(starts) < 2:
        return np.nan
    counts, expected = np.add.reduceat(counts, starts), np.add.reduceat(expected, starts)
    ranks: Any = np.argsort(np.argsort(durations, kind="stable")) - (len(durations) - 1) / 2
    squares = ((counts - expected) ** 2 / expected).sum() / correlation_time(ranks)
    return float(chdtrc(len(starts) - 1, squares))


def neighbours(stays: Stays, groups: Groups, level: int, longest: float) -> pd.DataFrame:
    """Return the mean stay at a level, by the length of the stay at level 0 before it."""
    follows = np.flatnonzero((groups.level[:-1] == 0) & (groups.level[1:] == level))
    if len(follows) < 2 * LEAST_PAIRS:
        return pd.DataFrame()
    before, after = groups.duration[follows], groups.duration[follows + 1]
    # Even steps in log time, which are joined where they hold too few.
    count = min(NEIGHBOUR_BINS, len(follows) // LEAST_PAIRS)
    ends = np.sort(before)[[LEAST_PAIRS, -LEAST_PAIRS]].clip(1e-300)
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
