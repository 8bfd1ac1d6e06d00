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
from caliberflow.extensions.formats.tables.cells import (
    Numbers,
    Row,
    Sheet,
    skipped,
    unused_columns,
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
    if re.match(r"to\W+from", corner, re.IGNORECASE) and not hints.orientation:
        raise InputError(
            f"{origin}: the corner {corner!r} says that rates lead from column to row; "
            "confirm it (--orientation column)"
        )
    used = {row.place for row in (*rows, header) if row}
    others = [row for row in sheet.rows if row.place not in used]
    factor = "".join([text for text in map(factor_of, others) if text][-1:])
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
    beyond = range(first + len(states), max(len(row.cells) for row in rows))
    left_out = unused_columns(header or Row(origin, []), rows, beyond)
    left_out += skipped([row for row in others if not factor_of(row)], sheet.delimiter)
    sides = ("no labels", "row labels", "column labels", "row and column labels")
    form = f"a matrix with {sides[first + 2 * bool(header)]}, {direction(hints)}"
    if factor:
        form += f", times {factor}"
    reading = described(form, left_out)
    return replace(Model.of(network), origin=origin, reading=reading)


def direction(hints: Hints) -> str:
    return "from column to row" if hints.orientation == "column" else "from row to column"


def described(form: str, left_out: list[str]) -> str:
    """Return the line that says how a file was read, and what of it was left out."""
    return f"{form}; {listing(left_out) or 'nothing'} left out"
