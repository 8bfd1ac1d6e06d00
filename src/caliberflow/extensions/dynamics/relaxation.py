"""Occupancies alone at many times, by products of arrays that have no negative entry.

With Λ the fastest escape rate, B = 1 + Q/Λ is a matrix of chances, and p exp(Qt) is the mean of
p Bᵏ over a Poisson number k. One series of vectors serves all times. Where that is too long, whole
spans of time come from the squares of one short step. Nothing cancels, so the error is known ahead.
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
AT_ONCE = 64  # terms
DENSE = 100  # states, up to which a full matrix is the faster one
NEGLIGIBLE = 2.0**-55
UNSEEN = 1e-280
# Measured, in nanoseconds: a call from Python, a sparse product's entry, and one of BLAS's.
CALL = 5000
SPARSE_ENTRY = 1.0
DENSE_ENTRY = 0.06


class Relaxation:
    def __init__(self, network: Network, time: Floats) -> None:
        """`time` is ascending."""
        self.network = network
        self.time = time
        self.size = network.topology.size
        self.escape = escape_rates(network)
        self.fastest = float(self.escape.max() * 1.001) or 1.0
        self.jumps = float(time[-1]) * self.fastest
        # A power of two, so that each time splits exactly.
        self.step = 2.0 ** math.floor(math.log2(1 / self.fastest))
        # Over this time, a path across the whole network needs about three jumps per step.
        self.span = max(self.step, self.size / 2 / self.fastest)

    def series_cost(self, jumps: float) -> float:
        term = CALL + SPARSE_ENTRY * (len(self.network.rate) + 3 * self.size)
        term += len(self.time) * (10 + DENSE_ENTRY * self.size)
        return (jumps + 10 * jumps**0.5 + AT_ONCE) * term if jumps <= MOST_JUMPS else np.inf

    def squaring_cost(self) -> float:
        if self.time[-1] < self.span or not fits(80.0 * self.size**2):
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
        if not time.any():
            return np.tile(start, (len(time), 1))
        chances = self.chances(self.size <= DENSE)
        jumps = time * self.fastest
        logs = np.log(np.maximum(jumps, 1e-320))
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
            rows = np.flatnonzero(exponents.max(axis=1) > -700)
            found[rows] += np.exp(np.maximum(exponents[rows], -700)) @ terms
            # The longest time has the heaviest tail.
            latest = math.exp(max(exponents[last, -1], -700)) * terms[-1]
            is_done = k[-1] > jumps[last] and (latest <= NEGLIGIBLE * found[last] + UNSEEN).all()
            if is_done or not far_entries:
                found[jumps == 0] = start
                return found * (found > 1e-300)
            k += AT_ONCE

    def short_step(self) -> Floats:
        """Return exp(Q step) from 25 terms, as Paterson and Stockmeyer sum them.

        It lacks the far entries. Over a span or more, paths that need one hardly count.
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
        """Take one matrix for each binary digit of the times, which are a span or more."""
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
    """Rescaling to sum to one keeps a slow rate beside a fast one."""
    rows /= rows.sum(axis=1, keepdims=True)
    return rows
