"""The weighted residuals of a model, and one least-squares search on them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares, leastsq

from caliberflow.arrays import Floats
from caliberflow.engine.jit import COMPILES
from caliberflow.errors import InputError
from caliberflow.files.observations import Observations
from caliberflow.fitting.tape import Tape
from caliberflow.models.model import Model
from caliberflow.models.quantities import quantities

SEARCHING = 1e-9  # the engine's tolerance at a trial point
MOST_EVALUATIONS = 2000
LARGEST = 1e100  # residual or derivative whose square is still safe
DAMPING = 1e-7  # of the largest slope; it keeps a search from drifting where χ² is flat
SETTLED = 1e-7  # in x


class Point(NamedTuple):
    x: Floats
    residuals: Floats  # (model - measured) / error; infinite where the model is undefined
    jacobian: Floats

    @property
    def chi_squared(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def is_finite(self) -> bool:
        return bool(abs(self.residuals).max() < LARGEST and abs(self.jacobian).max() < LARGEST)


class Problem:
    """A positive parameter moves as x = 1 + ln(value / start), and any other as value / |start|."""

    def __init__(
        self, model: Model, data: Observations, free: Sequence[str], bounds: Mapping[str, Any]
    ) -> None:
        self.model, self.data, self.names = model, data, list(free)
        start = np.array([model.parameters[name] for name in free])
        low, high = np.array([checked(name, bounds.get(name), model) for name in free]).T
        self.log = (start > 0) & ~((low < 0) & (low > -np.inf))
        self.unit = np.where(start == 0, 1.0, abs(start))
        self.start, self.low, self.high = map(self.variables, (start, low, high))
        self.weights = np.ones(len(data.value)) if data.error is None else 1 / data.error
        self.tick: Callable[[], Any] = lambda: None
        self.evaluations = 0
        self.tape: Tape | None = None
        if COMPILES:
            with suppress(KeyError, RecursionError):
                self.tape = Tape(model, data.quantities, data.conditions, self.names)

    def variables(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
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
        points = self.named(x) | dict(conditions)
        values, slopes = quantities(self.model, names, points, self.names, **options)
        with np.errstate(all="ignore"):
            slopes = slopes.reshape(len(names), -1, len(x)) * self.slopes(x)
        return values.reshape(len(names), -1), slopes

    def exactly_at(self, x: Floats, **options: Any) -> Point:
        data, at = self.data, (self.data.quantity, self.data.row)
        values, slopes = self.predict(x, data.quantities, data.conditions, **options)
        with np.errstate(all="ignore"):
            residuals = (values[at] - data.value) * self.weights
            return Point(x.copy(), residuals, slopes[at] * self.weights[:, None])

    def at(self, x: Floats) -> Point:
        self.evaluations += 1
        self.tick()
        with suppress(InputError), np.errstate(all="ignore"):  # a rate is negative, say
            values = self.values(x)
            if self.tape and (cells := self.tape(values, SEARCHING)) is not None:
                cells = cells[self.data.quantity, self.data.row]
                jacobian = (
                    cells[:, 1:] * np.where(self.log, values, self.unit) * self.weights[:, None]
                )
                point = Point(x.copy(), (cells[:, 0] - self.data.value) * self.weights, jacobian)
                if point.is_finite:
                    return point
            if (point := self.exactly_at(x, tolerance=SEARCHING)).is_finite:
                return point
        count = len(self.weights)
        return Point(x.copy(), np.full(count, np.inf), np.zeros((count, len(x))))

    def confirm(self, point: Point) -> bool:
        """Compute a point with every check. If the tape was off there, do without it from now."""
        exact, size = self.exactly_at(point.x), abs(self.data.value * self.weights).max()
        moved = abs(exact.jacobian - point.jacobian).max(axis=0)
        same = (moved <= 1e-7 * abs(exact.jacobian).max(axis=0) + 1e-12 * size).all()
        close = abs(exact.residuals - point.residuals) <= 1e-9 * (size + abs(point.residuals))
        if self.tape is None or (same and close.all()):
            return True
        self.tape = None
        return False

    def search(self, x: Floats, held: int | None = None, tolerance: float = 1e-14) -> Point:
        """Go downhill from x, with one variable `held`. It steps back from what is undefined."""
        free = np.arange(len(x)) != held
        best = last = self.at(np.clip(x, self.low, self.high))
        if best.chi_squared == np.inf or not free.any():
            return best
        before, earlier = inside(best.x[free], self.low[free], self.high[free]), 0.0

        def at(y: Floats) -> Point:
            nonlocal best, last
            if y.tobytes() != last.x[free].tobytes():
                moved = last.x.copy()
                moved[free] = y
                last = self.at(moved)
                best = last if last.chi_squared <= best.chi_squared else best
            return last

        def residuals(y: Floats) -> Floats:
            return np.concatenate([np.minimum(at(y).residuals, LARGEST), np.zeros(len(y))])

        def jacobian(y: Floats) -> Floats:
            """Stop once the steps shrink so fast that all the rest add up to little."""
            nonlocal before, earlier
            if step := abs(y - before).max():
                if step < 100 * SETTLED and step * step < SETTLED * (earlier - step):
                    raise StopIteration
                before, earlier = y.copy(), step
            slopes = at(y).jacobian[:, free]
            return np.concatenate([slopes, abs(slopes).max() * damping])

        damping, limits = DAMPING * np.eye(len(before)), (self.low[free], self.high[free])
        most = MOST_EVALUATIONS if held is None else MOST_EVALUATIONS // 20
        if at(before).is_finite and last.jacobian[:, free].any():
            with np.errstate(all="ignore"), suppress(StopIteration):
                descend(residuals, jacobian, before, limits, tolerance, most)
        return best


def descend(
    residuals: Any, jacobian: Any, x: Floats, bounds: Any, tolerance: float, most: int
) -> None:
    """Run a trust-region search. MINPACK's knows no bounds, and has a tenth of the overhead."""
    stops = {"ftol": tolerance, "xtol": 1e-10}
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
