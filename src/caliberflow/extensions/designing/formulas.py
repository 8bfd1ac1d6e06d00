"""Evaluate a design's goal and constraints on a network, with exact gradients."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import STATISTICS, Statistic
from caliberflow.core.network import Network, Observable
from caliberflow.engine.precision import TOLERANCE
from caliberflow.extensions.study.quantities import OnNetwork

# Two observables that a design adds to its model. No name in a user's formula has a space.
CHOSEN = "the chosen observable"
ENTROPY = "the entropy production"


class Evaluated(NamedTuple):
    """A formula at one design."""

    value: float
    by_log_rate: Floats
    by_name: Mapping[str, float]  # its slopes by the moved parameters, at fixed rates


def of_chosen(kind: str) -> Formula:
    """Return the mean, the variance or the randomness of the chosen observable."""
    return Formula(kind, (Statistic(kind, CHOSEN),))


def with_design_observables(model: Model, chosen: Observable) -> Model:
    entropy = Network.on(model.topology, np.ones(len(model.topology))).entropy_production()
    return replace(model, observables={**model.observables, CHOSEN: chosen, ENTROPY: entropy})


def written_out(model: Model, formula: Formula) -> Formula:
    """Return a formula in terms of statistics, rates, parameters and derived values alone."""
    words = {kind: of_chosen(kind) for kind in STATISTICS}
    words["entropy_production"] = Formula.of(Statistic("mean", ENTROPY))
    taken = {*model.parameters, *model.derived, *model.quantities}
    formula = formula.substituted({k: x for k, x in words.items() if k not in taken})
    quantities = {name: quantity.formula for name, quantity in model.quantities.items()}
    while quantities.keys() & formula.names:
        formula = formula.substituted(quantities)
    return formula


class Formulas:
    """Some formulas that are `written_out`, to be evaluated together."""

    def __init__(self, model: Model, formulas: Sequence[Formula]) -> None:
        self.formulas = list(formulas)
        self.tolerance = TOLERANCE  # asked of the engine
        # A design keeps to the side of stall on which these have their signs.
        self.watched = list(dict.fromkeys(each for x in formulas for each in randomnesses_in(x)))
        self.on_network = OnNetwork(model, [*formulas, *self.watched], is_trial=True)

    def at(self, network: Network, moved: Mapping[str, float]) -> tuple[list[Evaluated], Floats]:
        """Return each formula, and the value of each randomness in them.

        The network's rates need not be those of the parameters, of which some have `moved`.
        """
        results = []
        for found in self.on_network(network, moved, moved, self.tolerance):
            by_name = {name: float(found.slopes[name]) for name in moved if name in found.slopes}
            results.append(Evaluated(float(found.value), found.gradient, by_name))
        count = len(self.formulas)
        return results[:count], np.array([each.value for each in results[count:]])


def randomnesses_in(formula: Formula) -> Iterator[Formula]:
    for term in formula.inputs:
        if isinstance(term, Statistic) and term.kind == "randomness":
            yield Formula.of(term)
