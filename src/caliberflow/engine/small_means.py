"""Means that an iteration cannot tell from zero, as where a symmetry makes them so.

Proving a zero needs an elimination, which would take far longer than all the rest. So such a mean
is stored as a bound, with the error `ZERO_WITHIN`, for the caller to say so.
"""

from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.engine.adjoint import (
    D_RANDOMNESS,
    MEAN,
    RANDOMNESS,
    TIMING,
    VECTORS,
    Results,
    Weights,
)

ZERO_WITHIN = 1.0  # the relative error of zero, if the mean is anything else
SMALL = 1e-8  # of the sizes of its terms. A larger mean is resolved by the usual rounds
RESOLVED = 1e-11  # of itself. A mean that a correction moves by less is no zero
LAST = 1e-27  # of the sizes of its terms, which is as far as double-double can see
MOST_CORRECTIONS = 6  # which reach those last digits


def sizes_of_terms(refinement: Any) -> Floats:
    """Return, for each observable, the sum of the magnitudes of the terms of its mean."""
    layout = refinement.layout
    weights = refinement.weights
    rate = refinement.rate
    occupancy = refinement.results.occupancy[refinement.member]
    flux = occupancy[layout.source] * rate
    sizes = abs(weights.jumps) @ flux + abs(weights.dwell) @ occupancy
    if weights.entropy.any():
        sizes[weights.entropy] = abs(np.log(rate / rate[weights.reverse])) @ flux
    return sizes


def settle(refinement: Any, wanted: Floats) -> Floats:
    """Correct the occupancies until each small mean is resolved, or no digits are left.

    What then stays in doubt is no longer `wanted`. Return a bound for each mean that may be zero.
    """
    means = refinement.results.scalars[0, :, refinement.member]
    sizes = sizes_of_terms(refinement)
    in_doubt = (abs(means) < SMALL * sizes) & (wanted[:, MEAN] < np.inf)
    moved = sizes
    for _ in range(MOST_CORRECTIONS):
        if not (in_doubt & (moved > LAST * sizes)).any():
            break
        before = means
        means = refinement.means()
        moved = abs(means - before)
        in_doubt &= ~(moved < RESOLVED * abs(means))
    # A mean that was still moving is no matter of digits, and so is left to the usual rounds.
    in_doubt &= moved < 1e4 * LAST * sizes
    wanted[np.ix_(in_doubt, [MEAN, RANDOMNESS, D_RANDOMNESS])] = np.inf
    wanted[in_doubt & refinement.weights.entropy, 1:] = np.inf
    # Without dwell weights, the timing noise is a multiple of the mean's square.
    wanted[in_doubt & ~refinement.weights.dwell.any(axis=1), TIMING : TIMING + 1] = np.inf
    bounds = 10 * moved + LAST * sizes
    return np.where(in_doubt & (abs(means) < bounds), 2 * bounds, 0)


def mark_zeros(
    results: Results, member: int, weights: Weights, bounds: Floats, error: Floats
) -> None:
    """Store each bound in place of its mean, and mark the results that depend on it."""
    for row in np.flatnonzero(bounds):
        if weights.entropy[row]:  # with no net flux, it has no noise and no slope either
            results.scalars[:, row, member] = results.vectors[:, row, member] = 0
            error[row, 1:] = ZERO_WITHIN
        results.scalars[0, row, member] = bounds[row]
        results.scalars[2, row, member] = results.vectors[3, row, member] = np.nan
        error[row, [MEAN, RANDOMNESS, D_RANDOMNESS]] = ZERO_WITHIN
        if error.shape[1] > TIMING and not weights.dwell[row].any():
            results.vectors[VECTORS.index("timing"), row, member] = 0
            error[row, TIMING] = ZERO_WITHIN
