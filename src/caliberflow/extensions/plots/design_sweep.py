"""A design over its model's sweep, before and after, so that a loss elsewhere is seen."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from caliberflow.core.plots.canvas import BLACK, BLUE, literal
from caliberflow.core.plots.stacks import FEW
from caliberflow.extensions.plots.user_sweep import LAYERS, MOST_QUANTITIES, fit_to_values, scale_of

PANELS_PER_LINE = 3
INCHES_PER_LINE = 1.8
KEY_INCHES = 0.3
DASHES = {"before": "--", "after": "-"}


def distinct_curves(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the rows of each label. A quantity stands for a statistic that it only rescales."""
    curves = [rows for _, rows in table.groupby("label", sort=False)]
    statistics, quantities = curves[:2], curves[2 : 2 + MOST_QUANTITIES]

    def is_rescaled(statistic: pd.DataFrame, quantity: pd.DataFrame) -> bool:
        a, b = (rows["value"].fillna(0).to_numpy() for rows in (statistic, quantity))
        largest = abs(a).argmax()
        return bool(b[largest] and np.allclose(a * b[largest], b * a[largest], 1e-8, 0))

    kept = [rows for rows in statistics if not any(is_rescaled(rows, each) for each in quantities)]
    return kept + quantities


def inches_for(table: pd.DataFrame) -> float:
    return KEY_INCHES + INCHES_PER_LINE * math.ceil(len(distinct_curves(table)) / PANELS_PER_LINE)


def sweep_panels(figure: Any, table: pd.DataFrame) -> None:
    """Draw a panel for each curve, along the swept parameter that has more values."""
    swept = list(table.columns[:-4])
    along, *others = sorted(swept, key=lambda name: -table[name].nunique())
    level_of_row = table[others[0]] if others else pd.Series(0, table.index)
    levels = np.unique(level_of_row)
    colours = dict(zip(levels, LAYERS if others else [BLUE], strict=False))
    is_backward = table["value"][table.label == "mean"].to_numpy() < 0
    curves = distinct_curves(table)
    columns = min(len(curves), PANELS_PER_LINE)
    marker = "o" if table[along].nunique() <= FEW else None
    for n, rows in enumerate(curves):
        axes = figure.add_subplot(math.ceil(len(curves) / columns), columns, n + 1)
        name, unit = rows[["label", "unit"]].iloc[0]
        name = name.removesuffix(" (quantity)")
        pieces = is_backward & (name == "randomness")  # which is not joined across its pole
        for (when, level, _), own in rows.groupby(["design", level_of_row[rows.index], pieces]):
            axes.plot(own[along], own["value"], DASHES[when], color=colours[level], marker=marker)
        axes.set(xscale=scale_of(rows[along].to_numpy(float)), xlabel=literal(along))
        axes.set_ylabel(literal(f"{name} ({unit})" if unit else name))
        fit_to_values(axes, rows["value"])
    key = {when: Line2D([], [], ls=dashes, color=BLACK) for when, dashes in DASHES.items()}
    if others:
        key |= {literal(f"{others[0]}: {x:g}"): Line2D([], [], color=colours[x]) for x in levels}
    figure.legend(key.values(), key, loc="outside upper center", ncols=len(key))
