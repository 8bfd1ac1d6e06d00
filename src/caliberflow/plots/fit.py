"""The figures of a fit: data with curves and residuals, profiles, correlations, noise shares."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from caliberflow.plots.canvas import BLACK, BLUE, COLUMN, GREY, PAGE, RED, literal, new_figure, tint
from caliberflow.plots.user_network import MOST_BARS, bars
from caliberflow.plots.user_sweep import LAYERS, MOST_OBSERVABLES, scale_of

Tables = Mapping[str, pd.DataFrame]
MARKERS = "os^vD<>p"
MOST_ANNOTATED = 20  # parameters whose correlations still fit into their cells


def series(
    top: Any, bottom: Any, points: pd.DataFrame, curves: pd.DataFrame, seen: list[Any]
) -> None:
    """Draw one quantity along its most varied condition, or else against its fitted values.

    A setting of the other conditions keeps the style that it has been `seen` in.
    """
    conditions = points.filter(regex="^at: ")
    axis = conditions.nunique().idxmax() if len(curves) else "fitted"
    others = [name for name in conditions if name != axis] if len(curves) else []
    for setting, rows in points.groupby(others) if others else [((), points)]:
        named = dict(zip(others, setting, strict=True))
        seen += [named] * (named not in seen)
        colour, marker = (styles[seen.index(named) % len(LAYERS)] for styles in (LAYERS, MARKERS))
        name = ", ".join(
            re.sub(r"at: (\w+) ?\(?(.*?)\)?$", rf"\1 = {value:g} \2", column).strip()
            for column, value in named.items()
        )
        style = {"color": colour, "marker": marker, "ls": "", "mfc": "white", "mew": 0.8}
        errors = rows.error.fillna(0)
        top.errorbar(rows[axis], rows.value, errors, lw=0.7, label=literal(name, 50), **style)
        bottom.plot(rows[axis], rows.residual, **style)
        if len(curves):
            curve = curves[(curves[list(named)] == list(named.values())).all(axis=1)]
            top.plot(curve[axis], curve.value, color=colour, zorder=1.5)
            top.fill_between(curve[axis], curve.low, curve.high, color=colour, alpha=0.2, lw=0)
    if len(curves):
        top.set_xscale(scale_of(curves[axis].to_numpy(float)))
    else:
        top.axline((points.fitted.iloc[0],) * 2, slope=1, color=GREY, lw=0.6)
    # A curve may diverge between the points, so they set the range.
    ends = np.r_[points.value - points.error.fillna(0), points.value + points.error.fillna(0)]
    ends = np.r_[ends, points.fitted]
    room, (low, high) = 0.15 * np.ptp(ends) or 1, top.get_ylim()
    top.set_ylim(max(low, ends.min() - room), min(high, ends.max() + room))
    if others:
        top.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0, handlelength=1
        )
    bottom.axhspan(-2, 2, color="0.92", lw=0, zorder=0)
    bottom.axhline(0, color=GREY, lw=0.6, zorder=1)
    bottom.set(xlabel=literal(axis.removeprefix("at: ")), ylabel="residual / error")


def data(tables: Tables) -> Figure:
    points, curves = tables["fit_points"], tables["fit_curves"]
    names = points.quantity.unique()
    columns, lines = min(len(names), 2), (len(names) + 1) // 2
    figure = new_figure(PAGE if columns > 1 else COLUMN, 3.5 * lines)
    grid = figure.subplots(2 * lines, columns, squeeze=False, height_ratios=[2.4, 1] * lines)
    seen: list[Any] = []
    for n, name in enumerate(names):
        top, bottom = grid[2 * (n // 2) : 2 * (n // 2) + 2, n % 2]
        rows = points[points.quantity == name]
        bottom.sharex(top)
        top.tick_params(labelbottom=False)
        series(top, bottom, rows, curves[curves.quantity == name], seen)
        top.set_ylabel(literal(f"{name} ({unit})" if (unit := rows.unit.iloc[0]) else name))
    for axes in grid[-2:, -1] if len(names) % columns else ():
        axes.remove()
    figure.align_ylabels()
    return figure


def profiles(tables: Tables) -> Figure:
    parameters, table = tables["fit_parameters"], tables["fit_profiles"]
    columns = min(len(parameters), 3)
    lines = -(-len(parameters) // columns)
    figure = new_figure(PAGE * max(columns, 1.4) / 3, 1.9 * lines)
    grid = figure.subplots(lines, columns, squeeze=False, sharey=True)
    for axes, row in zip(grid.flat, parameters.itertuples(), strict=False):
        rows = table[table.parameter == row.parameter]
        style = {"color": BLUE if row.determined else RED, "marker": "o", "ms": 2.5, "mew": 0}
        sns.lineplot(rows, x="value", y="rise", estimator=None, **style, ax=axes)
        axes.axhline(table.limit.iloc[0], color=GREY, lw=0.7, ls="--")
        axes.set_xscale(scale := scale_of(rows.value.to_numpy()))
        if scale == "linear":
            axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.set_xlabel(literal(f"{row.parameter} ({row.unit})" if row.unit else row.parameter))
        axes.set_ylabel("rise of $\\chi^2$", visible=axes in grid[:, 0])
        words = f"95%: {row.low:.4g} to {row.high:.4g}" if row.determined else "not determined"
        axes.set_title(words.replace(" -", " −"), color=BLACK if row.determined else RED)
    for axes in grid.flat[len(parameters) :]:
        axes.remove()
    return figure


def correlations(tables: Tables) -> Figure:
    table = tables["fit_correlations"]
    names = [literal(name, 16) for name in table.parameter]
    side = float(np.clip(1.3 + 0.4 * len(names), COLUMN, PAGE))
    figure = new_figure(side, 0.8 * side)
    axes = figure.subplots()
    axes.set_facecolor("0.85")  # shows where an undetermined parameter has no correlation
    sns.heatmap(
        table.filter(regex="^with: ").to_numpy(float),
        vmin=-1,
        vmax=1,
        cmap="RdBu_r",
        annot=len(names) <= MOST_ANNOTATED,
        fmt=".2f",
        annot_kws={"size": 8 if len(names) <= 10 else 6.5},
        xticklabels=names,
        yticklabels=names,
        square=True,
        linewidths=0.5,
        cbar_kws={"label": "correlation", "ticks": [-1, -0.5, 0, 0.5, 1]},
        ax=axes,
    )
    for number in axes.texts:
        number.set_text(number.get_text().replace("-0.00", "0.00").replace("-", "−"))
    axes.tick_params(length=0)
    axes.tick_params(axis="y", rotation=0)
    if not tables["fit_parameters"].determined.all():
        axes.set_xlabel("grey: not determined", color="0.3")
    return figure


def shares(tables: Tables) -> Figure:
    table = tables["fit_shares"]
    names = table.observable.unique()[:MOST_OBSERVABLES]
    count = min(table.group.nunique(), MOST_BARS)
    figure = new_figure(COLUMN, max(len(names), 1) * (0.8 + 0.16 * max(count, 3)))
    if not len(names):
        figure.text(
            0.5, 0.5, "There is no steady state, and so no share of its noise.", ha="center"
        )
    for n, name in enumerate(names):
        axes, rows = figure.add_subplot(len(names), 1, n + 1), table[table.observable == name]
        rows = rows.sort_values("share", ascending=False, kind="stable").head(MOST_BARS)
        bars(axes, rows.group, rows.share, tint(RED, 0.6), "share of noise, with its 95% interval")
        axes.hlines(range(len(rows)), rows.low, rows.high, color=BLACK, lw=1)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.set_title(literal(name), loc="left")
    return figure


FIGURES: dict[str, Callable[[Tables], Figure]] = {
    "fit": data,
    "fit_profiles": profiles,
    "fit_correlations": correlations,
    "fit_shares": shares,
}
