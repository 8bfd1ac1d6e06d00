"""Read a user's measured points for Fig. 2."""

import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd

from caliberflow.errors import InputError
from caliberflow.files.cells import find_table, label, only_one
from caliberflow.files.sheets import read_sheets
from caliberflow.files.text import Hints

NAMES = {
    "atp_uM": "atpconcentration atp",
    "load_pN": "load force",
    "velocity_nm_s": "velocity speed v",
    "randomness": "randomnessparameter randomness r",
    "velocity_error": "velocityerror velocityerr velocitysem velocitysd",
    "randomness_error": "randomnesserror randomnesserr randomnesssem randomnesssd",
}
# The units that a heading may name, without punctuation, and the factor to the table's own.
SPEEDS = {"nms": 1, "nms1": 1, "nmpers": 1, "nmsec": 1, "μms": 1e3, "ums": 1e3, "nmms": 1e3}
UNITS: dict[str, dict[str, float]] = {
    "atp_uM": {"um": 1, "μm": 1, "mm": 1e3, "nm": 1e-3, "m": 1e6},
    "load_pN": {"pn": 1, "nn": 1e3, "fn": 1e-3, "n": 1e12},
    "velocity_nm_s": SPEEDS,
    "velocity_error": SPEEDS,
}
COLUMNS = {
    column: " ".join(
        name + unit for name in names.split() for unit in ("", "nm", *UNITS.get(column, ()))
    )
    for column, names in NAMES.items()
}
REQUIRED = ("atp_uM", "load_pN")
MISSING = ("", "-", "na", "n/a", "nan", "#n/a")


def unit_factor(column: str, heading: str, place: str, otherwise: float = 1.0) -> float:
    squashed = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())
    unit = re.sub(f"^({NAMES[column].replace(' ', '|')})(in)?", "", squashed)
    if unit and column in UNITS and unit not in UNITS[column]:
        raise InputError(f"{place}: the unit of {heading!r} is not known; use µM, pN and nm/s")
    return UNITS.get(column, {}).get(unit, otherwise)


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
    table.left_out()
    numbers = table.numbers(COLUMNS, given.decimal)
    values = {name: np.full(len(table.rows), np.nan) for name in COLUMNS}
    factors: dict[str, float] = {}
    for name, column in table.column.items():
        # An error that names no unit has that of its measurement.
        usual = factors.get("velocity_nm_s", 1.0) if name == "velocity_error" else 1.0
        heading = label(table.header.cell(column))
        factor = factors[name] = unit_factor(name, heading, table.header.place, usual)
        for n, row in enumerate(table.rows):
            if name in REQUIRED or label(row.cell(column)).casefold() not in MISSING:
                values[name][n] = factor * numbers.read(row.cell(column), row.place, name)
            if values[name][n] < 0 and name.endswith(("uM", "error")):
                raise InputError(
                    f"{row.place}: {name} is {row.cell(column)}; it cannot be negative"
                )
    return pd.DataFrame(values)
