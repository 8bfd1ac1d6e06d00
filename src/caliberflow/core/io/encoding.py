"""Turn a file into text, however it was saved."""

import codecs
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

from caliberflow.errors import InputError, InputWarning

LARGEST_FILE = 50 * 2**20  # bytes of a network's file, which takes many times that once read
SIDES = ("none", "rows", "columns", "both")
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


Column = int | str  # a place from 1, or a heading


@dataclass(frozen=True)
class Hints:
    """Answers to what a file may leave ambiguous."""

    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    sheet: str | None = None
    orientation: str | None = None  # of a matrix: "row" or "column"
    labels: str | None = None  # which sides of a matrix have them: one of `SIDES`
    matrix: str | None = None  # its name, in a file with several
    fix: Sequence[str] | None = None  # species of an SBML model to hold constant
    columns: Mapping[str, Column | Sequence[Column]] | None = None  # by the heading we expect
    ignore: Sequence[Column] | None = None  # columns of a table
    where: Mapping[Column, Any] | None = None  # keeps the rows with these values, by column

    def __post_init__(self) -> None:
        if self.where is not None:
            if not isinstance(self.where, Mapping):
                raise InputError("where must map columns to values, as in {keep: true}")
            lists = {k: [*x] if isinstance(x, list | tuple) else [x] for k, x in self.where.items()}
            object.__setattr__(self, "where", lists)
        if self.ignore is not None:
            object.__setattr__(self, "ignore", listed_columns(self.ignore, "ignore"))
        if self.columns is None:
            return
        if not isinstance(self.columns, Mapping):
            raise InputError("columns must map names to columns, as in {level: 3, duration: 9}")
        columns = {
            str(name): listed_columns(where, f"columns: {name}")
            for name, where in self.columns.items()
        }
        for name, where in columns.items():
            if not where:
                raise InputError(f"columns: {name} has an empty list")
        object.__setattr__(self, "columns", columns)


def listed_columns(given: Any, what: str) -> list[Column]:
    """Return one column or several as a list, and refuse what cannot name a column."""
    is_several = hasattr(given, "__iter__") and not isinstance(given, str)
    columns: list[Column] = []
    listed = given if is_several else [given]
    for column in listed:
        if isinstance(column, str) and column.strip():
            columns.append(column)
        elif isinstance(column, Integral) and not isinstance(column, bool) and int(column) > 0:
            columns.append(int(column))
        else:
            raise InputError(f"{what}: {column!r} is neither a heading nor a number from 1")
    return columns


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def require_unpacked(path: str | Path, size: float) -> None:
    """Refuse a file that unpacks to, or declares, more than four times the limit of a file."""
    if size > 4 * LARGEST_FILE:
        raise InputError(
            f"{path}: it unpacks to {size / 2**20:,.0f} MiB, "
            f"past the limit of {LARGEST_FILE >> 18} MiB"
        )


def read_start(path: str | Path, size: int) -> bytes:
    """Return the first bytes of a file."""
    try:
        with Path(path).open("rb") as file:
            return file.read(size)
    except OSError as error:
        hint = "; write / for each backslash" if "\\" in str(path) else ""
        raise InputError(f"{path}: cannot be read: {error.strerror}{hint}") from None


def read_bytes(path: str | Path, limit: int | None = None) -> bytes:
    """Return a file's contents. One that is larger than the limit is refused unread."""
    limit = limit or LARGEST_FILE
    data = read_start(path, limit + 1)
    if len(data) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit >> 20} MiB")
    return data


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark shows, or the zero bytes of UTF-16."""
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    # Latin text in UTF-16 has a zero in every other byte. A quarter of those will do.
    even = data[0:2000:2].count(0)
    odd = data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def is_damaged_utf8(data: bytes) -> bool:
    """Tell UTF-8 with a stray byte from a code page, whose bytes seldom form UTF-8 by chance."""
    text = data.decode(errors="replace")
    stray = text.count("\N{REPLACEMENT CHARACTER}")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * stray


def decode(path: str | Path, data: bytes, encoding: str | None = None) -> str:
    """Return the text, with plain line ends. What is not Unicode is read as Windows-1252."""
    encoding = marked_encoding(data) or encoding
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding or is_damaged_utf8(data):
                raise
            text = data.decode("cp1252")
            if "\0" not in text:
                word = re.findall(r"\w*[^\0-\x7f]\w*", text)[0][:40]
                warn(
                    f"{path} is not Unicode, so it was read as Windows-1252. "
                    f"If {word!r} looks wrong, give its encoding (--encoding cp1251, say)"
                )
    except LookupError:
        raise InputError(f"{path}: there is no text encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the byte {data[error.start]:#04x} is not {encoding or 'UTF-8'} "
            "text; save the file as UTF-8, or give its encoding (--encoding)"
        ) from None
    text = re.sub(r"\r+\n", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
    text = text.replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file; save it as CSV, .xlsx or YAML")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text
