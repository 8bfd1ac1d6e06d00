"""Steady-state statistics and their gradients by the rates, in any number type.

These are the steps of `engine/adjoint.py`, for any sum Σ p a b over some transitions, in which a
and b are gains. That covers a variance, a share, a covariance, timing and branching. The rates are
numbers of the type too, so with jets one pass gives a response and its whole gradient.
"""

from typing import Any, NamedTuple

from caliberflow.arrays import Indices
from caliberflow.engine import adjoint
from caliberflow.engine.adjoint import Counted, Weights, balance, centre, drift, gain, picked
from caliberflow.engine.arithmetic.interface import Number, Numbers, lift, shake
from caliberflow.engine.elimination import Factors, eliminate, solve, solve_transposed, stationary
from caliberflow.engine.jit import generic
from caliberflow.engine.passes import as_factors
from caliberflow.engine.plan import Plan

MEAN, NOISE, TIMING, BRANCHING = range(4)  # the kinds of statistic
VECTORS = 4  # of one number per state, besides the future gains of each observable


class Asked(NamedTuple):
    """The statistics that one pass finds."""

    weights: Weights
    statistics: Indices  # a row for each: its kind, its two observables, and its row of `masks`
    masks: Any  # the transitions that a sum runs over
    with_gradients: bool


class Solved(NamedTuple):
    """One network, factorized, and room for the solutions of one statistic."""

    plan: Plan
    factors: Factors
    rate: Numbers
    pi: Numbers
    exit_gain: Numbers
    w: Numbers
    z: Numbers


def room_needed(plan: Plan, observables: int) -> int:
    """Return how many numbers `find_statistics` needs as scratch space."""
    return 2 * len(plan.later) + (1 + VECTORS + observables) * len(plan.order) + observables


@generic
def find_statistics(
    plan: Plan, asked: Asked, given: Numbers, room: Numbers, link_to: Indices, out: Numbers
) -> None:
    """Store each statistic in `out`, followed by its gradient by k if those are asked for.

    `given` has the rates, and then any weights of entropy production. `room` begins with π after.
    """
    size = len(plan.order)
    count = len(plan.slot)
    rows = len(asked.weights.entropy)
    rate = given[:count]
    logs = given[count:]
    vectors = room[: (VECTORS + rows) * size]
    means = room[len(vectors) : len(vectors) + rows]
    factors = as_factors(plan, room[len(vectors) + rows :])
    pi = vectors[:size]
    w = vectors[size : 2 * size]
    z = vectors[2 * size : 3 * size]
    solved = Solved(plan, factors, rate, pi, vectors[3 * size : 4 * size], w, z)
    futures = vectors[VECTORS * size :]
    eliminate(plan, rate, factors, size, link_to)
    stationary(plan, factors, pi, adjoint.PI_SALT)

    needs_gains = asked.with_gradients
    for n in range(len(asked.statistics)):
        needs_gains = needs_gains or asked.statistics[n][0] != MEAN
    for row in range(rows):
        h = futures[row * size : (row + 1) * size]
        means[row] = drift(plan, rate, picked(asked.weights, row, logs), pi, h)
        if needs_gains:
            solve(plan, factors, h, adjoint.H_SALT)

    length = len(out) // len(asked.statistics)
    for n in range(len(asked.statistics)):
        kind = asked.statistics[n][0]
        first = asked.statistics[n][1]
        second = asked.statistics[n][2]
        mask = asked.masks[asked.statistics[n][3]]
        a = picked(asked.weights, first, logs), futures[first * size : (first + 1) * size]
        b = picked(asked.weights, second, logs), futures[second * size : (second + 1) * size]
        gradient = out[n * length + 1 : (n + 1) * length]
        for e in range(len(gradient)):
            gradient[e] = lift(0.0, pi[0])
        by_mean = lift(1.0, pi[0])
        if kind == MEAN:
            out[n * length] = means[first]
        else:
            if kind != NOISE:
                adjoint.exit_gains(plan, rate, a[0], means[first], solved.exit_gain)
            out[n * length] = noise_sum(solved, kind, mask, a, b, gradient)
        if kind == TIMING:  # which is a function of the mean, and of no other gain
            by_mean = centre(solved.exit_gain, pi, adjoint.MEAN_SALT) * 2.0
        if kind in (MEAN, TIMING):
            add_through_mean(solved, a, by_mean, gradient)
        elif asked.with_gradients:
            for side in range(1 if first == second else 2):
                twice = 2.0 if first == second else 1.0
                moved, other = (b, a) if side else (a, b)
                add_through_gains(solved, kind, mask, moved, other, twice, gradient)


