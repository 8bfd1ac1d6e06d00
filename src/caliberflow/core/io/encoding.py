"""Turn a file into text, however it was saved."""

import codecs
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from caliberflow.errors import InputError, InputWarning

LARGEST_FILE = 50 * 2**20
SIDES = ("none", "rows", "columns", "both")
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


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


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def require_unpacked(path: str | Path, size: float) -> None:
    """Refuse a file that unpacks to, or declares, more than four times the limit of a file."""
    if size > 4 * LARGEST_FILE:
        raise InputError(
            f"{path}: it unpacks to {size / 2**20:,.0f} MiB, "
            f"past the limit of {LARGEST_FILE >> 18} MiB"
        )


def read_bytes(path: str | Path, limit: int | None = None) -> bytes:
    limit = limit or LARGEST_FILE
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit >> 20} MiB")
    return data


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark shows, or the zero bytes of UTF-16."""
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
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
