"""Read a user's measured points for Fig. 2, as any table of measurements is read."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.core.io.encoding import Hints
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Quantity
from caliberflow.extensions.formats.measurements.kind import ColumnError, Kind
from caliberflow.extensions.formats.measurements.parse_heading import Names
from caliberflow.extensions.formats.measurements.reader import open_table
from caliberflow.extensions.formats.measurements.series import mark_measured_rows, series_of

FIGURE_2 = Names(
    parameters={"atp": 0, "load": 0},
    units={"atp": "µM", "load": "pN"},
    quantities={
        "velocity": Quantity(Formula.parse("step * mean(steps)"), "nm/s"),
        "randomness": Quantity(Formula.parse("randomness(steps)")),
    },
)
REQUIRED = ("atp_uM", "load_pN")
MEASURED = {"velocity": "velocity_nm_s", "randomness": "randomness"}
COLUMNS = (*REQUIRED, *MEASURED.values(), "velocity_error", "randomness_error")


def read_measurements(path: str | Path, **hints: Any) -> pd.DataFrame:
    """Return a table with all of `COLUMNS`, and NaN where nothing was measured."""
    kind = Kind(FIGURE_2, required=[list(MEASURED)], is_strict=False)
    with open_table(path, kind, Hints(**hints)) as table:
        if not all(name in table for name in FIGURE_2.parameters):
            raise ColumnError(f"{path}: found no header with the columns atp_uM and load_pN")
        columns = table.conditions()
        series = series_of(table)
        mark_measured_rows(table, series)
        errors = {f"{name}_error": error for name, _, error in series if error is not None}
        for name, values in ({"atp": columns["atp"]} | errors).items():
            first = values[np.argmax(values < 0)]
            table.refuse_rows(values < 0, f"{name} is {first:g}; it cannot be negative")

    # Each further replicate repeats the rows.
    blocks: list[dict[str, object]] = []
    for name, value, error in series:
        block = next((block for block in blocks if MEASURED[name] not in block), None)
        if block is None:
            block = {"atp_uM": columns["atp"], "load_pN": columns["load"]}
            blocks.append(block)
        block[MEASURED[name]] = value
        block[f"{name}_error"] = np.nan if error is None else error
    points = pd.concat(map(pd.DataFrame, blocks), ignore_index=True)
    return points.reindex(columns=COLUMNS)
