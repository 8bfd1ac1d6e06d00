"""From the given network to an optimum that has been put to the test.

1. Meet the constraints, from several starts if need be.
2. Search from there, and from the further starts.
3. Disturb the best point and search again, until that finds nothing better. A vanishing slope alone
   proves little: equal rates often have none, by symmetry, and may be the worst choice.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.extensions.designing.kinks import search_across_kinks
from caliberflow.extensions.designing.optimizers import (
    FEASIBLE,
    NO_GAIN,
    STATIONARY,
    TIE,
    Outcome,
    judged,
    judged_at_best,
    meet_constraints,
    onto_constraints,
    rank,
    worst_miss,
)
from caliberflow.extensions.designing.problem import Point, Problem
from caliberflow.extensions.designing.starts import further_starts, level_start, random_starts

FEASIBILITY_STARTS = 12  # random ones, before a small design is called infeasible
FEASIBILITY_STARTS_WHEN_LARGE = 2  # as each then takes seconds
# The standard deviations of the disturbances, in x. The first leaves a saddle, and the second a
# plateau. A large problem gets only the first, as finding its way back costs half a search.
DISTURBANCES = (0.1, 0.7)
# Two searches that converge to one optimum may differ by this much for each variable.
SAME_PER_VARIABLE = 1e-8
MOST_ESCAPES = 20  # from one stationary point to a better one
RESCALE_BELOW = 0.1  # of the goal's size, where asinh has flattened
MOST_RESCALINGS = 10  # each of which gains at least a decade
ZERO = 1e-9  # of a goal's largest slope; a smaller value is zero but for the constraints' slack
FADED = np.log(1e4)  # in x; a variable that has fallen so far has lost nearly all of its slope
NO_LOSS = NO_GAIN / 1000  # of the objective, which is no more than its rounding


def first_feasible(problem: Problem, starts: Iterator[Floats]) -> Point:
    """Return a point that meets the constraints, or else the nearest one that was found."""
    problem.forget_side()
    nearest = None
    for x in starts:
        point = problem.at(x)
        if point.is_defined:
            problem.rescale_constraints(point)
            point = meet_constraints(problem, problem.at(x))
        if worst_miss(problem, point) <= FEASIBLE and point.value < np.inf:
            return point
        if nearest is None or worst_miss(problem, point) < worst_miss(problem, nearest):
            nearest = point
    assert nearest is not None
    return nearest


def starts_for_constraints(problem: Problem) -> Iterator[Floats]:
    yield problem.clipped(np.zeros(problem.size))
    level = level_start(problem)
    if level is not None:
        yield level
    count = FEASIBILITY_STARTS if problem.small else FEASIBILITY_STARTS_WHEN_LARGE
    yield from random_starts(problem, count, np.random.default_rng([problem.goal.seed, 1]))


def prepared(problem: Problem, starts: Iterator[Floats]) -> Outcome:
    """Meet the constraints, and fix the problem's sizes and its side of stall there."""
    return measured_at(problem, first_feasible(problem, starts))


def measured_at(problem: Problem, point: Point) -> Outcome:
    if point.is_defined:
        problem.rescale_constraints(point)
        problem.rescale_aim(point)
        problem.keep_to_side(point)
    return judged(problem, problem.at(point.x), np.zeros(len(point.residuals)))


def first_optimum(problem: Problem, starts: Iterator[Floats]) -> Outcome:
    """Search from the first start that can be brought to meet the constraints."""
    if not problem.small:
        # Left to the constraints alone, many variables drift into networks that are very stiff.
        x = next(starts)
        measured_at(problem, problem.at(x))
        found = search_across_kinks(problem, x)
        if found.feasible:
            return found
        starts = chain([found.point.x], starts)
    best = prepared(problem, starts)
    if not best.feasible:
        return best
    return min(search_across_kinks(problem, best.point.x), best, key=rank)


def better_of(best: Outcome, found: Outcome) -> Outcome:
    """Many optima are a whole family. Of equals, the one that was found first stays."""
    return found if rank(found, handicap=TIE) < rank(best) else best


def searched_from(problem: Problem, x: Floats, best: Outcome) -> Outcome:
    """Search from x, and return the better of that and the best so far."""
    rival = best.point.value if best.converged else np.inf
    return better_of(best, search_across_kinks(problem, x, rival, best.multipliers))


def disturbed(problem: Problem, x: Floats, size: float, rng: np.random.Generator) -> Floats:
    """Return a random point near x at which the goal has a value. Bounds reflect the move."""
    move = rng.normal(0, size, len(x))
    is_outside = problem.clipped(x + move) != x + move
    move = np.where(is_outside, -move, move)
    while abs(move).max() > STATIONARY and problem.at(problem.clipped(x + move)).value == np.inf:
        move /= 4
    return problem.clipped(x + move)


def is_clearly_better(found: Outcome, best: Outcome) -> bool:
    return found.point.value < best.point.value - SAME_PER_VARIABLE * len(best.point.x)


def tested(problem: Problem, best: Outcome, rng: np.random.Generator) -> Outcome:
    """Disturb a converged point and search again, until no disturbance finds a better one."""
    sizes = DISTURBANCES if problem.small else DISTURBANCES[:1]
    for _ in range(MOST_ESCAPES):
        if not best.converged:
            return best
        before = best
        for size in sizes:
            best = searched_from(problem, disturbed(problem, best.point.x, size, rng), best)
        if not is_clearly_better(best, before):
            return best
    return best._replace(slope=np.inf)  # it kept improving, so it is no optimum yet


def refined(problem: Problem, best: Outcome) -> Outcome:
    """Search again while the goal ends far below its size, where asinh has flattened."""
    for _ in range(MOST_RESCALINGS):
        if problem.is_logarithmic or not best.feasible:
            break
        aim = best.point.formulas[0]
        size = problem.size_of_aim
        if abs(aim.value) <= ZERO * problem.largest_slope(best.point.x, aim):
            break
        problem.rescale_aim(best.point)
        found = best
        if problem.size_of_aim < RESCALE_BELOW * size:
            found = search_across_kinks(problem, best.point.x)
        if found is best or not found.converged:
            problem.size_of_aim = size
            problem.last = None
            break
        best = found
    return best


def onto_faded_bounds(problem: Problem, best: Outcome) -> Outcome:
    """Put a variable on its bound if it only stopped because its slope faded on the way to zero."""
    if not (best.converged and problem.small):
        return best
    x = best.point.x
    has_faded = (x < -FADED) & ~problem.variables.by_amounts & problem.is_free(x)
    for n in np.flatnonzero(has_faded).tolist():
        x = best.point.x.copy()
        x[n] = problem.low[n]
        point = meet_constraints(problem, problem.at(x))
        outcome = judged_at_best(problem, point, best.multipliers)
        if outcome.converged and point.value <= best.point.value + NO_LOSS:
            best = outcome
    return best


def finished(problem: Problem, best: Outcome) -> Outcome:
    best = onto_faded_bounds(problem, refined(problem, best))
    if problem.small:
        return best
    problem.check_fully()
    point = onto_constraints(problem, problem.at(best.point.x))
    return best._replace(point=point, residual=worst_miss(problem, point))


def best_design(problem: Problem, near: Floats | None = None) -> Outcome:
    """Take all three steps. `near` is a start that is tried before the given network."""
    starts = starts_for_constraints(problem)
    best = first_optimum(problem, starts if near is None else chain([near], starts))
    if not best.feasible:
        return best
    for x in further_starts(problem):
        best = searched_from(problem, x, best)
    rng = np.random.default_rng([problem.goal.seed, 2])
    return finished(problem, tested(problem, best, rng))
