"""Read the text of a formula. Nothing else looks inside that text, and it can run no code."""

import re
from collections.abc import Callable
from typing import Any

from caliberflow.core.models.terms import (
    CALLS,
    DETAILS,
    SEARCHES,
    STATISTICS,
    Call,
    Operation,
    Rate,
    Statistic,
    Step,
)
from caliberflow.engine.arithmetic.operations import OPERATIONS
from caliberflow.errors import InputError, suggestion

LONGEST = 10_000  # characters, which keeps a parse quick
DEEPEST = 100  # levels of brackets, well within Python's limit of recursion
NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+\N{MINUS SIGN}]?[0-9]+)?"
# A transition's name may be anything, with one level of brackets.
RATE = r"rate\s*\((?:[^()]|\([^()]*\))*\)"
LABEL = r'"[^"]*"' + r"|'[^']*'"
TOKEN = re.compile(rf"{NUMBER}|{RATE}|{NAME}|{LABEL}|\*\*|\S")
QUOTES = "\"'"
SYMBOLS = {"\N{MINUS SIGN}": "-", "\N{MULTIPLICATION SIGN}": "*", "\N{MIDDLE DOT}": "*"}
RELATION = re.compile("(<=|>=|==|≤|≥)")
RELATIONS = {"≤": "<=", "≥": ">="}
FUNCTIONS = [name for name in OPERATIONS if name[0].isalpha()]
MODEL_FUNCTIONS = (*STATISTICS, *CALLS, *DETAILS, "rate")


def split_at_relations(text: str) -> list[str]:
    """Return the sides of a comparison, with the relation <=, >= or == between each two."""
    return [RELATIONS.get(part, part.strip()) for part in RELATION.split(text)]


