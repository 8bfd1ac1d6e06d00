"""The cells of a long text table as arrays of bytes, which cost far less than Python's strings."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from caliberflow.arrays import Floats, Indices
from caliberflow.extensions.formats.tables.cells import BLANKS, Row, split_lines, tidy

WORD = 8  # bytes of the integers as which cells are compared
PIECE = 200  # cells that are converted together, and again one by one if any is no number


class Grid:
    """Row n ends on `lines[n]`, and has `width[n]` cells from the cell `start[n]` on."""

    def __init__(self, path: str, text: str, delimiter: str, lines_before: int = 0) -> None:
        self.path = path
        if " " in delimiter or any(x in text for x in {'"', *BLANKS} - {"\n", delimiter}):
            cells = []
            stops = []
            lines = []
            for line, row in split_lines(path, text or "\n", delimiter, lines_before):
                cells += row
                stops.append(len(cells))
                lines.append(line)
            self.data = "\0".join([cell.strip(BLANKS) for cell in cells]).encode() + b"\0"
            end = np.flatnonzero(np.frombuffer(self.data, np.uint8) == 0)
            stop = np.array(stops)
            self.lines = np.array(lines)
        else:  # every delimiter parts two cells
            self.data = text.encode() + b"\n"
            codes = np.frombuffer(self.data, np.uint8)
            end = np.flatnonzero((codes == ord(delimiter)) | (codes == ord("\n")))
            stop = np.flatnonzero(codes[end] == ord("\n")) + 1
            self.lines = np.arange(len(stop)) + 1 + lines_before
        self.edge = np.r_[0, end + 1]
        self.width = np.diff(stop, prepend=0)
        self.start = stop - self.width

    def spans(self, columns: Indices) -> tuple[Indices, Indices]:
        """Return where each cell of some columns starts, and its length, as [row, column]."""
        cell = np.minimum(self.start[:, None] + columns, len(self.edge) - 2)
        first = self.edge[cell]
        return first, (self.edge[cell + 1] - first - 1) * (columns < self.width[:, None])

    def cells(self, columns: Indices, longest: int) -> Any:
        """Return the bytes of some columns as [row, column], each cut to `longest` bytes."""
        return self.cut_out(*self.spans(columns), longest)

    def first_filled(self, longest: int) -> Any:
        """Return the bytes of each row's first filled cell. Those of an empty row mean nothing."""
        filled = np.r_[np.flatnonzero(np.diff(self.edge) > 1), 0]
        cell = filled[np.searchsorted(filled[:-1], self.start)]
        return self.cut_out(self.edge[cell], self.edge[cell + 1] - self.edge[cell] - 1, longest)

    def cut_out(self, first: Indices, length: Indices, longest: int) -> Any:
        length = np.minimum(length, longest)
        size = WORD * max(1, -(-int(length.max(initial=0)) // WORD))
        cells = sliding_window_view(np.frombuffer(self.data + bytes(size), np.uint8), size)[first]
        cells *= np.tri(size + 1, size, -1, np.uint8)[length]
        return cells.view(f"S{size}")[..., 0]

    def count_filled(self) -> Indices:
        """Return how many cells each row has, up to its last filled one."""
        is_filled = np.diff(self.edge) > 1
        last_filled = np.maximum.accumulate(np.where(is_filled, np.arange(len(is_filled)), -1))
        stop = self.start + self.width
        return np.maximum(np.r_[-1, last_filled][stop] + 1 - self.start, 0)

    def row(self, n: Any) -> Row:
        edges = self.edge[self.start[n] : self.start[n] + self.width[n] + 1].tolist()
        cells: Any = [self.data[a : b - 1].decode() for a, b in pairwise(edges)]
        return Row(f"{self.path}, line {self.lines[n]}", tidy(cells), len(cells))


def distinct(cells: Any) -> tuple[Indices, Indices, list[str]]:
    """Number the texts as they come. Return each cell's number, each text's first cell, and it."""
    words = cells.view(np.uint64).reshape(len(cells), cells.itemsize // WORD).T
    numbers = pd.factorize(words[0])[0]
    for word in words[1:]:
        numbers = pd.factorize(numbers * len(cells) + pd.factorize(word)[0])[0]
    first = np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))
    # A cell that was cut short may end within a character.
    texts = b"\0".join(cells[first].tolist()).decode(errors="replace").split("\0")
    return numbers, first, texts[: len(first)]


def plain_numbers(cells: Any, mark: str) -> Floats:
    """Read digits with this decimal mark and an exponent. All else is NaN or infinite."""

    def number(text: bytes) -> float:
        try:
            return float(text)
        except ValueError:
            return math.nan

    plain = bytes.maketrans(b".,_", b".??" if mark == "." else b"?.?")
    texts = np.frombuffer(cells.tobytes().translate(plain), cells.dtype)
    found = []
    for piece in np.array_split(texts, len(texts) // PIECE + 1):
        try:
            found.append(np.array([*map(float, piece.tolist())]))
        except ValueError:
            found.append(np.array([*map(number, piece.tolist())]))
    return np.concatenate(found)
