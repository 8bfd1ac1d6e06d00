"""The figures of time-resolved results: cumulants, spectra, transients and waiting times."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from caliberflow.core.plots.canvas import BLACK, BLUE, GREY, PAGE, RED, literal, new_figure, tint
from caliberflow.core.plots.stacks import FEW, stack
from caliberflow.extensions.plots.user_network import MOST_BARS, bars
from caliberflow.extensions.plots.user_sweep import LAYERS, LOG_SPAN, LOW_MEDIAN

DENSITY_LABEL = "probability per decade\n(square-root axis)"
WIDE_SPAN = 50  # the factor that times or frequencies must span to get a log axis
LEAST_CHANGE = 1e-6  # of an occupancy. With less, the start is steady and there is nothing to draw


def draw(table: pd.DataFrame, gradients: pd.DataFrame | None = None) -> Figure:
    """Draw the tables of one request, whose columns tell its kind."""
    figure = new_figure(PAGE, 2.7)
    unit = literal(table.unit.iloc[0])
    figure.suptitle(literal(table.label.iloc[0], 100), x=0.01, ha="left", size="medium")
    if "order" in table:
        cumulants(figure, table, gradients, unit)
    elif "omega" in table:
        spectrum(figure, table, unit)
    elif "survival" in table:
        wait(figure, table, gradients, unit)
    else:
        transient(figure, table, unit)
    return figure


def along(table: pd.DataFrame, column: str) -> tuple[pd.DataFrame, str, dict[str, Any]]:
    """Return the rows that an axis can show, its scale, and the markers for a few points."""
    x = table[column]
    positive = x[x > 0]
    is_wide = len(positive) > 1 and positive.max() > WIDE_SPAN * positive.min()
    rows = table
    scale = "linear"
    if is_wide and x.median() < LOW_MEDIAN * x.max():
        rows = table[x > 0]
        scale = "log"
    marker = "o" if len(rows) <= FEW else None
    return rows, scale, {"marker": marker}


def main_parts(table: pd.DataFrame, prefix: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the columns that ever have a large share, then all others together, and colours."""
    parts = table.filter(regex=f"^{prefix}: ").rename(columns=lambda c: c[len(prefix) + 2 :])
    peaks = parts.div(parts.sum(axis=1), axis=0).max().fillna(0)
    main = parts.loc[:, parts.columns.isin(peaks.nlargest(len(LAYERS)).index)]
    colours: dict[str, Any] = dict(zip(main.columns, LAYERS, strict=False))
    if main.shape[1] < parts.shape[1]:
        main = main.assign(**{"(others)": parts.drop(columns=main.columns).sum(axis=1)})
        colours["(others)"] = GREY
    return main, colours


def key(figure: Figure, colours: Mapping[str, Any]) -> None:
    handles = [Patch(color=colour) for colour in colours.values()]
    figure.legend(handles, [literal(name, 22) for name in colours], loc="outside right center")


def stacked_spectrum(top: Any, bottom: Any, omega: Any, layers: Any, colours: list[Any]) -> None:
    """Stack the noise above its shares, which stay readable where the density is small."""
    total = layers.sum(axis=0)
    stack(top, omega, layers, colours)
    stack(bottom, omega, layers / np.where(total > 0, total, np.nan), colours)
    top.set_ylim(0, None)
    bottom.set_ylim(0, 1)
    bottom.yaxis.set_major_formatter(PercentFormatter(1))


def spectrum(figure: Figure, table: pd.DataFrame, unit: str) -> None:
    """Draw the spectral density with its parts, and beside it their shares."""
    rows, scale, _ = along(table, "omega")
    parts, colours = main_parts(rows, "noise")
    left, right = figure.subplots(1, 2, subplot_kw={"xscale": scale})
    stacked_spectrum(left, right, rows.omega.to_numpy(), parts.to_numpy().T, [*colours.values()])
    if scale == "log" and rows.density.min() > 0:
        # A stack means nothing on a log axis, so each part gets a line under the whole.
        left.clear()
        style = along(rows, "omega")[2]
        left.loglog(rows.omega, rows.density, color=BLACK, lw=1.6, zorder=1, **style)
        for name, colour in colours.items():
            left.plot(rows.omega, parts[name].where(parts[name] > 0), color=colour, lw=0.9)
        left.set_ylim(rows.density.min() / 10, rows.density.max() * 2)
        left.margins(x=0)
        colours["all"] = BLACK
    for axes, label in ((left, "spectral density $S(\\omega)$"), (right, "share of noise")):
        axes.set(xlabel=f"angular frequency $\\omega$ (1/{unit})", ylabel=label)
    key(figure, colours)


