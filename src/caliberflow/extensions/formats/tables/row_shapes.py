"""Tell by its shape whether a row holds data, and whether a delimiter splits it rightly."""

import re
from collections.abc import Sequence

from caliberflow.extensions.formats.tables.cells import (
    Cell,
    Row,
    Sheet,
    is_number,
    is_remark,
    label,
)

LOOKED_AT = 20  # rows, which are enough to show the shape of a table
# A cell such as "1;2" or "5 2" shows that the row was split at the wrong delimiter.
UNSPLIT = re.compile(
    r"[\t;|]|[0-9] +[-+]?(?![0-9]{3}(?![0-9]))[0-9]|[0-9]\.[0-9]+,|,.*,|, |,(?![0-9]{3}\.)[0-9]+\."
)


def starts_with_digit(cell: Cell) -> bool:
    return is_number(cell) or bool(re.match(r"[#<>≤≥~≈=\s]*[-+−–]?[.,]?[0-9]", label(cell)))


def is_one_number(cell: Cell) -> bool:
    """Tell a number, perhaps with an error or a percent sign, from several that were not split."""
    if not isinstance(cell, str):
        return True
    return starts_with_digit(cell) and not UNSPLIT.search(cell)


def is_spaced(sheet: Sheet) -> bool:
    return sheet.delimiter in (" ", "  ")


def rows_with_numbers(rows: Sequence[Row]) -> list[Row]:
    """Return the first few rows that hold a number and are no comments."""
    found = []
    for row in rows[: 10 * LOOKED_AT]:
        if not is_remark(row) and any(map(starts_with_digit, row.cells)):
            found.append(row)
        if len(found) == LOOKED_AT:
            break
    return found


def have_width(rows: Sequence[Row], width: int) -> bool:
    """Tell whether most of the first rows of numbers have this many cells, empty ones included."""
    numeric = rows_with_numbers(rows)
    fitting = [row for row in numeric if len(row.cells) <= width <= (row.span or width)]
    return 2 * len(fitting) > len(numeric)
