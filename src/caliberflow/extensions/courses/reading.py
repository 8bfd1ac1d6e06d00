"""Read a time course, in the long layout or the wide one."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from caliberflow.arrays import Floats, Indices
from caliberflow.core.io.encoding import Hints, warn
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError, listing, suggestion
from caliberflow.extensions.courses.choices import Choice
from caliberflow.extensions.courses.protocols import protocols_by_column, sweep_rows, swept_names
from caliberflow.extensions.formats.measurements.segments import segment_labels, spelling_of
from caliberflow.extensions.formats.measurements.series import (
    Series,
    replicates_of,
    require_errors,
    series_of,
)
from caliberflow.extensions.formats.tables.kind import (
    SEGMENT_ALIASES,
    SEGMENT_COLUMNS,
    Kind,
)
from caliberflow.extensions.formats.tables.measured_table import MeasuredTable
from caliberflow.extensions.formats.tables.parse_heading import ALIASES, Names
from caliberflow.extensions.formats.tables.reader import open_table

MOST_SAMPLES = 20_000_000  # rows of all sweeps together, which keeps a reading within 4 GB
EXACT_DIGITS = 15  # of a whole number that a float holds exactly


class Rows(NamedTuple):
    """A course in the model's units, sweep after sweep."""

    origin: str
    reading: str
    time: Floats
    sweep: Indices
    labels: Any  # of the sweeps, if the table has any
    conditions: dict[str, Floats]
    series: list[Series]
    order: Indices  # the place of each row in the table, or -1 for one that was added at time 0
    choices: Mapping[str, Choice] = {}  # for the conditions that are formulas in some rows

    @property
    def starts_sweep(self) -> np.ndarray:
        return np.diff(self.sweep, prepend=-1) != 0

    def with_times(self, row: Indices, time: Floats, is_added: np.ndarray) -> "Rows":
        """Return other rows, each with the conditions of a present one. Added ones are empty."""
        series = [
            Series(name, np.where(is_added, np.nan, x[row]), None if error is None else error[row])
            for name, x, error in self.series
        ]
        return self._replace(
            time=time,
            sweep=self.sweep[row],
            conditions={name: values[row] for name, values in self.conditions.items()},
            series=series,
            order=np.where(is_added, -1, self.order[row]),
            choices={name: x._replace(index=x.index[row]) for name, x in self.choices.items()},
        )


def course_kind(model: Model, sweeps_of: str | None = None, given: Collection[str] = ()) -> Kind:
    """Declare a course. In the wide layout, all sweeps are of the quantity `sweeps_of`."""
    taken = {*model.parameters, *model.quantities, *model.derived}
    labels = [] if sweeps_of else [name for name in SEGMENT_COLUMNS if name not in taken]
    own = labels if "time" in model.parameters else ["time", *labels]
    names = Names(
        parameters={**model.parameters, **dict.fromkeys(own, 0)},
        units={**model.units, "time": model.time_unit},
        quantities=model.quantities,
        derived=model.derived,
        aliases=ALIASES | SEGMENT_ALIASES | {"time": ["t"]},
    )
    return Kind(
        names,
        required=[["time"], [sweeps_of]] if sweeps_of else [["time"]],
        labels=labels,
        never_carried=["time"],
        own=own,
        sweeps_of=sweeps_of,
        most_rows=MOST_SAMPLES,
        given=given,
    )


def time_and_conditions(table: MeasuredTable, model: Model) -> tuple[Floats, dict[str, Floats]]:
    """Return the column of times, and the columns that are named after parameters."""
    model.require_parameters(table.condition_names())
    return table.numbers("time"), table.conditions()


def read_long(source: Any, model: Model, hints: Hints, given: Collection[str] = ()) -> Rows:
    """Read a course that has a row for each time of each sweep."""
    with open_table(source, course_kind(model, None, given), hints) as table:
        time, conditions = time_and_conditions(table, model)
        series = series_of(table)
        for each in series:
            if each.error is not None:
                require_errors(table, each)
        sweep, labels = sweeps_in(table, time)
        is_sorted = not (np.diff(sweep) < 0).any()
        order = np.argsort(sweep, kind="stable")
        rows: Any = slice(None) if is_sorted else order  # a slice makes no copies
        check_time(table, time[rows], sweep[rows], order)
    return Rows(
        origin=table.origin,
        reading=table.reading,
        time=time[rows],
        sweep=sweep[rows],
        labels=labels,
        conditions={name: values[rows] for name, values in conditions.items()},
        series=[Series(name, x[rows], None if e is None else e[rows]) for name, x, e in series],
        order=order,
    )


def sweeps_in(table: MeasuredTable, time: Floats) -> tuple[Indices, Any]:
    """Return each row's sweep from 0, and the sweeps' labels if there are any."""
    labelled = segment_labels(table)
    if labelled is None:
        return unlabelled_sweeps(table, time)
    sweep, labels = labelled
    refuse_split_sweep(table, time, sweep, labels)
    if all(is_whole_number(label) for label in labels):
        return sweep, np.array(labels).astype(float).astype(int)
    return sweep, np.array(labels, object)


