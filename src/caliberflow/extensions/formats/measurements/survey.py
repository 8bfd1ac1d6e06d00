"""List the columns of a table that was refused, with a `columns` line to start from."""

from collections.abc import Sequence

from caliberflow.extensions.formats.measurements.kind import Kind
from caliberflow.extensions.formats.measurements.parse_heading import understood
from caliberflow.extensions.formats.measurements.row_shapes import (
    is_one_number,
    rows_with_numbers,
)
from caliberflow.extensions.formats.tables.cells import Row, Sheet, cell_at, headings, label

MOST_LISTED = 20  # columns, so that the message fits on a screen
SHOWN_VALUES = 3  # of each column in a refusal, which is enough to recognize it


def survey(sheets: Sequence[Sheet], kind: Kind) -> str:
    """Return the lines that follow a refusal, or nothing if no row holds a number."""
    tables = [(sheet, widest_rows(sheet)) for sheet in sheets]
    tables = [(sheet, rows) for sheet, rows in tables if rows]
    if not tables:
        return ""
    sheet, rows = max(tables, key=lambda table: sum(map(count_numbers, table[1])))
    width = len(rows[0].cells)
    texts = headings_above(sheet, rows[0])

    where = f" of the sheet {sheet.name!r}" if sheet.name else ""
    lines = ["", f"The columns{where} are:"]
    for column in range(min(width, MOST_LISTED)):
        values = ", ".join(label(cell_at(row, column))[:20] for row in rows[:SHOWN_VALUES])
        heading = repr(texts[column][:60]) if texts[column] else "no heading"
        lines.append(f"  {column + 1}: {heading}: {values}")
    if width > MOST_LISTED:
        lines.append(f"  and {width - MOST_LISTED:,} more")
    lines.append(
        "Say which is which, starting from this guess. A name may be followed by (its unit):"
    )
    lines.append(f"  columns: {{{', '.join(first_choices(texts, rows, kind))}}}")
    return "\n".join(lines)


def count_numbers(row: Row) -> int:
    return sum(map(is_one_number, row.cells))


def widest_rows(sheet: Sheet) -> list[Row]:
    """Return those of the first rows of numbers that have the commonest shape."""
    rows = [row for row in rows_with_numbers(sheet.rows) if count_numbers(row)]
    shapes = [(len(row.cells), count_numbers(row)) for row in rows]
    if not rows:
        return []
    commonest = max(shapes, key=lambda shape: (shapes.count(shape), shape))
    return [row for row, shape in zip(rows, shapes, strict=True) if shape == commonest]


def headings_above(sheet: Sheet, first: Row) -> list[str]:
    """Return the nearest row of words above the data that is as wide as they are."""
    width = len(first.cells)
    for row in reversed([row for row in sheet.rows[:200] if row.number < first.number]):
        cells = headings(sheet, row)
        if len(cells) >= width and count_numbers(row) < count_numbers(first):
            return [" ".join(label(cell).split()) for cell in cells]
    return [""] * width


def first_choices(texts: Sequence[str], rows: Sequence[Row], kind: Kind) -> list[str]:
    """Pair each needed name with the column of that name, or else with one that could be it."""
    named: dict[str, int] = {}
    for column, text in enumerate(texts):
        heading = understood(text, kind.names)
        if heading and not heading.kind:
            named.setdefault(heading.name, column)
    needed = [next((name for name in group if name in named), group[0]) for group in kind.required]
    if not kind.names.quantities.keys() & {*needed, *named}:  # a course needs none, but may have
        needed += list(kind.names.quantities)[:1]
    in_model = [name for name in named if name not in kind.own]

    entries = []
    columns = range(min(len(rows[0].cells), MOST_LISTED))
    for name in dict.fromkeys([*needed, *in_model]):
        spare = [column for column in columns if column not in named.values()]
        fitting = [column for column in spare if could_be(name in kind.labels, rows, column)]
        if name == kind.sweeps_of:
            entries.append(f"{name}: {[column + 1 for column in fitting]}")
        elif name in named or fitting:
            named[name] = named[name] if name in named else fitting[0]
            entries.append(f"{name}: {named[name] + 1}")
        else:
            entries.append(f"{name}: ?")
    return entries


def could_be(is_label: bool, rows: Sequence[Row], column: int) -> bool:
    """Levels come back again and again, while measured numbers seldom do."""
    cells = [cell_at(row, column) for row in rows]
    distinct = len(set(cells))
    if is_label:
        return 1 < distinct <= max(len(cells) // 2, 2)
    return all(map(is_one_number, cells)) and 2 * distinct > len(cells)
