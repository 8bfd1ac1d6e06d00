"""Carry a search on from where its variables stopped it, rather than the data.

In its logarithm, a parameter has no slope as it nears zero or infinity. So it cannot change its
sign, nor leave a start that is far too small or too large. A step in the value itself, or in its
inverse, can. A variable whose unit is far off stalls a search too, and gets a better one.
"""

from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.extensions.fitting.point import FitPoint
from caliberflow.extensions.fitting.problem import FitProblem

FAR_OFF = 1e3  # the factor by which a unit may miss its parameter's scale
WORTHWHILE = 1e-6  # a fall of χ², in units of a residual's variance
ROUNDS = 4  # for each parameter, at most
LONG_STEP = 0.5  # in x. The search itself would have taken a shorter one
STEP_SHARES = (1, 0.1, 1e-3)  # of such a step that are tried, as it is only right to first order
AS_EXPECTED = 100  # the factor within which a rise of χ² confirms the slope that predicted it
CONTINUOUS = 0.01  # of an interval's rise. If χ² jumps by more across zero, the sign matters


class Optimum(NamedTuple):
    """Where a search ended, with the problem in whose variables that point is given."""

    problem: FitProblem
    point: FitPoint

    @property
    def values(self) -> Floats:
        return self.problem.values(self.point.x)


def column_sizes(point: FitPoint) -> Floats:
    """Return the norms of the Jacobian's columns, whose squares might underflow."""
    largest = abs(point.jacobian).max(axis=0)
    return largest * np.linalg.norm(point.jacobian / np.where(largest, largest, 1), axis=0)


def lone_steps(problem: FitProblem, point: FitPoint) -> tuple[Floats, Floats]:
    """Return the best step in each variable alone, and the fall of χ², both to first order."""
    sizes = column_sizes(point)
    sizes = np.where(sizes, sizes, np.inf)
    with np.errstate(over="ignore"):
        along = -point.residuals @ (point.jacobian / sizes)
        return along / sizes, along**2 / problem.variance(point)


def moved(problem: FitProblem, values: Floats, i: int, value: float) -> Optimum:
    """Return the point with another value of one parameter, in a variable that suits it."""
    values = np.where(np.arange(len(values)) == i, value, values)
    is_far = not problem.unit[i] / FAR_OFF < abs(value) < problem.unit[i] * FAR_OFF
    if value and (is_far or (problem.log[i] and value < 0)):
        problem = problem.rescaled(i, value, problem.log[i] and value > 0)
    return Optimum(problem, problem.at(problem.variables(values)))


def escape(problem: FitProblem, point: FitPoint) -> Optimum | None:
    """Return a better point, if a long step in one parameter finds one."""
    steps, gains = lone_steps(problem, point)
    values = problem.values(point.x)
    slopes = problem.slopes(point.x)
    enough = point.chi_squared - WORTHWHILE * problem.variance(point)
    is_promising = (gains > WORTHWHILE) & (abs(steps) > LONG_STEP) & np.isfinite(steps)
    for i in np.flatnonzero(is_promising).tolist():
        low, high = problem.bounds[:, i]
        for step in steps[i] * np.array(STEP_SHARES):
            trials = [values[i] + step * slopes[i]]
            if problem.log[i] and step < 0:
                trials.append(values[i] / (1 - step))  # the same step, in the inverse
            for value in trials:
                if low < value < high:
                    other = moved(problem, values, i, value)
                    if other.point.chi_squared < enough:
                        return other
    return None


def natural_units(problem: FitProblem, point: FitPoint) -> Floats:
    """Return the change of each parameter that would move the model as far as the residuals."""
    noise = (point.squares + problem.variance(point)) ** 0.5
    with np.errstate(all="ignore"):
        return noise * problem.slopes(point.x) / column_sizes(point)


def responds(problem: FitProblem, point: FitPoint, i: int, change: float) -> bool:
    """Tell whether a natural unit moves the model as it should. A slope may be mere rounding."""
    values = problem.values(point.x)
    if not values[i] + change < problem.bounds[1, i]:
        return False
    rise = moved(problem, values, i, values[i] + change).point.chi_squared - point.chi_squared
    expected = point.squares + problem.variance(point)
    return bool(1 / AS_EXPECTED < rise / expected < AS_EXPECTED)


def with_fitting_units(problem: FitProblem, point: FitPoint) -> Optimum | None:
    """Return the same point in other variables, if a unit is far off."""
    values = problem.values(point.x)
    natural = natural_units(problem, point)
    better = problem
    for i, (value, unit) in enumerate(zip(values, problem.unit, strict=True)):
        scale = np.fmax(abs(value), natural[i])
        if scale < unit / FAR_OFF and not problem.log[i]:
            wanted = scale
        elif abs(value) > unit * FAR_OFF and not problem.log[i]:
            wanted = abs(value)
        elif natural[i] > FAR_OFF * max(unit, abs(value)) and responds(problem, point, i, scale):
            wanted = scale
        else:
            continue
        better = better.rescaled(i, np.copysign(wanted, value), problem.log[i])
    return None if better is problem else Optimum(better, better.at(better.variables(values)))


def settle(problem: FitProblem, x: Floats) -> Optimum:
    """Search from x until the gradient vanishes, by the parameters as by their variables."""
    found = Optimum(problem, problem.at(np.clip(x, problem.low, problem.high)))
    if found.point.is_finite:
        problem, start = with_fitting_units(*found) or found
        found = Optimum(problem, problem.search(start))
    for _ in range(ROUNDS * len(x)):
        if found.point.chi_squared == np.inf:
            break
        other = with_fitting_units(*found) or escape(*found)
        if other is None or other.point.chi_squared == np.inf:
            break
        found = Optimum(other.problem, other.problem.search(other.point))
    return found


def across_zero(
    problem: FitProblem, best: FitPoint, i: int, last: FitPoint, rise: float
) -> Optimum | None:
    """Give a parameter a sign, if its profile has run down to zero at `last` and can go on."""
    if not (problem.log[i] and problem.may_cross[i] and best.jacobian[:, i].any()):
        return None
    near_zero = problem.values(last.x)
    mirrored = moved(problem, near_zero, i, -near_zero[i]).point
    if not abs(mirrored.chi_squared - last.chi_squared) < CONTINUOUS * rise:
        return None
    values = problem.values(best.x)
    signed = problem.rescaled(i, values[i], False)
    found = Optimum(signed, signed.at(signed.variables(values)))
    return with_fitting_units(*found) or found
