"""The noise spectrum, and each transition's part in it.

The paper's sources are white and independent, so its Eq. 10 holds at every frequency:
S(ω) = Σ p |u|², where u = g + h_j - h_i and (iω - Q) h = c - J.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from caliberflow.arrays import Floats, FrozenDict
from caliberflow.core.analysis import check_errors
from caliberflow.core.by_name import Named, resolved
from caliberflow.core.network import Network, Observable
from caliberflow.display import Displayed, Summary, plot_of, spread_rows
from caliberflow.engine.adjoint import (
    H_SALT,
    IN_SALT,
    OUT_SALT,
    W_SALT,
    Z_SALT,
    Counted,
    count,
    drift,
    record,
    weight,
)
from caliberflow.engine.arithmetic.double_double import as_pairs
from caliberflow.engine.arithmetic.interface import Number, Numbers, lift, shake, value, widen
from caliberflow.engine.arithmetic.lanes import as_lanes
from caliberflow.engine.jit import generic, lean_kernel
from caliberflow.engine.passes import as_factors
from caliberflow.engine.plan import Plan
from caliberflow.extensions.dynamics.ladder import LANES, PAIRS
from caliberflow.extensions.dynamics.scales import as_points, frequencies
from caliberflow.extensions.dynamics.steady import Given, Steady, occupy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Complex = tuple[Number, Number]


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Displayed):
    """The two-sided spectrum of an observable's rate, so that density at ω = 0 is the variance."""

    omega: Floats
    density: Floats
    noise: Floats  # [frequency, transition]; sums to the density
    response: Any  # of the mean rate to ln k ∝ exp(iωt); complex, and shaped like the noise
    error: Mapping[str, Floats]
    _network: Network | None = None

    def _summary(self) -> Summary:
        rows = spread_rows(self.omega.size)
        columns = {"omega": self.omega.ravel()[rows], "density": np.ravel(self.density)[rows]}
        return Summary(f"{self.omega.size:,} frequencies", columns, self.omega.size)

    def plot(self) -> "Figure":
        """Draw the spectrum, and each transition's share of it."""
        return plot_of(self)


def spectrum(
    network: Network | Named, observable: Observable | str, omega: ArrayLike | None = None
) -> Spectrum:
    """Find the spectrum of an observable in the steady state, and where its noise comes from.

    Args:
        network, observable: One network and what is counted, or a model and a name.
        omega: Angular frequencies; by default a range that spans the network's time scales.

    Returns:
        `density` at each frequency, each transition's `noise` and complex `response` there, and
        the estimated `error` of each.

    Raises:
        InputError: For a batch, a frequency that is not finite, or a network with no single steady
            state.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 3])
    >>> cf.spectrum(net, net.occupancy("open"), [0, 4]).density  # a Lorentzian
    array([0.09375 , 0.046875])
    """
    network, observable = resolved(network, observable)
    steady = Steady(network, observable, "a spectrum")
    omega = frequencies(network) if omega is None else as_points(omega, "omega", -np.inf)
    plan = steady.plan
    edges = len(steady.rate)
    numbers = 4 * len(plan.later) + 6 * steady.size + len(steady.weights.reverse)
    each = 8 * (plan.work + 5 * len(plan.later) + 5 * edges)
    results = {"density": 1, "noise": edges, "response": 2 * edges}
    found, error = steady.compute(
        KERNELS, omega.flatten(), results, numbers, lambda w: each * len(w)
    )
    check_errors({f"the spectrum's {name}": size for name, size in error.items()})
    noise, response = (
        steady.spread_out(values).reshape(*omega.shape, steady.transitions)
        for values in (found["noise"], found["response"].view(complex))
    )
    density = found["density"].reshape(omega.shape)[()]
    return Spectrum(omega, density, noise, response, FrozenDict(error), network)


@generic
def sweep(given: Given, numbers: Numbers, room: Numbers, out: Floats, gauges: Floats) -> float:
    """Compute the results at each of the frequencies `given.points`, and store them in `out`.

    Return how far the disturbed copies of the occupancy differ, which shows an underflow.
    """
    plan, rate, weights, omega, _ = given
    size = len(plan.order)
    links = 4 * len(plan.later)
    pi = room[:size]
    right = room[size : 2 * size]
    h = room[2 * size : 4 * size]
    leak = room[4 * size : 6 * size]
    link = room[6 * size : 6 * size + links]
    doubt = occupy(plan, as_factors(plan, numbers), pi, out[0])
    counted = count(weights, 0, rate, room[6 * size + links :], pi[0])
    zero = lift(0.0, pi[0])
    drift(plan, rate, counted, pi, right)
    for n in range(len(omega)):
        for i in range(size):
            put(h, i, (right[i], zero))
            put(leak, i, (zero, lift(omega[n], zero)))
        solve_leaky(given, link, leak, h, omega[n] != 0)
        store(plan, rate, counted, pi, h, out[n], gauges[n])
    return doubt


