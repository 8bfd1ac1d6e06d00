"""A user's sweep: stacked noise over one parameter, or heat maps over two."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from caliberflow.arrays import Floats
from caliberflow.plots.canvas import (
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
from caliberflow.plots.stacks import FEW, stack

MOST_OBSERVABLES = 4
LAYERS = (BLUE, ORANGE, GREEN, RED, SKY, PURPLE, YELLOW, WINE)


def scale_of(values: Floats) -> str:
    """Use a log axis for positive values that crowd at the low end of a linear one."""
    values = np.unique(values)
    wide = values[0] > 0 and values[-1] > 20 * values[0]
    return "log" if wide and np.median(values) < 0.3 * values[-1] else "linear"


def curves(
    panels: Any, rows: pd.DataFrame, axis: str, colours: Mapping[str, Any], per_time: str
) -> None:
    mean, noise = panels
    x, every = rows[axis].to_numpy(float), rows.filter(regex="^noise: ")
    layers = every[[column for column in colours if column in every]].to_numpy().T
    if len(layers) < len(colours):
        layers = np.vstack(
            [layers, every.drop(columns=list(colours)[:-1]).sum(axis=1, skipna=False)]
        )
    mean.plot(x, rows["mean"], color=BLACK, marker="o" if len(x) <= FEW else None)
    mean.set_ylabel(f"mean{per_time}")
    # Randomness is the natural scale, unless the mean passes through zero.
    if (rows["mean"].dropna() > 0).all():
        layers, label = layers / rows["mean"].to_numpy(), "randomness"
    else:
        label = "variance"
    for axes in panels:
        axes.set_xscale(scale_of(x))
    stack(noise, x, layers, list(colours.values()))
    noise.set(ylabel=label, ylim=(0, None))
    mean.set_xlim(noise.get_xlim())


def edges(values: Floats) -> Floats:
    log = scale_of(values) == "log"
    at = np.log(values) if log else values
    bounds = np.r_[1.5 * at[0] - at[1] / 2, (at[1:] + at[:-1]) / 2, 1.5 * at[-1] - at[-2] / 2]
    return np.exp(bounds) if log else bounds


def heat_map(axes: Any, rows: pd.DataFrame, names: list[str], quantity: str, label: str) -> None:
    x, y = (rows[name].unique().astype(float) for name in names)
    values = rows[quantity].to_numpy(float).reshape(len(x), len(y)).T
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
    norm: Any = LogNorm() if 0 < 50 * low < high else Normalize(low, high)
    if diverges := low < 0 < high:  # near stall a few values would take up the whole scale
        norm = CenteredNorm(
            halfrange=np.quantile(np.abs(finite), 0.9 if quantity == "randomness" else 1) or 1
        )
    mesh = axes.pcolormesh(
        edges(x), edges(y), values, norm=norm, cmap="RdBu_r" if diverges else None, rasterized=True
    )
    axes.set(xscale=scale_of(x), yscale=scale_of(y))
    axes.figure.colorbar(
        mesh, label=label, extend="both" if diverges and quantity == "randomness" else "neither"
    )


def sweep(tables: Mapping[str, pd.DataFrame]) -> Figure:
    table, parameters = tables["sweep"], tables["parameters"]
    swept = list(table.columns[: list(table.columns).index("observable")])
    varying = [name for name in swept if table[name].nunique() > 1] or swept[:1]
    units = dict(zip(parameters.parameter, parameters.unit, strict=True))
    labels = [literal(f"{name} ({units[name]})" if units.get(name) else name) for name in varying]
    observables = table.observable.unique()[:MOST_OBSERVABLES]
    noise = table[table.observable.isin(observables)].filter(regex="^noise: ")
    loudest = noise.div(noise.sum(axis=1), axis=0).max().fillna(0).nlargest(len(LAYERS)).index
    colours = dict(
        zip([column for column in noise.columns if column in loudest], LAYERS, strict=False)
    )
    colours |= {"others": GREY} if len(colours) < noise.shape[1] else {}

    figure = new_figure(PAGE, 0.3 + 2.3 * len(observables))
    for panels, name in zip(
        figure.subplots(len(observables), 2, squeeze=False), observables, strict=True
    ):
        rows = table[table.observable == name]
        counts = tables["observables"].set_index("observable").unit[name]
        per_time = f" ({literal(counts)})" if counts else ""
        if len(varying) == 1:
            curves(panels, rows, varying[0], colours, per_time)
        for axes, quantity in zip(panels, ("mean", "randomness"), strict=True):
            if len(varying) == 2:
                heat_map(axes, rows, varying, quantity, quantity + per_time * (quantity == "mean"))
                axes.set_ylabel(labels[1])
            axes.set_xlabel(labels[0])
        panels[0].set_title(literal(name), loc="left")
    if len(varying) == 1:
        names = [literal(column.removeprefix("noise: "), 24) for column in colours]
        figure.legend(
            [Patch(color=colour) for colour in colours.values()],
            names,
            loc="outside upper right",
            ncols=5,
        )
    return figure
