"""Measured points of a model's quantities, in the steady state."""

from typing import Any

import numpy as np

from caliberflow.core.models.model import Model
from caliberflow.extensions.fitting.experiment_lists import Entry
from caliberflow.extensions.fitting.kinds.base import ExperimentKind
from caliberflow.extensions.fitting.terms.table import TableTerm
from caliberflow.extensions.formats.measurements.points import Observations, read_observations
from caliberflow.extensions.models.conditions import is_formula


def read(entry: Entry, model: Model, options: dict[str, Any]) -> Observations:
    """Read the points, and add the entry's conditions to those in its columns."""
    conditions = options.pop("conditions", {})
    data = read_observations(entry.opened or entry.path, model, conditions, **options)
    given_twice = sorted(conditions.keys() & data.conditions.keys())
    if given_twice:
        raise entry.options["conditions"].error(f"{given_twice[0]} is a column of {entry.path} too")
    rows = data.row.max(initial=0) + 1
    formulas = {name: value for name, value in conditions.items() if is_formula(value)}
    more = {name: np.full(rows, x) for name, x in conditions.items() if name not in formulas}
    return data._replace(conditions=data.conditions | more, formulas=formulas)


KIND = ExperimentKind(
    data_type=Observations,
    read=read,
    terms=lambda model, free, data: [TableTerm(model, free, data, alone=False)],
    figures=("fit",),
    claims=lambda *_: True,
)
