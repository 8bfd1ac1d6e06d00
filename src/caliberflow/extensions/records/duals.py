"""Forward differentiation of whole NumPy arrays, for the small dense matrices of a stay.

A dual is an array whose first axis holds a value and then its slope along each direction. The
length of that axis is called the depth. Sums need no help, and this module has the products, the
quotients and the matrix exponential.
"""

import numpy as np
from scipy.special import gammaln, xlogy

from caliberflow.arrays import Floats
from caliberflow.core.topology import Topology

# A series of this many terms is exact to rounding for half a jump: 0.5¹⁶/16! is 7e-19.
SERIES_JUMPS = 0.5
SERIES_TERMS = 16


def constant(value: Floats, depth: int) -> Floats:
    """Return a dual whose slopes are all zero."""
    dual = np.zeros((depth, *value.shape))
    dual[0] = value
    return dual


def times(a: Floats, b: Floats) -> Floats:
    """Multiply entry by entry."""
    result = a * b[0]
    result[1:] += a[0] * b[1:]
    return result


def over(a: Floats, b: Floats) -> Floats:
    """Divide entry by entry."""
    result = a / b[0]
    result[1:] -= result[0] * (b[1:] / b[0])
    return result


def product(a: Floats, b: Floats) -> Floats:
    """Multiply matrices. The first may be a stack of them."""
    rows = a.reshape(len(a), -1, a.shape[-1])
    result = (rows.reshape(-1, a.shape[-1]) @ b[0]).reshape(len(a), -1, b.shape[-1])
    result[1:] += rows[0] @ b[1:]
    return result.reshape(*a.shape[:-1], b.shape[-1])


def products(a: Floats, b: Floats) -> Floats:
    """Multiply each matrix of one stack by its partner in another."""
    result = a @ b[0]
    result[1:] += a[0] @ b[1:]
    return result


def matrix_of(topology: Topology, rate: Floats) -> Floats:
    """Return the rates from each state to each, with nothing on the diagonal."""
    matrix = np.zeros((*rate.shape[:-1], topology.size, topology.size))
    np.add.at(matrix.T, (topology.target, topology.source), rate.T)
    return matrix


def less_diagonal(matrix: Floats, escape: Floats) -> Floats:
    """Subtract each state's rate of escape on the diagonal, which gives a generator."""
    return matrix - escape[..., None] * np.eye(matrix.shape[-1])


def uniformized_powers(generator: Floats, fastest: float, count: int) -> Floats:
    """Return the first powers of 1 + Q/Λ, which has no negative entry."""
    identity = constant(np.eye(generator.shape[-1]), len(generator))
    powers = identity[:, None]
    square = identity + generator / fastest
    while powers.shape[1] < count:
        powers = np.concatenate([powers, product(powers, square)], axis=1)
        square = product(square, square)
    return powers[:, :count]


def exponentials(generator: Floats, spans: Floats) -> Floats:
    """Return exp(Q t) for some short times, with every entry accurate against itself."""
    size = generator.shape[-1]
    fastest = -generator[0].diagonal().min() or 1.0
    jumps = fastest * spans[:, None]
    # Ten standard deviations past Poisson's mean, and enough to cross the longest chain of states.
    n = np.arange(int(jumps.max() + 10 * jumps.max() ** 0.5) + 20 + size)
    poisson = np.exp(xlogy(n, jumps) - jumps - gammaln(n + 1))
    powers = uniformized_powers(generator, fastest, len(n)).reshape(len(generator), len(n), -1)
    return (poisson @ powers).reshape(len(generator), len(spans), size, size)


def scaled_exponentials(generators: Floats, spans: Floats) -> tuple[Floats, Floats]:
    """Return exp(Q t) for a stack of Q with a time each, and the ln of a factor for each.

    A short time is the uniformized series, and a long one its squares. Both only add, so each
    entry is accurate against itself, to about one rounding per jump of the fastest state.
    """
    depth, count, size, _ = generators.shape
    fastest = -np.diagonal(generators[0], axis1=1, axis2=2).min(axis=1)
    squarings = int(np.ceil(np.log2(max((fastest * spans).max() / SERIES_JUMPS, 1))))
    short = spans / 2.0**squarings
    identity = constant(np.tile(np.eye(size), (count, 1, 1)), depth)
    shifted = (generators + identity * fastest[:, None, None]) * short[:, None, None]
    result = identity
    for n in range(SERIES_TERMS + size, 0, -1):  # a long chain of steps needs more terms
        result = identity + products(shifted, result) / n

    logs = -fastest * short
    for _ in range(squarings):
        result = products(result, result)
        largest = result[0].max(axis=(1, 2))
        result /= largest[:, None, None]
        logs = 2 * logs + np.log(largest)
    return result, logs


def normalized(weights: Floats) -> Floats:
    """Scale the weights along the last axis so that they add up to one."""
    return over(weights, weights.sum(axis=-1, keepdims=True))
