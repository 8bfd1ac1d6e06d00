"""A design as a smooth objective and constraints, scaled so that 1e-8 is small for each.

Each formula enters as asinh(value / size). That is its logarithm while it is large, which makes
the search blind to units, and it stays smooth where the formula changes its sign.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array, issparse, vstack
from scipy.sparse.linalg import lsqr

from caliberflow.arrays import Floats, Indices
from caliberflow.core.analysis import Statistics, analyze
from caliberflow.core.cycles import cycle_basis, cycle_matrix
from caliberflow.core.models.expressions import Formula
from caliberflow.core.network import Network, Observable
from caliberflow.engine.precision import TOLERANCE
from caliberflow.errors import InputError
from caliberflow.extensions.designing.formulas import (
    LEAST_SIZE,
    Evaluated,
    Formulas,
)
from caliberflow.extensions.designing.variables import Rates, Variables, at_conditions
from caliberflow.extensions.models.design_goal import Constraint, Goal
from caliberflow.extensions.models.parameter_derivatives import with_tiny_rates
from caliberflow.extensions.study.words import of_chosen, with_word_observables, written_out

SMALL = 200  # variables, up to which dense steps that cost their cube pay off
CYCLES_PER_VARIABLE = 10  # a held cycle costs a dense step about a tenth of what a variable does
ON_BOUND = 1e-8  # in x
IMPLIED = 1e-10  # a constraint whose normal has less that is new is implied by the others
# Asked of the engine while a large problem is searched. More would send many trial points to slow
# arithmetic, though their true errors are far below the estimates. The result gets the full check.
SEARCHING = 1e-6
NO_PRICE = 1e-9  # a smaller multiplier is below what the search can resolve
EXACT = 1e-14  # asked of the linear solves


def dense(matrix: Any) -> Any:
    return matrix.toarray() if issparse(matrix) else matrix


class Point(NamedTuple):
    """The problem at x. Where the search may not go, the value is infinite."""

    x: Floats
    value: float  # of the objective, which is minimized
    gradient: Floats
    residuals: Floats  # the affinities', then the constraints'; an inequality holds below zero
    # The affinities' slopes as [variable, cycle], which are sparse unless the problem is small.
    of_cycles: Any
    # The slopes of a held mean and of all other constraints, as [constraint, variable].
    of_mean: Floats
    formulas: Sequence[Evaluated] = ()  # the goal, then both sides of each constraint
    # By how much each residual is off, against the size that its formulas have here. A mean that
    # dies away is small against its size at the start, but is no nearer to zero than before.
    misses: Floats = np.array([np.inf])

    @property
    def is_defined(self) -> bool:
        """Whether the constraints have values, even if the goal has none."""
        return bool(self.formulas)

    def pull(self, multipliers: Floats) -> Floats:
        """Return the gradient of multipliers · residuals."""
        cycles = self.of_cycles.shape[1]
        pull = self.of_cycles @ multipliers[:cycles] + multipliers[cycles:] @ self.of_mean
        return np.asarray(pull)

    def normals(self) -> Floats:
        return np.vstack([dense(self.of_cycles).T, self.of_mean])

    def stored_normals(self) -> Any:
        """Return the normals, as a sparse matrix if the cycles' are one."""
        if issparse(self.of_cycles):
            return csr_array(vstack([self.of_cycles.T, csr_array(self.of_mean)]))
        return self.normals()


def size_of(left: Evaluated, right: Evaluated, slope: float) -> float:
    """Return the size against which the two sides of a constraint are compared."""
    if right.value:
        return max(abs(right.value), LEAST_SIZE * slope)
    return slope or abs(left.value) or 1.0


