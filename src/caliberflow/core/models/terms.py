"""The nodes of a formula, besides plain numbers and names."""

from dataclasses import dataclass
from typing import NamedTuple

STATISTICS = ("mean", "variance", "randomness")  # of an observable or of a wait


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

    def __str__(self) -> str:
        return f"{self.kind}({self.subject})"


@dataclass(frozen=True)
class Rate(Term):
    """The rate of a transition, or the sum of those from one state to another."""

    transition: str

    def __str__(self) -> str:
        return f"rate({self.transition})"


Leaf = float | str | Term
Step = Leaf | Operation
