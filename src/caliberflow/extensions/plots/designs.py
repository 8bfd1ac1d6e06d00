"""The figures of a design and of a front."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from caliberflow.core.plots.canvas import BLACK, BLUE, GREY, PAGE, RED, literal, new_figure
from caliberflow.core.plots.graph import draw_transitions, frame
from caliberflow.extensions.plots.design_sweep import inches_for, sweep_panels
from caliberflow.extensions.plots.user_network import (
    MOST_ARROWS,
    MOST_BARS,
    Tables,
    arrow_width,
    bend_of,
    draw_named_states,
    frame_fanned_arrows,
    occupancy_shades,
    panel_for,
)
from caliberflow.extensions.plots.user_sweep import scale_of

PLAIN = FuncFormatter(lambda value, _: f"{value:g}")
UNCHANGED = "0.62"  # the grey of a rate that has not moved
LEAST_FACTOR = 2  # that the colours and the bars span, so that a tiny move looks tiny
MOST_PANELS = 20  # of variables along a front
PANELS_PER_ROW = 4
LOG_SPAN = 10  # the factor that a variable must span along a front to get a log axis


def number(value: float) -> str:
    return f"{value:.4g}".replace("-", "−").replace("e−", "e-").replace("nan", "undefined")


def labelled(rows: pd.DataFrame, column: str, longest: int) -> str:
    """Return the name in a column of some rows, with their unit if they have one."""
    name, unit = rows[[column, "unit"]].iloc[0]
    return literal(name, longest) + (f" ({literal(unit)})" if unit else "")


def log_ticks(axis: Any, span: float) -> None:
    """Label a log axis plainly, at 1, 2 and 5 if it spans few decades."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span <= 200 else (1,), numticks=8))
    axis.set_major_formatter(PLAIN)
    axis.set_minor_formatter(NullFormatter())


def widest_factor(factors: pd.Series) -> float:
    finite = factors[(factors > 0) & (factors < np.inf)].to_numpy(float)
    return float(max([LEAST_FACTOR, *finite, *(1 / finite)]))


def factor_colours(limit: float) -> ScalarMappable:
    colours = LinearSegmentedColormap.from_list("", [BLUE, UNCHANGED, RED])
    return ScalarMappable(LogNorm(1 / limit, limit, clip=True), colours)


def networks(figure: Any, tables: Tables) -> None:
    """Draw the network before and after, with arrows as wide as their fluxes on one scale."""
    states = tables["design_states"]
    transitions = tables["design_transitions"]
    _, margin, radius = panel_for(states, PAGE / 2 - 0.5)
    fluxes = transitions[["flux_before", "flux_after"]]
    transitions = transitions.loc[fluxes.max(axis=1).nlargest(MOST_ARROWS).index.sort_values()]
    factors = (transitions.rate_after / transitions.rate_before).fillna(1)
    limit = widest_factor(factors)
    colours = factor_colours(limit)
    shades = occupancy_shades(states.filter(regex="^occupancy").to_numpy().max())
    grid = figure.subplots(1, 2)
    for axes, when in zip(grid, ("before", "after"), strict=True):
        is_present = transitions[f"rate_{when}"] > 0
        present = transitions[is_present]
        widths = arrow_width(present[f"flux_{when}"] / (fluxes.to_numpy().max() or 1), radius / 4)
        moved = colours.to_rgba(factors[is_present].clip(1 / limit, limit).to_numpy())
        colour = UNCHANGED if when == "before" else moved
        frame(axes, states, margin)
        middles = draw_transitions(
            axes, states, present, radius + 1, colour, widths, bend_of(states)
        )
        frame_fanned_arrows(axes, states, middles)
        fills = shades.to_rgba(states[f"occupancy_{when}"].to_numpy())
        draw_named_states(axes, states, fills, radius)
        axes.set_title(when)
    slim = {"location": "bottom", "shrink": 0.7, "aspect": 25, "pad": 0.02}
    label = "occupancy (arrows are as wide as √flux)"
    figure.colorbar(shades, ax=grid[0], label=label, format=PercentFormatter(1), **slim)
    bar = figure.colorbar(colours, ax=grid[1], label="rate after / before", **slim)
    log_ticks(bar.ax.xaxis, limit**2)


