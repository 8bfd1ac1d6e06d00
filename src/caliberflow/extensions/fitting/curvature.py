"""Correct the curvature of a likelihood, for which the products of its scores are only a guess.

That guess is the one of Berndt, Hall, Hall and Hausman (1974). Each correction works along its
principal axes, in units of its standard errors, and leaves flat directions alone.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.extensions.fitting.point import FitPoint

STEP = 0.02  # of a standard error, for differences: far above rounding, and still a parabola
WIDEST = 3.0  # standard error in x, beyond which a direction counts as flat
NEAR = 5.0  # standard errors, beyond which an earlier step says little of the curvature here
REMEMBERED = 10  # steps
LEAST_CURVED = 0.05  # of the guess; a step that shows less curvature is not believed
DEFINITE = 1e-12  # the least eigenvalue of a curvature that can be factorized safely


class SteepAxes:
    """The principal axes of a point's curvature along which χ² is not flat."""

    def __init__(self, point: FitPoint) -> None:
        self.point = point
        rotation, singular, axes = np.linalg.svd(point.jacobian, full_matrices=False)
        self.is_steep = singular > 1 / WIDEST
        self.jacobian = singular[:, None] * axes
        self.residuals = point.residuals @ rotation
        self.errors = axes[self.is_steep] / singular[self.is_steep, None]  # a row for each, in x

    def gradient(self, other: FitPoint) -> Floats:
        """Return half the gradient of χ² at another point, along these axes."""
        with np.errstate(invalid="ignore"):
            return self.errors @ other.gradient

    def in_errors(self, step: Floats) -> Floats:
        """Return a step in x as standard errors along these axes."""
        return self.jacobian[self.is_steep] @ step

    def curved(self, curvature: Floats) -> FitPoint:
        """Return the point with the same χ² and gradient, and with this curvature."""
        curvature = (curvature + curvature.T) / 2
        is_sound = self.is_steep.any() and np.isfinite(curvature).all()
        if not (is_sound and np.linalg.eigvalsh(curvature)[0] > DEFINITE):
            return self.point  # on a bound, or by the edge of where the model is defined
        root = np.linalg.cholesky(curvature)
        jacobian = np.zeros_like(self.point.jacobian)
        residuals = np.zeros_like(self.point.residuals)
        jacobian[: len(self.jacobian)] = self.jacobian
        residuals[: len(self.residuals)] = self.residuals
        steep = np.flatnonzero(self.is_steep)
        jacobian[steep] = root.T @ jacobian[steep]
        residuals[steep] = np.linalg.solve(root, residuals[steep])
        offset = self.point.chi_squared - float(residuals @ residuals)
        return self.point._replace(residuals=residuals, jacobian=jacobian, offset=offset)


def with_true_curvature(
    point: FitPoint, at_each: Callable[[list[Floats]], list[FitPoint]]
) -> FitPoint:
    """Find the curvature at an optimum, from central differences of the exact gradient."""
    axes = SteepAxes(point)
    steps = STEP * axes.errors
    count = len(steps)
    beside = at_each([*(point.x + steps), *(point.x - steps)])
    gradients = np.reshape([axes.gradient(each) for each in beside], (2, count, count))
    return axes.curved((gradients[0] - gradients[1]) / (2 * STEP))


def with_secant(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """Update a curvature by the change of the gradient over a step, as BFGS does."""
    pushed = curvature @ step
    added = np.outer(change, change) / (step @ change)
    return curvature + added - np.outer(pushed, pushed) / (step @ pushed)


def with_secants(points: Sequence[FitPoint]) -> FitPoint:
    """Correct the curvature of a search's last point, by the short steps before it."""
    axes = SteepAxes(points[-1])
    curvature = np.eye(len(axes.errors))
    for before, after in pairwise(points[-REMEMBERED - 1 :]):
        step = axes.in_errors(after.x - before.x)
        change = axes.gradient(after) - axes.gradient(before)
        is_near = np.linalg.norm(axes.in_errors(points[-1].x - before.x)) < NEAR
        if is_near and LEAST_CURVED * step @ step < step @ change:
            curvature = with_secant(curvature, step, change)
    return axes.curved(curvature)
