"""The operations of a formula, each with its derivatives: one table for every kind of number."""

import operator
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

Table = dict[str, tuple[Callable[..., Any], ...]]
# What the table asks of a library of functions, by NumPy's names.
ELEMENTARY = ("exp", "expm1", "log", "log1p", "log10", "sqrt", "sinh", "cosh", "tanh")
# Below these, the closed form of exprel's derivative cancels, while its series is exact.
SERIES_BELOW = 0.1
SERIES_BELOW_IN_MPFR = 1e-20
SERIES_TERMS = 12


def operations(lib: Any, where: Callable[..., Any], small: float = SERIES_BELOW) -> Table:
    """Return each operation, and then its derivative by each argument.

    A derivative is given the result y and the arguments. All of it can be compiled.

    Args:
        lib: Has `power` and the `ELEMENTARY` functions.
        where: Chooses between two numbers by a condition.
        small: The argument below which a series serves.
    """

    def exprel_slope(y: Any, a: Any) -> Any:
        series = 1.0
        for n in range(SERIES_TERMS, 0, -1):
            series = 1 + series * a * (n + 1) / (n * (n + 2))
        return where(abs(a) < small, series / 2, (lib.exp(a) - y) / a)

    return {
        "+": (operator.add, lambda y, a, b: 1.0, lambda y, a, b: 1.0),
        "-": (operator.sub, lambda y, a, b: 1.0, lambda y, a, b: -1.0),
        "*": (operator.mul, lambda y, a, b: b, lambda y, a, b: a),
        "/": (operator.truediv, lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
        "(-)": (operator.neg, lambda y, a: -1.0),
        "exp": (lib.exp, lambda y, a: y),
        "**": (
            lib.power,
            lambda y, a, b: where((a == 0) & (b == 0), 0.0, b * lib.power(a, b - 1)),
            lambda y, a, b: where(y == 0, 0.0, y * lib.log(a)),
        ),
        "expm1": (lib.expm1, lambda y, a: lib.exp(a)),
        "exprel": (lambda a: where(a == 0, a + 1, lib.expm1(a) / a), exprel_slope),
        "log": (lib.log, lambda y, a: 1 / a),
        "ln": (lib.log, lambda y, a: 1 / a),
        "log1p": (lib.log1p, lambda y, a: 1 / (1 + a)),
        "log10": (lib.log10, lambda y, a: 1 / (a * lib.log(10.0))),
        "sqrt": (lib.sqrt, lambda y, a: 0.5 / y),
        "sinh": (lib.sinh, lambda y, a: lib.cosh(a)),
        "cosh": (lib.cosh, lambda y, a: lib.sinh(a)),
        "tanh": (lib.tanh, lambda y, a: lib.power(lib.cosh(a), -2.0)),
        "abs": (abs, lambda y, a: 1.0 * (a > 0) - 1.0 * (a < 0)),
        "min": (
            lambda a, b: where((a <= b) | (a != a), a, b),
            lambda y, a, b: 1.0 * (a <= b),
            lambda y, a, b: 1.0 * (a > b),
        ),
        "max": (
            lambda a, b: where((a >= b) | (a != a), a, b),
            lambda y, a, b: 1.0 * (a >= b),
            lambda y, a, b: 1.0 * (a < b),
        ),
    }


def choose(condition: Any, a: Any, b: Any) -> Any:
    """Do for single numbers what `numpy.where` does for arrays."""
    return a if condition else b


def mpfr_functions() -> dict[str, Callable[..., Any]]:
    import gmpy2

    return {name: getattr(gmpy2, name) for name in ELEMENTARY} | {"power": operator.pow}


@cache
def mpfr_operations() -> Table:
    """Return the table for single numbers of MPFR."""
    return operations(SimpleNamespace(**mpfr_functions()), choose, SERIES_BELOW_IN_MPFR)


OPERATIONS = operations(np, np.where)
