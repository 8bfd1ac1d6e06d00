"""Open a table, which is a text file or a workbook."""

from collections.abc import Iterator
from pathlib import Path

from caliberflow.core.io.detect import format_of
from caliberflow.core.io.encoding import Hints, decode, read_bytes
from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.cells import Sheet, text_sheets
from caliberflow.extensions.formats.tables.workbooks import workbook_sheets


def read_sheets(path: str | Path, hints: Hints) -> Iterator[Sheet]:
    """Yield a workbook's sheets, or a text file split at each delimiter that it holds."""
    data = read_bytes(path)
    if (kind := format_of(path, data)) == "workbook":
        yield from workbook_sheets(path, data, hints.sheet)
    elif kind == "text":
        yield from text_sheets(path, decode(path, data, hints.encoding))
    else:
        raise InputError(f"{path}: this is a file of the kind {kind}, and not a table")
