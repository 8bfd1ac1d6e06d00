"""Find a square matrix of rates among a file's cells, with or without labels and diagonal.

Each of the first rows is tried as the top of the matrix, which must reach to the end of the
sheet. That row is either a header of labels or the first row of rates. Where numbers could be
both, the user is asked.
"""

import re
import unicodedata
from typing import NamedTuple

from caliberflow.core.io.encoding import SIDES, warn
from caliberflow.errors import InputError, listing
from caliberflow.extensions.formats.networks.adapters import NO_RATE
from caliberflow.extensions.formats.tables.cells import (
    HEADER_WITHIN,
    Cell,
    Row,
    Sheet,
    Unusable,
    cell_at,
    is_number,
    is_remark,
    label,
)

NO_DIAGONAL = (*NO_RATE, "*", "NA", "N/A", "n/a", "#N/A", "NaN", "nan")
FACTOR = re.compile(r"(1\.0+e[-+][0-9]+) ?\*|Common scale factor is (1e[-+]?[0-9]+)")
NO_STATE = "(?i)total|sum|remark|note|comment"  # headings of what may stand beside a matrix
DEFAULT_LABEL = re.compile(r"(?:V|X|Var|\[,?)?([0-9]+)(?:,?\])?")  # of R, MATLAB and pandas
FACTOR_WORDS = 5  # in the longer of those two lines, Octave's


class NotSquareError(InputError):
    """These cells are no matrix, though another way to split the file may give one."""


class Square(NamedTuple):
    """Where a matrix stands among the cells, and the labels of its rows and columns."""

    rows: list[Row]
    first: int  # the column at which the numbers start
    states: list[str]
    columns: list[str]
    corner: str = ""
    header: Row | None = None


def is_entry(cell: Cell) -> bool:
    """Tell whether a cell could be an entry: a number, a sign for none, or a spoilt number."""
    return is_number(cell) or cell in NO_DIAGONAL or isinstance(cell, Unusable)


def holds_rates(row: Row) -> bool:
    """Tell whether a row is mostly entries, with a number after its first cell."""
    mostly_entries = 2 * sum(map(is_entry, row.cells)) >= len(row.cells)
    return mostly_entries and any(map(is_number, row.cells[1:]))


def counts_up(labels: list[str]) -> bool:
    """Tell labels that only count, such as 1, 2, 3 or V1, V2, V3."""
    numbers = [int(found[1]) for text in labels if (found := DEFAULT_LABEL.fullmatch(text))]
    return bool(numbers) and numbers == list(range(numbers[0], numbers[0] + len(labels)))


def factor_of(row: Row) -> str:
    """Return the common factor that MATLAB or Octave prints above a matrix, if this is one."""
    if len(row.cells) > FACTOR_WORDS:
        return ""
    found = FACTOR.fullmatch(" ".join(map(label, row.cells)).strip())
    if not found:
        return ""
    return found[1] or found[2]


def candidate_rows(sheet: Sheet) -> list[Row]:
    """Return the rows without remarks, notes at the end, and an empty margin on the left."""
    rows = [row for row in sheet.rows if not is_remark(row) and not factor_of(row)]
    named = {cell for row in rows[:HEADER_WITHIN] for cell in row.cells[1:]}
    while rows and len(rows[-1].cells) == 1:
        last = rows[-1].cells[0]
        if is_entry(last) or last in named:
            break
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
        header = rows[top]
        below = rows[top + 1 :]
        may_have_header = labels not in ("none", "rows")
        square = headed(header, below, sheet, labels) if may_have_header else None
        if square:
            if not labels:
                refuse_ambiguous(square, header)
            return square
        is_full_row = len(below) + 1 == header.span and all(map(is_entry, header.cells))
        if holds_rates(header) or is_full_row:
            if labels in ("columns", "both"):
                raise NotSquareError(f"{header.place}: these are no labels of the rows below")
            return without_header(rows[top:], max(len(r.cells) for r in rows[top:]), labels)
    return None


def headed(header: Row, below: list[Row], sheet: Sheet, labels: str | None) -> Square | None:
    """Return the matrix that has this header, if it is one. `labels` is the user's hint."""
    heads = list(map(label, header.cells))
    size = len(below)
    # A number can label a column only if it is whole, and "Q =" is how MATLAB titles a matrix.
    could_be_labels = all(head.isdecimal() or not is_number(head) for head in heads[-size:])
    if size < 2 or "=" in heads or not could_be_labels:
        return None
    if labels != "both" and labels_columns_alone(header, below, labels):
        return Square(below, 0, heads, heads, "", header)
    if labels == "columns":
        return None
    found = corner_and_columns(header, below, sheet, labels)
    if found is None:
        return None
    return with_row_labels(header, below, sheet, labels, *found)


def has_numbers(header: Row, size: int) -> bool:
    """Tell whether any of the cells that would label the columns is a number."""
    return any(is_number(cell) for cell in header.cells[-size:])


def labels_columns_alone(header: Row, below: list[Row], labels: str | None) -> bool:
    """Tell a header above a full square of rates, whose rows have no labels."""
    heads = list(map(label, header.cells))
    size = len(below)
    width = max(len(row.cells) for row in below)
    if len(heads) != size or width > size:
        return False
    if not all(is_entry(label(row.cells[0])) for row in below):
        return False
    # Numbers could also be the first row of a larger matrix, whose last column is empty. A line
    # of text shows that by its span. A workbook has no span, so there the rows must be full.
    may_be_wider = header.span > size if header.span else width < size
    if has_numbers(header, size) and may_be_wider:
        return False
    distinct = all(heads) and len(set(heads)) == size
    return distinct and (bool(labels) or header.span in (0, size))