@generic
def get(x: Numbers, n: int) -> Complex:
    return x[2 * n], x[2 * n + 1]


@generic
def put(x: Numbers, n: int, a: Complex) -> None:
    x[2 * n], x[2 * n + 1] = a


@generic
def times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@generic
def add_product(x: Numbers, n: int, a: Complex, b: Complex, place: int) -> None:
    """Add the complex product a b to entry n. `place` seeds the disturbance of the sum."""
    real, imaginary = times(a, b)
    put(x, n, (shake(x[2 * n] + real, 2 * place), shake(x[2 * n + 1] + imaginary, 2 * place + 1)))


@generic
def solve_leaky(given: Given, link: Numbers, leak: Numbers, h: Numbers, leaks: bool) -> None:
    """Replace b by the solution of (iω - Q) h = b, by the engine's elimination.

    iω is a rate at which each state leaks. It is rerouted like any other, so an escape rate is
    still a sum, and a slow frequency is not lost beside a fast rate.
    """
    plan, rate, _, _, link_to = given
    start = plan.start
    later = plan.later
    root = len(plan.order) - 1
    zero = lift(0.0, h[0])
    for q in range(len(link)):
        link[q] = zero
    for e in range(len(rate)):
        link[2 * plan.slot[e]] = link[2 * plan.slot[e]] + rate[e]
    for k in range(root + 1):
        for q in range(start[k], start[k + 1]):
            link_to[later[q]] = q
        for r in range(plan.row_start[k], plan.row_start[k + 1]):
            j = plan.earlier[r]
            p = plan.row_link[r]
            to_k = get(link, 2 * p)
            from_k = get(link, 2 * p + 1)
            add_product(leak, k, from_k, get(leak, j), IN_SALT + r)
            add_product(h, k, from_k, get(h, j), OUT_SALT + r)
            for q in range(p + 1, start[j + 1]):
                t = link_to[later[q]]
                add_product(link, 2 * t, get(link, 2 * q), from_k, W_SALT + q + k)
                add_product(link, 2 * t + 1, get(link, 2 * q + 1), to_k, Z_SALT + q + k)
        real, imaginary = get(leak, k)
        for q in range(start[k], start[k + 1]):
            real = real + link[4 * q]
            imaginary = imaginary + link[4 * q + 1]
        scale = zero  # at ω = 0, h is zero at the root
        if leaks or k < root:
            shrink = 1 / (abs(value(real)) + abs(value(imaginary)))  # or the squares could overflow
            real = real * shrink
            imaginary = imaginary * shrink
            scale = lift(1.0, zero) / (real * real + imaginary * imaginary) * shrink
        sojourn = (real * scale, zero - imaginary * scale)
        put(leak, k, times(get(leak, k), sojourn))
        put(h, k, times(get(h, k), sojourn))
        for q in range(start[k], start[k + 1]):
            put(link, 2 * q, times(get(link, 2 * q), sojourn))
    for k in range(root - 1, -1, -1):
        for q in range(start[k], start[k + 1]):
            add_product(h, k, get(link, 2 * q), get(h, later[q]), H_SALT + q)


@generic
def store(
    plan: Plan, rate: Floats, counted: Counted, pi: Numbers, h: Numbers, out: Floats, gauges: Floats
) -> None:
    """Store S = Σ p |u|², its terms, and the responses p u."""
    edges = len(rate)
    density = of_noise = of_response = lift(0.0, pi[0])
    for e in range(edges):
        i = plan.source[e]
        j = plan.target[e]
        real = h[2 * j] - h[2 * i] + weight(counted, e, density)
        imaginary = h[2 * j + 1] - h[2 * i + 1]
        p = pi[i] * rate[e]
        in_phase = p * real
        ahead = p * imaginary
        noise = in_phase * real + ahead * imaginary
        if counted.entropy:  # the weights of e and of its reverse move with the rate
            in_phase = in_phase + (p - pi[j] * rate[counted.reverse[e]])
        density = density + noise
        of_noise = widen(of_noise, noise)
        of_response = widen(widen(of_response, in_phase), ahead)
        out[1 + e] = value(noise)
        out[1 + edges + 2 * e] = value(in_phase)
        out[2 + edges + 2 * e] = value(ahead)
    out[0] = value(density)
    record(gauges, 0, widen(lift(0.0, density), density))
    record(gauges, 1, of_noise)
    record(gauges, 2, of_response)


@lean_kernel
def in_lanes(given: Given, factors: Floats, room: Floats, out: Floats, gauges: Floats) -> float:
    return sweep(given, factors, as_lanes(room), out, gauges)


@lean_kernel
def in_pairs(given: Given, factors: Floats, room: Floats, out: Floats, gauges: Floats) -> float:
    return sweep(given, as_pairs(factors), as_pairs(room), out, gauges)


KERNELS = {LANES.width: in_lanes, PAIRS.width: in_pairs, 0: sweep}
