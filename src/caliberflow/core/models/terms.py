"""The nodes of a formula, besides plain numbers and names."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

STATISTICS = ("mean", "variance", "randomness")  # of an observable or of a wait
# Further statistics, with what their second argument names.
DETAILS = {
    "timing": "",
    "branching": "",
    "covariance": "an observable",
    "share": "a group or a transition",
    "probability": "a state",
}
RESPONSES = ("response", "log_response")
EXTREMES = {"max_over": 1, "argmax": 1, "min_over": -1, "argmin": -1}  # 1 seeks the largest value
SEARCHES = ("root", *EXTREMES)
CALLS = (*RESPONSES, "at", *SEARCHES)


class Operation(NamedTuple):
    """An operator or an elementary function, by its name in the table of operations."""

    symbol: str


class Term:
    """What arithmetic alone cannot give. Whoever evaluates a formula supplies each of these."""


@dataclass(frozen=True)
class Statistic(Term):
    """A statistic of an observable or of a wait, such as mean(steps)."""

    kind: str
    subject: str
    detail: str = ""  # the second argument, of the kinds that have one

    def __str__(self) -> str:
        arguments = f"{self.subject}, {self.detail}" if self.detail else self.subject
        return f"{self.kind}({arguments})"


@dataclass(frozen=True)
class Rate(Term):
    """The rate of a transition, or the sum of those from one state to another."""

    transition: str

    def __str__(self) -> str:
        return f"rate({self.transition})"


@dataclass(frozen=True)
class Call(Term):
    """A function that evaluates a formula, its `body`, at other values of some parameters.

    Its `arguments` are formulas too: a value for each parameter in `at`, or the ends of a range.
    """

    function: str
    body: Any
    parameters: tuple[str, ...]
    arguments: tuple[Any, ...] = ()
    text: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.text


Leaf = float | str | Term
Step = Leaf | Operation
