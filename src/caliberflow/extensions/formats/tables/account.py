"""Hold a finished reading against the table as it was saved, and name all that it left out.

Each sheet, column and row is used, or ignored at the user's word, or named in a warning. This
module finds the last of these by subtraction, so it needs no help from any layout or kind.
"""

import json
import re
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from itertools import pairwise

import numpy as np

from caliberflow.core.io.encoding import Hints, warn
from caliberflow.errors import InputError, listing, suggestion
from caliberflow.extensions.formats.tables.cells import (
    Row,
    Sheet,
    cell_at,
    headings,
    is_missing,
    is_number,
    is_remark,
    label,
    text_of,
)
from caliberflow.extensions.formats.tables.chosen_columns import columns_called
from caliberflow.extensions.formats.tables.draft import Draft, line_of
from caliberflow.extensions.formats.tables.kind import ColumnError
from caliberflow.extensions.formats.tables.measured_table import MeasuredTable
from caliberflow.extensions.formats.tables.statements import refuse_stated_conditions

MOST_QUOTED, MOST_NAMED = 5, 30  # rows that get a warning each; places in one warning
LONE_NUMBER = re.compile(r"(?<![\w/^.])(?<!\w-)[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?(?![\w/])")
# Rows that differ under such a heading belong to different molecules or experiments.
GROUPING = re.compile(
    r"(?i)(construct|mutant|mutation|variant|genotype|strain|isoform|condition|treatment|drug)s?"
)
CONTROL = re.compile(r"(?i)wt|wild.?type|control")
SINGULAR = "column", "matches", "was"
PLURAL = "columns", "match", "were"
ALIKE = 0.8  # the share of letters that a mistyped heading has in common with its name


def check_account(table: MeasuredTable, sheets: Sequence[Sheet], hints: Hints) -> None:
    """Warn of all that was neither used nor ignored, and refuse a column that seems misnamed."""
    draft = table.draft
    columns = table.unused_columns()
    for column in columns:
        cells = (label(cell_at(row, column)) for row in draft.rows)
        if GROUPING.fullmatch(draft.text(column)) or any(map(CONTROL.fullmatch, cells)):
            refuse_groups(draft, column)
        refuse_misnamed(table, column)
    refuse_stated_conditions(draft, table.said)
    for caution in filter(None, [draft.sheet.caution, *draft.cautions]):
        warn(caution)
    warn_of_sheets(table, sheets)
    warn_of_columns(draft, columns)
    warn_of_idle_hints(draft, hints)
    warn_of_rows(draft.other_rows())
    unused = np.flatnonzero(~table.is_used_row)
    if unused.size:
        first = table.place(unused[0])
        others = [table.place(n).rpartition(", ")[2] for n in unused[1 : MOST_NAMED + 1]]
        more = f", as {listing(others, MOST_NAMED)}" if others else ""
        more += f" ({unused.size:,} rows in all)" if unused.size > MOST_NAMED else ""
        warn(f"{first}: this row has no measurement, and was left out{more}")


def warn_of_sheets(table: MeasuredTable, sheets: Sequence[Sheet]) -> None:
    used = table.draft.sheet.name
    others = [repr(sheet.name) for sheet in sheets if sheet.name != used and sheet.rows]
    if others:
        warn(
            f"{table.origin}: only the sheet {used!r} was read, and not "
            f"{listing(others, MOST_NAMED)}. If that is right, say so with sheet: {used}"
        )


def column_name(draft: Draft, column: int) -> str:
    return repr(draft.text(column)[:80] or column + 1)


def warn_of_columns(draft: Draft, columns: Sequence[int]) -> None:
    """Warn of the columns that were left out, with the name that may have been meant."""
    place = draft.header.place
    if draft.has_row_names and not draft.is_chosen:
        warn(f"{place}: the first column has no heading. It was taken for row names, and left out")
    if not columns:
        return
    names = listing([column_name(draft, column) for column in columns], MOST_NAMED)
    noun, match, was = SINGULAR if len(columns) == 1 else PLURAL
    if draft.kind.lacks_model:
        fate = f"{was} left out, unless a fit finds such a parameter in its model"
    elif draft.kind.keys or draft.meanings.keys() & columns:
        fate = f"{was} of no use here, and {was} left out"
    else:
        fate = f"{match} nothing in the model, and {was} left out"
    meant = next(filter(None, (mistyped_name(draft, column) for column in columns)), None)
    question = f"; did you mean {meant!r}?" if meant else "."
    hint = ignore_hint(draft, columns)
    warn(f"{place}: the {noun} {names} {fate}{question} If that is right, say {hint}")


def ignore_hint(draft: Draft, columns: Sequence[int]) -> str:
    """Return the line `ignore: […]` that would set these columns aside."""
    entries = []
    for column in columns[:MOST_NAMED]:
        text = draft.text(column)
        is_as_saved = text in (" ".join(label(cell).split()) for cell in draft.header.cells)
        if not text or len(text) > 80 or not is_as_saved:
            entries.append(str(column + 1))
        elif re.fullmatch(r"[^\W\d][\w .()/°-]*", text):
            entries.append(text)
        else:
            entries.append(json.dumps(text, ensure_ascii=False))
    return f"ignore: [{', '.join(entries)}]"


def warn_of_idle_hints(draft: Draft, hints: Hints) -> None:
    texts = [label(cell) for cell in headings(draft.sheet, draft.header)]
    for wanted in hints.ignore or ():
        if not any(column < draft.width for column in columns_called(texts, wanted)):
            hint = suggestion(str(wanted), texts)
            warn(f"{draft.header.place}: there is no column {wanted!r} to ignore{hint}")


