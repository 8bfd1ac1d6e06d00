"""Read the columns of a table that may have a million rows.

The careful reader sees the first rows, a sample of the others and every odd one. If it finds a
plain layout, all other rows are read by columns. Otherwise it reads the whole table itself.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.io import encoding as limits
from caliberflow.core.io.detect import format_of
from caliberflow.core.io.encoding import Hints, decode, read_bytes
from caliberflow.errors import InputError
from caliberflow.extensions.formats.measurements.columns import numbers_of
from caliberflow.extensions.formats.measurements.layouts import located
from caliberflow.extensions.formats.measurements.parse_heading import Names
from caliberflow.extensions.formats.measurements.read import as_sheet
from caliberflow.extensions.formats.networks.long_rate_tables import HEAD, ROOM, plain_numbers
from caliberflow.extensions.formats.tables.byte_grid import Grid, distinct
from caliberflow.extensions.formats.tables.cells import MISSING, Sheet, Table, label, text_sheets
from caliberflow.extensions.formats.tables.sheets import read_sheets

LONG, SAMPLE, MOST_ODD = 3000, 500, 2000  # rows
HARMLESS = ("units from", "subheadings from")  # notes on a layout that leave its rows as they are
NOTHING = [spelling(mark).encode() for mark in MISSING for spelling in (str.lower, str.upper)]


class Columns(NamedTuple):
    """Numbers as they are written, with NaN for none, and labels. Both are by role."""

    origin: str
    table: Table  # perhaps of only some rows
    values: dict[str, Any]
    place: Callable[[int], str]


@dataclass(frozen=True)
class Place:
    """Names a row. Unlike a closure, it can be pickled."""

    before: str
    rows: Any

    def __call__(self, n: int) -> str:
        return f"{self.before}{self.rows[n]}"


class Reader(NamedTuple):
    names: Names
    hints: Hints
    labels: Collection[str] = ()  # the roles that hold no numbers
    prepare: Callable[[Sheet], Sheet] = lambda sheet: sheet

    def table(self, origin: str, sheets: Any) -> Table:
        return located(origin, [self.prepare(sheet) for sheet in sheets], self.names)

    def carefully(self, origin: str, table: Table) -> Columns:
        numeric = {role: at for role, at in table.column.items() if role not in self.labels}
        ones = dict.fromkeys(numeric, Fraction(1))
        values: dict[str, Any] = numbers_of(
            table._replace(column=numeric), ones, (), self.hints.decimal
        )
        for role in table.column.keys() & self.labels:
            values[role] = np.array(
                [label(row.cell(table.column[role])) for row in table.rows], object
            )
        return Columns(origin, table, values, Place("", [row.place for row in table.rows]))

    def read(self, source: Any) -> Columns:
        if not isinstance(source, str | Path):
            return self.from_frame(pd.DataFrame(source))
        origin, data = str(source), read_bytes(source, 4 * limits.LARGEST_FILE)
        if format_of(source, data) != "text":
            return self.carefully(origin, self.table(origin, read_sheets(source, self.hints)))
        text = decode(source, data, self.hints.encoding)
        if text.count("\n") > LONG and (columns := self.quickly(origin, text)):
            return columns
        if len(data) > limits.LARGEST_FILE:
            raise InputError(
                f"{origin}: past the limit of {limits.LARGEST_FILE >> 20} MiB, a table must be "
                "plain, with a number or nothing in each cell"
            )
        return self.carefully(origin, self.table(origin, sheets_of(origin, text)))

    def from_frame(self, frame: pd.DataFrame) -> Columns:
        origin = "the table"
        if len(frame) > LONG:
            flat = frame.reset_index() if any(frame.index.names) else frame
            table = self.table(origin, [as_sheet(frame.iloc[sample_of(len(frame))])])
            cells = {
                role: flat.iloc[:, at] for role, at in table.column.items() if at < flat.shape[1]
            }
            is_plain = not table.notes and len(cells) == len(table.column)
            if is_plain and all(
                role in self.labels or x.dtype.kind in "iuf" for role, x in cells.items()
            ):
                values = {
                    role: x.to_numpy(object if role in self.labels else float)
                    for role, x in cells.items()
                }
                return Columns(origin, table, values, Place("the table, row ", frame.index))
        return self.carefully(origin, self.table(origin, [as_sheet(frame)]))

    def quickly(self, origin: str, text: str) -> Columns | None:
        first_lines = "\n".join(text[: 2**20].split("\n")[:-1][:HEAD])
        try:
            head = self.table(origin, sheets_of(origin, first_lines))
        except InputError:
            return None
        grid = Grid(origin, text, head.sheet.delimiter)
        if not is_plain(head) or grid.longest * max(grid.longest, len(grid.lines)) > ROOM:
            return None
        numeric = [role for role in head.column if role not in self.labels]
        guess = head.numbers(numeric, self.hints.decimal)
        mark = guess.decimal or guess.usual or "."

        odd = (grid.lines <= HEAD) | (
            grid.width > max(len(head.header.cells), np.median(grid.width))
        )
        odd |= grid.column(0).astype("S1") == b"#"
        values: dict[str, Any] = {}
        for role, at in head.column.items():
            cells = grid.column(at)
            if role in self.labels:
                numbers, _, texts = distinct(cells)
                values[role] = np.array(texts, object)[numbers]
                odd |= cells == b""
                continue
            values[role] = plain_numbers(cells, mark)
            unread = np.flatnonzero(~np.isfinite(values[role]))
            may_lack = role not in self.names.parameters
            odd[unread[~(np.isin(cells[unread], NOTHING) & may_lack)]] = True
        if odd.sum() > MOST_ODD:
            return None
        odd[sample_of(len(odd))] = True
        sample = np.flatnonzero(odd)
        seen = self.carefully(origin, self.table(origin, [grid.sheet(sample)]))
        decimal = seen.table.numbers(numeric, self.hints.decimal)
        if not is_plain(seen.table) or (decimal.decimal or decimal.usual) != mark:
            return None

        kept = {row.place for row in seen.table.rows}
        used = sample[[grid.place(n) in kept for n in sample]]
        is_data = ~odd
        is_data[used] = True
        for role, column in values.items():
            column[used] = seen.values[role]
            values[role] = column[is_data]
        return Columns(origin, seen.table, values, Place(f"{origin}, line ", grid.lines[is_data]))


def sheets_of(origin: str, text: str) -> list[Sheet]:
    """With a tab added, a lone column is a table too, whatever its decimal mark."""
    return list(text_sheets(origin, text + "\n\t"))


def sample_of(count: int) -> Any:
    return np.union1d(np.arange(HEAD), np.linspace(0, count - 1, SAMPLE).astype(int))


def is_plain(table: Table) -> bool:
    has_percent = any("%" in label(table.header.cell(at)) for at in table.column.values())
    return all(note.startswith(HARMLESS) for note in table.notes) and not has_percent


def converted(values: Floats, factor: Fraction) -> Floats:
    return values * factor.numerator / factor.denominator
