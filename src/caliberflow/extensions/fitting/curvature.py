"""The curvature of a likelihood, for which the products of its scores are only a first guess.

Both corrections work along the principal axes of that guess, in units of its standard errors. They
leave flat directions alone.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from caliberflow.arrays import Floats

STEP = 0.02  # of a standard error
WIDEST = 3.0  # standard error in x, beyond which a direction counts as flat
NEAR, REMEMBERED = 5.0, 10  # standard errors that a step may span, and steps


class Axes:
    """The steep directions at a `Point` of a problem."""

    def __init__(self, point: Any) -> None:
        self.point = point
        turn, singular, axes = np.linalg.svd(point.jacobian, full_matrices=False)
        self.steep = singular > 1 / WIDEST
        self.jacobian = singular[:, None] * axes
        self.residuals = point.residuals @ turn
        self.errors = axes[self.steep] / singular[self.steep, None]

    def gradient(self, other: Any) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.errors @ (other.residuals @ other.jacobian)

    def curved(self, curvature: Floats) -> Any:
        """Return the point with the same χ² and gradient, and with this curvature."""
        curvature = (curvature + curvature.T) / 2
        is_sound = self.steep.any() and np.isfinite(curvature).all()
        if not (is_sound and np.linalg.eigvalsh(curvature)[0] > 1e-12):
            return self.point  # on a bound, or by the edge of where the model is defined
        root = np.linalg.cholesky(curvature)
        jacobian, residuals = np.zeros_like(self.point.jacobian), 0 * self.point.residuals
        steep, count = np.flatnonzero(self.steep), len(self.steep)
        jacobian[:count], residuals[:count] = self.jacobian, self.residuals
        jacobian[steep] = root.T @ jacobian[steep]
        residuals[steep] = np.linalg.solve(root, residuals[steep])
        offset = self.point.chi_squared - float(residuals @ residuals)
        return self.point._replace(residuals=residuals, jacobian=jacobian, offset=offset)


def with_true_curvature(point: Any, at: Callable[[Floats], Any]) -> Any:
    """At an optimum, take differences of the exact gradient."""
    axes = Axes(point)
    steps = STEP * axes.errors
    rows = [axes.gradient(at(point.x + step)) - axes.gradient(at(point.x - step)) for step in steps]
    return axes.curved(np.reshape(rows, (len(steps), len(steps))) / (2 * STEP))


def with_secants(points: Sequence[Any]) -> Any:
    """During a search, correct the last point by the short steps before it, as BFGS does."""
    axes = Axes(points[-1])
    whitening = axes.jacobian[axes.steep]
    curvature = np.eye(len(whitening))
    for before, after in pairwise(points[-REMEMBERED - 1 :]):
        step, change = (
            whitening @ (after.x - before.x),
            axes.gradient(after) - axes.gradient(before),
        )
        is_near = np.linalg.norm(whitening @ (points[-1].x - before.x)) < NEAR
        if is_near and 0.05 * step @ step < step @ change:
            pushed = curvature @ step
            curvature += np.outer(change, change) / (step @ change)
            curvature -= np.outer(pushed, pushed) / (step @ pushed)
    return axes.curved(curvature)
