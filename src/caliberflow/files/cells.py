"""Split a text file or a workbook into rows of cells, and read numbers as people write them."""

import csv
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from caliberflow.adapters import find_columns, single_columns
from caliberflow.errors import InputError, suggestion
from caliberflow.files.text import LARGEST_FILE, Hints, decode, read_bytes

Cell = str | float  # a float comes from a workbook, where it is not ambiguous
DELIMITERS = ("\t", ";", ",", "|", "  ", " ")
BLANKS = " \t\n\xa0\u2009\u202f\u200b\u3000"
MOST_CELLS, HEADER_WITHIN = 20_000_000, 100
NUMERIC = re.compile(r"[-+]?(?=[.,]?[0-9])[0-9.,' ]+(?:[eE][-+]?[0-9]+)?")
EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
PLAIN = str.maketrans("\u2212\u2013\u2019\xa0\u2009\u202f", "--'   ")


class Row(NamedTuple):
    place: str
    cells: list[Cell]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    """One way to see a file as rows, none of them empty."""

    name: str  # of a workbook's sheet
    delimiter: str  # of a text file
    rows: list[Row]


def tidy(cells: list[Cell]) -> list[Cell]:
    cells = [
        unicodedata.normalize("NFC", c.strip(BLANKS)) if isinstance(c, str) else c for c in cells
    ]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def read_sheets(path: str | Path, hints: Hints) -> Iterator[Sheet]:
    """Yield a workbook's sheets, or a text file split at each delimiter that it holds."""
    data = read_bytes(path)
    if data.startswith(b"PK\3\4"):
        yield from workbook_sheets(path, data, hints.sheet)
        return
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path}: this workbook is an old .xls or has a password; save it as .xlsx"
        )
    text = decode(path, data, hints.encoding)
    for delimiter in DELIMITERS:
        if delimiter not in text:
            continue
        lines = re.sub(r"[ \t]{2,}", "\t", text) if delimiter == "  " else text
        mark = "\t" if delimiter == "  " else delimiter
        reader = csv.reader(io.StringIO(lines), delimiter=mark, skipinitialspace=True)
        try:
            rows = [Row(f"{path}, line {reader.line_num}", tidy([*cells])) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}; is a quote open?") from None
        yield Sheet("", delimiter, [row for row in rows if row.cells])


def workbook_sheets(path: str | Path, data: bytes, wanted: str | None) -> list[Sheet]:
    import openpyxl

    sheets, cells = [], 0
    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > 4 * LARGEST_FILE
        ):
            raise InputError(
                f"{path}: the workbook unpacks past the limit of {LARGEST_FILE >> 18} MiB"
            )
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            if wanted is not None and wanted not in book.sheetnames:
                raise InputError(
                    f"{path}: there is no sheet {wanted!r}{suggestion(wanted, book.sheetnames)}"
                )
            for sheet in (s for s in book.worksheets if wanted in (None, s.title)):
                sheet.reset_dimensions()
                rows = []
                for number, row in enumerate(sheet.iter_rows(), start=1):
                    if (cells := cells + len(row) + 1) > MOST_CELLS:
                        raise InputError(f"{path}: the workbook has over {MOST_CELLS:,} cells")
                    place = f"{path}, sheet {sheet.title!r}, row {number}"
                    rows.append(Row(place, tidy([workbook_cell(cell) for cell in row])))
                sheets.append(Sheet(sheet.title, "", [row for row in rows if row.cells]))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise InputError(f"{path}: this is not a readable .xlsx workbook ({error})") from None
    return sheets


def workbook_cell(cell: Any) -> Cell:
    if isinstance(cell.value, bool):
        return str(cell.value).upper()
    if not isinstance(cell.value, int | float):
        return "" if cell.value is None else str(cell.value)
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return float(cell.value)


