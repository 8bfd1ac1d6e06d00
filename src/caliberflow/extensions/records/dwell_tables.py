"""Read dwell times from a table."""

import json
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.io.encoding import warn
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError, listing
from caliberflow.extensions.formats.tables.cells import Row, cell_at, is_number, label, truth_of
from caliberflow.extensions.formats.tables.kind import SEGMENT_COLUMNS, ColumnError, Kind
from caliberflow.extensions.formats.tables.measured_table import MeasuredTable
from caliberflow.extensions.formats.tables.parse_heading import understood
from caliberflow.extensions.records.durations import (
    FEWEST_CLOCK_STEPS,
    LEVEL_COLUMNS,
    is_clock,
    kind_of_table,
    only_grows,
    seconds,
)

NO_LIMIT = {"shortest": 0.0, "longest": np.inf}
EVEN_BINS = 0.1  # by which the steps between a histogram's bins differ, as a share of the usual one
MOST_BINS = 200  # rows that are looked at, which is more than a histogram has
ROUNDED_SUMMARY = 0.01  # by which a mean that was typed with three digits may miss
STEPS = re.compile(r"(?i)^steps?(?![a-z])|step[ _]?size")
AS_HISTOGRAM = (
    "This looks like a histogram, which cannot be fitted, as its bins hide the times. Give a row "
    "for each dwell"
)
AS_STEPS = "If these are a motor's steps, list the file as `steps`, so that their directions count"


def dwell_kind(wait: str, model: Model | None, given: Collection[str] | None) -> Kind:
    """Declare the columns that a table of dwell times may have."""
    times = list(dict.fromkeys(("duration", wait, "time")))
    kind = kind_of_table(
        times=[*times, *NO_LIMIT],
        labels=("censored", "count", *LEVEL_COLUMNS, *SEGMENT_COLUMNS),
        required=[times],
        without_header=("duration",),
        model=model,
        given=given,
    )
    return replace(kind, advice=lambda _, rows: AS_HISTOGRAM if is_histogram(rows) else "")


def is_histogram(rows: Sequence[Row]) -> bool:
    """Tell rows of an evenly growing time, or one that grows by a factor, and then a count."""
    cells = [[label(cell).replace(",", ".") for cell in row.cells] for row in rows]
    if len(rows) <= FEWEST_CLOCK_STEPS or not all(
        len(row) > 1 and row[-1].isdecimal() for row in cells
    ):
        return False
    bins, counts = (pd.to_numeric([row[c] for row in cells], errors="coerce") for c in (0, -1))
    if only_grows(np.diff(counts), 1) or counts.max() <= 1:  # an index, or a flag
        return False
    with np.errstate(all="ignore"):
        steps = np.diff([bins, np.log(bins)])
        is_even = abs(steps / np.median(steps, axis=1, keepdims=True) - 1) < EVEN_BINS
    return only_grows(steps[0], 1) and bool((is_even.mean(axis=1) > 0.5).any())


def durations_of(table: MeasuredTable, wait: str, unit: str | None) -> Floats:
    """Return the dwell times in seconds. Their column is called duration, or after the wait."""
    refuse_pooled_levels(table)
    refuse_counts(table)
    roles = [role for role in dict.fromkeys(("duration", wait)) if role in table] or ["time"]
    if len(roles) > 1:
        first, second = (table.text(role) for role in roles)
        raise ColumnError(
            f"{table.header_place}: the columns {first!r} and {second!r} could each hold the "
            f"times of {wait}. Set one aside, as in ignore: [{table.column['duration'] + 1}]"
        )
    refuse_growing(table, roles[0])
    refuse_closing_summary(table, roles[0])
    for column in table.unused_columns():
        heed_unused_column(table, column)
    return seconds(table, roles[0], unit)


def heed_unused_column(table: MeasuredTable, column: int) -> None:
    """Point to `steps` for a column of those, and refuse one that speaks of censoring."""
    draft = table.draft
    if STEPS.search(draft.text(column)):
        warn(f"{table.header_place}: only the dwells were used. {AS_STEPS}")
    texts = [draft.text(column), *(label(cell_at(row, column)) for row in draft.rows)]
    if "censored" not in table and any("censor" in text.lower() for text in texts):
        raise InputError(
            f"{table.header_place}: the column {column + 1} may mark censored times. Head it "
            f"'censored', with 1 for each that is. If it does not, say ignore: [{column + 1}]"
        )


