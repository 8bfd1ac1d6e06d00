"""Evaluate formulas with responses, conditions, roots and extremes, and control their error.

All points run in disturbed floats first. Those whose error is too large, or at which a scan was in
doubt, run again as a whole in MPFR, with more digits until two runs agree.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.models.duals import Dual
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model, point
from caliberflow.core.models.terms import EXTREMES, RESPONSES, Call, Term
from caliberflow.engine.jit import AVOIDS_COMPILING, COMPILES
from caliberflow.engine.precision import MPFR_BUDGET, ROUNDING, TOLERANCE
from caliberflow.engine.threads import progress
from caliberflow.extensions.dynamics.ladder import UNCOMPILED, precision
from caliberflow.extensions.models.needs import Costs, Needs
from caliberflow.extensions.responses import conditions
from caliberflow.extensions.responses.designed import DesignedRates
from caliberflow.extensions.responses.extremes import extreme
from caliberflow.extensions.responses.numbers import DisturbedFloats, ManyDigits, Numbers
from caliberflow.extensions.responses.roots import root
from caliberflow.extensions.responses.scope import BY_RATES, Run, Scope, most_members
from caliberflow.extensions.responses.statistics import statistics

# From the third of these on, an exact zero underflows and a pole overflows.
BITS = (512, 1024, 9600, 19200)
POINTS_IN_MPFR = 32  # at a time, so that progress shows
SLOPE_TOLERANCE = 100  # times that of a value, as a derivative is promised to 1e-7
NO_SLOPE = 1e-6  # of a value. The errors of smaller slopes are measured against this
WORK_PER_TRANSITION = 100  # multiplications of one solve with its gradient, as counted


class Found(NamedTuple):
    """Formulas at some points."""

    values: Floats  # [formula, point]; NaN where one is undefined
    slopes: Floats  # [formula, point, parameter]
    by_rates: Floats  # [formula, point, transition], if a design has moved those
    errors: Floats  # [formula, point], relative. A slope's counts for a hundredth
    reasons: list[str]  # for each formula: why it is undefined at some point, or ""


def find(scope: Scope, term: Term) -> Mapping[Any, Dual]:
    """Evaluate a term in a scope, together with those that can share its work."""
    if not isinstance(term, Call):
        assert scope.needs is not None
        return statistics(scope, scope.needs.statistics)
    if term.function == "at":
        return conditions.at(scope, term)
    if term.function in RESPONSES:
        return {term: conditions.response(scope, term)}
    return {term: (extreme if term.function in EXTREMES else root)(scope, term)}


class Evaluator:
    """Some formulas of a model, made ready to be evaluated again and again.

    Args:
        floor: A value's error is measured against at least this part of its largest slope. That
            suits a search, for which a constraint's value goes to zero.

    Raises:
        TooLargeError: If a formula nests too deeply.
    """

    def __init__(self, model: Model, formulas: Sequence[Formula], floor: float = 0.0) -> None:
        self.model = model
        self.formulas = list(formulas)
        self.floor = floor
        self.prepared: dict[Any, Any] = {}
        costs = Costs(model.named_formulas)
        self.solves = sum(costs.checked(formula).solves for formula in formulas)

    @property
    def work(self) -> float:
        """Estimate the multiplications for one point."""
        topology = self.model.topology
        eliminating = topology.solver.plan.work if topology.solver.irreducible else 0
        return self.solves * (eliminating + WORK_PER_TRANSITION * len(topology))

    def __call__(
        self,
        points: Mapping[str, Any],
        by: Sequence[str] = (),
        tolerance: float = TOLERANCE,
        designed: DesignedRates | None = None,
        each_slope: bool = False,
    ) -> Found:
        """Evaluate at some points, with slopes `by` some parameters and by any `designed` rates.

        A slope's error counts against the largest slope. With `each_slope`, more digits are also
        used where it is large against that slope itself.
        """
        with np.errstate(all="ignore"):
            return Evaluation(self, points, by, tolerance, designed, each_slope).found()


class Evaluation:
    """One call of an evaluator. Its `results` are [formula, value or slope, point]."""

    def __init__(
        self,
        evaluator: Evaluator,
        points: Mapping[str, Any],
        by: Sequence[str],
        tolerance: float,
        designed: DesignedRates | None,
        each_slope: bool,
    ) -> None:
        self.evaluator = evaluator
        self.points = points
        self.by = by
        self.tolerance = tolerance
        self.designed = designed
        self.each_slope = each_slope
        self.values = {**evaluator.model.parameters, **points}
        self.count = max(map(np.size, points.values()), default=1)
        self.rows = 1 + len(by) + (len(designed.value) if designed else 0)
        self.results = np.full((len(evaluator.formulas), self.rows, self.count), np.nan)
        self.errors = np.full((len(evaluator.formulas), self.count), np.inf)
        self.runs: list[tuple[Run, Indices]] = []
        self.last_run = np.zeros(self.count, int)  # of each point, among those

        # Slopes compare as those by the logarithms.
        self.sizes = np.ones((self.rows, self.count))
        for n, name in enumerate(by, 1):
            self.sizes[n] = abs(np.asarray(self.values[name]))
        if designed:
            self.sizes[1 + len(by) :] = designed.value[:, None]
        self.sizes[self.sizes == 0] = 1

    def found(self) -> Found:
        """Take each point through as many kinds of number as it needs."""
        evaluator = self.evaluator
        waiting: Indices = np.arange(self.count)
        is_quick = AVOIDS_COMPILING.get() and self.count * evaluator.work < UNCOMPILED
        if COMPILES and not is_quick:
            waiting = self.in_floats()
        if len(waiting) and (evaluator.work <= MPFR_BUDGET or not COMPILES):
            with progress("adding digits", len(waiting)) as done:
                for first in range(0, len(waiting), POINTS_IN_MPFR):
                    some = waiting[first : first + POINTS_IN_MPFR]
                    self.in_mpfr(some)
                    done(len(some))
        is_undefined = ~np.isfinite(self.results[:, 0])
        results = np.where(is_undefined[:, None], np.nan, self.results).swapaxes(1, 2) + 0.0
        reasons = [
            self.reason(*pair) for pair in zip(evaluator.formulas, is_undefined, strict=True)
        ]
        slopes = 1 + len(self.by)
        errors = np.where(is_undefined, 0, self.errors)
        return Found(
            results[..., 0], results[..., 1:slopes], results[..., slopes:], errors, reasons
        )

    def run(self, numbers: Numbers, points: Indices) -> tuple[Run, Any]:
        """Evaluate at some points, and return the results as [formula, row, lane, point]."""
        evaluator = self.evaluator
        run = Run(evaluator.model, numbers, len(points), find, evaluator.prepared, self.designed)
        parameters = {}
        for name, value in self.values.items():
            own = np.ravel(value)[points] if np.size(value) > 1 else np.ravel(value)[0]
            seed = {name: 1.0} if name in self.by else {}
            parameters[name] = Dual(numbers.nudged(numbers.given(own)), seed)
        scope = Scope(run, parameters, np.arange(len(points)), by_rates=bool(self.designed))
        out = np.zeros((len(evaluator.formulas), self.rows, numbers.lanes, len(points)))
        for own, (value, slopes) in zip(out, scope.evaluate(evaluator.formulas), strict=True):
            own[0] = value
            for n, name in enumerate(self.by, 1):
                own[n] = slopes.get(name, 0)
            own[1 + len(self.by) :] = slopes.get(BY_RATES, 0)
        self.last_run[points] = len(self.runs)
        self.runs.append((run, points))
        return run, out

    def store(self, points: Indices, results: Floats, spread: Floats) -> Any:
        """Store results and their relative errors, and mark the points that miss the tolerance."""
        sizes = self.sizes[:, points]
        value = abs(results[:, 0])
        largest = abs(results * sizes)[:, 1:].max(axis=1, initial=0)
        slope_spread = (spread * sizes)[:, 1:].max(axis=1, initial=0) / SLOPE_TOLERANCE
        errors = np.maximum(
            relative(spread[:, 0], value + self.evaluator.floor * largest),
            relative(slope_spread, largest + NO_SLOPE * value),
        )
        self.results[..., points] = results
        self.errors[:, points] = errors
        is_missed = errors > self.tolerance
        if self.each_slope:
            is_missed |= (relative(spread, abs(results)) > self.tolerance).any(axis=1)
        return is_missed

    def in_floats(self) -> Indices:
        """Run every point in disturbed floats, and return those that need more digits."""
        waiting = []
        step = most_members(self.evaluator.model)
        for first in range(0, self.count, step):
            points = np.arange(first, min(first + step, self.count))
            run, out = self.run(DisturbedFloats(), points)
            results = out[:, :, 0]
            spread = abs(out[:, :, 1] - results) + ROUNDING * abs(results)
            is_missed = self.store(points, results, spread)
            is_missed &= np.isfinite(results[:, 0]) | ~run.is_explained
            self.errors[:, points[run.is_doubtful]] = np.inf
            waiting.append(points[(is_missed.any(axis=0) | run.is_doubtful) & ~run.is_settled])
        return np.concatenate([np.arange(0), *waiting])

    def in_mpfr(self, points: Indices) -> None:
        """Run some points with ever more digits. The change from the last run is the error."""
        coarse = None
        for bits in BITS:
            with precision(bits):
                fine = self.run(ManyDigits(bits), points)[1][:, :, 0]
            is_missed = np.ones(len(points), bool)
            if coarse is not None:
                is_lost = np.isnan(fine) & np.isnan(coarse)
                is_limit = (fine == 0) | np.isinf(fine) if bits >= BITS[2] else fine == coarse
                spread = np.where(is_lost | is_limit, 0, abs(fine - coarse))
                is_undefined = ~np.isfinite(fine[:, 0]) & (spread[:, 0] == 0)
                is_missed = (self.store(points, fine, spread) & ~is_undefined).any(axis=0)
            points = points[is_missed]
            coarse = fine[..., is_missed]
            if not len(points):
                break

    def reason(self, formula: Formula, is_undefined: Any) -> str:
        """Say why a formula is undefined at the first such point, if a reason was noted."""
        if not is_undefined.any():
            return ""
        first = int(is_undefined.argmax())
        run, points = self.runs[self.last_run[first]]
        own_calls = calls_within(formula, run.named)
        for term, members, words in run.reasons:
            places = np.flatnonzero(points[members] == first)
            if len(places) and (term is None or term in own_calls):
                what = "" if term in (None, formula.leaf) else f"in {term}, "
                return f"has no value{point(self.points, first)}: {what}{words(places[0])}"
        return ""


def relative(spread: Floats, size: Floats) -> Floats:
    """Divide an error by a size. No error is small against any, and NaN is large."""
    ratio = np.where(spread == 0, 0, spread / size)
    return np.where(np.isnan(ratio), np.inf, ratio)


def calls_within(formula: Formula, named: Mapping[str, Formula]) -> set[Call]:
    """Return every call that evaluating a formula makes, however deep."""
    found: set[Call] = set()
    waiting = [formula]
    while waiting:
        new = set(Needs.of([waiting.pop()], named).calls) - found
        found |= new
        waiting += [call.body for call in new]
    return found
