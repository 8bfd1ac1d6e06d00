"""A model's quantities, with exact derivatives by its rates and by its parameters."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.analysis import check_errors
from caliberflow.core.models.expressions import Formula, inputs_of
from caliberflow.core.models.formula_precision import evaluate, evaluate_quickly
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import Term
from caliberflow.core.network import Network
from caliberflow.engine.precision import TOLERANCE
from caliberflow.errors import InputError, InputWarning, suggestion
from caliberflow.extensions.models.needs import needs_scopes
from caliberflow.extensions.models.parameter_derivatives import MovingNetwork
from caliberflow.extensions.study.statistics import FINE, Value, term_values


class NoValueWarning(InputWarning):
    """A quantity is NaN, as a root is missing or is not unique. The message says which and why."""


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


def why_undefined(model: Model, name: str, points: Mapping[str, Any]) -> str:
    """Say why a quantity has no value at one of some points, or nothing if that is not known."""
    from caliberflow.extensions.responses.evaluation import Evaluator

    formulas = formulas_named(model, [name])
    if not needs_scopes(formulas, model.named_formulas):
        return ""
    return Evaluator(model, formulas)(points).reasons[0]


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
    each_slope: bool = False,
) -> tuple[Floats, Floats]:
    """Return [quantity, point], and the derivatives [quantity, point, parameter] `by` some.

    A search gives its own `tolerance`, and gets no warnings. `each_slope` is as for `Evaluator`.
    """
    points = points or {}
    with model.blamed(points):
        formulas = dict(zip(names, formulas_named(model, names), strict=True))
        named = model.named_formulas
        scoped = {name: x for name, x in formulas.items() if needs_scopes([x], named)}
        plain = {name: x for name, x in formulas.items() if name not in scoped}
        found: dict[str, tuple[Floats, Floats]] = {}
        if plain:
            found |= at_own_conditions(model, plain, points, by, tolerance)
        if scoped:
            found |= in_scopes(model, scoped, points, by, tolerance, each_slope)
    values = np.array([found[name][0] for name in names])
    slopes = np.array([found[name][1] for name in names])
    return values, np.where(np.isfinite(values)[..., None], slopes, np.nan)


def at_own_conditions(
    model: Model,
    formulas: Mapping[str, Formula],
    points: Mapping[str, Any],
    by: Sequence[str],
    tolerance: float,
) -> dict[str, tuple[Floats, Floats]]:
    """Return the values and slopes of formulas that need only the engine's own results."""
    moving = MovingNetwork.of(model, points, by)
    on_network = OnNetwork(model, list(formulas.values()))
    found = sloped = on_network(moving.network, points, by, tolerance)
    if moving.has_absent:
        sloped = on_network(moving.sloped, points, by, tolerance)
    results = {}
    with np.errstate(all="ignore"):
        for name, each, with_gradient in zip(formulas, found, sloped, strict=True):
            slopes = np.einsum("...e,...ep->...p", with_gradient.gradient, moving.log_moves)
            for n, parameter in enumerate(by):
                slopes[..., n] += each.slopes.get(parameter, 0)
            if tolerance == FINE:
                relative = np.where(each.error > 0, each.error / abs(each.value), 0)
                check_errors({f"the quantity {name}": relative[np.isfinite(each.value)]})
            results[name] = each.value, slopes
    return results


def in_scopes(
    model: Model,
    formulas: Mapping[str, Formula],
    points: Mapping[str, Any],
    by: Sequence[str],
    tolerance: float,
    each_slope: bool,
) -> dict[str, tuple[Floats, Floats]]:
    """Return the values and slopes of formulas with responses, conditions, roots or extremes."""
    from caliberflow.extensions.responses.evaluation import Evaluator

    model.require_parameters([*points, *by])
    shape = np.broadcast_shapes(*map(np.shape, points.values()))
    evaluator = Evaluator(model, list(formulas.values()))
    found = evaluator(points, by, max(tolerance, TOLERANCE), each_slope=each_slope)
    if np.isnan(found.values).any():
        model.network(points)  # a rate that is not valid at the points themselves is an error
    results = {}
    for q, name in enumerate(formulas):
        if tolerance == FINE:
            check_errors({f"the quantity {name}": found.errors[q]})
            if found.reasons[q]:
                message = f"{model.origin}: {name.strip()} {found.reasons[q]}"
                warnings.warn(message, NoValueWarning, 3)
        results[name] = found.values[q].reshape(shape), found.slopes[q].reshape(*shape, len(by))
    return results
