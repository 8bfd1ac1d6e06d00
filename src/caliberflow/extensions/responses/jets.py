"""Numbers that carry slopes, to any order: what a formula runs in within a response.

A jet is value + slope ε, with ε² = 0. Each response adds an ε of its own, whose number is the jet's
`level`, and the value and the slope are jets of lower levels. The leaves are numbers or arrays.
"""

import operator
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from caliberflow.engine.arithmetic.operations import ELEMENTARY, Table, operations

OPERATORS = ("+", "-", "*", "/", "(-)")  # which a jet does itself


class Jet:
    """A value and its slope. Anything of a lower level is a constant to it."""

    __slots__ = ("level", "slope", "value")
    __array_ufunc__ = None  # so that an array leaves each operator to the jet

    def __init__(self, value: Any, slope: Any = 0.0, level: int = 1) -> None:
        self.value = value
        self.slope = slope
        self.level = level

    def __add__(self, other: Any) -> "Jet":
        level = level_of(other)
        if level < self.level:
            return Jet(self.value + other, self.slope, self.level)
        if level > self.level:
            return other + self
        return Jet(self.value + other.value, self.slope + other.slope, level)

    def __mul__(self, other: Any) -> "Jet":
        level = level_of(other)
        if level < self.level:
            return Jet(self.value * other, self.slope * other, self.level)
        if level > self.level:
            return other * self
        slope = self.slope * other.value + self.value * other.slope
        return Jet(self.value * other.value, slope, level)

    def __truediv__(self, other: Any) -> "Jet":
        level = level_of(other)
        if level < self.level:
            return Jet(self.value / other, self.slope / other, self.level)
        if level > self.level:
            return other.__rtruediv__(self)
        ratio = self.value / other.value
        return Jet(ratio, (self.slope - ratio * other.slope) / other.value, level)

    def __rtruediv__(self, other: Any) -> "Jet":
        ratio = other / self.value
        return Jet(ratio, -ratio * self.slope / self.value, self.level)

    def __neg__(self) -> "Jet":
        return Jet(-self.value, -self.slope, self.level)

    def __sub__(self, other: Any) -> "Jet":
        return self + -other

    def __rsub__(self, other: Any) -> "Jet":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def __abs__(self) -> "Jet":
        return where(self < 0, -self, self)

    def __bool__(self) -> bool:
        return bool(innermost(self))

    def compared(self, compare: Callable[[Any, Any], Any], other: Any) -> Any:
        return compare(innermost(self), innermost(other))

    def __lt__(self, other: Any) -> Any:
        return self.compared(operator.lt, other)

    def __le__(self, other: Any) -> Any:
        return self.compared(operator.le, other)

    def __gt__(self, other: Any) -> Any:
        return self.compared(operator.gt, other)

    def __ge__(self, other: Any) -> Any:
        return self.compared(operator.ge, other)

    def __eq__(self, other: Any) -> Any:
        return self.compared(operator.eq, other)

    def __ne__(self, other: Any) -> Any:
        return self.compared(operator.ne, other)


def level_of(x: Any) -> int:
    return x.level if type(x) is Jet else 0


def innermost(x: Any) -> Any:
    """Return the value with no slope."""
    while type(x) is Jet:
        x = x.value
    return x


def halves(x: Any, level: int) -> tuple[Any, Any]:
    """Return the value and the slope at a level, which must be at least that of x."""
    return (x.value, x.slope) if level_of(x) == level else (x, 0.0)


def components(x: Any, depth: int) -> list[Any]:
    """Return the 2^depth leaves. Each bit of a leaf's place tells whether it has one level's ε."""
    if not depth:
        return [x]
    value, slope = halves(x, depth)
    return components(value, depth - 1) + components(slope, depth - 1)


def from_components(leaves: Sequence[Any] | np.ndarray) -> Any:
    """Undo `components`."""
    half = len(leaves) // 2
    if not half:
        return leaves[0]
    return Jet(from_components(leaves[:half]), from_components(leaves[half:]), half.bit_length())


def mapped(function: Callable[[Any], Any], x: Any) -> Any:
    """Apply a function to each leaf."""
    if type(x) is not Jet:
        return function(x)
    return Jet(mapped(function, x.value), mapped(function, x.slope), x.level)


def where(condition: Any, a: Any, b: Any) -> Any:
    """Choose between two jets, as `numpy.where` does."""
    level = max(level_of(a), level_of(b))
    if not level:
        return np.where(condition, a, b)
    pairs = zip(halves(a, level), halves(b, level), strict=True)
    value, slope = (where(condition, *pair) for pair in pairs)
    return Jet(value, slope, level)


def jet_operations(of_leaves: Table, small: float) -> Table:
    """Extend a table of operations to jets, by the derivatives that the table itself gives."""

    def by_chain_rule(symbol: str) -> Callable[..., Any]:
        """Return one operation for jets."""

        def operation(*arguments: Any) -> Any:
            level = max(map(level_of, arguments))
            if not level:
                return of_leaves[symbol][0](*arguments)
            values = [halves(each, level)[0] for each in arguments]
            result = operation(*values)
            terms = [
                derivative(result, *values) * each.slope
                for derivative, each in zip(table[symbol][1:], arguments, strict=True)
                if level_of(each) == level
            ]
            return Jet(result, sum(terms[1:], terms[0]), level)

        return operation

    functions = {name: by_chain_rule(name) for name in ELEMENTARY}
    table = operations(SimpleNamespace(**functions, power=by_chain_rule("**")), where, small)
    return {
        symbol: entry if symbol in OPERATORS else (by_chain_rule(symbol), *entry[1:])
        for symbol, entry in table.items()
    }
