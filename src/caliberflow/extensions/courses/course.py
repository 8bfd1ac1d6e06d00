"""A time course, and what a model predicts for it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.analysis import check_errors
from caliberflow.core.io.encoding import Hints, warn
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model, Quantity
from caliberflow.core.models.terms import Statistic
from caliberflow.display import (
    DisplayedInOneLine,
    Summary,
)
from caliberflow.errors import InputError, UndefinedError, listing
from caliberflow.extensions.courses.choices import Alternatives, current_values
from caliberflow.extensions.courses.filling import filled
from caliberflow.extensions.courses.prediction import Predictor, timeless
from caliberflow.extensions.courses.reading import Rows, read_long, read_wide
from caliberflow.extensions.dynamics.starts import Start
from caliberflow.extensions.dynamics.transient import steady_conditions
from caliberflow.extensions.models.observables import observables_of


class Course(DisplayedInOneLine):
    """Conditions that change in time, and perhaps what was measured under them.

    Args:
        table: A pandas table or a file of measurements, with a column `time` and perhaps `sweep`.
            A row's conditions hold until the next row. An empty cell was not measured.
        start: Of each sweep, at time 0 or at its first row if that is earlier: a state, weights, or
            {"steady": conditions}. A weight may be a formula of parameters. By default it is the
            model's `start`, or else the steady state of the first row.
        conditions: Parameters that hold throughout. Each is a number or a formula of other
            parameters, or a mapping from the label of each sweep to one.
        sweeps: For a table with a column per sweep, the conditions of each: as a list, by heading,
            or as a list per parameter. A value is a number, a formula, or {time: value} for steps.
        quantity: What those columns hold, if the model has several.
        hints: columns, ignore and where, and for a file also encoding, decimal and sheet.

    >>> import caliberflow as cf
    >>> from caliberflow.runs.project import installed_project
    >>> model = cf.read_model(installed_project() / "config/networks/potassium.yaml")
    >>> step = cf.Course({"time": [0, 2, 50], "V": 0}, start={"steady": {"V": -80}})
    >>> model.course(step).current.round(2).tolist()
    [0.0, 0.36, 1.67]
    """

    def __init__(
        self,
        table: Any,
        start: Any = None,
        conditions: Mapping[str, Any] | None = None,
        sweeps: Any = None,
        quantity: str | None = None,
        **hints: Any,
    ) -> None:
        self.table = table if isinstance(table, str | Path) else pd.DataFrame(table).copy()
        self.start = start
        self.conditions = dict(conditions or {})
        self.sweeps = sweeps
        self.quantity = quantity
        self.hints = Hints(**hints)

    def start_in(self, model: Model) -> Any:
        """Return the start that holds with a model, or None for the steady state."""
        if self.start is None and model.start_weights():
            return dict(model.start)
        return self.start

    def rows(self, model: Model) -> Rows:
        """Read the table, whose headings only a model can make sense of."""
        start = self.start_in(model)
        # A steady state at the first row's own conditions is the same at any earlier time.
        from_zero = start is not None and steady_conditions(start) != {}
        if self.sweeps is None:
            rows = read_long(self.table, model, self.hints, self.conditions)
        else:
            rows = read_wide(
                self.table,
                model,
                self.hints,
                self.sweeps,
                self.quantity,
                from_zero,
                self.conditions,
            )
        rows = with_conditions(model, rows, self.conditions)
        return from_time_zero(rows) if from_zero else rows

    def predicted(self, model: Model, fill: bool = False) -> pd.DataFrame:
        """Return the table that `Model.course` gives. With `fill`, long steps get more times."""
        model = with_quantities(model)
        rows = filled(model, self.rows(model)) if fill else self.rows(model)
        table = as_table(model, rows, predictions(model, rows, self.start_in(model)))
        if isinstance(self.table, pd.DataFrame) and len(self.table) == len(table):
            table.index = self.table.index
        return table

    def _summary(self) -> Summary:
        if not isinstance(self.table, pd.DataFrame):
            return Summary(str(self.table))
        columns = {str(name): column.to_numpy() for name, column in self.table.items()}
        return Summary(f"{len(self.table):,} rows", columns, len(self.table))


def with_conditions(model: Model, rows: Rows, given: Mapping[str, Any]) -> Rows:
    """Add the conditions that hold throughout a course, or throughout each of its sweeps."""
    model.require_parameters(given)
    conditions = dict(rows.conditions)
    choices = dict(rows.choices)
    for name, value in given.items():
        if name in rows.conditions:
            raise InputError(f"{rows.origin}: {name} changes in it, so it cannot hold throughout")
        if isinstance(value, Mapping):
            values = by_sweep(rows, name, value)
            which = rows.sweep
        else:
            values = [value]
            which = np.zeros(len(rows.time), int)
        conditions[name], choice = Alternatives(model, name, rows.origin).by_row(values, which)
        if choice.formulas:
            choices[name] = choice
    return rows._replace(conditions=conditions, choices=choices)


def by_sweep(rows: Rows, name: str, values: Mapping[Any, Any]) -> list[Any]:
    """Put a condition's values in the order of the sweeps. Each sweep needs exactly one."""
    labels = ["1"] if rows.labels is None else [str(label) for label in rows.labels]
    given = {str(label): value for label, value in values.items()}
    if given.keys() != set(labels):
        raise InputError(
            f"{rows.origin}: {name} is given for the sweeps {listing(given)}, but its sweeps are "
            f"{listing(labels)}"
        )
    return [given[label] for label in labels]


