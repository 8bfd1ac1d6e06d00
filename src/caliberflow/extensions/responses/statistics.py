"""The statistics of a scope's observables, each as a ratio of the kernel's sums."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from caliberflow.core.models.duals import Dual
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import Rate, Statistic, Term
from caliberflow.extensions.models.formula_names import transitions_named
from caliberflow.extensions.responses.jets import from_components
from caliberflow.extensions.responses.questions import Questions, Sum
from caliberflow.extensions.responses.rates import BY_K, Rates
from caliberflow.extensions.responses.scope import Scope
from caliberflow.extensions.responses.sums import BRANCHING, MEAN, NOISE, TIMING
from caliberflow.extensions.responses.waits import wait_statistics

KINDS = {"mean": MEAN, "variance": NOISE, "timing": TIMING, "branching": BRANCHING}


def sums_of(model: Model, statistic: Statistic) -> list[Sum]:
    """Return the one sum that a statistic is, or the two whose ratio it is."""
    x = model.observables[statistic.subject]
    if statistic.kind == "randomness":
        return [Sum(NOISE, x, x), Sum(MEAN, x, x)]
    if statistic.kind == "covariance":
        return [Sum(NOISE, x, model.observables[statistic.detail])]
    if statistic.kind == "share":
        members = tuple(transitions_named(model, statistic.detail))
        return [Sum(NOISE, x, x, members), Sum(NOISE, x, x)]
    return [Sum(KINDS[statistic.kind], x, x)]


def observable_statistics(rates: Rates, terms: Sequence[Statistic]) -> dict[Term, Dual]:
    """Find the statistics of all observables from one factorization."""
    scope = rates.scope
    model = scope.run.model

    def prepare() -> Any:
        sums = [sums_of(model, term) for term in terms]
        return sums, Questions(model.topology, [each for some in sums for each in some])

    sums, questions = scope.run.once(("observables", *terms), prepare)
    answers = questions.in_scope(scope, rates.table, rates.is_absent)
    found: dict[Term, Dual] = {}
    for term, some in zip(terms, sums, strict=True):
        parts = [answers[each] for each in some]
        found[term] = scope.apply("/", *parts) if len(parts) > 1 else parts[0]
    return found


def total_rate(rates: Rates, term: Rate) -> Dual:
    scope = rates.scope
    places = scope.run.model.topology.find(term.transition)
    slope = np.zeros(rates.table.shape[1:])
    slope[places] = 1
    return Dual(from_components(rates.table[:, places].sum(axis=1)), {BY_K: slope})


def statistics(scope: Scope, terms: Sequence[Term]) -> dict[Term, Dual]:
    """Find the statistics and the rates that a scope's formulas name."""
    rates = Rates(scope)
    observables = scope.run.model.observables
    found: dict[Term, Dual] = {}
    of_observables = []
    of_waits: dict[str, list[Statistic]] = {}
    for term in terms:
        if isinstance(term, Rate):
            found[term] = total_rate(rates, term)
        elif isinstance(term, Statistic) and term.subject in observables:
            of_observables.append(term)
        elif isinstance(term, Statistic):
            of_waits.setdefault(term.subject, []).append(term)
    if of_observables:
        found |= observable_statistics(rates, of_observables)
    for some in of_waits.values():
        found |= wait_statistics(rates, some)
    return {term: rates.carried(dual) for term, dual in found.items()}
