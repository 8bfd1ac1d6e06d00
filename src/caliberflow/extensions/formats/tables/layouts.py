"""Bring the rows of a table into one layout: a number or nothing in each cell."""

import re
from itertools import pairwise

from caliberflow.core.io.encoding import Hints
from caliberflow.errors import InputError, listing, suggestion
from caliberflow.extensions.formats.tables.cell_units import move_cell_units, move_unit_column
from caliberflow.extensions.formats.tables.cells import (
    cell_at,
    is_number,
    is_remark,
    label,
    with_cell,
)
from caliberflow.extensions.formats.tables.complete_header import complete_header
from caliberflow.extensions.formats.tables.draft import Draft, line_of
from caliberflow.extensions.formats.tables.kind import ColumnError
from caliberflow.extensions.formats.tables.parse_heading import role
from caliberflow.extensions.formats.tables.remarks import refuse_named_statistic, set_remarks_aside
from caliberflow.extensions.formats.tables.selection import select_rows, wanted_values
from caliberflow.extensions.formats.tables.statements import heed_stated_errors

PLUS_MINUS = re.compile(r"±|\+/-|\+-")


def lay_out(draft: Draft, hints: Hints) -> None:
    """Complete a draft, so that each of its rows is data and each role has one column."""
    wanted = wanted_values(draft, hints)
    draft.ignored |= wanted.keys()
    has_rows = bool(draft.rows)
    drop_row_names(draft)
    complete_header(draft)
    set_remarks_aside(draft)
    if not draft.rows:
        check_roles(draft)
        cause = "no numbers under its headings" if has_rows else "no rows below the header"
        raise ColumnError(f"{draft.header.place}: there are {cause}")
    check_widths(draft)
    for column, heading in draft.meanings.items():
        if not draft.is_measured(column) and heading.name not in draft.kind.never_carried:
            fill_blocks(draft, column)
    for column, values in wanted.items():
        if column not in draft.meanings:
            fill_blocks(draft, column)
        select_rows(draft, column, values, hints.decimal)
    refuse_named_statistic(draft)
    split_plus_minus(draft)
    for column in range(max(len(row.cells) for row in draft.rows)):
        if column not in draft.meanings and column not in draft.ignored:
            move_unit_column(draft, column)
        elif column in draft.meanings and not draft.is_label(column):
            move_cell_units(draft, column)
    heed_stated_errors(draft, draft.remarks)
    if not any(heading.is_error for heading in draft.meanings.values()):
        # Without errors, a column n could be anything.
        draft.meanings = {c: each for c, each in draft.meanings.items() if each.kind != "n"}
    check_roles(draft)


def check_roles(draft: Draft) -> None:
    """Refuse two columns for one role, and a table that lacks a column that its kind needs."""
    first_column: dict[str, int] = {}
    for column, heading in sorted(draft.meanings.items()):
        first = first_column.setdefault(role(heading), column)
        if first != column:
            raise ColumnError(
                f"{draft.header.place}: the columns {draft.text(first)!r} and "
                f"{draft.text(column)!r} could each be {role(heading)!r}. Set one aside, as in "
                f"ignore: [{column + 1}]"
            )
    usable = [each for each in draft.meanings.values() if draft.kind.has_errors or not each.kind]
    present = {heading.name for heading in usable if not heading.is_error}
    missing = draft.kind.missing(present)
    if missing and (missing[0] in draft.kind.own or len(missing) == 1):
        raise ColumnError(f"{draft.header.place}: this table needs a column {missing[0]!r}")
    if missing:
        hints = [suggestion(label(cell), missing) for cell in draft.header.cells]
        hint = next((hint for hint in hints if "did you mean" in hint), f": {listing(missing)}")
        raise ColumnError(f"{draft.header.place}: no column names a quantity{hint}")