def label(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(NUMERIC.fullmatch(cell.translate(PLAIN)))


class Numbers:
    """Read a file's numbers. Whether 1,234 has decimals is decided by the other numbers."""

    def __init__(self, cells: Collection[Cell], delimiter: str, decimal: str | None) -> None:
        marks = {
            decimal_mark(c.translate(PLAIN)) for c in cells if isinstance(c, str) and is_number(c)
        }
        marks.discard("")
        if decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark is {decimal!r}; it must be '.' or ','")
        self.decimal = decimal or (next(iter(marks)) if len(marks) == 1 else "")
        self.usual = "" if marks else "," if delimiter == ";" else "."

    def read(self, cell: Cell, place: str, what: str) -> float:
        if not isinstance(cell, str):
            return cell
        if not cell:
            raise InputError(f"{place}: {what} is empty (or is a formula saved without its value)")
        text = cell.translate(PLAIN)
        mark = decimal_mark(text) or self.decimal or self.usual or "."
        if EITHER_WAY.fullmatch(text) and not self.decimal and text[-4] != self.usual:
            raise InputError(
                f"{place}: {what} {cell!r} is ambiguous: it could be {text.replace(',', '.')} or "
                f"{text[:-4]}{text[-3:]}. Give the decimal mark (--decimal), "
                "or write the number another way"
            )
        grouping = "[' ,]" if mark == "." else "[' .]"
        whole = rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:{grouping}[0-9]{{3}})+)"
        if is_number(cell) and re.fullmatch(rf"[-+]?{whole}(?:[{mark}][0-9]*)?(?:[eE].*)?", text):
            number = float(re.sub(grouping, "", text).replace(",", "."))
            if math.isfinite(number):
                return number
        raise InputError(f"{place}: {what} is {cell[:60]!r}, which is not a finite number")


def decimal_mark(text: str) -> str:
    """Return the decimal mark that a number shows, if it shows one."""
    marks = re.findall("[.,]", text)
    if not marks or EITHER_WAY.fullmatch(text):
        return ""
    if len(marks) > 1 and marks[-1] == marks[-2]:
        return "." if marks[-1] == "," else ","
    return str(marks[-1])


class Table(NamedTuple):
    """The rows below a recognised header."""

    sheet: Sheet
    header: Row
    column: dict[str, int]
    rows: list[Row]

    def numbers(self, roles: Collection[str], decimal: str | None) -> Numbers:
        columns = [self.column[role] for role in roles if role in self.column]
        return Numbers(
            [row.cell(c) for row in self.rows for c in columns], self.sheet.delimiter, decimal
        )


def find_table(sheet: Sheet, roles: Mapping[str, str], required: Collection[str]) -> Table | None:
    """Look for a header with the required columns, below any title."""
    for n, header in enumerate(sheet.rows[:HEADER_WITHIN]):
        cells = [
            c
            for c in header.cells
            if sheet.delimiter != " " or not re.fullmatch(r"[(\[].*|#", label(c))
        ]
        found = find_columns(cells, roles)
        # A sentence such as "rates from A to B" is no header: its words stand apart.
        if not all(role in found for role in required) or (
            sheet.delimiter == " " and len(cells) > len(found) + 1
        ):
            continue
        try:
            column = single_columns(cells, found)
        except InputError as error:
            raise InputError(f"{header.place}: {error}") from None
        rows = [
            row for row in sheet.rows[n + 1 :] if row.cells != header.cells and not is_remark(row)
        ]
        for row in rows:
            if sheet.delimiter and len(row.cells) > len(cells):
                raise InputError(
                    f"{row.place}: {len(row.cells)} cells stand under a header of {len(cells)}, "
                    f"ending in {row.cells[-1]!r}. Quote a cell that holds {sheet.delimiter!r}"
                )
        if not rows:
            raise InputError(f"{header.place}: there are no rows below the header")
        return Table(sheet, Row(header.place, cells), column, rows)
    return None


def is_remark(row: Row) -> bool:
    """Tell a comment or a ruled line from data, in which a label may start with # too."""
    first = label(row.cells[0])
    comment = first == "#" or first.startswith("# ") or (first[:1] == "#" and len(row.cells) == 1)
    return comment or all(re.fullmatch(r"[-=:]{3,}|```\w*|", label(cell)) for cell in row.cells)


def only_one(path: str | Path, found: Mapping[str, Any]) -> Any:
    """Return the one thing found, by sheet name, or say that several sheets hold one."""
    if len(found) > 1:
        sheets = " and ".join(map(repr, found))
        raise InputError(f"{path}: the sheets {sheets} each hold a table; choose one (--sheet)")
    return next(iter(found.values()))
