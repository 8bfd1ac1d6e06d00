"""Time courses: the protocol above, data and model below, and the residuals under that."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from caliberflow.core.plots.canvas import BLACK, BLUE, GREY, PAGE, literal, new_figure, tint
from caliberflow.extensions.plots.user_sweep import scale_of

# A figure with more of these would not fit on a page.
MOST_EXPERIMENTS = 6
MOST_CONDITIONS = 3
MOST_QUANTITIES = 4
FEW = 100  # measurements in a sweep, which are then drawn as points
HEIGHTS = {"condition": 0.8, "quantity": 1.9, "residual": 0.8}  # inches


def telling_condition(table: pd.DataFrame, conditions: list[str]) -> tuple[str, pd.Series]:
    """Return the condition and the value that set each sweep apart, where they differ most."""
    moments = np.linspace(table.time.min(), table.time.max(), 200)
    best = "sweep", table.groupby("sweep").sweep.first()
    most = 1
    for name in conditions:
        held = pd.DataFrame(
            {
                sweep: rows[name].to_numpy()[
                    np.searchsorted(rows.time, moments, "right").clip(1) - 1
                ]
                for sweep, rows in table.groupby("sweep")
            }
        )
        distinct = held.nunique(axis=1)
        if distinct.max() > most:
            best = (name.removeprefix("at: "), held.loc[distinct.idxmax()])
            most = distinct.max()
    return best


def sweep_colours(
    table: pd.DataFrame, conditions: list[str], figure: Any, panels: list[Any]
) -> dict[int, Any]:
    """Colour each sweep by the condition that sets it apart, and add the colour bar."""
    if table.sweep.nunique() == 1:
        return {table.sweep.iloc[0]: BLUE}
    name, values = telling_condition(table, conditions)
    norm = LogNorm if scale_of(values.to_numpy(float)) == "log" else Normalize
    colours = ScalarMappable(
        norm(values.min(), values.max()), sns.color_palette("flare_r", as_cmap=True)
    )
    bar = figure.colorbar(
        colours, ax=panels, label=literal(name), aspect=35, fraction=0.04, pad=0.02
    )
    if values.nunique() <= 10 and norm is Normalize:
        bar.set_ticks(np.unique(values))
    return {sweep: colours.to_rgba(value) for sweep, value in values.items()}


def trace(axes: Any, time: pd.Series, values: pd.Series, colour: Any) -> None:
    """Draw measurements. A long trace goes into a PDF as an image, which keeps that light."""
    # A line cannot show measurements that have rows of the model alone between them.
    is_measured = values.notna()
    is_alone = is_measured & values.shift(1).isna() & values.shift(-1).isna()
    if values.count() <= FEW or is_alone.sum() > values.count() / 2:
        axes.plot(time, values, "o", color=colour, mfc="white", ms=2.5, mew=0.6)
    else:
        axes.plot(time, values, color=tint(colour, 0.55), lw=0.5, rasterized=True)
        axes.plot(time[is_alone], values[is_alone], ".", color=tint(colour, 0.55), ms=2)


def panels_of(table: pd.DataFrame) -> list[tuple[str, str]]:
    """Return the kind and the column or label of each panel, from the top."""
    conditions = table.filter(regex="^at: ").dropna(axis=1)
    varying = [name for name in conditions if conditions[name].nunique() > 1]
    panels = [("condition", name) for name in (varying or list(conditions))[:MOST_CONDITIONS]]
    for label in table.label.unique()[:MOST_QUANTITIES]:
        panels.append(("quantity", label))
        if table.value[table.label == label].notna().any():
            panels.append(("residual", label))
    return panels


def experiment(figure: Any, table: pd.DataFrame) -> None:
    """Draw one course: its conditions, and each quantity above its residuals."""
    panels = panels_of(table)
    first = table[table.label == table.label.iloc[0]]
    ratios = [HEIGHTS[kind] for kind, _ in panels]
    grid = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    colours = sweep_colours(
        first, [name for kind, name in panels if kind == "condition"], figure, [*grid]
    )
    for axes, (kind, name) in zip(grid, panels, strict=True):
        own = first if kind == "condition" else table[table.label == name]
        for sweep, rows in own.groupby("sweep"):
            colour = colours[sweep]
            if kind == "condition":
                axes.plot(rows.time, rows[name], color=colour, lw=0.9, drawstyle="steps-post")
            elif kind == "residual":
                trace(axes, rows.time, rows.value - rows.fitted, colour)
            else:
                trace(axes, rows.time, rows.value, colour)
                is_fit = len(colours) == 1 and rows.value.notna().any()
                axes.plot(
                    rows.time, rows.fitted, color=BLACK if is_fit else colour, lw=0.9, zorder=3
                )
        axes.set_ylabel(
            "data − model" if kind == "residual" else literal(name.removeprefix("at: "))
        )
        axes.margins(x=0.005)
        if kind == "residual":
            axes.axhline(0, color=GREY, lw=0.6)
    grid[0].set_title(literal(table.note.iloc[0], 80), loc="left")
    grid[-1].set_xlabel(literal(f"time ({table.unit.iloc[0]})"))
    figure.align_ylabels()


def draw(table: pd.DataFrame) -> Figure:
    """Draw the first few courses of a table, one above the other."""
    tables = [rows for _, rows in table.groupby("experiment")][:MOST_EXPERIMENTS]
    heights = [0.6 + sum(HEIGHTS[kind] for kind, _ in panels_of(rows)) for rows in tables]
    figure = new_figure(PAGE, sum(heights))
    parts = figure.subfigures(len(tables), squeeze=False, height_ratios=heights)[:, 0]
    for part, rows in zip(parts, tables, strict=True):
        experiment(part, rows)
    return figure
