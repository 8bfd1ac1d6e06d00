"""Pair each column of measurements with its standard error."""

from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.io.encoding import warn
from caliberflow.extensions.formats.tables.column_units import is_relative
from caliberflow.extensions.formats.tables.kind import ColumnError
from caliberflow.extensions.formats.tables.measured_table import MeasuredTable


class Series(NamedTuple):
    """One column of measurements, with NaN where there is none."""

    name: str
    value: Floats
    error: Floats | None  # the standard error


def replicates_of(table: MeasuredTable, name: str) -> list[str]:
    return [role for role in table.headings if role.startswith(f"{name} replicate")]


def series_of(table: MeasuredTable) -> list[Series]:
    """Return a series for each quantity, or for each of its replicates."""
    quantities = table.draft.names.quantities
    found = []
    for name in dict.fromkeys(h.name for h in table.headings.values() if h.name in quantities):
        replicates = replicates_of(table, name)
        errors = [role for role in (f"{name}_error", f"{name} sd") if role in table]
        if replicates and (errors or name in table):
            raise ColumnError(
                f"{table.header_place}: {name} could be fitted as its replicates, or as their mean "
                "with its error. Keep the columns of one, and set the others aside with `ignore`"
            )
        if replicates:
            found += [Series(name, table.numbers(role), None) for role in replicates]
            table.draft.notes.append(f"a point for each of {len(replicates)} replicates of {name}")
        elif name in table:
            value = table.numbers(name)
            error = standard_error(table, errors[0], value) if errors else None
            found.append(Series(name, value, error))
    return found


def standard_error(table: MeasuredTable, role: str, value: Floats) -> Floats:
    """Read a column of errors, which may be relative, or be standard deviations."""
    heading = table.headings[role]
    notes = table.draft.notes
    name = heading.name
    error = table.numbers(role)
    idle = np.flatnonzero(np.isnan(value) & ~np.isnan(error))
    if idle.size:
        warn(f"{table.place(idle[0])}: {name} has an error but no value, so that was left out")
    if is_relative(heading, table.headings, table.draft.names):
        error = error * abs(value)
        notes.append(f"errors of {name} relative to the value")
    if heading.kind != "sd":
        return error

    counts = [other for other, each in table.headings.items() if each.kind == "n"]
    count = counts[0] if len(counts) == 1 else f"{name} n"  # one column n serves all measurements
    if count not in counts:
        warn(
            f"{table.header_place}: the standard deviation of {name} was taken for its standard "
            "error. If each point is a mean of replicates, add a column n with their number"
        )
        notes.append(f"the SD of {name} taken for its standard error")
        return error
    replicates = table.numbers(count)
    table.refuse_rows(~np.isnan(value) & ~(replicates >= 1), "n must be given, and be 1 or more")
    notes.append(f"errors of {name} are SD/√n")
    return error / np.sqrt(np.fmax(replicates, 1))


def require_errors(table: MeasuredTable, series: Series) -> None:
    """Refuse a measurement that lacks an error above zero."""
    error = np.full(len(table), np.nan) if series.error is None else series.error
    is_faulty = ~np.isnan(series.value) & ~(error > 0)
    first = error[is_faulty.argmax()]
    state = "missing" if np.isnan(first) else f"{first:g}"
    table.refuse_rows(
        is_faulty,
        f"{series.name}_error is {state}. A point weighs 1/error², so give every point an error "
        "above zero, or give none",
    )


def mark_measured_rows(table: MeasuredTable, series: list[Series]) -> None:
    """Tell the table that only its rows with a measurement are used."""
    table.is_used_row = np.any([~np.isnan(each.value) for each in series], axis=0)
