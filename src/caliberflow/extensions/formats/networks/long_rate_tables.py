"""Read a long table of transitions column by column, which is many times faster than row by row.

The first rows, and every row that is in any way odd, also go to the reader in `rate_tables.py`,
as if they were the whole file. So the errors, the warnings and the account of the file are those
that it would give for all the rows.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.io.encoding import Hints
from caliberflow.core.io.label_checks import composed
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model, checked_topology
from caliberflow.core.models.transitions import Columns, Transition
from caliberflow.core.topology import Topology
from caliberflow.errors import InputError
from caliberflow.extensions.formats.networks.adapters import in_stated_pairs
from caliberflow.extensions.formats.networks.find_matrix import NO_RATE
from caliberflow.extensions.formats.networks.rate_tables import REQUIRED, from_rows, without_header
from caliberflow.extensions.formats.tables.byte_grid import Grid, distinct, plain_numbers
from caliberflow.extensions.formats.tables.cells import (
    HEADER_WITHIN,
    Sheet,
    Table,
    decimal_mark,
    find_table,
    is_number,
    text_sheets,
)
from caliberflow.extensions.formats.tables.find_columns import TRANSITION_COLUMNS

HEAD = 2 * HEADER_WITHIN  # lines, which hold the header and some rows below it
HEAD_LENGTH = 2**17  # characters within which those lines are looked for
MOST_BYTES = 2**29  # bytes of a column, each of whose cells takes as many as the longest


def table_of(sheets: list[Sheet]) -> Table | None:
    """Return the first table with a header among the sheets, or else the first without one."""
    headed = (find_table(sheet, TRANSITION_COLUMNS, REQUIRED) for sheet in sheets)
    return next(filter(None, headed), None) or next(filter(None, map(without_header, sheets)), None)


def read_long(path: str, text: str, hints: Hints) -> Model | None:
    """Return the model, or None if only a reading of every row can tell what the file is."""
    first_lines = "\n".join(text[:HEAD_LENGTH].split("\n")[:-1][:HEAD])
    head = None if hints.labels else first_table(path, first_lines)
    if not head:
        return None
    grid = Grid(path, text, head.sheet.delimiter)
    if grid.longest * max(grid.longest, len(grid.lines)) > MOST_BYTES:
        return None
    column = {role: grid.column(at) for role, at in head.column.items()}
    ways = [role for role in ("rate", "reverse") if role in column]
    guess = head.numbers(ways, hints.decimal)
    mark = guess.decimal or guess.usual or "."
    rate = np.column_stack([plain_numbers(column[way], mark) for way in ways])
    listed = np.ones(rate.shape, bool)
    if "reverse" in column:
        listed[:, 1] = ~np.isin(column["reverse"], [text.encode() for text in NO_RATE])

    odd = (listed & ~np.isfinite(rate)).any(axis=1) | (grid.column(0).astype("S1") == b"#")
    odd |= (column["from"] == b"") | (column["to"] == b"") | (grid.lines <= HEAD)
    odd |= grid.width > max(len(head.header.cells), np.median(grid.width))
    odd[[*witnesses(grid, head, column, rate, ~odd)]] = True
    sample = np.flatnonzero(odd)
    table = table_of([grid.sheet(sample)])
    if not table or table.header != head.header:
        return None
    numbers = table.numbers(ways, hints.decimal)
    if (numbers.decimal or numbers.usual) != mark:
        return None
    model = from_rows(path, table, hints)

    used = {row.place for row in table.rows}
    listed[[n for n in sample if grid.place(n) not in used]] = False
    for n, way in np.argwhere(listed & ~np.isfinite(rate)):
        rate[n, way] = numbers.read(column[ways[way]][n].decode(), grid.place(n), "the rate")
    transitions = columns_of(grid, column, rate, listed)
    return replace(model, transitions=transitions, topology=transitions.topology)


def first_table(path: str, lines: str) -> Table | None:
    """Return the table that the first lines hold, or None.

    An error is not reported, as its only cause may be that the lines stop.
    """
    try:
        return table_of([*text_sheets(path, lines)])
    except InputError:
        return None


def witnesses(
    grid: Grid, head: Table, column: dict[str, Any], rate: Floats, usual: Any
) -> Iterator[int]:
    """Yield some of the `usual` rows, which the careful reader must see besides the odd ones.

    What it concludes about the whole file can rest on a single cell anywhere in it.
    """
    role_at = {at: role for role, at in head.column.items()}
    for at in range(grid.width[usual].max(initial=0)):
        role = role_at.get(at)
        if role is None:
            yield from rows_for_unused_column(grid.column(at), usual)
        elif role in ("rate", "reverse"):
            values = rate[:, 1 if role == "reverse" else 0]
            yield from row_with_decimal_mark(column[role], usual)
            # A zero may be a number that is too small for a float, which is an error.
            yield from first_rows(column[role], usual & (values == 0)).values()
        elif not head.header.cells:
            # With no header, states that are numbers but not whole ones could be a matrix's rates.
            not_whole = usual & ~np.char.isdigit(column[role])
            yield from np.flatnonzero(not_whole)[:1]


def first_rows(cells: Any, among: Any) -> dict[str, int]:
    """Return each distinct text of a column, with the first of the marked rows that has it."""
    rows = np.flatnonzero(among)
    _, firsts, texts = distinct(cells[rows])
    return dict(zip(texts, rows[firsts], strict=True))


def row_with_decimal_mark(cells: Any, among: Any) -> list[int]:
    """Find the first number that settles the decimal mark, as 1,234 does not."""
    has_mark = (np.char.find(cells, b".") >= 0) | (np.char.find(cells, b",") >= 0)
    for row in np.flatnonzero(among & has_mark):
        if decimal_mark(cells[row].decode()):
            return [int(row)]
    return []


def rows_for_unused_column(cells: Any, among: Any) -> list[int]:
    """Find a filled cell, for which the column is named, and a number, for which it warns."""
    filled = {text: row for text, row in first_rows(cells, among).items() if text}
    numbers = (row for text, row in filled.items() if is_number(text))
    return [*islice(filled.values(), 1), *islice(numbers, 1)]


def columns_of(grid: Grid, column: dict[str, Any], rate: Floats, listed: Any) -> Columns:
    """Return the transition of each row, followed by its reverse."""
    row, back = np.nonzero(listed)
    pairs = np.column_stack([column["from"], column["to"]])[listed[:, 0]]
    numbers, _, states = distinct(pairs.ravel())
    states = states if grid.data.isascii() else list(composed(states).values())
    at = 2 * (np.cumsum(back == 0) - 1)
    source = numbers[at + back]
    target = numbers[at + 1 - back]
    if back.any() and 2 * back.sum() < len(row):  # only some rows state a reverse
        order = in_stated_pairs(source, target, row)
        row = row[order]
        back = back[order]

    def texts(role: str) -> Any:
        numbers, _, found = distinct(column[role][row])
        return np.array([normalize("NFC", text) for text in found], object)[numbers]

    groups = texts("group") if "group" in column else ("",) * len(row)
    names = None
    faulty = np.flatnonzero(source == target)[:1].tolist()
    if "name" in column:
        names = texts("name")
        named = np.flatnonzero(names != "")
        names[named[back[named] == 1]] += " (reverse)"
        repeats = named[pd.Index(names[named], object).duplicated()]
        if repeats.size:
            faulty += [names.tolist().index(names[repeats[0]]), repeats[0]]

    def transition(e: int) -> Transition:
        name = "" if names is None else names[e]
        place = grid.place(row[e])
        return Transition(states[source[e]], states[target[e]], Formula.number(0), name, "", place)

    if faulty:  # the usual check gives the usual error for them
        checked_topology([transition(e) for e in sorted(set(faulty))])
    topology = Topology.numbered(source, target, states, names)
    return Columns(topology, rate[row, back], groups, grid.path, grid.lines[row])
