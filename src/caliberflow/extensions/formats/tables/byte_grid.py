"""The cells of a long text table as arrays of bytes, which cost far less than Python's strings."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from caliberflow.arrays import Indices
from caliberflow.extensions.formats.tables.cells import BLANKS, Row, Sheet, split_lines, tidy

WORD = 8  # bytes of the integers as which cells are compared


class Grid:
    """Row n ends on `lines[n]`, and has `width[n]` cells from the cell `start[n]` on."""

    def __init__(self, path: str, text: str, delimiter: str) -> None:
        self.path, self.delimiter = path, delimiter
        if " " in delimiter or any(x in text for x in {'"', *BLANKS} - {"\n", delimiter}):
            cells, stops, lines = [], [], []
            for line, row in split_lines(path, text, delimiter):
                cells += row
                stops.append(len(cells))
                lines.append(line)
            self.data = "\0".join([cell.strip(BLANKS) for cell in cells]).encode() + b"\0"
            end = np.flatnonzero(np.frombuffer(self.data, np.uint8) == 0)
            stop, self.lines = np.array(stops), np.array(lines)
        else:  # every delimiter parts two cells
            self.data = text.encode() + b"\n"
            codes = np.frombuffer(self.data, np.uint8)
            end = np.flatnonzero((codes == ord(delimiter)) | (codes == ord("\n")))
            stop = np.flatnonzero(codes[end] == ord("\n")) + 1
            self.lines = np.arange(len(stop)) + 1
        self.edge, self.width = np.r_[0, end + 1], np.diff(stop, prepend=0)
        self.start, self.longest = stop - self.width, int(np.diff(self.edge).max())

    def column(self, n: int) -> Any:
        cell = np.minimum(self.start + n, len(self.edge) - 2)
        first = self.edge[cell]
        length = (self.edge[cell + 1] - first - 1) * (n < self.width)
        size = WORD * max(1, -(-int(length.max()) // WORD))
        cells = sliding_window_view(np.frombuffer(self.data + bytes(size), np.uint8), size)[first]
        cells *= np.tri(size + 1, size, -1, np.uint8)[length]
        return cells.view(f"S{size}").ravel()

    def place(self, n: Any) -> str:
        return f"{self.path}, line {self.lines[n]}"

    def row(self, n: Any) -> Row:
        edges = self.edge[self.start[n] : self.start[n] + self.width[n] + 1].tolist()
        cells: Any = [self.data[a : b - 1].decode() for a, b in pairwise(edges)]
        return Row(self.place(n), tidy(cells), len(cells))

    def sheet(self, chosen: Indices) -> Sheet:
        return Sheet("", self.delimiter, [row for row in map(self.row, chosen) if row.cells])


def distinct(cells: Any) -> tuple[Indices, Indices, list[str]]:
    """Number the texts as they come. Return each cell's number, each text's first cell, and it."""
    words = cells.view(np.uint64).reshape(len(cells), cells.itemsize // WORD).T
    numbers = pd.factorize(words[0])[0]
    for word in words[1:]:
        numbers = pd.factorize(numbers * len(cells) + pd.factorize(word)[0])[0]
    first = np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))
    return numbers, first, b"\0".join(cells[first].tolist()).decode().split("\0")[: len(first)]