def from_time_zero(rows: Rows) -> Rows:
    """Give each sweep that begins later a row at time 0, with the conditions of its first."""
    first = np.flatnonzero(rows.starts_sweep)
    late = first[rows.time[first] > 0]
    if not late.size:
        return rows
    last = np.r_[first[1:], len(rows.time)] - 1
    follow_each_other = len(first) > 1 and (rows.time[first[1:]] >= rows.time[last[:-1]]).all()
    if follow_each_other and (last > first).all():
        warn(
            f"{rows.origin}: each sweep begins after the one before it has ended, and each was "
            "started at time 0. If the clock ran on, count each sweep's time from its own start"
        )
    row = np.insert(np.arange(len(rows.time)), late, late)
    is_added = np.insert(np.zeros(len(rows.time), bool), late, True)
    return rows.with_times(row, np.insert(rows.time, late, 0.0), is_added)


def start_in_words(rows: Rows, start: Start, time_unit: str) -> str:
    """Say when and where the sweeps start, for the line of assumptions."""
    if start.steady == {}:
        return "starts in the steady state of its first row"
    first = rows.time[rows.starts_sweep]
    when = f"at {first[0]:g} {time_unit}" if (first == first[0]).all() else "by time 0"
    return f"starts {when} in {start.words}"


def with_quantities(model: Model) -> Model:
    """Give a model that has no quantity one for the mean of each observable."""
    if model.quantities:
        return model
    observables = observables_of(model)
    means = {name: Quantity(Formula.of(Statistic("mean", name))) for name in observables}
    return replace(model, observables=observables, quantities=means)


def predictions(
    model: Model, rows: Rows, start: Any, wanted: list[str] | None = None
) -> dict[str, Floats]:
    """Predict the `wanted` quantities, or else all that have a value at one moment."""
    if wanted is None:
        measured = {each.name for each in rows.series}
        causes = {name: timeless(model, name) for name in model.quantities}
        wanted = [name for name, cause in causes.items() if not cause or name in measured]
        if not wanted:
            raise UndefinedError.at(model.origin, f"{next(iter(causes.values()))}")
        for name in causes.keys() - wanted:
            warn(f"{model.origin}: {causes[name]}, so it was left out")
    with np.errstate(all="ignore"):
        blocks = list(Predictor(model, rows, start, wanted).predict({}))
    found = {}
    for q, name in enumerate(wanted):
        found[name] = np.concatenate([block.values[q][:, 0] for block in blocks])
        error = np.concatenate([block.errors[q] for block in blocks])[np.isfinite(found[name])]
        if error.any():  # as for any vector, it counts against the largest entry
            largest = abs(found[name][np.isfinite(found[name])]).max()
            check_errors({f"the course of {name}": error.max() / max(largest, error.max())})
    return found


def as_table(model: Model, rows: Rows, values: Mapping[str, Floats]) -> pd.DataFrame:
    """Return the rows in the order in which they were given."""
    sweeps = {} if rows.labels is None else {"sweep": np.asarray(rows.labels)[rows.sweep]}
    conditions = current_values(model, rows.conditions, rows.choices)
    table = pd.DataFrame({**sweeps, "time": rows.time, **conditions, **values})
    order = np.argsort(rows.order)
    return table.iloc[order[rows.order[order] >= 0]].reset_index(drop=True)
