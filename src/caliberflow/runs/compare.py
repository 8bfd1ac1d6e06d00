"""Compare two runs: which settings differ, and how far each table moved."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from caliberflow.core.io.output import read_table
from caliberflow.errors import InputError
from caliberflow.runs.config import read_settings, validated
from caliberflow.runs.fit_outputs import ALL_FIT_TABLES
from caliberflow.runs.project import files_under
from caliberflow.runs.provenance import sha256

# Columns that another processor need not repeat: rounding errors, where states are drawn, and the
# rates of a design, many of which hardly matter to its goal. A fit's `note` names a data file,
# which an archive renames, or is prose whose numbers stand in other columns.
UNREPEATABLE = {
    "identities": ("measured",),
    "claims": ("measured",),
    "accuracy": ("gradient_error",),
    **dict.fromkeys(("theta_chain", "all_to_all", "reach"), ("repeats", "gradient_error")),
    "states": ("x", "y"),
    **dict.fromkeys(("fit", "fit_histograms", "fit_neighbours", "fit_courses"), ("note",)),
    **dict.fromkeys(("fit_points", "fit_steps"), ("note",)),
    "kinesin_points": ("file",),
    "design": ("evaluations", "affinities_residual", "mean_residual"),
    "design_variables": ("after", "factor", "bound", "rank"),
    "design_states": ("x", "y", "occupancy_after"),
    "design_transitions": ("rate_after", "flux_after"),
    "front_variables": ("after", "factor", "bound"),
    "frontier_rates": ("after", "factor", "bound"),
}
# Searches end within their own tolerance.
DESIGNED = (
    *("frontier", "frontier_rates", "design", "design_variables", "design_constraints"),
    *("front", "front_constraints", *ALL_FIT_TABLES),
)
TOLERANCE = 1e-8  # ten times the promised error, as each of two runs may have that
DESIGN_TOLERANCE = 1e-3  # a search ends at a slope of 1e-6, which fixes a flat optimum this well
# The columns that say which row is which.
KEYS = (
    *("atp_uM", "load_pN", "speed_factor", "variable", "method"),
    *("size", "decades", "network", "id"),
)
FLOOR = 1e-3  # of a column's largest entry; smaller entries are measured against this
# A derivative is a sum of terms that may cancel. Below this part of the others in its row, which is
# some 50 roundings, it is zero.
CANCELLED = 1e-14
AT_END = 0.005  # of the rise; a profile's end is found to 0.002 of it


class Movement(NamedTuple):
    """How one table differs between two runs."""

    table: str
    words: str
    agrees: bool
    timed: bool
    is_new: bool = False  # only the second run has it, so there was nothing to compare
    is_gone: bool = False  # only the first has it


class Comparison(NamedTuple):
    """How two runs differ: a line for each setting that does, and each table's movement."""

    settings: list[str]
    tables: list[Movement]


