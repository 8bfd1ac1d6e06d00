"""Check the names in a design's goal and constraints against a model."""

from collections.abc import Iterable
from typing import Any

from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model
from caliberflow.core.models.terms import STATISTICS
from caliberflow.errors import InputError, suggestion
from caliberflow.extensions.models.design_goal import Goal
from caliberflow.extensions.models.formula_names import check_names

# Unless the model uses them as names, these are of the chosen observable, and of the network.
WORDS = (*STATISTICS, "entropy_production")


def check_formula(model: Model, formula: Formula, what: str) -> None:
    """Refuse a formula with an unknown or an ambiguous name. `what` begins the message."""
    known = [*WORDS, *model.quantities, *model.parameters, *model.derived]
    check_names(model, formula, known, f"{what} {{}}")


def check_goal(model: Model, goal: Goal, further: Iterable[Formula] = ()) -> None:
    """Refuse a goal that names what the model lacks. A front has a `further` formula."""
    check_formula(model, goal.formula, "a design cannot aim at")
    if not goal.formula.names:
        raise InputError(f"the goal {goal.quantity} is a constant")
    for constraint in goal.subject_to:
        for side in (constraint.left, constraint.right):
            check_formula(model, side, f"the constraint {constraint.text!r} uses the unknown name")
    for formula in further:
        check_formula(model, formula, "the front uses the unknown name")

    parameters = varied_parameters(model, goal)
    model.require_parameters([*(parameters or ()), *goal.hold_at])
    varies_rates = parameters is None or goal.rates is not None
    for name in goal.bounds:
        is_rate = is_transition(model, name) or name not in model.parameters
        if name in (parameters or ()):
            if varies_rates and is_rate:
                raise InputError(f"{name} has bounds, and names both a parameter and a transition")
        elif varies_rates and is_rate:
            model.topology.find(name)
        elif parameters is None:
            raise InputError(
                f"{name} is a parameter and has bounds, but this design varies rates. "
                "To vary both, name the rates under rates and the parameters under parameters"
            )
        else:
            hint = suggestion(name, parameters)
            raise InputError(f"{name} has bounds, but is not among the varied parameters{hint}")


def is_transition(model: Model, name: Any) -> bool:
    return name in (model.topology.names or ())


def varied_parameters(model: Model, goal: Goal) -> tuple[str, ...] | None:
    """Return the parameters that move, or None if only rates do.

    Where neither is chosen, bounds on nothing but parameters choose those.
    """
    if goal.parameters is not None or goal.rates is not None or not goal.bounds:
        return goal.parameters
    settable = {*model.parameters, *model.derived}
    if all(name in settable and not is_transition(model, name) for name in goal.bounds):
        return tuple(goal.bounds)
    return None