def transient(figure: Figure, table: pd.DataFrame, unit: str) -> None:
    """Draw the mean and the noise against the window, and the occupancies if they change."""
    rows, scale, style = along(table, "time")
    parts, colours = main_parts(rows, "occupancy")
    relaxes = bool(((parts.max() - parts.min()) > LEAST_CHANGE).any())
    mean, noise, *rest = figure.subplots(1, 2 + relaxes, subplot_kw={"xscale": scale})
    mean.plot(rows.time, rows["mean"] / rows.time, color=BLACK, **style)
    mean.set(xlabel=f"window ({unit})", ylabel="mean / window")
    mean.update_datalim([(rows.time.max(), 0)])
    if rows["mean"].max() > 0 and rows["mean"].min() >= 0:  # or the randomness would diverge
        noise.plot(rows.time, rows.randomness, color=RED, **style)
        noise.set_ylabel("randomness")
    else:
        noise.plot(rows.time, rows.variance / rows.time, color=RED, **style)
        noise.set_ylabel("variance / window")
    noise.set(xlabel=f"window ({unit})", ylim=(0, 1.05 * noise.get_ylim()[1]))
    for axes in rest:
        for state, colour in colours.items():
            axes.plot(rows.time, parts[state], color=colour, **style)
        axes.set(xlabel=f"time ({unit})", ylabel="occupancy", ylim=(0, 1.02))
        key(figure, colours)


def dwell_density(axes: Any, time: Any, density: Any, mean: float) -> None:
    """Draw the density of log time on a square-root axis, after Sigworth and Sine (1987).

    Each exponential component then peaks at its own time constant.
    """
    per_decade = np.log(10) * time * density
    axes.plot(time, per_decade, color=BLUE, marker="o" if len(time) <= FEW else None)
    axes.fill_between(time, per_decade, color=tint(BLUE, 0.2), lw=0)
    axes.axvline(mean, color=BLACK, lw=0.7, ls=":")
    axes.set_yscale("function", functions=(lambda y: np.sqrt(np.abs(y)), np.square))
    top = 1.2 * per_decade.max() or 1
    axes.set_yticks([tick for tick in (0, 0.01, 0.1, 0.3, 0.6, 1, 2, 4, 8) if tick < top])
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xscale="log", ylim=(0, top), ylabel=DENSITY_LABEL)
    axes.margins(x=0)


def wait(figure: Figure, table: pd.DataFrame, gradients: Any, unit: str) -> None:
    """Draw a wait's density, its survival, and the rates that move its mean most."""
    rows = table[table.time > 0] if table.time.any() else table
    first = table.iloc[0]
    density, survival, effects = figure.subplots(1, 3, width_ratios=[1.3, 1, 0.9])
    if table.time.any():
        dwell_density(density, rows.time, rows.density, first["mean"])
    density.set_title(f"mean {first['mean']:.4g} {unit}, randomness {first.randomness:.3g}")
    survival.plot(rows.time, rows.survival, color=BLUE, **along(rows, "time")[2])
    survival.set(xscale=density.get_xscale(), ylim=(0, 1.02), ylabel="survival")
    for axes in (density, survival):
        axes.set_xlabel(f"time ({unit})")
    top = gradients.loc[gradients.mean_gradient.abs().nlargest(MOST_BARS).index]
    bars(effects, top.transition, top.mean_gradient / first["mean"], BLUE, "∂ ln mean / ∂ ln rate")


def cumulants(figure: Figure, table: pd.DataFrame, gradients: Any, unit: str) -> None:
    """Draw the cumulants as bars, and their gradients as a map."""
    values, slopes = figure.subplots(1, 2)
    values.bar(table.order, table.value, 0.6, color=BLUE)
    sizes = table.value.abs()[table.value != 0]
    if sizes.max() > LOG_SPAN * sizes.min():
        values.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(sizes.min())))
    values.axhline(0, color=GREY, lw=0.6)
    values.set(xlabel="order $n$", ylabel=f"cumulant / time (1/{unit})")
    matrix = gradients.gradient.to_numpy().reshape(len(table), -1).T
    matrix = matrix / (np.abs(matrix).max(axis=0) + 1e-300)
    top = np.argsort(-np.abs(matrix).sum(axis=1), kind="stable")[:MOST_BARS]
    edges = np.arange(len(table) + 1) + 0.5, np.arange(len(top) + 1) - 0.5
    mesh = slopes.pcolormesh(*edges, matrix[top], cmap="RdBu_r", vmin=-1, vmax=1)
    slopes.set_yticks(range(len(top)), [literal(name, 24) for name in gradients.transition[top]])
    slopes.set(xlabel="order $n$", ylim=(len(top) - 0.5, -0.5))
    figure.colorbar(mesh, label="gradient by ln(rate), over its largest")
    for axes in (values, slopes):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
