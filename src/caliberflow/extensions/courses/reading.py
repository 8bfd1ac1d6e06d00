"""Read a time course, in the long layout or the wide one."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats, Indices
from caliberflow.core.io.encoding import Hints
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError, listing, suggestion
from caliberflow.extensions.formats.measurements.columns import check_columns, factors, reading_of
from caliberflow.extensions.formats.measurements.long_tables import Columns, Reader, converted
from caliberflow.extensions.formats.measurements.parse_heading import Names, understood
from caliberflow.extensions.formats.measurements.read import Series, series_of
from caliberflow.extensions.formats.tables.cells import HEADER_WITHIN, Sheet, headings, label
from caliberflow.extensions.formats.units import is_known


class Rows(NamedTuple):
    """A course in the model's units, sweep after sweep."""

    origin: str
    reading: str
    time: Floats
    sweep: Indices
    labels: Any  # of the sweeps, if the table has any
    conditions: dict[str, Floats]
    series: list[Series]
    order: Indices  # the place of each row in the table


def names_of(model: Model) -> Names:
    parameters = {**model.parameters, "time": 0, "sweep": 0}
    return Names(
        parameters, {**model.units, "time": model.time_unit}, model.quantities, model.derived
    )


def in_model_units(columns: Columns, model: Model) -> tuple[dict[str, Any], list[Series], str]:
    """Return the conditions with the time, the measurements, and how they were read."""
    table, names = columns.table, names_of(model)
    if "time" not in table.column:
        raise InputError(f"{table.header.place}: a course needs a column 'time'")
    check_columns(table, model)
    values = {role: x for role, x in columns.values.items() if role != "sweep"}
    factor = factors(table, names)
    values = {role: converted(x, factor[role]) for role, x in values.items()}
    given = [role for role in values if role in names.parameters or role in model.derived]
    model.require_parameters(role for role in given if role != "time")
    for role, x in values.items():
        for n in np.flatnonzero(~np.isfinite(x) if role in given else np.isinf(x))[:1]:
            raise InputError(f"{columns.place(n)}: {role} is {'empty' if np.isnan(x[n]) else x[n]}")
    series, notes = series_of(table, names, values)
    for name, value, error in series:
        for n in np.flatnonzero(~np.isnan(value) & ~(error > 0))[:1] if error is not None else ():
            raise InputError(f"{columns.place(n)}: {name}_error must be given, and be above zero")
    reading = reading_of(table._replace(notes=(*table.notes, *notes)))
    return {role: values[role] for role in given}, series, reading


def check_time(time: Floats, sweep: Indices, order: Indices, columns: Columns) -> None:
    for n in np.flatnonzero((np.diff(time) < 0) & (np.diff(sweep) == 0))[:1]:
        hint = "" if "sweep" in columns.values else ". If a new sweep starts, add a column 'sweep'"
        raise InputError(
            f"{columns.place(order[n + 1])}: the time goes backwards within a sweep, from "
            f"{time[n]:g} to {time[n + 1]:g}{hint}"
        )


def read_long(source: Any, model: Model, hints: Hints) -> Rows:
    columns = Reader(names_of(model), hints, ["sweep"]).read(source)
    conditions, series, reading = in_model_units(columns, model)
    time = conditions["time"] if "time" in model.parameters else conditions.pop("time")
    sweep, labels = np.zeros(len(time), int), None
    if "sweep" in columns.values:
        texts = columns.values["sweep"]
        for n in np.flatnonzero(pd.isna(texts) | (texts == ""))[:1]:
            raise InputError(f"{columns.place(n)}: sweep is empty")
        sweep, labels = pd.factorize(texts)
        if all(re.fullmatch(r"-?(0|[1-9][0-9]{0,14})(\.0)?", str(each)) for each in labels):
            labels = labels.astype(float).astype(int)
    order = np.argsort(sweep, kind="stable")
    check_time(time[order], sweep[order], order, columns)
    conditions = {name: values[order] for name, values in conditions.items()}
    series = [Series(name, x[order], None if e is None else e[order]) for name, x, e in series]
    return Rows(
        columns.origin, reading, time[order], sweep[order], labels, conditions, series, order
    )


def as_replicates(names: Names, quantity: str, seen: list[str], sheet: Sheet) -> Sheet:
    """Call each column of a wide table, but for the time and any condition, a replicate."""
    for n, row in enumerate(sheet.rows[:HEADER_WITHIN]):
        cells = [label(cell) for cell in headings(sheet, row)]
        found = [getattr(understood(cell, names), "name", "") for cell in cells]
        if "time" not in found or len(cells) < 2:
            continue
        if sheet.delimiter.startswith(" ") and any(mark in "".join(cells) for mark in ",;"):
            return sheet._replace(rows=[])  # any word would do as a heading, so spaces come last
        columns = [c for c, name in enumerate(found) if name in ("", quantity) and cells[c]]
        seen[:] = [cells[c] for c in columns]
        for k, c in enumerate(columns, 1):
            unit = re.search(r"[(\[]([^()\[\]0-9]*|1/.*)[)\]]$", cells[c])
            cells[c] = f"{quantity} replicate {k}"
            if unit and (is_known(unit[1]) or unit[1] == names.quantities[quantity].unit):
                cells[c] += f" ({unit[1]})"
        return sheet._replace(
            rows=[*sheet.rows[:n], row._replace(cells=[*cells]), *sheet.rows[n + 1 :]]
        )
    return sheet


