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
from caliberflow.core.models.observables import observables_of
from caliberflow.errors import InputError, TooLargeError, UndefinedError
from caliberflow.extensions.courses.prediction import Predictor, timeless
from caliberflow.extensions.courses.reading import Rows, read_long, read_wide
from caliberflow.extensions.formats.measurements.parse_heading import with_unit
from caliberflow.extensions.settings import distinct_settings

MOST_FILLED = 1000  # rows of a protocol that gets more times
EVEN, EARLY = 40, 60  # times within each of its steps
MOST_DRAWN = 3000  # stretches of time in a figure, each of which keeps its extremes


class Course:
    """Conditions that change in time, and perhaps what was measured under them.

    Args:
        table: A pandas table or a file of measurements, with a column `time` and perhaps `sweep`.
            A row's conditions hold until the next row. An empty cell was not measured.
        start: Of each sweep: a state, weights, or {"steady": conditions}. By default it is the
            steady state of its first row.
        conditions: Parameters that hold throughout.
        sweeps: For a table with a column per sweep, the conditions of each: as a list, by heading,
            or as a list per parameter. A value is a number, or {time: value} for steps.
        quantity: What those columns hold, if the model has several.
        hints: columns and ignore, and for a file also encoding, decimal and sheet.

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
        conditions: Mapping[str, float] | None = None,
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

    def rows(self, model: Model) -> Rows:
        """Read the table, whose headings only a model can make sense of."""
        if self.sweeps is None:
            rows = read_long(self.table, model, self.hints)
        else:
            rows = read_wide(self.table, model, self.hints, self.sweeps, self.quantity)
        model.require_parameters(self.conditions)
        for name in self.conditions.keys() & rows.conditions.keys():
            raise InputError(f"{rows.origin}: {name} changes in it, so it cannot hold throughout")
        fixed = {name: np.full(len(rows.time), float(x)) for name, x in self.conditions.items()}
        return rows._replace(conditions=rows.conditions | fixed)

    def predicted(self, model: Model, fill: bool = False) -> pd.DataFrame:
        model = with_quantities(model)
        rows = filled(model, self.rows(model)) if fill else self.rows(model)
        table = as_table(rows, predictions(model, rows, self.start))
        if isinstance(self.table, pd.DataFrame) and len(self.table) == len(table):
            table.index = self.table.index
        return table


def with_quantities(model: Model) -> Model:
    """A model with no quantity predicts the mean of each observable."""
    if model.quantities:
        return model
    observables = observables_of(model)
    means = {name: Quantity(Formula(f"mean({name})", (f"mean({name})",))) for name in observables}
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
            raise UndefinedError(f"{model.origin}: {next(iter(causes.values()))}")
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


def as_table(rows: Rows, values: Mapping[str, Floats]) -> pd.DataFrame:
    """Return the rows in the order in which they were given."""
    sweeps = {} if rows.labels is None else {"sweep": np.asarray(rows.labels)[rows.sweep]}
    table = pd.DataFrame({**sweeps, "time": rows.time, **rows.conditions, **values})
    return table.iloc[np.argsort(rows.order)].reset_index(drop=True)


def filled(model: Model, rows: Rows) -> Rows:
    """Give each long step of a short protocol the times that show all of its relaxations."""
    if rows.series or len(rows.time) > MOST_FILLED:
        return rows
    settings, setting = distinct_settings(rows.conditions, len(rows.time))
    rates = np.atleast_2d(model.network(settings).rate)
    fastest = np.array([np.bincount(model.topology.source, rate).max() for rate in rates])[setting]
    spans = np.diff(rows.time, append=0) * (np.diff(rows.sweep, append=-1) == 0)
    times = []
    for time, span, rate in zip(rows.time, spans, fastest, strict=True):
        shares = np.zeros(1)
        jumps = float(span) * float(rate)
        if jumps == np.inf:
            raise TooLargeError(
                f"{rows.origin}: at the time {time:g} its conditions give a rate of {rate:.3g}, "
                "which is too fast to follow. Is a condition in the wrong unit?"
            )
        if jumps > 0.1:
            early = np.geomspace(min(0.03 / jumps, 0.01), 1, EARLY, endpoint=False)
            shares = np.r_[np.linspace(0, 1, EVEN, endpoint=False), early, 1 - 1e-6]
        times.append(np.unique(time + span * shares))
    row = np.repeat(np.arange(len(times)), list(map(len, times)))
    conditions = {name: values[row] for name, values in rows.conditions.items()}
    return rows._replace(
        time=np.concatenate(times),
        sweep=rows.sweep[row],
        conditions=conditions,
        order=np.arange(len(row)),
    )


def drawn(model: Model, rows: Rows, predicted: Mapping[str, Floats]) -> pd.DataFrame:
    """Return the rows that a figure needs: where the data or the model are extreme in a stretch."""
    count = len(rows.time)
    stretch = np.arange(count) * MOST_DRAWN // max(count, MOST_DRAWN) + MOST_DRAWN * rows.sweep
    unmeasured = [
        (name, np.full(count, np.nan)) for name in predicted.keys() - {x.name for x in rows.series}
    ]
    parts = []
    for name, value in [
        *((x.name, x.value) for x in rows.series),
        *sorted(unmeasured, key=lambda x: x[0]),
    ]:
        is_kept = (np.diff(stretch, prepend=-1) != 0) | (np.diff(rows.sweep, append=-1) != 0)
        for values in (value, predicted[name], value - predicted[name], *rows.conditions.values()):
            known = pd.Series(values).dropna().groupby(stretch[~np.isnan(values)])
            is_kept[np.r_[known.idxmin(), known.idxmax()].astype(int)] = True
        columns = {
            "sweep": rows.sweep + 1,
            "time": rows.time,
            "value": value,
            "fitted": predicted[name],
        }
        columns |= {
            f"at: {with_unit(model, key)}": values for key, values in rows.conditions.items()
        }
        parts.append(
            pd.DataFrame({key: x[is_kept] for key, x in columns.items()}).assign(
                label=with_unit(model, name)
            )
        )
    return pd.concat(parts, ignore_index=True)
