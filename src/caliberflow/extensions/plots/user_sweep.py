"""A user's sweep: stacked noise over one parameter, and a curve per level or a map over two."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from caliberflow.arrays import Floats
from caliberflow.core.plots.canvas import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PAGE,
    PURPLE,
    RED,
    SKY,
    WINE,
    YELLOW,
    literal,
    new_figure,
)
from caliberflow.core.plots.stacks import FEW, stack

# A figure with more of these would not fit on a page.
MOST_OBSERVABLES = 4
MOST_QUANTITIES = 6
MOST_LEVELS = 6  # of a second parameter, that get a curve each
LAYERS = (BLUE, ORANGE, GREEN, RED, SKY, PURPLE, YELLOW, WINE)
# A parameter gets a log axis if it spans this factor, with its median below this share of its top.
WIDE_SPAN = 20
LOW_MEDIAN = 0.3
# Results get a log scale from these spans on, where a linear one would flatten the small values.
LOG_SPAN = 100
LOG_COLOURS = 50


def scale_of(values: Floats) -> str:
    """Use a log axis for positive values that crowd at the low end of a linear one."""
    values = np.unique(values)
    wide = values[0] > 0 and values[-1] > WIDE_SPAN * values[0]
    return "log" if wide and np.median(values) < LOW_MEDIAN * values[-1] else "linear"


def swept_parameters(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: list(table.columns).index("observable")])


def noise_layers(rows: pd.DataFrame, colours: Mapping[str, Any]) -> Floats:
    """Return the noise of each group that has a colour, and last that of any others together."""
    every = rows.filter(regex="^noise: ")
    layers = every[[column for column in colours if column in every]].to_numpy().T
    if len(layers) == len(colours):
        return layers
    return np.vstack([layers, every.drop(columns=list(colours)[:-1]).sum(axis=1, skipna=False)])


def curves(
    panels: Any, rows: pd.DataFrame, axis: str, colours: Mapping[str, Any], per_time: str
) -> None:
    """Draw the mean along one parameter, and beside it the stacked sources of its noise."""
    mean, noise = panels
    x = rows[axis].to_numpy(float)
    layers = noise_layers(rows, colours)
    mean.plot(x, rows["mean"], color=BLACK, marker="o" if len(x) <= FEW else None)
    mean.set_ylabel(f"mean{per_time}")
    # Randomness is the natural scale, unless the mean passes through zero.
    if (rows["mean"].dropna() > 0).all():
        layers = layers / rows["mean"].to_numpy()
        label = "randomness"
    else:
        label = "variance"
    for axes in panels:
        axes.set_xscale(scale_of(x))
    stack(noise, x, layers, list(colours.values()))
    noise.set(ylabel=label, ylim=(0, None))
    mean.set_xlim(noise.get_xlim())


def edges(values: Floats) -> Floats:
    """Return the edges of cells that are centred on some values, on the scale that suits them."""
    log = scale_of(values) == "log"
    at = np.log(values) if log else values
    bounds = np.r_[1.5 * at[0] - at[1] / 2, (at[1:] + at[:-1]) / 2, 1.5 * at[-1] - at[-2] / 2]
    return np.exp(bounds) if log else bounds


def heat_map(axes: Any, rows: pd.DataFrame, names: list[str], quantity: str, label: str) -> None:
    """Draw a quantity over two parameters. One that changes its sign gets diverging colours."""
    x, y = (rows[name].unique().astype(float) for name in names)
    values = rows[quantity].to_numpy(float).reshape(len(x), len(y)).T
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
    norm: Any = LogNorm() if 0 < LOG_COLOURS * low < high else Normalize(low, high)
    diverges = low < 0 < high
    if diverges:  # near stall a few values would take up the whole scale
        covered = 0.9 if quantity == "randomness" else 1
        norm = CenteredNorm(halfrange=np.quantile(np.abs(finite), covered) or 1)
    mesh = axes.pcolormesh(
        edges(x), edges(y), values, norm=norm, cmap="RdBu_r" if diverges else None, rasterized=True
    )
    axes.set(xscale=scale_of(x), yscale=scale_of(y))
    axes.figure.colorbar(
        mesh, label=label, extend="both" if diverges and quantity == "randomness" else "neither"
    )


def levels(axes: Any, rows: pd.DataFrame, names: list[str], quantity: str) -> None:
    """Draw a curve along the first of the names, for each level of any second."""
    x = rows[names[0]].to_numpy(float)
    style: dict[str, Any] = {"marker": "o" if len(np.unique(x)) <= FEW else None}
    groups = rows.groupby(names[1]) if len(names) > 1 else [(None, rows)]
    # Not seaborn's lineplot, which would join the points across one that is undefined.
    for (level, own), colour in zip(groups, LAYERS, strict=False):
        y = own[quantity]
        if quantity == "randomness":  # it has a pole where the mean changes its sign
            y = y.mask(own["mean"] * own["mean"].shift() < 0)
        axes.plot(own[names[0]], y, color=BLACK if level is None else colour, **style)
    axes.set_xscale(scale_of(x))
    fit_to_values(axes, rows[quantity])


def fit_to_values(axes: Any, values: pd.Series) -> None:
    """Choose a log scale for values that span decades, or limits that leave a pole out."""
    values = values[np.isfinite(values)]
    if 0 < LOG_SPAN * values.min() < values.max():
        axes.set_yscale("log")
    elif len(values) > 20:  # a randomness diverges at stall, and would take up the whole axis
        low, high = values.quantile([0.05, 0.95])
        if np.ptp(values) > 5 * (high - low) > 0:
            axes.set_ylim(low - (high - low) / 2, high + (high - low) / 2)


def noise_colours(noise: pd.DataFrame) -> dict[str, Any]:
    loudest = noise.div(noise.sum(axis=1), axis=0).max().fillna(0).nlargest(len(LAYERS)).index
    columns = [column for column in noise.columns if column in loudest]
    colours: dict[str, Any] = dict(zip(columns, LAYERS, strict=False))
    return colours | ({"others": GREY} if len(colours) < noise.shape[1] else {})


def quantity_labels(tables: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """Return the axis label of each of the model's quantities, by its column in the sweep."""
    labels = {}
    listed = tables.get("quantities", pd.DataFrame(columns=["quantity", "unit"]))
    for name, unit in zip(listed.quantity, listed.unit, strict=True):
        table = tables["sweep"]
        column = f"{name} (quantity)" if f"{name} (quantity)" in table else name
        first = table[table.observable == table.observable.iloc[0]]
        drawn = (first[other] for other in ("mean", "randomness"))
        if not any(np.allclose(first[column], other, 1e-8, 0, equal_nan=True) for other in drawn):
            labels[column] = literal(f"{name} ({unit})" if unit else name)
    return dict(list(labels.items())[:MOST_QUANTITIES])


