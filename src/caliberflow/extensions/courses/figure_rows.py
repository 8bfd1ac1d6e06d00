"""The rows of a course that its figure needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.core.models.model import Model
from caliberflow.extensions.courses.choices import current_values
from caliberflow.extensions.courses.course import predictions
from caliberflow.extensions.courses.filling import with_smooth_curves
from caliberflow.extensions.courses.reading import Rows
from caliberflow.extensions.formats.tables.parse_heading import with_unit

MOST_DRAWN = 3000  # stretches of time in a figure, each of which keeps its extremes


def figure_rows(
    model: Model, rows: Rows, start: Any, predicted: Mapping[str, Floats]
) -> pd.DataFrame:
    """Return the data and the model's curve, which gets more times where the data are sparse."""
    smooth = with_smooth_curves(model, rows)
    if smooth is not rows:
        predicted = predictions(model, smooth, start, list(predicted))
    return drawn(model, smooth, predicted)


def drawn(model: Model, rows: Rows, predicted: Mapping[str, Floats]) -> pd.DataFrame:
    """Thin a course to the rows that a figure needs.

    Time is cut into stretches. Each keeps the rows where the data, the model, the residual or a
    condition is highest or lowest, so that no spike is lost.
    """
    count = len(rows.time)
    conditions = current_values(model, rows.conditions, rows.choices)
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
        for values in (value, predicted[name], value - predicted[name], *conditions.values()):
            known = pd.Series(values).dropna().groupby(stretch[~np.isnan(values)])
            is_kept[np.r_[known.idxmin(), known.idxmax()].astype(int)] = True
        columns = {
            "sweep": rows.sweep + 1,
            "time": rows.time,
            "value": value,
            "fitted": predicted[name],
        }
        columns |= {f"at: {with_unit(model, key)}": values for key, values in conditions.items()}
        parts.append(
            pd.DataFrame({key: x[is_kept] for key, x in columns.items()}).assign(
                label=with_unit(model, name)
            )
        )
    return pd.concat(parts, ignore_index=True)
