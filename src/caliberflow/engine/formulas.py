"""Mean, variance and their gradients from one factorization, in any number type.

Transition e runs from i to j at rate k and carries the flux p = π_i k. An observable adds g_e
per jump and f_i per unit of time. docs/method.md derives the equations.
"""

from typing import Any, NamedTuple

from caliberflow.arrays import Floats, Indices
from caliberflow.engine.arithmetic.interface import (
    Number,
    Numbers,
    lift,
    log_ratio,
    rough_sqrt,
    shake,
    spread,
    value,
    widen,
)
from caliberflow.engine.elimination import Factors, solve, solve_transposed, stationary
from caliberflow.engine.plan import Plan
from caliberflow.jit import generic

SCALARS = ("mean", "variance", "randomness")
VECTORS = ("noise", "mean_gradient", "variance_gradient", "randomness_gradient", "amplitude")
QUANTITIES = ("occupancy", *SCALARS, *VECTORS)
OCCUPANCY, MEAN, VARIANCE, RANDOMNESS, NOISE, D_MEAN, D_VARIANCE, D_RANDOMNESS, AMPLITUDE = range(9)
SMALLEST_OCCUPANCY = 1e-290  # errors of smaller ones are measured against this


class Weights(NamedTuple):
    """The observables, one per row."""

    jumps: Floats
    dwell: Floats
    entropy: Any  # whether the row's jump weights are ln(k / k_reverse) instead
    reverse: Indices  # each transition's reverse; empty if no row needs it


class Results(NamedTuple):
    """Where results go. The amplitude √p u, which gives covariances, may be left out."""

    occupancy: Numbers  # [member, state]
    scalars: Numbers  # [SCALARS, observable, member]
    vectors: Numbers  # [VECTORS, observable, member, transition]


class Work(NamedTuple):
    """Room for the four solutions, and for the jump weights of entropy production."""

    pi: Numbers
    h: Numbers
    w: Numbers
    z: Numbers
    logs: Numbers


@generic
def partition(room: Numbers, size: int) -> Work:
    """Divide an array of 4 × states numbers, and one more per transition for entropy."""
    a, b, c, d = size, 2 * size, 3 * size, 4 * size
    return Work(room[:a], room[a:b], room[b:c], room[c:d], room[d:])


@generic
def record(gauges: Numbers, quantity: int, gauge: Number) -> None:
    gauges[quantity, 0], gauges[quantity, 1] = value(gauge), spread(gauge)


@generic
def evaluate(
    plan: Plan,
    factors: Factors,
    rate: Floats,
    weights: Weights,
    work: Work,
    results: Results,
    member: int,
    gauges: Numbers,
) -> None:
    """Store one network's results, and [observable, quantity] = (size, spread) in `gauges`.

    The gauges of randomness and its gradient are those of V and J ∂V - V ∂J. Their errors stay
    polynomial in the rounding errors even when J has no correct digit, so they can be rescaled.
    """
    source, target, reverse = plan.source, plan.target, weights.reverse
    pi, h, w, z, logs = work
    size, zero = len(pi), lift(0.0, pi[0])

    stationary(plan, factors, pi, 0)
    of_pi = zero
    for i in range(size):
        results.occupancy[member, plan.order[i]] = value(pi[i])
        of_pi = widen(of_pi, pi[i] * (1 / (value(pi[i]) + SMALLEST_OCCUPANCY)))

    for row in range(len(weights.entropy)):
        jumps, dwell, entropy = weights.jumps[row], weights.dwell[row], weights.entropy[row]
        for e in range(len(rate) if entropy else 0):
            if e < reverse[e]:
                logs[e] = shake(log_ratio(rate[e], rate[reverse[e]], zero), 23 + e)
                logs[reverse[e]] = zero - logs[e]

        # J = π·c and -Q h = c - J, where c_i = f_i + Σ k g.
        for i in range(size):
            h[i], w[i], z[i] = lift(dwell[plan.order[i]], zero), zero, zero
        for e in range(len(rate)):
            if entropy or jumps[e] != 0:
                g = logs[e] if entropy else lift(jumps[e], zero)
                h[source[e]] = shake(h[source[e]] + g * rate[e], 47 + e)
        mean = centre(h, pi, 73)
        solve(plan, factors, h, 101)

        # V = π·d and -Q w = d - V, where d_i = Σ k u². And -Qᵀ z = outflow - inflow of p u.
        for e in range(len(rate)):
            i, j = source[e], target[e]
            u = h[j] - h[i] + (logs[e] if entropy else lift(jumps[e], zero))
            ku = u * rate[e]
            pu = ku * pi[i]
            w[i] = shake(w[i] + ku * u, 151 + e)
            z[i] = shake(z[i] + pu, 199 + e)
            z[j] = shake(z[j] - pu, 251 + e)
        variance = centre(w, pi, 307)
        solve(plan, factors, w, 353)
        solve_transposed(plan, factors, z, 409)
        excess = zero
        for i in range(size):
            excess = shake(excess + z[i], 461 + i)
        for i in range(size):
            z[i] = shake(z[i] - excess * pi[i], 487 + i)

        per_mean = lift(1.0, zero) / mean
        scalars, vectors = results.scalars[:, row, member], results.vectors[:, row, member]
        scalars[0], scalars[1] = value(mean), value(variance)
        scalars[2] = value(variance * per_mean)
        of_noise = of_mean = of_variance = of_randomness = of_amplitude = zero
        for e in range(len(rate)):
            i, j = source[e], target[e]
            u = h[j] - h[i] + (logs[e] if entropy else lift(jumps[e], zero))
            p, kz = pi[i] * rate[e], z[i] * rate[e]
            d_mean = p * u
            noise = d_mean * u
            d_variance = noise + p * (w[j] - w[i]) - kz * u * 2.0
            if entropy:  # the weights of e and of its reverse move with the rate
                back = rate[reverse[e]]
                d_mean = d_mean + (p - pi[j] * back)
                d_variance = d_variance + ((p + pi[j] * back) * u - kz + z[j] * back) * 2.0
            numerator = mean * d_variance - variance * d_mean
            vectors[0, e], of_noise = value(noise), widen(of_noise, noise)
            vectors[1, e], of_mean = value(d_mean), widen(of_mean, d_mean)
            vectors[2, e], of_variance = value(d_variance), widen(of_variance, d_variance)
            vectors[3, e] = value(numerator) * value(per_mean) * value(per_mean)
            of_randomness = widen(of_randomness, numerator)
            if len(vectors) == len(VECTORS):
                amplitude = u * rough_sqrt(p)
                vectors[4, e], of_amplitude = value(amplitude), widen(of_amplitude, amplitude)

        gauge = gauges[row]
        record(gauge, OCCUPANCY, of_pi)
        record(gauge, MEAN, widen(zero, mean))
        record(gauge, VARIANCE, widen(zero, variance))
        record(gauge, RANDOMNESS, widen(zero, variance))
        record(gauge, NOISE, of_noise)
        record(gauge, D_MEAN, of_mean)
        record(gauge, D_VARIANCE, of_variance)
        record(gauge, D_RANDOMNESS, of_randomness)
        record(gauge, AMPLITUDE, of_amplitude)


@generic
def centre(x: Numbers, pi: Numbers, salt: int) -> Number:
    """Subtract the average π·x from x, and return it."""
    average = lift(0.0, pi[0])
    for i in range(len(x)):
        average = shake(average + pi[i] * x[i], salt + i)
    for i in range(len(x)):
        x[i] = x[i] - average
    return average
