"""Arithmetic on named parameters, with exact derivatives. A formula can run no code."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from caliberflow.errors import InputError, suggestion

LONGEST, DEEPEST = 10_000, 100
NAME = r"[^\W\d]\w*"
TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME}|\*\*|\S")
SYMBOLS = str.maketrans("\N{MINUS SIGN}\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}", "-**")

# Each operation, then its derivative by each argument, given the result y and the arguments.
OPERATIONS: dict[str, tuple[Callable[..., Any], ...]] = {
    "+": (np.add, lambda y, a, b: 1.0, lambda y, a, b: 1.0),
    "-": (np.subtract, lambda y, a, b: 1.0, lambda y, a, b: -1.0),
    "*": (np.multiply, lambda y, a, b: b, lambda y, a, b: a),
    "/": (np.divide, lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    "**": (np.power, lambda y, a, b: times(b, a ** (b - 1)), lambda y, a, b: times(y, np.log(a))),
    "(-)": (np.negative, lambda y, a: -1.0),
    "exp": (np.exp, lambda y, a: y),
    "log": (np.log, lambda y, a: 1 / a),
    "ln": (np.log, lambda y, a: 1 / a),
    "log10": (np.log10, lambda y, a: 1 / (a * np.log(10))),
    "sqrt": (np.sqrt, lambda y, a: 0.5 / y),
    "sinh": (np.sinh, lambda y, a: np.cosh(a)),
    "cosh": (np.cosh, lambda y, a: np.sinh(a)),
    "tanh": (np.tanh, lambda y, a: np.cosh(a) ** -2),
    "abs": (np.abs, lambda y, a: np.sign(a)),
    "min": (np.minimum, lambda y, a, b: 1.0 * (a <= b), lambda y, a, b: 1.0 * (a > b)),
    "max": (np.maximum, lambda y, a, b: 1.0 * (a >= b), lambda y, a, b: 1.0 * (a < b)),
}
FUNCTIONS = [name for name in OPERATIONS if name[0].isalpha()]


class Dual(NamedTuple):
    """A value, which may be an array, and its derivative by each parameter it depends on."""

    value: Any
    slopes: Mapping[str, Any]


def times(a: Any, b: Any) -> Any:
    """Multiply, with zero times infinity as zero: a factor that underflowed has no slope."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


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

    def evaluate(self, known: Mapping[str, Dual]) -> Dual:
        """Return the value, which may be infinite or NaN, and the slopes by the chain rule."""
        stack: list[Dual] = []
        for step in self.steps:
            if not isinstance(step, tuple):
                stack.append(known[step] if isinstance(step, str) else Dual(np.float64(step), {}))
                continue
            operation, *derivatives = OPERATIONS[step[0]]
            arguments = [stack.pop() for _ in derivatives][::-1]
            values = [argument.value for argument in arguments]
            slopes: dict[str, Any] = {}
            with np.errstate(all="ignore"):
                result = operation(*values)
                for derivative, argument in zip(derivatives, arguments, strict=True):
                    for name, slope in argument.slopes.items():
                        slopes[name] = slopes.get(name, 0) + times(
                            derivative(result, *values), slope
                        )
            stack.append(Dual(result, slopes))
        return stack[0]


class Parser:
    """Recursive descent with the usual precedence: -a^b is -(a^b), and a^b^c is a^(b^c)."""

    def __init__(self, text: str) -> None:
        self.shown = repr(text if len(text) < 80 else text[:77] + "...")
        self.tokens = ["", *reversed(TOKEN.findall(text.translate(SYMBOLS)))]
        self.steps: list[float | str | tuple[str]] = []

    def take(self, *choices: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in choices else ""

    def unexpected(self, wanted: str) -> InputError:
        found = repr(self.tokens[-1][:40]) if self.tokens[-1] else "the end"
        hint = "; write decimals with a point" if self.tokens[-1] == "," else ""
        return InputError(f"the formula {self.shown} has {found} where {wanted} should be{hint}")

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
        if depth > DEEPEST:
            raise InputError(f"the formula {self.shown} nests deeper than the limit of {DEEPEST}")
        if sign := self.take("+", "-"):
            self.power(depth + 1)
            self.steps += [("(-)",)] if sign == "-" else []
            return
        self.operand(depth)
        if self.take("**", "^"):
            self.power(depth + 1)
            self.steps.append(("**",))

    def operand(self, depth: int) -> None:
        if self.take("("):
            self.arguments(1, depth)
        elif re.match(r"\.?[0-9]", self.tokens[-1]):
            self.steps.append(float(self.tokens.pop()))
        elif not re.match(NAME, self.tokens[-1]):
            raise self.unexpected("a number or a name")
        elif self.tokens[-2] != "(":
            self.steps.append(self.tokens.pop())
        elif name := self.take(*FUNCTIONS):
            self.take("(")
            self.arguments(len(OPERATIONS[name]) - 1, depth)
            self.steps.append((name,))
        else:
            name = self.tokens[-1]
            raise InputError(
                f"the formula {self.shown} calls the unknown function {name!r}"
                + suggestion(name, FUNCTIONS)
            )

    def arguments(self, count: int, depth: int) -> None:
        for closing in "," * (count - 1) + ")":
            self.sum(depth + 1)
            if not self.take(closing):
                raise self.unexpected(repr(closing))
