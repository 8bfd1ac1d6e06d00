"""What the tables of records and of dwell times share: their names, and their columns of times."""

from collections.abc import Callable, Mapping, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.io.encoding import Hints, read_bytes, warn
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model, Quantity
from caliberflow.errors import InputError
from caliberflow.extensions.formats.measurements.column_units import converted
from caliberflow.extensions.formats.measurements.kind import SEGMENT_ALIASES, ColumnError, Kind
from caliberflow.extensions.formats.measurements.measured_table import MeasuredTable
from caliberflow.extensions.formats.measurements.parse_heading import (
    ALIASES,
    Names,
    factor_for,
    names_of,
    understood,
)
from caliberflow.extensions.formats.measurements.sources import largest_file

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
    "censored": ["is_censored", "iscensored"],
    "count": ["counts", "n", "number", "frequency", "freq", "occurrences", "weight"],
}
# Random durations grow in half of all steps, and four in a row only once in 120 tables.
CLOCK_SHARE = 0.9
FEWEST_CLOCK_STEPS = 4


def kind_of_table(
    times: Sequence[str],
    labels: Sequence[str],
    required: Sequence[Sequence[str]],
    without_header: Sequence[str],
    model: Model | None,
) -> Kind:
    """Declare a table with these columns of times and labels, and a model's parameters."""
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
        what = f"{role} has" if role in ("shortest", "longest") else "the durations have"
        raise InputError(f"{place}: {what} no unit. Give it, as in unit: ms")
    return converted(table.numbers(role), given)


def refuse_clock(table: MeasuredTable, steps: Floats) -> None:
    """Refuse to read a column `time` as durations if it nearly always grows, as a clock does.

    `steps` are the differences between its rows. A very short table only gets a warning.
    """
    if not len(steps) or np.mean(steps > 0) < CLOCK_SHARE:
        return
    doubt = (
        f"{table.header_place}: the times only grow, so they could be moments or durations. "
        "For durations, call the column 'duration'"
    )
    if len(steps) >= FEWEST_CLOCK_STEPS:
        raise ColumnError(doubt)
    warn(f"{doubt}. They were taken for durations")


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
