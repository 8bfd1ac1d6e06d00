"""Read a user's measured points for Fig. 2, as any table of measurements is read."""

from pathlib import Path

import numpy as np
import pandas as pd

from caliberflow.core.io.encoding import Hints
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Quantity
from caliberflow.errors import InputError
from caliberflow.extensions.formats.measurements.columns import check_columns, factors, numbers_of
from caliberflow.extensions.formats.measurements.parse_heading import Names
from caliberflow.extensions.formats.measurements.read import open_table, series_of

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


def read_measurements(path: str | Path, **hints: str | None) -> pd.DataFrame:
    """Return a table with all of `COLUMNS`, and NaN where nothing was measured."""
    given = Hints(**hints)
    _, table = open_table(path, FIGURE_2, given)
    if not FIGURE_2.parameters.keys() <= table.column.keys():
        raise InputError(f"{path}: found no header with the columns atp_uM and load_pN")
    check_columns(table, FIGURE_2, strict=False)
    columns = numbers_of(table, factors(table, FIGURE_2), [*FIGURE_2.parameters], given.decimal)
    series, _ = series_of(table, FIGURE_2, columns)
    if not series:
        raise InputError(
            f"{table.header.place}: the header has neither velocity_nm_s nor randomness"
        )
    for name, values in columns.items():
        if name == "atp" or name.endswith(("_error", " sd")):
            for n in np.flatnonzero(values < 0)[:1]:
                raise InputError(
                    f"{table.rows[n].place}: {name} is {values[n]:g}; it cannot be negative"
                )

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
