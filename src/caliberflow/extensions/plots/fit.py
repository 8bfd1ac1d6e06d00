"""The figures of a fit: data with curves and residuals, profiles, correlations, noise shares."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from caliberflow.core.plots.canvas import (
    BLACK,
    BLUE,
    COLUMN,
    GREY,
    ORANGE,
    PAGE,
    RED,
    literal,
    new_figure,
    tint,
)
from caliberflow.errors import listing
from caliberflow.extensions.plots.user_network import MOST_BARS, bars
from caliberflow.extensions.plots.user_sweep import LAYERS, LOG_SPAN, MOST_OBSERVABLES, scale_of

Tables = Mapping[str, pd.DataFrame]
MARKERS = "os^vD<>p"
MOST_ANNOTATED = 20  # parameters whose correlations still fit into their cells


def in_words(setting: Mapping[str, float]) -> str:
    """Turn a column such as "at: atp (µM)" and its value into "atp = 5 µM"."""
    return ", ".join(
        re.sub(r"at: (\w+) ?\(?(.*?)\)?$", rf"\1 = {value:g} \2", column).strip()
        for column, value in setting.items()
    )


def with_verdict(figure: Figure, tables: Tables, rivals: str = "") -> Figure:
    """Mark a fit that is not to be trusted, and say how its `rivals` are drawn."""
    fit = tables["fit"].iloc[0]
    notes = []
    if fit.status != "converged":
        notes.append("The search has not converged.")
    if fit.get("poor"):
        notes.append(f"Poor fit (p = {fit.p_value:.1g}): the intervals are too narrow.")
    colour = RED if notes else BLACK
    if rivals and fit.get("rivals"):
        notes.append(rivals)
    if notes:
        figure.suptitle("\n".join(notes), color=colour, size="medium")
        figure.set_figheight(figure.get_figheight() + 0.17 * len(notes))
    return figure


def spread_axis(axes: Any, values: Any) -> None:
    """Give conditions that span decades a log axis, which turns linear for a control at zero."""
    above = values[values > 0]
    if values.min() >= 0 and len(above) and scale_of(above) == "log":
        if values.min() > 0:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=above.min(), linscale=0.4)


def series(
    top: Any, bottom: Any, points: pd.DataFrame, curves: pd.DataFrame, seen: list[Any]
) -> None:
    """Draw one quantity along its most varied condition, or else against its fitted values.

    A setting of the other conditions keeps the style that it has been `seen` in.
    """
    conditions = points.filter(regex="^at: ").dropna(axis=1)
    axis = conditions.nunique().idxmax() if len(curves) else "fitted"
    others = [name for name in conditions if name != axis] if len(curves) else []
    by_setting: Any = points.groupby(others) if others else [((), points)]
    for setting, rows in by_setting:
        named = dict(zip(others, setting, strict=True))
        if named not in seen:
            seen.append(named)
        colour, marker = (styles[seen.index(named) % len(LAYERS)] for styles in (LAYERS, MARKERS))
        name = in_words(named)
        style = {"color": colour, "marker": marker, "ls": "", "mfc": "white", "mew": 0.8}
        errors = rows.error.fillna(0)
        top.errorbar(rows[axis], rows.value, errors, lw=0.7, label=literal(name, 50), **style)
        bottom.plot(rows[axis], rows.residual, **style)
        if len(curves):
            curve = curves[(curves[list(named)] == list(named.values())).all(axis=1)]
            top.plot(curve[axis], curve.value, color=colour, zorder=1.5)
            for rival in curve.filter(regex="^rival "):
                top.plot(curve[axis], curve[rival], color=BLACK, lw=0.5, ls="--", zorder=1.6)
            top.fill_between(curve[axis], curve.low, curve.high, color=colour, alpha=0.2, lw=0)
    if len(curves):
        spread_axis(top, points[axis].to_numpy(float))
    else:
        top.axline((points.fitted.iloc[0],) * 2, slope=1, color=GREY, lw=0.6)
    # A curve may diverge between the points, so they set the range.
    ends = np.r_[points.value - points.error.fillna(0), points.value + points.error.fillna(0)]
    ends = np.r_[ends, points.fitted]
    margin = 0.15 * np.ptp(ends) or 1
    low, high = top.get_ylim()
    lowest = min(points.value.min(), points.fitted.min())
    if 0 < LOG_SPAN * lowest < points.value.max() and len(curves):
        top.set(yscale="log", ylim=(ends[ends > 0].min() / 1.5, ends.max() * 1.5))
    else:
        top.set_ylim(max(low, ends.min() - margin), min(high, ends.max() + margin))
    if others:
        top.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0, handlelength=1
        )
    bottom.axhspan(-2, 2, color="0.92", lw=0, zorder=0)
    bottom.axhline(0, color=GREY, lw=0.6, zorder=1)
    bottom.set(xlabel=literal(axis.removeprefix("at: ")), ylabel="residual / error")


def data(tables: Tables) -> Figure:
    """Draw each measured quantity with its fitted curve, above its residuals."""
    points = tables["fit_points"]
    curves = tables["fit_curves"]
    points, curves = (t if "experiment" in t else t.assign(experiment=1) for t in (points, curves))
    names = list(dict.fromkeys(zip(points.experiment, points.quantity, strict=True)))
    columns = min(len(names), 2)
    lines = (len(names) + 1) // 2
    figure = new_figure(PAGE if columns > 1 else COLUMN, 3.5 * lines)
    grid = figure.subplots(2 * lines, columns, squeeze=False, height_ratios=[2.4, 1] * lines)
    seen: list[Any] = []
    for n, (number, name) in enumerate(names):
        top, bottom = grid[2 * (n // 2) : 2 * (n // 2) + 2, n % 2]
        rows = points[(points.quantity == name) & (points.experiment == number)]
        bottom.sharex(top)
        top.tick_params(labelbottom=False)
        series(
            top,
            bottom,
            rows,
            curves[(curves.quantity == name) & (curves.experiment == number)],
            seen,
        )
        unit = rows.unit.iloc[0]
        top.set_ylabel(literal(f"{name} ({unit})" if unit else name))
    if len(names) % columns:
        for axes in grid[-2:, -1]:
            axes.remove()
    figure.align_ylabels()
    files = [
        name for name in tables["fit_points"].get("note", ()) if isinstance(name, str) and name
    ]
    if files:
        words = f"points from the traces in {listing(dict.fromkeys(files), 3)}"
        figure.supxlabel(literal(words, 110), size="small", color=GREY)
    return with_verdict(figure, tables, "Dashed: rival optima. The bands cover them.")


def profiles(tables: Tables) -> Figure:
    """Draw each parameter's profile, with the rise that ends its interval."""
    parameters = tables["fit_parameters"]
    table = tables["fit_profiles"]
    measure = "$-2\\ln L$" if len(tables.get("fit_histograms", ())) else "$\\chi^2$"
    columns = min(len(parameters), 3)
    lines = -(-len(parameters) // columns)
    figure = new_figure(PAGE * max(columns, 1.4) / 3, 1.9 * lines)
    grid = figure.subplots(lines, columns, squeeze=False, sharey=True)
    for axes, row in zip(grid.flat, parameters.itertuples(), strict=False):
        rows = table[table.parameter == row.parameter]
        style = {"color": BLUE if row.determined else RED, "marker": "o", "ms": 2.5, "mew": 0}
        for n, own in rows.groupby(rows.get("optimum", 0 * rows.rise)):
            rival = {"color": ORANGE, "ls": "--"} if n else {}
            sns.lineplot(own, x="value", y="rise", estimator=None, **style | rival, ax=axes)
        axes.axhline(table.limit.iloc[0], color=GREY, lw=0.7, ls="--")
        scale = scale_of(rows.value.to_numpy())
        axes.set_xscale(scale)
        if scale == "linear":
            axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.set_xlabel(literal(f"{row.parameter} ({row.unit})" if row.unit else row.parameter))
        axes.set_ylabel(f"rise of {measure}", visible=axes in grid[:, 0])
        words = f"95%: {row.low:.4g} to {row.high:.4g}" if row.determined else "not determined"
        if np.isfinite(getattr(row, "bound", np.nan)):
            words = f"on its bound, {row.bound:.4g}"
        axes.set_title(words.replace(" -", " −"), color=BLACK if row.determined else RED)
    for axes in grid.flat[len(parameters) :]:
        axes.remove()
    return with_verdict(figure, tables, "Dashed: rival optima. The intervals are the best one's.")


def correlations(tables: Tables) -> Figure:
    """Draw the correlations of the parameters as a heat map."""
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
    if tables["fit_parameters"].error.isna().any():
        axes.set_xlabel("grey: not determined", color="0.3")
    return with_verdict(figure, tables)


def shares(tables: Tables) -> Figure:
    """Draw each group's share of the noise as a bar, with its interval."""
    table = tables["fit_shares"]
    names = table.observable.unique()[:MOST_OBSERVABLES]
    count = min(table.group.nunique(), MOST_BARS)
    figure = new_figure(COLUMN, max(len(names), 1) * (0.8 + 0.16 * max(count, 3)))
    if not len(names):
        figure.text(0.5, 0.5, "There is no steady noise, and so no share of it.", ha="center")
    for n, name in enumerate(names):
        axes = figure.add_subplot(len(names), 1, n + 1)
        rows = table[table.observable == name]
        rows = rows.sort_values("share", ascending=False, kind="stable").head(MOST_BARS)
        bars(axes, rows.group, rows.share, tint(RED, 0.6), "share of noise, with its 95% interval")
        axes.hlines(range(len(rows)), rows.low, rows.high, color=BLACK, lw=1)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        at = in_words(rows.filter(regex="^at: ").iloc[0].to_dict())
        axes.set_title(literal(f"{name} at {at}" if at else name, 50), loc="left")
        rivals = tables.get("fit_rivals", pd.DataFrame())
        for place, group in enumerate(rows.group if len(rivals) else ()):
            is_own = (rivals.name == f"{group} in the noise of {name}") & (rivals.optimum > 0)
            values = rivals.value[is_own]
            diamond = {"color": BLACK, "mfc": "white", "ms": 4, "mew": 0.8, "clip_on": False}
            axes.plot(values, [place] * len(values), "D", zorder=3, **diamond)
    return with_verdict(figure, tables, "Diamonds: rival optima, which fit as well.")


FIGURES: dict[str, Callable[[Tables], Figure]] = {
    "fit": data,
    "fit_profiles": profiles,
    "fit_correlations": correlations,
    "fit_shares": shares,
}
