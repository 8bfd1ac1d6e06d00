"""The adjoint method: mean, variance and gradients from one factorization, in any number type.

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
    reciprocal,
    rough_sqrt,
    shake,
    spread,
    value,
    widen,
)
from caliberflow.engine.elimination import Factors, solve, solve_transposed, stationary
from caliberflow.engine.jit import generic
from caliberflow.engine.plan import Plan

SCALARS = ("mean", "variance", "randomness")
# A caller asks for the first four, five or seven of these.
VECTORS = (
    *("noise", "mean_gradient", "variance_gradient", "randomness_gradient"),
    *("amplitude", "timing", "branching"),
)
QUANTITIES = ("occupancy", *SCALARS, *VECTORS)
OCCUPANCY, MEAN, VARIANCE, RANDOMNESS, NOISE, D_MEAN, D_VARIANCE, D_RANDOMNESS, AMPLITUDE = range(9)
TIMING, BRANCHING = range(9, 11)
WITHOUT_AMPLITUDE = VECTORS.index("amplitude")
WITH_AMPLITUDE = WITHOUT_AMPLITUDE + 1
WITH_SPLIT = len(VECTORS)
SMALLEST_OCCUPANCY = 1e-290  # errors of smaller ones are measured against this

# Where each sum starts in the table of disturbances. Any values will do that keep the sums apart.
PI_SALT = 0
LOG_SALT = 23
DRIFT_SALT = 47
MEAN_SALT = 73
H_SALT = 101
NOISE_SALT = 151
OUT_SALT = 199
IN_SALT = 251
VARIANCE_SALT = 307
W_SALT = 353
Z_SALT = 409
EXCESS_SALT = 461
BALANCE_SALT = 487
ESCAPE_SALT = 131


class Layout(NamedTuple):
    """As much of a `Plan` as the formulas need, whichever solver serves them."""

    order: Indices
    source: Indices
    target: Indices


Ends = Plan | Layout


class Weights(NamedTuple):
    """The observables, one per row."""

    jumps: Floats
    dwell: Floats
    entropy: Any  # whether the row's jump weights are ln(k / k_reverse) instead
    reverse: Indices  # each transition's reverse; empty if no row needs it


class Counted(NamedTuple):
    """One row of `Weights`, with the jump weights of entropy production in `logs`."""

    jumps: Floats
    dwell: Floats
    entropy: bool
    reverse: Indices
    logs: Numbers


class Results(NamedTuple):
    """Where results go. The amplitude √p u and the variance's two parts may be left out."""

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
    a = size
    b = 2 * size
    c = 3 * size
    d = 4 * size
    return Work(room[:a], room[a:b], room[b:c], room[c:d], room[d:])


@generic
def record(gauges: Numbers, quantity: int, gauge: Number) -> None:
    """Store a gauge's size and spread as those of one quantity."""
    gauges[quantity, 0] = value(gauge)
    gauges[quantity, 1] = spread(gauge)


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
    """Store one network's results, and [observable, quantity] = (size, spread) in `gauges`."""
    pi, h, w, z, logs = work
    stationary(plan, factors, pi, PI_SALT)
    of_pi = store_occupancy(plan, pi, results.occupancy[member])
    for row in range(len(weights.entropy)):
        counted = count(weights, row, rate, logs, pi[0])
        mean = drift(plan, rate, counted, pi, h)
        solve(plan, factors, h, H_SALT)
        variance = noise_sources(plan, rate, counted, work)
        solve(plan, factors, w, W_SALT)
        solve_transposed(plan, factors, z, Z_SALT)
        balance(z, pi)
        scalars = results.scalars[:, row, member]
        vectors = results.vectors[:, row, member]
        record(gauges[row], OCCUPANCY, of_pi)
        store_scalars(mean, variance, scalars, gauges[row])
        store_gradients(plan, rate, counted, work, (mean, variance), vectors, gauges[row], 0)
        if len(vectors) == WITH_SPLIT:
            exit_gains(plan, rate, counted, mean, w)  # w has served its purpose
            store_split(plan, rate, counted, work, w, vectors, gauges[row], 0)


