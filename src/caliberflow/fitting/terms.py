"""What one experiment adds to a fit, and how a table of measured points does."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from caliberflow.arrays import Floats
from caliberflow.engine.jit import COMPILES
from caliberflow.errors import InputError
from caliberflow.files.observations import Observations
from caliberflow.fitting.tape import Tape
from caliberflow.models.model import Model
from caliberflow.models.quantities import quantities

SEARCHING = 1e-9  # the engine's tolerance at a trial point
LARGEST = 1e100  # residual or derivative whose square is still safe


class Piece(NamedTuple):
    """A part of -2 ln L, up to a constant: the sum of squared residuals, plus an offset.

    With J for the Jacobian, its gradient is 2 Jᵀ residuals, and its curvature about 2 JᵀJ.
    """

    residuals: Floats
    jacobian: Floats  # by the values of the free parameters
    offset: float = 0.0

    @property
    def is_finite(self) -> bool:
        is_safe = abs(self.residuals).max() < LARGEST and np.isfinite(self.jacobian).all()
        return bool(is_safe and abs(self.offset) < LARGEST)


class Verdict(NamedTuple):
    """How well a model describes one experiment."""

    log_likelihood: float
    p_value: float = np.nan  # of a test of the fit, if there can be one
    words: str = ""  # that test's result
    scales: int = 0  # how many errors were estimated from the residuals


class Term:
    """One experiment, as a function of the free parameters' values."""

    origin: str  # for messages
    contents: str  # such as "12 points of velocity"
    reading: str = ""  # how its file was read
    conditions: Mapping[str, Any]
    count: int  # of points or stays
    share_free = 1.0  # the share of all points that the parameters leave as degrees of freedom

    def __init__(self, model: Model, free: Sequence[str]) -> None:
        self.model = model
        self.free = list(free)

    def named(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.free, values.tolist(), strict=True))

    def piece(self, values: Floats) -> Piece:
        """For a trial point. Where the model is undefined, it may raise an `InputError`."""
        raise NotImplementedError

    def confirm(self, values: Floats) -> bool:
        """Compute a point with every check. False means that the search has to be repeated."""
        raise NotImplementedError

    def verdict(self, values: Floats) -> Verdict:
        raise NotImplementedError

    def undefined(self, values: Floats) -> InputError:
        """Say why there is no finite piece, unless computing it does so itself."""
        self.piece(values)
        return InputError(
            f"{self.origin}: the model gives it no finite likelihood at the start; "
            "start from other parameters"
        )


def rounding_variance(measured: Floats) -> float:
    """Return the least variance that residuals are believed to have."""
    return float((1e-11 * abs(measured).max()) ** 2 + 1e-300)


def with_own_scale(piece: Piece, measured: Floats, freedom: float) -> Piece:
    """Put the best common error in place of an unknown one. That leaves freedom × ln(squares)."""
    variance = (piece.residuals @ piece.residuals + piece.offset) / freedom
    variance = variance + rounding_variance(measured)
    residuals = piece.residuals / variance**0.5
    offset = float(freedom * np.log(variance) - residuals @ residuals)
    return Piece(residuals, piece.jacobian / variance**0.5, offset)


def scattered(squares: float, measured: Floats) -> float:
    """Return ln L of residuals that are normal, with the variance that fits them best."""
    variance = squares / len(measured) + rounding_variance(measured)
    return float(-len(measured) / 2 * (np.log(2 * np.pi * variance) + 1))


def joined(pieces: Sequence[Piece]) -> Piece:
    if len(pieces) == 1:
        return pieces[0]
    residuals, jacobians, offsets = zip(*pieces, strict=True)
    return Piece(np.concatenate(residuals), np.concatenate(jacobians), sum(offsets))


class TableTerm(Term):
    """Measured points. Beside other experiments, each quantity without errors gets a scale."""

    def __init__(self, model: Model, free: Sequence[str], data: Observations, alone: bool) -> None:
        super().__init__(model, free)
        self.data = data
        self.origin = data.origin
        self.reading = data.reading
        self.conditions = data.conditions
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
