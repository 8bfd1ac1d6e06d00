"""The residuals of a model in the variables of a search.

A positive parameter moves as x = 1 + ln(value / unit), so that it keeps its sign and all sizes are
alike. Any other moves as x = value / unit. At first, each unit is the size of the start.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.engine.threads import in_parallel, serial_blas
from caliberflow.errors import InputError
from caliberflow.extensions.fitting.descent import Descent
from caliberflow.extensions.fitting.error_scales import ErrorScales
from caliberflow.extensions.fitting.point import FitPoint
from caliberflow.extensions.fitting.terms.base import Parts, Piece, Term, joined, rounding_variance
from caliberflow.extensions.fitting.terms.table import TableTerm
from caliberflow.extensions.formats.measurements.points import Observations
from caliberflow.extensions.models.conditions import for_quantities, split_conditions
from caliberflow.extensions.study.quantities import quantities

MOST_EVALUATIONS = 2000  # of a search; a sound one takes dozens
MOST_WHILE_HELD = 100  # of one with a variable held, which starts close to its end
COUNTING = Lock()
Result = TypeVar("Result")


class EvaluationCount:
    """Counts the evaluations of a problem and of its copies, on any thread."""

    def __init__(self) -> None:
        self.count = 0

    def add_one(self) -> None:
        with COUNTING:
            self.count += 1


class FitProblem:
    """A model, its data and its free parameters.

    Args:
        model: Its parameters are the start.
        data: One table of points, or a term for each experiment.
        free: The parameters to fit.
        bounds: (low, high) by name, with None for no bound.
        error_scale: As for `fit`.

    Attributes:
        log: Marks the parameters that move in their logarithm.
        may_cross: Marks those that start positive, but that no bound keeps so.
        start, low, high: In the variables x.
    """

    def __init__(
        self,
        model: Model,
        data: Observations | Sequence[Term],
        free: Sequence[str],
        bounds: Mapping[str, Any],
        error_scale: str | None = None,
    ) -> None:
        self.model = model
        self.names = list(free)
        self.table: Observations | None = None  # if one table is all there is
        if isinstance(data, Observations):
            self.table = data
            data = [TableTerm(model, free, data, alone=True)]
        self.terms = data
        self.count = sum(term.count for term in self.terms)
        self.has_likelihood = any(term.is_likelihood for term in self.terms)
        self.counter = EvaluationCount()
        self.residual_count = 1  # until they have been computed
        self.check_free_parameters()

        start = np.array([model.parameters[name] for name in free])
        self.bounds = np.array([checked_bounds(name, bounds.get(name), model) for name in free]).T
        has_low = np.array([has_lower_bound(bounds.get(name)) for name in free])
        self.may_cross = (start > 0) & ~has_low
        self.log = self.may_cross | ((start > 0) & (self.bounds[0] >= 0))
        self.unit = np.where(start == 0, 1.0, abs(start))
        self.start = self.variables(start)
        self.low, self.high = map(self.variables, self.bounds)
        self.scales = ErrorScales(self.terms, start, error_scale)

    def check_free_parameters(self) -> None:
        """Refuse a free parameter that an experiment sets, and more parameters than data."""
        for term in self.terms:
            for name in self.names:
                if name in term.conditions:
                    raise InputError(
                        f"{term.origin}: {name} is a condition here, so it cannot be free"
                    )
        if self.count < len(self.names):
            raise InputError(
                f"there are {self.count} points and stays for {len(self.names)} free parameters"
            )

    @property
    def first_table(self) -> TableTerm | None:
        return next((term for term in self.terms if isinstance(term, TableTerm)), None)

    @property
    def data(self) -> Any:
        """The first table of measured points, if there is one."""
        return self.first_table.data if self.first_table else None

    @property
    def weights(self) -> Floats | None:
        """Those of the first table's points."""
        return self.first_table.weights if self.first_table else None

    @property
    def evaluations(self) -> int:
        return self.counter.count

    @property
    def independent(self) -> float:
        """How many of all points and stays count."""
        return sum(term.independent for term in self.terms)

    @property
    def estimates_errors(self) -> bool:
        """Whether it is a lone table without errors, whose χ² is a plain sum of squares."""
        return self.table is not None and self.table.error is None

    @property
    def is_costly(self) -> bool:
        """Whether an evaluation takes milliseconds, as with records and courses, or far less."""
        return self.table is None

    def variance(self, point: FitPoint) -> float:
        """Return the variance of a residual, roughly. A smaller change of χ² means nothing."""
        if self.estimates_errors:
            return point.squares / self.count + rounding_variance(self.data.value)
        return 1.0

    def rescaled(self, i: int, unit: float, log: bool) -> "FitProblem":
        """Return the problem with another variable for parameter i, which starts at its unit."""
        other = copy(self)
        is_changed = np.arange(len(self.names)) == i
        other.unit = np.where(is_changed, abs(unit), self.unit)
        other.log = np.where(is_changed, log, self.log)
        other.start = np.where(is_changed, np.sign(unit), self.start)
        other.low, other.high = map(other.variables, self.bounds)
        return other

    def with_terms(self, terms: Sequence[Term]) -> "FitProblem":
        """Return the problem with stand-ins for its terms, in the same variables."""
        other = copy(self)
        other.terms = terms
        return other

    def variables(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return np.where(self.log, 1 + np.log(values.clip(0) / self.unit), values / self.unit)

    def values(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.unit * np.where(self.log, np.exp(x - 1), x)

    def slopes(self, x: Floats) -> Floats:
        """Return ∂value/∂x."""
        return np.where(self.log, self.values(x), self.unit)

    def named(self, x: Floats) -> dict[str, float]:
        return dict(zip(self.names, self.values(x).tolist(), strict=True))

    def predict(
        self, x: Floats, names: Sequence[str], conditions: Mapping[str, Any], **options: Any
    ) -> tuple[Floats, Floats]:
        """Return [quantity, condition], and the derivatives by x."""
        numbers, formulas = split_conditions(self.model, conditions, "the prediction")
        model, names = for_quantities(self.model, names, formulas)
        values, slopes = quantities(model, names, self.named(x) | numbers, self.names, **options)
        with np.errstate(all="ignore"):
            slopes = slopes.reshape(len(names), -1, len(x)) * self.slopes(x)
        return values.reshape(len(names), -1), slopes

    def map(self, work: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
        """Do independent pieces of work, on all cores if evaluations are costly enough to gain."""
        if not self.is_costly:
            return [work(item) for item in items]
        with serial_blas():
            return in_parallel(work, items)

    def pieces(self, values: Floats) -> list[Piece]:
        """Return the parts of -2 ln L at some values of the free parameters."""
        if self.table:
            return [self.terms[0].piece(values)]

        def parts(term: Term) -> Parts:
            with np.errstate(all="ignore"):  # which each thread sets for itself
                return term.parts(values)

        return self.scales.pieces(self.map(parts, self.terms))

    def at(self, x: Floats) -> FitPoint:
        """Evaluate all terms. Where the model is undefined, χ² is infinite."""
        self.counter.add_one()
        with suppress(InputError), np.errstate(all="ignore"):  # a rate is negative, say
            piece = joined(self.pieces(self.values(x)))
            point = FitPoint(
                x.copy(), piece.residuals, piece.jacobian * self.slopes(x), piece.offset
            )
            if point.is_finite:
                self.residual_count = len(point.residuals)
                return point
        return FitPoint.undefined(x, self.residual_count)

    def confirm(self, point: FitPoint) -> bool:
        """Compute a point with every check. False means that a search has to be repeated."""
        values = self.values(point.x)
        return all([term.confirm(values) for term in self.terms])  # noqa: C419, as each must learn

    def search(
        self,
        start: Floats | FitPoint,
        held: int | list[int] | None = None,
        tolerance: float = 1e-14,
        most: int | None = None,
        should_stop: Callable[[FitPoint], bool] | None = None,
    ) -> FitPoint:
        """Go downhill, and step back from where the model is undefined.

        Args:
            start: A point, or its x.
            held: The variables that may not move.
            tolerance: The search ends when χ² falls by less than this part of itself.
            most: The most evaluations to make.
            should_stop: Is asked at each point that the search moves on to.

        Returns:
            The best point that was met.
        """
        is_free = np.ones(len(self.names), bool)
        if held is not None:
            is_free[held] = False
        if not isinstance(start, FitPoint):
            start = self.at(np.clip(start, self.low, self.high))
        if start.chi_squared == np.inf or not is_free.any():
            return start
        if not most:
            most = MOST_EVALUATIONS if held is None else MOST_WHILE_HELD
        return Descent(self, start, is_free, should_stop).run(tolerance, most)


def has_lower_bound(bounds: Any) -> bool:
    return bounds is not None and next(iter(bounds)) is not None


def checked_bounds(name: str, bounds: Any, model: Model) -> tuple[float, float]:
    """Return a parameter's bounds as numbers. They must lie around its start."""
    try:
        low, high = (None, None) if bounds is None else bounds
        low = -np.inf if low is None else float(low)
        high = np.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise InputError(f"the bounds of {name} are {bounds!r}; they must be (low, high)") from None
    if not (low < high and low <= model.parameters[name] <= high):
        raise InputError(
            f"{name} starts at {model.parameters[name]:g}, so its bounds {low:g} and {high:g} "
            "must lie apart, and around that"
        )
    return low, high