def largest_moves(axes: Any, variables: pd.DataFrame, count: int) -> None:
    """Draw each variable's factor, with its values beside it. One that met zero has no factor."""
    limit = widest_factor(variables.factor)
    factors = variables.factor.where(variables.factor > 0).fillna(1).to_numpy(float)
    rows = np.arange(len(variables))
    colours = factor_colours(limit).to_rgba(factors)
    axes.barh(rows, factors - 1, 0.7, left=1, color=colours)
    for row in rows[~(variables.factor.to_numpy(float) > 0)]:
        words = " no factor, as it is zero at one end or changes its sign"
        axes.text(1, row, words, color=GREY, va="center", size="small")
    axes.axvline(1, color=GREY, lw=0.6)
    some = f", the {len(variables)} largest of {count:,}" if count > len(variables) else ""
    axes.set(xscale="log", xlim=(1 / limit**1.05, limit**1.05), xlabel=f"after / before{some}")
    axes.set_ylim(max(len(rows), 2) - 0.4, -0.6)
    log_ticks(axes.xaxis, limit**2)
    axes.set_yticks(rows, [literal(name, 28) for name in variables.variable])
    axes.tick_params(axis="y", length=0)

    notes = []
    for before, after, side in variables[["before", "after", "bound"]].fillna("").to_numpy():
        notes.append(f"{number(before)} to {number(after)}" + (f", {side} bound" if side else ""))
    beside = axes.secondary_yaxis("right")
    beside.set_yticks(rows, notes)
    beside.tick_params(length=0)
    beside.spines["right"].set_visible(False)


def before_and_after(tables: Tables) -> Figure:
    """Draw a design: the network before and after, the largest moves, and any sweep."""
    summary = tables["design"].iloc[0]
    states = tables["design_states"]
    variables = tables["design_variables"]
    moved_most = variables.sort_values("rank").head(MOST_BARS)
    heights = [0.55 + 0.15 * max(len(moved_most), 2)]
    is_drawn = states.x.notna().all()
    if is_drawn:
        heights.insert(0, panel_for(states, PAGE / 2 - 0.5).height + 0.8)
    sweep = tables.get("design_sweep", pd.DataFrame())
    if len(sweep):
        heights.append(inches_for(sweep))
    figure = new_figure(PAGE, sum(heights) + 0.3)
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    if is_drawn:
        networks(parts[0], tables)
    largest_moves(parts[int(is_drawn)].subplots(), moved_most, len(variables))
    if len(sweep):
        sweep_panels(parts[-1], sweep)

    word = summary.goal.partition(" ")[2]
    before = summary.get("quantity_before", summary.get(f"{word}_before"))
    title = f"{literal(summary.goal, 70)}: from {number(before)} to {number(summary['value'])}"
    if summary.status == "converged":
        figure.suptitle(title, size="medium")
    else:
        figure.suptitle(f"{title} ({summary.status})", size="medium", color=RED)
    return figure


