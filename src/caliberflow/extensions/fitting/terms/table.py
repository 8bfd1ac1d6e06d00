"""What a table of measured points adds to a fit."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import chdtrc

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.engine.jit import COMPILES
from caliberflow.errors import InputError
from caliberflow.extensions.fitting.terms.base import (
    LARGEST,
    Piece,
    Term,
    Verdict,
    joined,
    scattered,
    with_own_scale,
)
from caliberflow.extensions.fitting.terms.tape import Tape
from caliberflow.extensions.formats.measurements.points import Observations
from caliberflow.extensions.study.quantities import quantities

SEARCHING = 1e-9  # the engine's tolerance at a trial point


class TableTerm(Term):
    """Measured points. Beside other experiments, each quantity without errors gets a scale."""

    kind = "table"

    def __init__(self, model: Model, free: Sequence[str], data: Observations, alone: bool) -> None:
        super().__init__(model, free)
        self.data = data
        self.origin = data.origin
        self.reading = data.reading
        self.conditions = data.conditions
        self.measurements = data.value
        self.count = len(data.value)
        self.contents = f"{self.count} points of {', '.join(data.quantities)}"
        self.weights = np.ones(self.count) if data.error is None else 1 / data.error
        self.groups = [slice(None)] if alone else self.by_quantity()
        self.has_own_scales = data.error is None and not alone
        self.tape: Tape | None = None
        if COMPILES:
            with suppress(KeyError, RecursionError):
                self.tape = Tape(model, data.quantities, data.conditions, self.free)

    def by_quantity(self) -> list[Any]:
        return [self.data.quantity == q for q in np.unique(self.data.quantity)]

    def weighted(self, predicted: Floats, slopes: Floats) -> Piece:
        with np.errstate(all="ignore"):
            return Piece(
                (predicted - self.data.value) * self.weights, slopes * self.weights[:, None]
            )

    def exactly(self, values: Floats, **options: Any) -> Piece:
        data = self.data
        points = self.named(values) | data.conditions
        found, slopes = quantities(self.model, data.quantities, points, self.free, **options)
        found = found.reshape(len(data.quantities), -1)
        slopes = slopes.reshape(*found.shape, len(values))
        return self.weighted(found[data.quantity, data.row], slopes[data.quantity, data.row])

    def quickly(self, values: Floats) -> Piece:
        if self.tape and (cells := self.tape(values, SEARCHING)) is not None:
            cells = cells[self.data.quantity, self.data.row]
            piece = self.weighted(cells[:, 0], cells[:, 1:])
            if piece.is_finite:
                return piece
        return self.exactly(values, tolerance=SEARCHING)

    def piece(self, values: Floats) -> Piece:
        piece = self.quickly(values)
        if not self.has_own_scales:
            return piece
        parts = []
        for group in self.groups:
            measured = self.data.value[group]
            part = Piece(piece.residuals[group], piece.jacobian[group])
            parts.append(with_own_scale(part, measured, self.share_free * len(measured)))
        return joined(parts)

    def confirm(self, values: Floats) -> bool:
        """If the tape was off, do without it from now."""
        exact = self.exactly(values)
        if self.tape is None:
            return True
        quick = self.quickly(values)
        size = abs(self.data.value * self.weights).max()
        moved = abs(exact.jacobian - quick.jacobian).max(axis=0)
        is_small = (moved * abs(values) <= 1e-12 * size) & (values != 0)
        same = (moved <= 1e-7 * abs(exact.jacobian).max(axis=0)) | is_small
        close = abs(exact.residuals - quick.residuals) <= 1e-9 * (size + abs(quick.residuals))
        if not (same.all() and close.all()):
            self.tape = None
        return self.tape is not None

    def verdict(self, values: Floats) -> Verdict:
        residuals, data = self.quickly(values).residuals, self.data
        if data.error is None:
            parts = [scattered((residuals[g] ** 2).sum(), data.value[g]) for g in self.groups]
            return Verdict(sum(parts), scales=len(parts))
        squares = float(residuals @ residuals)
        log_likelihood = -squares / 2 - np.log(np.sqrt(2 * np.pi) * data.error).sum()
        p_value = float(chdtrc(max(self.share_free * self.count, 1), squares))
        return Verdict(log_likelihood, p_value, f"χ² = {squares:.6g} for {self.count} points")

    def undefined(self, values: Floats) -> InputError:
        piece, data = self.exactly(values), self.data
        n = int(np.argmax(~(abs(piece.residuals) + abs(piece.jacobian).sum(axis=1) < LARGEST)))
        where = "".join(f", {name} = {at[data.row[n]]:g}" for name, at in data.conditions.items())
        return InputError(
            f"{self.model.origin}: {data.quantities[data.quantity[n]]} or a derivative of it has "
            f"no finite value at the start{where}; start from other parameters"
        )
