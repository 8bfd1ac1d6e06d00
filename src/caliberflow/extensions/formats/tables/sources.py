"""Open a text file, a workbook or a pandas table, and check its size."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from caliberflow.arrays import Indices
from caliberflow.core.io import encoding
from caliberflow.core.io.detect import format_of
from caliberflow.core.io.encoding import Hints, decode, read_bytes
from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.cells import (
    HEADER_WITHIN,
    Cell,
    Row,
    Sheet,
    text_sheets,
    tidy,
)
from caliberflow.extensions.formats.tables.workbooks import workbook_sheets

FRAME = "the table"  # what messages call a pandas table
FIRST_FRAME_ROW = 2  # the number of a pandas table's first row, as its header counts as 1
HEAD_ROWS = 2 * HEADER_WITHIN  # which show the header and the shape of the data below it
# Of a wide table fewer rows will do: those in this many characters, and a few more.
HEAD_SIZE = 2**17
MORE_ROWS = 6


class Source(NamedTuple):
    """A table as it was given.

    Attributes:
        origin: Its name, for messages.
        sheets: All rows of a workbook, the first rows of a pandas table, or the first lines of a
            text file split at each delimiter.
        text: All of a text file.
        frame: All of a pandas table, with any named index among its columns.
        index: The labels of that table's rows.
    """

    origin: str
    sheets: list[Sheet]
    text: str | None = None
    frame: pd.DataFrame | None = None
    index: Any = None


def open_source(given: Any, hints: Hints) -> Source:
    """Open a file, or anything that pandas makes a table of. One that is open is returned as is."""
    if isinstance(given, Source):
        return given
    if isinstance(given, str | Path):
        return open_file(str(given), hints)
    table = pd.DataFrame(given)
    flat = table.reset_index() if any(table.index.names) else table
    head = frame_sheet(flat, table.index, np.arange(min(len(flat), HEAD_ROWS)))
    return Source(FRAME, [head], frame=flat, index=table.index)


def largest_file() -> int:
    """Return the limit in bytes. Recordings are long, so it is four times that of other files."""
    return 4 * encoding.LARGEST_FILE


def open_file(path: str, hints: Hints) -> Source:
    """Open a workbook with all its rows, or a text file with only its first ones split."""
    data = read_bytes(path, largest_file())
    kind = format_of(path, data)
    if kind == "workbook":
        return Source(path, workbook_sheets(path, read_bytes(path), hints.sheet))
    if kind != "text":
        raise InputError(f"{path}: this is a file of the kind {kind}, and not a table")
    text = without_axon_header(decode(path, data, hints.encoding))
    return Source(path, [*text_sheets(path, head_of(text))], text)


def without_axon_header(text: str) -> str:
    """Empty the lines that an Axon text file declares as its header, and keep their count."""
    declared = re.match(r'"?ATF"?[ \t,]+1\.0\W*\n"?([0-9]{1,3})\b', text)
    if not declared:
        return text
    *header, rest = text.split("\n", int(declared[1]) + 2)
    return "\n" * len(header) + rest


def head_of(text: str) -> str:
    """Return the first lines of a text. Empty ones do not count."""
    end = 0
    rows = 0
    late_rows = 0
    while end < len(text) and rows < HEAD_ROWS and late_rows < MORE_ROWS:
        start = end
        end = text.find("\n", end) + 1 or len(text)
        rows += bool(text[start:end].strip(" \t\n;,|"))
        late_rows += end > HEAD_SIZE
    return text[:end]


def frame_cell(value: Any) -> Cell:
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, float | int | np.number) and not math.isinf(value):
        return "" if math.isnan(value) else float(value)
    return "" if pd.isna(value) else str(value)


def frame_sheet(frame: pd.DataFrame, index: Any, positions: Indices) -> Sheet:
    """Return the header of a pandas table, and some of its rows."""
    rows = [Row(FRAME, [*map(str, frame.columns)], number=1)]
    some = frame if len(positions) == len(frame) else frame.iloc[positions]
    values = some.to_numpy(object).tolist()
    for position, name, cells in zip(positions.tolist(), index[positions], values, strict=True):
        filled = tidy([*map(frame_cell, cells)])
        rows.append(Row(f"{FRAME}, row {name}", filled, number=position + FIRST_FRAME_ROW))
    return Sheet("", "", [row for row in rows if row.cells])
