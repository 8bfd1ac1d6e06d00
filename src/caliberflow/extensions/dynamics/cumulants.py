"""Cumulants of any order, from the series of the tilted generator's largest eigenvalue.

Tilting by χ multiplies each rate by exp(χ g). The gains u give the same eigenvalue Σ c_n χⁿ as the
weights g, with far less cancellation. Its eigenvectors are l = π + Σ l_n χⁿ and r = 1 + Σ r_n χⁿ,
where r_1 = 0, each r_n is zero at the root, and l·r = 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats, FrozenDict
from caliberflow.core.analysis import check_errors
from caliberflow.core.by_name import Named, resolved
from caliberflow.core.network import Network, Observable
from caliberflow.display import Displayed, Summary
from caliberflow.engine.adjoint import (
    BALANCE_SALT,
    EXCESS_SALT,
    H_SALT,
    IN_SALT,
    NOISE_SALT,
    OUT_SALT,
    VARIANCE_SALT,
    W_SALT,
    Z_SALT,
    Counted,
    centre,
    count,
    drift,
    gain,
    record,
)
from caliberflow.engine.arithmetic.double_double import as_pairs
from caliberflow.engine.arithmetic.interface import Number, Numbers, lift, shake, value, widen
from caliberflow.engine.arithmetic.lanes import as_lanes
from caliberflow.engine.elimination import Factors, solve, solve_transposed
from caliberflow.engine.jit import generic, lean_kernel
from caliberflow.engine.passes import as_factors
from caliberflow.engine.plan import Plan
from caliberflow.errors import InputError
from caliberflow.extensions.dynamics.ladder import LANES, PAIRS
from caliberflow.extensions.dynamics.steady import Given, Steady, occupy

HIGHEST_ORDER = 40  # the work grows with the square of the order, and the values like n!


@dataclass(frozen=True, eq=False, repr=False)
class Cumulants(Displayed):
    """lim κ_n(X) / t for n = 1, 2, …, so value[0] is the mean and value[1] the variance."""

    value: Floats
    gradient: Floats  # [n - 1, transition], by ln(rate)
    error: Mapping[str, Floats]

    def _summary(self) -> Summary:
        orders = np.arange(len(self.value)) + 1
        return Summary("per unit of time", {"order": orders, "value": self.value}, len(orders))


def cumulants(network: Network | Named, observable: Observable | str, order: int = 4) -> Cumulants:
    """Find the long-time cumulants of an observable's total, per unit of time.

    Args:
        network, observable: One network and what is counted, or a model and a name.
        order: The highest one wanted, up to 40.

    Returns:
        `value` and `gradient`, with a row per order, and the estimated `error` of each.

    Raises:
        InputError: For a batch, an order outside 1 to 40, or a network with no single steady
            state.

    >>> import caliberflow as cf
    >>> net = cf.Network([0, 1], [1, 0], [2, 2])
    >>> cf.cumulants(net, net.flux(0, 1)).value
    array([1.   , 0.5  , 0.25 , 0.125])
    """
    if not isinstance(order, int | np.integer) or not 1 <= order <= HIGHEST_ORDER:
        raise InputError(f"the order is {order!r}; it must be a whole number, 1 to {HIGHEST_ORDER}")
    network, observable = resolved(network, observable)
    steady = Steady(network, observable, "finding cumulants")
    order = int(order)
    plan = steady.plan
    edges = len(steady.rate)
    numbers = room_needed(steady.size, edges, len(steady.weights.reverse), order)
    cost = plan.work + 10 * order * (len(plan.later) + order * edges)
    results = {"value": 1, "gradient": edges}
    found, error = steady.compute(KERNELS, np.arange(order) + 1, results, numbers, lambda _: cost)
    check_errors({f"the cumulants' {name}": size for name, size in error.items()})
    return Cumulants(found["value"][:, 0], steady.spread_out(found["gradient"]), FrozenDict(error))


class Expansion(NamedTuple):
    """Entry n × size + i of `left` and `right` is the coefficient of χⁿ at state i."""

    size: int
    left: Numbers
    right: Numbers
    u: Numbers
    c: Numbers
    per: Numbers  # 1 / n
    factorial: Numbers


@generic
def take(room: Numbers, length: int) -> tuple[Numbers, Numbers]:
    """Cut an array off the scratch space, and return it with what is left."""
    return room[:length], room[length:]


def room_needed(size: int, transitions: int, logs: int, top: int) -> int:
    """Count the numbers that `expand` takes from its scratch space."""
    return 2 * (top + 1) * size + transitions + 5 * (top + 1) + logs


@generic
def expand(given: Given, numbers: Numbers, room: Numbers, out: Floats, gauges: Floats) -> float:
    """Find the cumulants of the ascending orders `given.points`, and store them in `out`.

    Return how far the disturbed copies of the occupancy differ, which shows an underflow.
    """
    plan, rate, weights, orders, _ = given
    factors = as_factors(plan, numbers)
    size = len(plan.order)
    top = orders[-1]
    terms = top + 1  # of each series, from χ⁰ on

    # A kernel cannot allocate, so every array is a part of the room.
    left, room = take(room, terms * size)
    right, room = take(room, terms * size)
    gains, room = take(room, len(rate))
    eigenvalue, room = take(room, terms)
    reciprocals, room = take(room, terms)
    factorials, room = take(room, terms)
    for_storing, logs = take(room, 2 * terms)
    s = Expansion(size, left, right, gains, eigenvalue, reciprocals, factorials)

    # Order 0 of l is π. Order 1 of r is zero, so until then its place can hold h.
    pi = left[:size]
    h = right[size : 2 * size]
    doubt = occupy(plan, factors, pi, out[0])
    counted = count(weights, 0, rate, logs, pi[0])
    s.c[1] = drift(plan, rate, counted, pi, h)
    solve(plan, factors, h, H_SALT)
    for e in range(len(rate)):
        gains[e] = gain(plan, counted, h, e)

    one = lift(1.0, pi[0])
    for i in range(size):
        right[i] = one
        h[i] = lift(0.0, one)
    factorials[0] = one
    for n in range(1, terms):
        reciprocals[n] = one / float(n)
        factorials[n] = factorials[n - 1] * float(n)
    for n in range(2, terms):
        next_right(plan, rate, factors, s, n)
        next_left(plan, rate, factors, s, n - 1)
    store(given, counted, s, for_storing, out, gauges)
    return doubt


@generic
def tilted(s: Expansion, vector: Numbers, state: int, n: int, u: Number) -> Number:
    """Return the coefficient of χⁿ in vector × (exp(χ u) - 1) / u, by Horner's rule."""
    total = vector[state]
    for m in range(1, n):
        total = total * u * s.per[n + 1 - m] + vector[m * s.size + state]
    return total


