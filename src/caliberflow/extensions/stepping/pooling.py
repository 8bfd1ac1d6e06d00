"""Pool the pieces of many traces into one estimate, with an error by the jackknife."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, stdtrit

from caliberflow.arrays import Floats, Indices
from caliberflow.extensions.stepping.windows import Pieces

UPPER = 0.975  # the quantile at the end of a 95% interval
ENOUGH_TRACES = 8  # from which the scatter between them also counts for the error of a variance


def weights_of(pieces: Pieces, variance: float, noise: float) -> tuple[Floats, float]:
    """Return each piece's weight, and the deviation by which the molecules' own speeds differ.

    Long traces count more, but only as far as that spread allows. Else slow molecules would count
    most, as they take longer over the same run. This is the rule of DerSimonian and Laird (1986).
    """
    trace = np.unique(pieces.trace, return_inverse=True)[1]
    length = np.bincount(trace, pieces.length)
    if len(length) < 2:
        return pieces.length, 0.0
    velocity = np.bincount(trace, pieces.distance) / length
    if not variance > 0:
        return pieces.length, np.nan
    within = variance / length + max(noise, 0) / length**2
    precision = 1 / within
    scatter = precision @ (velocity - np.average(velocity, weights=precision)) ** 2
    scale = precision.sum() - precision @ precision / precision.sum()
    spread = max(scatter - (len(length) - 1), 0) / scale
    return pieces.length / (length * (within + spread))[trace], float(spread**0.5)


def jackknife(sums: Floats, weights: Floats, estimate: Callable[[Floats], Floats]) -> Floats:
    """Return the error of an estimate from the columns' totals, by leaving out each row in turn.

    It is widened by Student's t, so that 1.96 errors make a 95% interval for few rows too.
    """
    count = len(sums)
    left_out = estimate(sums.sum(axis=0) - sums)
    if count < 2:
        return np.full(left_out.shape[1:], np.nan)
    freedom = max(weights.sum() ** 2 / (weights @ weights) - 1, 1)
    widening = stdtrit(freedom, UPPER) / ndtri(UPPER)
    return np.asarray(np.sqrt((count - 1) * left_out.var(axis=0)) * widening)


def pooled(
    sums: Floats,
    weights: Floats,
    trace: Indices,
    estimate: Callable[[Floats], Floats],
    fewest_traces: int = ENOUGH_TRACES,
) -> tuple[Floats, Floats]:
    """Return an estimate from the weighted [piece, column], and its error.

    That is the larger of two: by pieces, and by whole traces if there are enough of them.
    """
    sums = sums * weights[:, None]
    trace = np.unique(trace, return_inverse=True)[1]
    with np.errstate(all="ignore"):
        error = jackknife(sums, weights, estimate)
        if trace.max(initial=0) + 1 >= fewest_traces:
            by_trace = np.zeros((trace.max() + 1, sums.shape[1] + 1))
            np.add.at(by_trace, trace, np.column_stack([weights, sums]))
            error = np.maximum(error, jackknife(by_trace[:, 1:], by_trace[:, 0], estimate))
        return estimate(sums.sum(axis=0, keepdims=True))[0], error