def corner_and_columns(
    header: Row, below: list[Row], sheet: Sheet, labels: str | None
) -> tuple[str, list[str]] | None:
    """Split a header into what stands above the rows' labels, and the columns' labels."""
    heads = list(map(label, header.cells))
    size = len(below)
    numeric = has_numbers(header, size)
    # R leaves the corner out. Among numbers, a short header may merely end in an empty cell.
    lacks_corner = len(heads) == size and (not numeric or header.span == size)
    if lacks_corner:
        corner = ""
        columns = heads
    elif len(heads) > size:
        corner = heads[0]
        columns = heads[1 : size + 1]
        # Such a corner is more likely a rate, spoilt or not, in a matrix with no labels at all.
        is_like_a_rate = is_entry(corner) or re.match(r"(?i)#|inf\w*$|.*\b\d", corner)
        if numeric and corner and is_like_a_rate and not labels:
            return None
    else:
        return None

    extra_heads = heads[size + 1 :]
    remarks = [cell for row in below for cell in row.cells[size + 1 :] if cell != ""]
    if sheet.delimiter == " " and extra_heads and not remarks:
        return heads[0], heads[-size:]  # a corner of several words
    # Numbers beside the square must be headed as totals or remarks, or the square is not one.
    explained = extra_heads and all(re.match(NO_STATE, head) for head in extra_heads)
    if any(map(is_number, remarks)) and not explained:
        return None
    return corner, columns


def with_row_labels(
    header: Row, below: list[Row], sheet: Sheet, labels: str | None, corner: str, columns: list[str]
) -> Square | None:
    """Match the labels that start the rows with those of the columns."""
    sides = [label(row.cells[0]) for row in below]
    if not all(sides):
        return None
    columns = spelled_like(sides, columns)
    if sorted(columns) == sorted(sides):
        return Square(below, 1, sides, columns, corner, header)

    size = len(below)
    width = max(len(row.cells) for row in below)
    if width < size:
        return None
    numeric = has_numbers(header, size)
    sides_are_words = not any(map(is_entry, sides))
    unrelated = not {*columns} & {*sides}
    # One side may only count, as with R's V1, V2 or pandas' 0, 1. The other then names the states.
    if unrelated and counts_up(columns) and (sides_are_words or not numeric):
        states = [side.strip("[,]") for side in sides] if counts_up(sides) else sides
        return Square(below, 1, states, states, corner, header)
    if unrelated and counts_up(sides) and not numeric and all(columns) and (labels or not corner):
        return Square(below, 1, columns, columns, corner, header) if width > size else None

    # Split at spaces, a title has many words too, but none of the rows' labels.
    may_be_title = unrelated and sheet.delimiter == " "
    if sides_are_words and not holds_rates(header) and not may_be_title:
        odd = listing(sorted({*columns} ^ {*sides}))
        raise NotSquareError(f"{header.place}: the row and column labels differ in {odd}")
    return None


def spelled_like(sides: list[str], columns: list[str]) -> list[str]:
    """Give a column's label the Unicode form of the row's label that looks the same."""
    forms = {unicodedata.normalize("NFC", side): side for side in sides}
    return [
        head if head in sides else forms.get(unicodedata.normalize("NFC", head), head)
        for head in columns
    ]


def refuse_ambiguous(square: Square, header: Row) -> None:
    """Refuse labels that could as well be the rates of a matrix with an empty diagonal."""
    rows, first, states, columns, corner, _ = square
    if not all(map(is_number, columns)) or not is_entry(corner):
        return
    diagonal = {label(cell_at(row, first + i)) for i, row in enumerate(rows)}
    is_blank = diagonal == {""} if first else not header.span and diagonal <= {*NO_DIAGONAL}
    lacks_corner = first and header.span == len(states)  # as R writes labels
    if lacks_corner or (counts_up(states) and not is_blank):
        return
    in_order = sorted(states, key=lambda state: (len(state), state))
    is_ascending = len(states) > 2 and states == columns == in_order
    if is_blank and not is_ascending:
        sides = "both" if first else "columns"
        raise InputError(
            f"{header.place}: this is ambiguous: {listing(columns)} could be labels or rates. Say "
            f"which sides have labels (--labels {sides}, or --labels none)"
        )
    if not counts_up(states):
        warn(f"{header.place}: {listing(columns)} were read as labels; if not, say --labels none")


def without_header(rows: list[Row], width: int, labels: str | None = None) -> Square:
    """Return the matrix of these rows, whose columns have no labels. Its rows may have some."""
    sides = [label(row.cells[0]) for row in rows]
    has_labels = labels == "rows" if labels else not any(map(is_entry, sides))
    first = int(has_labels)
    # The last column may be empty, in which case only the lines' spans show it.
    spans_a_square = all(len(rows) + first == row.span >= width for row in rows)
    if width - first != len(rows) and not spans_a_square:
        hint = ""
        if width - first == len(rows) + 1:
            hint = "; if each starts with its label, say so (--labels rows)"
        raise NotSquareError(
            f"{rows[0].place}: from here on there are {len(rows)} rows of {width - first} rates"
            f"{hint}. "
            "A matrix must be square, and a table needs the header from, to, rate"
        )
    states = sides if first else [str(n + 1) for n in range(len(rows))]
    return Square(rows, first, states, states)