def drop_row_names(draft: Draft) -> None:
    """R's write.table starts each row with a name, for which the header has no cell."""
    rows = [row for row in draft.rows if not is_remark(row)]
    if not rows or any(row.span != draft.width + 1 for row in rows):
        return
    names = [label(row.cells[0]) for row in rows]
    # R quotes the names, and no number.
    are_quoted = len(re.findall(r'(?m)^"[^"\n]*"[ \t,;][^"\n]', draft.sheet.text)) >= len(rows)
    are_counted = names == [str(n + 1) for n in range(len(rows))] and draft.sheet.delimiter != ","
    are_words = not any(map(is_number, names))
    if len(set(names)) < len(names) or not (are_quoted or are_counted or are_words):
        return
    draft.has_row_names = True
    draft.remarks += filter(is_remark, draft.rows)
    draft.rows = [row._replace(cells=row.cells[1:]) for row in rows if row.cells[1:]]
    draft.note_reshaping("row names left out")


def check_widths(draft: Draft) -> None:
    """Refuse a row that is wider than the header, and numbers beside a quantity with no heading."""
    width = draft.width
    for row in draft.rows:
        if draft.sheet.delimiter and len(row.cells) > width:
            raise InputError(
                f"{row.place}: {len(row.cells)} cells stand under a header of {width}, ending in "
                f"{row.cells[-1]!r}. Give each column a heading, and quote a cell that holds "
                f"{draft.sheet.delimiter!r}"
            )
    for column, heading in draft.meanings.items():
        is_unnamed = not draft.text(column + 1) and column + 1 not in draft.ignored
        if draft.kind.has_errors and draft.is_measured(column) and is_unnamed and not heading.kind:
            for row in draft.rows:
                if is_number(cell_at(row, column + 1)):
                    raise InputError(
                        f"{row.place}: the column after {heading.name} has no heading, and could "
                        f"hold a replicate or an error. Call it {heading.name} or "
                        f"{heading.name}_error"
                    )


def split_plus_minus(draft: Draft) -> None:
    """Move the error of each cell such as 12.3 ± 0.4 into a column of its own."""
    for column, heading in list(draft.meanings.items()):
        cells = (cell_at(row, column) for row in draft.rows)
        if not any(isinstance(cell, str) and PLUS_MINUS.search(cell) for cell in cells):
            continue
        if not (draft.is_measured(column) and draft.kind.has_errors) or draft.kind.sweeps_of:
            continue
        parts = [PLUS_MINUS.split(label(row.cell(column)), maxsplit=1) for row in draft.rows]
        if heading.is_error and not any(part[0].strip() for part in parts if len(part) == 2):
            errors = (part[-1].strip() for part in parts)
            draft.rows = [with_cell(r, column, e) for r, e in zip(draft.rows, errors, strict=True)]
            draft.is_reshaped = True
            continue
        added = max(len(draft.texts), *(len(row.cells) for row in draft.rows))
        for n, part in enumerate(parts):
            if len(part) == 2:
                row = with_cell(draft.rows[n], column, part[0].strip(" ("))
                draft.rows[n] = with_cell(row, added, part[1].strip(" )"))
        kind = heading.kind if heading.is_error else "error"
        draft.assign(added, heading._replace(is_error=True, kind=kind, unit=""))
        draft.assign(column, heading._replace(is_error=False, kind=""))
        if kind == "error":
            draft.unexplained.append(added)
        draft.note_reshaping(f"errors of {heading.name} after ±")


def fill_blocks(draft: Draft, column: int) -> None:
    """Repeat a condition that is written once, at the top of each block of rows.

    A cell that was merely forgotten stays empty, and is an error later.
    """
    starts = [n for n, row in enumerate(draft.rows) if cell_at(row, column) != ""]
    if starts[:1] != [0] or len(starts) == len(draft.rows):
        return
    lengths = [b - a for a, b in pairwise([*starts, len(draft.rows)])]
    values = [draft.rows[n].cells[column] for n in starts]
    are_blocks = 2 * lengths.count(1) < len(lengths) and all(a != b for a, b in pairwise(values))
    others = [c for c in draft.meanings if not draft.is_measured(c) and c != column]
    if not are_blocks or (len(starts) == 1 and not (others and column in draft.meanings)):
        return
    for start, length, value in zip(starts, lengths, values, strict=True):
        for n in range(start + 1, start + length):
            draft.rows[n] = with_cell(draft.rows[n], column, value)
    lines = listing((line_of(draft.rows[n]) for n in starts), 3)
    draft.note_reshaping(f"{draft.text(column)} carried down from {lines}")
