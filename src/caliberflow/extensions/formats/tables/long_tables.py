"""Read a table of up to millions of rows, with the same result as the careful reader.

The plain rows are read by columns. The careful reader gets a sample: the first and last rows, every
odd row with its neighbours, and a witness for each fact that one cell can establish. So its errors,
its warnings and its account are those that it would give for the whole table.
"""

from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats, Indices
from caliberflow.extensions.formats.tables.byte_grid import Grid, distinct, plain_numbers
from caliberflow.extensions.formats.tables.cell_values import (
    CellValues,
    Place,
    number_format,
    numeric_columns,
    read_cells,
)
from caliberflow.extensions.formats.tables.cells import (
    Row,
    Sheet,
    decimal_mark,
    is_number,
    label,
)
from caliberflow.extensions.formats.tables.draft import Draft
from caliberflow.extensions.formats.tables.remarks import SUMMARY
from caliberflow.extensions.formats.tables.sources import (
    FIRST_FRAME_ROW,
    FRAME,
    Source,
    frame_cell,
    frame_sheet,
)

BLOCK = 2**21  # characters that are split at once, which bounds the work arrays
LONGEST_NUMBER, LONGEST_LABEL = 40, 200  # bytes; a longer cell makes its row odd
MOST_ODD_CELLS = 2_000_000  # beyond this, a sample saves nothing over reading every row
WITNESSES = 200  # cells of a block that are searched for a decimal mark or an unused number
STARTS_NUMBER = np.isin(np.arange(256), list(b"+-.,0123456789"))
ENDS_NUMBER = np.isin(np.arange(256), list(b".,0123456789"))

LayOut = Callable[[Sheet], Draft]


class Bulk(NamedTuple):
    """The rows that are not empty, as they are read by columns."""

    values: dict[int, Any]  # by column; those of the sampled rows are still to be replaced
    row_numbers: Indices
    names: Any  # of the rows in a message: lines, or the labels of a pandas table
    sample: list[Row]


def read_long_text(
    source: Source, head: Draft, decimal: str | None, lay_out: LayOut
) -> CellValues | None:
    """Return the table, or None if only a reading of every row can tell what it holds."""
    guess = number_format(head, decimal)
    marks = [guess.decimal or guess.usual or "."]
    if not guess.decimal:  # the first rows do not show it
        marks.append("," if marks[0] == "." else ".")
    for mark in marks:
        bulk = read_blocks(source, head, mark)
        if bulk is None:
            continue
        draft = lay_out(Sheet("", head.sheet.delimiter, bulk.sample))
        found = number_format(draft, decimal)
        if (found.decimal or found.usual) == mark:
            return merged(bulk, head, draft, decimal, f"{source.origin}, line ")
    return None


def merged(
    bulk: Bulk, head: Draft, draft: Draft, decimal: str | None, before: str
) -> CellValues | None:
    """Put the careful reading of the sample into the bulk, unless it shows another layout."""
    if draft.is_reshaped or draft.meanings != head.meanings:
        return None
    careful = read_cells(draft, decimal)
    is_data = np.ones(len(bulk.row_numbers), bool)
    is_data[np.isin(bulk.row_numbers, [row.number for row in bulk.sample])] = False
    sampled_data = np.searchsorted(bulk.row_numbers, careful.row_numbers)
    is_data[sampled_data] = True
    values = {}
    for column in list(bulk.values):
        whole = bulk.values.pop(column)  # so that no more than one column exists twice
        whole[sampled_data] = careful.values[column]
        values[column] = whole[is_data]
    return CellValues(draft, values, bulk.row_numbers[is_data], Place(before, bulk.names[is_data]))