def check_order(seen: Sequence[str], origin: str) -> None:
    found = (re.match(r"(?i)(?:sweep|trace|episode)[ _#]*([0-9]+)", heading) for heading in seen)
    numbers = [int(match[1]) for match in found if match]
    if numbers != sorted(numbers):
        raise InputError(
            f"{origin}: the columns are {listing(seen, 4)}, so a list of sweeps could follow their "
            "places or their numbers. Give the sweeps by heading"
        )


def by_column(
    sweeps: Any, seen: Sequence[str], model: Model, origin: str
) -> list[Mapping[str, Any]]:
    """Return each column's conditions: from a list, by heading, or from a list per parameter."""
    if not isinstance(sweeps, Mapping):
        check_order(seen, origin)
    elif sweeps.keys() <= model.parameters.keys():
        check_order(seen, origin)
        if len({len(values) for values in sweeps.values()}) != 1:
            raise InputError(f"{origin}: the lists under sweeps differ in length")
        sweeps = [dict(zip(sweeps, row, strict=True)) for row in zip(*sweeps.values(), strict=True)]
    else:
        bare = [re.sub(r"\s*[(\[].*", "", heading) for heading in seen]
        for heading, short in zip(seen, bare, strict=True):
            if heading not in sweeps and short not in sweeps:
                raise InputError(
                    f"{origin}: sweeps lacks the column {heading!r}{suggestion(heading, sweeps)}"
                )
        if len(sweeps) == len(seen):
            sweeps = [
                sweeps.get(heading, sweeps.get(short))
                for heading, short in zip(seen, bare, strict=True)
            ]
    if len(sweeps) != len(seen):
        raise InputError(
            f"{origin}: sweeps has {len(sweeps)} entries, for {len(seen)} columns: {listing(seen)}"
        )
    return list(sweeps)


def read_wide(source: Any, model: Model, hints: Hints, sweeps: Any, quantity: str | None) -> Rows:
    if quantity is None and len(model.quantities) == 1:
        (quantity,) = model.quantities
    if quantity is None or quantity not in model.quantities:
        hint = suggestion(quantity or "", model.quantities)
        raise InputError(f"{model.origin}: name the quantity that the sweeps hold{hint}")
    names, seen = names_of(model), list[str]()
    reader = Reader(names, hints, (), partial(as_replicates, names, quantity, seen))
    try:
        columns = reader.read(source)
        shared, series, _ = in_model_units(columns, model)
    except InputError as error:  # it has our names for the columns, where the user needs theirs
        ours = rf"{re.escape(quantity)} replicate ([0-9]+)(?: \(.*?\))?"
        raise InputError(re.sub(ours, lambda name: seen[int(name[1]) - 1], str(error))) from None
    time = shared["time"] if "time" in model.parameters else shared.pop("time")
    check_time(time, np.zeros(len(time), int), np.arange(len(time)), columns)
    parts = []
    for own, (_, value, _) in zip(
        by_column(sweeps, seen, model, columns.origin), series, strict=False
    ):
        model.require_parameters(own)
        for name in own.keys() & shared.keys():
            raise InputError(f"{columns.origin}: {name} is a column, and is under sweeps too")
        parts.append(
            stepped(pd.DataFrame({**shared, "time": time, quantity: value}), own, quantity, model)
        )
    table = pd.concat(parts, keys=range(len(parts)))
    conditions = {
        name: table[name].fillna(model.parameters[name]).to_numpy()
        for name in table
        if name in model.parameters
    }
    reading = f"a column of {quantity} for each sweep: {listing(seen, 4)}"
    sweep, measured = (
        table.index.get_level_values(0).to_numpy(),
        Series(quantity, table[quantity].to_numpy(), None),
    )
    labels = np.arange(len(parts)) + 1
    return Rows(
        columns.origin,
        reading,
        table.time.to_numpy(),
        sweep,
        labels,
        conditions,
        [measured],
        np.arange(len(table)),
    )


def stepped(
    table: pd.DataFrame, conditions: Mapping[str, Any], quantity: str, model: Model
) -> pd.DataFrame:
    """Add one sweep's conditions. Each is a number, or the values that it steps to, by time."""
    steps = {name: sorted(x.items()) for name, x in conditions.items() if isinstance(x, Mapping)}
    changes = np.unique([moment for each in steps.values() for moment, _ in each])
    changes = np.setdiff1d(changes[changes < table.time.iloc[-1]], table.time)
    if len(changes):  # between two samples, a step needs a row of its own
        table = pd.concat([table, pd.DataFrame({"time": changes})]).sort_values(
            "time", kind="stable"
        )
        held = table.columns.drop(quantity)
        table[held] = table[held].ffill().bfill()
    for name, value in conditions.items():
        if name in steps:
            moments, values = np.array(steps[name], float).T
            value = np.r_[model.parameters[name], values][
                np.searchsorted(moments, table.time, "right")
            ]
        table[name] = np.float64(1) * value
    return table
