"""Numbers that carry their derivatives: forward automatic differentiation, one step at a time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from caliberflow.engine.arithmetic.operations import OPERATIONS, Table, mpfr_operations

UNDERFLOW = 1e-300  # a smaller result of a step may have lost digits
HARMLESS = ("*", "/", "(-)")  # they never enlarge a relative error

Disturbance = Callable[[Any], Any]


class Dual(NamedTuple):
    """A value, which may be an array, and its derivative by each thing that it depends on."""

    value: Any
    slopes: Mapping[Any, Any]


class Arithmetic(NamedTuple):
    """The numbers that a formula runs in. `disturb` precedes each step that is not `harmless`."""

    operations: Table = OPERATIONS
    number: Callable[[float], Any] = np.float64
    disturb: Disturbance | None = None
    harmless: Sequence[str] = HARMLESS

    def apply(self, name: str, arguments: Sequence[Dual]) -> Dual:
        """Apply one operation, and combine the arguments' slopes by the chain rule."""
        (operation, *derivatives) = self.operations[name]
        disturb = self.disturb
        values = [argument.value for argument in arguments]
        if disturb and name not in self.harmless:
            values[0] = disturb(values[0])
        result = operation(*values)
        slopes: dict[Any, Any] = {}
        for derivative, argument in zip(derivatives, arguments, strict=True):
            factor = derivative(result, *values) if argument.slopes else 0
            for key, slope in argument.slopes.items():
                term = factor * slope
                if key in slopes:
                    term = slopes[key] + (disturb(term) if disturb else term)
                slopes[key] = term
        return Dual(result, slopes)

    def apply_in_range(self, name: str, arguments: Sequence[Dual]) -> Dual:
        """Put NaN where a step overflows or underflows, which a later step could hide."""
        try:
            with np.errstate(over="raise", under="raise"):
                return self.apply(name, arguments)
        except FloatingPointError:
            value, slopes = self.apply(name, arguments)

        def marked(x: Any) -> Any:
            return np.where((abs(x) > UNDERFLOW) & (abs(x) < np.inf), x, np.nan)[()]

        return Dual(marked(value), {key: marked(slope) for key, slope in slopes.items()})


FLOATS = Arithmetic()


def as_typed(x: float) -> Any:
    """Return the shortest decimal that gives a float, in MPFR."""
    import gmpy2

    return gmpy2.mpfr(repr(float(x)))


def in_mpfr() -> Arithmetic:
    """Return the arithmetic of single numbers of MPFR, which takes each decimal as it was typed."""
    return Arithmetic(mpfr_operations(), as_typed)
