"""Read dwell times from a table."""

from typing import Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError, listing
from caliberflow.extensions.formats.measurements.kind import SEGMENT_COLUMNS, ColumnError, Kind
from caliberflow.extensions.formats.measurements.measured_table import MeasuredTable
from caliberflow.extensions.formats.tables.cells import is_number
from caliberflow.extensions.records.durations import (
    LEVEL_COLUMNS,
    kind_of_table,
    refuse_clock,
    seconds,
)

YES = ("1", "1.0", "1,0", "true", "yes", "y", "x")
NO = ("0", "0.0", "0,0", "false", "no", "n", "", "-")
NO_LIMIT = {"shortest": 0.0, "longest": np.inf}


def dwell_kind(wait: str, model: Model | None) -> Kind:
    """Declare the columns that a table of dwell times may have."""
    times = list(dict.fromkeys(("duration", wait, "time")))
    return kind_of_table(
        times=[*times, *NO_LIMIT],
        labels=("censored", "count", *LEVEL_COLUMNS, *SEGMENT_COLUMNS),
        required=[times],
        without_header=("duration",),
        model=model,
    )


def durations_of(table: MeasuredTable, wait: str, unit: str | None) -> Floats:
    """Return the dwell times in seconds. Their column is called duration, or after the wait."""
    refuse_pooled_levels(table)
    refuse_histogram(table)
    roles = [role for role in dict.fromkeys(("duration", wait)) if role in table]
    if len(roles) > 1:
        first, second = (table.text(role) for role in roles)
        raise ColumnError(
            f"{table.header_place}: the columns {first!r} and {second!r} could each hold the "
            f"times of {wait}. Set one aside, as in ignore: [{table.column['duration'] + 1}]"
        )
    if roles:
        return seconds(table, roles[0], unit)
    durations = seconds(table, "time", unit)
    refuse_clock(table, np.diff(durations))
    return durations


def refuse_pooled_levels(table: MeasuredTable) -> None:
    """Refuse a table whose times belong to several levels, as they would be fitted as one wait."""
    role = next((role for role in LEVEL_COLUMNS if role in table), None)
    if role is None:
        return
    levels = pd.unique(table.look_at(role))
    if len(levels) > 1:
        raise ColumnError(
            f"{table.header_place}: the column {table.text(role)!r} has the levels "
            f"{listing(levels, 4)}, whose times would be pooled. Keep the rows of one level, or "
            f"list the file as a record. To pool them, say ignore: [{table.text(role)}]"
        )


def refuse_histogram(table: MeasuredTable) -> None:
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
    lowered = [text.lower() for text in texts]
    for code, text in enumerate(lowered):
        if text not in YES + NO:
            fault = f"censored is {texts[code]!r}; it must be 1 or 0, or yes or no"
            table.refuse_rows(codes == code, fault)
    return np.isin(lowered, YES)[codes]


def limit_of(table: MeasuredTable, role: str, given: Any, unit: str | None) -> Any:
    """Return the column shortest or longest in seconds, or else what was given for all rows."""
    if role not in table:
        return given
    if np.ndim(given) or given != NO_LIMIT[role]:
        raise InputError(f"{table.origin}: {role} is a column, and is given for all rows too")
    limits = seconds(table, role, None if table.headings[role].unit else unit)
    return np.where(np.isnan(limits), NO_LIMIT[role], limits)
