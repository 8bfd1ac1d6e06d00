"""The curvature of a likelihood at its optimum, from differences of its exact gradient."""

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.fitting.problem import Point, Problem

STEP = 0.02  # of a standard error
WIDEST = 3.0  # standard error in x, beyond which a direction counts as flat


def with_true_curvature(problem: Problem, point: Point) -> Point:
    """Return the point with a Jacobian whose square is the curvature, in all but flat directions."""
    turn, singular, axes = np.linalg.svd(point.jacobian, full_matrices=False)
    steep = singular > 1 / WIDEST
    errors = axes[steep] / singular[steep, None]

    def gradient(x: Floats) -> Floats:
        other = problem.at(x)
        with np.errstate(invalid="ignore"):
            return errors @ (other.residuals @ other.jacobian)

    rows = [gradient(point.x + STEP * step) - gradient(point.x - STEP * step) for step in errors]
    curvature = np.reshape(rows, (len(errors), len(errors))) / (2 * STEP)
    curvature = (curvature + curvature.T) / 2
    if not (steep.any() and np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0):
        return point  # on a bound, or by the edge of where the model is defined
    root = np.linalg.cholesky(curvature)
    jacobian, residuals = singular[:, None] * axes, point.residuals @ turn
    jacobian[steep] = root.T @ jacobian[steep]
    residuals[steep] = np.linalg.solve(root, residuals[steep])
    return Point(point.x, residuals, jacobian, point.chi_squared - float(residuals @ residuals))
