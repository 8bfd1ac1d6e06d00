"""Bring the rows of a table of measurements into one layout: a number or nothing in each cell."""

import re
from decimal import Decimal
from itertools import pairwise

from caliberflow.errors import InputError, listing, suggestion
from caliberflow.extensions.formats.measurements.complete_header import complete_header
from caliberflow.extensions.formats.measurements.draft import Draft, line_of
from caliberflow.extensions.formats.measurements.kind import ColumnError
from caliberflow.extensions.formats.measurements.parse_heading import role
from caliberflow.extensions.formats.measurements.remarks import heed_remarks, set_remarks_aside
from caliberflow.extensions.formats.tables.cells import (
    Cell,
    Percent,
    cell_at,
    is_number,
    is_remark,
    label,
    with_cell,
)

PLUS_MINUS = re.compile(r"±|\+/-|\+-")


def lay_out(draft: Draft) -> None:
    """Complete a draft, so that each of its rows is data and each role has one column."""
    drop_row_names(draft)
    complete_header(draft)
    set_remarks_aside(draft)
    if not draft.rows:
        raise InputError(f"{draft.header.place}: there are no rows below the header")
    check_widths(draft)
    split_plus_minus(draft)
    for column, heading in list(draft.meanings.items()):
        if not draft.is_label(column):
            move_percent_signs(draft, column)
        if not draft.is_measured(column) and heading.name not in draft.kind.never_carried:
            fill_blocks(draft, column)
    heed_remarks(draft)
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
    present = {heading.name for heading in draft.meanings.values() if not heading.is_error}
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


def move_percent_signs(draft: Draft, column: int) -> None:
    """Make % the unit of a column whose cells are shown as percentages."""
    cells = [cell_at(row, column) for row in draft.rows]
    marked: dict[int, Cell] = {}
    for n, cell in enumerate(cells):
        if type(cell) is Percent:
            marked[n] = float(Decimal(repr(cell)) * 100)
        elif type(cell) is str and cell.endswith("%"):
            marked[n] = cell[:-1].strip()
    if not marked:
        return
    heading = draft.meanings[column]
    unmarked = [n for n, cell in enumerate(cells) if n not in marked and is_number(cell)]
    if unmarked and heading.unit != "%":
        raise InputError(
            f"{draft.rows[unmarked[0]].place}: {label(cells[unmarked[0]])} could be a percentage, "
            f"like other cells under {draft.texts[column]!r}, or a plain number"
        )
    if heading.unit not in ("", "%") and not heading.is_error:
        raise InputError(
            f"{draft.rows[min(marked)].place}: {heading.name} could be in %, as here, or in "
            f"{heading.unit}, as its heading says. Remove one"
        )
    for n, number in marked.items():
        draft.rows[n] = with_cell(draft.rows[n], column, number)
    draft.assign(column, heading._replace(unit="%"))
    draft.is_reshaped = True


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
    conditions = [c for c in draft.meanings if not draft.is_measured(c)]
    if not are_blocks or (len(starts) == 1 and len(conditions) == 1):
        return
    for start, length, value in zip(starts, lengths, values, strict=True):
        for n in range(start + 1, start + length):
            draft.rows[n] = with_cell(draft.rows[n], column, value)
    lines = listing((line_of(draft.rows[n]) for n in starts), 3)
    draft.note_reshaping(f"{draft.meanings[column].name} carried down from {lines}")
