"""List the columns of a table that was refused, with the form of the hint `columns`."""

from collections.abc import Sequence

from caliberflow.extensions.formats.tables.cells import Row, Sheet, cell_at, headings, label
from caliberflow.extensions.formats.tables.kind import Kind
from caliberflow.extensions.formats.tables.parse_heading import role, understood
from caliberflow.extensions.formats.tables.row_shapes import (
    is_one_number,
    rows_with_numbers,
)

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
    if advice := kind.advice(texts, rows):
        lines.append(advice)
    elif "?" in (choices := known_columns(texts, kind)).values():
        entries = ", ".join(f"{name}: {place}" for name, place in choices.items())
        lines.append(
            "Put a column's number for each ?, and add every other column that matters, such as "
            "a condition: the rest are ignored. A name may be followed by (its unit):"
        )
        lines.append(f"  columns: {{{entries}}}")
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
        if len(cells) >= width and 2 * count_numbers(row) < count_numbers(first):
            return [" ".join(label(cell).split()) for cell in cells]
    return [""] * width


def known_columns(texts: Sequence[str], kind: Kind) -> dict[str, str]:
    """Return the place of each name whose heading leaves no doubt, and ? for other needed ones."""
    found = {c: each for c, text in enumerate(texts) if (each := understood(text, kind.names))}
    places: dict[str, str] = {}
    for column, heading in (kind.find_columns(texts) if kind.find_columns else found).items():
        is_replicate = heading.kind.startswith("replicate") or heading.name == kind.sweeps_of
        name = heading.name if is_replicate else role(heading)
        places[name] = "?" if name in places or is_replicate else str(column + 1)
    needed = [group[0] for group in kind.required if not places.keys() & {*group}]
    if kind.has_errors and not kind.names.quantities.keys() & {*needed, *places}:  # as in a course
        needed += list(kind.names.quantities)[:1]
    return places | dict.fromkeys(needed, "?")
