"""The value of each statistic and rate that a formula names, with its gradient."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from caliberflow.core.analysis import analyze_to
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import Rate, Statistic, Term
from caliberflow.core.network import Network

FINE = 1e-12  # asked of the engine, as a formula can cancel


class Value(NamedTuple):
    """A term or a formula. A batch adds a leading axis."""

    value: Any
    error: Any  # absolute
    gradient: Any  # by ln(rate)
    slopes: Mapping[Any, Any] = {}  # by the parameters at fixed rates, and by its terms


def term_values(
    model: Model, terms: Sequence[Term], network: Network, tolerance: float
) -> dict[Term, Value]:
    """Find rates and statistics, those of all observables from one factorization."""
    values: dict[Term, Value] = {}
    of_observables = []
    of_waits = []
    for term in terms:
        if isinstance(term, Rate):
            values[term] = total_rate(network, model.topology.find(term.transition))
        elif isinstance(term, Statistic) and term.subject in model.observables:
            of_observables.append(term)
        elif isinstance(term, Statistic):
            of_waits.append(term)
    if of_observables:
        values |= observable_statistics(model, of_observables, network, tolerance)
    if of_waits:
        values |= wait_statistics(model, of_waits, network, tolerance)
    return values


def total_rate(network: Network, transitions: list[int]) -> Value:
    gradient = np.zeros(network.rate.shape)
    gradient[..., transitions] = network.rate[..., transitions]
    return Value(gradient.sum(axis=-1), 0.0, gradient)


def observable_statistics(
    model: Model, terms: Sequence[Statistic], network: Network, tolerance: float
) -> dict[Term, Value]:
    """Find the mean, the variance or the randomness of some observables."""
    subjects = list(dict.fromkeys(term.subject for term in terms))
    fields = [term.kind + end for term in terms for end in ("", "_gradient")]
    found = analyze_to(tolerance, fields, network, [model.observables[name] for name in subjects])
    errors = [stats.error for stats in found]
    values: dict[Term, Value] = {}
    for term in terms:
        row = subjects.index(term.subject)
        value = getattr(found[row], term.kind)
        gradient = getattr(found[row], f"{term.kind}_gradient")
        values[term] = Value(value, errors[row][term.kind] * abs(value), gradient)
    return values


def wait_statistics(
    model: Model, terms: Sequence[Statistic], network: Network, tolerance: float
) -> dict[Term, Value]:
    """Find the mean, the variance or the randomness of some waits."""
    from caliberflow.extensions.dynamics.named_waits import unchecked_wait

    subjects = dict.fromkeys(term.subject for term in terms)
    waits = {name: unchecked_wait(model, model.dynamics[name], network) for name in subjects}
    values: dict[Term, Value] = {}
    for term in terms:
        wait = waits[term.subject]
        if term.kind == "randomness" and tolerance > FINE:
            gradient = wait.rough_randomness_gradient()[0]  # which will do for a search
        else:
            gradient = getattr(wait, f"{term.kind}_gradient")
        value = getattr(wait, term.kind)
        values[term] = Value(value, wait.error * abs(value), gradient)
    return values
