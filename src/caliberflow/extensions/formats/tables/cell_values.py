"""Read the cells of a table one by one: the careful way, which understands every layout."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.cells import Numbers, label
from caliberflow.extensions.formats.tables.draft import Draft
from caliberflow.extensions.formats.tables.parse_heading import role

BOUND = re.compile(r"[<>≤≥]")


class CellValues(NamedTuple):
    """The rows of data, by column.

    Attributes:
        draft: The table's layout. Of a long table it has every row that is not data, but only
            some that are.
        values: By the place of each understood column, its labels or its numbers. These are as
            they were written, with NaN for none.
        row_numbers: The `Row.number` of each row of data.
        place: Names a row of data in a message.
    """

    draft: Draft
    values: dict[int, Any]
    row_numbers: Indices
    place: "Place"


@dataclass(frozen=True)
class Place:
    """Names a row. Unlike a closure, it can be pickled."""

    before: str
    rows: Any

    def __call__(self, n: int | np.integer[Any]) -> str:
        return f"{self.before}{self.rows[n]}"


def numeric_columns(draft: Draft) -> list[int]:
    return [column for column in sorted(draft.meanings) if not draft.is_label(column)]


def number_format(draft: Draft, decimal: str | None) -> Numbers:
    """Learn the decimal mark from all the numbers in the table."""
    columns = numeric_columns(draft)
    cells = {row.cell(column) for row in draft.rows for column in columns}
    return Numbers(cells, draft.sheet.delimiter, decimal)


def read_cells(draft: Draft, decimal: str | None) -> CellValues:
    """Read every column that has a meaning, as labels or as numbers."""
    numbers = number_format(draft, decimal)
    values: dict[int, Any] = {}
    for column in draft.meanings:
        if draft.is_label(column):
            values[column] = np.array([label(row.cell(column)) for row in draft.rows], object)
        else:
            values[column] = read_numbers(draft, column, numbers)
    row_numbers = np.array([row.number for row in draft.rows])
    return CellValues(draft, values, row_numbers, Place("", [row.place for row in draft.rows]))


def read_numbers(draft: Draft, column: int, numbers: Numbers) -> Floats:
    """Read one column of numbers. Only a measured one may have empty cells, which become NaN."""
    heading = draft.meanings[column]
    what = draft.text(column) if heading.name == draft.kind.sweeps_of else role(heading)
    blanks = draft.kind.blanks if draft.is_measured(column) else ()
    values = np.full(len(draft.rows), np.nan)
    for n, row in enumerate(draft.rows):
        cell = row.cell(column)
        if isinstance(cell, float):
            values[n] = cell
        elif BOUND.match(cell):
            advice = " Give the number alone, with a 1 in a column 'censored'"
            raise InputError(
                f"{row.place}: {what} is {cell[:60]!r}, which is a bound and not a number."
                f"{advice if 'censored' in draft.kind.labels and cell[0] in '>≥' else ''}"
            )
        elif cell.casefold() not in blanks:
            values[n] = numbers.read(cell, row.place, what)
    return values
