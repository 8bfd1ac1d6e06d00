"""Read a table of measurements for a fit: its columns are named after a model's own names."""

import math
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats, Indices
from caliberflow.errors import InputError, listing, suggestion
from caliberflow.files.cells import (
    HEADER_WITHIN,
    Cell,
    Row,
    Sheet,
    Table,
    find_table,
    headings,
    is_number,
    label,
    only_one,
    skipped,
    tidy,
)
from caliberflow.files.measurements import MISSING
from caliberflow.files.sheets import read_sheets
from caliberflow.files.text import Hints, warn
from caliberflow.files.units import conversion, is_known, recased
from caliberflow.models.model import Model

# The other headings that a table for Fig. 2 may have.
ALIASES = {
    "atp": ["atp_concentration"],
    "load": ["force"],
    "velocity": ["speed", "v"],
    "randomness": ["randomness_parameter", "r"],
}
ERROR = re.compile(r"(?i)(?<![^\W_])((std|standard)[ _.]*)?(error|err|sem|se|sd)(?![^\W_])")


class Observations(NamedTuple):
    """Measured points, in the model's units. Point n lies at the conditions of `row[n]`."""

    origin: str
    conditions: dict[str, Floats]
    quantities: list[str]
    quantity: Indices
    row: Indices
    value: Floats
    error: Floats | None


class Heading(NamedTuple):
    name: str
    is_error: bool
    unit: str


def unit_of(model: Model, name: str) -> str:
    return model.quantities[name].unit if name in model.quantities else model.units.get(name, "")


def factor_for(heading: Heading, model: Model) -> Fraction | None:
    wanted = unit_of(model, heading.name)
    found = conversion(heading.unit, wanted)
    if found is None and (heading.unit.islower() or heading.unit.isupper()):  # as in ATP_UM
        found = conversion(recased(heading.unit, wanted), wanted)
    return found


def understood(cell: Cell, model: Model) -> Heading | None:
    """Split a heading into a name of the model, a word for error, and a unit."""
    text = re.sub(r"^\[(\w+)\]", r"\1", label(cell).removeprefix("# ").strip())
    names = [*model.parameters, *model.quantities, *model.derived]
    if text in names:
        return Heading(text, False, "")
    spellings = {alias: name for name in ALIASES if name in names for alias in ALIASES[name]}
    spellings.update(zip(names, names, strict=True))
    found, lowered = [], text.replace(" ", "_").lower()
    for spelling in [each for each in spellings if lowered.startswith(each.lower())]:
        name, end = spellings[spelling], len(spelling)
        if text[end : end + 1].isalnum():
            continue
        rest, errors = ERROR.subn("", text[end:], 1)
        rest = re.sub(r"^[\s_,/:-]*(in )?|[\s_,]*$", "", rest)
        bracketed = re.fullmatch(r"\((.*)\)|\[(.*)\]", rest)
        heading = Heading(name, bool(errors), (rest[1:-1] if bracketed else rest).strip())
        fits = not rest or bracketed or is_known(rest) or factor_for(heading, model)
        if fits and (name in model.quantities or not errors):
            found.append(((end, text.startswith(spelling)), heading))
    best = [heading for rank, heading in found if rank == max(found)[0]]
    return best[0] if len(best) == 1 else None


def role(heading: Heading) -> str:
    return heading.name + "_error" * heading.is_error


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


def located(origin: str, sheets: Sequence[Sheet], model: Model) -> Table:
    """Return the table below the header that has the most of the model's names."""
    known: dict[Cell, Heading | None] = {}

    def columns(cells: Sequence[Cell]) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for n, cell in enumerate(cells):
            if cell not in known:
                known[cell] = None if is_number(cell) else understood(cell, model)
            if heading := known[cell]:
                found.setdefault(role(heading), []).append(n)
        return found

    headers = [headings(sheet, row) for sheet in sheets for row in sheet.rows[:HEADER_WITHIN]]
    headers = [
        cells
        for cells in headers
        if [x for x in cells if x and type(x) is not float and not is_number(x)]
    ]
    most = max((len(columns(cells)) for cells in headers), default=0)

    def best_columns(cells: Sequence[Cell], _: Any) -> dict[str, list[int]]:
        found = columns(cells)
        return {"": [0]} | found if most and len(found) == most else {}

    tables: dict[str, Table] = {}
    for sheet in sheets:
        if sheet.name not in tables and (table := find_table(sheet, {}, [""], best_columns)):
            del table.column[""]
            tables[sheet.name] = table
    if not tables:
        first = label(headers[0][-1]) if headers else ""
        raise InputError(
            f"{origin}: no column names a quantity{suggestion(first, model.quantities)}"
        )
    return only_one(origin, tables)