@generic
def start_order(s: Expansion, vector: Numbers, n: int, x: Numbers) -> None:
    """Start the right side x of a vector's order n as -Σ c_m vector_(n-m), over m ≥ 2."""
    for i in range(s.size):
        x[i] = lift(0.0, s.c[1])
        for m in range(2, n + 1):
            x[i] = x[i] - s.c[m] * vector[(n - m) * s.size + i]


@generic
def next_right(plan: Plan, rate: Floats, factors: Factors, s: Expansion, n: int) -> None:
    """Find c_n and r_n from -Q r_n = Σ (L_m - c_m) r_(n-m), where L_m has k uᵐ / m!."""
    s.c[n] = lift(0.0, s.c[1])
    x = s.right[n * s.size : (n + 1) * s.size]
    start_order(s, s.right, n, x)
    for e in range(len(rate)):
        i = plan.source[e]
        u = s.u[e]
        ahead = tilted(s, s.right, plan.target[e], n, u) - s.right[(n - 1) * s.size + i]
        x[i] = shake(x[i] + ahead * u * rate[e], NOISE_SALT * n + e)
    s.c[n] = centre(x, s.left, VARIANCE_SALT * n)
    solve(plan, factors, x, W_SALT * n)


@generic
def next_left(plan: Plan, rate: Floats, factors: Factors, s: Expansion, n: int) -> None:
    """Find l_n from -l_n Q = Σ l_(n-m) (L_m - c_m), and from l·r = 1."""
    x = s.left[n * s.size : (n + 1) * s.size]
    start_order(s, s.left, n, x)
    for e in range(len(rate)):
        i = plan.source[e]
        j = plan.target[e]
        ku = s.u[e] * rate[e]
        x[j] = shake(x[j] + tilted(s, s.left, i, n, s.u[e]) * ku, IN_SALT * n + e)
        x[i] = shake(x[i] - s.left[(n - 1) * s.size + i] * ku, OUT_SALT * n + e)
    solve_transposed(plan, factors, x, Z_SALT * n)
    excess = lift(0.0, x[0])
    for m in range(n + 1):
        for i in range(s.size):
            term = s.left[m * s.size + i] * s.right[(n - m) * s.size + i]
            excess = shake(excess + term, EXCESS_SALT * n + m + i)
    for i in range(s.size):
        x[i] = shake(x[i] - excess * s.left[i], BALANCE_SALT * n + i)


