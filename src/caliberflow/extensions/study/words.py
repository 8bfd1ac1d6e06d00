"""The words that a design or a table may use without brackets: mean, variance and the like."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import STATISTICS, Statistic
from caliberflow.core.network import Network, Observable

# The two observables that the words are of. No name in a user's formula has a space.
CHOSEN = "the chosen observable"
ENTROPY = "the entropy production"


def of_chosen(kind: str) -> Formula:
    """Return the mean, the variance or the randomness of the chosen observable."""
    return Formula(kind, (Statistic(kind, CHOSEN),))


def with_word_observables(model: Model, chosen: Observable | None) -> Model:
    entropy = Network.on(model.topology, np.ones(len(model.topology))).entropy_production()
    added = {ENTROPY: entropy} if chosen is None else {CHOSEN: chosen, ENTROPY: entropy}
    return replace(model, observables={**model.observables, **added})


def words_of(model: Model) -> dict[str, Formula]:
    """Return what each word stands for, unless the model uses it as a name."""
    words = {kind: of_chosen(kind) for kind in STATISTICS}
    words["entropy_production"] = Formula.of(Statistic("mean", ENTROPY))
    taken = {*model.parameters, *model.derived, *model.quantities}
    return {word: formula for word, formula in words.items() if word not in taken}


def uses_chosen(model: Model, formulas: Iterable[Formula]) -> bool:
    words = words_of(model).keys() & STATISTICS
    return any(words & set(formula.nested_inputs) for formula in formulas)


def written_out(model: Model, formula: Formula) -> Formula:
    """Return a formula in terms of statistics, rates, parameters and derived values alone."""
    return model.without_quantities(formula.substituted(words_of(model)))