def is_whole_number(label: str) -> bool:
    """Tell whether a label survives as an integer, which "007" or a very long one would not."""
    digits = label.removeprefix("-").removesuffix(".0")
    is_plain = digits.isascii() and digits.isdecimal() and len(digits) <= EXACT_DIGITS
    return is_plain and (digits == "0" or not digits.startswith("0"))


def unlabelled_sweeps(table: MeasuredTable, time: Floats) -> tuple[Indices, Any]:
    """Start a sweep where the time starts again below a repeated header or an empty row."""
    restarts = np.r_[False, np.diff(time) < 0]
    follows_header = table.follows(table.draft.repeats)
    goes_on = follows_header & ~restarts
    if goes_on.any():
        warn(
            f"{table.place(goes_on.argmax())}: the time goes on below a repeated header, so this "
            "was taken for the same sweep. If a new one starts, add a column 'sweep'"
        )
    sweep = np.cumsum(restarts & (follows_header | table.follows_blank()))
    if not sweep[-1]:
        return sweep, None
    table.draft.notes.append(f"a sweep from each of {sweep[-1] + 1:,} blocks")
    return sweep, np.arange(sweep[-1] + 1) + 1


def refuse_split_sweep(
    table: MeasuredTable, time: Floats, sweep: Indices, labels: list[str]
) -> None:
    """Refuse two labels such as s2 and S2, unless their times overlap and so show two sweeps."""
    spellings = [spelling_of(label) for label in labels]
    for spelling, count in Counter(spellings).items():
        if count == 1:
            continue
        first, second = [n for n, own in enumerate(spellings) if own == spelling][:2]
        shared_times = np.intersect1d(time[sweep == first], time[sweep == second])
        if not len(shared_times):
            table.refuse_rows(
                sweep == second,
                f"the labels {labels[first]!r} and {labels[second]!r} could be one sweep or two. "
                "Write them alike, or more unlike",
            )


def check_time(table: MeasuredTable, time: Floats, sweep: Indices, order: Indices) -> None:
    """Refuse a time that goes backwards within a sweep. `order` gives the rows in the file."""
    backwards = np.flatnonzero((np.diff(time) < 0) & (np.diff(sweep) == 0))
    if not backwards.size:
        return
    n = backwards[0]
    hint = ""
    if table.draft.kind.labels and not sweep[-1]:
        hint = (
            ". If a new sweep starts, add a column 'sweep'. If these are steady states and no "
            "course, say ignore: [time]"
        )
    raise InputError(
        f"{table.place(order[n + 1])}: the time goes backwards within a sweep, from "
        f"{time[n]:g} to {time[n + 1]:g}{hint}"
    )


def read_wide(
    source: Any,
    model: Model,
    hints: Hints,
    sweeps: Any,
    quantity: str | None,
    from_zero: bool,
    given: Collection[str] = (),
) -> Rows:
    """Read a course that has a column for each sweep.

    `sweeps` gives their conditions. With `from_zero`, those are needed from time 0 on.
    """
    quantity = quantity_of_sweeps(model, hints, quantity)
    kind = course_kind(model, quantity, {*given, *swept_names(sweeps)})
    with open_table(source, kind, hints) as table:
        time, shared = time_and_conditions(table, model)
        check_time(table, time, np.zeros(len(time), int), np.arange(len(time)))
        roles = replicates_of(table, quantity) or [quantity]
        headings = [table.text(role) for role in roles]
        if len(time) * len(roles) > MOST_SAMPLES:
            raise InputError(
                f"{table.origin}: its sweeps have {len(time) * len(roles):,} samples; the limit "
                f"is {MOST_SAMPLES:,}"
            )
        protocols = protocols_by_column(sweeps, headings, model, table.origin, bool(hints.columns))
        columns = [table.numbers(role) for role in roles]

    rows = sweep_rows(table.origin, model, time, shared, protocols, columns, from_zero)
    return Rows(
        origin=table.origin,
        reading=f"a column of {quantity} for each sweep: {listing(headings, 4)}",
        time=rows.time,
        sweep=rows.sweep,
        labels=np.arange(len(roles)) + 1,
        conditions=rows.conditions,
        series=[Series(quantity, rows.value, None)],
        order=np.where(rows.is_hidden, -1, np.arange(len(rows.time))),
        choices=rows.choices,
    )


def quantity_of_sweeps(model: Model, hints: Hints, quantity: str | None) -> str:
    """Return the quantity that was named, or else the only one in `columns` or in the model."""
    chosen = [key.split(" (")[0] for key in hints.columns or {}]
    candidates = [name for name in model.quantities if name in chosen] or list(model.quantities)
    if quantity is None and len(candidates) == 1:
        return candidates[0]
    if quantity is None or quantity not in model.quantities:
        hint = suggestion(quantity or "", model.quantities)
        raise InputError.at(model.origin, f"name the quantity that the sweeps hold{hint}")
    return quantity
