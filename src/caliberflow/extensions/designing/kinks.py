"""Search where a goal or a constraint has kinks, from abs, min, max or a worst case.

At a kink the slope never vanishes, so no smooth method can converge there. Where a smaller
max(a, b) is better, a new variable t takes its place, with t ≥ a and t ≥ b. That problem is smooth,
and has the same optimum (Boyd and Vandenberghe, Convex Optimization, section 4.1.3).
Where a larger one is better, the optimum does not lie on the kink, and nothing need be done.
"""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from caliberflow.arrays import Floats
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.extensions.designing.branches import (
    branches,
    direction_of,
    first_step_of,
    has_kink,
    pieces,
    with_kinks_outside,
)
from caliberflow.extensions.designing.formulas import Evaluated, Formulas
from caliberflow.extensions.designing.optimizers import (
    FEASIBLE,
    Outcome,
    judged,
    meet_constraints,
    rank,
    search,
)
from caliberflow.extensions.designing.problem import Problem
from caliberflow.extensions.designing.variables import Variables
from caliberflow.extensions.models.design_goal import WIDEST, Constraint
from caliberflow.extensions.responses.designed import DesignedRates

ATTEMPTS = 3  # each judges the kinks anew, where the last one ended
SAME_VALUE = 100 * FEASIBLE  # as each extra variable may miss its constraints by `FEASIBLE`


class WithExtras(Variables):
    """Some variables, and then others that move by amounts and stand only in formulas."""

    def __init__(self, own: Variables, names: list[str], start: Floats, unit: Floats) -> None:
        self.own = own
        self.count = len(own.names)
        self.model = own.model
        self.names = [*own.names, *names]
        self.start = np.r_[own.start, start]
        self.unit = np.r_[own.unit, unit]
        self.by_amounts = np.r_[own.by_amounts, np.ones(len(names), bool)]
        reach = np.full(len(names), np.log(WIDEST))
        endless = np.full(len(names), np.inf)
        self.low = np.r_[own.low, -reach]
        self.high = np.r_[own.high, reach]
        self.least = np.r_[own.least, -endless]
        self.most = np.r_[own.most, endless]

    def values(self, x: Floats) -> dict[str, float]:
        extras = zip(self.names[self.count :], self.numbers(x)[self.count :].tolist(), strict=True)
        return self.own.values(x[: self.count]) | dict(extras)

    def designed_rates(self, x: Floats) -> DesignedRates | None:
        return self.own.designed_rates(x[: self.count])

    def of_rates(self, by_rate: Floats) -> Floats:
        return np.pad(self.own.of_rates(by_rate), (0, len(self.names) - self.count))

    def of_parameters(self, by_name: Mapping[str, float]) -> Floats:
        return np.r_[self.own.of_parameters(by_name), super().of_parameters(by_name)[self.count :]]

    def rate_slopes(self, values: Floats) -> Any:
        own = csr_array(self.own.rate_slopes(values[: self.count]))
        return csr_array(vstack([own, csr_array((len(values) - self.count, own.shape[1]))]))

    def network(self, x: Floats) -> Network:
        return self.own.network(x[: self.count])

    def moved(self, x: Floats) -> Model:
        return self.own.moved(x[: self.count])


def has_kinks(problem: Problem) -> bool:
    return any(map(has_kink, problem.formulas.formulas))