@generic
def flow(given: Given, s: Expansion, e: int, n: int) -> Number:
    """Return the coefficient of χⁿ in l_i k exp(χ u) r_j."""
    i = given.plan.source[e]
    j = given.plan.target[e]
    u = s.u[e]
    total = s.left[n * s.size + i]
    for m in range(1, n + 1):
        ahead = s.right[m * s.size + j] + tilted(s, s.right, j, m, u) * u
        total = total + s.left[(n - m) * s.size + i] * ahead
    return total * given.rate[e]


@generic
def store(
    given: Given, counted: Counted, s: Expansion, room: Numbers, out: Floats, gauges: Floats
) -> None:
    """Store n! c_n, and its gradient from ∂λ/∂ln k = l_i k (exp(χ u) r_j - r_i)."""
    plan, rate, _, orders, _ = given
    ahead = room
    gauge = room[orders[-1] + 1 :]
    zero = lift(0.0, s.c[1])
    for row in range(len(orders)):
        cumulant = s.c[orders[row]] * s.factorial[orders[row]]
        gauge[row] = zero
        out[row, 0] = value(cumulant)
        record(gauges[row], 0, widen(zero, cumulant))
    for e in range(len(rate)):
        i = plan.source[e]
        j = plan.target[e]
        u = s.u[e]
        for m in range(1, orders[-1] + 1):
            step = s.right[m * s.size + j] - s.right[m * s.size + i]
            ahead[m] = (step + tilted(s, s.right, j, m, u) * u) * rate[e]
        for row in range(len(orders)):
            n = orders[row]
            slope = zero
            for m in range(1, n + 1):
                slope = slope + s.left[(n - m) * s.size + i] * ahead[m]
            if counted.entropy:  # the weights of e and of its reverse move with the rate
                slope = slope + flow(given, s, e, n - 1) - flow(given, s, counted.reverse[e], n - 1)
            slope = slope * s.factorial[n]
            out[row, 1 + e] = value(slope)
            gauge[row] = widen(gauge[row], slope)
    for row in range(len(orders)):
        record(gauges[row], 1, gauge[row])


@lean_kernel
def in_lanes(given: Given, factors: Floats, room: Floats, out: Floats, gauges: Floats) -> float:
    """Run `expand` on floats that carry disturbed copies."""
    return expand(given, factors, as_lanes(room), out, gauges)


@lean_kernel
def in_pairs(given: Given, factors: Floats, room: Floats, out: Floats, gauges: Floats) -> float:
    """Run `expand` in double-double arithmetic."""
    return expand(given, as_pairs(factors), as_pairs(room), out, gauges)


KERNELS = {LANES.width: in_lanes, PAIRS.width: in_pairs, 0: expand}
