"""A design goal as a smooth function and constraints, scaled so that 1e-8 is small for each."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array, issparse
from scipy.sparse.linalg import lsqr

from caliberflow.arrays import Floats
from caliberflow.core.analysis import Statistics, analyze
from caliberflow.core.cycles import cycle_basis, cycle_matrix
from caliberflow.core.models.design_goal import Goal
from caliberflow.core.network import Network, Observable
from caliberflow.engine.adjoint import SCALARS
from caliberflow.errors import InputError
from caliberflow.extensions.designing.variables import Parameters, Rates
from caliberflow.extensions.study.quantities import Value, on_network

SMALL = 200  # variables, up to which dense steps that cost their cube pay off


def dense(matrix: Any) -> Any:
    return matrix.toarray() if issparse(matrix) else matrix


class Point(NamedTuple):
    """The problem at x. Where the search may not go, the value is infinite."""

    x: Floats
    value: float
    gradient: Floats
    residuals: Floats  # the affinities', then the mean's
    of_cycles: Any  # [variable, cycle]; sparse unless the problem is small
    of_mean: Floats  # [0 or 1, variable]

    def pull(self, multipliers: Floats) -> Floats:
        """Return the gradient of multipliers · residuals."""
        cycles = self.of_cycles.shape[1]
        return np.asarray(
            self.of_cycles @ multipliers[:cycles] + multipliers[cycles:] @ self.of_mean
        )

    def normals(self) -> Floats:
        return np.vstack([dense(self.of_cycles).T, self.of_mean])


class Problem:
    """Logarithms make the search blind to units; asinh stands in where a mean may change sign."""

    def __init__(
        self,
        variables: Rates | Parameters,
        observable: Observable,
        goal: Goal,
        tick: Callable[[], Any],
    ) -> None:
        self.variables, self.observable, self.goal, self.tick = variables, observable, goal, tick
        self.size, self.limit = len(variables.names), float(np.log(goal.within))
        network = variables.network(np.zeros(self.size))
        self.before = analyze(network, observable)
        self.target = self.before.mean if goal.mean is None else goal.mean
        self.scale = abs(self.target) or np.abs(self.before.mean_gradient).max() or 1.0
        if goal.quantity in SCALARS[1:] and not self.before.variance > 0:
            raise InputError("the observable has no variance, so there is nothing to design")
        if goal.quantity == "randomness" and not self.before.mean * self.target > 0:
            raise InputError(
                f"the goal is infeasible: the mean is {self.before.mean:g} at the start and "
                f"{self.target:g} at the end, and the randomness has no value at a mean of zero"
            )
        cycles = cycle_basis(network) if "affinities" in goal.hold else []
        self.theta = cycle_matrix(network, cycles)
        self.present = network.rate > 0
        self.start = np.log(np.where(self.present, network.rate, 1.0))
        self.small = max(self.size, len(cycles) / 10) <= SMALL
        # A small sparse product is all overhead.
        self.stored: Any = dense if self.small and len(network.rate) <= SMALL else csr_array
        self.theta = self.stored(self.theta)
        self.fixed = None  # the Jacobian and the cycles' normals, where they do not move
        if isinstance(variables, Rates):
            self.fixed = self.slopes(np.zeros(self.size), network)
        self.positive = min(observable.jumps.min(), observable.dwell.min()) >= 0
        self.size_of_aim = 1.0
        if goal.quantity not in SCALARS:
            self.size_of_aim = abs(self.aim(np.zeros(self.size), network).value) or 1.0
            if not np.isfinite(self.size_of_aim):
                raise InputError(f"the quantity {goal.quantity} has no value at the start")
        self.last: Point | None = None
        self.evaluations = 0

    def slopes(self, x: Floats, network: Network) -> tuple[Any, Any]:
        jacobian = self.stored(self.variables.jacobian(x, network))
        return jacobian, jacobian @ self.theta.T

    def at(self, x: Floats) -> Point:
        if self.last is None or not np.array_equal(x, self.last.x):
            self.evaluations += 1
            self.tick()
            self.last = self.evaluate(x.copy())
        return self.last

    def forbidden(self, x: Floats) -> Point:
        cycles, means = self.theta.shape[0], int("mean" in self.goal.hold)
        normals = self.stored(csr_array((self.size, cycles))), np.zeros((means, self.size))
        return Point(x, np.inf, np.zeros(self.size), np.zeros(cycles + means), *normals)

    def evaluate(self, x: Floats) -> Point:
        try:
            network = self.variables.network(x)
            stats = analyze(network, self.observable)
            if self.goal.quantity in SCALARS:
                (value, gradient), direct = self.objective(stats), np.zeros(self.size)
            else:
                value, gradient, direct = self.named_objective(x, network)
        except InputError:  # parameters can make a rate negative
            return self.forbidden(x)
        if not np.isfinite(value) or not np.array_equal(network.rate > 0, self.present):
            return self.forbidden(x)
        jacobian, of_cycles = self.fixed or self.slopes(x, network)
        residuals = self.drift(stats)
        of_mean = np.empty((0, self.size))
        if "mean" in self.goal.hold:
            level, slope = self.squashed(stats)
            residuals = np.r_[residuals, level - np.arcsinh(self.target / self.scale)]
            of_mean = (jacobian @ slope)[None]
        sign = self.goal.sign
        return Point(
            x, sign * value, sign * (jacobian @ gradient + direct), residuals, of_cycles, of_mean
        )

    def curvature(self, x: Floats) -> Floats:
        """Guess each variable's curvature from its share of the noise, with a floor."""
        network = self.variables.network(x)
        stats, jacobian = analyze(network, self.observable), self.variables.jacobian(x, network)
        return np.asarray(jacobian.power(2) @ stats.noise / (stats.variance or 1) + 1 / self.size)

    def drift(self, stats: Statistics) -> Floats:
        """Return how far each held affinity has moved."""
        return np.asarray(
            self.theta @ (np.log(np.where(self.present, stats.network.rate, 1.0)) - self.start)
        )

    def squashed(self, stats: Statistics) -> tuple[float, Floats]:
        return np.arcsinh(stats.mean / self.scale), stats.mean_gradient / np.hypot(
            stats.mean, self.scale
        )

    def aim(self, x: Floats, network: Network) -> Value:
        """Return the model's quantity that is the goal."""
        moved = self.variables.values(x) if isinstance(self.variables, Parameters) else {}
        return on_network(self.variables.model, [self.goal.quantity], network, moved, [*moved])[0]

    def named_objective(self, x: Floats, network: Network) -> tuple[float, Floats, Floats]:
        """Return asinh of the aim, its gradient by ln k, and what x adds at fixed rates."""
        aim, direct = self.aim(x, network), np.zeros(self.size)
        if isinstance(self.variables, Parameters):
            direct += [aim.slopes.get(k, 0) * v for k, v in self.variables.values(x).items()]
        size = np.hypot(aim.value, self.size_of_aim)
        return float(np.arcsinh(aim.value / self.size_of_aim)), aim.gradient / size, direct / size

    def objective(self, stats: Statistics) -> tuple[float, Floats]:
        if self.goal.quantity == "mean":
            if self.positive and stats.mean > 0:  # asinh would flatten near zero, and stop early
                return np.log(stats.mean / self.scale), stats.mean_gradient / stats.mean
            return self.squashed(stats)
        now, start = getattr(stats, self.goal.quantity), getattr(self.before, self.goal.quantity)
        if not now / start > 0:  # past stall
            return np.inf, stats.mean_gradient
        return np.log(now / start), getattr(stats, f"{self.goal.quantity}_gradient") / now


def independent(normals: Floats) -> Any:
    """Return the constraints that the others do not imply. Shared parameters make such ones."""
    if not normals.size:
        return np.arange(0)
    triangle, order = scipy.linalg.qr(normals.T, mode="r", pivoting=True)
    return np.sort(order[: np.count_nonzero(np.abs(triangle.diagonal()) > 1e-10)])


def shortest_solution(matrix: Any, right: Floats) -> Any:
    if issparse(matrix):
        return lsqr(matrix, right, atol=1e-14, btol=1e-14)[0]
    return np.linalg.lstsq(matrix, right, 1e-12)[0]