class Problem:
    """What a search sees of a design.

    Args:
        variables: What may move.
        observable: What the words mean, variance and randomness are of.
        goal: Its constraints are followed by the held mean, if there is one.
        tick: Is called at each evaluation.
    """

    def __init__(
        self, variables: Variables, observable: Observable, goal: Goal, tick: Callable[[], Any]
    ) -> None:
        self.variables = variables
        self.observable = observable
        self.goal = goal
        self.tick = tick
        self.model = with_word_observables(variables.model, observable)
        self.size = len(variables.names)
        self.low = variables.low
        self.high = variables.high
        network = variables.model.network()
        self.before = analyze(network, observable)
        self.present = network.rate > 0
        self.held = at_conditions(variables, goal.hold_at)  # which give the network that is held
        held_network = variables.model.network(goal.hold_at) if goal.hold_at else network
        self.prepare_affinities(held_network)

        self.held_mean = (
            analyze(held_network, observable).mean if goal.hold_at else self.before.mean
        )
        self.target = self.held_mean if goal.mean is None else goal.mean
        constraints = [
            Constraint(written_out(self.model, left), relation, written_out(self.model, right))
            for left, relation, right in goal.subject_to
        ]
        if "mean" in goal.hold:
            target = Formula.of(float(self.target))
            conditions = {name: Formula.of(value) for name, value in goal.hold_at.items()}
            constraints.append(Constraint(of_chosen("mean").at(conditions), "==", target))
        aim = of_chosen(goal.quantity) if goal.is_word else written_out(self.model, goal.formula)
        self.evaluations = 0
        self.set_formulas(aim, constraints)

    def prepare_affinities(self, network: Network) -> None:
        """Build the matrix of the held cycles, and the rates' slopes if those are constant."""
        cycles = cycle_basis(network) if "affinities" in self.goal.hold else []
        self.small = max(self.size, len(cycles) / CYCLES_PER_VARIABLE) <= SMALL
        # A small sparse product is all overhead.
        self.stored: Any = dense if self.small and len(network.rate) <= SMALL else csr_array
        self.theta = self.stored(cycle_matrix(network, cycles))
        self.held_present = network.rate > 0
        self.start = np.log(np.where(self.held_present, network.rate, 1.0))
        self.constant_slopes = None
        if isinstance(self.variables, Rates) and not self.variables.by_amounts.any():
            self.constant_slopes = self.slopes(np.zeros(self.size), self.before.network)

    def set_formulas(self, aim: Formula, constraints: Sequence[Constraint]) -> None:
        """Take a goal and constraints that are written out. `rescale` then gives them sizes."""
        self.aim = aim
        self.constraints = list(constraints)
        sides = [side for left, _, right in constraints for side in (left, right)]
        self.formulas = Formulas(self.model, [aim, *sides])
        if not self.small:
            self.formulas.tolerance = SEARCHING
        relations = np.array([constraint.relation for constraint in constraints], str)
        self.cycles = self.theta.shape[0]
        self.directions = np.where(relations == ">=", -1.0, 1.0)
        self.is_inequality = np.r_[np.zeros(self.cycles, bool), relations != "=="]
        self.sizes = np.ones(len(constraints))
        self.size_of_aim = 1.0
        self.is_logarithmic = False
        self.sides: dict[Formula, float] = {}
        self.last: Point | None = None

    def rescale_constraints(self, point: Point) -> None:
        """Measure each constraint against its size at a point."""
        pairs = zip(point.formulas[1::2], point.formulas[2::2], strict=True)
        self.sizes = np.array([self.constraint_size(point.x, *pair) for pair in pairs])
        self.last = None

    def rescale_aim(self, point: Point) -> None:
        """Measure the goal against its size at a point."""
        aim = point.formulas[0]
        slope = self.largest_slope(point.x, aim)
        size = abs(aim.value) if abs(aim.value) > LEAST_SIZE * slope else slope
        self.size_of_aim = size if 0 < size < np.inf else 1.0
        # asinh would flatten as such a goal nears zero, and stop the search early.
        self.is_logarithmic = self.keeps_sign() and 0 < abs(aim.value) < np.inf
        if self.is_logarithmic:
            self.size_of_aim = aim.value
        self.last = None

    def check_fully(self) -> None:
        """Hold all further evaluations to the engine's full promise."""
        self.formulas.tolerance = TOLERANCE
        self.last = None

    def keeps_sign(self) -> bool:
        """Tell whether the goal is a word whose value cannot pass through zero."""
        if self.goal.quantity == "mean":
            observable = self.observable
            return (
                bool(min(observable.jumps.min(), observable.dwell.min()) >= 0)
                and not observable.entropy
            )
        return self.goal.is_word

    def keep_to_side(self, point: Point) -> None:
        """Forbid a change of sign of any randomness. It is infinite at stall, between the sides."""
        values = self.formulas_at(point.x)[2]
        pairs = zip(self.formulas.watched, values, strict=True)
        self.sides = {formula: np.sign(value) for formula, value in pairs if abs(value) > 0}
        self.last = None

    def forget_side(self) -> None:
        self.sides = {}
        self.is_logarithmic = False
        self.last = None

    def largest_slope(self, x: Floats, formula: Evaluated) -> float:
        """Return the most that a formula moves with the logarithm of a rate, or with a variable."""
        direct = abs(self.direct_slopes(x, formula)).max() if formula.has_direct_slopes else 0.0
        return float(max(abs(formula.by_log_rate).max(), direct))

    def constraint_size(self, x: Floats, left: Evaluated, right: Evaluated) -> float:
        return size_of(left, right, max(self.largest_slope(x, left), self.largest_slope(x, right)))

    def direct_slopes(self, x: Floats, formula: Evaluated) -> Floats:
        """Return a formula's slopes by x, besides those through the design's own network."""
        by_value = self.variables.of_parameters(formula.by_name)
        if formula.by_designed_rate is not None:
            by_value = by_value + self.variables.of_rates(formula.by_designed_rate)
        return by_value * self.variables.slopes(x)

    def slopes(self, x: Floats, network: Network) -> tuple[Any, Any]:
        """Return the slopes of the rates' logarithms, and of the affinities."""
        jacobian = self.stored(self.variables.jacobian(x, network))
        of_held = jacobian
        if self.goal.hold_at and self.cycles_are_held:
            of_held = self.stored(self.held.jacobian(x, self.held.network(x)))
        return jacobian, of_held @ self.theta.T

    @property
    def cycles_are_held(self) -> bool:
        return bool(self.theta.shape[0])

    def held_network(self, x: Floats, own: Network) -> Network:
        """Return the network whose affinities are held. No rate of it may come or go."""
        if not (self.goal.hold_at and self.cycles_are_held):
            return own
        network = self.held.network(x)
        if not np.array_equal(network.rate > 0, self.held_present):
            raise InputError("a rate has reached zero, or has left it")
        return network

    def is_free(self, x: Floats) -> np.ndarray:
        return (x > self.low + ON_BOUND) & (x < self.high - ON_BOUND)

    def clipped(self, x: Floats) -> Floats:
        return np.clip(x, self.low, self.high)

    def violations(self, residuals: Floats) -> Floats:
        """Return the residuals, with zero for each inequality that holds."""
        return np.where(self.is_inequality, np.maximum(residuals, 0), residuals)

    def at(self, x: Floats) -> Point:
        if self.last is None or not np.array_equal(x, self.last.x):
            self.evaluations += 1
            self.tick()
            with np.errstate(all="ignore"):
                self.last = self.evaluate(x.copy())
        return self.last

    def forbidden(self, x: Floats) -> Point:
        count = len(self.constraints)
        of_cycles = self.stored(csr_array((self.size, self.cycles)))
        residuals = np.zeros(self.cycles + count)
        return Point(
            x, np.inf, np.zeros(self.size), residuals, of_cycles, np.zeros((count, self.size))
        )

    def evaluate(self, x: Floats) -> Point:
        """Compute the goal, the constraints and their slopes. An undefined point is forbidden."""
        try:
            network, formulas, watched = self.formulas_at(x)
            drift = self.drift_of(self.held_network(x, network))
        except InputError:  # parameters can make a rate negative, say
            return self.forbidden(x)
        jacobian, of_cycles = self.constant_slopes or self.slopes(x, network)
        by_log_rate = np.array([each.by_log_rate for each in formulas])
        direct = np.zeros((len(formulas), self.size))
        for n, formula in enumerate(formulas):
            if formula.has_direct_slopes:
                direct[n] = self.direct_slopes(x, formula)
        slopes = np.asarray(jacobian @ by_log_rate.T).T + direct

        values = np.array([formula.value for formula in formulas])
        sizes = np.repeat(self.sizes, 2)
        squashed = np.arcsinh(values[1:] / sizes)
        squashed_slopes = slopes[1:] / np.hypot(values[1:], sizes)[:, None]
        residuals = self.directions * (squashed[::2] - squashed[1::2])
        normals = self.directions[:, None] * (squashed_slopes[::2] - squashed_slopes[1::2])
        if not (np.isfinite(residuals).all() and np.isfinite(normals).all()):
            return self.forbidden(x)

        steepest = np.maximum(abs(by_log_rate).max(axis=1), abs(direct).max(axis=1))
        steeper = np.maximum(steepest[1::2], steepest[2::2]).tolist()
        local_sizes = np.array([*map(size_of, formulas[1::2], formulas[2::2], steeper)])
        misses = np.r_[drift, self.directions * (values[1::2] - values[2::2]) / local_sizes]
        value, factor = self.objective_of(values[0])
        gradient = factor * slopes[0]
        sides = np.array([self.sides.get(formula, np.nan) for formula in self.formulas.watched])
        has_crossed = (watched * sides <= 0).any()
        if has_crossed or not (np.isfinite(value) and np.isfinite(gradient).all()):
            value = np.inf
            gradient = np.zeros(self.size)
        return Point(
            x, value, gradient, np.r_[drift, residuals], of_cycles, normals, formulas, misses
        )

    def formulas_at(self, x: Floats) -> tuple[Network, list[Evaluated], Floats]:
        """Return the network that the slopes belong to, the formulas, and each randomness."""
        network = self.variables.network(x)
        moved = self.variables.values(x)
        designed = self.variables.designed_rates(x) if self.formulas.scoped else None
        formulas, watched = self.formulas.at(network, moved, designed)
        if network.all_present and self.present.all():
            return network, formulas, watched
        may_switch = self.variables.by_amounts.any() and "affinities" not in self.goal.hold
        if not may_switch:
            if not np.array_equal(network.rate > 0, self.present):
                raise InputError("a rate has reached zero, or has left it")
            return network, formulas, watched
        moves = self.variables.rate_slopes(self.variables.numbers(x))
        sloped = with_tiny_rates(network, abs(moves).sum(axis=0) > 0)
        if sloped is not network:
            pairs = zip(formulas, self.formulas.at(sloped, moved, designed)[0], strict=True)
            formulas = [new._replace(value=old.value) for old, new in pairs]
        return sloped, formulas, watched

    def objective_of(self, aim: float) -> tuple[float, float]:
        """Return the objective at a value of the goal, and its derivative by that value."""
        size = self.size_of_aim
        sign = self.goal.sign
        if not self.is_logarithmic:
            return sign * float(np.arcsinh(aim / size)), sign / float(np.hypot(aim, size))
        if not aim / size > 0:
            return np.inf, 0.0
        return sign * float(np.log(aim / size)), sign / aim

    def prices(self, point: Point, multipliers: Floats) -> Floats:
        """Return the derivative of the goal's best value by each constraint's right side."""
        right = np.array([formula.value for formula in point.formulas[2::2]])
        own = multipliers[self.cycles :]
        own = np.where(abs(own) < NO_PRICE, 0, own)
        of_objective = -own * self.directions / np.hypot(right, self.sizes)
        return of_objective / self.objective_of(point.formulas[0].value)[1] + 0.0

    def curvature(self, x: Floats) -> Floats:
        """Guess each variable's curvature from its share of the noise, with a floor."""
        network = self.variables.network(x)
        stats = analyze(network, self.observable)
        jacobian = self.variables.jacobian(x, network)
        return np.asarray(jacobian.power(2) @ stats.noise / (stats.variance or 1) + 1 / self.size)

    def drift_of(self, network: Network) -> Floats:
        """Return how far each held affinity has moved."""
        if not self.cycles:
            return np.zeros(0)
        logs = np.log(np.where(self.held_present, network.rate, 1.0))
        return np.asarray(self.theta @ (logs - self.start))

    # These three take the observable's statistics, as programs for release 1.0 expect.

    def drift(self, stats: Statistics) -> Floats:
        return self.drift_of(stats.network)

    def squashed(self, stats: Statistics) -> tuple[float, Floats]:
        """Return asinh of the mean over the held one, and its gradient by ln k."""
        size = abs(self.target) or abs(self.before.mean_gradient).max() or 1.0
        return np.arcsinh(stats.mean / size), stats.mean_gradient / np.hypot(stats.mean, size)

    def objective(self, stats: Statistics) -> tuple[float, Floats]:
        """Return the objective without its sign, and its gradient by ln k."""
        aim = self.formulas.at(stats.network, {})[0][0]
        value, factor = self.objective_of(aim.value)
        return self.goal.sign * value, self.goal.sign * factor * aim.by_log_rate


def independent(normals: Floats) -> Indices:
    """Return the constraints that the others do not imply. Shared parameters make such ones."""
    if not normals.size:
        return np.arange(0)
    triangle, order = scipy.linalg.qr(normals.T, mode="r", pivoting=True)
    return np.sort(order[: np.count_nonzero(np.abs(triangle.diagonal()) > IMPLIED)])


def shortest_solution(matrix: Any, right: Floats) -> Floats:
    """Solve by least squares. Where there are many solutions, return the shortest."""
    if issparse(matrix):
        return np.asarray(lsqr(matrix, right, atol=EXACT, btol=EXACT)[0])
    return np.linalg.lstsq(matrix, right, 100 * EXACT)[0]