def sweep(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw a row of panels for each observable, and then a panel for each quantity."""
    table = tables["sweep"]
    parameters = tables["parameters"]
    swept = swept_parameters(table)
    varying = [name for name in swept if table[name].nunique() > 1] or swept[:1]
    is_map = len(varying) == 2 and table[varying].nunique().min() > MOST_LEVELS
    if not is_map:
        varying.sort(key=lambda name: -table[name].nunique())
    units = dict(zip(parameters.parameter, parameters.unit, strict=True))
    labels = [literal(f"{name} ({units[name]})" if units.get(name) else name) for name in varying]
    observables = table.observable.unique()[:MOST_OBSERVABLES]
    colours = noise_colours(table[table.observable.isin(observables)].filter(regex="^noise: "))
    quantities = quantity_labels(tables)
    lines = len(observables) + (len(quantities) + 1) // 2
    figure = new_figure(PAGE, 0.3 + 2.3 * lines)
    grid = figure.subplots(lines, 2, squeeze=False)

    def draw(axes: Any, rows: pd.DataFrame, column: str, label: str) -> None:
        if is_map:
            heat_map(axes, rows, varying, column, label)
        else:
            levels(axes, rows, varying, column)
        axes.set_ylabel(labels[1] if is_map else label)

    for panels, name in zip(grid, observables, strict=False):
        rows = table[table.observable == name]
        counts = tables["observables"].set_index("observable").unit[name]
        per_time = f" ({literal(counts)})" if counts else ""
        if len(varying) == 1:
            curves(panels, rows, varying[0], colours, per_time)
        else:
            draw(panels[0], rows, "mean", f"mean{per_time}")
            draw(panels[1], rows, "randomness", "randomness")
        panels[0].set_title(literal(name), loc="left")
    further = list(grid[len(observables) :].flat)
    for axes, (column, label) in zip(further, quantities.items(), strict=False):
        draw(axes, table[table.observable == observables[0]], column, label)
    for axes in grid.flat:
        axes.set_xlabel(labels[0])
    for axes in further[len(quantities) :]:
        axes.remove()

    place = {"loc": "outside upper right", "ncols": 6 if len(varying) == 2 else 5}
    if len(varying) == 1:
        names = [literal(column.removeprefix("noise: "), 24) for column in colours]
        figure.legend([Patch(color=colour) for colour in colours.values()], names, **place)
    elif not is_map:
        names = [f"{level:g}" for level in np.unique(table[varying[1]])]
        figure.legend(grid[0, 0].lines, names, title=labels[1], **place)
    return figure
