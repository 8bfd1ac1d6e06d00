"""Tell whether a text file or a workbook holds a table of transitions or a matrix of rates."""

import re
from pathlib import Path

from caliberflow.core.io.encoding import Hints
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError
from caliberflow.extensions.formats.networks.find_matrix import (
    NotSquareError,
    Square,
    find_square,
    is_entry,
)
from caliberflow.extensions.formats.networks.rate_matrices import matrix_model
from caliberflow.extensions.formats.networks.rate_tables import RATES, WITHOUT_HEADER, table_model
from caliberflow.extensions.formats.tables.cells import (
    HEADER_WITHIN,
    Sheet,
    is_number,
    is_remark,
    label,
    only_one,
    text_sheets,
)
from caliberflow.extensions.formats.tables.find_header import named_headers
from caliberflow.extensions.formats.tables.sources import Source, open_source
from caliberflow.extensions.formats.tables.survey import survey

# A matrix as MATLAB or NumPy writes it, in brackets.
LITERAL = re.compile(
    r"((?:\s*[#%].*\n)*)\s*(?:\w+\s*=\s*)?(?:[\w.]+\()?\[([-+0-9.eE,;\s\[\]]+)\]\)?;?\s*"
)


def read_rates(path: str | Path | Source, hints: Hints) -> Model:
    """Read a table with a header, or else a matrix, or else a table without a header.

    A workbook with several of them is refused, unless a sheet is chosen.
    """
    source = open_source(path, hints)
    known = [(sheet.name, known_headings(sheet, hints)) for sheet in source.sheets]
    tables = {name: None for name, count in known if count == len(RATES.required)}
    if hints.columns or (tables and source.text):
        return table_model(source, RATES, hints)
    matrices: dict[str, tuple[Sheet, Square]] = {}
    misfits = []
    for sheet in matrix_sheets(source):
        try:
            if sheet.name not in tables | matrices and (square := find_square(sheet, hints.labels)):
                matrices[sheet.name] = sheet, square
        except NotSquareError as misfit:
            last = [row for row in sheet.rows if not is_remark(row)][-1]
            if all(map(is_entry, last.cells[1:])):  # else it is more like a table
                misfits.append(misfit)
    if tables or matrices:
        only_one(source.origin, tables | matrices)
        if matrices:
            sheet, square = next(iter(matrices.values()))
            return matrix_model(source.origin, sheet, square, hints)
        return table_model(source, RATES, hints)
    if not hints.labels and any(map(has_no_header, source.sheets)):  # labels are a matrix's
        return table_model(source, WITHOUT_HEADER, hints)
    # One known heading suggests a table. It takes two if the file is nearly a matrix as well.
    if any(count > bool(misfits) for _, count in known):
        return table_model(source, RATES, hints)
    if misfits:
        raise misfits[0]
    raise InputError(
        f"{source.origin}: found neither a header with the columns from, to and rate, nor a square "
        f"matrix with at most one row and one column of labels{survey(source.sheets, RATES)}"
    )


def known_headings(sheet: Sheet, hints: Hints) -> int:
    """Return how many of from, to and rate the best of a sheet's first rows names."""
    counts = [0]
    for draft in named_headers(sheet, RATES, hints):
        # A sentence such as "rates from A to B" is no header: its words stand apart.
        is_sentence = sheet.delimiter == " " and len(draft.texts) > len(draft.meanings) + 1
        words = [text for text in draft.texts if text and not is_number(text)]
        if len(words) >= len(RATES.required) and not is_sentence:
            names = {heading.name for heading in draft.meanings.values()}
            counts.append(sum(name in names for (name,) in RATES.required))
    return max(counts)


def matrix_sheets(source: Source) -> list[Sheet]:
    """Return the ways to see all rows. That which splits them alike is first, and so is heard."""
    if source.text is None:
        return source.sheets
    text = source.text
    if literal := LITERAL.fullmatch(text):
        rows = re.split(r"\]" if "]" in literal[2] else r"[;\n]", literal[2])
        text = literal[1] + "\n".join(
            " ".join(re.findall(r"[^\s,\[]+", row)) for row in rows if row.strip()
        )
    widest = max((len(row.cells) for sheet in source.sheets for row in sheet.rows), default=0)
    if not literal and text.count("\n") > 2 * (widest + HEADER_WITHIN):  # too long to be square
        return []
    sheets = text_sheets(source.origin, text)
    return sorted(sheets, key=lambda sheet: -least_width(sheet) * (sheet.delimiter != " "))


def least_width(sheet: Sheet) -> int:
    """Return the number of cells in the narrower of a sheet's last two rows."""
    return min(map(len, [row.cells for row in sheet.rows if not is_remark(row)][-2:]), default=0)


def has_no_header(sheet: Sheet) -> bool:
    """Tell rows of from, to and rate, unless they look like a matrix that is not square."""
    rows = [row.cells for row in sheet.rows if not is_remark(row)]
    if len(rows) < 2 or not all(len(cells) == 3 and is_number(cells[2]) for cells in rows):
        return False
    ends = [label(cell) for cells in rows for cell in cells[:2]]
    if all(map(is_number, ends)) and not all(map(str.isdecimal, ends)):
        return False
    return not (len(rows) == 2 and label(rows[0][1]) == label(rows[1][2]) == "0")
