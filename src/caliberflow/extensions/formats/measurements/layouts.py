"""Bring the rows of a table of measurements into one layout: a number or nothing in each cell."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from caliberflow.core.io.encoding import warn
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError, listing
from caliberflow.extensions.formats.measurements.find_header import (
    Draft,
    complete_header,
    find_header,
    line_of,
)
from caliberflow.extensions.formats.measurements.parse_heading import Names, role
from caliberflow.extensions.formats.measurements.remarks import heed_remarks, set_remarks_aside
from caliberflow.extensions.formats.tables.cells import (
    Cell,
    Percent,
    Row,
    Sheet,
    Table,
    cell_at,
    is_number,
    is_remark,
    label,
    with_cell,
)
from caliberflow.extensions.formats.tables.find_columns import single_columns

PLUS_MINUS = re.compile(r"±|\+/-|\+-")


def located(origin: str, sheets: Sequence[Sheet], model: Model | Names) -> Table:
    """Return the table below the header that has the most of the model's names."""
    draft = find_header(origin, sheets, model)
    drop_row_names(draft)
    complete_header(draft)
    set_remarks_aside(draft)
    if not draft.rows:
        raise InputError(f"{draft.header.place}: there are no rows below the header")
    check_widths(draft)
    split_plus_minus(draft)
    for column in list(draft.meanings):
        move_percent_signs(draft, column)
        if not draft.is_measured(column):
            fill_blocks(draft, column)
    heed_remarks(draft)

    has_errors = any(heading.is_error for heading in draft.meanings.values())
    found: dict[str, list[int]] = {}
    for column, heading in sorted(draft.meanings.items()):
        if heading.kind != "n" or has_errors:  # without errors, n could be anything
            found.setdefault(role(heading), []).append(column)
    try:
        columns = single_columns(draft.texts, found)
    except InputError as error:
        raise InputError(f"{draft.header.place}: {error}") from None
    header = Row(draft.header.place, [*draft.texts])
    sheet = draft.sheet._replace(rows=[*draft.skipped, *draft.rows])
    return Table(sheet, header, columns, draft.rows, tuple(draft.notes))


def drop_row_names(draft: Draft) -> None:
    """R's write.table starts each row with a name, for which the header has no cell."""
    rows = [row for row in draft.rows if not is_remark(row)]
    width = max(len(draft.texts), draft.header.span) + 1
    if not rows or any(row.span != width for row in rows):
        return
    names = [label(row.cells[0]) for row in rows]
    # R quotes the names, and no number.
    are_quoted = len(re.findall(r'(?m)^"[^"\n]*"[ \t,;][^"\n]', draft.sheet.text)) >= len(rows)
    are_counted = names == [str(n + 1) for n in range(len(rows))] and draft.sheet.delimiter != ","
    are_words = not any(map(is_number, names))
    if len(set(names)) < len(names) or not (are_quoted or are_counted or are_words):
        return
    if not (are_quoted or are_words):
        warn(f"{rows[0].place}: the first column has no heading, and was taken for row numbers")
    draft.skipped += filter(is_remark, draft.rows)
    draft.rows = [row._replace(cells=row.cells[1:]) for row in rows if row.cells[1:]]
    draft.notes.append("row names left out")


def check_widths(draft: Draft) -> None:
    width = max(len(draft.texts), draft.header.span)
    for row in draft.rows:
        if draft.sheet.delimiter and len(row.cells) > width:
            raise InputError(
                f"{row.place}: {len(row.cells)} cells stand under a header of {width}, ending in "
                f"{row.cells[-1]!r}. Give each column a heading, and quote a cell that holds "
                f"{draft.sheet.delimiter!r}"
            )
    for column, heading in draft.meanings.items():
        is_unnamed = not "".join(draft.texts[column + 1 : column + 2])
        if draft.is_measured(column) and is_unnamed and not heading.kind:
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
        if not draft.is_measured(column):
            continue
        parts = [PLUS_MINUS.split(label(row.cell(column)), maxsplit=1) for row in draft.rows]
        if heading.is_error and not any(part[0].strip() for part in parts if len(part) == 2):
            errors = (part[-1].strip() for part in parts)
            draft.rows = [with_cell(r, column, e) for r, e in zip(draft.rows, errors, strict=True)]
            continue
        added = max(len(draft.texts), *(len(row.cells) for row in draft.rows))
        for n, part in enumerate(parts):
            if len(part) == 2:
                row = with_cell(draft.rows[n], column, part[0].strip(" ("))
                draft.rows[n] = with_cell(row, added, part[1].strip(" )"))
        kind = heading.kind if heading.is_error else "error"
        draft.mean(added, heading._replace(is_error=True, kind=kind, unit=""))
        draft.mean(column, heading._replace(is_error=False, kind=""))
        if kind == "error":
            draft.unexplained.append(added)
        draft.notes.append(f"errors of {heading.name} after ±")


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
    draft.mean(column, heading._replace(unit="%"))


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
    draft.notes.append(f"{draft.meanings[column].name} carried down from {lines}")
