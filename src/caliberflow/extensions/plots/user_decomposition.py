"""A user's sweep over two parameters, drawn as Fig. 2c draws a motor's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from caliberflow.arrays import Floats
from caliberflow.core.plots.canvas import GREY, PAGE, literal, new_figure
from caliberflow.extensions.plots.user_sweep import (
    MOST_OBSERVABLES,
    noise_colours,
    noise_layers,
    scale_of,
    swept_parameters,
)
from caliberflow.paper.kinesin.decomposition import (
    INCHES_PER_LINE,
    MOST_LEVELS,
    TIE,
    Axis,
    Panel,
    draw_panels,
    grid_shape,
    key_entries,
    spread_levels,
)

LEVELS_IN_A_LINE = 3  # that each of several observables gets
KEY_INCHES = 0.45


def first_zero(x: Floats, y: Floats, margin: float = 0) -> float:
    """Interpolate where y first passes from one side of a `margin` around zero to the other."""
    clear = np.flatnonzero(abs(y) > margin)
    changes = np.flatnonzero(np.diff(np.sign(y[clear])))
    if not len(changes):
        return np.nan
    a, b = clear[changes[0] : changes[0] + 2]
    return float(x[a] + (x[b] - x[a]) * y[a] / (y[a] - y[b]))


def part_of_variance(rows: pd.DataFrame, part: str) -> Floats:
    """Return the timing or the branching noise, whose heading yields to a name of the user's."""
    return rows.get(f"{part} (noise)", rows[part]).to_numpy(float)


def panel_of(rows: pd.DataFrame, along: str, total: str, colours: Mapping[str, Any]) -> Panel:
    """Gather one observable's rows at one level. The marks are interpolated between its points."""
    rows = rows.sort_values(along)
    x = rows[along].to_numpy(float)
    variance = rows.variance.where(rows.variance > 0).to_numpy(float)
    timing_share = part_of_variance(rows, "timing") / variance
    return Panel(
        title="",
        x=x,
        total=rows[total].to_numpy(float),
        shares=noise_layers(rows, colours) / variance,
        timing_share=timing_share,
        stall=first_zero(x, rows["mean"].to_numpy(float)),
        crossover=first_zero(x, 2 * timing_share - 1, TIE),
    )


def decomposition(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw each observable's noise along the parameter with more values, at levels of the other."""
    table = tables["sweep"]
    along, *others = sorted(swept_parameters(table), key=lambda name: -table[name].nunique())
    other = others[0] if others else ""
    units = dict(zip(tables["parameters"].parameter, tables["parameters"].unit, strict=True))
    axis = Axis(along, units.get(along, ""), scale_of(table[along].to_numpy(float)))
    observables = table.observable.unique()[:MOST_OBSERVABLES]
    table = table[table.observable.isin(observables)]
    colours = noise_colours(table.filter(regex="^noise: "))
    groups = {column.removeprefix("noise: "): colour for column, colour in colours.items()}
    level_of_row = table[other] if other else pd.Series(0, table.index)
    every_level = np.unique(level_of_row)
    levels = spread_levels(every_level, MOST_LEVELS if len(observables) == 1 else LEVELS_IN_A_LINE)

    height = INCHES_PER_LINE * grid_shape(len(levels))[0]
    figure = new_figure(PAGE, KEY_INCHES + height * len(observables))
    blocks = figure.subfigures(len(observables), 1, squeeze=False)[:, 0]
    drawn = []
    for block, name in zip(blocks, observables, strict=True):
        rows = table[table.observable == name]
        total = "randomness" if rows.randomness.notna().any() else "variance"
        panels = []
        for level in levels:
            title = literal(f"{other} = {level:.4g} {units.get(other, '')}") if other else ""
            panel = panel_of(rows[level_of_row[rows.index] == level], along, total, colours)
            panels.append(panel._replace(title=title))
        draw_panels(block, panels, groups, axis, total)
        block.suptitle(literal(name), x=0.01, ha="left", size="medium", weight="bold")
        drawn += panels
    entries = key_entries(drawn, groups, axis, "zero mean")
    figure.legend(*zip(*entries, strict=True), loc="outside upper center", ncols=6)
    if len(levels) < len(every_level):
        note = f"{len(levels)} of the table's {len(every_level)} levels of {other} are drawn"
        figure.supxlabel(literal(note, 100), size=8, color=GREY)
    return figure
