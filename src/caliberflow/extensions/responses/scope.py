"""A batch of values of a model's parameters, at which formulas are evaluated.

A call evaluates its body in another scope, which it derives from its own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.models.duals import Dual
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import Term
from caliberflow.extensions.models.needs import Needs
from caliberflow.extensions.responses.designed import DesignedRates
from caliberflow.extensions.responses.jets import innermost, mapped
from caliberflow.extensions.responses.numbers import Numbers

RATES_AT_ONCE = 2**17  # in one batch, so that its arrays stay in the processor's cache
BY_RATES = "by the designed rates"  # among the slopes of a result, with a leading axis for them


def most_members(model: Model) -> int:
    return max(RATES_AT_ONCE // len(model.topology), 1)


class Reason(NamedTuple):
    """Why a term has no value in some members. With no term, it is so for every statistic."""

    term: Term | None
    points: Indices
    words: Callable[[int], str]  # for one of those, by its place among them


@dataclass
class Run:
    """One evaluation at some points, in one kind of number: what all of its scopes share.

    Attributes:
        find: Gives a scope the values of a term, and of any others that come with it.
        prepared: What depends only on the model, and so is kept from run to run.
        is_doubtful, is_explained: Mark the points that need more digits, and those with a reason.
        is_settled: Marks those whose reason no digits could change.
    """

    model: Model
    numbers: Numbers
    points: int
    find: Callable[["Scope", Any], Mapping[Any, Dual]]
    prepared: dict[Any, Any]
    designed: DesignedRates | None = None
    reasons: list[Reason] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.named = self.model.named_formulas
        self.is_doubtful, self.is_explained, self.is_settled = np.zeros((3, self.points), bool)
        self.most_members = most_members(self.model)

    def once(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self.prepared:
            self.prepared[key] = make()
        return self.prepared[key]


def taken(x: Any, members: Any) -> Any:
    """Return some members of a number. A leaf that is the same for all stays as it is."""
    return mapped(lambda leaf: leaf[..., members] if np.shape(leaf)[-1:] > (1,) else leaf, x)


def taken_dual(dual: Dual, members: Any) -> Dual:
    slopes = {key: taken(slope, members) for key, slope in dual.slopes.items()}
    return Dual(taken(dual.value, members), slopes)


@dataclass(eq=False)
class Scope:
    """The parameters of each member of a batch.

    Attributes:
        parameters: With their slopes by whatever the caller follows.
        points: The point of the run that each member serves.
        depth: How many responses it lies within, which is the level of its jets.
        by_rates: Whether its statistics have slopes `BY_RATES`.
    """

    run: Run
    parameters: Mapping[str, Dual]
    points: Indices
    depth: int = 0
    by_rates: bool = False

    def __post_init__(self) -> None:
        self.known: dict[Any, Dual] = dict(self.parameters)
        self.needs: Needs | None = None  # of the formulas that it was first asked for
        self.numbers = self.run.numbers
        self.size = len(self.points)

    def evaluate(self, formulas: Sequence[Formula]) -> list[Dual]:
        """Return some formulas. Each name and each term in them is evaluated only once."""
        named = self.run.named
        needs = self.run.once(tuple(formulas), lambda: Needs.of(formulas, named))
        self.needs = self.needs or needs
        inputs: Any = self
        for name in needs.names:
            if name not in self.known:
                self.known[name] = named[name].evaluate(inputs, self.numbers.arithmetic)
        return [formula.evaluate(inputs, self.numbers.arithmetic) for formula in formulas]

    def __getitem__(self, key: str | Term) -> Dual:
        if key not in self.known:
            self.known.update(self.run.find(self, key))
        return self.known[key]

    @cached_property
    def follows_slopes(self) -> bool:
        return self.by_rates or any(dual.slopes for dual in self.parameters.values())

    def changed(self, parameters: Mapping[str, Dual], depth: int | None = None) -> "Scope":
        """Return the scope with other values of some parameters."""
        depth = self.depth if depth is None else depth
        return replace(self, parameters={**self.parameters, **parameters}, depth=depth)

    def members(self, members: Indices) -> "Scope":
        """Return the scope of some members, which may repeat."""
        parameters = self.parameters
        if self.size > 1:
            parameters = {name: taken_dual(dual, members) for name, dual in parameters.items()}
        return replace(self, parameters=parameters, points=self.points[members])

    def without_slopes(self) -> "Scope":
        """Return the scope for a search, which needs only values."""
        values = {name: Dual(innermost(dual.value), {}) for name, dual in self.parameters.items()}
        return Scope(self.run, values, self.points)

    def plain(self, x: Any) -> Floats:
        return self.numbers.plain(x, self.size)

    def spread(self, x: Any) -> Floats:
        return self.numbers.spread(x, self.size)

    def apply(self, symbol: str, *arguments: Dual) -> Dual:
        return self.numbers.arithmetic.apply(symbol, arguments)

    def doubt(self, members: Any) -> None:
        """Ask for more digits at the points of some members."""
        self.run.is_doubtful[self.points[members]] = True

    def doubt_unless_explained(self, is_lost: Any) -> None:
        """Ask for more digits where a value is not finite, and nothing has said why."""
        self.doubt(is_lost & ~self.run.is_explained[self.points])

    def undefined(self, term: Term | None, is_undefined: Any, words: Callable[[int], str]) -> None:
        """Note why a term has no value in some members. `words` is given the member."""
        members = np.flatnonzero(is_undefined)
        if len(members):
            self.run.is_explained[self.points[members]] = True
            self.run.reasons.append(Reason(term, self.points[members], lambda n: words(members[n])))
