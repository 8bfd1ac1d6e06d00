"""Find the sheet, the delimiter and the row that hold the header of a table."""

import re
from collections.abc import Iterator, Sequence
from functools import cache

from caliberflow.core.io.encoding import Hints
from caliberflow.errors import InputError, suggestion
from caliberflow.extensions.formats.tables.cells import (
    HEADER_WITHIN,
    Cell,
    Row,
    Sheet,
    headings,
    is_number,
    is_remark,
    label,
    only_one,
)
from caliberflow.extensions.formats.tables.chosen_columns import (
    chosen_header,
    ignored_columns,
)
from caliberflow.extensions.formats.tables.draft import Draft
from caliberflow.extensions.formats.tables.kind import SEGMENT_COLUMNS, ColumnError, Kind
from caliberflow.extensions.formats.tables.parse_heading import (
    Heading,
    lone_heading,
    role,
    understood,
)
from caliberflow.extensions.formats.tables.row_shapes import (
    have_width,
    is_one_number,
    is_spaced,
    rows_with_numbers,
    starts_with_digit,
)

# A line split at its spaces is a sentence, and no header, if it has more unknown words than this.
MOST_UNKNOWN_WORDS = 2


def find_header(origin: str, sheets: Sequence[Sheet], kind: Kind, hints: Hints) -> Draft:
    """Return a draft of the one table that a file holds.

    Args:
        origin: The file's name, for messages.
        sheets: A workbook's sheets, or one text split at each of its delimiters.
        kind: The columns to look for.
        hints: The user's `columns`, `ignore` and `decimal`.
    """
    best: dict[str, Draft] = {}  # by the name of a workbook's sheet
    for draft in candidates(sheets, kind, hints):
        name = draft.sheet.name
        if name not in best or rank(draft) > rank(best[name]):
            best[name] = draft
    if not best:
        raise no_header(origin, sheets, kind, hints)

    complete = {name: draft for name, draft in best.items() if is_complete(draft)}
    draft = only_one(origin, complete) if complete else max(best.values(), key=rank)
    if not draft.header.number:
        refuse_unclear_commas(draft, hints)
        refuse_numbered_header(draft)
    return draft


def candidates(sheets: Sequence[Sheet], kind: Kind, hints: Hints) -> Iterator[Draft]:
    for sheet in sheets:
        if hints.columns:
            drafts = [chosen_header(sheet, kind, hints)]
        else:
            drafts = [*named_headers(sheet, kind, hints)] or [implied_header(sheet, kind)]
        yield from filter(None, drafts)


def named_headers(sheet: Sheet, kind: Kind, hints: Hints) -> Iterator[Draft]:
    """Yield a draft for each of the first rows that holds a name that the kind knows."""

    @cache
    def meaning(cell: Cell) -> Heading | None:
        heading = None if is_number(cell) else understood(cell, kind.names)
        if heading and heading.unit and heading.name in kind.labels:
            # "trace (pA)" holds a signal, and not the label of a trace.
            return None if heading.name in SEGMENT_COLUMNS else heading
        return heading

    for n, row in enumerate(sheet.rows[:HEADER_WITHIN]):
        if all(type(cell) is float or cell == "" for cell in row.cells):
            continue
        below = sheet.rows[n + 1 :]
        cells = commented_headings(sheet, row, below) or headings(sheet, row)
        if kind.find_columns:
            meanings = kind.find_columns(cells)
        else:
            meanings = {c: found for c, cell in enumerate(cells) if (found := meaning(cell))}
        present = {heading.name for heading in meanings.values()}
        meanings = {c: h for c, h in meanings.items() if kind.stand_ins.get(h.name) not in present}
        if not meanings or (sheet.delimiter == " " and is_sentence(cells, meanings, below)):
            continue
        texts = [label(cell) for cell in cells]
        ignored = ignored_columns(texts, hints)
        meanings = {c: heading for c, heading in meanings.items() if c not in ignored}
        if meanings:
            yield Draft(kind, sheet, row, texts, meanings, below, sheet.rows[:n], ignored)


def commented_headings(sheet: Sheet, row: Row, below: list[Row]) -> list[Cell]:
    """Split a comment at its spaces, if that gives a heading to each column below it."""
    if len(row.cells) > 1 or not is_remark(row):
        return []
    words = Row(row.place, [*label(row.cells[0]).lstrip("#%/").split()])
    cells = headings(sheet._replace(delimiter=" "), words)
    return cells if len(cells) > 1 and have_width(below, len(cells)) else []


def is_sentence(cells: Sequence[Cell], meanings: dict[int, Heading], below: list[Row]) -> bool:
    """Tell a title such as "velocity against the load" from a header with spaces between names."""
    unknown = [cell for c, cell in enumerate(cells) if c not in meanings and not lone_heading(cell)]
    if len(unknown) <= MOST_UNKNOWN_WORDS:
        return False
    has_data_below = bool(below) and any(map(starts_with_digit, below[0].cells))
    return not (has_data_below and have_width(below, len(cells)))


