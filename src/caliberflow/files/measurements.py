"""Read a user's measured points for Fig. 2."""

from pathlib import Path

import numpy as np
import pandas as pd

from caliberflow.errors import InputError
from caliberflow.files.cells import find_table, label, only_one, read_sheets
from caliberflow.files.text import Hints

COLUMNS = {
    "atp_uM": "atp atpum atpμm atpmm atpconcentration",
    "load_pN": "load loadpn force forcepn",
    "velocity_nm_s": "velocity velocitynms velocitynm speed v",
    "randomness": "randomness r randomnessparameter",
    "velocity_error": "velocityerror velocityerr velocitysem velocitysd velocityerrornms",
    "randomness_error": "randomnesserror randomnesserr randomnesssem randomnesssd",
}
REQUIRED = ("atp_uM", "load_pN")
MISSING = ("", "-", "na", "n/a", "nan", "#n/a")
# Units that a heading may name instead of the table's own, and the factor that converts them.
OTHER_UNITS = {
    "atp_uM": {"mm": 1e3, "nm": 1e-3, "m": 1e6},
    "load_pN": {"nn": 1e3, "fn": 1e-3, "n": 1e12},
    "velocity_nm_s": {"μm/s": 1e3, "um/s": 1e3, "nm/ms": 1e3},
    "velocity_error": {"μm/s": 1e3, "um/s": 1e3, "nm/ms": 1e3},
}


def read_measurements(path: str | Path, **hints: str | None) -> pd.DataFrame:
    """Return a table with all of `COLUMNS`, and NaN where nothing was measured."""
    given, found = Hints(**hints), {}
    for sheet in read_sheets(path, given):
        if sheet.name not in found and (table := find_table(sheet, COLUMNS, REQUIRED)):
            found[sheet.name] = table
    if not found:
        raise InputError(f"{path}: found no header with the columns atp_uM and load_pN")
    table = only_one(path, found)
    if not {"velocity_nm_s", "randomness"} & set(table.column):
        raise InputError(
            f"{table.header.place}: the header has neither velocity_nm_s nor randomness"
        )
    numbers = table.numbers(COLUMNS, given.decimal)
    values = {name: np.full(len(table.rows), np.nan) for name in COLUMNS}
    for name, column in table.column.items():
        words = (
            label(table.header.cell(column)).casefold().translate(str.maketrans("()[]_,", " " * 6))
        )
        factor = OTHER_UNITS.get(name, {}).get(words.split()[-1], 1.0)
        for n, row in enumerate(table.rows):
            if name in REQUIRED or label(row.cell(column)).casefold() not in MISSING:
                values[name][n] = factor * numbers.read(row.cell(column), row.place, name)
            if values[name][n] < 0 and name.endswith(("uM", "error")):
                raise InputError(
                    f"{row.place}: {name} is {row.cell(column)}; it cannot be negative"
                )
    return pd.DataFrame(values)