def refuse_closing_summary(table: MeasuredTable, role: str) -> None:
    """Refuse a last number that stands apart, and is the mean or the sum of the others."""
    times = table.look_at(role)
    if len(times) > 2 and table.follows_blank()[-1]:
        summaries = times[:-1].mean(), times[:-1].sum()
        if np.isclose(times[-1], summaries, rtol=ROUNDED_SUMMARY, atol=0).any():
            raise InputError(
                f"{table.place(len(times) - 1)}: this could be the mean or the sum of the times "
                "above. Remove it, or if it is a dwell, remove the empty row above it"
            )


def refuse_growing(table: MeasuredTable, role: str) -> None:
    """Refuse a column that only grows, unless its own heading says that it holds sorted dwells."""
    draft = table.draft
    column = table.column[role]
    if column == 0 and is_histogram(draft.rows[:MOST_BINS]):
        raise InputError(f"{table.header_place}: the times only grow. {AS_HISTOGRAM}")
    steps = np.diff(table.look_at(role))
    if not is_clock(table, role, steps):
        return
    growth = f"{table.header_place}: the numbers in the column {column + 1} only grow"
    if np.allclose(steps, steps[0], rtol=EVEN_BINS, atol=0):
        raise InputError(
            f"{growth}, in even steps, as a clock or an index does. They are no dwells"
        )
    own = understood(table.text(role), draft.names) if draft.header.number else None
    if not own or own.name not in draft.names.quantities or own.name == "time":
        raise InputError(
            f"{growth}, as a clock or an index does. If they are dwells that were sorted, head the "
            "column 'duration'"
        )


def refuse_pooled_levels(table: MeasuredTable) -> None:
    """Refuse a table whose times belong to several levels, as they would be fitted as one wait."""
    role = next((role for role in LEVEL_COLUMNS if role in table), None)
    if role is None:
        return
    levels = pd.unique(table.look_at(role))
    if len(levels) > 1:
        raise ColumnError(
            f"{table.header_place}: the column {table.text(role)!r} has the levels "
            f"{listing(levels, 4)}, whose times would be pooled. Choose one, as in "
            f"where: {{{table.column[role] + 1}: {json.dumps(levels[0], ensure_ascii=False)}}}, or "
            f"list the file as a record. To pool them, say ignore: [{table.text(role)}]"
        )


def refuse_counts(table: MeasuredTable) -> None:
    """Refuse a column of counts, unless it only numbers the rows or counts each once."""
    if "count" not in table:
        return
    texts = table.look_at("count")
    counts = pd.to_numeric(texts, errors="coerce")
    is_harmless = (np.diff(counts) > 0).all() or (counts == 1).all()
    if not is_harmless and any(map(is_number, texts)):
        raise ColumnError(
            f"{table.header_place}: the column {table.text('count')!r} could say how often each "
            "time was seen. A histogram cannot be fitted, as its bins hide the times: give a row "
            f"for each dwell. If it says something else, say ignore: [{table.text('count')}]"
        )


def censored_of(table: MeasuredTable) -> Any:
    """Mark the times that had not ended when the watching did. An empty cell marks none."""
    codes, texts = pd.factorize(table.labels("censored"))
    flags = [truth_of(text) for text in texts]
    for code, flag in enumerate(flags):
        if flag is None:
            fault = f"censored is {texts[code]!r}; it must be 1 or 0, or yes or no"
            table.refuse_rows(codes == code, fault)
    return np.array(flags)[codes]


def limit_of(table: MeasuredTable, role: str, given: Any, unit: str | None) -> Any:
    """Return the column shortest or longest in seconds, or else what was given for all rows."""
    if role not in table:
        return given
    if np.ndim(given) or given != NO_LIMIT[role]:
        raise InputError(f"{table.origin}: {role} is a column, and is given for all rows too")
    limits = seconds(table, role, None if table.headings[role].unit else unit)
    return np.where(np.isnan(limits), NO_LIMIT[role], limits)
