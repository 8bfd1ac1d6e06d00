"""Slow reference values at hundreds of digits, by a route that shares nothing with the engine.

The mean and the variance come from perturbation theory on the tilted generator, with pivoted
Gaussian elimination. Gradients are finite differences of those. The network must be irreducible.
"""

from collections.abc import Callable
from typing import Any

import gmpy2
import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.network import Network, Observable

precise = np.frompyfunc(gmpy2.mpfr, 1, 1)


def factorized(matrix: Any) -> Callable[[Any], Any]:
    """Eliminate in place with partial pivoting, and return a solver for any right side."""
    size = len(matrix)
    order = np.arange(len(matrix))
    for k in range(size):
        rows = k + np.flatnonzero(matrix[k:, k])
        pivot = rows[np.abs(matrix[rows, k]).argmax()] if len(rows) else k
        matrix[[k, pivot]] = matrix[[pivot, k]]
        order[[k, pivot]] = order[[pivot, k]]
        below, right = (k + 1 + np.flatnonzero(x[k + 1 :]) for x in (matrix[:, k], matrix[k]))
        matrix[below, k] /= matrix[k, k]
        matrix[below[:, None], right] -= matrix[below, k, None] * matrix[k, right]
    entries = [[(j, row[j]) for j in np.flatnonzero(row).tolist()] for row in matrix]

    def solve(right: Any) -> Any:
        x = right[order].tolist()
        for k in range(size):
            x[k] -= sum(entry * x[j] for j, entry in entries[k] if j < k)
        for k in reversed(range(size)):
            x[k] = (x[k] - sum(entry * x[j] for j, entry in entries[k] if j > k)) / matrix[k, k]
        return np.array(x)

    return solve


def moments(network: Network, rate: Any, jumps: Any, dwell: Any) -> tuple[Any, Any, Any]:
    """Return the occupancy, and the first two derivatives of the tilted generator's eigenvalue."""
    size = network.topology.size
    source = network.topology.source
    target = network.topology.target
    balance = np.full((size, size), gmpy2.mpfr(0))
    counted = np.flatnonzero(jumps)
    np.add.at(balance, (target, source), rate)
    np.subtract.at(balance, (source, source), rate)
    balance[-1] = gmpy2.mpfr(1)  # the last equation gives way to the normalization

    def tilted(x: Any) -> Any:
        """Multiply by the generator's derivative by the tilt."""
        product = x * dwell
        np.add.at(product, target[counted], x[source[counted]] * rate[counted] * jumps[counted])
        return product

    solve = factorized(balance)
    pi = solve(precise(1.0 * (np.arange(size) == size - 1)))
    mean = tilted(pi).sum()
    correction = solve(np.append((mean * pi - tilted(pi))[:-1], gmpy2.mpfr(0)))
    squares = (pi[source[counted]] * rate[counted] * jumps[counted] ** 2).sum()
    return pi, mean, squares + 2 * tilted(correction).sum()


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
        rate = precise(network.rate)
        dwell = precise(observable.dwell)
        step = gmpy2.exp2(-bits // 2)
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
