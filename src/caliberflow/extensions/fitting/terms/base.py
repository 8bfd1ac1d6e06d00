"""What one experiment adds to a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError
from caliberflow.extensions.dynamics.starts import Start
from caliberflow.extensions.models.conditions import split_conditions, with_formulas

LARGEST = 1e100  # residual or derivative whose square is still safe
MODEL_ROUNDING = 1e-11  # of the largest measurement. Smaller residuals are the solver's own errors
LEAST_VARIANCE = 1e-300  # which keeps its logarithm finite where all measurements are zero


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


@dataclass(eq=False)
class Scatter:
    """A series of measurements that has no errors, so that its residuals must set their scale."""

    quantity: str
    measured: Floats
    alike: float = 1.0  # how many neighbouring points count as one


class Parts(NamedTuple):
    """What an experiment adds to a fit."""

    weighted: list[Piece]  # of data with errors, or with a likelihood of their own
    unscaled: list[Piece]  # the residuals of each of its `scatters`, which still need a scale


class Verdict(NamedTuple):
    """How well a model describes one experiment."""

    log_likelihood: float
    p_value: float = np.nan  # of a test of the fit, if there can be one
    words: str = ""  # that test's result
    scales: int = 0  # how many errors were estimated from the residuals
    squares: float = np.nan  # of a course's residuals
    # The sum of squares of each of its `scatters`. A term leaves their part out of its ln L.
    unscaled_squares: tuple[float, ...] = ()


class Term:
    """One experiment, as a function of the free parameters' values."""

    kind: str  # as an experiments file calls it
    origin: str  # for messages
    contents: str  # such as "12 points of velocity"
    reading: str = ""  # how its file was read
    conditions: Mapping[str, Any]  # those that are numbers
    count: int  # of points or stays
    measurements: Floats  # their values or durations
    start: Start | None = None  # where it begins, unless its kind or the model's wait says
    is_likelihood = False  # then JᵀJ of its piece is only near the curvature
    share_free = 1.0  # the share of all points that the parameters leave as degrees of freedom
    # A stand-in from `sampled` estimates χ² with this many times the variance. Others have 0.
    noise_factor = 0.0

    def __init__(self, model: Model, free: Sequence[str]) -> None:
        self.model = model
        self.free = list(free)
        self.formulas: Mapping[str, Formula] = {}  # the conditions that are formulas
        self.scatters: list[Scatter] = []

    def set_conditions(self, conditions: Mapping[str, Any]) -> None:
        """Note the conditions, and write those that are formulas into this term's model."""
        self.conditions, self.formulas = split_conditions(self.model, conditions, self.origin)
        self.model = with_formulas(self.model, self.formulas)

    @property
    def independent(self) -> float:
        """How many of its points or stays count."""
        return self.count

    @property
    def assumptions(self) -> list[str]:
        """What it takes for granted about the experiment, apart from the scale of its errors."""
        raise NotImplementedError

    def remarks(self, values: Floats) -> list[str]:
        """Return what a reader of the fit with these values should know."""
        return []

    def cautions(self, values: Floats) -> list[str]:
        """Return the remarks that also deserve a warning."""
        return []

    def rescaling(self, values: Floats) -> tuple[Floats, Floats] | None:
        """With a dead time, return how the rates must change to suit the observed stays.

        That is ∂ ln k/∂θ as [transition, free parameter], and the wanted change of each ln k.
        """
        return None

    def named(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.free, values.tolist(), strict=True))

    def piece(self, values: Floats) -> Piece:
        """Return this term's part of -2 ln L at a trial point.

        Where the model is undefined, it may raise an `InputError`.
        """
        raise NotImplementedError

    def parts(self, values: Floats) -> Parts:
        return Parts([self.piece(values)], [])

    def confirm(self, values: Floats) -> bool:
        """Compute a point with every check. False means that the search has to be repeated."""
        raise NotImplementedError

    def verdict(self, values: Floats) -> Verdict:
        """Return ln L at these values, and the test of the fit if there can be one."""
        raise NotImplementedError

    def sampled(self, thinning: float) -> "Term":
        """Return a stand-in that estimates this term from about one in `thinning` of its data."""
        return self

    def reweigh(self, values: Floats) -> bool:
        """Learn from the residuals at the best fit. True means that its weights have changed."""
        return False

    def tables(self, values: Floats) -> dict[str, Any]:
        """Return what its figures need, by the name of a fit's table."""
        return {}

    def undefined(self, values: Floats) -> InputError:
        """Say why there is no finite piece, unless computing it does so itself."""
        self.piece(values)
        return InputError(
            f"{self.origin}: the model gives it no finite likelihood at the start; "
            "start from other parameters"
        )


def rounding_variance(measured: Floats) -> float:
    """Return the least variance that residuals are believed to have."""
    return float((MODEL_ROUNDING * abs(measured).max()) ** 2 + LEAST_VARIANCE)


def scattered(squares: float, measured: Floats) -> float:
    """Return ln L of residuals that are normal, with the variance that fits them best."""
    variance = squares / len(measured) + rounding_variance(measured)
    return float(-len(measured) / 2 * (np.log(2 * np.pi * variance) + 1))


def joined(pieces: Sequence[Piece]) -> Piece:
    if len(pieces) == 1:
        return pieces[0]
    residuals, jacobians, offsets = zip(*pieces, strict=True)
    return Piece(np.concatenate(residuals), np.concatenate(jacobians), sum(offsets))
