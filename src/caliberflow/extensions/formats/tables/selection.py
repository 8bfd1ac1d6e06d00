"""Apply the hint `where`, which keeps only the rows with some value in a column."""

from typing import Any

from caliberflow.core.io.encoding import Column, Hints
from caliberflow.errors import InputError, listing, suggestion
from caliberflow.extensions.formats.tables.cells import (
    FALSE,
    TRUE,
    Numbers,
    Row,
    is_number,
    label,
    truth_of,
)
from caliberflow.extensions.formats.tables.chosen_columns import columns_called
from caliberflow.extensions.formats.tables.draft import Draft


def wanted_values(draft: Draft, hints: Hints) -> dict[int, list[Any]]:
    """Return the values that `where` asks for, by the place of their column."""
    return {column_of(draft, name): values for name, values in (hints.where or {}).items()}


def column_of(draft: Draft, name: Column) -> int:
    """Find a column by its heading, by the name that it was given, or by its number."""
    named = [column for column, heading in draft.meanings.items() if heading.name == name]
    numbered = [int(name) - 1] if str(name).isdecimal() else []
    columns = columns_called(draft.texts, name) or named or numbered
    if len(columns) != 1 or not 0 <= columns[0] < draft.width:
        hint = suggestion(name, filter(None, draft.texts))
        raise InputError(f"{draft.header.place}: `where` needs one column {name!r}{hint}")
    return columns[0]


def has_value(row: Row, column: int, wanted: Any, numbers: Numbers) -> bool:
    """Compare a cell with a truth value, a number, or a text in any case."""
    cell = row.cell(column)
    text = str(wanted).strip().casefold()
    if text in TRUE[:2] + FALSE[:2]:
        if truth_of(cell) is None:
            raise InputError(f"{row.place}: {label(cell)!r} is neither true nor false")
        return truth_of(cell) == truth_of(text)
    if is_number(cell) and is_number(text):
        value = Numbers([], "", None).read(text, "where", "the value")
        return numbers.read(cell, row.place, "the value for `where`") == value
    return label(cell).casefold() == text


def select_rows(draft: Draft, column: int, values: list[Any], decimal: str | None) -> None:
    """Keep the rows that have one of some values in a column. Each value must occur."""
    rows = {row.cell(column): row for row in draft.rows}  # one for each distinct cell
    numbers = Numbers(rows, draft.sheet.delimiter, decimal)
    heading = draft.text(column) or f"column {column + 1}"
    kept = set()
    for value in values:
        cells = {cell for cell, row in rows.items() if has_value(row, column, value, numbers)}
        if not cells:
            raise InputError(
                f"{draft.header.place}: no row has {value!r} under {heading!r}; there are "
                f"{listing(map(label, rows))}"
            )
        kept |= cells
    count = len(draft.rows)
    draft.excluded += [row for row in draft.rows if row.cell(column) not in kept]
    draft.rows = [row for row in draft.rows if row.cell(column) in kept]
    draft.note_reshaping(
        f"{len(draft.rows):,} of {count:,} rows, where {heading} is {listing(values)}"
    )
