"""Move a unit that stands with each number, or in a column of its own, into the heading."""

import re

from caliberflow.core.units import conversion, is_known
from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.cells import (
    Cell,
    Formatted,
    cell_at,
    is_number,
    label,
    with_cell,
)
from caliberflow.extensions.formats.tables.draft import Draft, line_of
from caliberflow.extensions.formats.tables.parse_heading import bare_unit, factor_for

WITH_UNIT = re.compile(r"([-+−]?[0-9.,]+(?:[eE][-+]?[0-9]+)?)\s*((?<=\s)1/.+|/?[^\W\d_].*|%)")
UNITS_HEADING = re.compile(r"(?i)(.*[ _.])?units?")


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """Return a cell's number and its unit, or the cell itself if it has none."""
    if isinstance(cell, Formatted):
        return float(cell), cell.unit
    parts = WITH_UNIT.fullmatch(cell) if isinstance(cell, str) and not is_number(cell) else None
    return (parts[1], parts[2]) if parts and is_known(parts[2]) else (cell, "")


def move_cell_units(draft: Draft, column: int) -> None:
    """Give a column the unit of cells such as 5%, 12 ms, or a number with such a format."""
    parts = [split_unit(cell_at(row, column)) for row in draft.rows]
    if any(unit for _, unit in parts):
        for n, (number, _) in enumerate(parts):
            draft.rows[n] = with_cell(draft.rows[n], column, number)
        take_units(draft, column, [unit for _, unit in parts])


def move_unit_column(draft: Draft, column: int) -> None:
    """Give a column of units to the nearest numbers on its left, or else right, that it fits."""
    units = [bare_unit(label(cell_at(row, column))) for row in draft.rows]
    first = next(filter(None, units), "")
    is_headed = UNITS_HEADING.fullmatch(draft.text(column))
    is_evident = (len(first) > 1 and all(units)) or re.search("/|-1|^per ", first)
    if not first or not (is_headed or (is_evident and is_known(first))):
        return
    nearest = sorted(draft.meanings, key=lambda other: (other > column, abs(other - column)))
    for other in nearest:
        heading = draft.meanings[other]._replace(unit=first)
        if not draft.is_label(other) and not heading.is_error and factor_for(heading, draft.names):
            take_units(draft, other, units)
            draft.ignored.add(column)
            return
    if is_headed:
        raise InputError(
            f"{draft.header.place}: the unit {first!r} in the column {column + 1} fits no other "
            f"column. If it does not matter, say ignore: [{column + 1}]"
        )


def take_units(draft: Draft, column: int, units: list[str]) -> None:
    """Make the unit of each row that of a column. All must be the same, and the heading's too."""
    heading = draft.meanings[column]
    first = next(n for n, unit in enumerate(units) if unit)
    unit = units[first]
    is_relative_error = heading.is_error and unit == "%"
    if heading.unit and conversion(unit, heading.unit) != 1 and not is_relative_error:
        raise InputError(
            f"{draft.rows[first].place}: {heading.name} could be in {unit}, as here, or in "
            f"{heading.unit}, as its heading says. Remove one"
        )
    for row, own in zip(draft.rows, units, strict=True):
        cell = cell_at(row, column)
        if is_number(cell) and conversion(own or heading.unit, unit) != 1:
            kind = "a percentage" if unit == "%" else f"in {unit}"
            doubt = f"is in {own}" if own else f"could be {kind} or not"
            raise InputError(
                f"{row.place}: {label(cell)} {doubt}, while {heading.name} is in {unit} on "
                f"{line_of(draft.rows[first])}. Give the whole column one unit"
            )
    draft.assign(column, heading._replace(unit=unit))
    draft.is_reshaped = True
