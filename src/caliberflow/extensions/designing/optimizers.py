"""Minimize a problem from one start, within its box and its constraints.

A small problem goes to SLSQP (Kraft, 1988). A large one, or one that SLSQP leaves unfinished, goes
to an augmented Lagrangian (Nocedal and Wright, Numerical Optimization, section 17.4). Neither is
believed: `judged` checks the first-order conditions itself.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, least_squares, lsq_linear, minimize
from scipy.sparse import diags_array, issparse

from caliberflow.arrays import Floats
from caliberflow.extensions.designing.problem import Point, Problem, independent, shortest_solution

FEASIBLE = 1e-9  # the largest miss of a constraint that counts as met
ACTIVE = 1e-7  # an inequality with less to spare binds
STATIONARY = 1e-6  # the largest slope at an optimum; the goal is then off by about its square
SETTLED = 1e-3  # with less slope left, a point's value is known well enough to compare it
NEARLY_STATIONARY = 1.5e-5  # the same for a large problem, each of whose variables has less say
NO_GAIN = 1e-11  # of the objective; rounding is a hundred times less
TIE = 1e-9  # of the objective, within which two optima count as equally good
ROUNDS = 60  # of either method; they usually take under ten
MOST_EVALUATIONS = 200_000  # of the augmented Lagrangian, which for 2,000 rates needs about 30,000
MOST_WHEN_SMALL = 5000  # the same, where SLSQP has had its turn
LONGEST_DESCENT = 5000  # evaluations between two updates of the multipliers
MOST_STIFFENINGS = 8  # of the penalty, fivefold each; constraints that are still off cannot be met
CAUTION = 10  # shortens the first step of L-BFGS-B a hundredfold; its full one meets stiff networks
FIRST_TOLERANCE = 1e-4  # the slope at which the first descent ends
PENALTY = 10  # at first, for a constraint whose gradient has the length 1
WALL = 1e3  # stands for an infinite value, which the line searches cannot interpolate
LONGEST_STEP = 1.0  # in x, while the constraints are sought; a longer one may jump past them
NEAR = 1e-3  # a point that misses its constraints by less needs only a small correction
BACKTRACKS = 5  # of a Newton step, each to a third
SHORTEST_REACH = 0.01  # in x, to which SLSQP is confined after steps that went astray
FAR = 0.5  # one that misses them by more may lose what made it a good start, if it only seeks them
# A run of SLSQP gets this many steps, and two for each variable. Along a curved constraint it may
# crawl, and a fresh run, with better multipliers taken out, does not.
SLSQP_STEPS = 20
MOST_SLSQP_STEPS = 200
ROUNDING = 1e-14  # of a residual


class Outcome(NamedTuple):
    """Where a search ended."""

    point: Point
    residual: float  # the largest miss of a constraint
    slope: float  # the largest downhill slope that bounds and constraints leave open
    multipliers: Floats = np.zeros(0)  # of the residuals

    @property
    def feasible(self) -> bool:
        return self.residual <= FEASIBLE and self.point.value < np.inf

    @property
    def converged(self) -> bool:
        return self.feasible and self.slope <= STATIONARY


def largest(values: Floats) -> float:
    return float(np.abs(values).max(initial=0))


def worst_miss(problem: Problem, point: Point) -> float:
    return largest(problem.violations(point.misses)) if point.is_defined else np.inf


def binding(problem: Problem, point: Point) -> np.ndarray:
    """Mark the equalities, and the inequalities that have nothing to spare."""
    if not point.is_defined:
        return ~problem.is_inequality
    return ~problem.is_inequality | (point.misses > -ACTIVE)


def judged(problem: Problem, point: Point, multipliers: Floats) -> Outcome:
    """Find how far a point is from the first-order conditions, with these multipliers."""
    multipliers = np.where(problem.is_inequality, np.maximum(multipliers, 0), multipliers)
    multipliers = np.where(binding(problem, point), multipliers, 0)
    slope = open_slope(problem, point, multipliers)
    return Outcome(point, worst_miss(problem, point), slope, multipliers)


def open_slope(problem: Problem, point: Point, multipliers: Floats) -> float:
    """Return the largest slope of the Lagrangian along which the bounds allow a move."""
    downhill = point.x - point.gradient - point.pull(multipliers)
    return largest(problem.clipped(downhill) - point.x)


def best_multipliers(problem: Problem, point: Point, is_binding: np.ndarray) -> Floats:
    """Return the multipliers of some constraints that leave the free variables the least slope."""
    multipliers = np.zeros(len(point.residuals))
    rows = np.flatnonzero(is_binding)
    is_free = problem.is_free(point.x)
    if not (len(rows) and is_free.any()):
        return multipliers
    normals = point.stored_normals()[rows][:, is_free].T
    gradient = point.gradient[is_free]
    multipliers[rows] = shortest_solution(normals, -gradient)
    if (multipliers[problem.is_inequality] < 0).any() and not issparse(normals):
        least = np.where(problem.is_inequality[rows], 0, -np.inf)
        multipliers[rows] = lsq_linear(normals, -gradient, (least, np.inf), "bvls").x
    return multipliers


def judged_at_best(problem: Problem, point: Point, multipliers: Floats) -> Outcome:
    """Judge a point with the given multipliers or the best, whichever leave less slope."""
    candidates = best_multipliers(problem, point, binding(problem, point)), multipliers
    return min((judged(problem, point, each) for each in candidates), key=lambda x: x.slope)


def newton_step(problem: Problem, point: Point) -> Floats:
    """Return the shortest step onto the linearized constraints that leaves no bound."""
    rows = np.flatnonzero(binding(problem, point))
    normals = point.stored_normals()[rows]
    step = np.zeros(problem.size)
    is_free = problem.is_free(point.x)
    if largest(problem.violations(point.residuals)) > NEAR:
        is_free = problem.low < problem.high  # so far off, a variable may have to leave its bound
    while is_free.any():
        step[:] = 0
        step[is_free] = -shortest_solution(normals[:, is_free], point.residuals[rows])
        is_stuck = (problem.clipped(point.x + step) == point.x) & (point.x + step != point.x)
        if not is_stuck.any():
            break
        is_free &= ~is_stuck
    return step


def onto_constraints(problem: Problem, point: Point) -> Point:
    """Take Newton steps of limited length, while the residual falls."""
    for _ in range(ROUNDS):
        violation = np.linalg.norm(problem.violations(point.residuals))
        is_met = violation <= ROUNDING and worst_miss(problem, point) <= FEASIBLE
        if is_met or not point.is_defined:
            break
        moved = nearer_along(problem, point, newton_step(problem, point))
        if moved is None:
            break
        point = moved
    return point


def nearer_along(problem: Problem, point: Point, step: Floats) -> Point | None:
    """Return a point along a step that is clearly nearer to the constraints, if there is one."""
    violation = np.linalg.norm(problem.violations(point.residuals))
    share = 1 / max(largest(step) / LONGEST_STEP, 1)
    # Once the constraints are met, a step that fails has only met rounding.
    for _ in range(1 if worst_miss(problem, point) <= FEASIBLE else BACKTRACKS):
        moved = problem.at(problem.clipped(point.x + share * step))
        is_lost = not moved.is_defined or moved.value == np.inf > point.value
        left = np.linalg.norm(problem.violations(moved.residuals))
        # Armijo's condition: the step must bring a tenth of the gain that its slope promises.
        if not is_lost and left < violation * (1 - share / 10):
            return moved
        share /= 3
    return None


def meet_constraints(problem: Problem, point: Point) -> Point:
    """Move to where the constraints hold, or as near as can be, with no regard to the goal."""
    is_movable = problem.low < problem.high
    for _ in range(ROUNDS):
        point = onto_constraints(problem, point)
        if worst_miss(problem, point) <= FEASIBLE or not (point.is_defined and is_movable.any()):
            break
        before = point
        point = limited_step(problem, before, is_movable)
        # Short of the step's limit, least squares has got as near as it can.
        if largest(point.x - before.x) < LONGEST_STEP / 2:
            return onto_constraints(problem, point)
    return point


def limited_step(problem: Problem, start: Point, is_movable: np.ndarray) -> Point:
    """Lower the squares of the violations, with each variable within one step of its start."""

    def point_at(move: Floats) -> Point:
        x = start.x.copy()
        x[is_movable] += move
        return problem.at(problem.clipped(x))

    def violations(move: Floats) -> Floats:
        point = point_at(move)
        if not point.is_defined:
            return np.full(len(point.residuals), WALL)
        # An inequality is aimed a little inside, or it would only be neared.
        return problem.violations(point.residuals + ACTIVE * problem.is_inequality)

    def slopes(move: Floats) -> Any:
        counts = ~problem.is_inequality | (violations(move) > 0)
        return (diags_array(counts.astype(float)) @ point_at(move).stored_normals())[:, is_movable]

    low = np.maximum(problem.low - start.x, -LONGEST_STEP)[is_movable]
    high = np.minimum(problem.high - start.x, LONGEST_STEP)[is_movable]
    stops = {"ftol": 1e-6, "xtol": ROUNDING, "gtol": ROUNDING, "max_nfev": ROUNDS}
    with np.errstate(all="ignore"):
        found = least_squares(
            violations, np.zeros(len(low)), slopes, (low, high), "dogbox", **stops
        )
    return point_at(found.x)


def sequential_quadratic(
    problem: Problem, start: Point, multipliers: Floats, reach: float = np.inf
) -> tuple[Point, Floats]:
    """Run SLSQP once, within some `reach` of the start. Return its point and its multipliers.

    Near equilibrium, the slope along the constraints is tiny beside the slope across them. So that
    is taken out first, and the objective is scaled to the slope that is left. An inequality that
    is pushed against is held as an equality meanwhile.
    """
    known = np.zeros(len(multipliers))
    scale = 1.0
    if worst_miss(problem, start) < STATIONARY:
        is_pushed = (multipliers > 0) & (start.residuals > -NEAR)
        known = best_multipliers(problem, start, binding(problem, start) | is_pushed)
        scale = float(np.clip(open_slope(problem, start, known), STATIONARY, 1))
    is_held = ~problem.is_inequality | (known > 0)
    equalities = np.flatnonzero(is_held)[independent(start.normals()[is_held])]
    inequalities = np.flatnonzero(~is_held)

    def objective(x: Floats) -> tuple[float, Floats]:
        point = problem.at(x)
        value = min(point.value - start.value + float(known @ point.residuals), WALL)
        return value / scale, (point.gradient + point.pull(known)) / scale

    def constraint(kind: str, rows: Any) -> dict[str, Any]:
        return {
            "type": kind,
            "fun": lambda x: -problem.at(x).residuals[rows],
            "jac": lambda x: -problem.at(x).normals()[rows],
        }

    kinds = {"eq": equalities, "ineq": inequalities}
    found = minimize(
        objective,
        start.x,
        jac=True,
        method="SLSQP",
        bounds=Bounds(problem.clipped(start.x - reach), problem.clipped(start.x + reach)),
        constraints=[constraint(kind, rows) for kind, rows in kinds.items() if len(rows)],
        options={
            "maxiter": min(SLSQP_STEPS + 2 * problem.size, MOST_SLSQP_STEPS),
            "ftol": max(100 * ROUNDING, ROUNDING / scale),
        },
    )
    if not np.isfinite(np.r_[found.x, found.multipliers]).all():
        return start, multipliers
    known[np.r_[equalities, inequalities]] += scale * found.multipliers
    return onto_constraints(problem, problem.at(problem.clipped(found.x))), known


def search(
    problem: Problem, x: Floats, rival: float = np.inf, multipliers: Floats | None = None
) -> Outcome:
    """Return the best point that is reached from x, converged or not.

    A point that has nearly settled, and at no lower a value than the `rival`, is not polished.
    The `multipliers` of a nearby optimum speed up a large problem.
    """
    start = problem.at(x)
    if multipliers is None:
        multipliers = np.zeros(len(start.residuals))
    start = feasible_start(problem, start, multipliers)
    best = judged(problem, start, multipliers)
    if start.value == np.inf or (problem.low == problem.high).all():
        return best
    if problem.small:
        best = repeated_slsqp(problem, best, rival)
        if best.converged or not best.feasible or best.point.value > rival - TIE:
            return best
        multipliers = best.multipliers
    return augmented_lagrangian(problem, best, multipliers, rival)


def feasible_start(problem: Problem, point: Point, multipliers: Floats) -> Point:
    """Meet the constraints. From far off, it is better to heed the goal on the way."""
    is_far = worst_miss(problem, point) > FAR and point.value < np.inf
    if is_far and not problem.small:  # the augmented Lagrangian does so by itself
        return point
    if is_far:
        found = sequential_quadratic(problem, point, multipliers)[0]
        if judged(problem, found, multipliers).feasible:
            return found
    return meet_constraints(problem, point)


def is_outdone(outcome: Outcome, rival: float) -> bool:
    return outcome.feasible and outcome.slope < SETTLED and outcome.point.value > rival - TIE


def repeated_slsqp(problem: Problem, best: Outcome, rival: float) -> Outcome:
    """Run SLSQP again and again, each time with a fresh scale, until it gains nothing."""
    reach = np.inf
    multipliers = best.multipliers
    for _ in range(ROUNDS):
        point, multipliers = sequential_quadratic(problem, best.point, multipliers, reach)
        outcome = judged_at_best(problem, point, multipliers)
        gain = best.point.value - point.value if best.feasible else np.inf
        if outcome.feasible and gain > -NO_GAIN / 10:  # a loss that small is rounding
            best = outcome
            if gain < NO_GAIN or (best.converged and is_outdone(best, rival)):
                break
            continue
        # It has lost its way, as where a mean dies away and so looks met. Shorter steps may not.
        best = judged_at_best(problem, best.point, best.multipliers)
        multipliers = best.multipliers
        reach = min(reach / 4, LONGEST_STEP)
        if best.converged or not best.feasible or reach < SHORTEST_REACH:
            break
    return best


def augmented_lagrangian(
    problem: Problem, best: Outcome, multipliers: Floats, rival: float
) -> Outcome:
    """Minimize with a penalty on the constraints, and update their multipliers, in turns."""
    start = best.point
    x = best.point.x
    # A long cycle's affinity moves fast with its many rates, so its penalty is scaled down.
    lengths = np.r_[(start.of_cycles * start.of_cycles).sum(axis=0), (start.of_mean**2).sum(axis=1)]
    penalty = PENALTY / np.maximum(lengths, 0.1)
    allowed = min(MOST_WHEN_SMALL, MOST_EVALUATIONS) if problem.small else MOST_EVALUATIONS
    budget = problem.evaluations + allowed
    previous = np.inf
    stiffenings = 0
    tolerance = FIRST_TOLERANCE
    for _ in range(ROUNDS):
        point = problem.at(x)
        if worst_miss(problem, point) < FAR:
            point = onto_constraints(problem, point)
        outcome = judged_at_best(problem, point, multipliers)
        best = min(outcome, best, key=rank)
        has_lost = is_outdone(outcome, rival) and outcome.slope < NEARLY_STATIONARY
        if outcome.converged or has_lost or problem.evaluations >= budget:
            break
        x = descend(problem, x, multipliers, penalty, tolerance)
        updated = updated_multipliers(problem, problem.at(x), multipliers, penalty)
        violation = largest((updated - multipliers) / penalty)
        # While the multipliers are still off, a descent needs no more precision than they have.
        slope_added = largest(problem.at(x).pull(updated - multipliers))
        tolerance = max(min(tolerance, slope_added / 10), STATIONARY / 2)
        multipliers = updated
        # The usual rule: a violation that has not fallen fourfold needs a stiffer penalty.
        if violation > max(previous / 4, ACTIVE):
            penalty = penalty * 5
            stiffenings += 1
        if stiffenings > MOST_STIFFENINGS and best.residual > NEAR:
            break
        previous = violation
    return best


def updated_multipliers(
    problem: Problem, point: Point, multipliers: Floats, penalty: Floats
) -> Floats:
    return problem.violations(multipliers + penalty * point.residuals)


def descend(
    problem: Problem, x: Floats, multipliers: Floats, penalty: Floats, tolerance: float
) -> Floats:
    """Minimize the augmented Lagrangian with L-BFGS-B, in variables of like curvature."""
    scale = CAUTION * np.sqrt(problem.curvature(x))

    def lagrangian(y: Floats, ceiling: float = np.inf) -> tuple[float, Floats]:
        point = problem.at(y / scale)
        updated = updated_multipliers(problem, point, multipliers, penalty)
        value = (
            point.value + float((updated - multipliers) @ ((updated + multipliers) / penalty)) / 2
        )
        slope = (point.gradient + point.pull(updated)) / scale
        return ceiling if point.value == np.inf else value, slope

    def stop_if_level(y: Floats) -> None:
        point = problem.at(y / scale)
        updated = updated_multipliers(problem, point, multipliers, penalty)
        if open_slope(problem, point, updated) <= tolerance:
            raise StopIteration

    found = minimize(
        lagrangian,
        x * scale,
        args=(lagrangian(x * scale)[0] + 1,),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(problem.low * scale, problem.high * scale),
        callback=stop_if_level,
        options={"maxfun": LONGEST_DESCENT, "ftol": 0, "gtol": 0, "maxls": 40},
    )
    return problem.clipped(found.x / scale)


def rank(outcome: Outcome, handicap: float = 0) -> tuple[bool, float, bool]:
    """Order outcomes, best first: feasible, then low, then converged among near equals."""
    if not outcome.feasible:
        return True, outcome.residual, True
    bonus = ACTIVE if outcome.converged else 0
    return False, outcome.point.value + handicap - bonus, not outcome.converged