def flat(settings: Any, place: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each setting under its dotted name. A range of values counts as one setting."""
    if isinstance(settings, Mapping) and "start" not in settings:
        for key, value in settings.items():
            yield from flat(value, f"{place}.{key}" if place else key)
    elif settings is not None:
        is_range = isinstance(settings, Mapping)
        yield place, {k: v for k, v in settings.items() if v is not None} if is_range else settings


def setting_changes(a: Path, b: Path) -> list[str]:
    """List the settings and the input files in which two runs differ."""
    if lacking := [str(run) for run in (a, b) if not (run / "config.yaml").is_file()]:
        return [f"not compared: there is no config.yaml in {' or '.join(lacking)}"]
    old, new = (dict(flat(validated(read_settings(run / "config.yaml")))) for run in (a, b))
    changes = [
        f"{key}: {old.get(key, 'not set')} → {new.get(key, 'not set')}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]
    for name in sorted(listed(a, "inputs") & listed(b, "inputs")):
        if sha256(a / name) != sha256(b / name):
            changes.append(f"{name}: the contents differ")
    return changes


def listed(run: Path, folder: str = "") -> set[str]:
    return {path.relative_to(run).as_posix() for path in files_under(run / folder)}


def column_movement(old: pd.Series, new: pd.Series) -> Any:
    """Return each row's relative change; infinite where text, or whether it is defined, changed."""
    if old.dtype.kind not in "if" or new.dtype.kind not in "if":
        return np.where(old.fillna("").astype(str) == new.fillna("").astype(str), 0, np.inf)
    a = old.to_numpy(float)
    b = new.to_numpy(float)
    size = np.maximum(np.abs(a), np.abs(b))
    with np.errstate(all="ignore"):
        change = np.abs(a - b) / np.maximum(size, FLOOR * size[np.isfinite(size)].max(initial=0))
    same = (a == b) | (np.isnan(a) & np.isnan(b))
    return np.where(same, 0, np.where(np.isnan(change), np.inf, change))


def with_exact_zeros(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with 0 for each derivative that is zero but for rounding."""
    numbers = table.select_dtypes("float")
    derivatives = numbers.filter(regex="^derivative: |_derivative$|_gradient$")
    scale = derivatives.abs().replace(np.inf, np.nan).max(axis=1)
    if "quantity" in table and "value" in numbers:  # it may depend on no parameter at all
        scale = np.fmax(scale, numbers["value"].abs())
    is_zero = derivatives.abs().le(CANCELLED * scale, axis=0)
    return table.assign(**derivatives.mask(is_zero, 0.0))


def comparable_rows(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Leave out the rows that hold no result, such as those that only serve to draw a curve."""
    if name == "fit_courses" and "value" in table:
        return table.dropna(subset="value").reset_index(drop=True)
    if name == "design_sweep" and "design" in table:  # other rates may reach the same goal
        return table[table.design == "before"].reset_index(drop=True)
    if name == "fit_shares" and "share" in table:
        return table.dropna(subset="share").reset_index(drop=True)
    if name == "fit_profiles" and {"rise", "limit"} <= {*table}:
        is_end = np.isclose(table.rise, table.limit, rtol=AT_END)
        return table[is_end].drop(columns="rise").reset_index(drop=True)
    return table


class Pairing(NamedTuple):
    """The rows that two tables share, in the same order."""

    old: pd.DataFrame
    new: pd.DataFrame
    is_whole: bool  # whether no row that matters is missing or added
    words: str = ""  # on how the rows differ, if they do


def paired_rows(name: str, old: pd.DataFrame, new: pd.DataFrame) -> Pairing:
    """Match the rows by their `KEYS` if those differ and tell them apart, and else by place."""
    by_place = Pairing(old, new, is_whole=len(old) == len(new))
    keys = [key for key in KEYS if key in old]
    if not keys or old[keys].equals(new[keys]):
        return by_place
    if old.duplicated(keys).any() or new.duplicated(keys).any():
        return by_place
    numbered = new[keys].astype(object).reset_index()
    place_in_new = old[keys].astype(object).merge(numbered, how="left")["index"]
    is_shared = place_in_new.notna()
    # A search's table may have keys that are results, and that moved within its tolerance.
    has_moved_keys = by_place.is_whole and not is_shared.all() and name in DESIGNED
    if has_moved_keys or not is_shared.any():
        return by_place
    return Pairing(
        old=old[is_shared].reset_index(drop=True),
        new=new.loc[place_in_new.dropna()].reset_index(drop=True),
        # A later release may check more of the paper's claims, but must keep each earlier one.
        is_whole=name == "identities" and bool(is_shared.all()),
        words=f"{len(old):,} → {len(new):,} rows; in the {is_shared.sum():,} they share, ",
    )


class CellChange(NamedTuple):
    """The cell that moved most."""

    size: float  # relative; infinite where text changed, or whether it is defined
    column: str
    row: int


def largest_change(name: str, old: pd.DataFrame, new: pd.DataFrame) -> CellChange | None:
    """Return where two tables with the same rows differ most, or None if they do not."""
    old_zeroed = with_exact_zeros(old)
    new_zeroed = with_exact_zeros(new)
    largest = None
    for column in old.columns:
        if column in UNREPEATABLE.get(name, ()):
            continue
        # A change counts only if it shows in both forms, so that none arises at the edge of zero.
        moved = np.minimum(
            column_movement(old[column], new[column]),
            column_movement(old_zeroed[column], new_zeroed[column]),
        )
        if moved.max(initial=0) > (largest.size if largest else 0):
            largest = CellChange(moved.max(), column, int(moved.argmax()))
    return largest


def table_movement(a: Path, b: Path) -> tuple[str, bool]:
    """Say how far a table moved from one run to another, and whether the two still agree."""
    if sha256(a) == sha256(b):
        return "identical", True
    name = a.stem
    try:
        old, new = (comparable_rows(name, read_table(path)) for path in (a, b))
    except ValueError as error:
        return f"cannot be read as a table ({str(error).strip()})", False
    # A later release may add columns, so only those of the first run have to be there.
    lost = [str(column) for column in old.columns if column not in new.columns]
    if lost:
        return f"the second lacks the columns {', '.join(lost)}", False

    old, new, is_whole, words = paired_rows(name, old, new)
    if len(old) != len(new):
        return f"{len(old):,} → {len(new):,} rows", False
    change = largest_change(name, old, new)
    if change is None:
        return f"{words}the same results", is_whole
    size, column, row = change
    amount = "changed" if size == np.inf else f"moved by up to {size:.2g} relative"
    where = f"{column}, row {row + 1}: {old[column][row]} → {new[column][row]}"
    tolerance = DESIGN_TOLERANCE if name in DESIGNED else TOLERANCE
    return f"{words}{amount} ({where})", is_whole and size <= tolerance


def holds_timings(run: Path, name: str) -> bool:
    """Know a timing by its column. claims.csv holds some, and identities.csv has its other rows."""
    with (run / name).open(encoding="utf-8", errors="replace") as table:
        columns = table.readline().strip().split(",")
    return "/" not in name and (name == "claims.csv" or bool({"seconds", "exponent"} & {*columns}))


def compare(a: Path, b: Path) -> Comparison:
    """Compare the settings and the tables in two folders of results."""

    def tables(run: Path) -> set[str]:
        """Return the names of a run's tables, without its inputs and the parts of its tables."""
        found = {
            n for n in listed(run) if n.endswith(".csv") and not n.startswith(("inputs/", "parts/"))
        }
        if not found and not (run / "config.yaml").exists():
            raise InputError(
                f"{run}: this holds no tables; give a folder such as results/paper, or an archive"
            )
        return found

    first = tables(a)
    second = tables(b)
    movements = []
    for name in sorted(first | second):
        if name in first & second:
            words, agrees = table_movement(a / name, b / name)
        elif name in first:
            words = "only in the first"
            agrees = False
        else:
            words = "only in the second"
            agrees = True
        timed = holds_timings(a if name in first else b, name)
        movements.append(
            Movement(name, words, agrees, timed, name not in first, name not in second)
        )
    return Comparison(setting_changes(a, b), movements)
