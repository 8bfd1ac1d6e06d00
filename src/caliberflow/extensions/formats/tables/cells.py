"""Split a text file into rows of cells, and read numbers as people write them."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from caliberflow.errors import InputError

Cell = str | float  # a float comes from a workbook, where it is not ambiguous
DELIMITERS = ("\t", ";", ",", "|", "  ", " ")
BLANKS = " \t\n\xa0\u2009\u202f\u200b\u3000"
MISSING = (
    *("", "-", "--", "---", "–", "—", "−", ".", "?", "na", "n/a", "n.a.", "n.a", "#n/a", "nan"),
    *("nd", "n.d.", "n.d", "n/d", "n. d.", "n.m.", "null", "none", "<na>", "missing"),
)
# As programs write truth values, and Excel in several languages.
TRUE = ("true", "yes", "t", "y", "x", "1", "wahr", "ja", "vrai", "oui", "verdadero", "vero", "waar")
FALSE = ("false", "no", "f", "n", "", "-", "0", "falsch", "nein", "faux", "non", "falso", "onwaar")
HEADER_WITHIN = 100  # rows, which leaves space for an instrument's preamble
LONGEST_REMARK = 500  # characters that are searched
MOST_WARNINGS = 5  # of one kind, as more would bury the others
NUMERIC = re.compile(r"[-+]?(?=[.,]?[0-9])[0-9.,' ]+(?:[eE][-+]?[0-9]+)?")
EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
PLAIN = str.maketrans("\u2212\u2013\u2019\xa0\u2009\u202f", "--'   ")
PLAIN |= {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}  # full-width digits and signs


class Unusable(str):
    """A cell that is an error if it is used. `cause` names the cell and says why."""

    cause: str


class Formatted(float):
    """A number that a workbook's format shows with a `unit`. For 5% it is 5."""

    unit: str


class Row(NamedTuple):
    """One line of a text file or one row of a sheet, and where it stands."""

    place: str
    cells: list[Cell]  # without the empty ones at its end
    span: int = 0  # of a line of text: how many cells it has, with those
    number: int = 0  # its place among the rows from 1, with the empty ones counted

    def cell(self, column: int) -> Cell:
        """Return a cell for use."""
        cell = self.cells[column] if column < len(self.cells) else ""
        if isinstance(cell, Unusable):
            raise InputError(f"{self.place}: {cell.cause}")
        return cell


class Sheet(NamedTuple):
    """One way to see a file as rows, none of them empty."""

    name: str  # of a workbook's sheet
    delimiter: str  # of a text file
    rows: list[Row]
    caution: str = ""  # a warning for whoever uses it
    text: str = ""  # of a text file


def cell_at(row: Row, column: int) -> Cell:
    """Return a cell to look at, even one that `Row.cell` would refuse."""
    return row.cells[column] if column < len(row.cells) else ""


def with_cell(row: Row, column: int, cell: Cell) -> Row:
    cells = row.cells + [""] * (column + 1 - len(row.cells))
    cells[column] = cell
    return row._replace(cells=cells)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING


def truth_of(cell: Cell) -> bool | None:
    """Return what a cell says as a flag, or None if it is no flag."""
    word = re.sub(r"[.,]0+$", "", label(cell).casefold())
    return word in TRUE if word in TRUE + FALSE else None


def text_of(row: Row) -> str:
    return " ".join(" ".join(map(label, row.cells))[:LONGEST_REMARK].split())


def tidy(cells: list[Cell]) -> list[Cell]:
    cells = [c.strip(BLANKS) if type(c) is str else c for c in cells]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def text_sheets(path: str | Path, text: str) -> Iterator[Sheet]:
    """Split lines at each delimiter. The tab always counts, so that one column is a table too."""
    for delimiter in DELIMITERS:
        if delimiter == "\t" or delimiter in text:
            yield text_sheet(path, text, delimiter)


def text_sheet(path: str | Path, text: str, delimiter: str) -> Sheet:
    rows = []
    for number, (line, cells) in enumerate(split_lines(path, text, delimiter), 1):
        if filled := tidy([*cells]):
            rows.append(Row(f"{path}, line {line}", filled, len(cells), number))
    return Sheet("", delimiter, rows, text=text)


def split_lines(
    path: str | Path, text: str, delimiter: str, lines_before: int = 0
) -> Iterator[tuple[int, list[str]]]:
    """Yield the cells of each row, with the line on which it ends."""
    if delimiter == "  ":
        text = re.sub(r"[ \t]{2,}", "\t", text)
        delimiter = "\t"
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield lines_before + reader.line_num, cells
    except csv.Error as error:
        line = lines_before + reader.line_num
        raise InputError(f"{path}, line {line}: {error}; is a quote open?") from None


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
        self.decimal = decimal or ""
        if not decimal and len(marks) == 1:
            (self.decimal,) = marks
        self.usual = ""  # the mark that goes with the delimiter, if no number shows one
        if not marks:
            self.usual = "," if delimiter == ";" else "."

    def read(self, cell: Cell, place: str, what: str) -> float:
        return float(self.written(cell, place, what))

    def written(self, cell: Cell, place: str, what: str) -> Decimal:
        """Return a number with the digits that the file shows."""
        if not isinstance(cell, str):
            return Decimal(label(cell))
        if not cell:
            raise InputError(f"{place}: {what} is empty")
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
            text = re.sub(grouping, "", text).replace(",", ".")
            number = float(text)
            if not number and re.search("[1-9]", re.split("[eE]", text)[0]):
                raise InputError(
                    f"{place}: {what} is {cell[:60]!r}, which is too small for a float"
                )
            if math.isfinite(number):
                return Decimal(text if number else re.sub("[eE].*", "e-300", text))
        raise InputError(f"{place}: {what} is {cell[:60]!r}, which is not a finite number")


def decimal_mark(text: str) -> str:
    """Return the decimal mark that a number shows, if it shows one."""
    marks = re.findall("[.,]", text)
    if not marks or EITHER_WAY.fullmatch(text):
        return ""
    if len(marks) > 1 and marks[-1] == marks[-2]:
        return "." if marks[-1] == "," else ","
    return str(marks[-1])


def headings(sheet: Sheet, header: Row) -> list[Cell]:
    """Return a header's cells. Where spaces part them, a unit in brackets joins its heading."""
    if sheet.delimiter != " ":
        return header.cells
    cells: list[str] = []
    for cell in (label(cell) for cell in header.cells if cell not in ("#", "%", "//")):
        if cells and (cell[:1] in ("(", "[") or cells[-1].count("(") > cells[-1].count(")")):
            cell = f"{cells.pop()} {cell}"
        cells.append(cell)
    return [*cells]


def is_remark(row: Row) -> bool:
    """Tell a comment or a ruled line from data, in which a label may start with # too."""
    if not isinstance(first := row.cells[0], str):
        return False
    mark = r"#|%|//|sep=" if len(row.cells) == 1 else r"(#|%|//)( |$)"
    comment = bool(re.match(mark, first))
    return comment or all(re.fullmatch(r"[-=:]{3,}|```\w*|", label(cell)) for cell in row.cells)


def only_one(path: str | Path, found: Mapping[str, Any]) -> Any:
    """Return the one thing found, by sheet name, or say that several sheets hold one."""
    if len(found) > 1:
        sheets = " and ".join(map(repr, found))
        raise InputError(f"{path}: the sheets {sheets} each hold a table; choose one (--sheet)")
    return next(iter(found.values()))
