"""What some formulas need of a scope, and what they cost."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from caliberflow.core.models.expressions import Formula, terms_of
from caliberflow.core.models.terms import (
    EXTREMES,
    RESPONSES,
    SEARCHES,
    STATISTICS,
    Call,
    Statistic,
    Term,
)
from caliberflow.errors import TooLargeError

SOLVES_PER_SEARCH = 50  # the points of a scan, and those that close in on what it found
SOLVES_PER_ORDER = 3  # as a product of jets takes three products
# For one value. That is three ranges within each other, and a second or so on a small network.
MOST_SOLVES = 200_000
HIGHEST_ORDER = 4  # each order beyond the second runs in plain Python, and triples the time


def needs_scopes(formulas: Sequence[Formula], named: Mapping[str, Formula]) -> bool:
    """Tell whether some formulas use more than rates, means, variances and randomnesses."""
    return any(
        isinstance(term, Call) or (isinstance(term, Statistic) and term.kind not in STATISTICS)
        for term in terms_of(formulas, named)
    )


class Needs(NamedTuple):
    """What must be evaluated at one set of parameters. The bodies of calls are not."""

    names: list[str]  # of the named formulas, in the order in which they can be evaluated
    statistics: tuple[Term, ...]  # and rates
    calls: list[Call]

    @classmethod
    def of(cls, formulas: Sequence[Formula], named: Mapping[str, Formula]) -> "Needs":
        """Collect the inputs of some formulas, of their names, and of their calls' arguments."""
        used: dict[str | Term, None] = {}
        waiting = list(formulas)
        while waiting:
            for each in waiting.pop().inputs:
                if each in used:
                    continue
                used[each] = None
                if isinstance(each, Call):
                    waiting += each.arguments
                elif isinstance(each, str) and each in named:
                    waiting.append(named[each])
        terms = [each for each in used if isinstance(each, Term)]
        return cls(
            names=[name for name in named if name in used],
            statistics=tuple(term for term in terms if not isinstance(term, Call)),
            calls=[term for term in terms if isinstance(term, Call)],
        )


class Cost(NamedTuple):
    """What one value of a formula takes."""

    solves: int
    order: int  # of its highest derivative


class Costs:
    """Counts the cost of formulas, and refuses those whose nesting would make it explode."""

    def __init__(self, named: Mapping[str, Formula]) -> None:
        self.named = named
        self.known: dict[Formula, Cost] = {}

    def checked(self, formula: Formula) -> Cost:
        """Return the cost of a formula, if that is within the limits."""
        start = f"the formula {formula.text[:80]!r} nests too deeply"
        try:
            cost = self.of(formula)
        except RecursionError:
            raise TooLargeError(f"{start}: its calls go through hundreds of names") from None
        if cost.order > HIGHEST_ORDER:
            raise TooLargeError(
                f"{start}: it takes {cost.order} derivatives within each other, and the limit is "
                f"{HIGHEST_ORDER}. Each response and each extreme counts as one"
            )
        if cost.solves > MOST_SOLVES:
            raise TooLargeError(
                f"{start}: one value would take about {cost.solves:,} solves, and the limit is "
                f"{MOST_SOLVES:,}. Each range multiplies them by {SOLVES_PER_SEARCH}, and each "
                f"response by {SOLVES_PER_ORDER}"
            )
        return cost

    def of(self, formula: Formula) -> Cost:
        if formula not in self.known:
            costs = [self.of_call(call) for call in Needs.of([formula], self.named).calls]
            solves = 1 + sum(cost.solves for cost in costs)
            self.known[formula] = Cost(solves, max((cost.order for cost in costs), default=0))
        return self.known[formula]

    def of_call(self, call: Call) -> Cost:
        solves, order = self.of(call.body)
        if call.function in RESPONSES:
            return Cost(SOLVES_PER_ORDER * solves, order + 1)
        if call.function in EXTREMES:
            order += 1
        return Cost(SOLVES_PER_SEARCH * solves if call.function in SEARCHES else solves, order)
