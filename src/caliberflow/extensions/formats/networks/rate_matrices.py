"""Read the rates of a matrix that `find_matrix.py` has found among a file's cells."""

import re
from collections import Counter
from dataclasses import replace
from decimal import Decimal

import numpy as np
import scipy

from caliberflow.core.io.encoding import Hints, warn
from caliberflow.core.io.label_checks import composed
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError, listing
from caliberflow.extensions.formats.networks.adapters import from_entries
from caliberflow.extensions.formats.networks.find_matrix import (
    NO_DIAGONAL,
    NO_RATE,
    Square,
    factor_of,
)
from caliberflow.extensions.formats.networks.rate_units import time_unit
from caliberflow.extensions.formats.tables.account import warn_of_rows
from caliberflow.extensions.formats.tables.cells import Formatted, Numbers, Row, Sheet, text_of
from caliberflow.extensions.formats.tables.draft import line_of
from caliberflow.extensions.formats.tables.statements import stated_units, statements

# What may make the rows the targets: in the corner, where pandas names the rows, or in a title.
TARGET_CORNER = re.compile(
    r"(?i)(to|target|dest[a-z]*|final|product)([ _]?state)?($|\W)|.*(<-|←|from ?→$)"
)
SOURCE_TITLE = re.compile(
    r"(?i)^(from|source)( state)?$|\bto\W+from\b|\bfrom (\w+ )?col"
    r"|\bcolumns?\W+(are )?(from|source)"
)


def read_entries(
    sheet: Sheet, square: Square, hints: Hints, factor: str
) -> list[tuple[int, int, Decimal]]:
    """Return the row, the column and the number of each entry, with its digits as written."""
    rows, first, states, columns, *_ = square
    cells = [cell for row in rows for cell in row.cells[first : first + len(states)]]
    numbers = Numbers(cells, sheet.delimiter, hints.decimal)
    entries = []
    position = {state: i for i, state in enumerate(states)}
    for i, row in enumerate(rows):
        # An empty cell at the end of a row leaves no trace, but a missing one would shift the rest.
        if sheet.delimiter in (" ", "  ") and len(row.cells) < first + len(states):
            raise InputError(f"{row.place}: the row needs {len(states)} numbers")
        row.cell(0)
        for n, column in enumerate(columns, start=first):
            cell = row.cell(n)
            j = position[column]
            if cell in (NO_DIAGONAL if i == j else NO_RATE):
                if i == j:
                    entries.append((i, j, Decimal("NaN")))
                continue
            what = f"the entry of row {states[i]}, column {column}"
            value = numbers.written(cell, row.place, what)
            if value < 0 and i != j:
                raise InputError(f"{row.place}: {what} is {cell}; a rate cannot be negative")
            if factor and not value and cell != "0":
                warn(f"{row.place}: {what} is too small to show beside the factor {factor}")
            if cell != "0":
                entries.append((i, j, value.scaleb(Decimal(factor or 1).adjusted())))
    return entries


def matrix_model(origin: str, sheet: Sheet, square: Square, hints: Hints) -> Model:
    """Return the model of a matrix, with a line that says how it was read."""
    rows, first, states, _, corner, header = square
    if len(set(states)) < len(states):
        raise InputError(
            f"{origin}: the label {Counter(states).most_common(1)[0][0]!r} stands twice"
        )
    if hints.ignore or hints.where:
        raise InputError(f"{origin}: this is a matrix, which has no columns or rows to choose")
    used = {row.place for row in (*rows, header) if row}
    others = [row for row in sheet.rows if row.place not in used]
    factor = "".join([text for text in map(factor_of, others) if text][-1:])
    remarks = [row for row in others if not factor_of(row)]
    said = statements(origin, sheet, [*remarks, Row(origin, [corner])])
    doubts = [
        *filter(TARGET_CORNER.match, [corner]),
        *filter(SOURCE_TITLE.search, map(text_of, remarks)),
    ]
    if doubts and not hints.orientation:
        raise InputError(
            f"{origin}: by {doubts[0][:80]!r}, the rates may lead from column to row. Say which "
            "way they do (--orientation column, or --orientation row)"
        )
    shown = {cell.unit for row in rows for cell in row.cells if isinstance(cell, Formatted)}
    unit = time_unit(origin, shown, stated_units(said))
    entries = read_entries(sheet, square, hints, factor)
    if not entries:
        raise InputError(f"{origin}: the matrix holds no rate")
    i, j, written = zip(*entries, strict=True)
    matrix = scipy.sparse.coo_array((np.array(written, float), (i, j)), shape=(len(states),) * 2)
    digits = [Decimal(0) if number.is_nan() else number for number in written]
    try:
        network = from_entries(matrix, list(composed(states).values()), hints.orientation, digits)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    if sheet.caution:
        warn(sheet.caution)
    warn_of_rows(remarks)
    left_out = [line_of(row) for row in remarks]
    if beside := [row for row in rows if len(row.cells) > first + len(states)]:
        left_out.append("the cells beside the matrix")
        warn(f"{beside[0].place}: the cells beside the matrix were left out")
    sides = ("no labels", "row labels", "column labels", "row and column labels")
    form = f"a matrix with {sides[first + 2 * bool(header)]}, {direction(hints)}"
    if factor:
        form += f", times {factor}"
    reading = described(form, left_out)
    return replace(Model.of(network), origin=origin, reading=reading, time_unit=unit)


def direction(hints: Hints) -> str:
    return "from column to row" if hints.orientation == "column" else "from row to column"


def described(form: str, left_out: list[str]) -> str:
    """Return the line that says how a file was read, and what of it was left out."""
    return f"{form}; {listing(left_out) or 'nothing'} left out"
