"""What a time course adds to a fit."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
from scipy.special import chdtrc

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError, listing
from caliberflow.extensions.courses.course import Course, predictions, start_in_words
from caliberflow.extensions.courses.figure_rows import figure_rows
from caliberflow.extensions.courses.prediction import Predictor
from caliberflow.extensions.courses.thinning import thinned
from caliberflow.extensions.fitting.terms.base import (
    Parts,
    Piece,
    Scatter,
    Term,
    Verdict,
    joined,
)
from caliberflow.extensions.records.autocorrelation import correlation_time

TOLERANCE = 1e-9  # of the largest value, which is the error that a prediction may have
SAME_WEIGHT = 0.05  # a change of a correlation time that moves an interval by only 2.5%


class CourseTerm(Term):
    """A course, whose columns of measurements need an error scale unless they have errors.

    Where neighbouring residuals are alike, several rows count as one, so that the intervals widen.
    """

    kind = "course"

    def __init__(self, model: Model, free: Sequence[str], course: Course) -> None:
        super().__init__(model, free)
        rows = course.rows(model)
        self.rows = rows._replace(series=[x for x in rows.series if not np.isnan(x.value).all()])
        self.origin = rows.origin
        self.reading = rows.reading
        self.given_start = course.start_in(model)
        self.conditions = {k: x for k, x in rows.conditions.items() if k not in rows.choices}
        if not self.rows.series:
            raise InputError(f"{self.origin}: no column holds measurements of a quantity")
        self.names = [each.name for each in self.rows.series]
        self.measured = [each.value[~np.isnan(each.value)] for each in self.rows.series]
        self.measurements = np.concatenate(self.measured)
        self.count = len(self.measurements)
        sweeps = rows.sweep[-1] + 1
        self.contents = f"{self.count:,} points of {', '.join(dict.fromkeys(self.names))}"
        self.contents += f" in {sweeps:,} sweeps" if sweeps > 1 else " in time"
        self.predictor = Predictor(model, self.rows, self.given_start, self.names, free)
        self.start = self.predictor.start
        self.formulas = self.predictor.formula_conditions
        self.unscaled = [q for q, each in enumerate(self.rows.series) if each.error is None]
        self.scatters = [Scatter(self.names[q], self.measured[q]) for q in self.unscaled]
        self.is_careful = False
        self.alike = np.ones(len(self.names))  # rows that count as one
        self.weights = np.ones(len(self.names))  # of each column's residuals
        self.last: tuple[bytes, dict[str, Floats]] = b"", {}

    @property
    def independent(self) -> float:
        return float(
            sum(len(x) / alike for x, alike in zip(self.measured, self.alike, strict=True))
        )

    @property
    def assumptions(self) -> list[str]:
        words = [start_in_words(self.rows, self.predictor.start, self.model.time_unit)]
        words.append("each sample is an instant")
        with_errors = [each.name for each in self.rows.series if each.error is not None]
        if with_errors:
            words.append(f"errors of {listing(dict.fromkeys(with_errors))} as given")
        return words

    def remarks(self, values: Floats) -> list[str]:
        """Say where correlated residuals have widened the intervals."""
        return [
            f"in {self.origin}, neighbouring residuals of {name} are correlated over about "
            f"{alike:,.0f} rows, so its part in the intervals was widened {alike**0.5:.2g} times"
            for name, alike in zip(self.names, self.alike, strict=True)
            if alike > 1
        ]

    def triangles(self, values: Floats) -> list[Floats]:
        """Return the factor R of [Jacobian, residuals] = QR, for each column of measurements.

        It has the same sum of squares and the same slopes, in far fewer rows.
        """
        found: list[Any] = [np.zeros((len(values) + 1,) * 2) for _ in self.names]
        for rows, predicted, _ in self.predictor.predict(self.named(values), self.is_careful):
            for q, (_, value, error) in enumerate(self.rows.series):
                both = np.column_stack([predicted[q][:, 1:], predicted[q][:, 0] - value[rows]])
                if error is not None:
                    both /= error[rows, None]
                found[q] = np.linalg.qr(np.vstack([found[q], both[~np.isnan(value[rows])]]), "r")
        return found

    def parts(self, values: Floats) -> Parts:
        parts = Parts([], [])
        for q, triangle in enumerate(self.triangles(values)):
            triangle = triangle * self.weights[q]
            piece = Piece(triangle[:-1, -1], triangle[:-1, :-1], triangle[-1, -1] ** 2)
            if q in self.unscaled:
                parts.unscaled.append(piece)
            else:
                parts.weighted.append(piece)
        return parts

    def piece(self, values: Floats) -> Piece:
        weighted, unscaled = self.parts(values)
        return joined(weighted + unscaled)

    def sampled(self, thinning: float) -> "CourseTerm":
        """Return a thinned copy of the course, or the course itself if that would save little."""
        rows = thinned(self.rows, int(thinning))
        kept = np.array([np.count_nonzero(~np.isnan(each.value)) for each in rows.series])
        if len(rows.time) > len(self.rows.time) / 2:
            return self
        other = copy(self)
        other.rows = rows
        other.predictor = Predictor(self.model, rows, self.given_start, self.names, self.free)
        # Each row stands for those that were left out. Where those were alike, nothing is lost.
        stands_for = np.array([len(measured) for measured in self.measured]) / kept
        other.weights = self.weights * stands_for**0.5
        other.noise_factor = float(np.max(stands_for / self.alike))
        return other

    def predicted(self, values: Floats) -> dict[str, Floats]:
        if self.last[0] != values.tobytes():
            model = self.model.with_parameters(self.named(values))
            self.last = (
                values.tobytes(),
                predictions(model, self.rows, self.given_start, self.names),
            )
        return self.last[1]

    def residuals(self, values: Floats) -> list[Floats]:
        predicted = self.predicted(values)
        return [
            ((predicted[name] - value) / (1 if error is None else error))[~np.isnan(value)]
            for name, value, error in self.rows.series
        ]

    def confirm(self, values: Floats) -> bool:
        """Compare plain floats with the checked formulas, and use those from now if they differ."""
        exact = self.predicted(values)
        if self.is_careful:
            return True
        with np.errstate(all="ignore"):
            plain = Predictor(self.model, self.rows, self.given_start, self.names)
            blocks = list(plain.predict(self.named(values), careful=False))
        for q, name in enumerate(self.names):
            rough = np.concatenate([block.values[q][:, 0] for block in blocks])
            is_off = ~(abs(rough - exact[name]) <= TOLERANCE * np.nanmax(abs(exact[name])))
            self.is_careful |= bool(is_off[~np.isnan(self.rows.series[q].value)].any())
        return not self.is_careful

    def reweigh(self, values: Floats) -> bool:
        """Weigh each column by the correlation time of its residuals. Tell whether that changed."""
        alike = np.ones(len(self.names))
        for q, residuals in enumerate(self.residuals(values)):
            is_rounding = abs(residuals).max() < TOLERANCE * abs(self.measured[q]).max()
            if self.rows.series[q].error is not None or not is_rounding:
                alike[q] = correlation_time(residuals)
        if np.allclose(alike, self.alike, rtol=SAME_WEIGHT):
            return False
        self.alike = alike
        self.weights = alike**-0.5
        for scatter, q in zip(self.scatters, self.unscaled, strict=True):
            scatter.alike = alike[q]
        return True

    def verdict(self, values: Floats) -> Verdict:
        """Return the normal ln L of the columns with errors, and their χ² test."""
        log_likelihood = 0.0
        total = 0.0
        tested = 0.0
        freedom = 0.0
        unscaled_squares = []
        for q, residuals in enumerate(self.residuals(values)):
            _, value, error = self.rows.series[q]
            squares = float(residuals @ residuals)
            total += squares
            if error is None:
                unscaled_squares.append(squares)
            else:
                log_likelihood -= (
                    squares / 2 + np.log(np.sqrt(2 * np.pi) * error[~np.isnan(value)]).sum()
                )
                tested += squares / self.alike[q]
                freedom += self.share_free * len(residuals) / self.alike[q]
        p_value = float(chdtrc(freedom, tested)) if freedom else np.nan
        words = f"χ² = {tested:.6g} on {freedom:,.0f} degrees of freedom"
        return Verdict(log_likelihood, p_value, words, 0, total, tuple(unscaled_squares))

    def tables(self, values: Floats) -> dict[str, Any]:
        model = self.model.with_parameters(self.named(values))
        return {
            "fit_courses": figure_rows(model, self.rows, self.given_start, self.predicted(values))
        }
