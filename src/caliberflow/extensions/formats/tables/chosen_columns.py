"""Apply the hints `columns` and `ignore`, by which a user says what a table's columns are."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from caliberflow.core.io.encoding import Column, Hints
from caliberflow.core.units import is_known
from caliberflow.errors import InputError, suggestion
from caliberflow.extensions.formats.tables.cell_units import UNITS_HEADING
from caliberflow.extensions.formats.tables.cells import (
    HEADER_WITHIN,
    Row,
    Sheet,
    cell_at,
    headings,
    is_missing,
    is_remark,
    label,
)
from caliberflow.extensions.formats.tables.draft import Draft
from caliberflow.extensions.formats.tables.kind import ColumnError, Kind
from caliberflow.extensions.formats.tables.parse_heading import (
    Heading,
    factor_for,
    plain_text,
    role,
    trailing_unit,
    understood,
    unit_of,
)
from caliberflow.extensions.formats.tables.row_shapes import is_one_number

Choices = list[tuple[Heading, Column]]  # what a column holds, and where it is


def without_unit(heading: str) -> str:
    return re.sub(r"\s*[(\[].*", "", plain_text(heading)).casefold()


def columns_called(texts: Sequence[str], wanted: Column) -> list[int]:
    """Return the places, from 0, that a number from 1 or a heading refers to.

    A heading matches as it is typed. Failing that, its case and its unit do not count.
    """
    if isinstance(wanted, int):
        return [wanted - 1]
    exact = [c for c, text in enumerate(texts) if plain_text(text) == plain_text(wanted)]
    if exact:
        return exact
    lowered = plain_text(wanted).casefold()
    return [
        column
        for column, text in enumerate(texts)
        if lowered in (plain_text(text).casefold(), without_unit(text))
    ]


def ignored_columns(texts: Sequence[str], hints: Hints) -> set[int]:
    return {column for wanted in hints.ignore or () for column in columns_called(texts, wanted)}


def choices_of(columns: Mapping[str, Any], kind: Kind) -> Choices:
    """Understand the keys of `columns`. A list gives a column per sweep or replicate."""
    names = kind.names
    choices: Choices = []
    for key, where in columns.items():
        heading = understood(key, names)
        if heading is None and kind.lacks_model:
            continue
        if heading is None:
            known = [*names.quantities, *names.parameters]
            raise InputError(f"columns: {key!r} is no name of a column{suggestion(key, known)}")
        if len(where) == 1:
            choices.append((heading, where[0]))
        elif heading.name in names.quantities and kind.has_errors and not heading.kind:
            for n, column in enumerate(where, 1):
                choices.append((heading._replace(kind=f"replicate {n}"), column))
        else:
            raise InputError(f"columns: {key} has a list, but only a measurement can have several")
    return choices


def chosen_header(sheet: Sheet, kind: Kind, hints: Hints) -> Draft | None:
    """Return the table that `columns` describes, or None if this sheet has no such table."""
    choices = choices_of(hints.columns or {}, kind)
    if any(isinstance(where, str) for _, where in choices):
        at = row_with_headings(sheet, choices)
        start = None if at is None else at + 1
    else:
        start = first_row_of_data(sheet, kind, choices)
        at = None if start is None else header_above(sheet, start, kind, choices)
    if start is None:
        return None

    if at is None:
        first = sheet.rows[start]
        width = max(max(len(row.cells), row.span) for row in sheet.rows[start:])
        header = Row(first.place, [], width)
        texts = [""] * width
        above = sheet.rows[:start]
        below = sheet.rows[start:]
    else:
        header = sheet.rows[at]
        texts = [label(cell) for cell in headings(sheet, header)]
        above = sheet.rows[:at]
        below = sheet.rows[at + 1 :]

    draft = Draft(kind, sheet, header, texts, {}, below, above, is_chosen=True)
    for heading, where in choices:
        column = single_column(draft, where)
        draft.texts += [""] * (column + 1 - len(draft.texts))
        draft.meanings[column] = with_unit_of_file(draft, column, heading)
        draft.texts[column] = draft.texts[column] or f"column {column + 1}"
    widest = max(len(row.cells) for row in sheet.rows)
    draft.ignored = set(range(widest)) - draft.meanings.keys()
    caution_of_unchosen(draft, hints)
    for key in hints.columns or {}:
        if understood(key, kind.names) is None:
            draft.cautions.append(
                f"{header.place}: the column for {key!r} was left out, unless a fit finds such a "
                "parameter in its model"
            )
    return draft


def caution_of_unchosen(draft: Draft, hints: Hints) -> None:
    """Name the columns that `columns` leaves out, though their headings say that they matter."""
    chosen = {role(heading) for heading in draft.meanings.values()}
    chosen |= {*draft.kind.own, *draft.kind.given, *map(str, hints.where or ())}
    for column in sorted(draft.ignored - ignored_columns(draft.texts, hints)):
        text = draft.text(column)
        heading = understood(text, draft.names)
        matters = heading and (heading.is_error or heading.name in draft.names.parameters)
        if (heading and matters and role(heading) not in chosen) or UNITS_HEADING.fullmatch(text):
            draft.cautions.append(
                f"{draft.header.place}: the column {text!r} was left out, as `columns` does not "
                f"name it. If that is right, say ignore: [{column + 1}]"
            )


def row_with_headings(sheet: Sheet, choices: Choices) -> int | None:
    wanted = [where for _, where in choices if isinstance(where, str)]
    for n, row in enumerate(sheet.rows[:HEADER_WITHIN]):
        texts = [label(cell) for cell in headings(sheet, row)]
        if len(texts) >= len(choices) and all(columns_called(texts, each) for each in wanted):
            return n
    return None


def numeric_columns(kind: Kind, choices: Choices) -> list[int]:
    return [int(where) - 1 for heading, where in choices if heading.name not in kind.labels]


def first_row_of_data(sheet: Sheet, kind: Kind, choices: Choices) -> int | None:
    """Find the first row that has numbers in the chosen columns, as the one after it does."""
    columns = numeric_columns(kind, choices)
    width = max((int(where) for _, where in choices), default=0)

    def is_data(row: Row) -> bool:
        if sheet.delimiter and row.span < width:
            return False
        filled = [cell_at(row, c) for c in columns if not is_missing(cell_at(row, c))]
        return bool(filled) and all(map(is_one_number, filled))

    rows = [(n, row) for n, row in enumerate(sheet.rows[: HEADER_WITHIN + 2]) if not is_remark(row)]
    for place, (n, row) in enumerate(rows):
        following = rows[place + 1 : place + 2]
        if is_data(row) and all(is_data(other) for _, other in following):
            return n
    return None


def header_above(sheet: Sheet, start: int, kind: Kind, choices: Choices) -> int | None:
    """Find the headings above the first row of data. A row of units may stand between."""
    columns = numeric_columns(kind, choices)
    width = len(sheet.rows[start].cells)
    for n in range(start - 1, max(start - 3, -1), -1):
        cells = headings(sheet, sheet.rows[n])
        words = [label(cells[c]).strip("()[]") for c in columns if c < len(cells)]
        are_units = any(words) and all(is_known(word) for word in words)
        if are_units and n:
            continue
        if len(cells) >= width and not all(map(is_one_number, words)):
            return n
        break
    return None


def single_column(draft: Draft, where: Column) -> int:
    """Return the one column that a heading or a number names, which must not be taken yet."""
    columns = columns_called(draft.texts, where)
    if len(columns) > 1:
        raise ColumnError(
            f"{draft.header.place}: the columns {columns[0] + 1} and {columns[1] + 1} are both "
            f"called {where!r}. Give the number of one"
        )
    if columns[0] in draft.meanings:
        raise InputError(f"{draft.header.place}: `columns` names the column {columns[0] + 1} twice")
    return columns[0]


def with_unit_of_file(draft: Draft, column: int, heading: Heading) -> Heading:
    """Give a chosen column the unit in the file's own heading, unless the user has stated one."""
    if heading.name in draft.kind.labels or heading.kind == "n":
        return heading
    text = draft.text(column)
    unit, is_bracketed = trailing_unit(text)
    in_file = heading._replace(unit=unit)
    factor = factor_for(in_file, draft.names) if unit else None
    if heading.unit:
        if factor not in (None, factor_for(heading, draft.names)) and is_bracketed:
            raise InputError(
                f"{draft.header.place}: {text!r} could be in {unit}, as its heading says, or in "
                f"{heading.unit}, as `columns` says. Change one"
            )
        return heading
    if factor is not None or (is_bracketed and unit_of(draft.names, heading.name)):
        return in_file
    return heading
