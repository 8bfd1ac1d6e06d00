"""Read a table of any kind, whether short or long."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from caliberflow.core.io.encoding import Hints
from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.account import check_account, summary
from caliberflow.extensions.formats.tables.cell_values import CellValues, read_cells
from caliberflow.extensions.formats.tables.cells import HEADER_WITHIN, Sheet, text_sheet
from caliberflow.extensions.formats.tables.draft import Draft
from caliberflow.extensions.formats.tables.find_header import find_header
from caliberflow.extensions.formats.tables.kind import ColumnError, Kind
from caliberflow.extensions.formats.tables.layouts import lay_out
from caliberflow.extensions.formats.tables.long_tables import read_long_frame, read_long_text
from caliberflow.extensions.formats.tables.measured_table import MeasuredTable
from caliberflow.extensions.formats.tables.sources import (
    HEAD_ROWS,
    Source,
    frame_sheet,
    open_source,
)
from caliberflow.extensions.formats.tables.survey import survey

LONG = 5_000  # cells, from which a table is read by columns
# These keep a reading within 4 GB. A cell takes 8 bytes by columns, and some 200 one by one.
MOST_CELLS = 60_000_000
MOST_CAREFUL_CELLS = 6_000_000


@contextmanager
def open_table(given: Any, kind: Kind, hints: Hints) -> Iterator[MeasuredTable]:
    """Read a table, and account for all of it when the block ends.

    Args:
        given: A text file, a workbook, or anything that pandas makes a table of.
        kind: The columns to look for.
        hints: The user's answers to what the table leaves open.

    Yields:
        The typed table. Whatever the block does not ask it for is named in a warning.

    Raises:
        InputError: If the table can be read in no way, or in two. Where the headings are the
            cause, the message lists the columns.
    """
    source = open_source(given, hints)
    try:
        table = MeasuredTable(source.origin, read_values(source, kind, hints))
        yield table
        check_account(table, source.sheets, hints)
    except ColumnError as error:
        raise InputError(f"{error}{survey(source.sheets, kind)}") from None
    table.reading = summary(table)


def laid_out(origin: str, kind: Kind, hints: Hints, sheet: Sheet) -> Draft:
    draft = find_header(origin, [sheet], kind, hints)
    lay_out(draft, hints)
    return draft


def read_values(source: Source, kind: Kind, hints: Hints) -> CellValues:
    """Find the header and read the cells: by columns in a long, plain table, else by rows."""
    head = find_header(source.origin, source.sheets, kind, hints)
    cell_count = check_size(source, head)
    is_short = source.frame is None or (len(source.frame) <= HEAD_ROWS and cell_count <= LONG)
    if source.text is None and is_short:  # a workbook or a short pandas table, which is all there
        lay_out(head, hints)
        return read_cells(head, hints.decimal)

    lay_out_sheet = partial(laid_out, source.origin, kind, hints)
    if cell_count > LONG and is_plain(head, hints):
        read_long = read_long_frame if source.text is None else read_long_text
        if values := read_long(source, head, hints.decimal, lay_out_sheet):
            return values

    if cell_count > MOST_CAREFUL_CELLS:
        lay_out_sheet(head.sheet)  # a fault in the first rows is the likelier cause
        raise InputError(
            f"{source.origin}: past the limit of {MOST_CAREFUL_CELLS:,} cells, a table must be "
            "plain, with a number or nothing in each cell, and without `where`"
        )
    if source.frame is None:
        whole = text_sheet(source.origin, source.text or "", head.sheet.delimiter)
    else:
        whole = frame_sheet(source.frame, source.index, np.arange(len(source.frame)))
    return read_cells(lay_out_sheet(whole), hints.decimal)


def is_plain(head: Draft, hints: Hints) -> bool:
    """Lay out the first rows, and tell whether each cell can stay as and where it is."""
    with suppress(InputError):  # what is wrong with the first rows may be only that they stop
        lay_out(head, hints)
        return not head.is_reshaped
    return False


def check_size(source: Source, head: Draft) -> int:
    """Refuse a table past the limits before it is read. Return about how many cells it has."""
    if source.frame is not None:
        return int(source.frame.size)
    text = source.text or ""
    lines = text.count("\n")
    if lines > head.kind.most_rows + HEADER_WITHIN:
        raise InputError(
            f"{source.origin}: it has {lines:,} lines; the limit is {head.kind.most_rows:,}"
        )
    # A row costs the careful reader as much as two cells do.
    cells = lines * max(head.width, 2)
    if cells > MOST_CELLS:
        raise InputError(f"{source.origin}: it has {cells:,} cells; the limit is {MOST_CELLS:,}")
    return cells
