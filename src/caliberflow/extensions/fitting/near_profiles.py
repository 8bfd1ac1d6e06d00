"""Find the ends of a profile that is near a parabola, in a few evaluations.

An end has two conditions: χ² has risen by just enough, and has no slope along any other variable.
Newton's method solves both at once (Venzon and Moolgavkar, Applied Statistics 37, 87, 1988). A
point halfway shows how the valley bends, and so gives it a close start. A profile that does not
behave is left to `profiles.Walk`.
"""

from itertools import pairwise

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.extensions.fitting.curvature import LEAST_CURVED, with_secant
from caliberflow.extensions.fitting.point import FitPoint
from caliberflow.extensions.fitting.problem import FitProblem
from caliberflow.extensions.fitting.profiles import NEAR_START, Side

WIDEST = 1.5  # in x; with any wider interval, χ² is seldom near a parabola
MOST_CORRECTIONS = 8  # of one point; one to three are usual
# A last correction of this many standard errors is made without an evaluation. It leaves an error
# of its square times that of the curvature, so about a thousandth of the interval at the end. The
# point halfway is only drawn.
LAST_AT_END = 0.1
LAST_HALFWAY = 0.4
LONGEST_CORRECTION = 1.0  # in x


class Parabola:
    """The optimum's curvature, as a measure of the curvature elsewhere.

    Args:
        best: The optimum, with its true curvature.
        guessed: The same, as the problem gives it. Only a likelihood's differs.
        rise: By how much χ² has risen at the end of an interval.
    """

    def __init__(self, best: FitPoint, guessed: FitPoint, rise: float) -> None:
        self.best = best
        self.rise = rise
        _, singular, axes = np.linalg.svd(guessed.jacobian, full_matrices=False)
        self.is_narrow = bool(singular.min() * WIDEST > rise**0.5)
        if not self.is_narrow:
            return
        # The coordinates z are standard errors along the guess's principal axes: x = z @ errors.
        self.errors = axes / singular[:, None]
        self.to_errors = axes.T * singular
        true_jacobian = best.jacobian @ self.errors.T
        self.correction = true_jacobian.T @ true_jacobian

    def curvature(self, point: FitPoint) -> Floats:
        """Return the curvature at a point in z: its own guess, corrected as the optimum's is."""
        _, singular, axes = np.linalg.svd(point.jacobian @ self.errors.T, full_matrices=False)
        root = axes.T * singular @ axes
        return root @ self.correction @ root


class NearProfile:
    """The profile of variable i."""

    def __init__(self, problem: FitProblem, parabola: Parabola, i: int) -> None:
        self.problem = problem
        self.parabola = parabola
        self.best = parabola.best
        self.i = i

    def sides(self, linear_end: Floats) -> list[Side | None]:
        """Return the lower and the upper side, or None for one that does not behave.

        `linear_end` is the move in x that would end the upper side of a parabola.
        """
        if not self.parabola.is_narrow:
            return [None, None]
        sides: list[Side | None] = []
        bend = np.zeros(len(linear_end))  # the valley is s × linear_end + s² × bend
        for line in (-linear_end, linear_end):
            halfway = self.corrected(self.best.x + line / 2 + bend / 4, to_the_end=False)
            if halfway is None:
                sides.append(None)
                continue
            bend = 4 * (halfway.x - self.best.x - line / 2)
            share = self.share_at_end(halfway)
            end = self.corrected(self.best.x + share * line + share**2 * bend, to_the_end=True)
            is_beyond = end is not None and (end.x - halfway.x)[self.i] * line[self.i] > 0
            if end is not None and is_beyond:
                sides.append(Side([self.best, halfway, end], end.x[self.i], is_open=False))
            else:
                sides.append(None)
        return sides

    def share_at_end(self, halfway: FitPoint) -> float:
        """Guess the end as a share of the linear one, from a cubic through the point halfway."""
        risen = (halfway.chi_squared - self.best.chi_squared) / self.parabola.rise
        # √(rise) = s + skew × s². Below a skew of -0.25 that would never reach the end.
        skew = np.clip(4 * risen**0.5 - 2, -0.2, 1)
        return float(2 / (1 + (1 + 4 * skew) ** 0.5))

    def is_usable(self, x: Floats) -> bool:
        """Tell whether a point lies within the bounds, and near enough to the optimum."""
        is_inside = ((self.problem.low < x) & (x < self.problem.high)).all()
        return bool(is_inside and abs(x - self.best.x).max() < NEAR_START)

    def corrected(self, x: Floats, to_the_end: bool) -> FitPoint | None:
        """Move a guess into the valley, at its own value of the variable or else at the end."""
        parabola = self.parabola
        visited = []
        for _ in range(MOST_CORRECTIONS):
            if not self.is_usable(x):
                return None
            point = self.problem.at(x)
            if not point.is_finite:
                return None
            visited.append(point)
            curvature = self.curvature_after(visited)
            gradient = parabola.errors @ point.gradient
            try:
                step = self.newton_step(point, gradient, curvature, to_the_end)
            except np.linalg.LinAlgError:
                return None
            move = step @ parabola.errors
            if not abs(move).max() < LONGEST_CORRECTION:
                return None
            x = point.x + move
            length_squared = step @ curvature @ step
            if length_squared**0.5 < (LAST_AT_END if to_the_end else LAST_HALFWAY):
                chi_squared = point.chi_squared + 2 * gradient @ step + length_squared
                if not (self.is_usable(x) and chi_squared > self.best.chi_squared):
                    return None
                reached = point.stepped(move)
                return reached._replace(offset=chi_squared - reached.squares)
        return None

    def curvature_after(self, visited: list[FitPoint]) -> Floats:
        """Return the curvature at the last point, with what the steps to it have shown."""
        parabola = self.parabola
        curvature = parabola.curvature(visited[-1])
        for before, after in pairwise(visited):
            step = (after.x - before.x) @ parabola.to_errors
            change = parabola.errors @ (after.gradient - before.gradient)
            if step @ change > LEAST_CURVED * step @ curvature @ step:
                curvature = with_secant(curvature, step, change)
        return curvature

    def newton_step(
        self, point: FitPoint, gradient: Floats, curvature: Floats, to_the_end: bool
    ) -> Floats:
        """Return the step in z into the valley of a parabola through a point, and along it."""
        held = self.parabola.errors[:, self.i]  # the slope of variable i by z
        to_minimum, along = np.linalg.solve(curvature, np.column_stack([-gradient, held])).T
        along = along / (held @ along)  # the valley's direction, per unit of variable i
        into_valley = to_minimum - along * (held @ to_minimum)
        if not to_the_end:
            return into_valley
        # Along the valley, χ² is its value there + 2 × slope × t + steepness × t².
        in_valley = point.chi_squared + gradient @ into_valley
        missing = self.best.chi_squared + self.parabola.rise - in_valley
        slope = gradient @ along
        steepness = along @ curvature @ along
        outwards = np.sign(point.x[self.i] - self.best.x[self.i])
        root = np.sqrt(max(slope**2 + steepness * missing, 0))
        return into_valley + along * (outwards * root - slope) / steepness
