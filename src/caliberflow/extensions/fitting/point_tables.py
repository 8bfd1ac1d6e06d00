"""A fit's measured points, and the curves through them, as tables."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.errors import InputError
from caliberflow.extensions.fitting.result import Fit
from caliberflow.extensions.fitting.terms.table import TableTerm
from caliberflow.extensions.formats.tables.parse_heading import unit_of, with_unit

MOST_SERIES = 8  # curves that can be told apart in one panel
CURVE_POINTS = 120
# Values crowd near zero if they span this factor, and their median is below this share of the top.
WIDE_SPAN = 100
LOW_MEDIAN = 0.3


def heading(fit: Fit, name: str) -> str:
    return with_unit(fit.model, name)


def table_terms(fit: Fit) -> list[tuple[int, TableTerm]]:
    """Return each table with its number among the experiments."""
    numbered = enumerate(fit.problem.terms, 1)
    return [(n, term) for n, term in numbered if isinstance(term, TableTerm)]


def points(fit: Fit) -> pd.DataFrame:
    """Return each measurement. A residual is measured minus fitted, over its error."""
    parts = []
    for number, term in table_terms(fit):
        data = term.data
        conditions = {**data.conditions, **data.formulas}
        fitted = fit.problem.predict(fit.point.x, data.quantities, conditions)[0]
        fitted = fitted[data.quantity, data.row]
        residual = (data.value - fitted) * term.weights / fit.scale**0.5
        for scatter, group in zip(term.scatters, term.groups, strict=False):
            scale = fit.problem.scales.scale_of(scatter)
            residual[group] /= np.sqrt(scale.squares(fit.verdicts) / scale.count) or 1
        columns = {
            "quantity": np.array(data.quantities)[data.quantity],
            "unit": [unit_of(fit.model, data.quantities[q]) for q in data.quantity],
            **{f"at: {heading(fit, name)}": at[data.row] for name, at in data.conditions.items()},
            "value": data.value,
            "error": np.nan if data.error is None else data.error,
            "fitted": fitted,
            "residual": residual,
            "experiment": number,
            "note": Path(term.origin).name if term.is_derived else "",
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts or [pd.DataFrame(columns=["quantity", "value", "experiment"])])


def spread_over(seen: Floats) -> Floats:
    """Return where to follow a curve. Values that crowd near zero get even steps in the log."""
    above = seen[seen > 0]
    is_wide = seen[0] >= 0 and seen[-1] > WIDE_SPAN * above[0]
    is_crowded = is_wide and np.median(seen) < LOW_MEDIAN * seen[-1]
    if not is_crowded:
        return np.linspace(seen[0], seen[-1], CURVE_POINTS)
    near_zero = np.zeros(0)
    if seen[0] == 0:  # a control, which no log axis reaches
        near_zero = np.linspace(0, above[0], 10, endpoint=False)
    return np.r_[near_zero, np.geomspace(above[0], seen[-1], CURVE_POINTS - len(near_zero))]


def curve(
    fit: Fit, quantity: str, numbers: dict[str, Any], formulas: Mapping[str, str]
) -> pd.DataFrame:
    """Return a quantity with its band along some conditions, and the value of each rival."""
    at = {f"at: {heading(fit, name)}": value for name, value in numbers.items()}
    conditions = {**numbers, **formulas}
    found = fit.predict(quantity, conditions)
    found = found.assign(quantity=quantity, **at)[["quantity", *at, *found]]
    for n, rival in enumerate(fit.rivals, 1):
        found[f"rival {n}"] = rival.problem.predict(rival.point.x, [quantity], conditions)[0][0]
    return found


def curves(fit: Fit) -> pd.DataFrame:
    """Follow each quantity along its most varied condition, at each setting of the others."""
    parts = []
    for number, term in table_terms(fit):
        data = term.data
        for q, quantity in enumerate(data.quantities if data.conditions else ()):
            measured = pd.DataFrame(data.conditions).iloc[data.row[data.quantity == q]]
            axis = measured.nunique().idxmax()
            settings = measured.assign(**{axis: 0}).drop_duplicates()
            seen = np.unique(measured[axis])
            if len(seen) < 2 or len(settings) > MOST_SERIES:
                continue
            for setting in settings.to_dict("records"):
                with suppress(InputError):  # the model is undefined somewhere between the points
                    found = curve(fit, quantity, setting | {axis: spread_over(seen)}, data.formulas)
                    parts.append(found.assign(experiment=number))
    empty = pd.DataFrame(columns=["quantity", "value", "low", "high", "experiment"])
    return pd.concat(parts or [empty])
