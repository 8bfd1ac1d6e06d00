"""Find a start whose stays are as long as the observed ones.

With a dead time, fast rates whose stays are nearly all missed can look like slow ones (Colquhoun
and Sigworth, 1983). A search from a fast start finds only that twin, or cannot begin at all.
"""

import warnings

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.errors import InputError
from caliberflow.extensions.fitting.problem import FitProblem

ROUNDS = 3  # of linear steps; one is exact where each parameter multiplies its rates
ALREADY_SCALED = np.log(3)  # a search crosses a smaller misfit without meeting the twin


def scaled_start(problem: FitProblem) -> Floats | None:
    """Return such a start in x, or None if the given one is one, or nothing has a dead time."""
    x = problem.start
    for _ in range(ROUNDS):
        step = step_to_scale(problem, x)
        if not abs(step).max() > ALREADY_SCALED:
            break
        x = np.clip(x + step, problem.low, problem.high)
    return None if x is problem.start else x


def step_to_scale(problem: FitProblem, x: Floats) -> Floats:
    """Return the shortest move of the positive parameters that best gives the wanted rates."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            found = [term.rescaling(problem.values(x)) for term in problem.terms]
    except InputError:  # the model is undefined here, which the search reports
        found = []
    if not any(found):
        return np.zeros(len(x))
    slopes, wanted = map(np.concatenate, zip(*filter(None, found), strict=True))
    slopes = slopes * problem.slopes(x) * problem.log
    is_known = np.isfinite(wanted) & np.isfinite(slopes).all(axis=1)
    return np.linalg.lstsq(slopes[is_known], wanted[is_known], rcond=None)[0]