@generic
def count(weights: Weights, row: int, rate: Floats, logs: Numbers, like: Number) -> Counted:
    """Pick one observable. Entropy production has g = ln(k / k_reverse), which goes to `logs`."""
    reverse = weights.reverse
    zero = lift(0.0, like)
    for e in range(len(rate) if weights.entropy[row] else 0):
        if e < reverse[e]:
            logs[e] = shake(log_ratio(rate[e], rate[reverse[e]], zero), LOG_SALT + e)
            logs[reverse[e]] = zero - logs[e]
    return picked(weights, row, logs)


@generic
def picked(weights: Weights, row: int, logs: Numbers) -> Counted:
    """Pick one observable, whose jump weights of entropy production are in `logs` already."""
    jumps, dwell, entropy, reverse = weights
    return Counted(jumps[row], dwell[row], entropy[row], reverse, logs)


@generic
def weight(counted: Counted, e: int, like: Number) -> Number:
    """Return g_e in the type of `like`."""
    return counted.logs[e] if counted.entropy else lift(counted.jumps[e], like)


@generic
def gain(plan: Ends, counted: Counted, h: Numbers, e: int) -> Number:
    """Return u = g + h_j - h_i: what one more jump e adds in the long run, and a row of A⁻¹."""
    return h[plan.target[e]] - h[plan.source[e]] + weight(counted, e, h[0])


@generic
def drift(plan: Ends, rate: Floats, counted: Counted, pi: Numbers, h: Numbers) -> Number:
    """Return J = π·c, where c_i = f_i + Σ_out k g. Leave in h the right side of -Q h = c - J."""
    for i in range(len(h)):
        h[i] = lift(counted.dwell[plan.order[i]], pi[0])
    for e in range(len(rate)):
        if counted.entropy or counted.jumps[e] != 0:
            i = plan.source[e]
            h[i] = shake(h[i] + weight(counted, e, pi[0]) * rate[e], DRIFT_SALT + e)
    return centre(h, pi, MEAN_SALT)


@generic
def noise_sources(plan: Ends, rate: Floats, counted: Counted, work: Work) -> Number:
    """Return V = Σ p u², the paper's Eq. 9, and leave the right sides of two more equations.

    They are -Q w = Σ_out k u² - V and -Qᵀ z = Σ_out p u - Σ_in p u.
    """
    pi, h, w, z, _ = work
    for i in range(len(pi)):
        w[i] = z[i] = lift(0.0, pi[0])
    for e in range(len(rate)):
        i = plan.source[e]
        j = plan.target[e]
        u = gain(plan, counted, h, e)
        ku = u * rate[e]
        pu = ku * pi[i]
        w[i] = shake(w[i] + ku * u, NOISE_SALT + e)
        z[i] = shake(z[i] + pu, OUT_SALT + e)
        z[j] = shake(z[j] - pu, IN_SALT + e)
    return centre(w, pi, VARIANCE_SALT)


@generic
def balance(z: Numbers, pi: Numbers) -> None:
    """Make Σz = 0 by adding a multiple of π, which -Qᵀ does not see."""
    excess = lift(0.0, pi[0])
    for i in range(len(z)):
        excess = shake(excess + z[i], EXCESS_SALT + i)
    for i in range(len(z)):
        z[i] = shake(z[i] - excess * pi[i], BALANCE_SALT + i)


@generic
def store_occupancy(plan: Plan, pi: Numbers, occupancy: Numbers) -> Number:
    """Store π in the caller's order, and return a gauge of each entry against itself."""
    gauge = lift(0.0, pi[0])
    for i in range(len(pi)):
        occupancy[plan.order[i]] = value(pi[i])
        gauge = widen(gauge, pi[i] * (1 / (value(pi[i]) + SMALLEST_OCCUPANCY)))
    return gauge


@generic
def store_scalars(mean: Number, variance: Number, scalars: Numbers, gauges: Numbers) -> None:
    """Store J, V and r = V / J, the paper's Eq. 10.

    The gauges of r and of its gradient are those of V and of J ∂V - V ∂J. Their errors stay
    polynomial in the rounding errors even when J has no correct digit, so they can be rescaled.
    """
    zero = lift(0.0, mean)
    scalars[0] = value(mean)
    scalars[1] = value(variance)
    scalars[2] = value(variance * reciprocal(mean))
    record(gauges, MEAN, widen(zero, mean))
    record(gauges, VARIANCE, widen(zero, variance))
    record(gauges, RANDOMNESS, widen(zero, variance))


