"""Arrays that carry their derivatives. Along the first axis come the value, then its slopes."""

import numpy as np
from scipy.special import gammaln, xlogy

from caliberflow.arrays import Floats, Indices


def constant(value: Floats, depth: int) -> Floats:
    dual = np.zeros((depth, *value.shape))
    dual[0] = value
    return dual


def times(a: Floats, b: Floats) -> Floats:
    result = a * b[0]
    result[1:] += a[0] * b[1:]
    return result


def over(a: Floats, b: Floats) -> Floats:
    result = a / b[0]
    result[1:] -= result[0] * (b[1:] / b[0])
    return result


def product(a: Floats, b: Floats) -> Floats:
    """Multiply matrices. The first may be a stack of them."""
    rows = a.reshape(len(a), -1, a.shape[-1])
    result = (rows.reshape(-1, a.shape[-1]) @ b[0]).reshape(len(a), -1, b.shape[-1])
    result[1:] += rows[0] @ b[1:]
    return result.reshape(*a.shape[:-1], b.shape[-1])


def matrix_of(size: int, source: Indices, target: Indices, rate: Floats) -> Floats:
    """Return the rates from each state to each, with nothing on the diagonal."""
    matrix = np.zeros((len(rate), size, size))
    np.add.at(matrix.T, (target, source), rate.T)
    return matrix


def less_diagonal(matrix: Floats, escape: Floats) -> Floats:
    return matrix - escape[:, :, None] * np.eye(matrix.shape[-1])


def uniformized_powers(generator: Floats, fastest: float, count: int) -> Floats:
    """Return the first powers of 1 + Q/Λ, which has no negative entry."""
    identity = constant(np.eye(generator.shape[-1]), len(generator))
    powers, square = identity[:, None], identity + generator / fastest
    while powers.shape[1] < count:
        powers = np.concatenate([powers, product(powers, square)], axis=1)
        square = product(square, square)
    return powers[:, :count]


def exponentials(generator: Floats, spans: Floats) -> Floats:
    """Return exp(Q t) for some short times, with every entry accurate against itself."""
    size = generator.shape[-1]
    fastest = -generator[0].diagonal().min() or 1.0
    jumps = fastest * spans[:, None]
    n = np.arange(int(jumps.max() + 10 * jumps.max() ** 0.5) + 20 + size)
    poisson = np.exp(xlogy(n, jumps) - jumps - gammaln(n + 1))
    powers = uniformized_powers(generator, fastest, len(n)).reshape(len(generator), len(n), -1)
    return (poisson @ powers).reshape(len(generator), len(spans), size, size)


def stationary(rates: Floats) -> Floats:
    """Solve an irreducible chain by the elimination of Grassmann, Taksar and Heyman."""
    rates, size = rates.copy(), rates.shape[-1]
    for k in range(size - 1, 0, -1):
        rates[:, :k, k] = over(rates[:, :k, k], rates[:, k, :k].sum(axis=1, keepdims=True))
        rates[:, :k, :k] += times(rates[:, :k, k, None], rates[:, k, None, :k])
    weights = constant(np.eye(size)[0], len(rates))
    for k in range(1, size):
        weights[:, k] = times(weights[:, :k], rates[:, :k, k]).sum(axis=1)
    return normalized(weights)


def normalized(weights: Floats) -> Floats:
    return over(weights, weights.sum(axis=-1, keepdims=True))