def warn_of_rows(rows: Sequence[Row]) -> None:
    """Name the rows that are no data. A comment is the user's word, unless it holds a number."""
    numbered = []
    worded = []
    for row in rows:
        if any(map(is_number, row.cells)) or LONE_NUMBER.search(text_of(row)):
            numbered.append(row)
        elif not (is_remark(row) or label(row.cells[0]).startswith("#")):
            worded.append(row)

    for row in numbered[:MOST_QUOTED]:
        warn(f"{row.place}: this was skipped, though it holds a number: {text_of(row)[:80]!r}")
    if rest := numbered[MOST_QUOTED:]:
        warn(f"{rest[0].place}: more lines with numbers were skipped: {stretches(rest)}")
    if worded:
        more = f" So were {stretches(worded[1:])}." if worded[1:] else ""
        warn(
            f"{worded[0].place}: {text_of(worded[0])[:80]!r} is no row of data, and was skipped."
            f"{more} A line that starts with # is skipped without a warning"
        )


def stretches(rows: Sequence[Row]) -> str:
    """Name some rows, with those that follow each other as one stretch."""
    starts = [0] + [n for n in range(1, len(rows)) if rows[n].number > rows[n - 1].number + 1]
    names = []
    for start, end in pairwise([*starts, len(rows)]):
        first = line_of(rows[start])
        last = line_of(rows[end - 1])
        names.append(first if first == last else f"{first} to {last}")
    return listing(names, MOST_NAMED)


def mistyped_name(draft: Draft, column: int) -> str | None:
    """Return the absent name that a heading misses by a slip. Short names are too alike to tell."""
    word = re.split(r" ?[(\[]", draft.text(column)[:200])[0].casefold()
    if len(word) <= 2 or column in draft.meanings:
        return None
    for name in absent_names(draft):
        other = name.casefold()
        if sorted(word) == sorted(other) or SequenceMatcher(None, word, other).ratio() >= ALIKE:
            return name
    return None


def absent_names(draft: Draft) -> Iterable[str]:
    """Return the names whose columns would change a result, and that the table does not have."""
    names = draft.names
    kind = draft.kind
    errors = [f"{name}_error" for name in names.quantities if kind.has_errors]
    known = [*names.quantities, *errors, *names.parameters]
    present = {f"{h.name}_error" if h.is_error else h.name for h in draft.meanings.values()}
    return [name for name in known if name not in present and name not in kind.own]


def refuse_groups(draft: Draft, column: int) -> None:
    """Refuse to pool rows that differ in a column which is not used."""
    values = [*dict.fromkeys(filter(None, (label(cell_at(row, column)) for row in draft.rows)))]
    if len(values) > 1:
        heading = json.dumps(draft.text(column) or column + 1, ensure_ascii=False)
        raise InputError(
            f"{draft.header.place}: the rows differ in the column {heading}, which has "
            f"{listing(values, 4)}. Choose some, as in where: {{{heading}: "
            f"{json.dumps(values[0], ensure_ascii=False)}}}. If all belong together, say "
            f"{ignore_hint(draft, [column])}"
        )


def refuse_misnamed(table: MeasuredTable, column: int) -> None:
    """Refuse a column of numbers without which the fit would most likely be wrong."""
    draft = table.draft
    numbers = {cell for row in draft.rows if is_number(cell := cell_at(row, column))}
    # An index has no heading, and counts by ones but for the rows that were taken out.
    firsts = [label(row.cells[0]) for row in draft.rows]
    counts = all(map(str.isdecimal, firsts)) and 1 in np.diff([*map(float, firsts)])
    is_index = column == 0 and draft.text(0) in ("", "Unnamed: 0") and counts
    if not numbers or is_index or column in draft.meanings or not draft.kind.is_strict:
        return
    subject = f"{draft.header.place}: the column {column_name(draft, column)}"
    set_aside = f"set it aside with {ignore_hint(draft, [column])}"
    if meant := mistyped_name(draft, column):
        raise ColumnError(
            f"{subject} matches nothing in the model; did you mean {meant!r}? If it is not meant "
            f"for the fit, {set_aside}"
        )
    if draft.kind.needs_conditions and len(numbers) > 1 and not table.has_varied_condition():
        parameters = [name for name in draft.names.parameters if name not in draft.kind.own]
        raise ColumnError(
            f"{subject} matches nothing in the model, and without it no condition varies. Either "
            f"{set_aside}, or name it after a parameter{suggestion(draft.text(column), parameters)}"
        )


def summary(table: MeasuredTable) -> str:
    """Say in one line how a table was read, and what was skipped."""
    draft = table.draft
    used = sorted(table.used_columns)
    parts = [f"the columns {listing([draft.text(column) for column in used], 12)}", *draft.notes]
    left_out = [f"the column {column_name(draft, column)}" for column in table.unused_columns()]
    left_out += map(line_of, draft.other_rows())
    for row in draft.rows:
        cells = (cell_at(row, column) for column in used if draft.is_measured(column))
        mark = next((cell for cell in cells if cell != "" and is_missing(cell)), None)
        if mark is not None:
            left_out.append(f"{mark!r} on {line_of(row)}")
    if left_out:
        parts.append(f"skipped {listing(left_out, 6)}")
    return "; ".join(parts)
