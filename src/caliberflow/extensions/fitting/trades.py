"""Name the ways in which parameters can move together at almost no cost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from caliberflow.arrays import Floats
from caliberflow.extensions.fitting.point import FitPoint
from caliberflow.extensions.fitting.problem import FitProblem

FACTORS = (0.1, 0.5, 2, 10)  # with which a trade is tried, both near and far
SHIFTS = (-3, -0.5, 0.5, 3)  # times the smallest of the values that move
TAKES_PART = 0.05  # of the leading parameter's move. One that moves less is left out of a trade
# The least move that is kept, and the digits of the weights: first as one would write them by
# hand, and then nearly exact.
ROUNDINGS = ((TAKES_PART, 2), (1e-6, 6))


class Trades(NamedTuple):
    """The flat directions of a fit, by the form in which each can be stated."""

    factors: list[dict[str, float]]  # each name may be multiplied by c to this power
    shifts: list[dict[str, float]]  # each name may have this multiple of c added
    curves: list[list[str]]  # names that can be traded, but in neither of those ways


def trades_along(problem: FitProblem, point: FitPoint, axes: Floats, rise: float) -> Trades:
    """Describe the flat directions `axes`. Each form is tried just as it would be printed."""
    found = Trades([], [], [])
    if not len(axes):
        return found
    axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    pivots = scipy.linalg.qr(axes, pivoting=True)[2][: len(axes)]
    values = problem.values(point.x)
    names = np.array(problem.names)

    def is_free(trials: list[Floats]) -> bool:
        """A value past a bound, or where the model is undefined, says nothing either way."""
        low, high = problem.bounds
        rises = [
            chi_squared_at(problem, trial) - point.chi_squared
            for trial in trials
            if ((low <= trial) & (trial <= high)).all()
        ]
        defined = [each for each in rises if each != np.inf]
        return bool(defined) and all(each <= rise for each in defined)

    def named(weights: Floats) -> dict[str, float]:
        return {name: w for name, w in zip(problem.names, weights.tolist(), strict=True) if w}

    for direction in np.linalg.solve(axes[:, pivots], axes):  # each moves few parameters
        if (abs(direction) > TAKES_PART).sum() < 2:
            continue
        change = direction * problem.slopes(point.x)
        relative = change / np.where(values, values, np.inf)
        for powers in roundings(relative, direction):
            if is_free([values * c**powers for c in FACTORS]):
                found.factors.append(named(powers))
                break
        else:
            for weights in roundings(change, direction):
                size = np.min(problem.slopes(point.x)[weights != 0] / abs(weights[weights != 0]))
                if is_free([values + c * size * weights for c in SHIFTS]):
                    found.shifts.append(named(weights))
                    break
            else:
                found.curves.append(names[abs(direction) > TAKES_PART].tolist())
    return found


def roundings(weights: Floats, direction: Floats) -> Iterator[Floats]:
    """Yield the weights with the first as 1: in few digits, and then in more."""
    for least, digits in ROUNDINGS:
        kept = np.where(abs(direction) > least, weights, 0)
        if np.count_nonzero(kept) > 1:
            kept = kept / kept[np.flatnonzero(kept)[0]]
            yield np.array([float(f"{weight:.{digits}g}") for weight in kept])


def chi_squared_at(problem: FitProblem, values: Floats) -> float:
    for i in np.flatnonzero(problem.log & (values <= 0)).tolist():
        problem = problem.rescaled(i, problem.unit[i], False)
    return problem.at(problem.variables(values)).chi_squared