@generic
def store_gradients(
    plan: Ends,
    rate: Floats,
    counted: Counted,
    work: Work,
    moments: tuple[Number, Number],
    vectors: Numbers,
    gauges: Numbers,
    first: int,
) -> None:
    """Store the noise p u² and these gradients by ln k, for transitions from the `first` on.

    ∂J = p u is the RIM relation, the paper's Eq. 8.
    ∂V = p (u² + w_j - w_i) - 2 k u z_i, and ∂r = (J ∂V - V ∂J) / J².
    """
    (pi, h, w, z, _) = work
    (mean, variance) = moments
    per_mean = value(reciprocal(mean))
    two = lift(2.0, mean)
    of_noise = of_mean = of_variance = of_randomness = of_amplitude = lift(0.0, mean)
    for n in range(vectors.shape[1]):
        e = first + n
        i = plan.source[e]
        j = plan.target[e]
        u = gain(plan, counted, h, e)
        p = pi[i] * rate[e]
        kz = z[i] * rate[e]
        d_mean = p * u
        noise = d_mean * u
        d_variance = noise + p * (w[j] - w[i]) - kz * u * two
        if counted.entropy:  # the weights of e and of its reverse move with the rate
            back = rate[counted.reverse[e]]
            d_mean = d_mean + (p - pi[j] * back)
            d_variance = d_variance + ((p + pi[j] * back) * u - kz + z[j] * back) * two
        numerator = mean * d_variance - variance * d_mean
        vectors[0, n] = value(noise)
        of_noise = widen(of_noise, noise)
        vectors[1, n] = value(d_mean)
        of_mean = widen(of_mean, d_mean)
        vectors[2, n] = value(d_variance)
        of_variance = widen(of_variance, d_variance)
        vectors[3, n] = value(numerator) * per_mean * per_mean
        of_randomness = widen(of_randomness, numerator)
        if len(vectors) >= WITH_AMPLITUDE:
            amplitude = u * rough_sqrt(p)
            vectors[4, n] = value(amplitude)
            of_amplitude = widen(of_amplitude, amplitude)
    record(gauges, NOISE, of_noise)
    record(gauges, D_MEAN, of_mean)
    record(gauges, D_VARIANCE, of_variance)
    record(gauges, D_RANDOMNESS, of_randomness)
    record(gauges, AMPLITUDE, of_amplitude)


@generic
def exit_gains(plan: Ends, rate: Floats, counted: Counted, mean: Number, out: Numbers) -> None:
    """Store ū_i = (J - f_i) / k_i: the mean gain of the exits of each state, of total rate k_i."""
    for i in range(len(out)):
        out[i] = lift(0.0, mean)
    for e in range(len(rate)):
        i = plan.source[e]
        out[i] = shake(out[i] + rate[e], ESCAPE_SALT + e)
    for i in range(len(out)):
        out[i] = (mean - lift(counted.dwell[plan.order[i]], mean)) * reciprocal(out[i])


@generic
def store_split(
    plan: Ends,
    rate: Floats,
    counted: Counted,
    work: Work,
    exit_gain: Numbers,
    vectors: Numbers,
    gauges: Numbers,
    first: int,
) -> None:
    """Store the timing noise p ū² and the branching noise p (u - ū)², from the `first` on.

    Each is summed by itself, as either can be lost in the rounding of the variance. The gauges
    are those of the two sums.
    """
    zero = lift(0.0, exit_gain[0])
    all_timing = all_branching = zero
    for n in range(vectors.shape[1]):
        e = first + n
        i = plan.source[e]
        p = work.pi[i] * rate[e]
        surprise = gain(plan, counted, work.h, e) - exit_gain[i]
        timing = p * exit_gain[i] * exit_gain[i]
        branching = p * surprise * surprise
        vectors[5, n] = value(timing)
        vectors[6, n] = value(branching)
        all_timing = all_timing + timing
        all_branching = all_branching + branching
    record(gauges, TIMING, widen(zero, all_timing))
    record(gauges, BRANCHING, widen(zero, all_branching))


@generic
def centre(x: Numbers, pi: Numbers, salt: int) -> Number:
    """Subtract the average π·x from x, and return it."""
    average = lift(0.0, pi[0])
    for i in range(len(x)):
        average = shake(average + pi[i] * x[i], salt + i)
    for i in range(len(x)):
        x[i] = x[i] - average
    return average
