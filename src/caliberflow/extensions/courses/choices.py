"""Conditions of a course that are formulas, and may be other formulas in other sweeps or steps.

Such a condition becomes one formula for the whole course: a sum with a term for each alternative,
times a switch that is 1 in the rows where it holds and 0 in the others.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.formula_precision import evaluate
from caliberflow.core.models.model import Model
from caliberflow.extensions.models.conditions import is_formula, split_conditions

NUMBER = -1  # the index of a row in which the condition is a plain number


class Choice(NamedTuple):
    """The formulas that one condition takes, and which of them holds in each row."""

    formulas: list[Formula]
    index: Any  # among them, for each row


class Alternatives:
    """Gathers the distinct formulas that one condition takes."""

    def __init__(self, model: Model, name: str, origin: str) -> None:
        self.model = model
        self.name = name
        self.origin = origin
        self.formulas: list[Formula] = []
        self.places: dict[Any, int] = {}

    def coded(self, value: Any) -> tuple[float, int]:
        """Return a value as a number, which is 0 for a formula, and its index."""
        if not is_formula(value):
            return float(value), NUMBER
        if value not in self.places:
            formulas = split_conditions(self.model, {self.name: value}, self.origin)[1]
            self.places[value] = len(self.formulas)
            self.formulas.append(formulas[self.name])
        return 0.0, self.places[value]

    def by_row(self, values: Sequence[Any], which: Indices) -> tuple[Floats, Choice]:
        """Give each row the value at its place `which`."""
        numbers, indices = zip(*map(self.coded, values), strict=True)
        return np.array(numbers)[which], Choice(self.formulas, np.array(indices)[which])


class Switched(NamedTuple):
    """A course whose changing formulas have been rewritten with switches."""

    model: Model  # with the switches among its parameters
    conditions: dict[str, Floats]  # by row, with the switches
    formulas: dict[str, Formula]  # that stand for the conditions with choices


def with_switches(
    model: Model, conditions: Mapping[str, Floats], choices: Mapping[str, Choice]
) -> Switched:
    """Rewrite each condition that has choices as one formula, and add its switches to the model."""
    # The names of switches have spaces, so that no parameter of a model can have them.
    added: dict[str, Floats] = {}
    formulas = {}
    for name, (alternatives, index) in choices.items():
        if len(alternatives) == 1 and not index.any():
            formulas[name] = alternatives[0]
            continue
        added[f"{name} as a number"] = np.where(index == NUMBER, conditions[name], 0)
        text = ", ".join(each.text for each in alternatives)
        total = Formula.of(f"{name} as a number")
        for n, formula in enumerate(alternatives):
            switch = f"{name} is formula {n + 1}"
            added[switch] = (index == n).astype(float)
            switched = Formula.applying("*", [formula, Formula.of(switch)])
            total = Formula.applying("+", [total, switched], text)
        formulas[name] = total
    if added:
        model = replace(model, parameters={**model.parameters, **dict.fromkeys(added, 0.0)})
    numbers = {name: values for name, values in conditions.items() if name not in choices}
    return Switched(model, numbers | added, formulas)


def current_values(
    model: Model, conditions: Mapping[str, Floats], choices: Mapping[str, Choice]
) -> dict[str, Floats]:
    """Return each condition at each row, with formulas evaluated at the model's parameters."""
    if not choices:
        return dict(conditions)
    switched = with_switches(model, conditions, choices)
    found = evaluate(
        list(switched.formulas.values()), {}, {**model.parameters, **switched.conditions}
    )
    values = {
        name: np.broadcast_to(dual.value, conditions[name].shape)
        for name, dual in zip(switched.formulas, found, strict=True)
    }
    return {**conditions, **values}
