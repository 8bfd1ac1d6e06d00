"""Read measured points: steady-state values of a model's quantities, at various conditions."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats, Indices
from caliberflow.core.io.encoding import Hints, warn
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError
from caliberflow.extensions.formats.measurements.series import (
    mark_measured_rows,
    require_errors,
    series_of,
)
from caliberflow.extensions.formats.tables.cells import is_remark
from caliberflow.extensions.formats.tables.kind import Kind
from caliberflow.extensions.formats.tables.measured_table import MeasuredTable
from caliberflow.extensions.formats.tables.parse_heading import names_of
from caliberflow.extensions.formats.tables.reader import open_table


class Observations(NamedTuple):
    """Measured points, in the model's units. Point n lies at the conditions of `row[n]`."""

    origin: str
    conditions: dict[str, Floats]
    quantities: list[str]
    quantity: Indices
    row: Indices
    value: Floats
    error: Floats | None
    reading: str = ""  # how the table was read, in one line
    formulas: Mapping[str, str] = {}  # further conditions, which are formulas of parameters


def refuse_repeated_blocks(table: MeasuredTable) -> None:
    """Refuse conditions that come again below a title, as a mutant's do below the wild type's."""
    titles = [row for row in table.draft.remarks if len(row.cells) == 1 and not is_remark(row)]
    if titles and table.has_varied_condition():
        is_repeat = pd.DataFrame(table.conditions()).duplicated().to_numpy()
        table.refuse_rows(
            is_repeat & table.follows(titles),
            "the conditions come again below a title, so this could be another experiment. Keep "
            "one block. If they are replicates, start the title with #",
        )


def read_observations(
    source: Any, model: Model, given: Collection[str] = (), **hints: Any
) -> Observations:
    """Read a file or a pandas table for a fit. The `given` conditions are set elsewhere."""
    if not model.quantities:
        raise InputError.at(model.origin, "it has no quantities, so there is nothing to fit to")
    kind = Kind(names_of(model), required=[list(model.quantities)], given=given)
    with open_table(source, kind, Hints(**hints)) as table:
        model.require_parameters(table.condition_names())
        conditions = table.conditions()
        if table.draft.is_chosen and table.draft.ignored and not (conditions or given):
            warn(
                f"{table.origin}: `columns` names no condition, so every point was taken at the "
                "model's own parameters"
            )
        refuse_repeated_blocks(table)
        series = series_of(table)
        has_errors = any(each.error is not None for each in series)
        if has_errors:
            for each in series:
                require_errors(table, each)
        mark_measured_rows(table, series)

    values = np.array([each.value for each in series])
    which, row = np.nonzero(~np.isnan(values))
    errors = None
    if has_errors:
        absent = np.full(len(table), np.nan)
        errors = np.array([absent if s.error is None else s.error for s in series])[which, row]
    names = list(dict.fromkeys(each.name for each in series))
    quantity = np.array([names.index(each.name) for each in series])[which]

    # The column of zeros lets a table have no condition at all.
    settings = np.column_stack([np.zeros(len(row)), *(at[row] for at in conditions.values())])
    distinct, setting = np.unique(settings, axis=0, return_inverse=True)
    return Observations(
        origin=table.origin,
        conditions=dict(zip(conditions, distinct.T[1:], strict=True)),
        quantities=names,
        quantity=quantity,
        row=setting.ravel(),
        value=values[which, row],
        error=errors,
        reading=table.reading,
    )