@generic
def amplitude(solved: Solved, kind: int, observable: tuple[Counted, Numbers], e: int) -> Number:
    """Return the gain u of a transition, or its part that a kind of noise comes from."""
    if kind == TIMING:
        return solved.exit_gain[solved.plan.source[e]]
    u = gain(solved.plan, observable[0], observable[1], e)
    return u - solved.exit_gain[solved.plan.source[e]] if kind == BRANCHING else u


@generic
def noise_sum(solved: Solved, kind: int, mask: Any, a: Any, b: Any, gradient: Numbers) -> Number:
    """Return Σ p a b, and store its gradient at fixed gains: π_i (a b + w_j - w_i)."""
    plan, factors, rate, pi, _, w, _ = solved
    zero = lift(0.0, pi[0])
    for i in range(len(w)):
        w[i] = zero
    for e in range(len(rate)):
        if mask[e]:
            i = plan.source[e]
            product = amplitude(solved, kind, a, e) * amplitude(solved, kind, b, e)
            w[i] = shake(w[i] + product * rate[e], adjoint.NOISE_SALT + e)
            if len(gradient):
                # A faster exit shortens the stay, and with it the timing noise.
                gradient[e] = zero - product if kind == TIMING else product
    total = centre(w, pi, adjoint.VARIANCE_SALT)
    if len(gradient):
        solve(plan, factors, w, adjoint.W_SALT)
    for e in range(len(gradient)):
        i = plan.source[e]
        gradient[e] = (gradient[e] + (w[plan.target[e]] - w[i])) * pi[i]
    return total


@generic
def add_through_mean(solved: Solved, observable: Any, factor: Number, gradient: Numbers) -> None:
    """Add a factor times ∂J/∂k = π_i u."""
    plan, _, rate, pi, _, _, _ = solved
    counted, h = observable
    for e in range(len(gradient)):
        i = plan.source[e]
        slope = gain(plan, counted, h, e) * pi[i]
        if counted.entropy:  # the weights of e and of its reverse move with the rate
            slope = slope + (pi[i] - pi[plan.target[e]] * rate[counted.reverse[e]] / rate[e])
        gradient[e] = gradient[e] + slope * factor


@generic
def add_through_gains(
    solved: Solved, kind: int, mask: Any, moved: Any, other: Any, factor: float, gradient: Numbers
) -> None:
    """Add what Σ p a b gains as the rates move a, which is -u z_i, times a factor."""
    plan, factors, rate, pi, _, _, z = solved
    counted, h = moved
    for i in range(len(z)):
        z[i] = lift(0.0, pi[0])
    for e in range(len(rate)):
        if mask[e]:
            i = plan.source[e]
            j = plan.target[e]
            weighted = amplitude(solved, kind, other, e) * pi[i]
            flow = weighted * rate[e]
            z[i] = shake(z[i] + flow, adjoint.OUT_SALT + e)
            z[j] = shake(z[j] - flow, adjoint.IN_SALT + e)
            if counted.entropy:
                back = counted.reverse[e]
                gradient[e] = gradient[e] + weighted * factor
                gradient[back] = gradient[back] - flow / rate[back] * factor
    solve_transposed(plan, factors, z, adjoint.Z_SALT)
    balance(z, pi)
    for e in range(len(rate)):
        i = plan.source[e]
        loss = gain(plan, counted, h, e) * z[i]
        if counted.entropy:
            loss = loss + (z[i] - z[plan.target[e]] * rate[counted.reverse[e]] / rate[e])
        gradient[e] = gradient[e] - loss * factor
