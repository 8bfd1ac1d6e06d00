"""Read a user's measured points for Fig. 2, as any table of measurements is read."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.core.io.encoding import Hints
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model, Quantity
from caliberflow.extensions.formats.measurements.points import refuse_repeated_blocks
from caliberflow.extensions.formats.measurements.series import mark_measured_rows, series_of
from caliberflow.extensions.formats.tables.kind import ColumnError, Kind
from caliberflow.extensions.formats.tables.parse_heading import Names
from caliberflow.extensions.formats.tables.reader import open_table
from caliberflow.paper.kinesin.units import (
    PAPER_UNITS,
    MotorUnits,
    scale_of,
    stated_units,
    units_of,
)

CONDITIONS = ("atp", "load")
MEASURED = ("velocity", "randomness")


def names_in(units: MotorUnits) -> Names:
    """Return what the headings may name, with the unit of one that states none."""
    return Names(
        parameters=dict.fromkeys(CONDITIONS, 0),
        units={"atp": units.atp, "load": units.load},
        quantities={
            "velocity": Quantity(Formula.parse("step * mean(steps)"), units.velocity),
            "randomness": Quantity(Formula.parse("randomness(steps)")),
        },
    )


def read_measurements(path: str | Path, motor: Model | None = None, **hints: Any) -> pd.DataFrame:
    """Return the conditions, the velocity, the randomness and their errors, or NaN for each.

    A heading with no unit has the `motor`'s, as in a fit. The table has the units of Fig. 2.
    """
    stated = stated_units(motor) if motor else PAPER_UNITS
    kind = Kind(names_in(stated), required=[list(MEASURED)], is_strict=False)
    with open_table(path, kind, Hints(**hints)) as table:
        if not all(name in table for name in CONDITIONS):
            wanted = " and ".join(map(stated.column, CONDITIONS))
            raise ColumnError(f"{path}: found no header with the columns {wanted}")
        columns = table.conditions()
        refuse_repeated_blocks(table)
        series = series_of(table)
        mark_measured_rows(table, series)
        errors = {f"{name}_error": error for name, _, error in series if error is not None}
        for name, values in ({"atp": columns["atp"]} | errors).items():
            first = values[np.argmax(values < 0)]
            table.refuse_rows(values < 0, f"{name} is {first:g}; it cannot be negative")

    # Each further replicate repeats the rows.
    blocks: list[dict[str, object]] = []
    for name, value, error in series:
        block = next((block for block in blocks if name not in block), None)
        if block is None:
            block = {name: columns[name] for name in CONDITIONS}
            blocks.append(block)
        block[name] = value
        block[f"{name}_error"] = np.nan if error is None else error
    points = pd.concat(map(pd.DataFrame, blocks), ignore_index=True)
    points = points.reindex(columns=[*CONDITIONS, *MEASURED, "velocity_error", "randomness_error"])
    return in_reported_units(points, motor)


def in_reported_units(points: pd.DataFrame, motor: Model | None) -> pd.DataFrame:
    """Convert points from the motor's units to those of its tables, and name the columns so."""
    units = PAPER_UNITS
    if motor:
        units = units_of(motor)
        speed = scale_of(motor, "step") / scale_of(motor, "time")
        scales = {name: scale_of(motor, name) for name in CONDITIONS}
        scales |= {"velocity": speed, "velocity_error": speed}
        points = points.assign(**{name: points[name] * scale for name, scale in scales.items()})
    return points.rename(columns={name: units.column(name) for name in (*CONDITIONS, "velocity")})
