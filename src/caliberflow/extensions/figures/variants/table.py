"""Fig. 2's sweep, for one combination of parameter values."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.core.models.ranges import grid, values_of
from caliberflow.errors import InputError
from caliberflow.paper.kinesin.table import sweep_motor


def combination(variants: Mapping[str, Any], number: int) -> dict[str, float]:
    """Return one combination of the values. They count from 1, and the last varies fastest."""
    axes = {name: values_of(values) for name, values in variants.items()}
    row = grid(axes, slice(number - 1, number))
    return {name: float(values[0]) for name, values in row.items()}


def sweep_variant(
    model: Model, values: Mapping[str, float], atp: Floats, load: Floats
) -> pd.DataFrame:
    """Return a column per varied parameter, and then the columns of the motor's sweep."""
    sweep = sweep_motor(model.with_parameters(values), atp, load)
    for name in values:
        if name in sweep:
            raise InputError.at(model.origin, f"the parameter {name!r} has the name of a result")
    return pd.concat([pd.DataFrame(values, index=sweep.index), sweep], axis=1)
