"""Understand the headings of a wide table, which has a column for each sweep."""

from collections.abc import Sequence

from caliberflow.core.units import is_known
from caliberflow.errors import listing
from caliberflow.extensions.formats.tables.cells import Row, cell_at, is_missing
from caliberflow.extensions.formats.tables.draft import Draft
from caliberflow.extensions.formats.tables.parse_heading import (
    Heading,
    factor_for,
    trailing_unit,
    unit_of,
)
from caliberflow.extensions.formats.tables.row_shapes import (
    rows_with_numbers,
    starts_with_digit,
)


def name_sweeps(draft: Draft, quantity: str) -> None:
    """Take each headed column that is no time and no condition for a sweep of the quantity."""
    columns = []
    rows = rows_with_numbers(draft.rows)
    for column in range(len(draft.texts)):
        heading = draft.meanings.get(column)
        is_other = heading is not None and (heading.name != quantity or heading.is_error)
        is_index = draft.text(column) in ("", "Unnamed: 0")
        if not (is_other or is_index or column in draft.ignored or holds_words(rows, column)):
            columns.append(column)

    written = {column: trailing_unit(draft.text(column)) for column in columns}
    is_shared = len(set(written.values())) == 1
    doubtful = []
    for n, column in enumerate(columns, 1):
        unit, is_bracketed = written[column]
        heading = Heading(quantity, False, unit, f"replicate {n}")
        if unit and not is_unit(draft, heading, is_bracketed, is_shared and len(columns) > 1):
            if unit_of(draft.names, quantity) and (is_bracketed or len(unit) > 1):
                doubtful.append(repr(draft.text(column)))
            heading = heading._replace(unit="")
        draft.meanings[column] = heading
    if doubtful:
        draft.cautions.append(
            f"{draft.header.place}: {listing(doubtful, 4)} may end in a unit, but none that fits. "
            f"The numbers were taken in the model's {unit_of(draft.names, quantity)}"
        )


def holds_words(rows: Sequence[Row], column: int) -> bool:
    """Tell a column of remarks, which has some text and no number in these rows."""
    cells = [cell for row in rows if not is_missing(cell := cell_at(row, column))]
    return bool(cells) and not any(map(starts_with_digit, cells))


def is_unit(draft: Draft, heading: Heading, is_bracketed: bool, is_shared: bool) -> bool:
    """Tell the unit in "sweep1_pA" from the end of a name such as "well_A" or "3 (washed)".

    What passes here and does not fit the model's unit is refused later.

    Args:
        draft: The table.
        heading: The sweep, with the possible unit.
        is_bracketed: Whether the possible unit stands in brackets.
        is_shared: Whether several sweeps, and all of them, end in this way.
    """
    fits = factor_for(heading, draft.names) is not None
    if is_bracketed:
        has_unit = bool(unit_of(draft.names, heading.name))
        return fits or is_known(heading.unit) or (is_shared and has_unit)
    return fits and (is_shared or len(heading.unit) > 1)
