"""Profile likelihoods: move one parameter, and fit the others again, until χ² has risen enough.

This is the stepping method of Raue et al., Bioinformatics 25, 1923 (2009). It follows any profile,
and finds out whether one ends at all. `near_profiles` is quicker on those that are near parabolas.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from caliberflow.arrays import Floats
from caliberflow.extensions.fitting.point import FitPoint
from caliberflow.extensions.fitting.problem import FitProblem

FAR = 1e6  # the factor beyond which a side counts as open
LONGEST_STEP = 1.5  # in x, or a factor of 4.5; a longer one could jump into another valley
MOST_STEPS = 100  # along a side; reaching `FAR` takes a dozen
AT_LIMIT = 1e-9  # of x: the rounding within which a bound, or `FAR`, has been reached
SLOW_CLIMB = 0.2  # of the way to the end; after a step that gained less, the next is twice as long
RETREAT = 4  # the factor by which a step shrinks after it met an undefined model
# A side is open once it has met so many undefined points while it stayed level, as where a formula
# overflows, or so many ends that were none. Each takes many searches, all at extreme rates.
MOST_SETBACKS = 5
LEVEL = 0.01  # of the way to the end; a side that would gain less over its whole length is level
STEEPEST_VALLEY = 10  # how much faster than the held variable another is expected to move
STRAIGHT_VALLEY = 3  # in x; if the linear interval is wider, its direction is no guide
HIGHEST = 100  # times the rise; above this all points count alike, which keeps root finding smooth
NEAR_END = 0.01  # of the way; a point that is no further below the end counts as the end
NEAR_START = 2  # in x; a variable that is further off may have run onto a plateau
# A signed parameter often stands in an exponent, and would overflow long before `FAR`. Its side is
# open if it has moved by `FLAT_FOR` times its size while χ² rose by less than `FLAT` of the rise.
FLAT_FOR = 10
FLAT = 1e-5


class Side(NamedTuple):
    """One half of a profile."""

    points: list[FitPoint]  # from the minimum outwards; the last one ends a closed side
    end: float  # in x
    is_open: bool


class Care(NamedTuple):
    """How finely a side is followed."""

    first_step: float  # as a share of the linear interval
    least_step: float  # as a share of the first, below which the side is given up as open
    tolerance: float  # of each search, as a share of the rise
    slack: float  # of the end, as a share of the way there


# Tables are cheap, and get ends that are good to seven digits. Records and courses are costly, and
# get three: a thousandth of an interval is far below its own uncertainty.
FINE = Care(first_step=1 / 3, least_step=0, tolerance=1e-7, slack=0)
QUICK = Care(first_step=0.517, least_step=0.065, tolerance=1e-3, slack=1e-3)
SHORTEST_STEP = 1e-14  # in x, which rounding would swallow
ROOT_TOLERANCE = 1e-7  # of the step within which the end lies


class Walk:
    """Follows the profile of one variable, up or down from the optimum.

    Args:
        problem: What was fitted.
        best: Its optimum.
        i: The variable's place.
        sign: 1 for up, and -1 for down.
        rise: By how much χ² has risen at the end of an interval.
    """

    def __init__(self, problem: FitProblem, best: FitPoint, i: int, sign: int, rise: float) -> None:
        self.problem = problem
        self.best = best
        self.i = i
        self.sign = sign
        self.rise = rise
        self.care = QUICK if problem.is_costly else FINE
        self.bound = problem.high[i] if sign > 0 else problem.low[i]
        # `FAR` counts from the optimum, or from the start if that lies further out.
        to_start = max(sign * (problem.start[i] - best.x[i]), 0)
        reach = to_start + (np.log(FAR) if problem.log[i] else FAR)
        self.limit = best.x[i] + sign * min(reach, abs(self.bound - best.x[i]))

    def profiled(self, value: float, guess: Floats) -> FitPoint:
        """Hold the variable at a value, and fit the others from a guess."""
        guess = guess.copy()
        guess[self.i] = value
        size = self.problem.count if self.problem.is_costly else self.best.chi_squared + self.rise
        tolerance = max(self.care.tolerance * self.rise / size, SHORTEST_STEP)
        return self.problem.search(guess, self.i, tolerance)

    def excess(self, point: FitPoint) -> float:
        """Return how far a point is past the end: -1 at the optimum, and linear on a parabola."""
        risen = (point.chi_squared - self.best.chi_squared) / self.rise
        return float(np.sqrt(np.clip(risen, 0, HIGHEST))) - 1

    def is_at_limit(self, point: FitPoint) -> bool:
        return bool(abs(self.limit - point.x[self.i]) < AT_LIMIT * (1 + abs(self.limit)))

    def is_flat_for_long(self, point: FitPoint) -> bool:
        best = self.best.x[self.i]
        is_far = abs(point.x[self.i] - best) > FLAT_FOR * max(abs(best), 1)
        is_flat = point.chi_squared - self.best.chi_squared < FLAT * self.rise
        return bool(is_far and is_flat and not self.problem.log[self.i])

    def follow(self, linear_end: Floats) -> Side:
        """Step outwards. `linear_end` is the move in x that would end the side of a parabola."""
        i = self.i
        width = linear_end[self.i]
        step = self.care.first_step * (min(width, LONGEST_STEP) if width > 0 else LONGEST_STEP)
        least_step = max(self.care.least_step * step, SHORTEST_STEP)
        valley = linear_end / width if 0 < width < STRAIGHT_VALLEY else np.zeros(len(linear_end))
        points = [self.best]
        setbacks = 0
        is_level = False
        for _ in range(MOST_STEPS):
            last = points[-1]
            if self.is_at_limit(last) or step < least_step or setbacks >= MOST_SETBACKS:
                break
            point = self.next_point(last, step, valley)
            if point.chi_squared == np.inf:
                step /= RETREAT
                setbacks += is_level
                continue
            if self.excess(point) >= 0:
                point = self.end_between(last, point)
                if self.excess(point) > -NEAR_END:
                    return Side([*points, point], point.x[i], is_open=False)
                setbacks += 1

            moved = point.x - last.x
            if moved[i]:
                valley = np.clip(moved / moved[i], -STEEPEST_VALLEY, STEEPEST_VALLEY)
            gain = self.excess(point) - self.excess(last)
            is_level = gain < LEVEL * abs(moved[i]) / abs(point.x[i] - self.best.x[i] or 1)
            if gain < SLOW_CLIMB:
                step = min(2 * step, LONGEST_STEP) if self.problem.log[i] else 2 * step
            points.append(point)
            if self.is_flat_for_long(point):
                return Side(points, self.bound, is_open=True)
        end = self.bound if self.is_at_limit(points[-1]) else points[-1].x[i]
        return Side(points, end, is_open=True)

    def next_point(self, last: FitPoint, step: float, valley: Floats) -> FitPoint:
        """Take a step along the valley, or else with the others where they were."""
        move = self.sign * min(step, abs(self.limit - last.x[self.i]))
        value = last.x[self.i] + move
        point = self.profiled(value, last.x + valley * move)
        return self.profiled(value, last.x) if point.chi_squared == np.inf else point

    def end_between(self, inner: FitPoint, outer: FitPoint) -> FitPoint:
        """Return the end of the side, or a lower point if what looked like the end was none."""
        point = self.crossing(inner, outer)
        is_end = self.excess(point) > -NEAR_END
        is_near = abs(point.x - self.best.x).max() < NEAR_START
        if is_end and is_near and self.problem.is_costly:
            return point
        # Others that have run off to a plateau cannot come back by themselves.
        start = self.problem.start
        pulled_back = np.clip(point.x, start - NEAR_START, start + NEAR_START)
        again = self.profiled(point.x[self.i], pulled_back)
        if is_end and self.excess(again) > -NEAR_END:
            return point
        return min(point, again, key=self.excess)

    def crossing(self, inner: FitPoint, outer: FitPoint) -> FitPoint:
        """Return the point between two at which the profile has risen by just enough."""
        found = {0.0: inner, 1.0: outer}

        def point_at(share: float) -> FitPoint:
            if share not in found:
                guess = inner.x + share * (outer.x - inner.x)
                found[share] = self.profiled(guess[self.i], guess)
            return found[share]

        def miss(share: float) -> float:
            excess = self.excess(point_at(share))
            return excess if abs(excess) > self.care.slack else 0

        return point_at(brentq(miss, 0, 1, xtol=ROOT_TOLERANCE))
