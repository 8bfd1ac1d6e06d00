"""Evaluate a design's goal and constraints on a network, with exact gradients."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.models.design_names import transition_in
from caliberflow.core.models.expressions import STATISTICS, Formula
from caliberflow.core.models.formula_precision import evaluate_quickly, names_in
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network, Observable
from caliberflow.engine.precision import TOLERANCE
from caliberflow.extensions.conditions import substituted
from caliberflow.extensions.study.quantities import statistics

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
    return Formula(kind, (f"{kind}({CHOSEN})",))


def with_design_observables(model: Model, chosen: Observable) -> Model:
    entropy = Network.on(model.topology, np.ones(len(model.topology))).entropy_production()
    return replace(model, observables={**model.observables, CHOSEN: chosen, ENTROPY: entropy})


def written_out(model: Model, formula: Formula) -> Formula:
    """Return a formula in terms of statistics, rates, parameters and derived values alone."""
    words = {kind: of_chosen(kind) for kind in STATISTICS}
    words["entropy_production"] = Formula("entropy_production", (f"mean({ENTROPY})",))
    taken = {*model.parameters, *model.derived, *model.quantities}
    formula = substituted(formula, {k: x for k, x in words.items() if k not in taken})
    quantities = {name: quantity.formula for name, quantity in model.quantities.items()}
    while quantities.keys() & formula.names:
        formula = substituted(formula, quantities)
    return formula


class Formulas:
    """Some formulas that are `written_out`, to be evaluated together."""

    def __init__(self, model: Model, formulas: Sequence[Formula]) -> None:
        self.model = model
        self.formulas = list(formulas)
        self.tolerance = TOLERANCE  # asked of the engine
        used = names_in(formulas, model.derived)
        self.derived = {name: formula for name, formula in model.derived.items() if name in used}
        self.parameters = {name: value for name, value in model.parameters.items() if name in used}
        self.transitions: dict[str, list[int]] = {}
        self.statistics = []
        for name in sorted(name for name in used if name.endswith(")")):
            transition = transition_in(name)
            if transition is None:
                self.statistics.append(name)
            else:
                self.transitions[name] = model.topology.find(transition)

    def at(
        self, network: Network, moved: Mapping[str, float]
    ) -> tuple[list[Evaluated], dict[str, float]]:
        """Return each formula, and the value of each statistic in them.

        The network's rates need not be those of the parameters, of which some have `moved`.
        """
        values = {}
        gradients = {}
        for name, found in statistics(self.model, self.statistics, network, self.tolerance).items():
            values[name] = float(found.value)
            gradients[name] = found.gradient
        for name, places in self.transitions.items():
            values[name] = float(network.rate[places].sum())
            gradients[name] = np.zeros(len(network.rate))
            gradients[name][places] = network.rate[places]

        given = {**self.parameters, **moved, **values}
        results = []
        for value, slopes in evaluate_quickly(
            self.formulas, self.derived, given, {*moved, *values}
        ):
            by_log_rate = np.zeros(len(network.rate))
            for name in gradients:
                if name in slopes:
                    by_log_rate += slopes[name] * gradients[name]
            by_name = {name: float(slopes[name]) for name in moved if name in slopes}
            results.append(Evaluated(float(value), by_log_rate, by_name))
        return results, values
