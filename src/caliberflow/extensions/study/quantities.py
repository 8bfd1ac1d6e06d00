"""A model's quantities, with exact derivatives by its rates and by its parameters."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.analysis import analyze_to, check_errors
from caliberflow.core.models.formula_precision import evaluate, names_in
from caliberflow.core.models.model import Model
from caliberflow.core.models.parameter_derivatives import with_tiny_rates
from caliberflow.core.network import Network
from caliberflow.errors import InputError, suggestion

FINE = 1e-12  # asked of the engine, as a formula can cancel


class Value(NamedTuple):
    """A statistic or a quantity. A batch adds a leading axis."""

    value: Any
    error: Any  # absolute
    gradient: Any  # by ln(rate)
    slopes: Mapping[str, Any] = {}  # by the parameters, at fixed rates


def statistics(
    model: Model, names: Sequence[str], network: Network, tolerance: float
) -> dict[str, Value]:
    """Find statistics such as "mean(steps)", those of all observables from one factorization."""
    parts = {name: name.removesuffix(")").split("(") for name in names}
    subjects = dict.fromkeys(subject for _, subject in parts.values())
    counted = {name: model.observables[name] for name in subjects if name in model.observables}
    fields = [kind + end for kind, _ in parts.values() for end in ("", "_gradient")]
    found: dict[str, Any] = {}
    if counted:
        stats = analyze_to(tolerance, fields, network, list(counted.values()))
        found = dict(zip(counted, stats, strict=True))
    errors = {name: stats.error for name, stats in found.items()}
    for name in subjects.keys() - counted.keys():
        from caliberflow.extensions.study.named_waits import unchecked_wait

        found[name] = unchecked_wait(model, model.dynamics[name], network)
    values = {}
    for name, (kind, subject) in parts.items():
        of = found[subject]
        value = getattr(found[subject], kind)
        error = errors[subject][kind] if subject in counted else of.error
        if subject not in counted and kind == "randomness" and tolerance > FINE:
            gradient = of.rough_randomness_gradient()[0]  # which will do for a search
        else:
            gradient = getattr(of, f"{kind}_gradient")
        values[name] = Value(value, error * abs(value), gradient)
    return values


def on_network(
    model: Model,
    names: Sequence[str],
    network: Network,
    points: Mapping[str, Any],
    by: Sequence[str] = (),
    tolerance: float = FINE,
) -> list[Value]:
    """Find quantities on a network whose rates need not be those of the parameters."""
    unknown = sorted(set(names) - model.quantities.keys() - model.derived.keys())
    if unknown:
        name = unknown[0]
        raise InputError(f"there is no quantity {name!r}{suggestion(name, model.quantities)}")
    known = model.named_formulas
    formulas = [known[name] for name in names]
    used = names_in(formulas, known)
    stats = statistics(model, sorted(name for name in used if "(" in name), network, tolerance)
    values = {**model.parameters, **points, **{name: s.value for name, s in stats.items()}}
    needed = {name: formula for name, formula in known.items() if name in used}
    shape = network.rate.shape[:-1]
    found = []
    for value, slopes in evaluate(formulas, needed, values, {*by, *stats}):
        error = np.zeros(shape)
        gradient = np.zeros(network.rate.shape)
        with np.errstate(all="ignore"):
            for name in (name for name in stats if name in slopes):
                error = error + abs(slopes[name]) * stats[name].error
                gradient += np.asarray(slopes[name])[..., None] * stats[name].gradient
        found.append(Value(value + np.zeros(shape), error, gradient, slopes))
    return found


def moving_network(
    model: Model, points: Mapping[str, Any], by: Sequence[str]
) -> tuple[Network, Floats]:
    """Return the network at some points, and how fast its rates move with the parameters `by`.

    The slopes are [point, transition, parameter].
    """
    rates = model.evaluate(points, by)
    network = model.network_of(rates, points)
    moves = np.zeros((*network.rate.shape, len(by)))
    for e, rate in enumerate(rates):
        for name, slope in rate.slopes.items():
            moves[..., e, by.index(name)] = slope
    return network, moves


def quantities(
    model: Model,
    names: Sequence[str],
    points: Mapping[str, Any] | None = None,
    by: Sequence[str] = (),
    tolerance: float = FINE,
) -> tuple[Floats, Floats]:
    """Return [quantity, point], and the derivatives [quantity, point, parameter] `by` some."""
    points = points or {}
    network, moves = moving_network(model, points, by)
    with model.blamed(points):
        found = sloped = on_network(model, names, network, points, by, tolerance)
        is_absent = (network.rate == 0) & moves.any(axis=-1)
        if is_absent.any():
            network = with_tiny_rates(network, is_absent)
            sloped = on_network(model, names, network, points, by, tolerance)
    values = np.array([each.value for each in found])
    with np.errstate(all="ignore"):
        per_log = np.where(moves == 0, 0, moves / network.rate[..., None])
        slopes = np.einsum("q...e,...ep->q...p", [each.gradient for each in sloped], per_log)
        for q, each in enumerate(found):
            for n, name in enumerate(by):
                slopes[q, ..., n] += each.slopes.get(name, 0)
            if tolerance == FINE:
                relative = np.where(each.error > 0, each.error / abs(each.value), 0)
                check_errors({f"the quantity {names[q]}": relative[np.isfinite(each.value)]})
    return values, np.where(np.isfinite(values)[..., None], slopes, np.nan)
