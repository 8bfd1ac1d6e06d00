"""The exponential components of a wait.

Eigenvalues in floats lose the slow components of a stiff network, and cannot tell a repeated time
constant from one that the wait never shows. So the derivatives of the survival at time zero are
found as exact fractions. The shortest recurrence that they obey has the components as its roots.
"""

from typing import Any

import gmpy2
import numpy as np
import pandas as pd

from caliberflow.core.network import Network
from caliberflow.errors import TooLargeError, UndefinedError

MOST_STATES = 60  # beyond which the exact fractions get too long to be quick
BITS = 4000  # for the roots, which lose many digits where they cluster or span many decades
NEGLIGIBLE = 1e-12  # an area that rounding of the start can give to a component that has none
ROOT_BITS = BITS // 20  # that are asked of a root. One of multiplicity 20 can still give them
MOST_ITERATIONS = 2000  # for one root, as a repeated one converges only linearly
# Laguerre's method can fall into a cycle, which a shorter step now and then breaks.
CYCLE_BREAK = 20
SHORTENED = 0.6
REAL = 1e-30  # an imaginary part below this share of a root is left over from the iteration


def derivatives_at_zero(renewed: Network) -> list[Any]:
    """Return p Qⁿ 1, for the start p and the generator Q of the states that still wait."""
    topology = renewed.topology
    ended = topology.size - 1
    jumps = [*zip(topology.source, topology.target, map(gmpy2.mpq, renewed.rate), strict=True)]
    row = np.full(topology.size, gmpy2.mpq(0))
    for source, target, rate in jumps:
        row[target] += rate if source == ended else 0
    row /= row.sum()
    found = []
    for _ in range(2 * ended):
        found.append(row[:ended].sum())
        flows = [(source, target, row[source] * rate) for source, target, rate in jumps]
        row = 0 * row
        for source, target, flow in flows:
            row[source] -= flow
            row[target] += flow
        row[ended] = gmpy2.mpq(0)
    return found


def shortest_recurrence(terms: list[Any]) -> Any:
    """Return its polynomial, highest power first, by the method of Berlekamp and Massey."""
    current = np.array([gmpy2.mpq(1)] + [gmpy2.mpq(0)] * len(terms))
    earlier = current.copy()
    earlier_miss = gmpy2.mpq(1)
    order = 0
    for n in range(len(terms)):
        earlier = np.r_[gmpy2.mpq(0), earlier[:-1]]
        miss = sum(current[k] * terms[n - k] for k in range(order + 1))
        if not miss:
            continue
        corrected = current - earlier * (miss / earlier_miss)
        if 2 * order <= n:
            order = n + 1 - order
            earlier = current
            earlier_miss = miss
        current = corrected
    return current[: order + 1]


def roots_of(polynomial: Any) -> list[Any]:
    """Find the roots from the smallest up, by Laguerre's method, dividing out each in turn."""
    left = np.array([gmpy2.mpc(gmpy2.mpfr(c)) for c in polynomial])
    roots = []
    while (degree := len(left) - 1) > 0:
        x = gmpy2.mpc(0)
        for attempt in range(MOST_ITERATIONS):
            value, slope, bend = (np.polyval(np.polyder(left, k), x) for k in range(3))
            spread = gmpy2.sqrt((degree - 1) * ((degree - 1) * slope**2 - degree * value * bend))
            step = degree * value / max(slope + spread, slope - spread, key=abs) if value else value
            is_shortened = (attempt + 1) % CYCLE_BREAK == 0
            x -= step * (SHORTENED if is_shortened else 1)
            if abs(step) <= abs(x) * gmpy2.exp2(-ROOT_BITS):
                break
        roots.append(x)
        for k in range(1, degree):
            left[k] += x * left[k - 1]
        left = left[:-1]
    return roots


def components(renewed: Network) -> pd.DataFrame:
    """Return the time constant and the area of each exponential in a wait's survival.

    `renewed` is the network in which the wait starts again as it ends. A wait with a repeated or
    a complex time constant is an `UndefinedError`.
    """
    size = renewed.topology.size - 1
    if size > MOST_STATES:
        raise TooLargeError(f"components are found for up to {MOST_STATES} states, not {size:,}")
    terms = derivatives_at_zero(renewed)
    polynomial = shortest_recurrence(terms)
    # The survival's Laplace transform is this over the polynomial, and the areas are its residues.
    numerator = np.convolve(polynomial, np.array(terms))[: len(polynomial) - 1]
    with gmpy2.context(precision=BITS):
        roots = roots_of(polynomial)
        slope = np.polyder(polynomial)
        areas = np.array([complex(np.polyval(numerator, x) / np.polyval(slope, x)) for x in roots])
    rates = -np.array([complex(x) for x in roots])
    if not abs(areas).max() < 1 / NEGLIGIBLE:
        raise UndefinedError(
            "this wait is no sum of real exponentials: a time constant is repeated, as when equal "
            "steps follow each other. Use its density"
        )
    is_real = abs(rates.imag) < REAL * abs(rates)
    if (abs(areas[~is_real]) > NEGLIGIBLE).any():
        raise UndefinedError(
            "this wait is no sum of real exponentials: a driven cycle gives it complex time "
            "constants, so it oscillates. Use its density"
        )
    table = pd.DataFrame({"time_constant": 1 / rates[is_real].real, "area": areas[is_real].real})
    return table.sort_values("time_constant", ignore_index=True)
