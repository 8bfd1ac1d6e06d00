"""A model's quantities, with exact derivatives by its rates and by its parameters."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.analysis import check_errors
from caliberflow.core.models.expressions import Formula, inputs_of
from caliberflow.core.models.formula_precision import evaluate, evaluate_quickly
from caliberflow.core.models.model import Model
from caliberflow.core.models.parameter_derivatives import MovingNetwork
from caliberflow.core.models.terms import Term
from caliberflow.core.network import Network
from caliberflow.errors import InputError, suggestion
from caliberflow.extensions.study.statistics import FINE, Value, term_values


class OnNetwork:
    """Formulas of a model's names and statistics, to be evaluated together on a network.

    The network's rates need not be those of the parameters. A search `is_trial`, and does without
    the check of the formulas' own digits.
    """

    def __init__(self, model: Model, formulas: Sequence[Formula], is_trial: bool = False) -> None:
        self.model = model
        self.formulas = list(formulas)
        self.evaluate = evaluate_quickly if is_trial else evaluate
        named = model.named_formulas
        used = inputs_of(formulas, named)
        self.named = {name: formula for name, formula in named.items() if name in used}
        self.parameters = {name: value for name, value in model.parameters.items() if name in used}
        self.terms = sorted((each for each in used if isinstance(each, Term)), key=str)

    def __call__(
        self, network: Network, points: Mapping[str, Any], by: Collection[str], tolerance: float
    ) -> list[Value]:
        """Return each formula, with its slopes `by` some parameters at fixed rates."""
        terms = term_values(self.model, self.terms, network, tolerance)
        values: dict[Any, Any] = {**self.parameters, **points}
        values |= {term: found.value for term, found in terms.items()}
        zero = np.zeros(network.rate.shape[:-1])
        results = []
        with np.errstate(all="ignore"):
            for value, slopes in self.evaluate(self.formulas, self.named, values, {*by, *terms}):
                error = zero
                gradient = np.zeros(network.rate.shape)
                for key, slope in slopes.items():
                    if term := terms.get(key):
                        error = error + abs(slope) * term.error
                        gradient += np.asarray(slope)[..., None] * term.gradient
                results.append(Value(value + zero, error, gradient, slopes))
        return results


def formulas_named(model: Model, names: Sequence[str]) -> list[Formula]:
    """Return the formula of each quantity or derived value."""
    named = model.named_formulas
    for name in names:
        if name not in named:
            raise InputError(f"there is no quantity {name!r}{suggestion(name, model.quantities)}")
    return [named[name] for name in names]


def quantities(
    model: Model,
    names: Sequence[str],
    points: Mapping[str, Any] | None = None,
    by: Sequence[str] = (),
    tolerance: float = FINE,
) -> tuple[Floats, Floats]:
    """Return [quantity, point], and the derivatives [quantity, point, parameter] `by` some."""
    points = points or {}
    moving = MovingNetwork.of(model, points, by)
    with model.blamed(points):
        on_network = OnNetwork(model, formulas_named(model, names))
        found = sloped = on_network(moving.network, points, by, tolerance)
        if moving.has_absent:
            sloped = on_network(moving.sloped, points, by, tolerance)
    values = np.array([each.value for each in found])
    with np.errstate(all="ignore"):
        gradients = [each.gradient for each in sloped]
        slopes = np.einsum("q...e,...ep->q...p", gradients, moving.log_moves)
        for q, each in enumerate(found):
            for n, name in enumerate(by):
                slopes[q, ..., n] += each.slopes.get(name, 0)
            if tolerance == FINE:
                relative = np.where(each.error > 0, each.error / abs(each.value), 0)
                check_errors({f"the quantity {names[q]}": relative[np.isfinite(each.value)]})
    return values, np.where(np.isfinite(values)[..., None], slopes, np.nan)