def check_columns(table: Table, model: Model) -> None:
    """Name each column that matches nothing. One that looks mistyped would change the fit."""
    errors = [f"{name}_error" for name in model.quantities]
    names = [n for n in (*model.quantities, *errors, *model.parameters) if n not in table.column]
    for n in sorted(
        set(range(max(len(row.cells) for row in table.rows))) - {*table.column.values()}
    ):
        heading = "".join(map(label, table.header.cells[n : n + 1]))
        hint = suggestion(re.sub(r"\s*[(\[].*", "", heading) or heading, names)
        message = (
            f"{table.header.place}: the column {heading or n + 1!r} matches nothing in the model"
        )
        numeric = any(is_number(cell) for row in table.rows for cell in row.cells[n : n + 1])
        if numeric and "did you mean" in hint:
            raise InputError(f"{message}{hint} If it is not meant for the fit, rename or remove it")
        warn(f"{message}, and was left out{hint}")
    kept = {id(row) for row in table.rows}
    others = [r for r in table.sheet.rows if id(r) not in kept and r.place != table.header.place]
    skipped(others, table.sheet.delimiter)
    if table.sheet.caution:
        warn(table.sheet.caution)


def factors(table: Table, model: Model) -> dict[str, Fraction]:
    """Return each column's factor. An error that names no unit has that of its measurement."""
    found: dict[str, Fraction] = {}
    for name in sorted(table.column, key=len):
        cell, place = table.header.cell(table.column[name]), table.header.place
        heading = understood(cell, model)
        assert heading
        factor = (
            factor_for(heading, model) if heading.unit else found.get(heading.name, Fraction(1))
        )
        if factor is None and (wanted := unit_of(model, heading.name)):
            raise InputError(f"{place}: the unit of {cell!r} does not fit the model's {wanted}")
        if factor is None:
            warn(f"{place}: the model gives {heading.name} no unit, so {cell!r} was taken as it is")
        found[name] = factor or Fraction(1)
    return found


def read_observations(source: Any, model: Model, **hints: Any) -> Observations:
    """Read a file or a pandas table."""
    if not model.quantities:
        raise InputError(f"{model.origin}: it has no quantities, so there is nothing to fit to")
    given, is_file = Hints(**hints), isinstance(source, str | Path)
    origin = str(source) if is_file else "the table"
    sheets = list(read_sheets(source, given, True)) if is_file else [as_sheet(pd.DataFrame(source))]
    table = located(origin, sheets, model)
    check_columns(table, model)
    names = [name for name in table.column if name in model.quantities]
    if not names:
        raise InputError(f"{origin}: no column names a quantity: {listing(model.quantities)}")
    set_here = [name for name in table.column if name in model.parameters or name in model.derived]
    model.require_parameters(set_here)
    columns = numbers_of(table, factors(table, model), set_here, given.decimal)

    values = np.array([columns[name] for name in names])
    quantity, row = np.nonzero(~np.isnan(values))
    errors = None
    if any(f"{name}_error" in columns for name in names):
        absent = np.full(len(table.rows), np.nan)
        errors = np.array([columns.get(f"{name}_error", absent) for name in names])[quantity, row]
        for n in np.flatnonzero(~(errors > 0))[:1]:
            state = "missing" if np.isnan(errors[n]) else f"{errors[n]:g}"
            raise InputError(
                f"{table.rows[row[n]].place}: {names[quantity[n]]}_error is {state}. A point "
                "weighs 1/error², so give every point an error above zero, or give none"
            )
    settings = np.column_stack([row * 0, *(columns[name][row] for name in set_here)])
    distinct, back = np.unique(settings, axis=0, return_inverse=True)
    conditions = dict(zip(set_here, distinct.T[1:], strict=True))
    return Observations(
        origin, conditions, names, quantity, back.ravel(), values[quantity, row], errors
    )


def numbers_of(
    table: Table, factor: Mapping[str, Fraction], required: Sequence[str], decimal: str | None
) -> dict[str, Floats]:
    numbers = cache(lambda: table.numbers(table.column, decimal))  # a table of floats needs none
    columns = {name: np.full(len(table.rows), np.nan) for name in table.column}
    for name, column in table.column.items():
        unchanged, values = factor[name] == 1, columns[name]
        for n, row in enumerate(table.rows):
            if isinstance(cell := row.cell(column), float) and unchanged:
                values[n] = cell
            elif name in required or (cell != "" and label(cell).casefold() not in MISSING):
                number = numbers().written(cell, row.place, name)
                values[n] = number * factor[name].numerator / factor[name].denominator
    return columns
