"""The occupancies at many times, by uniformization (Jensen 1953).

With Λ the fastest escape rate, B = 1 + Q/Λ is a matrix of chances, and p exp(Qt) is the mean of
p Bᵏ over a Poisson number k. One series of vectors serves all times. Where that series would be
too long, one short step is squared again and again. No term is negative and nothing cancels, so
the error is known in advance.
"""

import math
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln

from caliberflow.arrays import Floats
from caliberflow.core.network import Network
from caliberflow.engine.precision import ROUNDING
from caliberflow.extensions.dynamics.scales import escape_rates
from caliberflow.memory import fits

MOST_JUMPS = 1e5  # in a series, whose Poisson weights lose digits as it grows
AT_ONCE = 64  # terms whose weighted sum is one matrix product
DENSE = 100  # states, up to which a full matrix is the faster one
NEGLIGIBLE = 2.0**-55  # of a sum, which a smaller term cannot change
UNSEEN = 1e-280  # a chance so near to underflow that its digits are not promised
# Measured, in nanoseconds: a call from Python, a sparse product's entry, and one of BLAS's.
CALL = 5000
SPARSE_ENTRY = 1.0
DENSE_ENTRY = 0.06
ABOVE_FASTEST = 1.001  # keeps the diagonal of B positive, whatever the rounding
LEAST_JUMPS = 1e-320  # keeps the logarithm finite at time zero
LEAST_EXPONENT = -700  # exp gives subnormal numbers from -708 on, on which arithmetic is slow
UNDERFLOW = 1e-300  # a smaller chance may only be the effect of that floor, and is given as zero
BYTES_PER_ENTRY = 80.0  # squaring holds about ten matrices of floats


