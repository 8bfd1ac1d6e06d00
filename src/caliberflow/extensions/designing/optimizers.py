"""Minimize a problem within its box: SLSQP if it is small, then an augmented Lagrangian.

The second stage also judges the first, since it ends only when the optimality conditions hold.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.sparse import issparse, vstack

from caliberflow.arrays import Floats
from caliberflow.extensions.designing.problem import Point, Problem, independent, shortest_solution

FEASIBLE, STATIONARY, SETTLED = 1e-10, 1e-6, 1e-3
MOST_EVALUATIONS, LONGEST_DESCENT, ROUNDS = 200_000, 5000, 60
WALL = 1e3  # stands for an infinite value, which the line searches cannot interpolate


class Outcome(NamedTuple):
    point: Point
    residual: float
    slope: float  # the largest downhill slope that bounds and constraints leave open

    @property
    def feasible(self) -> bool:
        return self.residual <= 10 * FEASIBLE and self.point.value < np.inf

    @property
    def converged(self) -> bool:
        return self.feasible and self.slope <= STATIONARY


def sequential_quadratic(
    problem: Problem, start: Point, multipliers: Floats
) -> tuple[Point, Floats]:
    """Run SLSQP once, on the objective scaled to the slope that the constraints leave open.

    Near equilibrium that slope is tiny beside the slope across them, which is taken out first.
    """
    normals = start.normals()
    rows, known = independent(normals), np.zeros(len(multipliers))
    free = np.abs(start.x) < problem.limit - 1e-8
    if len(rows) and free.any() and largest(start.residuals) < 1e-6:
        known[rows] = -np.linalg.lstsq(normals[rows][:, free].T, start.gradient[free])[0]
    scale = float(np.clip(judged(problem, start, known).slope, 1e-6, 1))

    def objective(x: Floats) -> tuple[float, Floats]:
        point = problem.at(x)
        value = min(point.value - start.value + float(known @ point.residuals), WALL)
        return value / scale, (point.gradient + point.pull(known)) / scale

    constraint = {
        "type": "eq",
        "fun": lambda x: problem.at(x).residuals[rows],
        "jac": lambda x: problem.at(x).normals()[rows],
    }
    found = minimize(
        objective,
        start.x,
        jac=True,
        method="SLSQP",
        bounds=Bounds(-problem.limit, problem.limit),
        constraints=[constraint] if len(rows) else [],
        options={"maxiter": 200, "ftol": max(1e-12, 1e-14 / scale)},
    )
    if not np.isfinite(np.r_[found.x, found.multipliers]).all():
        return start, multipliers
    known[rows] -= scale * found.multipliers[: len(rows)]
    return onto_constraints(
        problem, problem.at(np.clip(found.x, -problem.limit, problem.limit))
    ), known


def largest(values: Floats) -> float:
    return float(np.abs(values).max(initial=0))


def onto_constraints(problem: Problem, point: Point) -> Point:
    """Take Newton steps in the variables that are off their bounds, while the residual falls."""
    for _ in range(8):
        free = np.abs(point.x) < problem.limit - 1e-8
        if not 1e-14 < largest(point.residuals) < 0.1 or not free.any():
            break
        stack = vstack if issparse(point.of_cycles) else np.vstack
        normals = problem.stored(stack([point.of_cycles.T, problem.stored(point.of_mean)]))
        x = point.x.copy()
        x[free] -= shortest_solution(normals[:, free], point.residuals)
        moved = problem.at(np.clip(x, -problem.limit, problem.limit))
        if moved.value == np.inf or largest(moved.residuals) >= largest(point.residuals):
            break
        point = moved
    return point


def judged(problem: Problem, point: Point, multipliers: Floats) -> Outcome:
    downhill = point.x - point.gradient - point.pull(multipliers)
    slope = largest(np.clip(downhill, -problem.limit, problem.limit) - point.x)
    return Outcome(point, largest(point.residuals), slope)


def search(problem: Problem, x: Floats, rival: float = np.inf) -> Outcome:
    """Return the best point reached from x, converged or not.

    A point that has nearly settled, and at no lower a value than the `rival`, is not polished.
    """
    start = problem.at(x)
    multipliers = np.zeros(len(start.residuals))
    best = judged(problem, start, multipliers)
    if start.value == np.inf or not problem.limit:
        return best
    for _ in range(ROUNDS if problem.small else 0):
        point, estimate = sequential_quadratic(problem, best.point, multipliers)
        outcome = judged(problem, point, estimate)
        if not outcome.feasible or (best.feasible and point.value > best.point.value + 1e-12):
            break
        gain = best.point.value - point.value if best.feasible else np.inf
        best, x, multipliers = outcome, point.x, estimate
        if gain < 1e-11:
            break
    if best.feasible and best.slope < SETTLED and best.point.value > rival - 1e-9:
        return best
    # A long cycle's affinity moves fast with its many rates, so its penalty is scaled down.
    lengths = np.r_[(start.of_cycles * start.of_cycles).sum(axis=0), (start.of_mean**2).sum(axis=1)]
    penalty = 1 / np.maximum(lengths, 0.1)
    budget, previous = problem.evaluations + MOST_EVALUATIONS, np.inf

    for attempt in range(ROUNDS):
        outcome = judged(problem, onto_constraints(problem, problem.at(x)), multipliers)
        best = min(outcome, best, key=rank)
        if outcome.converged or problem.evaluations >= budget:
            break
        x = descend(problem, x, multipliers, penalty, max(STATIONARY / 2, 1e-4 / 10**attempt))
        residuals = problem.at(x).residuals
        multipliers = multipliers + penalty * residuals
        if largest(residuals) > max(previous / 4, 1e-7):
            penalty = penalty * 5
        previous = largest(residuals)
    return best


def descend(
    problem: Problem, x: Floats, multipliers: Floats, penalty: Floats, tolerance: float
) -> Floats:
    """Minimize the augmented Lagrangian with L-BFGS-B, in variables of like curvature."""
    scale = np.sqrt(problem.curvature(x))

    def lagrangian(y: Floats, ceiling: float = np.inf) -> tuple[float, Floats]:
        point = problem.at(y / scale)
        weighted = penalty * point.residuals
        value = point.value + float((multipliers + weighted / 2) @ point.residuals)
        slope = (point.gradient + point.pull(multipliers + weighted)) / scale
        return ceiling if point.value == np.inf else value, slope

    def stop_if_level(y: Floats) -> None:
        point = problem.at(y / scale)
        if judged(problem, point, multipliers + penalty * point.residuals).slope <= tolerance:
            raise StopIteration

    found = minimize(
        lagrangian,
        x * scale,
        args=(lagrangian(x * scale)[0] + 1,),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(-problem.limit * scale, problem.limit * scale),
        callback=stop_if_level,
        options={"maxfun": LONGEST_DESCENT, "ftol": 0, "gtol": 0, "maxls": 40},
    )
    return np.clip(found.x / scale, -problem.limit, problem.limit)


def rank(outcome: Outcome, handicap: float = 0) -> tuple[bool, float, bool]:
    """Order outcomes, best first: feasible, then low, then converged among near equals."""
    if not outcome.feasible:
        return True, outcome.residual if outcome.point.value < np.inf else np.inf, True
    return False, outcome.point.value + handicap - 1e-7 * outcome.converged, not outcome.converged
