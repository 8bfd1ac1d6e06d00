"""Find a square matrix of rates among a file's cells, with or without labels and diagonal."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import scipy

from caliberflow.errors import InputError, listing
from caliberflow.files.adapters import from_entries
from caliberflow.files.cells import (
    HEADER_WITHIN,
    Cell,
    Numbers,
    Row,
    Sheet,
    Unusable,
    is_number,
    is_remark,
    label,
    skipped,
    unused_columns,
)
from caliberflow.files.labels import composed
from caliberflow.files.text import SIDES, Hints, warn
from caliberflow.models.model import Model

NO_RATE = ("", "-", "\u2013", "\u2014")
NO_DIAGONAL = (*NO_RATE, "*", "NA", "N/A", "n/a", "#N/A", "NaN", "nan")
FACTOR = re.compile(r"(1\.0+e[-+][0-9]+) ?\*|Common scale factor is (1e[-+]?[0-9]+)")
DEFAULT_LABEL = re.compile(r"(?:V|X|Var|\[,?)?([0-9]+)(?:,?\])?")  # of R, MATLAB and pandas


class NotSquareError(InputError):
    """These cells are no matrix, though another way to split the file may give one."""


class Square(NamedTuple):
    rows: list[Row]
    first: int  # the column at which the numbers start
    states: list[str]
    columns: list[str]
    corner: str = ""
    header: Row | None = None


def is_entry(cell: Cell) -> bool:
    return is_number(cell) or cell in NO_DIAGONAL or isinstance(cell, Unusable)


def holds_rates(row: Row) -> bool:
    mostly_entries = 2 * sum(map(is_entry, row.cells)) >= len(row.cells)
    return mostly_entries and any(map(is_number, row.cells[1:]))


def counts_up(labels: list[str]) -> bool:
    """Tell labels that only count, such as 1, 2, 3 or V1, V2, V3."""
    numbers = [int(found[1]) for text in labels if (found := DEFAULT_LABEL.fullmatch(text))]
    return bool(numbers) and numbers == list(range(numbers[0], numbers[0] + len(labels)))


def factor_of(row: Row) -> str:
    """Return the common factor that MATLAB or Octave prints above a matrix, if this is one."""
    found = len(row.cells) < 6 and FACTOR.fullmatch(" ".join(map(label, row.cells)).strip())
    return found[1] or found[2] if found else ""


def candidate_rows(sheet: Sheet) -> list[Row]:
    """Return the rows without remarks, notes at the end, and an empty margin on the left."""
    rows = [row for row in sheet.rows if not is_remark(row) and not factor_of(row)]
    named = {cell for row in rows[:HEADER_WITHIN] for cell in row.cells[1:]}
    while (
        rows
        and len(rows[-1].cells) == 1
        and not (is_entry(last := rows[-1].cells[0]) or last in named)
    ):
        rows.pop()
    indents = (next(n for n, cell in enumerate(row.cells) if cell != "") for row in rows)
    margin = min(indents, default=0)
    if not sheet.delimiter.isspace() and all(row.span == len(rows) for row in rows):
        margin = 0  # a full square, whose first state has no way in
    return [Row(row.place, row.cells[margin:], max(0, row.span - margin)) for row in rows]


def find_square(sheet: Sheet, labels: str | None = None) -> Square | None:
    """Return the matrix that a sheet ends with, below any title."""
    if labels not in (None, *SIDES):
        raise InputError(f"the labels are {labels!r}; they must be one of {', '.join(SIDES)}")
    rows = candidate_rows(sheet)
    for top in range(min(len(rows) - 1, HEADER_WITHIN)):
        header, below = rows[top], rows[top + 1 :]
        if labels not in ("none", "rows") and (square := headed(header, below, sheet, labels)):
            if not labels:
                refuse_ambiguous(square, header)
            return square
        if holds_rates(header) or (
            len(below) + 1 == header.span and all(map(is_entry, header.cells))
        ):
            if labels in ("columns", "both"):
                raise NotSquareError(f"{header.place}: these are no labels of the rows below")
            return without_header(rows[top:], max(len(r.cells) for r in rows[top:]), labels)
    return None


def headed(header: Row, below: list[Row], sheet: Sheet, labels: str | None) -> Square | None:
    """Return the matrix that has this header, if it is one."""
    heads, sides = list(map(label, header.cells)), [label(row.cells[0]) for row in below]
    size, width = len(below), max(len(row.cells) for row in below)
    numeric = any(map(is_number, heads[-size:]))
    if (
        size < 2
        or "=" in heads
        or not all(head.isdecimal() or not is_number(head) for head in heads[-size:])
    ):
        return None
    if labels != "both" and size == len(heads) >= width and all(map(is_entry, sides)):
        full = numeric and (header.span > size or not (width == size or header.span))
        if (
            not full
            and len(set(heads)) == size
            and all(heads)
            and (labels or header.span in (0, size))
        ):
            return Square(below, 0, heads, heads, "", header)
    if labels == "columns":
        return None
    # A header one cell short is evidence of labels, unless its last cell is merely empty.
    short = len(heads) == size and (not numeric or header.span == size)
    no_corner = heads[0] and (is_entry(heads[0]) or re.match(r"(?i)#|inf\w*$|.*\b\d", heads[0]))
    if not (short or len(heads) > size) or (numeric and no_corner and not short and not labels):
        return None
    corner, columns = ("", heads) if short else (heads[0], heads[1 : size + 1])
    remarks = [cell for row in below for cell in row.cells[size + 1 :] if cell != ""]
    known = all(re.match("(?i)total|sum|remark|note|comment", head) for head in heads[size + 1 :])
    if sheet.delimiter == " " and len(heads) > size + 1 and not remarks:
        corner, columns = heads[0], heads[-size:]  # a corner of several words
    elif any(map(is_number, remarks)) and not (known and len(heads) > size + 1):
        return None
    spelled = {unicodedata.normalize("NFC", side): side for side in sides}
    columns = [
        head if head in sides else spelled.get(unicodedata.normalize("NFC", head), head)
        for head in columns
    ]
    if sorted(columns) == sorted(sides) and all(sides):
        return Square(below, 1, sides, columns, corner, header)
    if not all(sides) or width <= size - 1:
        return None
    unrelated = not {*columns} & {*sides}
    if unrelated and counts_up(columns) and (not numeric or not any(map(is_entry, sides))):
        states = [side.strip("[,]") for side in sides] if counts_up(sides) else sides
        return Square(below, 1, states, states, corner, header)
    if unrelated and counts_up(sides) and not numeric and all(columns) and (not corner or labels):
        return Square(below, 1, columns, columns, corner, header) if width > size else None
    # Split at spaces, a title has many words too, but none of the rows' labels.
    if (
        not any(map(is_entry, sides))
        and not holds_rates(header)
        and not (unrelated and sheet.delimiter == " ")
    ):
        odd = listing(sorted({*columns} ^ {*sides}))
        raise NotSquareError(f"{header.place}: the row and column labels differ in {odd}")
    return None


def refuse_ambiguous(square: Square, header: Row) -> None:
    """Refuse labels that could as well be the rates of a matrix with an empty diagonal."""
    rows, first, states, columns, corner, _ = square
    if not all(map(is_number, columns)) or not is_entry(corner):
        return
    diagonal = ["".join(map(label, row.cells[first + i :][:1])) for i, row in enumerate(rows)]
    blank = set(diagonal) == {""} if first else not header.span and {*diagonal} <= {*NO_DIAGONAL}
    ascending = len(states) > 2 and states == columns == sorted(states, key=lambda s: (len(s), s))
    if (first and header.span == len(states)) or (counts_up(states) and not blank):
        return
    if ascending or not blank:
        if not counts_up(states):
            warn(
                f"{header.place}: {listing(columns)} were read as labels; if not, say --labels none"
            )
    else:
        raise InputError(
            f"{header.place}: this is ambiguous: {listing(columns)} could be labels or rates. Say "
            f"which sides have labels (--labels {'both' if first else 'columns'}, or --labels none)"
        )


def without_header(rows: list[Row], width: int, labels: str | None = None) -> Square:
    sides = [label(row.cells[0]) for row in rows]
    first = int(labels == "rows" if labels else not any(map(is_entry, sides)))
    if width - first != len(rows) and not all(len(rows) + first == r.span >= width for r in rows):
        hint = "; if each starts with its label, say so (--labels rows)"
        raise NotSquareError(
            f"{rows[0].place}: from here on there are {len(rows)} rows of {width - first} rates"
            f"{hint * (width - first == len(rows) + 1)}. "
            "A matrix must be square, and a table needs the header from, to, rate"
        )
    states = sides if first else [str(n + 1) for n in range(len(rows))]
    return Square(rows, first, states, states)


def read_entries(
    sheet: Sheet, square: Square, hints: Hints, factor: str
) -> list[tuple[int, int, Decimal]]:
    """Return the row, the column and the number of each entry, with its digits as written."""
    rows, first, states, columns, *_ = square
    cells = [cell for row in rows for cell in row.cells[first : first + len(states)]]
    numbers, entries = Numbers(cells, sheet.delimiter, hints.decimal), []
    position = {state: i for i, state in enumerate(states)}
    for i, row in enumerate(rows):
        # An empty cell at the end of a row leaves no trace, but a missing one would shift the rest.
        if sheet.delimiter in (" ", "  ") and len(row.cells) < first + len(states):
            raise InputError(f"{row.place}: the row needs {len(states)} numbers")
        row.cell(0)
        for n, column in enumerate(columns, start=first):
            cell, j = row.cell(n), position[column]
            if cell in (NO_DIAGONAL if i == j else NO_RATE):
                entries += [(i, j, Decimal("NaN"))] * (i == j)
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
    if not (entries := read_entries(sheet, square, hints, factor)):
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
    reading = described(form + f", times {factor}" * bool(factor), left_out)
    return replace(Model.of(network), origin=origin, reading=reading)


def direction(hints: Hints) -> str:
    return "from column to row" if hints.orientation == "column" else "from row to column"


def described(form: str, left_out: list[str]) -> str:
    return f"{form}; {listing(left_out) or 'nothing'} left out"