def best_values(axes: Any, levels: pd.DataFrame) -> None:
    """Draw the goal against the level. A line never joins two levels across one that is not met."""
    goal = levels.goal.iloc[0].partition(" ")[2]
    best = "least" if levels.goal.iloc[0].startswith("minimize") else "most"
    is_missed = levels.status == "infeasible"
    is_open = (levels.status != "converged") & ~is_missed
    axes.plot(levels.level, levels["value"].mask(is_open), "o-", color=BLUE, ms=3)
    handles = []
    if is_open.any():
        style = {"color": RED, "label": "not converged", "mfc": "white", "ms": 4}
        handles += axes.plot(levels.level[is_open], levels["value"][is_open], "o", **style)
    if is_missed.any():
        on_axis = {"transform": axes.get_xaxis_transform(), "clip_on": False, "zorder": 4}
        missed = levels.level[is_missed]
        handles += axes.plot(missed, 0 * missed, "x", color=RED, label="cannot be met", **on_axis)
    if handles:
        axes.legend(handles=handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    values = levels["value"].dropna().to_numpy(float)
    if len(values) and scale_of(values) == "log":
        axes.set_yscale("log")
        log_ticks(axes.yaxis, values.max() / values.min())
    axes.set_ylabel(literal(f"{best} {goal}", 40))
    axes.set_xlabel(labelled(levels, "formula", 80))


def along_front(axes: Any, rows: pd.DataFrame, levels: pd.Series) -> None:
    """Draw one variable: where it started, its designs, and which of those lie on a bound."""
    start = rows["before"].iloc[0]
    after = rows.drop_duplicates("level").set_index("level")["after"].reindex(levels)
    axes.axhline(start, color=GREY, lw=0.7, ls="--")
    axes.plot(levels, after, "o-", color=BLUE, ms=2, lw=0.9)
    on_bound = rows[rows.bound.fillna("") != ""]
    sns.scatterplot(
        on_bound, x="level", y="after", color=BLACK, marker="s", s=9, lw=0, zorder=3, ax=axes
    )
    values = np.r_[start, rows["after"]]
    if values.min() > 0 and values.max() >= LOG_SPAN * values.min():
        axes.set_yscale("log")
        log_ticks(axes.yaxis, 10 * values.max() / values.min())
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
        margin = 0.05 * abs(values).max() or 1  # so that a variable that stays put looks so
        axes.set_ylim(values.min() - margin, values.max() + margin)
    axes.set(xlabel="", ylabel="")
    axes.set_title(labelled(rows, "variable", 20), size="medium")


def front(tables: Tables) -> Figure:
    """Draw a front: the goal at each level, above a panel for each variable."""
    levels = tables["front"].sort_values("level").drop_duplicates("level")
    variables = tables["front_variables"]
    variables = variables[variables.variable != levels.formula.iloc[0]]  # which is its level
    by_variable = variables.groupby("variable", sort=False)["after"]
    spread = (by_variable.max() - by_variable.min()) / by_variable.agg(lambda x: x.abs().max())
    names = spread.index[spread.fillna(0).rank(method="first", ascending=False) <= MOST_PANELS]
    columns = min(max(len(names), 2), PANELS_PER_ROW)
    lines = math.ceil(len(names) / columns)
    heights = [2.4, 0.6 + 1.15 * lines] if lines else [2.4]
    figure = new_figure(PAGE, sum(heights))
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    every = [parts[0].subplots()]
    best_values(every[0], levels)

    for n, name in enumerate(names):
        axes = parts[1].add_subplot(lines, columns, n + 1)
        along_front(axes, variables[variables.variable == name], levels.level)
        if n + columns >= len(names):
            axes.set_xlabel(labelled(levels, "formula", 20))
        every.append(axes)
    is_log = scale_of(levels.level.to_numpy(float)) == "log"
    for axes in every:
        axes.set_xscale("log" if is_log else "linear")
        axes.set_xlim(every[0].get_xlim())
    if lines:
        handles = [
            Line2D([], [], color=GREY, lw=0.7, ls="--", label="as given"),
            Line2D([], [], color=BLUE, marker="o", ms=2, lw=0.9, label="designed"),
            Line2D([], [], color=BLACK, marker="s", ms=3, ls="", label="on a bound"),
        ]
        some = f"the {len(names)} of {len(spread):,} variables that move most"
        title = some if len(spread) > len(names) else None
        figure.legend(handles=handles, title=title, loc="outside lower center", ncols=3)
    return figure


FIGURES: dict[str, Callable[[Tables], Figure]] = {"design": before_and_after, "front": front}
