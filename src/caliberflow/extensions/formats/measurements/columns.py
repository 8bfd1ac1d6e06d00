"""Check the columns of a table of measurements, and read their numbers in the model's units."""

import re
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
from fractions import Fraction
from functools import cache

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.io.encoding import warn
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError, listing, suggestion
from caliberflow.extensions.formats.measurements.find_header import line_of
from caliberflow.extensions.formats.measurements.parse_heading import (
    Heading,
    Names,
    factor_for,
    understood,
    unit_of,
)
from caliberflow.extensions.formats.tables.cells import (
    Row,
    Table,
    cell_at,
    is_missing,
    is_number,
    label,
    skipped,
)
from caliberflow.extensions.formats.units import conversion, recased


def meanings(table: Table, model: Model | Names) -> dict[str, Heading]:
    """Return the heading of each column in use, by its role."""
    found = {role: understood(table.header.cell(at), model) for role, at in table.column.items()}
    return {role: heading for role, heading in found.items() if heading}


def looks_mistyped(heading: str, names: Sequence[str]) -> str | None:
    """Return the name that a heading misses by a slip. Short names are too alike to tell."""
    word = re.split(r" ?[(\[]", heading[:200])[0].casefold()
    for name in names if len(word) > 2 else ():
        other = name.casefold()
        if sorted(word) == sorted(other) or SequenceMatcher(None, word, other).ratio() >= 0.8:
            return name
    return None


def unused_columns(table: Table) -> dict[int, str]:
    """Return the headings of the columns that hold something, and are not used."""
    filled = {n for row in table.rows for n, cell in enumerate(row.cells) if cell != ""}
    unused = sorted(filled - set(table.column.values()))
    return {n: " ".join(label(cell_at(table.header, n)).split()) for n in unused}


def counts_rows(table: Table, column: int) -> bool:
    """Tell the row numbers that R and pandas save under an empty heading."""
    if column or cell_at(table.header, 0) not in ("", "Unnamed: 0"):
        return False
    cells = [label(row.cells[0]) for row in table.rows]
    return any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))


def check_columns(table: Table, model: Model | Names, strict: bool = True) -> None:
    """Name each column that matches nothing. If `strict`, refuse one that the fit would miss."""
    errors = [f"{name}_error" for name in model.quantities]
    names = [n for n in (*model.quantities, *errors, *model.parameters) if n not in table.column]
    conditions = [at for name, at in table.column.items() if name in model.parameters]
    varied = any(len({cell_at(row, at) for row in table.rows}) > 1 for at in conditions)
    for column, heading in unused_columns(table).items():
        if counts_rows(table, column):
            continue
        name = repr(heading[:80] or column + 1)
        message = f"{table.header.place}: the column {name} matches nothing in the model"
        numbers = set(filter(is_number, (cell_at(row, column) for row in table.rows)))
        meant = looks_mistyped(heading, names)
        hint = f"; did you mean {meant!r}?" if meant else ""
        if strict and numbers and meant:
            raise InputError(f"{message}{hint} If it is not meant for the fit, rename or remove it")
        if strict and len(numbers) > 1 and not varied:
            raise InputError(
                f"{message}, and without it no condition varies. Remove it, or name it after a "
                f"parameter{suggestion(heading, model.parameters)}"
            )
        warn(f"{message}, and was left out{hint}")
    warn_of_skipped_rows(table)


def skipped_rows(table: Table) -> list[Row]:
    kept = {id(row) for row in table.rows}
    return [row for row in table.sheet.rows if id(row) not in kept]


def warn_of_skipped_rows(table: Table) -> None:
    skipped(skipped_rows(table), table.sheet.delimiter)
    if table.sheet.caution:
        warn(table.sheet.caution)


def reading_of(table: Table) -> str:
    """Say in one line how a table was read, and what was skipped."""
    used = sorted(table.column.values())
    parts = [f"the columns {', '.join(label(table.header.cells[at]) for at in used)}", *table.notes]
    left_out = [f"the column {text[:40] or n + 1!r}" for n, text in unused_columns(table).items()]
    left_out += map(line_of, skipped_rows(table))
    for row in table.rows:
        texts = [(at, cell) for at, cell in enumerate(row.cells) if type(cell) is str and cell]
        marks = [cell for at, cell in texts if at in used and is_missing(cell)]
        left_out += [f"{mark!r} on {line_of(row)}" for mark in marks[:1]]
    if left_out:
        parts.append(f"skipped {listing(left_out, 6)}")
    return "; ".join(parts)


def is_relative(heading: Heading, headings: Mapping[str, Heading], model: Model | Names) -> bool:
    """An error in % is a share of its value, unless that is itself in %."""
    if not heading.is_error or heading.unit != "%" or heading.name not in headings:
        return False
    return (headings[heading.name].unit or unit_of(model, heading.name)) != "%"


def factors(table: Table, model: Model | Names) -> dict[str, Fraction]:
    """Return each column's factor. An error that names no unit has that of its measurement."""
    headings, place = meanings(table, model), table.header.place
    found: dict[str, Fraction] = {}
    for role in sorted(headings, key=len):
        heading, cell = headings[role], table.header.cell(table.column[role])
        wanted = unit_of(model, heading.name)
        if is_relative(heading, headings, model):
            found[role] = Fraction(1, 100)
            continue
        if not heading.unit:
            own = [h for h in headings.values() if h.name == heading.name and not h.is_error]
            stated = next((h for h in own if h.unit), None) if heading.kind != "n" else None
            found[role] = (stated and factor_for(stated, model)) or Fraction(1)
            continue
        factor = factor_for(heading, model)
        other = recased(heading.unit, wanted)
        is_shouted = heading.unit.isupper() and heading.unit != wanted
        if is_shouted and conversion(other, wanted) not in (None, factor):
            raise InputError(
                f"{place}: the unit of {cell!r} is ambiguous. It could be {other} in capitals, or "
                f"have the prefix mega. Write {other}, or use the model's {wanted}"
            )
        if factor is None and wanted:
            raise InputError(f"{place}: the unit of {cell!r} does not fit the model's {wanted}")
        if factor is None:
            warn(f"{place}: the model gives {heading.name} no unit, so {cell!r} was taken as it is")
        if heading.is_error and heading.unit == "%":
            warn(
                f"{place}: {heading.name} is in % too, so its errors were taken as "
                "percentage points"
            )
        found[role] = factor or Fraction(1)
    return found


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
            elif name in required or not is_missing(cell):
                number = numbers().written(cell, row.place, name)
                values[n] = number * factor[name].numerator / factor[name].denominator
    return columns
