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

MOST_STATES = 60
BITS = 4000
NEGLIGIBLE = 1e-12  # an area that rounding of the start can give to a component that has none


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
        for attempt in range(2000):
            value, slope, bend = (np.polyval(np.polyder(left, k), x) for k in range(3))
            spread = gmpy2.sqrt((degree - 1) * ((degree - 1) * slope**2 - degree * value * bend))
            step = degree * value / max(slope + spread, slope - spread, key=abs) if value else value
            x -= step * (0.6 if attempt % 20 == 19 else 1)  # a shorter step breaks any cycle
            if abs(step) <= abs(x) * gmpy2.exp2(-BITS // 20):
                break
        roots.append(x)
        for k in range(1, degree):
            left[k] += x * left[k - 1]
        left = left[:-1]
    return roots


def components(renewed: Network) -> pd.DataFrame:
    if (size := renewed.topology.size - 1) > MOST_STATES:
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
    is_real = abs(rates.imag) < 1e-30 * abs(rates)
    if (abs(areas[~is_real]) > NEGLIGIBLE).any():
        raise UndefinedError(
            "this wait is no sum of real exponentials: a driven cycle gives it complex time "
            "constants, so it oscillates. Use its density"
        )
    table = pd.DataFrame({"time_constant": 1 / rates[is_real].real, "area": areas[is_real].real})
    return table.sort_values("time_constant", ignore_index=True)
