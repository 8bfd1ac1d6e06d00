"""What a table of measured points adds to a fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.engine.jit import COMPILES
from caliberflow.errors import InputError
from caliberflow.extensions.fitting.terms.base import (
    LARGEST,
    Parts,
    Piece,
    Scatter,
    Term,
    Verdict,
    scattered,
)
from caliberflow.extensions.fitting.terms.tape import Tape
from caliberflow.extensions.formats.measurements.points import Observations
from caliberflow.extensions.models.conditions import for_quantities
from caliberflow.extensions.models.needs import needs_scopes
from caliberflow.extensions.study.quantities import formulas_named, quantities, why_undefined

SEARCHING = 1e-9  # the engine's tolerance at a trial point
SAME_SLOPE = 1e-7  # of a column of the Jacobian, which then gives the same standard errors
NO_EFFECT = 1e-12  # of the data. A slope that moves the model less may be wrong without harm


class TableTerm(Term):
    """Measured points. Beside other experiments, each quantity without errors needs a scale."""

    kind = "table"
    is_derived = False  # whether its points were computed from a file, which a figure then names

    def __init__(self, model: Model, free: Sequence[str], data: Observations, alone: bool) -> None:
        super().__init__(model, free)
        self.data = data
        self.origin = data.origin
        self.reading = data.reading
        self.set_conditions({**data.conditions, **data.formulas})
        self.measurements = data.value
        self.count = len(data.value)
        self.contents = f"{self.count} points of {', '.join(data.quantities)}"
        self.weights = np.ones(self.count) if data.error is None else 1 / data.error
        self.groups = [slice(None)] if alone else self.by_quantity()
        self.has_own_scales = data.error is None and not alone
        if self.has_own_scales:
            names = [data.quantities[q] for q in np.unique(data.quantity)]
            self.scatters = [
                Scatter(name, data.value[group])
                for name, group in zip(names, self.groups, strict=True)
            ]
        self.tape: Tape | None = None
        self.predicting = for_quantities(model, data.quantities, self.formulas)
        wanted = formulas_named(model, data.quantities)
        if COMPILES and not needs_scopes(wanted, model.named_formulas):
            self.tape = Tape(self.model, data.quantities, data.conditions, self.free)

    @property
    def assumptions(self) -> list[str]:
        words = ["the steady state at each point"]
        if self.data.error is not None:
            words.append("errors as given")
        return words

    def by_quantity(self) -> list[Any]:
        return [self.data.quantity == q for q in np.unique(self.data.quantity)]

    def weighted(self, predicted: Floats, slopes: Floats) -> Piece:
        with np.errstate(all="ignore"):
            return Piece(
                (predicted - self.data.value) * self.weights, slopes * self.weights[:, None]
            )

    def exactly(self, values: Floats, **options: Any) -> Piece:
        """Return the weighted residuals from the model's formulas, with their digits checked."""
        data = self.data
        points = self.named(values) | data.conditions
        found, slopes = quantities(*self.predicting, points, self.free, **options)
        found = found.reshape(len(data.quantities), -1)
        slopes = slopes.reshape(*found.shape, len(values))
        return self.weighted(found[data.quantity, data.row], slopes[data.quantity, data.row])

    def quickly(self, values: Floats) -> Piece:
        """Return the weighted residuals from the compiled tape, where that can be used."""
        if self.tape and (cells := self.tape(values, SEARCHING)) is not None:
            cells = cells[self.data.quantity, self.data.row]
            piece = self.weighted(cells[:, 0], cells[:, 1:])
            if piece.is_finite:
                return piece
        return self.exactly(values, tolerance=SEARCHING)

    def piece(self, values: Floats) -> Piece:
        return self.quickly(values)

    def parts(self, values: Floats) -> Parts:
        piece = self.quickly(values)
        if not self.has_own_scales:
            return Parts([piece], [])
        return Parts([], [Piece(piece.residuals[g], piece.jacobian[g]) for g in self.groups])

    def confirm(self, values: Floats) -> bool:
        """Compare the tape with the checked formulas, and do without it from now if they differ."""
        exact = self.exactly(values)
        if self.tape is None:
            return True
        quick = self.quickly(values)
        size = abs(self.data.value * self.weights).max()
        moved = abs(exact.jacobian - quick.jacobian).max(axis=0)
        is_small = (moved * abs(values) <= NO_EFFECT * size) & (values != 0)
        same = (moved <= SAME_SLOPE * abs(exact.jacobian).max(axis=0)) | is_small
        close = abs(exact.residuals - quick.residuals) <= SEARCHING * (size + abs(quick.residuals))
        if not (same.all() and close.all()):
            self.tape = None
        return self.tape is not None

    def verdict(self, values: Floats) -> Verdict:
        """Return the normal ln L of the points, and their χ² test if they have errors."""
        residuals = self.quickly(values).residuals
        data = self.data
        if self.has_own_scales:
            sums = tuple(float((residuals[group] ** 2).sum()) for group in self.groups)
            return Verdict(0.0, unscaled_squares=sums)
        squares = float(residuals @ residuals)
        if data.error is None:
            return Verdict(scattered(squares, data.value), scales=1)
        log_likelihood = -squares / 2 - np.log(np.sqrt(2 * np.pi) * data.error).sum()
        p_value = float(chdtrc(max(self.share_free * self.count, 1), squares))
        return Verdict(log_likelihood, p_value, f"χ² = {squares:.6g} for {self.count} points")

    def undefined(self, values: Floats) -> InputError:
        """Name the first point at which the model has no finite value or slope."""
        piece = self.exactly(values, tolerance=SEARCHING)
        data = self.data
        n = int(np.argmax(~(abs(piece.residuals) + abs(piece.jacobian).sum(axis=1) < LARGEST)))
        where = "".join(f", {name} = {at[data.row[n]]:g}" for name, at in data.conditions.items())
        name = data.quantities[data.quantity[n]]
        row = {key: at[data.row[n]] for key, at in data.conditions.items()}
        model = self.predicting[0].with_parameters(self.named(values))
        if reason := why_undefined(model, name, row):
            return InputError.at(self.model.origin, f"at the start, {name} {reason}")
        return InputError.at(
            self.model.origin,
            f"{name} or a derivative of it has "
            f"no finite value at the start{where}; start from other parameters",
        )
