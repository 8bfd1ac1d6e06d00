"""Find a square matrix of rates among a file's cells, with or without labels and diagonal."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from caliberflow.adapters import from_matrix
from caliberflow.errors import InputError, listing
from caliberflow.files.cells import HEADER_WITHIN, Cell, Numbers, Row, Sheet, is_number, label
from caliberflow.files.text import Hints
from caliberflow.model import Model

NO_RATE = ("", "-", "\u2013", "\u2014")


class NotSquareError(InputError):
    """These cells are no matrix, though another way to split the file may give one."""


class Square(NamedTuple):
    rows: list[Row]
    first: int  # the column at which the numbers start
    states: list[str]
    columns: list[str]
    corner: str = ""


def is_entry(cell: Cell) -> bool:
    return is_number(cell) or cell in NO_RATE


def holds_rates(row: Row) -> bool:
    mostly_entries = 2 * sum(map(is_entry, row.cells)) >= len(row.cells)
    return mostly_entries and any(map(is_number, row.cells[1:]))


def find_square(sheet: Sheet) -> Square | None:
    """Return the matrix that a sheet ends with, below any title."""
    indents = (next(n for n, cell in enumerate(row.cells) if cell != "") for row in sheet.rows)
    margin = min(indents, default=0)
    rows = [Row(row.place, row.cells[margin:]) for row in sheet.rows]
    for top in range(min(len(rows) - 1, HEADER_WITHIN)):
        below, heads = rows[top + 1 :], [label(cell) for cell in rows[top].cells]
        sides, size = [label(row.cells[0]) for row in below], len(below)
        width = max(len(row.cells) for row in rows[top:])
        named = all(head.isdecimal() or not is_entry(head) for head in heads[-size:])
        if size > 1 and named and width <= size + 1:
            if sorted(heads[-size:]) == sorted(sides):
                return Square(below, 1, sides, heads[-size:], heads[0])
            if size == len(heads) == width and all(map(is_entry, sides)):
                return Square(below, 0, heads, heads)
            labelled = sides[0] and not any(map(is_number, sides)) and width == size + 1
            # Split at spaces, a title has many words too, but none of the rows' labels.
            is_header = len(heads) >= size and (sheet.delimiter != " " or {*heads} & {*sides})
            if labelled and is_header and not holds_rates(rows[top]):
                odd = listing(sorted({*heads[-size:]} ^ {*sides}))
                raise NotSquareError(
                    f"{rows[top].place}: the row and column labels differ in {odd}"
                )
        if holds_rates(rows[top]):
            return without_header(rows[top:], width)
    return None


def without_header(rows: list[Row], width: int) -> Square:
    sides = [label(row.cells[0]) for row in rows]
    first = int(not any(map(is_entry, sides)))
    if width - first != len(rows):
        raise NotSquareError(
            f"{rows[0].place}: from here on there are {len(rows)} rows of {width - first} rates. "
            "A matrix must be square, and a table needs the header from, to, rate"
        )
    states = sides if first else [str(n + 1) for n in range(len(rows))]
    return Square(rows, first, states, states)


def matrix_model(origin: str, sheet: Sheet, square: Square, hints: Hints) -> Model:
    rows, first, states, columns, corner = square
    if len(set(states)) < len(states):
        raise InputError(
            f"{origin}: the label {Counter(states).most_common(1)[0][0]!r} stands twice"
        )
    if re.match(r"to\W+from", corner, re.IGNORECASE) and not hints.orientation:
        raise InputError(
            f"{origin}: the corner {corner!r} says that rates lead from column to row; "
            "confirm it (--orientation column)"
        )
    numbers = Numbers(
        [c for row in rows for c in row.cells[first:]], sheet.delimiter, hints.decimal
    )
    position = {state: i for i, state in enumerate(states)}
    matrix = np.zeros((len(states), len(states)))
    for i, row in enumerate(rows):
        # An empty cell at the end of a row leaves no trace, but a missing one would shift the rest.
        if (
            sheet.delimiter.isspace()
            and sheet.delimiter != "\t"
            and len(row.cells) != first + len(states)
        ):
            raise InputError(f"{row.place}: the row needs {len(states)} numbers")
        for column, cell in zip(columns, row.cells[first:], strict=False):
            if cell not in NO_RATE:
                what = f"the entry of row {states[i]}, column {column}"
                matrix[i, position[column]] = value = numbers.read(cell, row.place, what)
                if value < 0 and column != states[i]:
                    raise InputError(f"{row.place}: {what} is {cell}; a rate cannot be negative")
    try:
        return replace(Model.of(from_matrix(matrix, states, hints.orientation)), origin=origin)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