class Relaxation:
    """Follows a network's occupancies to some ascending times, by the cheaper of two ways."""

    def __init__(self, network: Network, time: Floats) -> None:
        """Choose Λ, the short step, and the shortest time that squaring may serve."""
        self.network = network
        self.time = time
        self.size = network.topology.size
        self.escape = escape_rates(network)
        self.fastest = float(self.escape.max() * ABOVE_FASTEST) or 1.0
        self.jumps = float(time[-1]) * self.fastest
        # A power of two, so that each time splits exactly.
        self.step = 2.0 ** math.floor(math.log2(1 / self.fastest))
        # Over this time, a path across the whole network needs about three jumps per step.
        self.span = max(self.step, self.size / 2 / self.fastest)

    def series_cost(self, jumps: float) -> float:
        """Predict the nanoseconds of a series with this mean number of jumps."""
        term = CALL + SPARSE_ENTRY * (len(self.network.rate) + 3 * self.size)
        term += len(self.time) * (10 + DENSE_ENTRY * self.size)
        if not jumps <= MOST_JUMPS:
            return np.inf
        terms = jumps + 10 * jumps**0.5 + AT_ONCE  # ten standard deviations past Poisson's mean
        return terms * term

    def squaring_cost(self) -> float:
        """Predict the nanoseconds of squaring, or infinity where it does not apply or fit."""
        if self.time[-1] < self.span or not fits(BYTES_PER_ENTRY * self.size**2):
            return np.inf
        product = 6 * CALL + DENSE_ENTRY * self.size**2 * (self.size + len(self.time) / 2)
        products = 10 + math.log2(self.time[-1]) - math.log2(self.step)
        return self.series_cost(self.span * self.fastest) + products * product

    @property
    def cost(self) -> float:
        return min(self.series_cost(self.jumps), self.squaring_cost())

    def chances(self, dense: bool) -> Any:
        """Return the transpose of B."""
        topology = self.network.topology
        states = np.arange(self.size)
        values = np.concatenate([self.network.rate, self.fastest - self.escape]) / self.fastest
        ends = np.concatenate([topology.target, states]), np.concatenate([topology.source, states])
        if dense:
            return np.bincount(ends[0] * self.size + ends[1], values).reshape(self.size, -1)
        return csr_array((values, (ends[0].astype(np.int32), ends[1].astype(np.int32))))

    def series(self, start: Floats, time: Floats, far_entries: bool = True) -> Floats:
        """Sum the Poisson series from a start, and return the occupancies at each time.

        Without `far_entries` it stops after one batch of terms, which leaves out distant states.
        """
        if not time.any():
            return np.tile(start, (len(time), 1))
        chances = self.chances(self.size <= DENSE)
        jumps = time * self.fastest
        logs = np.log(np.maximum(jumps, LEAST_JUMPS))
        last = jumps.argmax()
        found = np.zeros((len(time), self.size))
        terms = np.empty((AT_ONCE, self.size))
        vector = start
        k = np.arange(AT_ONCE)
        while True:
            for n in range(AT_ONCE):
                terms[n] = vector
                vector = chances.dot(vector)
            exponents = logs[:, None] * k - jumps[:, None] - gammaln(k + 1)
            rows = np.flatnonzero(exponents.max(axis=1) > LEAST_EXPONENT)
            found[rows] += np.exp(np.maximum(exponents[rows], LEAST_EXPONENT)) @ terms
            # The longest time has the heaviest tail.
            latest = math.exp(max(exponents[last, -1], LEAST_EXPONENT)) * terms[-1]
            is_done = k[-1] > jumps[last] and (latest <= NEGLIGIBLE * found[last] + UNSEEN).all()
            if is_done or not far_entries:
                found[jumps == 0] = start
                return found * (found > UNDERFLOW)
            k += AT_ONCE

    def short_step(self) -> Floats:
        """Return exp(Q step) from 25 terms of its series, summed as by Paterson and Stockmeyer.

        Entries for states that lie over 24 jumps apart are zero. Over a time of `span` or more,
        paths that make so many jumps in one step hardly count.
        """
        powers = np.empty((6, self.size, self.size))
        powers[0] = np.eye(self.size)
        powers[1] = self.chances(True).T * (self.fastest * self.step)
        for n in range(2, 6):
            powers[n] = powers[n - 1] @ powers[1]
        weights = np.exp(-gammaln(np.arange(25) + 1)).reshape(5, 5)
        parts = (weights @ powers[:5].reshape(5, -1)).reshape(5, self.size, self.size)
        matrix = parts[-1]
        for part in parts[-2::-1]:
            matrix = matrix @ powers[5] + part
        return normalized(matrix)

    def follow(self, start: Floats) -> tuple[Floats, Floats]:
        """Return the occupancies, and the relative error at each time."""
        if self.series_cost(self.jumps) <= self.squaring_cost():
            jumps = self.time * self.fastest + self.size + AT_ONCE
            return normalized(self.series(start, self.time)), 4 * ROUNDING * jumps * np.log(jumps)
        is_long = self.time >= self.span
        found = np.empty((len(self.time), self.size))
        if not is_long.all():
            found[~is_long] = self.series(start, self.time[~is_long])
        found[is_long] = self.by_squaring(start, self.time[is_long])
        squarings = math.log2(self.time[-1]) - math.log2(self.step)
        # A chance that has decayed by exp(-x) has x times the error of its rate.
        decayed = -np.log(np.where(found > UNSEEN, found, 1).min(axis=1))
        return normalized(found), 4 * ROUNDING * (self.size + 32) * (32 + squarings + decayed)

    def by_squaring(self, start: Floats, time: Floats) -> Floats:
        """Return the occupancies at times of `span` or more, with a matrix per binary digit."""
        found = self.series(start, time % self.step, far_entries=False)
        spans = 2.0 ** np.arange(math.log2(self.step), math.frexp(time[-1])[1])
        with np.errstate(over="ignore", invalid="ignore"):
            counts = np.floor(time / spans[:, None])
            digits = counts - 2 * np.floor(counts / 2) == 1
        matrix = self.short_step()
        for level, rows in enumerate(digits):
            if level:
                matrix = normalized(matrix @ matrix)
            found[rows] = found[rows] @ matrix
        return found


def normalized(rows: Floats) -> Floats:
    """Rescale each row to sum to one, in place.

    Without this, rounding errors of the fast rates would swamp a slow one.
    """
    rows /= rows.sum(axis=1, keepdims=True)
    return rows