class Smoothing:
    """Replaces the kinks of a problem that matter near x."""

    def __init__(self, problem: Problem, x: Floats) -> None:
        self.problem = problem
        self.x = x
        self.network = problem.formulas_at(x)[0]
        self.moved = problem.variables.values(x)
        self.designed = problem.variables.designed_rates(x)
        self.extras: dict[str, float] = {}
        self.units: list[float] = []
        self.added: list[Constraint] = []

    def evaluated(self, formulas: list[Formula], more: dict[str, float]) -> list[Evaluated]:
        values = self.moved | self.extras | more
        return Formulas(self.problem.model, formulas).at(self.network, values, self.designed)[0]

    def smooth(self, formula: Formula, sign: int) -> Formula:
        """Replace the kinks of a formula of which less is better, or more if `sign` is -1."""
        formula = with_kinks_outside(formula)
        last = len(formula.steps) - 1
        while last >= 0:  # from the outside in
            if direction := direction_of(formula.steps[last]):
                first = first_step_of(formula.steps, last)
                name = f"kink {len(self.extras) + 1}"
                part = Formula("", formula.steps[first : last + 1])
                (kink,) = self.evaluated([part], {})
                steps = (*formula.steps[:first], name, *formula.steps[last + 1 :])
                replaced = Formula(formula.text, steps)
                slope = self.evaluated([replaced], {name: kink.value})[0].by_name.get(name, 0)
                if sign * slope * direction > 0:
                    self.add(name, kink, direction, part)
                    formula = replaced
                    last = first
            last -= 1
        return formula

    def add(self, name: str, kink: Evaluated, sign: int, part: Formula) -> None:
        """Add a variable for a kink, and hold each of its branches to that."""
        self.extras[name] = kink.value
        self.units.append(max(abs(kink.value), self.problem.largest_slope(self.x, kink)) or 1.0)
        if part.leaf is None:
            smooth_branches = [self.smooth(branch, sign) for branch in branches(part)]
        else:
            smooth_branches = pieces(part, lambda some: [x.value for x in self.evaluated(some, {})])
        relation = "<=" if sign > 0 else ">="
        self.added += [Constraint(branch, relation, Formula.of(name)) for branch in smooth_branches]

    def smooth_problem(self) -> Problem:
        """Return the problem in which each kink is an extra variable with constraints."""
        problem = self.problem
        aim = self.smooth(problem.aim, problem.goal.sign)
        constraints = []
        for left, relation, right in problem.constraints:
            sign = {"<=": 1, ">=": -1, "==": 0}[relation]
            constraints.append(
                Constraint(self.smooth(left, sign), relation, self.smooth(right, -sign))
            )

        other = copy(problem)
        start = np.array([*self.extras.values()])
        units = np.array(self.units)
        other.variables = WithExtras(problem.variables, [*self.extras], start, units)
        other.held = WithExtras(problem.held, [*self.extras], start, units)
        other.size = len(other.variables.names)
        other.low, other.high = other.variables.low, other.variables.high
        other.constant_slopes = None
        other.set_formulas(aim, constraints + self.added)
        own_units = [units[[*self.extras].index(each.right.leaf)] for each in self.added]
        other.sizes = np.r_[problem.sizes, own_units]
        other.size_of_aim = problem.size_of_aim
        other.is_logarithmic = problem.is_logarithmic
        other.sides = problem.sides
        return other


def search_across_kinks(
    problem: Problem, x: Floats, rival: float = np.inf, multipliers: Floats | None = None
) -> Outcome:
    """Like `search`, also for a problem with kinks."""
    if not has_kinks(problem):
        return search(problem, x, rival, multipliers)
    start = meet_constraints(problem, problem.at(x))
    best = judged(problem, start, np.zeros(len(start.residuals)))
    for _ in range(ATTEMPTS if start.value < np.inf else 0):
        smooth = Smoothing(problem, best.point.x).smooth_problem()
        found = search(smooth, np.r_[best.point.x, np.zeros(smooth.size - problem.size)], rival)
        problem.evaluations = smooth.evaluations
        point = problem.at(found.point.x[: problem.size])
        outcome = judged(problem, point, found.multipliers[: len(point.residuals)])
        # The smooth problem speaks for the true one only if both have the same value there.
        if outcome.feasible and abs(point.value - found.point.value) < SAME_VALUE:
            outcome = outcome._replace(slope=found.slope)
        best = min(outcome, best, key=rank)
        if best.converged:
            return best
    return min(best, search(problem, best.point.x, rival), key=rank)