class Parser:
    """Recursive descent with the usual precedence: -a^b is -(a^b), and a^b^c is a^(b^c).

    `formula_of` makes the formula within a call, from its text and its nodes.
    """

    def __init__(self, text: str, formula_of: Callable[[str, Any], Any] = lambda *x: x) -> None:
        if len(text) > LONGEST:
            raise InputError(f"the formula has {len(text):,} characters; the limit is {LONGEST:,}")
        self.quoted = repr(text if len(text) < 80 else text[:77] + "...")
        self.text = text
        self.formula_of = formula_of
        matches = list(TOKEN.finditer(text))[::-1]
        self.tokens = ["", *(SYMBOLS.get(match[0], match[0]) for match in matches)]
        self.starts = [len(text), *(match.start() for match in matches)]
        self.steps: list[Step] = []

    @property
    def position(self) -> int:
        """Where the next token starts in the text."""
        return self.starts[len(self.tokens) - 1]

    def take(self, *choices: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in choices else ""

    def unexpected(self, wanted: str) -> InputError:
        found = repr(self.tokens[-1][:40]) if self.tokens[-1] else "the end"
        hint = "; write decimals with a point" if self.tokens[-1] == "," else ""
        return InputError(f"the formula {self.quoted} has {found} where {wanted} should be{hint}")

    def expect(self, token: str) -> None:
        if not self.take(token):
            raise self.unexpected(repr(token))

    def name(self, what: str) -> str:
        if not re.fullmatch(NAME, self.tokens[-1]):
            raise self.unexpected(f"the name of {what}")
        return self.tokens.pop()

    def formula(self) -> tuple[Step, ...]:
        """Parse the whole text, and return its nodes in postfix order."""
        self.sum(0)
        if self.tokens[-1]:
            raise self.unexpected("an operator")
        return tuple(self.steps)

    def sum(self, depth: int) -> None:
        self.product(depth)
        while sign := self.take("+", "-"):
            self.product(depth)
            self.steps.append(Operation(sign))

    def product(self, depth: int) -> None:
        self.power(depth)
        while sign := self.take("*", "/"):
            self.power(depth)
            self.steps.append(Operation(sign))

    def power(self, depth: int) -> None:
        """Parse a signed operand, perhaps raised to a power."""
        if depth > DEEPEST:
            raise InputError(f"the formula {self.quoted} nests deeper than the limit of {DEEPEST}")
        if sign := self.take("+", "-"):
            self.power(depth + 1)
            if sign == "-":
                self.steps.append(Operation("(-)"))
            return
        self.operand(depth)
        if self.take("**", "^"):
            self.power(depth + 1)
            self.steps.append(Operation("**"))

    def operand(self, depth: int) -> None:
        """Parse a number, a name, a rate, a function's call, or a sum in brackets."""
        if self.take("("):
            self.arguments(1, depth)
        elif re.match(r"\.?[0-9]", self.tokens[-1]):
            self.steps.append(float(self.tokens.pop().replace("\N{MINUS SIGN}", "-")))
        elif not re.match(NAME, self.tokens[-1]):
            raise self.unexpected("a number or a name")
        elif re.fullmatch(RATE, self.tokens[-1]):
            transition = self.tokens.pop().partition("(")[2].removesuffix(")").strip()
            self.steps.append(Rate(transition.strip(QUOTES)))
        elif self.tokens[-2] != "(":
            self.steps.append(self.tokens.pop())
        else:
            self.steps.append(self.function(depth))

    def function(self, depth: int) -> Step:
        """Parse a function with its arguments, and return its node."""
        start = self.position
        name = self.tokens.pop()
        self.expect("(")
        if name in STATISTICS or name in DETAILS:
            return self.statistic(name)
        if name in CALLS:
            return self.call(name, start, depth)
        if name in FUNCTIONS:
            self.arguments(len(OPERATIONS[name]) - 1, depth)
            return Operation(name)
        hint = suggestion(name, [*MODEL_FUNCTIONS, *FUNCTIONS])
        raise InputError(
            f"the formula {self.quoted} calls the unknown function {name!r}"
            f"{hint if hint.endswith('?') else '.'} The functions of a model are "
            f"{', '.join(MODEL_FUNCTIONS)}; those of numbers are {', '.join(FUNCTIONS)}"
        )

    def statistic(self, kind: str) -> Statistic:
        """Parse the name of an observable or a wait, and any second argument."""
        subject = self.name("an observable or of a wait")
        detail = ""
        if what := DETAILS.get(kind):
            self.expect(",")
            if not re.fullmatch(f"{NAME}|{NUMBER}|{LABEL}", self.tokens[-1]):
                raise self.unexpected(f"the name of {what}")
            detail = self.tokens.pop()
            if detail[0] in QUOTES:
                detail = detail[1:-1]
        self.expect(")")
        return Statistic(kind, subject, detail)

    def call(self, function: str, start: int, depth: int) -> Call:
        """Parse a formula, and then the parameters at whose other values it is wanted."""
        body = self.inner_formula(depth)
        parameters = [self.parameter(function)]
        arguments = []
        if function in SEARCHES:
            for end in ("low", "high"):
                if not self.take(","):
                    raise self.unexpected(f"a comma and the {end} end of {function}'s range")
                arguments.append(self.inner_formula(depth))
        while function == "at":
            self.expect("=")
            arguments.append(self.inner_formula(depth))
            if self.tokens[-1] != ",":
                break
            parameters.append(self.parameter(function))
        if len(set(parameters)) < len(parameters):
            raise InputError(f"the formula {self.quoted} sets one parameter twice in at")
        self.expect(")")
        text = self.text[start : self.position].strip()
        return Call(function, body, tuple(parameters), tuple(arguments), text)

    def parameter(self, function: str) -> str:
        if not self.take(","):
            raise self.unexpected(f"a comma and {function}'s parameter")
        return self.name("a parameter")

    def inner_formula(self, depth: int) -> Any:
        """Parse a sum as a formula of its own."""
        start = self.position
        first = len(self.steps)
        self.sum(depth + 1)
        steps = tuple(self.steps[first:])
        del self.steps[first:]
        return self.formula_of(self.text[start : self.position].strip(), steps)

    def arguments(self, count: int, depth: int) -> None:
        """Parse `count` sums with commas between them, and the closing bracket."""
        for closing in "," * (count - 1) + ")":
            self.sum(depth + 1)
            self.expect(closing)
