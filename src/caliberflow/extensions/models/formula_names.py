"""Check the names and the terms of a formula against a model."""

from collections.abc import Collection
from dataclasses import replace

from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import DETAILS, Call, Rate, Statistic
from caliberflow.errors import InputError, suggestion
from caliberflow.extensions.models.dynamics_requests import WAITS


def check_names(model: Model, formula: Formula, known: Collection[str], unknown: str) -> None:
    """Refuse a formula that names what the model lacks.

    Args:
        known: The plain names that it may use.
        unknown: The message for any other name, with {} in the place of that.
    """
    for each in formula.nested_inputs:
        if isinstance(each, Rate):
            model.topology.find(each.transition)
        elif isinstance(each, Statistic):
            check_statistic(model, each, unknown)
        elif isinstance(each, Call):
            model.require_parameters(each.parameters)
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
        hint = suggestion(statistic, [replace(statistic, subject=name) for name in subjects])
        raise InputError(unknown.replace("{}", repr(str(statistic)), 1) + hint)
    if statistic.kind == "probability":
        check_end(model, statistic)
    elif statistic.kind in DETAILS and subject in waits:
        raise InputError(f"{statistic} needs an observable, but {subject!r} is a wait")
    elif statistic.kind == "covariance":
        model.observable(statistic.detail)
    elif statistic.kind == "share":
        transitions_named(model, statistic.detail)


def check_end(model: Model, probability: Statistic) -> None:
    """Refuse the probability of a state in which no passage of that name ends."""
    request = model.dynamics.get(probability.subject)
    if request is None or request.kind != "passage":
        raise InputError(f"{probability} needs a passage from the section dynamics")
    ends = request.start_and_ends[1]
    if probability.detail not in ends:
        hint = suggestion(probability.detail, ends)
        raise InputError(
            f"{probability}: that passage does not end in {probability.detail!r}{hint}"
        )


def transitions_named(model: Model, name: str) -> list[int]:
    """Return the transitions of a group, or else those that `Topology.find` does."""
    if name not in model.groups:
        try:
            return model.topology.find(name)
        except InputError:
            hint = suggestion(name, dict.fromkeys([*model.groups, *model.topology.all_names]))
            raise InputError(f"there is no group or transition {name!r}{hint}") from None
    members = model.groups[name]
    if name in (model.topology.names or ()) and model.topology.find(name) != members:
        raise InputError(f"{name!r} names both a group and a transition; rename one")
    return members
