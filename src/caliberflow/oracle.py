"""Slow reference values at hundreds of digits, by a route that shares nothing with the engine.

The mean and the variance come from perturbation theory on the tilted generator, with pivoted
Gaussian elimination. Gradients are finite differences of those. The network must be irreducible.
"""

from typing import Any

import gmpy2
import numpy as np

from caliberflow.arrays import Floats
from caliberflow.network import Network, Observable

precise = np.frompyfunc(gmpy2.mpfr, 1, 1)


def gauss(matrix: Any, right: Any) -> Any:
    rows, size = np.column_stack([matrix, right]), len(right)
    for k in range(size):
        pivot = k + np.abs(rows[k:, k]).argmax()
        rows[[k, pivot]] = rows[[pivot, k]]
        rows[k, k:] /= rows[k, k]
        below = k + 1 + np.flatnonzero(rows[k + 1 :, k])
        rows[below, k:] -= np.outer(rows[below, k], rows[k, k:])
    for k in range(size - 1, 0, -1):
        rows[:k, -1] -= rows[:k, k] * rows[k, -1]
    return rows[:, -1]


def moments(network: Network, rate: Any, jumps: Any, dwell: Any) -> tuple[Any, Any, Any]:
    """Return the occupancy, and the first two derivatives of the tilted generator's eigenvalue."""
    size, source, target = network.topology.size, network.topology.source, network.topology.target
    generator, slope = precise(np.zeros((size, size))), precise(np.zeros((size, size)))
    np.add.at(generator, (source, target), rate)
    np.subtract.at(generator, (source, source), rate)
    np.add.at(slope, (source, target), rate * jumps)
    slope[np.diag_indices(size)] = dwell
    balance = generator.T.copy()
    balance[0] = gmpy2.mpfr(1)
    pi = gauss(balance, precise(np.eye(size)[0]))
    mean = (pi @ slope).sum()
    correction = gauss(balance, np.r_[gmpy2.mpfr(0), (mean * pi - pi @ slope)[1:]])
    return pi, mean, (pi[source] * rate * jumps**2).sum() + 2 * (correction @ slope).sum()


def exact_statistics(
    network: Network, observable: Observable, bits: int = 1500, transitions: Any = None
) -> dict[str, Floats]:
    """Return the attributes of `Statistics`, with vectors for the listed transitions or all."""
    topology = network.topology
    chosen = list(range(len(topology)) if transitions is None else transitions)

    def weights(rate: Any) -> Any:
        if not observable.entropy:
            return precise(observable.jumps)
        return np.frompyfunc(gmpy2.log, 1, 1)(rate / rate[topology.reverse])

    with gmpy2.context(precision=bits), np.errstate(all="ignore"):
        rate, dwell, step = precise(network.rate), precise(observable.dwell), gmpy2.exp2(-bits // 2)
        pi, mean, variance = moments(network, rate, weights(rate), dwell)
        slopes = []
        for e in chosen:
            moved = rate.copy()
            moved[e] *= 1 + step
            after = moments(network, moved, weights(moved), dwell)
            held = moments(network, moved, weights(rate), dwell) if observable.entropy else after
            slopes.append([held[1] - mean, after[1] - mean, after[2] - variance])
        response, d_mean, d_variance = np.array(slopes, object).reshape(-1, 3).T / step
        exact = {
            "occupancy": pi,
            "mean": mean,
            "variance": variance,
            "randomness": variance / mean,
            "noise": response**2 / (pi[topology.source] * rate)[chosen],
            "mean_gradient": d_mean,
            "variance_gradient": d_variance,
            "randomness_gradient": (d_variance - d_mean * variance / mean) / mean,
        }
        return {name: np.array(value, float) for name, value in exact.items()}


def relative_error(found: Any, exact: Any) -> float:
    """Return the largest error, relative to the largest exact entry."""
    return float(np.abs(found - exact).max() / np.abs(exact).max())
