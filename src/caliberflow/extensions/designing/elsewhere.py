"""What a design does at other conditions than its own: those of its model's sweep."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from caliberflow.arrays import Floats
from caliberflow.extensions.designing.result import Design
from caliberflow.extensions.study.sweeps import column_of, quantity_column, sweep

COLUMNS = ["design", "label", "unit", "value"]  # which follow those of the swept parameters
MOST_POINTS = 200  # of a curve. More could not be told apart in its panel
MOST_LEVELS = 3  # of a second parameter, each of which has two curves in each panel


def thinned(axes: Mapping[str, Floats]) -> dict[str, Floats]:
    """Keep evenly spread values of each parameter, and most of the one that has most."""
    longest = max(axes, key=lambda name: len(axes[name]))
    kept = {}
    for name, values in axes.items():
        count = min(len(values), MOST_POINTS if name == longest else MOST_LEVELS)
        kept[name] = np.sort(values)[np.linspace(0, len(values) - 1, count).round().astype(int)]
    return kept


def sweep_before_and_after(found: Design) -> pd.DataFrame:
    """Return the mean, the randomness and each quantity over the model's sweep, before and after.

    A row is one of them, by its `label`, at one point. Without a sweep there are no rows.
    """
    given, observable = found.given, found.observable
    if given is None or observable is None or not given.sweep:
        return pd.DataFrame(columns=COLUMNS)
    units = {"mean": "" if observable.dwell.any() else f"1/{given.time_unit}", "randomness": ""}
    units |= {quantity_column(name): quantity.unit for name, quantity in given.quantities.items()}
    axes = thinned(given.sweep)
    headings = [
        f"{name} ({given.units[name]})" if given.units.get(name) else column_of(name)
        for name in axes
    ]
    chosen = "the observable of the design"
    parts = []
    for when, model in (("before", given), ("after", found.model)):
        model = replace(model, observables={**model.observables, chosen: observable}, sweep=axes)
        table = sweep(model, only=[chosen])
        points = table[list(map(column_of, axes))].set_axis(headings, axis=1)
        for label, unit in units.items():
            curve = dict(zip(COLUMNS, (when, label, unit, table[label]), strict=True))
            parts.append(pd.concat([points, pd.DataFrame(curve)], axis=1))
    return pd.concat(parts, ignore_index=True)
