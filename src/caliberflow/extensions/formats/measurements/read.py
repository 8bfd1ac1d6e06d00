"""Read a table of measurements: its columns are named after a model's own names."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats, Indices
from caliberflow.core.io.encoding import Hints, warn
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError, listing
from caliberflow.extensions.formats.measurements.columns import (
    check_columns,
    factors,
    is_relative,
    meanings,
    numbers_of,
    reading_of,
)
from caliberflow.extensions.formats.measurements.layouts import located
from caliberflow.extensions.formats.measurements.parse_heading import Names
from caliberflow.extensions.formats.tables.cells import Cell, Row, Sheet, Table, tidy
from caliberflow.extensions.formats.tables.sheets import read_sheets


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


class Series(NamedTuple):
    """One column of measurements, with NaN where there is none."""

    name: str
    value: Floats
    error: Floats | None  # the standard error


def as_sheet(table: pd.DataFrame) -> Sheet:
    def cell(value: Any) -> Cell:
        if isinstance(value, (float, int, np.number)) and not math.isinf(value):
            return "" if math.isnan(value) else float(value)
        return "" if pd.isna(value) else str(value)

    flat = table.reset_index() if any(table.index.names) else table
    rows = [Row("the table", [*map(str, flat.columns)])]
    for index, values in zip(table.index, flat.to_numpy(object).tolist(), strict=True):
        rows.append(Row(f"the table, row {index}", tidy([*map(cell, values)])))
    return Sheet("", "", [row for row in rows if row.cells])


def open_table(source: Any, model: Model | Names, hints: Hints) -> tuple[str, Table]:
    """Return the name of a file or a pandas table for messages, and its rows."""
    if isinstance(source, str | Path):
        return str(source), located(str(source), list(read_sheets(source, hints, True)), model)
    return "the table", located("the table", [as_sheet(pd.DataFrame(source))], model)


def series_of(
    table: Table, model: Model | Names, columns: Mapping[str, Floats]
) -> tuple[list[Series], list[str]]:
    """Pair each measurement with its standard error, and say how that was found."""
    headings, place = meanings(table, model), table.header.place
    counts = [role for role, heading in headings.items() if heading.kind == "n"]
    found, notes = [], []
    for name in dict.fromkeys(h.name for h in headings.values() if h.name in model.quantities):
        replicates = [role for role in headings if role.startswith(f"{name} replicate")]
        errors = [role for role in (f"{name}_error", f"{name} sd") if role in headings]
        if replicates and (errors or name in headings):
            raise InputError(
                f"{place}: {name} could be fitted as its replicates, or as their mean with its "
                "error. Keep the columns of one"
            )
        if replicates:
            found += [Series(name, columns[role], None) for role in replicates]
            notes.append(f"a point for each of {len(replicates)} replicates of {name}")
        if name not in headings:
            continue
        value = columns[name]
        if not errors:
            found.append(Series(name, value, None))
            continue

        error = columns[errors[0]]
        if is_relative(headings[errors[0]], headings, model):
            error = error * abs(value)
            notes.append(f"errors of {name} relative to the value")
        # One column n serves all measurements.
        count = counts[0] if len(counts) == 1 else f"{name} n"
        if headings[errors[0]].kind == "sd" and count in counts:
            for n in np.flatnonzero(~np.isnan(value) & ~(columns[count] >= 1))[:1]:
                raise InputError(f"{table.rows[n].place}: n must be given, and be 1 or more")
            error = error / np.sqrt(np.fmax(columns[count], 1))
            notes.append(f"errors of {name} are SD/√n")
        elif headings[errors[0]].kind == "sd":
            warn(
                f"{place}: the standard deviation of {name} was taken for its standard error. If "
                "each point is a mean of replicates, add a column n with their number"
            )
            notes.append(f"the SD of {name} taken for its standard error")
        found.append(Series(name, value, error))
    return found, notes


def read_observations(source: Any, model: Model, **hints: Any) -> Observations:
    """Read a file or a pandas table for a fit."""
    if not model.quantities:
        raise InputError(f"{model.origin}: it has no quantities, so there is nothing to fit to")
    given = Hints(**hints)
    origin, table = open_table(source, model, given)
    check_columns(table, model)
    set_here = [name for name in table.column if name in model.parameters or name in model.derived]
    model.require_parameters(set_here)
    columns = numbers_of(table, factors(table, model), set_here, given.decimal)
    series, notes = series_of(table, model, columns)
    if not series:
        raise InputError(f"{origin}: no column names a quantity: {listing(model.quantities)}")

    values = np.array([each.value for each in series])
    which, row = np.nonzero(~np.isnan(values))
    errors = None
    if any(each.error is not None for each in series):
        absent = np.full(len(table.rows), np.nan)
        errors = np.array([absent if s.error is None else s.error for s in series])[which, row]
        for n in np.flatnonzero(~(errors > 0))[:1]:
            state = "missing" if np.isnan(errors[n]) else f"{errors[n]:g}"
            raise InputError(
                f"{table.rows[row[n]].place}: {series[which[n]].name}_error is {state}. A point "
                "weighs 1/error², so give every point an error above zero, or give none"
            )
    names = list(dict.fromkeys(each.name for each in series))
    quantity = np.array([names.index(each.name) for each in series])[which]
    settings = np.column_stack([row * 0, *(columns[name][row] for name in set_here)])
    distinct, back = np.unique(settings, axis=0, return_inverse=True)
    conditions = dict(zip(set_here, distinct.T[1:], strict=True))
    reading = reading_of(table._replace(notes=(*table.notes, *notes)))
    return Observations(
        origin, conditions, names, quantity, back.ravel(), values[which, row], errors, reading
    )
