"""Profile likelihoods: move one parameter, and fit the others again, until χ² has risen enough."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from caliberflow.arrays import Floats
from caliberflow.engine.threads import progress
from caliberflow.extensions.fitting.problem import Point, Problem

FAR = 1e6  # the factor beyond which a side counts as open
FLAT_FOR = 10  # times a signed value; a profile that has not risen at all by then is open too
LONGEST_STEP, MOST_STEPS = 1.5, 100  # a step is in x


class Side(NamedTuple):
    points: list[Point]  # from the minimum outwards; the last one ends a closed side
    end: float  # in x
    is_open: bool


@contextmanager
def shown(problem: Problem, what: str, wanted: bool) -> Iterator[None]:
    """In a terminal, show that long work on a problem goes on."""
    with progress(what) if wanted else nullcontext() as problem.counter.show:
        try:
            yield
        finally:
            problem.counter.show = None


def side(problem: Problem, best: Point, i: int, sign: int, rise: float, along: Floats) -> Side:
    """Follow variable i up or down, at first `along` a line on which χ² should rise by `rise`."""
    bound, origin = (problem.high if sign > 0 else problem.low)[i], problem.start[i]
    reach = max(sign * (origin - best.x[i]), 0) + (np.log(FAR) if problem.log[i] else FAR)
    limit = best.x[i] + sign * min(reach, abs(bound - best.x[i]))
    step = min(along[i] / 3, LONGEST_STEP / 3) if along[i] > 0 else LONGEST_STEP / 3
    points, slope = [best], along / along[i] if 0 < along[i] < 3 else np.zeros(len(along))

    # Records and courses are dear, and their profiles close to parabolas, so they get less care.
    is_dear = problem.table is None
    least_step = step / 10 if is_dear else 1e-14
    step *= 1.55 if is_dear else 1

    def profiled(value: float, guess: Floats) -> Point:
        guess = np.where(np.arange(len(guess)) == i, value, guess)
        if is_dear:
            return problem.search(guess, i, 1e-3 * rise / problem.count)
        return problem.search(guess, i, max(1e-14, 1e-7 * rise / (best.chi_squared + rise)))

    def excess(point: Point) -> float:
        return float(np.sqrt(np.clip((point.chi_squared - best.chi_squared) / rise, 0, 100))) - 1

    for _ in range(MOST_STEPS):
        last = points[-1]
        if abs(limit - last.x[i]) < 1e-9 * (1 + abs(limit)) or step < least_step:
            break
        value = last.x[i] + sign * min(step, abs(limit - last.x[i]))
        point = profiled(value, last.x + slope * (value - last.x[i]))
        if point.chi_squared == np.inf and (point := profiled(value, last.x)).chi_squared == np.inf:
            step /= 4
            continue
        if excess(point) >= 0:
            point = crossing(profiled, excess, last, point, i, 1e-3 if is_dear else 0)
            if is_dear and abs(point.x - best.x).max() < 2 and excess(point) > -0.01:
                return Side([*points, point], point.x[i], False)
            # Others that have run off to a plateau cannot come back by themselves.
            again = profiled(point.x[i], np.clip(point.x, problem.start - 2, problem.start + 2))
            if excess(again) > -0.01 and excess(point) > -0.01:
                return Side([*points, point], point.x[i], False)
            point = min(point, again, key=excess)
        if point.x[i] != last.x[i]:
            slope = np.clip((point.x - last.x) / (point.x[i] - last.x[i]), -10, 10)
        if excess(point) - excess(last) < 0.2:
            step = min(2 * step, LONGEST_STEP) if problem.log[i] else 2 * step
        points.append(point)
        # A signed parameter often stands in an exponent, and would overflow long before `FAR`.
        is_far = abs(point.x[i] - best.x[i]) > FLAT_FOR * max(abs(best.x[i]), 1)
        if is_far and not problem.log[i] and point.chi_squared - best.chi_squared < 1e-5 * rise:
            return Side(points, bound, True)
    reached = abs(limit - points[-1].x[i]) < 1e-9 * (1 + abs(limit))
    return Side(points, bound if reached else points[-1].x[i], True)


def crossing(
    profiled: Any, excess: Any, inner: Point, outer: Point, i: int, slack: float = 0
) -> Point:
    """Return the point between two at which the profile has risen by just enough."""
    found = {0.0: inner, 1.0: outer}

    def at(share: float) -> Point:
        if share not in found:
            guess = inner.x + share * (outer.x - inner.x)
            found[share] = profiled(guess[i], guess)
        return found[share]

    def miss(share: float) -> float:
        left = excess(at(share))
        return left if abs(left) > slack else 0

    return at(brentq(miss, 0, 1, xtol=1e-7))
