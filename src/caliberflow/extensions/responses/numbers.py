"""The two kinds of number in which a whole formula runs: disturbed floats, and MPFR.

A leaf of either is a scalar, or an array whose last two axes are [lane, member]. Floats have two
lanes, the second of which is disturbed at each step. How far it ends from the first is the error.
"""

from functools import cache
from itertools import cycle
from types import SimpleNamespace
from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.models.duals import Arithmetic, as_typed
from caliberflow.core.models.formula_precision import DRAWS
from caliberflow.engine.arithmetic.operations import (
    OPERATIONS,
    SERIES_BELOW,
    SERIES_BELOW_IN_MPFR,
    Table,
    mpfr_functions,
    operations,
)
from caliberflow.engine.plan import Plan
from caliberflow.extensions.models.parameter_derivatives import TINY
from caliberflow.extensions.responses import passes
from caliberflow.extensions.responses.jets import innermost, jet_operations, mapped
from caliberflow.extensions.responses.sums import Asked

DISTURBANCE = 2.0**-47  # 64 rounding errors, as in the engine
FACTORS = [
    np.array([[1.0], [1 + DISTURBANCE * (draw if n % 3 else -draw)]])
    for n, draw in enumerate(DRAWS)
]
FLOAT_OPERATIONS = jet_operations(OPERATIONS, SERIES_BELOW)
# MPFR moves each parameter by 2^-(bits / this). That leaves enough bits for a 0/0 and its slopes.
NUDGE_ROOT = 8
FOUND_BITS = 40  # of a root, as the search in floats leaves it


class Numbers:
    """What the two kinds share.

    Attributes:
        arithmetic: For `Formula.evaluate`.
        tiny: The part of the slowest rate that stands in for an absent one.
        resolution: A value below this part of its neighbours is zero, whatever its error.
        is_exact: Whether there is no better kind to turn to.
        polishing: The steps of Newton's method that a root needs, beyond those for its slopes.
    """

    arithmetic: Arithmetic
    lanes: int
    dtype: type
    tiny: Any
    resolution: float
    is_exact: bool
    polishing: int

    def given(self, values: Any) -> Any:
        """Return floats, one or one for each member, as a leaf."""
        raise NotImplementedError

    def nudged(self, x: Any) -> Any:
        """Return the value that a parameter takes when it is set to x."""
        return x

    def solve(self, plan: Plan, asked: Asked, given: Any) -> Any:
        raise NotImplementedError

    def plain(self, x: Any, members: int) -> Floats:
        """Return the undisturbed value of each member, as a float."""
        return self.filled(innermost(x), members)[..., 0, :].astype(float)

    def spread(self, x: Any, members: int) -> Floats:
        """Return the estimated error of each member's value."""
        leaf = self.filled(innermost(x), members)
        return abs(leaf[..., -1, :].astype(float) - leaf[..., 0, :].astype(float))

    def filled(self, leaf: Any, members: int) -> Any:
        shape = (*np.shape(leaf)[:-2], self.lanes, members)
        return leaf if np.shape(leaf) == shape else np.broadcast_to(leaf, shape)


class DisturbedFloats(Numbers):
    """Floats, with a second lane whose disturbances come in a fixed order."""

    lanes = 2
    dtype = float
    tiny = np.array([[TINY], [2 * TINY]])  # so a result that depends on it has a large error
    resolution = 1e-14
    is_exact = False
    polishing = 0

    def __init__(self) -> None:
        factors = cycle(FACTORS)

        def disturb(x: Any) -> Any:
            return mapped(lambda leaf: leaf * next(factors), x)

        self.arithmetic = Arithmetic(FLOAT_OPERATIONS, np.float64, disturb, harmless=("(-)",))

    def given(self, values: Any) -> Any:
        return np.asarray(values, float)[None] if np.ndim(values) else np.float64(values)

    def solve(self, plan: Plan, asked: Asked, given: Any) -> Any:
        return passes.in_floats(plan, asked, given)


@cache
def mpfr_table() -> Table:
    """Return the operations for jets whose leaves are arrays of MPFR numbers."""
    functions = {
        name: np.frompyfunc(function, 2 if name == "power" else 1, 1)
        for name, function in mpfr_functions().items()
    }
    of_leaves = operations(SimpleNamespace(**functions), np.where, SERIES_BELOW_IN_MPFR)
    return jet_operations(of_leaves, SERIES_BELOW_IN_MPFR)


class ManyDigits(Numbers):
    """MPFR, in a context of so many bits, from each decimal as it was typed.

    Each parameter is nudged by an amount that falls as the bits grow. So what is 0/0 or has an
    absent rate takes its limit, an exact zero underflows, and a pole overflows.
    """

    lanes = 1
    dtype = object
    is_exact = True

    def __init__(self, bits: int) -> None:
        import gmpy2

        nudge_bits = bits // NUDGE_ROOT
        self.tiny = gmpy2.exp2(-nudge_bits)
        self.resolution = float(gmpy2.sqrt(self.tiny))
        self.polishing = (nudge_bits // FOUND_BITS).bit_length()  # each step doubles the digits
        self.draws = cycle(DRAWS)
        self.arithmetic = Arithmetic(mpfr_table(), as_typed)

    def given(self, values: Any) -> Any:
        exact = np.frompyfunc(as_typed, 1, 1)(values)
        return exact[None] if np.ndim(values) else exact

    def nudged(self, x: Any) -> Any:
        size = abs(innermost(x))
        return x + np.where(size == 0, 1, size) * (self.tiny * next(self.draws))

    def solve(self, plan: Plan, asked: Asked, given: Any) -> Any:
        return passes.in_mpfr(plan, asked, given)
