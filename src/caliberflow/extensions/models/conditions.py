"""Conditions that are formulas of parameters, which give an experiment parameters of its own.

The condition Rmax: R1 is met by writing R1 for Rmax in each of the model's formulas. Derivatives
by R1 then need nothing more.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model, Quantity
from caliberflow.errors import InputError, suggestion
from caliberflow.extensions.models.needs import needs_scopes
from caliberflow.extensions.models.unit_checks import unit_faults


def is_formula(value: Any) -> bool:
    """Tell a formula from a number, which may be given as text too."""
    if not isinstance(value, str):
        return isinstance(value, Formula)
    try:
        float(value)
    except ValueError:
        return True
    return False


def text_of(value: Any) -> str:
    """Return a number or a formula as a message shows it."""
    text = value.text if isinstance(value, Formula) else value
    return str(text) if is_formula(text) else f"{float(text):g}"


def parameter_formula(model: Model, given: str | Formula, what: str) -> Formula:
    """Parse a formula, and write its derived values in terms of the model's parameters."""
    try:
        formula = given if isinstance(given, Formula) else Formula.parse(given)
    except InputError as error:
        raise InputError(f"{what} is neither a number nor a formula: {error}") from None
    for name in formula.names:
        if name not in model.parameters and name not in model.derived:
            raise InputError(
                f"{what} is {formula.text!r}, but {model.origin} has no parameter {name!r}"
                f"{suggestion(name, model.parameters)}. A new one must be listed there"
            )
    while model.derived.keys() & formula.names:
        formula = formula.substituted(model.derived)
    return formula


def split_conditions(
    model: Model, conditions: Mapping[str, Any], origin: str
) -> tuple[dict[str, Any], dict[str, Formula]]:
    """Return the conditions that are numbers, and those that are formulas."""
    model.require_parameters(conditions)
    numbers = {}
    formulas = {}
    for name, value in conditions.items():
        if is_formula(value):
            formulas[name] = parameter_formula(model, value, f"{origin}: the condition {name}")
            check_units(model, name, formulas[name], origin)
        else:
            numbers[name] = float(value) if isinstance(value, str) else value
    return numbers, formulas


def with_formulas(model: Model, formulas: Mapping[str, Formula]) -> Model:
    """Return the model in which some parameters stand for formulas of parameters."""
    if not formulas:
        return model
    for name, formula in formulas.items():
        others = [other for other in formula.names if other in formulas and other != name]
        if others:
            raise InputError(
                f"the condition {name} uses {others[0]}, which is set by a formula too. That could "
                "mean its value in the model or in this experiment, so write it out"
            )
    return replace(
        model,
        transitions=[t._replace(rate=t.rate.substituted(formulas)) for t in model.transitions],
        derived={name: x.substituted(formulas) for name, x in model.derived.items()},
        quantities={
            name: quantity._replace(formula=quantity.formula.substituted(formulas))
            for name, quantity in model.quantities.items()
        },
    )


def for_quantities(
    model: Model, names: Sequence[str], formulas: Mapping[str, Formula]
) -> tuple[Model, list[str]]:
    """Return the model in which some quantities meet the conditions, and their names in it.

    A response or a root needs its parameter to stay in the rates. So a quantity that has one is
    wrapped in `at`, and nothing is written into the model's formulas.
    """
    substituted = with_formulas(model, formulas)  # which also checks them
    named = model.named_formulas
    wanted = [named[name] for name in names if name in named]
    if not (formulas and len(wanted) == len(names) and needs_scopes(wanted, named)):
        return substituted, list(names)
    own = [name if name in model.quantities else f"{name} at the conditions" for name in names]
    wrapped = [Quantity(model.without_quantities(each).at(formulas)) for each in wanted]
    return replace(model, quantities=dict(zip(own, wrapped, strict=True))), own


def check_units(model: Model, name: str, formula: Formula, origin: str) -> None:
    """Refuse a formula whose units do not fit where its condition is used."""
    before = set(unit_faults(model))
    for fault in unit_faults(with_formulas(model, {name: formula})):
        if fault not in before:
            raise InputError(
                f"{origin}: with {formula.text} for {name}, the units are off. {fault}"
            )