def rank(draft: Draft) -> tuple[bool, int, bool]:
    """Order the ways to see one sheet. Of two that rank alike, the first is taken.

    Spaces also stand within headings, so they count as the delimiter only if the rows agree.
    After that, more known names are better, and then a delimiter that the rows bear out.
    """
    rows_agree = have_width(draft.rows, len(draft.texts))
    if draft.sheet.text.startswith('"') and draft.header.number == 1:  # R adds the rows' names
        rows_agree |= have_width(draft.rows, len(draft.texts) + 1)
    roles = {role(heading) for heading in draft.meanings.values()}
    is_split = rows_agree and draft.width > 1
    return rows_agree or not is_spaced(draft.sheet), len(roles), is_split


def is_complete(draft: Draft) -> bool:
    """Tell whether a draft has the columns that its kind needs, and numbers below them."""
    present = {heading.name for heading in draft.meanings.values()}
    if draft.kind.sweeps_of and len(draft.texts) > 1:
        present.add(draft.kind.sweeps_of)
    return draft.kind.missing(present) is None and bool(rows_with_numbers(draft.rows))


def no_header(origin: str, sheets: Sequence[Sheet], kind: Kind, hints: Hints) -> ColumnError:
    """Return the error for a table whose header was not found, which says what is missing."""
    if hints.columns:
        return ColumnError(f"{origin}: found no numbers in the columns that `columns` names")
    wanted = kind.required[0]
    if wanted[0] in kind.own:
        return ColumnError(f"{origin}: found no header with a column {wanted[0]!r}")
    first = label(sheets[0].rows[0].cells[-1]) if sheets and sheets[0].rows else ""
    hint = suggestion(first, kind.names.quantities)
    return ColumnError(f"{origin}: no column names a quantity{hint}")


def implied_header(sheet: Sheet, kind: Kind) -> Draft | None:
    """Name the columns of a table that has no header, if it is plain which is which."""
    names = list(kind.without_header)
    rows = [row for row in sheet.rows[:HEADER_WITHIN] if not is_remark(row)]
    rows = [row for row in rows if row.number < rows[0].number + HEADER_WITHIN]
    if not names or len(rows) <= bool(kind.keys):
        return None
    if not all(len(row.cells) == len(names) and any(map(is_one_number, row.cells)) for row in rows):
        return None

    if len(names) == 2:  # a label and a number, in either order
        first, second = (could_be_levels(rows, column) for column in (0, 1))
        if first == second:
            return None
        if second:
            names.reverse()
    header = Row(rows[0].place, [*names], len(names))
    meanings = {column: Heading(name, False, "") for column, name in enumerate(names)}
    return Draft(kind, sheet, header, names, meanings, list(sheet.rows), [])


def could_be_levels(rows: Sequence[Row], column: int) -> bool:
    cells = {label(row.cells[column]) for row in rows}
    are_digits = all(re.fullmatch(r"[0-9]([.,]0*)?", cell) for cell in cells)
    return are_digits or not any(map(is_number, cells))


def refuse_unclear_commas(draft: Draft, hints: Hints) -> None:
    """Refuse lines such as 3,14 under no header: each could be one number or two."""
    rows = rows_with_numbers(draft.rows)
    lines = [",".join(map(label, row.cells)) for row in rows]
    is_one_column = all(len(row.cells) == 1 for row in rows)
    if hints.decimal == "," or not (is_one_column or len(draft.meanings) == 1):
        return
    if not is_one_column and (draft.sheet.delimiter != "," or hints.decimal):
        return
    # A second number would not start with a zero, as the decimals of 3,05 do.
    if rows and all(re.fullmatch(r"-?[0-9]+,(0|[1-9][0-9]*)", line) for line in lines):
        raise InputError(
            f"{rows[0].place}: {lines[0]!r} could be one number with a decimal comma, or two "
            'columns. For one number, give decimal: ",". For two, give decimal: "." and say '
            "which is which, as in columns: {duration: 2}"
        )


def refuse_numbered_header(draft: Draft) -> None:
    """Refuse a first row of 0, 1, … above decimals, which is how pandas heads unnamed columns."""
    first, *below = rows_with_numbers(draft.rows) or [Row("", [])]
    heads = [label(cell) for cell in first.cells if cell != ""]
    if draft.kind.keys or not below or heads != [str(n) for n in range(len(heads))]:
        return
    has_decimals = [any(re.search("[.,][0-9]", label(c)) for c in row.cells) for row in below]
    if 2 * sum(has_decimals) > len(below):
        raise InputError(
            f"{first.place}: {', '.join(heads)} could be a header, as pandas numbers columns, or "
            "data. If it is a header, remove the line. If not, write 0.0 for its 0"
        )
