"""Evaluate a design's goal and constraints, with exact gradients."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats, frozen
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import RESPONSES, Call, Statistic
from caliberflow.core.network import Network
from caliberflow.engine.precision import TOLERANCE
from caliberflow.extensions.models.needs import needs_scopes
from caliberflow.extensions.responses.designed import DesignedRates
from caliberflow.extensions.study.quantities import OnNetwork

# A formula's size is at least this part of its largest slope. Below that it is a difference of
# large terms, and has too few digits to be held against itself.
LEAST_SIZE = 1e-4


class Evaluated(NamedTuple):
    """A formula at one design. Its slope by a variable is the sum of what these three give.

    A formula of the design's own network has the first two. One that looks at other conditions
    does not depend on that network alone, and has the last two.
    """

    value: float
    by_log_rate: Floats  # of the design's own network
    by_name: Mapping[str, float]  # of the moved parameters, besides what the first says
    by_designed_rate: Floats | None = None

    @property
    def has_direct_slopes(self) -> bool:
        return bool(self.by_name) or self.by_designed_rate is not None


class Formulas:
    """Some formulas that are `written_out`, to be evaluated together.

    Attributes:
        watched: Each randomness in them. A design keeps to the side of stall where it began.
        reasons, worst_error: Of the last evaluation: why a formula had no value, and the largest
            relative error of those that look at other conditions.
    """

    def __init__(self, model: Model, formulas: Sequence[Formula]) -> None:
        self.formulas = list(formulas)
        self.tolerance = TOLERANCE  # asked of the engine
        self.watched = list(dict.fromkeys(each for x in formulas for each in randomnesses_in(x)))
        self.every = [*formulas, *self.watched]
        distinct = dict.fromkeys(self.every)
        self.scoped = [formula for formula in distinct if needs_scopes([formula], model.derived)]
        numbers = [formula for formula in distinct if isinstance(formula.leaf, float)]
        zeros = frozen(np.zeros(len(model.topology)))
        self.constants = [Evaluated(formula.leaf, zeros, {}) for formula in numbers]
        plain = [formula for formula in distinct if formula not in [*self.scoped, *numbers]]
        self.on_network = OnNetwork(model, plain, is_trial=True)
        if self.scoped:
            from caliberflow.extensions.responses.evaluation import Evaluator

            self.in_scopes = Evaluator(model, self.scoped, floor=LEAST_SIZE)
        order = {formula: n for n, formula in enumerate([*numbers, *plain, *self.scoped])}
        self.places = [order[formula] for formula in self.every]
        self.reasons: list[str] = []
        self.worst_error = 0.0

    def at(
        self, network: Network, moved: Mapping[str, float], designed: DesignedRates | None = None
    ) -> tuple[list[Evaluated], Floats]:
        """Return each formula, and the value of each that is `watched`.

        The network is the design's own: that of the `moved` parameters and the `designed` rates.
        """
        results = list(self.constants)
        for own in self.on_network(network, moved, moved, self.tolerance):
            by_name = {name: float(own.slopes[name]) for name in moved if name in own.slopes}
            results.append(Evaluated(float(own.value), own.gradient, by_name))
        if self.scoped:
            results += self.at_any_conditions(np.zeros(len(network.rate)), moved, designed)
        results = [results[n] for n in self.places]
        count = len(self.formulas)
        return results[:count], np.array([each.value for each in results[count:]])

    def at_any_conditions(
        self, zeros: Floats, moved: Mapping[str, float], designed: DesignedRates | None
    ) -> Iterator[Evaluated]:
        """Evaluate the formulas that have a response, an `at`, a root or an extreme."""
        found = self.in_scopes(moved, list(moved), self.tolerance, designed)
        pairs = zip(self.scoped, found.reasons, strict=True)
        self.reasons = [f"{formula.text} {reason}" for formula, reason in pairs if reason]
        self.worst_error = float(found.errors.max())
        for value, slopes, by_rates in zip(*(part[:, 0] for part in found[:3]), strict=True):
            by_name = dict(zip(moved, slopes.tolist(), strict=True))
            yield Evaluated(float(value), zeros, by_name, by_rates if designed else None)


def randomnesses_in(formula: Formula) -> Iterator[Formula]:
    """Yield each randomness at the conditions where it is taken, or at the start of its range."""
    for term in formula.inputs:
        if isinstance(term, Statistic) and term.kind == "randomness":
            yield Formula.of(term)
        elif isinstance(term, Call) and term.function != "root":
            settings = {}
            if term.function not in RESPONSES:
                settings = dict(zip(term.parameters, term.arguments, strict=False))
            for inner in randomnesses_in(term.body):
                yield inner.at(settings)
