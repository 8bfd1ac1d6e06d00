"""Arithmetic on named parameters, with exact derivatives. A formula can run no code.

A recursive-descent parser turns the text into steps in postfix order. They run on dual numbers,
which is forward automatic differentiation.
"""

import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from caliberflow.errors import InputError, suggestion

LONGEST = 10_000  # characters, which keeps a parse quick
DEEPEST = 100  # levels of brackets, well within Python's limit of recursion
UNDERFLOW = 1e-300  # a smaller result of a step may have lost digits
NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
# In a design, this is a transition's rate. Its name may be anything, with one level of brackets.
RATE = r"rate\s*\((?:[^()]|\([^()]*\))*\)"
TOKEN = re.compile(rf"{NUMBER}|{RATE}|{NAME}|\*\*|\S")
QUOTES = "\"'"
SYMBOLS = str.maketrans("\N{MINUS SIGN}\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}", "-**")

Disturbance = Callable[[Any], Any]


def operations(lib: Any) -> dict[str, tuple[Callable[..., Any], ...]]:
    """Return each operation, then its derivative by each argument, for NumPy or for gmpy2.

    A derivative is given the result y and the arguments.
    """

    def where(condition: Any, a: Any, b: Any) -> Any:
        if lib is np:
            return np.where(condition, a, b)
        return a if condition else b

    def exprel_slope(y: Any, a: Any) -> Any:
        # Below this the closed form cancels, while five terms of the series are exact.
        small = 1e-3 if lib is np else lib.exp2(-lib.get_context().precision // 6)
        series = 1 / 2 + a * (1 + a * (3 / 8 + a * (1 + a * 5 / 24) / 10)) / 3
        return where(abs(a) < small, series, (lib.exp(a) - y) / a)

    return {
        "+": (operator.add, lambda y, a, b: 1.0, lambda y, a, b: 1.0),
        "-": (operator.sub, lambda y, a, b: 1.0, lambda y, a, b: -1.0),
        "*": (operator.mul, lambda y, a, b: b, lambda y, a, b: a),
        "/": (operator.truediv, lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
        "**": (
            np.power if lib is np else operator.pow,
            lambda y, a, b: where(b == 0, 0.0, b * a ** (b - 1)),
            lambda y, a, b: where(y == 0, 0.0, y * lib.log(a)),
        ),
        "(-)": (operator.neg, lambda y, a: -1.0),
        "exp": (lib.exp, lambda y, a: y),
        "expm1": (lib.expm1, lambda y, a: lib.exp(a)),
        "exprel": (lambda a: where(a == 0, a + 1, lib.expm1(a) / a), exprel_slope),
        "log": (lib.log, lambda y, a: 1 / a),
        "ln": (lib.log, lambda y, a: 1 / a),
        "log1p": (lib.log1p, lambda y, a: 1 / (1 + a)),
        "log10": (lib.log10, lambda y, a: 1 / (a * lib.log(10))),
        "sqrt": (lib.sqrt, lambda y, a: 0.5 / y),
        "sinh": (lib.sinh, lambda y, a: lib.cosh(a)),
        "cosh": (lib.cosh, lambda y, a: lib.sinh(a)),
        "tanh": (lib.tanh, lambda y, a: lib.cosh(a) ** -2),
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


OPERATIONS = operations(np)
FUNCTIONS = [name for name in OPERATIONS if name[0].isalpha()]
STATISTICS = ("mean", "variance", "randomness")  # "mean(steps)" is one name, to a formula
HARMLESS = ("*", "/", "(-)")  # they never enlarge a relative error


class Dual(NamedTuple):
    """A value, which may be an array, and its derivative by each parameter it depends on."""

    value: Any
    slopes: Mapping[str, Any]


class Arithmetic(NamedTuple):
    """The numbers that a formula runs in. `disturb` disturbs whatever could cancel."""

    operations: Mapping[str, tuple[Callable[..., Any], ...]] = OPERATIONS
    number: Callable[[float], Any] = np.float64
    disturb: Disturbance | None = None


FLOATS = Arithmetic()


@dataclass(frozen=True)
class Formula:
    """The text as typed, and its steps in postfix order: numbers, names and (operation,)."""

    text: str
    steps: tuple[float | str | tuple[str], ...]

    @classmethod
    def parse(cls, text: str) -> "Formula":
        if len(text) > LONGEST:
            raise InputError(f"the formula has {len(text):,} characters; the limit is {LONGEST:,}")
        return cls(text, Parser(text).formula())

    @classmethod
    def number(cls, value: float) -> "Formula":
        return cls(repr(float(value)), (float(value),))

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    def evaluate(self, known: Mapping[str, Dual], arithmetic: Arithmetic = FLOATS) -> Dual:
        """Return the value, which may be infinite or NaN, and the slopes by the chain rule."""
        stack: list[Dual] = []
        is_check = arithmetic.disturb and arithmetic.operations is OPERATIONS
        step_with = apply_in_range if is_check else apply
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, str):
                    stack.append(known[step])
                elif isinstance(step, tuple):
                    count = len(OPERATIONS[step[0]]) - 1
                    stack[-count:] = [step_with(step[0], stack[-count:], arithmetic)]
                else:
                    stack.append(Dual(arithmetic.number(step), {}))
        return stack[0]


def apply(name: str, arguments: list[Dual], arithmetic: Arithmetic) -> Dual:
    """Apply one operation to dual numbers, and combine their slopes by the chain rule."""
    (operation, *derivatives) = arithmetic.operations[name]
    disturb = arithmetic.disturb
    values = [argument.value for argument in arguments]
    if disturb and name not in HARMLESS:
        values[0] = disturb(values[0])
    result = operation(*values)
    slopes: dict[str, Any] = {}
    for derivative, argument in zip(derivatives, arguments, strict=True):
        factor = derivative(result, *values) if argument.slopes else 0
        for key, slope in argument.slopes.items():
            term = factor * slope
            if key in slopes:
                term = slopes[key] + (disturb(term) if disturb else term)
            slopes[key] = term
    return Dual(result, slopes)


def apply_in_range(name: str, arguments: list[Dual], arithmetic: Arithmetic) -> Dual:
    """Put NaN where a step overflows or underflows, which a later step could hide."""
    try:
        with np.errstate(over="raise", under="raise"):
            return apply(name, arguments, arithmetic)
    except FloatingPointError:
        value, slopes = apply(name, arguments, arithmetic)

    def marked(x: Any) -> Any:
        return np.where((abs(x) > UNDERFLOW) & (abs(x) < np.inf), x, np.nan)[()]

    return Dual(marked(value), {key: marked(slope) for key, slope in slopes.items()})


class Parser:
    """Recursive descent with the usual precedence: -a^b is -(a^b), and a^b^c is a^(b^c)."""

    def __init__(self, text: str) -> None:
        self.quoted = repr(text if len(text) < 80 else text[:77] + "...")
        self.tokens = ["", *reversed(TOKEN.findall(text.translate(SYMBOLS)))]
        self.steps: list[float | str | tuple[str]] = []

    def take(self, *choices: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in choices else ""

    def unexpected(self, wanted: str) -> InputError:
        found = repr(self.tokens[-1][:40]) if self.tokens[-1] else "the end"
        hint = "; write decimals with a point" if self.tokens[-1] == "," else ""
        return InputError(f"the formula {self.quoted} has {found} where {wanted} should be{hint}")

    def formula(self) -> tuple[float | str | tuple[str], ...]:
        self.sum(0)
        if self.tokens[-1]:
            raise self.unexpected("an operator")
        return tuple(self.steps)

    def sum(self, depth: int) -> None:
        self.product(depth)
        while sign := self.take("+", "-"):
            self.product(depth)
            self.steps.append((sign,))

    def product(self, depth: int) -> None:
        self.power(depth)
        while sign := self.take("*", "/"):
            self.power(depth)
            self.steps.append((sign,))

    def power(self, depth: int) -> None:
        """Parse a signed operand, perhaps raised to a power."""
        if depth > DEEPEST:
            raise InputError(f"the formula {self.quoted} nests deeper than the limit of {DEEPEST}")
        if sign := self.take("+", "-"):
            self.power(depth + 1)
            if sign == "-":
                self.steps.append(("(-)",))
            return
        self.operand(depth)
        if self.take("**", "^"):
            self.power(depth + 1)
            self.steps.append(("**",))

    def operand(self, depth: int) -> None:
        """Parse a number, a name, a statistic, a rate, a function's call, or a sum in brackets."""
        if self.take("("):
            self.arguments(1, depth)
        elif re.match(r"\.?[0-9]", self.tokens[-1]):
            self.steps.append(float(self.tokens.pop()))
        elif not re.match(NAME, self.tokens[-1]):
            raise self.unexpected("a number or a name")
        elif re.fullmatch(RATE, self.tokens[-1]):
            transition = self.tokens.pop().partition("(")[2].removesuffix(")").strip()
            self.steps.append(f"rate({transition.strip(QUOTES)})")
        elif self.tokens[-2] != "(":
            self.steps.append(self.tokens.pop())
        elif statistic := self.take(*STATISTICS):
            self.take("(")
            if not re.match(NAME, self.tokens[-1]):
                raise self.unexpected("the name of an observable or of a wait")
            self.steps.append(f"{statistic}({self.tokens.pop()})")
            if not self.take(")"):
                raise self.unexpected("')'")
        elif name := self.take(*FUNCTIONS):
            self.take("(")
            self.arguments(len(OPERATIONS[name]) - 1, depth)
            self.steps.append((name,))
        else:
            name = self.tokens[-1]
            raise InputError(
                f"the formula {self.quoted} calls the unknown function {name!r}"
                + suggestion(name, FUNCTIONS)
            )

    def arguments(self, count: int, depth: int) -> None:
        """Parse `count` sums with commas between them, and the closing bracket."""
        for closing in "," * (count - 1) + ")":
            self.sum(depth + 1)
            if not self.take(closing):
                raise self.unexpected(repr(closing))
