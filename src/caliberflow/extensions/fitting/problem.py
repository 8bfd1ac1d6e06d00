"""The residuals of a model in the variables of a search, and one least-squares search on them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares, leastsq

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.engine.threads import in_parallel, serial_blas
from caliberflow.errors import InputError
from caliberflow.extensions.conditions import split_conditions, with_formulas
from caliberflow.extensions.fitting.curvature import with_secants
from caliberflow.extensions.fitting.error_scales import ErrorScales
from caliberflow.extensions.fitting.terms.base import (
    LARGEST,
    Parts,
    Piece,
    Term,
    joined,
    rounding_variance,
)
from caliberflow.extensions.fitting.terms.table import TableTerm
from caliberflow.extensions.formats.measurements.points import Observations
from caliberflow.extensions.study.quantities import quantities

MOST_EVALUATIONS = 2000
DAMPING = 1e-7  # of the largest slope; it keeps a search from drifting where χ² is flat
SETTLED = 1e-7  # in x


class Point(NamedTuple):
    x: Floats
    residuals: Floats  # (model - measured) / error; infinite where the model is undefined
    jacobian: Floats
    offset: float = 0.0  # see `Piece`

    @property
    def squares(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def chi_squared(self) -> float:
        """What a search lowers. With a likelihood it is -2 ln L, up to a constant."""
        return self.squares + self.offset

    @property
    def is_finite(self) -> bool:
        is_safe = abs(self.residuals).max() < LARGEST and abs(self.jacobian).max() < LARGEST
        return bool(is_safe and abs(self.offset) < LARGEST)


class Counter:
    """Counts the evaluations of a problem and of its copies, and may show them."""

    def __init__(self) -> None:
        self.count = 0
        self.show: Callable[[int], Any] | None = None


class Problem:
    """A positive parameter moves as x = 1 + ln(value / unit), and any other as value / unit.

    At first the unit is the start's size. `rescaled` returns a copy with other variables.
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
        self.terms = (
            [TableTerm(model, free, data, True)] if isinstance(data, Observations) else data
        )
        self.table = data if isinstance(data, Observations) else None  # if it is all there is
        self.count = sum(term.count for term in self.terms)
        self.has_likelihood = any(term.is_likelihood for term in self.terms)
        self.counter = Counter()
        self.size = 1  # of the residuals, once they have been computed

        start = np.array([model.parameters[name] for name in free])
        for term in self.terms:
            set_and_free = [name for name in free if name in term.conditions]
            if set_and_free:
                raise InputError(
                    f"{term.origin}: {set_and_free[0]} is a condition here, so it cannot be free"
                )
        if self.count < len(free):
            raise InputError(
                f"there are {self.count} points and stays for {len(free)} free parameters"
            )
        self.scales = ErrorScales(self.terms, start, error_scale)
        self.bounds = np.array([checked(name, bounds.get(name), model) for name in free]).T
        lows = [next(iter(bounds[name])) if bounds.get(name) is not None else None for name in free]
        has_low = np.array([low is not None for low in lows])
        self.may_cross = (start > 0) & ~has_low  # zero, though it starts in a logarithm
        self.log = self.may_cross | ((start > 0) & (self.bounds[0] >= 0))
        self.unit = np.where(start == 0, 1.0, abs(start))
        self.start = self.variables(start)
        self.low, self.high = map(self.variables, self.bounds)

    @property
    def data(self) -> Any:
        """The first table of measured points, if there is one."""
        return next((term.data for term in self.terms if isinstance(term, TableTerm)), None)

    @property
    def weights(self) -> Any:
        """Those of the first table's points."""
        return next((term.weights for term in self.terms if isinstance(term, TableTerm)), None)

    @property
    def tape(self) -> Any:
        return getattr(self.terms[0], "tape", None)

    @property
    def evaluations(self) -> int:
        return self.counter.count

    @property
    def estimates_errors(self) -> bool:
        return self.table is not None and self.table.error is None

    def variance(self, point: Point) -> float:
        """Return the size of a residual's square that means nothing, roughly."""
        if self.estimates_errors:
            return point.squares / self.count + rounding_variance(self.data.value)
        return 1.0

    def rescaled(self, i: int, unit: float, log: bool) -> "Problem":
        """Return the problem with another variable for parameter i, which starts at its unit."""
        other = copy(self)
        is_changed = np.arange(len(self.names)) == i
        other.unit = np.where(is_changed, abs(unit), self.unit)
        other.log = np.where(is_changed, log, self.log)
        other.start = np.where(is_changed, np.sign(unit), self.start)
        other.low, other.high = map(other.variables, self.bounds)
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
        model, points = with_formulas(self.model, formulas), self.named(x) | numbers
        values, slopes = quantities(model, names, points, self.names, **options)
        with np.errstate(all="ignore"):
            slopes = slopes.reshape(len(names), -1, len(x)) * self.slopes(x)
        return values.reshape(len(names), -1), slopes

    def point_of(self, x: Floats, piece: Piece) -> Point:
        with np.errstate(all="ignore"):
            return Point(x.copy(), piece.residuals, piece.jacobian * self.slopes(x), piece.offset)

    def exactly_at(self, x: Floats, **options: Any) -> Point:
        values = self.values(x)
        pieces = [
            term.exactly(values, **options) if isinstance(term, TableTerm) else term.piece(values)
            for term in self.terms
        ]
        return self.point_of(x, joined(pieces))

    def pieces(self, values: Floats) -> list[Piece]:
        if self.table:
            return [self.terms[0].piece(values)]

        def parts(term: Term) -> Parts:
            with np.errstate(all="ignore"):  # which each thread sets for itself
                return term.parts(values)

        with serial_blas():
            return self.scales.pieces(in_parallel(parts, self.terms))

    def at(self, x: Floats) -> Point:
        self.counter.count += 1
        if self.counter.show:
            self.counter.show(1)
        with suppress(InputError), np.errstate(all="ignore"):  # a rate is negative, say
            point = self.point_of(x, joined(self.pieces(self.values(x))))
            if point.is_finite:
                self.size = len(point.residuals)
                return point
        return Point(x.copy(), np.full(self.size, np.inf), np.zeros((self.size, len(x))))

    def confirm(self, point: Point) -> bool:
        """Compute a point with every check. False means that a search has to be repeated."""
        values = self.values(point.x)
        confirmed = [term.confirm(values) for term in self.terms]
        return all(confirmed)

    def search(
        self,
        x: Floats | Point,
        held: int | list[int] | None = None,
        tolerance: float = 1e-14,
        most: int | None = None,
        is_known: Callable[[Floats], bool] | None = None,
    ) -> Point:
        """Go downhill from x, with some variables `held`. It steps back from what is undefined.

        It ends when χ² falls by less than `tolerance` of itself, after the `most` evaluations, or
        at a place that `is_known`.
        """
        free = np.ones(len(self.names), bool)
        free[[] if held is None else held] = False
        best = last = x if isinstance(x, Point) else self.at(np.clip(x, self.low, self.high))
        if best.chi_squared == np.inf or not free.any():
            return best
        before, earlier = inside(best.x[free], self.low[free], self.high[free]), 0.0
        # SciPy minimizes sums of squares. One more residual, with no slope, carries the offset.
        independent = sum(term.independent for term in self.terms)
        room = abs(best.offset) + 100 * independent if best.offset else 0.0
        lift = room - best.offset
        if room:  # -2 ln L has no natural zero, so the tolerance is of the count of points
            tolerance = max(tolerance * self.count, 2e-9 * independent, 1e-7) / room

        visited = [best]

        def at(y: Floats) -> Point:
            nonlocal best, last
            if y.tobytes() != last.x[free].tobytes():
                moved = last.x.copy()
                moved[free] = y
                last = self.at(moved)
                if self.has_likelihood and last.is_finite:
                    visited.append(last)
                    last = with_secants(visited)
                best = last if last.chi_squared <= best.chi_squared else best
            return last

        def residuals(y: Floats) -> Floats:
            point, rest = at(y), np.zeros(len(y) + 1)
            rest[-1] = max(point.offset + lift, 0) ** 0.5
            return np.concatenate([np.minimum(point.residuals, LARGEST), rest])

        def jacobian(y: Floats) -> Floats:
            """Stop once the steps shrink so fast that all the rest add up to little."""
            nonlocal before, earlier
            slopes = at(y).jacobian[:, free]
            if step := abs(y - before).max():
                if step < 100 * SETTLED and step * step < SETTLED * (earlier - step):
                    # Very precise data can mind even that little.
                    gains = (last.residuals @ slopes) ** 2 / (slopes**2).sum(axis=0)
                    if not (gains > 1e-7 * self.variance(last)).any():
                        raise StopIteration
                before, earlier = y.copy(), step
            if is_known and is_known(at(y).x):
                raise StopIteration
            return np.concatenate([slopes, abs(slopes).max() * damping])

        damping = DAMPING * np.eye(len(before) + 1, len(before))
        limits = self.low[free], self.high[free]
        most = most or (MOST_EVALUATIONS if held is None else MOST_EVALUATIONS // 20)
        if at(before).is_finite and last.jacobian[:, free].any():
            with np.errstate(all="ignore"), suppress(StopIteration):
                descend(residuals, jacobian, before, limits, tolerance, most)
        return best


def descend(
    residuals: Any, jacobian: Any, x: Floats, bounds: Any, tolerance: float, most: int
) -> None:
    """Run a trust-region search. MINPACK's knows no bounds, and has a tenth of the overhead."""
    stops = {"ftol": max(tolerance, 1e-15), "xtol": 1e-10}
    if np.isfinite(bounds).any():
        least_squares(residuals, x, jacobian, bounds, **stops, gtol=None, max_nfev=most)
    else:
        even = {"diag": np.ones(len(x)), "factor": 1.0}  # and a first step no longer than x
        leastsq(residuals, x, (), jacobian, full_output=True, **stops, **even, maxfev=most)


def inside(x: Floats, low: Floats, high: Floats) -> Floats:
    """Move off the bounds, where SciPy's first steps would be too short to count."""
    margin = np.minimum(1e-6, (high - low) / 4)
    return np.clip(x, low + margin, high - margin)


def checked(name: str, bounds: Any, model: Model) -> tuple[float, float]:
    try:
        low, high = (None, None) if bounds is None else bounds
        low, high = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise InputError(f"the bounds of {name} are {bounds!r}; they must be (low, high)") from None
    if not (low < high and low <= model.parameters[name] <= high):
        raise InputError(
            f"{name} starts at {model.parameters[name]:g}, so its bounds {low:g} and {high:g} "
            "must lie apart, and around that"
        )
    return low, high
