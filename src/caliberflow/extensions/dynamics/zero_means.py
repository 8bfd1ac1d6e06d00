"""Tell whether a transient's mean is zero at all times, which no number of digits can show.

It is if and only if p Qⁿ b = 0 for each n below the number of states, where b is the observable's
rate in each state. Floats are fractions, so this can be tried exactly, modulo a prime.
"""

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.network import Network, Observable

PRIME = 1_987_654_421  # below 2³¹, so that products fit an integer; far from any round number
LOWEST_EXPONENT = -1130  # of the last bit of any float
POWERS_OF_TWO = np.array([pow(2, n, PRIME) for n in range(LOWEST_EXPONENT, 1024)])
LEAST_TERMS = 8  # that are tried on a network of any size
MOST_PRODUCTS = 3e6  # beyond those, which keeps the test to a fraction of a second


def residues(values: Floats) -> Indices:
    """Return each float, which is an exact fraction, modulo the prime."""
    fraction, exponent = np.frexp(values)
    whole = (fraction * 2.0**53).astype(np.int64) % PRIME
    return whole * POWERS_OF_TWO[exponent - 53 - LOWEST_EXPONENT] % PRIME


def is_zero(network: Network, observable: Observable, start: Floats) -> bool | None:
    """Tell whether the observable's mean is zero at all times from this start.

    Return None if the first terms vanish, and the others would take too long.
    """
    weights = np.concatenate([observable.jumps, observable.dwell])
    if observable.entropy or not weights.min() < 0 < weights.max():
        return False
    source = network.topology.source
    target = network.topology.target
    size = len(start)
    rate = residues(network.rate)

    def summed(states: Indices, values: Indices) -> Indices:
        return np.bincount(states, values % PRIME, size).astype(np.int64)

    gain = (residues(observable.dwell) + summed(source, rate * residues(observable.jumps))) % PRIME
    row = residues(start)
    terms = int(max(LEAST_TERMS, MOST_PRODUCTS / len(rate)))
    for _ in range(min(size, terms)):
        if (row * gain % PRIME).sum() % PRIME:
            return False
        flux = row[source] * rate
        row = (summed(target, flux) - summed(source, flux)) % PRIME
    return True if size <= terms or not gain.any() else None