def blocks_of(text: str) -> Iterator[str]:
    """Cut a text at line ends that lie outside quotes. Each block lacks its last line end."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + BLOCK)
        if end >= 0 and text.count('"', start, end) % 2:
            closing = text.find('"', end, end + BLOCK)
            end = text.find("\n", max(closing, end))
        if end < 0:
            end = len(text)
        yield text[start:end]
        start = end + 1


def read_blocks(source: Source, head: Draft, mark: str) -> Bulk | None:
    """Read a text by columns, or return None if too many of its rows are odd."""
    parts: dict[int, list[Any]] = {column: [] for column in head.meanings}
    row_numbers = []
    lines = []
    sample = []
    rows_before = 0
    lines_before = 0
    odd_cells = 0
    for block in blocks_of(source.text or ""):
        grid = Grid(source.origin, block, head.sheet.delimiter, lines_before)
        numbers = rows_before + 1 + np.arange(len(grid.width))
        filled = grid.count_filled()
        values, is_odd = read_block(grid, head, mark)
        is_odd |= filled > head.width
        is_odd |= numbers <= head.rows[0].number

        kept = np.flatnonzero(filled)
        sampled = kept[with_neighbours(is_odd[kept])]
        odd_cells += int(filled[sampled].sum())
        if odd_cells > MOST_ODD_CELLS:
            return None
        sample += [grid.row(n)._replace(number=int(numbers[n])) for n in sampled]
        for column, cells in values.items():
            parts[column].append(cells[kept])
        row_numbers.append(numbers[kept])
        lines.append(grid.lines[kept])

        lines_before += block.count("\n") + 1
        # The parser of quoted text yields no row for an empty last line.
        rows_before = int(numbers[-1]) + lines_before - int(grid.lines[-1])
    values = {column: np.concatenate(parts.pop(column)) for column in head.meanings}
    return Bulk(values, np.concatenate(row_numbers), np.concatenate(lines), sample)


def with_neighbours(is_odd: Any) -> Any:
    """Mark the odd rows, those beside them, and the first and the last."""
    padded = np.r_[True, is_odd, True]
    return padded[:-2] | padded[1:-1] | padded[2:]


def read_block(grid: Grid, head: Draft, mark: str) -> tuple[dict[int, Any], Any]:
    """Return the understood columns of some rows, and which rows the careful reader must see."""
    columns = np.array(numeric_columns(head), int)
    cells = grid.cells(columns, LONGEST_NUMBER)
    lengths = grid.spans(columns)[1]
    numbers, is_missing_cell = numbers_in(
        cells, np.minimum(lengths, LONGEST_NUMBER), mark, head.kind.blanks
    )
    may_be_empty = np.array([head.is_measured(column) for column in columns.tolist()], bool)
    is_read = np.isfinite(numbers) & (lengths <= LONGEST_NUMBER)
    is_odd = ~(is_read | (is_missing_cell & may_be_empty)).all(axis=1) | ~is_read.any(axis=1)
    values: dict[int, Any] = dict(zip(columns.tolist(), numbers.T, strict=True))

    for column in filter(head.is_label, head.meanings):
        texts = grid.cells(np.array([column]), LONGEST_LABEL)[:, 0]
        codes, _, labels = distinct(texts)
        values[column] = np.array(labels, object)[codes]
        is_odd |= grid.spans(np.array([column]))[1][:, 0] > LONGEST_LABEL
        if head.meanings[column].name not in head.kind.never_carried:
            is_odd |= texts == b""
    is_odd |= may_be_remarks(grid, head)
    # A zero with an exponent may be a number that is too small for a float, which is an error.
    zeros = np.nonzero(numbers == 0)
    is_tiny = [np.char.find(cells[zeros], exponent) > 0 for exponent in (b"e-", b"E-")]
    is_odd[zeros[0][np.any(is_tiny, axis=0)]] = True
    is_odd[witnesses(grid, head, cells, is_odd)] = True
    return values, is_odd


def numbers_in(
    cells: Any, lengths: Indices, mark: str, blanks: Collection[str]
) -> tuple[Floats, Any]:
    """Return the plain numbers among some cells, and where a cell says that it has none."""
    codes = cells.view(np.uint8).reshape(*cells.shape, cells.itemsize)
    last = np.take_along_axis(codes, np.maximum(lengths - 1, 0)[..., None], axis=-1)[..., 0]
    is_numeric = STARTS_NUMBER[codes[..., 0]] & ENDS_NUMBER[last]
    numbers = np.full(cells.shape, np.nan)
    numbers[is_numeric] = plain_numbers(cells[is_numeric], mark)

    is_unread = np.isnan(numbers)
    which, _, texts = distinct(cells[is_unread])
    is_missing_cell = np.zeros(cells.shape, bool)
    is_missing_cell[is_unread] = np.array([text.casefold() in blanks for text in texts], bool)[
        which
    ]
    return numbers, is_missing_cell


def may_be_remarks(grid: Grid, head: Draft) -> Any:
    """Mark the rows that start like a comment or a summary, or that are cut up like a sentence."""
    first_cells = grid.first_filled(LONGEST_NUMBER)
    is_worded = ~STARTS_NUMBER[first_cells.astype("S1").view(np.uint8)]
    which, _, texts = distinct(first_cells[is_worded])
    is_remark = [text[:1] in "#/%" or bool(SUMMARY.fullmatch(text)) for text in texts]
    marked = np.zeros(len(first_cells), bool)
    marked[is_worded] = np.array(is_remark, bool)[which]
    if head.is_label(0):  # a lone label, or words in its place
        marked |= grid.count_filled() == 1
    if head.sheet.delimiter == " ":
        marked |= grid.count_filled() != len(head.texts)
    return marked


def witnesses(grid: Grid, head: Draft, numeric_cells: Any, is_odd: Any) -> list[int]:
    """Return a row that shows the decimal mark, and some that show what unused columns hold."""
    rows = []
    codes = numeric_cells.view(np.uint8).reshape(*numeric_cells.shape, numeric_cells.itemsize)
    has_mark = ((codes == ord(".")) | (codes == ord(","))).any(axis=-1) & ~is_odd[:, None]
    for row, column in np.argwhere(has_mark)[:WITNESSES]:
        if decimal_mark(numeric_cells[row, column].decode(errors="ignore")):
            rows.append(int(row))
            break

    for column in set(range(head.width)) - head.meanings.keys() - head.ignored:
        cells = grid.cells(np.array([column]), LONGEST_NUMBER)[:, 0]
        filled = np.flatnonzero((cells != b"") & ~is_odd)
        numeric = filled[STARTS_NUMBER[cells[filled].astype("S1").view(np.uint8)]]
        for some in (filled, numeric):
            rows += [*some[:1], *some[cells[some] != cells[some[:1]]][:1]]
    return rows


def read_long_frame(
    source: Source, head: Draft, decimal: str | None, lay_out: LayOut
) -> CellValues | None:
    """Return a pandas table by its columns, or None if a column of numbers holds other things."""
    frame: Any = source.frame
    row_numbers = np.arange(len(frame)) + FIRST_FRAME_ROW
    is_odd = row_numbers <= head.rows[0].number
    has_number = np.zeros(len(frame), bool)
    values: dict[int, Any] = {}
    for column in range(frame.shape[1]):
        cells = frame.iloc[:, column]
        if column in head.meanings and not head.is_label(column):
            if cells.dtype.kind not in "iuf":
                return None
            values[column] = cells.to_numpy(float, copy=True, na_value=np.nan)
            has_number |= np.isfinite(values[column])
            is_odd |= np.isinf(values[column])
            if not head.is_measured(column):
                is_odd |= np.isnan(values[column])
        else:
            texts, is_notable = frame_labels(cells, head.is_label(column))
            is_odd |= is_notable
            if head.is_label(column):
                values[column] = texts

    sample = frame_sheet(frame, source.index, np.flatnonzero(with_neighbours(is_odd | ~has_number)))
    kept = frame.notna().any(axis=1).to_numpy()
    values = {column: cells[kept] for column, cells in values.items()}
    bulk = Bulk(values, row_numbers[kept], source.index[kept], sample.rows)
    return merged(bulk, head, lay_out(sample), decimal, f"{FRAME}, row ")


def frame_labels(cells: pd.Series, is_used: bool) -> tuple[Any, Any]:
    """Return a column as text, and the rows of it that the careful reader must see."""
    codes, uniques = pd.factorize(cells, use_na_sentinel=False)
    if not is_used and cells.dtype.kind in "iuf":
        uniques = uniques[:WITNESSES]
    texts = [label(frame_cell(value)).strip() for value in uniques]
    is_remark = [text[:1] == "#" or bool(SUMMARY.fullmatch(text)) for text in texts]
    notable = np.flatnonzero(is_remark).tolist()
    if is_used:
        notable += [code for code, text in enumerate(texts) if not text]
    is_notable = np.isin(codes, notable)
    if is_used:
        return np.array(texts, object)[codes], is_notable

    filled = [code for code, text in enumerate(texts) if text]
    numeric = [code for code in filled if is_number(texts[code])]
    for code in (*filled[:2], *numeric[:2]):
        is_notable[np.argmax(codes == code)] = True
    return None, is_notable
