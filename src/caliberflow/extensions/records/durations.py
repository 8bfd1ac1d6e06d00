"""What the tables of records and of dwell times share: their names, and their columns of times."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.io.encoding import Hints, read_bytes, warn
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model, Quantity
from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.cells import text_of
from caliberflow.extensions.formats.tables.kind import SEGMENT_ALIASES, Kind
from caliberflow.extensions.formats.tables.measured_table import MeasuredTable
from caliberflow.extensions.formats.tables.parse_heading import (
    ALIASES,
    Names,
    factor_for,
    names_of,
    understood,
)
from caliberflow.extensions.formats.tables.sources import largest_file

MOST_INTERVALS = 10**7  # in one file, which can then be read within 4 GB
LEVEL_COLUMNS = ("level", "class", "state")
SECONDS = Quantity(Formula.number(0), "s")
OWN_ALIASES = {
    "time": ["t"],
    "duration": [
        *("durations", "dwell", "dwells", "dwell_time", "dwell_times", "dwelltime"),
        *("length", "lifetime"),
    ],
    "event_start": ["event_st.", "event_start_time"],
    "event_end": ["event_end_time"],
    "start": ["t_start", "tstart", "start_time", "starttime", "begin", "onset"],
    "end": ["t_end", "tend", "end_time", "endtime", "stop"],
    "censored": ["is_censored", "iscensored", "right_censored"],
    "count": ["counts", "n", "number", "frequency", "freq", "occurrences", "weight"],
}
# Random durations grow in half of all steps, and four in a row only once in 120 tables.
CLOCK_SHARE = 0.9
FEWEST_CLOCK_STEPS = 4
FEWEST_SURE_STEPS = 10  # to doubt what the user has called a duration: once in 20,000 tables


def kind_of_table(
    times: Sequence[str],
    labels: Sequence[str],
    required: Sequence[Sequence[str]],
    without_header: Sequence[str],
    model: Model | None,
    given: Collection[str] | None,
) -> Kind:
    """Declare a table with these columns of times and labels, and a model's parameters.

    Those that are `given` are set outside the table.
    """
    own = [name for name in (*times, *labels) if name != "censored"]
    parameters = {} if model is None else model.parameters
    names = Names(
        parameters={k: v for k, v in parameters.items() if k not in own} | dict.fromkeys(labels, 0),
        units={} if model is None else model.units,
        quantities=dict.fromkeys(times, SECONDS),
        derived={} if model is None else model.derived,
        aliases=ALIASES | OWN_ALIASES | SEGMENT_ALIASES,
    )
    return Kind(
        names,
        required,
        labels=labels,
        never_carried=(*LEVEL_COLUMNS, "censored", "count"),
        own=own,
        has_errors=False,
        without_header=without_header,
        lacks_model=model is None,
        needs_conditions=False,
        most_rows=MOST_INTERVALS,
        given=given or (),
    )


def seconds(table: MeasuredTable, role: str, unit: str | None) -> Floats:
    """Return a column of times in seconds. `unit` serves if its heading has none."""
    heading = table.headings[role]
    place = table.header_place
    given = factor_for(heading._replace(unit=unit), table.draft.names) if unit else None
    if unit and given is None:
        raise InputError(f"{place}: {unit!r} is no unit of time")
    if heading.unit:
        if given not in (None, table.factor(role)):
            raise InputError(f"{place}: the durations are in {heading.unit}, not in {unit}")
        return table.numbers(role)
    if given is None:
        table.refuse_stray_unit(role, Fraction(1))
        what = f"{role} has" if role in ("shortest", "longest") else "the durations have"
        raise InputError(f"{place}: {what} no unit. Give it, as in unit: ms")
    return table.numbers(role, given)


def only_grows(steps: Floats, fewest: int) -> bool:
    """Tell a clock or an index from durations, by `fewest` or more steps between its rows."""
    return len(steps) >= fewest and bool(np.mean(steps > 0) >= CLOCK_SHARE)


def is_clock(table: MeasuredTable, role: str, steps: Floats) -> bool:
    """Tell whether a column that would be taken for durations only grows.

    A very short one that is called `time` only gets a warning.
    """
    if only_grows(steps, FEWEST_CLOCK_STEPS if role == "time" else FEWEST_SURE_STEPS):
        return True
    if role == "time" and only_grows(steps, 1):
        warn(
            f"{table.header_place}: the times only grow, so they could be moments. They were "
            "taken for durations. If that is right, call the column 'duration'"
        )
    return False


def columns_hint(table: MeasuredTable, renamed: Mapping[str, str], unit: str | None) -> str:
    """Return the hint that names all of a table's known columns, some by other names."""
    entries = []
    for role, column in table.column.items():
        own_unit = table.headings[role].unit or (unit if role in renamed else "")
        name = renamed.get(role, role)
        entries.append(
            f"{name} ({own_unit}): {column + 1}" if own_unit else f"{name}: {column + 1}"
        )
    return f"columns: {{{', '.join(entries)}}}"


class Unclaimed(NamedTuple):
    """A file's unused columns, which may turn out to be conditions once the model is known."""

    path: str
    headings: list[str]
    is_chosen: bool  # whether `columns` names them, so that each must be a parameter
    checksum: str
    read: Callable[..., Any]

    def read_again(self, model: Model) -> Any:
        """Return the file's data with the model's conditions, or None if it has none."""
        found = (understood(heading, names_of(model)) for heading in self.headings)
        names = {heading.name for heading in found if heading}
        if not (self.is_chosen or names - model.quantities.keys()):
            return None
        if checksum_of(self.path) != self.checksum:
            raise InputError(f"{self.path}: it has changed since it was read; read it again")
        return self.read(model=model)


def checksum_of(path: str | Path) -> str:
    return sha256(read_bytes(path, largest_file())).hexdigest()


def unclaimed_columns(
    table: MeasuredTable, hints: Hints, read: Callable[..., Any]
) -> Unclaimed | None:
    """Note the unused columns of a file that was read without a model, if it has any."""
    kind = table.draft.kind
    headings = [table.draft.text(column) for column in table.unused_columns()]
    if hints.columns:
        headings = [key for key in hints.columns if understood(key, kind.names) is None]
    else:  # a remark may state a condition
        headings += [word for row in table.said for word in re.findall(r"\w+", text_of(row))]
    if not (kind.lacks_model and headings):
        return None
    return Unclaimed(table.origin, headings, bool(hints.columns), checksum_of(table.origin), read)


def joined_conditions(
    origin: str, columns: Mapping[str, Floats], given: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Add the conditions in a file's columns to those that were given for all of it."""
    conditions = dict(given or {})
    for name, values in columns.items():
        if name in conditions:
            raise InputError(f"{origin}: {name} is a column, and is under conditions too")
        is_constant = (values == values[0]).all()
        conditions[name] = float(values[0]) if is_constant else values
    return conditions
