"""The paper's baseline: finite differences of the tilted generator's largest eigenvalue.

Tilting multiplies each rate by exp(χ g) and adds χ f to the diagonal. The eigenvalue is then
λ(χ) = J χ + V χ²/2 + …, so two tilts give J and V, and four more give one entry of the gradient
(Koza, J. Phys. A 32, 7637, 1999). `koza_dense` finds all eigenvalues with LAPACK and keeps the
largest. `koza` is tuned to find that one alone.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.linalg
from scipy.sparse import csc_array
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from caliberflow.arrays import Floats
from caliberflow.core.network import Network, Observable
from caliberflow.memory import require_memory

LARGEST_FOR_LAPACK = 36  # states; beyond, ARPACK finds the one eigenvalue sooner
EPSILON = float(np.finfo(float).eps)


class Tilted:
    """The tilted generators of one topology, and their largest eigenvalues."""

    def __init__(self, network: Network, observable: Observable, dense: bool = False) -> None:
        network.require_single("the koza method")
        self.network = network
        self.observable = observable
        topology = network.topology
        self.size = topology.size
        diagonal = np.arange(topology.size)
        self.arpack = self.size > LARGEST_FOR_LAPACK and not dense
        self.sparse = self.arpack and len(topology) < self.size**2 / 10
        if not self.sparse:
            require_memory(32.0 * self.size**2, "the koza method")
        places = np.r_[topology.target, diagonal] * self.size + np.r_[topology.source, diagonal]
        self.places, self.slot = np.unique(places, return_inverse=True)
        self.diagonal = self.slot[-self.size :]
        self.starts = np.searchsorted(self.places, np.arange(self.size + 1) * self.size)
        self.vector = np.ones(self.size)

    def eigenvalue(self, rate: Floats, tilt: float, near: float | None = None) -> float:
        """Return λ(tilt). `near` is its value for slightly different rates, if known."""
        source = self.network.topology.source
        observable = self.observable
        network = self.network.with_rates(rate) if observable.entropy else self.network
        tilted = rate * np.exp(tilt * network.jump_weights(observable))
        diagonal = tilt * observable.dwell - np.bincount(source, rate, self.size)
        entries = np.bincount(self.slot, np.r_[tilted, diagonal]).astype(float)
        if self.arpack:
            # The largest eigenvalue is the nearest to any shift above it, such as a row sum.
            above = near
            if above is None:
                above = (np.bincount(source, tilted, self.size) + diagonal).max()
            try:
                return self.shift_invert(entries.copy(), above + abs(above) / 2)
            except (ArpackError, RuntimeError):
                require_memory(32.0 * self.size**2, "the koza method")
        return float(np.linalg.eigvals(self.dense(entries)).real.max())

    def dense(self, entries: Floats) -> Floats:
        matrix = np.zeros(self.size**2)
        matrix[self.places] = entries
        return matrix.reshape(self.size, self.size).T

    def shift_invert(self, entries: Floats, shift: float) -> float:
        """Return the eigenvalue nearest to a shift, by ARPACK from the last eigenvector."""
        entries[self.diagonal] -= shift
        shape = (self.size, self.size)
        solve: Any
        if self.sparse:
            solve = splu(csc_array((entries, self.places % self.size, self.starts), shape)).solve
        else:
            lu, pivots, _ = scipy.linalg.lapack.dgetrf(self.dense(entries), overwrite_a=True)

            def solve(right: Floats) -> Any:
                return scipy.linalg.lapack.dgetrs(lu, pivots, right)[0]

        value, vector = eigs(LinearOperator(shape, solve, dtype=float), 1, v0=self.vector, ncv=8)
        self.vector = vector[:, 0].real
        return float(shift + 1 / value[0].real)


class Differences:
    """Central differences in the tilt and in one rate at a time."""

    def __init__(self, network: Network, observable: Observable, dense: bool = False) -> None:
        self.tilted, self.rate = tilted, rate = Tilted(network, observable, dense), network.rate
        escape = np.bincount(network.topology.source, rate)
        jump = np.abs(network.jump_weights(observable)).max()
        unit = max(jump, np.abs(observable.dwell).max() / escape[escape > 0].min()) or 1.0

        # An eigenvalue is off by about ε‖Q‖, which the three differences divide by step³, while
        # truncation grows as step². Their sum is least at the fifth root.
        curvature = abs(sum(tilted.eigenvalue(rate, tilt / unit) for tilt in (0.1, -0.1))) * 100
        rounding = EPSILON * escape.max()
        self.step = min(0.1, (rounding / max(curvature, rounding)) ** 0.2)
        self.tilts = np.array([self.step, -self.step]) / unit
        self.base = [tilted.eigenvalue(rate, tilt) for tilt in self.tilts]

    def cumulants(self, values: list[float]) -> Floats:
        """Return J and V from the eigenvalues at the two tilts."""
        tilt = self.tilts[0]
        return np.array([(values[0] - values[1]) / (2 * tilt), sum(values) / tilt**2])

    def gradient(self, transitions: Iterable[int]) -> Floats:
        """Return ∂r/∂ln k, with zero for the transitions that are not listed."""
        slopes = np.zeros((len(self.rate), 2))
        pairs = list(zip(self.tilts, self.base, strict=True))
        for e in transitions:
            for sign in (1, -1):
                moved = self.rate.copy()
                moved[e] *= np.exp(sign * self.step)
                values = [self.tilted.eigenvalue(moved, *pair) for pair in pairs]
                slopes[e] += sign * self.cumulants(values) / (2 * self.step)
        mean, variance = self.cumulants(self.base)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray((slopes[:, 1] - variance / mean * slopes[:, 0]) / mean)


def randomness_gradient(
    network: Network, observable: Observable, most: int | None = None, dense: bool = False
) -> Floats:
    """Return ∂r/∂ln k for every rate, or for the first `most`."""
    return Differences(network, observable, dense).gradient(np.flatnonzero(network.rate)[:most])
