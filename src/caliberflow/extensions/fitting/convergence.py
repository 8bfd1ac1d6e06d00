"""Judge where a fit's search ended: at an optimum or short of one, and on which bounds."""

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.extensions.fitting.point import FitPoint
from caliberflow.extensions.fitting.problem import FitProblem
from caliberflow.extensions.fitting.settling import WORTHWHILE, lone_steps

ON_BOUND = 1e-5  # in x; a search starts 1e-6 off a bound, and need not return to it
# Of a standard error: a fit has converged if no parameter alone would move by more than this.
CONVERGED = 0.01
# Of the sum of squares. In a fit that is far off, rounding leaves a slope of about this size.
ROUNDING_OF_SQUARES = 1e-6
# A best step in a logarithm of -1000 means that the parameter would go far below zero if it could.
THROUGH_ZERO = -1e3


def distance_downhill(problem: FitProblem, point: FitPoint) -> Floats:
    """Return how far each variable could move downhill before it meets a bound."""
    return np.where(point.gradient < 0, problem.high - point.x, point.x - problem.low)


def has_converged(problem: FitProblem, point: FitPoint, variance: float) -> bool:
    """Tell whether each variable is at its best, or is pressed against a bound.

    A slope is measured by the step that it calls for, in standard errors. A variable that the
    data hardly see has a huge standard error, so at most one unit of x is counted as one. Far out
    in a logarithm all slopes fade, but `settle` has tried long steps from there.

    Args:
        problem, point: Where the search ended.
        variance: Of a residual.
    """
    noise = (variance + ROUNDING_OF_SQUARES * point.squares) ** 0.5
    sensitivity = np.maximum(np.linalg.norm(point.jacobian, axis=0), noise)
    step_in_errors = abs(point.gradient) / (noise * sensitivity)
    is_on_bound = distance_downhill(problem, point) < ON_BOUND
    return bool((is_on_bound | (step_in_errors < CONVERGED)).all())


def bounds_reached(problem: FitProblem, point: FitPoint) -> dict[str, float]:
    """Return the bound of each parameter that would have done better beyond it."""
    steps, gains = lone_steps(problem, point)
    lowest, highest = problem.bounds
    # A logarithm never reaches a bound of zero, but can run towards it.
    has_run_to_zero = problem.log & (lowest == 0) & (steps < THROUGH_ZERO)
    is_on_bound = distance_downhill(problem, point) < ON_BOUND
    is_stopped = (is_on_bound | has_run_to_zero) & (gains > WORTHWHILE)
    bounds = np.where(point.gradient < 0, highest, lowest)
    return {problem.names[i]: float(bounds[i]) for i in np.flatnonzero(is_stopped)}
