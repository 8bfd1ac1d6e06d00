"""Check the names and the terms of a formula against a model."""

from collections.abc import Collection

from caliberflow.core.models.dynamics_requests import WAITS
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import Rate, Statistic
from caliberflow.errors import InputError, suggestion


def check_names(model: Model, formula: Formula, known: Collection[str], unknown: str) -> None:
    """Refuse a formula that names what the model lacks.

    Args:
        known: The plain names that it may use.
        unknown: The message for any other name, with {} in the place of that.
    """
    for each in formula.inputs:
        if isinstance(each, Rate):
            model.topology.find(each.transition)
        elif isinstance(each, Statistic):
            check_statistic(model, each, unknown)
        elif each not in known:
            raise InputError(unknown.replace("{}", repr(each), 1) + suggestion(each, known))


def check_statistic(model: Model, statistic: Statistic, unknown: str) -> None:
    """Refuse a statistic of what is neither an observable nor a wait, or is both."""
    waits = [name for name, request in model.dynamics.items() if request.kind in WAITS]
    subject = statistic.subject
    if subject in model.observables and subject in waits:
        raise InputError(f"{subject!r} names both an observable and a wait; rename one")
    subjects = [*model.observables, *waits]
    if subject not in subjects:
        hint = suggestion(statistic, [Statistic(statistic.kind, name) for name in subjects])
        raise InputError(unknown.replace("{}", repr(str(statistic)), 1) + hint)
