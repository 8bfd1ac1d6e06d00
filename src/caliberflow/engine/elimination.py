"""Factor the generator Q by removing states one at a time, and solve with the factors.

Removing state k reroutes each jump into it: k_ij += k_ik k_kj / s_k. Its escape rate s_k is the
sum of the rates that are left, never a difference, so every factor is accurate to its last
digits however stiff the network (Grassmann, Taksar and Heyman, Oper. Res. 33, 1107, 1985).
The network must be irreducible.

`shake` gets a different place at each step; the `salt` of a solve keeps its places apart.
"""

from typing import NamedTuple

from caliberflow.arrays import Floats, Indices
from caliberflow.engine.arithmetic.interface import Number, Numbers, lift, shake, value
from caliberflow.engine.jit import generic
from caliberflow.engine.plan import Plan

RARE_ROOT = 1e16  # how much likelier than the root the other states may be


class Factors(NamedTuple):
    """Each state k as it was when it was removed; q runs over its links."""

    link: Numbers  # [2q]: the chance to jump to later[q]; [2q + 1]: the rate from there to k
    sojourn: Numbers  # 1 / s_k


@generic
def eliminate(plan: Plan, rate: Floats, factors: Factors, stop: int, link_to: Indices) -> None:
    """Remove the states before `stop`. The links of the others then hold their rerouted rates."""
    link, sojourn = factors
    start = plan.start
    later = plan.later
    zero = lift(0.0, sojourn[0])
    for q in range(len(link)):
        link[q] = zero
    for e in range(len(rate)):
        link[plan.slot[e]] = link[plan.slot[e]] + rate[e]

    for k in range(len(sojourn) - 1 if stop else 0):
        for q in range(start[k], start[k + 1]):
            link_to[later[q]] = q
        for r in range(plan.row_start[k], plan.row_start[k + 1]):
            j = plan.earlier[r]
            p = plan.row_link[r]
            if j >= stop:
                continue
            to_k = link[2 * p]
            from_k = link[2 * p + 1]
            for q in range(p + 1, start[j + 1]):
                t = link_to[later[q]]
                link[2 * t] = link[2 * t] + link[2 * q] * from_k
                link[2 * t + 1] = link[2 * t + 1] + link[2 * q + 1] * to_k
        if k < stop:
            escape = zero
            for q in range(start[k], start[k + 1]):
                escape = escape + link[2 * q]
            sojourn[k] = lift(1.0, zero) / escape
            for q in range(start[k], start[k + 1]):
                link[2 * q] = link[2 * q] * sojourn[k]


@generic
def solve(plan: Plan, factors: Factors, x: Numbers, salt: int) -> None:
    """Replace b by the solution of -Q x = b that is zero at the root."""
    link, sojourn = factors
    start = plan.start
    later = plan.later
    root = len(x) - 1
    for k in range(root):
        here = x[k] * sojourn[k]
        x[k] = here
        for q in range(start[k], start[k + 1]):
            x[later[q]] = shake(x[later[q]] + here * link[2 * q + 1], salt + 2 * q)
    x[root] = lift(0.0, x[root])
    for k in range(root - 1, -1, -1):
        total = x[k]
        for q in range(start[k], start[k + 1]):
            total = shake(total + x[later[q]] * link[2 * q], salt + 2 * q + 1)
        x[k] = total


@generic
def solve_transposed(plan: Plan, factors: Factors, x: Numbers, salt: int) -> None:
    """Replace b by the solution of -Qᵀ x = b that is zero at the root."""
    start = plan.start
    later = plan.later
    for k in range(len(x) - 1):
        here = x[k]
        for q in range(start[k], start[k + 1]):
            x[later[q]] = shake(x[later[q]] + here * factors.link[2 * q], salt + 2 * q)
    restore(plan, factors, x, lift(0.0, x[0]), salt)


@generic
def restore(plan: Plan, factors: Factors, x: Numbers, at_root: Number, salt: int) -> Number:
    """Put the states back, last first, balancing each one's flow. Return the sum of x."""
    start = plan.start
    later = plan.later
    root = len(x) - 1
    total = x[root] = at_root
    for k in range(root - 1, -1, -1):
        inflow = x[k]
        for q in range(start[k], start[k + 1]):
            inflow = shake(inflow + x[later[q]] * factors.link[2 * q + 1], salt + 2 * q + 1)
        x[k] = inflow * factors.sojourn[k]
        total = total + x[k]
    return total


@generic
def stationary(plan: Plan, factors: Factors, occupancy: Numbers, salt: int) -> None:
    """Solve πQ = 0 with Σπ = 1."""
    zero = lift(0.0, occupancy[0])
    one = lift(1.0, occupancy[0])
    at_root = total = one
    for _ in range(2):
        for k in range(len(occupancy)):
            occupancy[k] = zero
        total = restore(plan, factors, occupancy, at_root, salt)
        # The estimate of underflow assumes numbers near 1, so a rare root gets a second pass.
        if value(total) < RARE_ROOT:
            break
        at_root = one / total
    scale = shake(one / total, salt)
    for k in range(len(occupancy)):
        occupancy[k] = occupancy[k] * scale
