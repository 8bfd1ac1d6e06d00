"""Read an .xlsx workbook as it looks on the screen."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from decimal import Decimal
from pathlib import Path
from typing import Any

from caliberflow.core.io.encoding import require_unpacked, warn
from caliberflow.errors import InputError, listing, suggestion
from caliberflow.extensions.formats.tables.cells import (
    Cell,
    Formatted,
    Row,
    Sheet,
    Unusable,
    is_number,
    tidy,
)
from caliberflow.extensions.formats.tables.openpyxl_internals import stored_cells

MOST_CELLS, MOST_STORED = 20_000_000, 4_000_000  # with the empty ones, and without
SUMS_UP = re.compile(
    r"=(?:_xlfn\.)?(?:AVERAGE|MEDIAN|SUM|STDEV\S*|COUNT|MIN|MAX)\(\$?([A-Z]+)\$?\d+:"
)
POWER_OF_TEN = re.compile(r"(?:([0-9.,]+)\s*[×x*·⋅]\s*)?10\^([-+−]?[0-9]+)")


def workbook_sheets(path: str | Path, data: bytes, wanted: str | None) -> list[Sheet]:
    """Return the `wanted` sheet of a workbook, or else all that are to be read."""
    import openpyxl

    try:
        has_formulas, placeholders = survey(path, data)
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True, rich_text=True)
            typed = openpyxl.load_workbook(io.BytesIO(data)) if has_formulas else book
        if wanted is not None and wanted not in book.sheetnames:
            hint = suggestion(wanted, book.sheetnames)
            raise InputError(f"{path}: there is no sheet {wanted!r}{hint}")
        return [
            as_rows(path, sheet, unusable_formulas(sheet, typed[sheet.title], placeholders))
            for sheet in chosen_sheets(path, book.worksheets, wanted)
        ]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise InputError(f"{path}: this is not a readable .xlsx workbook ({error})") from None


def chosen_sheets(path: str | Path, sheets: list[Any], wanted: str | None) -> list[Any]:
    if wanted is not None:
        return [sheet for sheet in sheets if sheet.title == wanted]
    if hidden := [repr(sheet.title) for sheet in sheets if sheet.sheet_state != "visible"]:
        warn(f"{path}: hidden sheets were left out, unless --sheet names one: {listing(hidden)}")
    return [sheet for sheet in sheets if sheet.sheet_state == "visible"]


def survey(path: str | Path, data: bytes) -> tuple[bool, bool]:
    """Check the sizes. Tell whether there are formulas, and whether they wait to be computed."""
    from openpyxl.utils import range_boundaries

    archive = zipfile.ZipFile(io.BytesIO(data))
    require_unpacked(path, sum(part.file_size for part in archive.infolist()))
    text = b"".join(archive.read(name) for name in archive.namelist() if name.endswith(".xml"))
    if sum(map(text.count, (b"<c ", b"<c>", b"<c/", b":c ", b":c>"))) > MOST_STORED:
        raise InputError(
            f"{path}: the workbook stores more cells than the limit of {MOST_STORED:,}"
        )
    ranges = re.findall(rb'(?:mergeCell|hyperlink) [^>]*ref="(\w+:\w+)"', text)
    corners = (range_boundaries(cells.decode()) for cells in ranges)
    if sum((c - a + 1) * (d - b + 1) for a, b, c, d in corners) > MOST_CELLS / 20:
        raise InputError(f"{path}: the workbook merges over {MOST_CELLS // 20:,} cells")
    return bool(re.search(rb"<(\w+:)?f[ >/]", text)), b'fullCalcOnLoad="1"' in text


def unusable_formulas(sheet: Any, typed: Any, placeholders: bool) -> dict[tuple[int, int], str]:
    """Say why some formulas are no data: they sum up their own column, or have no value.

    Some programs store 0 for all formulas, until Excel opens the workbook.
    """
    formulas = {at: cell for at, cell in stored_cells(typed).items() if cell.data_type == "f"}
    are_placeholders = placeholders and all(sheet.cell(*at).value == 0 for at in formulas)
    causes = {}
    for at, formula in formulas.items():
        stored = sheet.cell(*at)
        summed = SUMS_UP.match(str(formula.value))
        if summed and summed[1] == formula.column_letter:
            causes[at] = f"is {formula.value}, which sums up its column; move it out of the table"
        elif are_placeholders or (stored.value is None and stored.data_type == "n"):
            causes[at] = "is a formula with no stored value; open the workbook in Excel and save it"
    return causes


def as_rows(path: str | Path, sheet: Any, causes: dict[tuple[int, int], str]) -> Sheet:
    """Turn a worksheet into rows. `causes` say why some of its cells cannot be used."""
    rows: dict[int, dict[int, Cell]] = defaultdict(dict)
    for (row, column), cell in stored_cells(sheet).items():
        if (row, column) in causes:
            rows[row][column] = unusable("=", cell, causes[row, column])
        elif cell.value is not None:
            rows[row][column] = workbook_cell(cell)
    # A merged cell holds for each of its rows. Sideways only a number does: text there is a title.
    for merged in sheet.merged_cells.ranges:
        value = rows[merged.min_row].get(merged.min_col, "")
        for row, column in merged.cells:
            if column == merged.min_col or not isinstance(value, str):
                rows[row][column] = value
    if sum(max(cells, default=0) for cells in rows.values()) > MOST_CELLS:
        raise InputError(f"{path}: the workbook has over {MOST_CELLS:,} cells")
    place = f"{path}, sheet {sheet.title!r}"
    found = []
    for number, cells in sorted(rows.items()):
        if line := tidy([cells.get(n + 1, "") for n in range(max(cells, default=0))]):
            found.append(Row(f"{place}, row {number}", line, number=number))
    hidden = [f"row {n}" for n, row in sheet.row_dimensions.items() if row.hidden and rows.get(n)]
    hidden += [f"column {n}" for n, column in sheet.column_dimensions.items() if column.hidden]
    caution = f"{place}: what is hidden was read like the rest: {listing(hidden)}" if hidden else ""
    return Sheet(sheet.title, "", found, caution)


def unusable(text: str, cell: Any, cause: str) -> Unusable:
    marked = Unusable(text)
    marked.cause = f"the cell {cell.coordinate} {cause}"
    return marked


def workbook_cell(cell: Any) -> Cell:
    """Return what a cell shows, or an `Unusable` that says why it cannot be read."""
    value = cell.value
    if cell.data_type == "e" and value != "#N/A":
        return unusable("=", cell, f"holds the error {value}")
    if isinstance(value, list):
        return rich_text(cell)
    if isinstance(value, bool):
        return str(value).upper()
    is_percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")  # and not quoted
    if is_percent and isinstance(value, str) and is_number(value):
        return unusable(value, cell, "is text with the format of a percentage; type the number")
    if not isinstance(value, int | float):
        return str(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    shown = re.findall(r'"([^"]*)"|\\(.)', (cell.number_format or "").split(";")[0])
    unit = "%" if is_percent else "".join(map("".join, shown)).strip()
    if not re.search(r"[^\W\d_]|%", unit):
        return float(value)
    number = Formatted(Decimal(repr(value)) * 100 if is_percent else value)
    number.unit = unit
    return number


def rich_text(cell: Any) -> Cell:
    """Read 10 with a raised 3 as 1e3, and never as 103. A label keeps its plain letters."""
    marks = {"superscript": "^", "subscript": "_"}
    heights = [getattr(getattr(part, "font", None), "vertAlign", None) for part in cell.value]
    shown = "".join(
        marks.get(str(height), "") * (height != before) + str(part)
        for part, height, before in zip(cell.value, heights, [None, *heights], strict=False)
    ).strip()
    if (power := POWER_OF_TEN.fullmatch(shown)) and heights[-1] == "superscript":
        return f"{power[1] or 1}e{power[2]}"
    if is_number(plain := str(cell.value).strip()) and shown != plain:
        return unusable(shown, cell, f"has raised or lowered digits, {shown}; type the number")
    return plain
