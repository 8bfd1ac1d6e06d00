"""One downhill search on a problem's residuals, by SciPy's trust-region least squares.

Without bounds it is MINPACK's Levenberg-Marquardt method (Moré, 1978), which has a tenth of the
overhead. With bounds it is the reflective method of Branch, Coleman and Li (1999).
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import numpy as np
from scipy.optimize import least_squares, leastsq

from caliberflow.arrays import Floats
from caliberflow.extensions.fitting.curvature import with_secants
from caliberflow.extensions.fitting.point import FitPoint
from caliberflow.extensions.fitting.terms.base import LARGEST

DAMPING = 1e-7  # of the largest slope; it keeps a search from drifting where χ² is flat
SETTLED = 1e-7  # in x; a search ends once all its further steps would add up to less
SHORT_STEP = 100 * SETTLED  # only after so short a step is it asked whether they would
NO_GAIN = 1e-7  # of a residual's variance; a smaller fall of χ² changes no printed digit
NOISE_PER_POINT = 2e-9  # of -2 ln L, from the rounding and tabulation of each point or stay
OFF_BOUNDS = 1e-6  # in x; on a bound itself, SciPy's first steps would be too short to count
# SciPy's relative tolerances of the sum of squares and of x. Rounding allows no less.
FINEST_FALL = 1e-15
FINEST_STEP = 1e-10
# SciPy minimizes a sum of squares, but -2 ln L may fall below zero. So a constant is added, which
# allows for a fall of this much per point or stay.
HEADROOM = 100


class Searchable(Protocol):
    """What a descent needs of a `FitProblem`."""

    low: Floats
    high: Floats
    count: int
    has_likelihood: bool

    @property
    def independent(self) -> float: ...
    def at(self, x: Floats) -> FitPoint: ...
    def variance(self, point: FitPoint) -> float: ...


class Descent:
    """A search from one point, which remembers the best that it met.

    Args:
        problem: What is searched.
        start: A finite point.
        is_free: Marks the variables that may move.
        should_stop: Is asked at each point that the search moves on to.
    """

    def __init__(
        self,
        problem: Searchable,
        start: FitPoint,
        is_free: np.ndarray,
        should_stop: Callable[[FitPoint], bool] | None,
    ) -> None:
        self.problem = problem
        self.is_free = is_free
        self.should_stop = should_stop
        self.best = start
        self.latest = start
        self.visited = [start]
        self.bounds = problem.low[is_free], problem.high[is_free]
        self.accepted = moved_inside(start.x[is_free], *self.bounds)  # where SciPy stands
        self.previous_step = 0.0
        # The sum of squares that SciPy sees at the start, apart from the residuals.
        self.headroom = abs(start.offset) + HEADROOM * problem.independent if start.offset else 0.0
        self.constant = self.headroom - start.offset
        self.damping = DAMPING * np.eye(len(self.accepted) + 1, len(self.accepted))

    def run(self, tolerance: float, most_evaluations: int) -> FitPoint:
        """Search until χ² falls by less than `tolerance` of itself. Return the best point."""
        if self.headroom:  # -2 ln L has no natural zero, so the tolerance is of the count of points
            noise = NOISE_PER_POINT * self.problem.independent
            tolerance = max(tolerance * self.problem.count, noise, NO_GAIN) / self.headroom
        first = self.point_at(self.accepted)
        if not (first.is_finite and first.jacobian[:, self.is_free].any()):
            return self.best
        stops = {"ftol": max(tolerance, FINEST_FALL), "xtol": FINEST_STEP}
        with np.errstate(all="ignore"), suppress(StopIteration):
            if np.isfinite(self.bounds).any():
                stops |= {"max_nfev": most_evaluations}
                least_squares(
                    self.residuals, self.accepted, self.jacobian, self.bounds, gtol=None, **stops
                )
            else:
                # All variables count alike, and the first step is no longer than x.
                stops |= {"maxfev": most_evaluations, "factor": 1.0}
                scales = np.ones(len(self.accepted))
                leastsq(
                    self.residuals, self.accepted, (), self.jacobian, True, diag=scales, **stops
                )
        return self.best

    def point_at(self, free_x: Floats) -> FitPoint:
        """Evaluate the problem, unless SciPy asks for the same place again."""
        if free_x.tobytes() == self.latest.x[self.is_free].tobytes():
            return self.latest
        x = self.latest.x.copy()
        x[self.is_free] = free_x
        self.latest = self.problem.at(x)
        if self.problem.has_likelihood and self.latest.is_finite:
            self.visited.append(self.latest)
            self.latest = with_secants(self.visited)
        if self.latest.chi_squared <= self.best.chi_squared:
            self.best = self.latest
        return self.latest

    def residuals(self, free_x: Floats) -> Floats:
        """Return the residuals, a zero for each row of damping, and one that carries the offset."""
        point = self.point_at(free_x)
        further = np.zeros(len(free_x) + 1)
        further[-1] = max(point.offset + self.constant, 0) ** 0.5
        return np.concatenate([np.minimum(point.residuals, LARGEST), further])

    def jacobian(self, free_x: Floats) -> Floats:
        """Return the slopes at a point that SciPy has accepted, or end the search there."""
        point = self.point_at(free_x)
        slopes = point.jacobian[:, self.is_free]
        step = abs(free_x - self.accepted).max()
        if step:
            if self.has_settled(point, slopes, step):
                raise StopIteration
            self.accepted = free_x.copy()
            self.previous_step = step
        if self.should_stop and self.should_stop(point):
            raise StopIteration
        return np.concatenate([slopes, abs(slopes).max() * self.damping])

    def has_settled(self, point: FitPoint, slopes: Floats, step: float) -> bool:
        """Tell whether the steps shrink so fast that all the rest would add up to little."""
        # Steps that shrink by a constant ratio add up to step² / (previous step - step).
        if step >= SHORT_STEP or step**2 >= SETTLED * (self.previous_step - step):
            return False
        # Very precise data can mind even that little.
        gains = (point.residuals @ slopes) ** 2 / (slopes**2).sum(axis=0)
        return not (gains > NO_GAIN * self.problem.variance(point)).any()


def moved_inside(x: Floats, low: Floats, high: Floats) -> Floats:
    margin = np.minimum(OFF_BOUNDS, (high - low) / 4)
    return np.clip(x, low + margin, high - margin)
