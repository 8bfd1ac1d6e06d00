"""Time and memory against size: Figs. 3, S3 and X1."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, NullLocator

from caliberflow.core.plots.canvas import (
    BLACK,
    BLUE,
    COLUMN,
    GREY,
    METHOD_NAMES,
    METHOD_STYLES,
    PAGE,
    SKY,
    letter,
    new_figure,
    tint,
)
from caliberflow.core.plots.graph import arrow, draw_states, frame, places

STAGES = {"inversion": {"color": BLUE, "marker": "D"}, "assembly": {"color": SKY, "marker": "v"}}


def is_scaled(rows: pd.DataFrame) -> pd.Series:
    return rows.get("rates_timed", rows.transitions) < rows.transitions


def points(axes: Any, x: pd.Series, seconds: pd.Series, scaled: Any, **style: Any) -> None:
    """Draw times that were measured as full markers, and scaled ones as open markers."""
    colour = style["color"]
    axes.set(xscale="log", yscale="log")
    sns.scatterplot(
        x=x,
        y=seconds,
        hue=np.broadcast_to(scaled, len(x)),
        palette={False: colour, True: "white"},
        marker=style["marker"],
        s=style.get("markersize", 3.5) ** 2,
        edgecolor=colour,
        linewidth=0.8,
        # A light marker on top of a dark one would look like an open marker.
        zorder=3 - sum(to_rgb(colour)) / 3,
        legend=False,
        ax=axes,
    )
    axes.plot([], [], ls="", mew=0.8, **style)  # the legend's marker is a full one


def legend(axes: Any, scaled: bool, **place: Any) -> None:
    handles, names = axes.get_legend_handles_labels()
    if scaled:
        handles.append(Line2D([], [], ls="", marker="s", color=GREY, mfc="white", mew=0.8))
        names.append("open: scaled from a sample of rates")
    axes.legend(handles, names, handletextpad=0.2, borderaxespad=0.2, **place)


def fitted(
    axes: Any,
    sizes: pd.Series,
    seconds: pd.Series,
    fit: Any,
    name: str,
    style: dict[str, Any],
    scaled: Any = False,
) -> None:
    """Draw a series with its points joined. Its exponent stands in the legend, and is not drawn."""
    axes.plot(sizes, seconds, color=style["color"], lw=0.8)
    if np.isfinite(fit.exponent):
        name += f": fit $N^{{{fit.exponent:.1f}}}$"
    if np.isfinite(fit.paper_exponent):
        name += f" (paper: {fit.paper_exponent:.1f})"
    points(axes, sizes, seconds, scaled, label=name, **style)


def finish(
    axes: Any, sizes: pd.Series, what: str, headroom: float = 0.25, scaled: bool = False
) -> None:
    """Label a panel of timings, and leave space above the data for its legend."""
    ticks: list[int] = []
    for size in sorted(set(sizes)):
        if not ticks or size > 1.3 * ticks[-1]:
            ticks.append(size)
    axes.set_xticks(ticks, map(str, ticks))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_minor_formatter(NullFormatter())
    low, high = axes.get_ylim()
    axes.set(
        xlabel=f"{what} $N$",
        ylabel="time for the gradient (s)",
        ylim=(low, high * (high / low) ** headroom),
    )
    legend(axes, scaled, loc="upper left")


def methods(axes: Any, timings: pd.DataFrame, fits: pd.DataFrame, what: str) -> None:
    for method in (name for name in METHOD_STYLES if name in set(timings.method)):
        rows = timings[timings.method == method]
        fit = fits.set_index("method").loc[method]
        name = METHOD_NAMES[method]
        style = METHOD_STYLES[method]
        fitted(axes, rows["size"], rows.seconds, fit, name, style, is_scaled(rows))
    finish(axes, timings["size"], what, scaled=is_scaled(timings).any())


def theta(axes: Any, states: pd.DataFrame, transitions: pd.DataFrame) -> None:
    """Draw the motor on its side, with its step split into substeps."""
    states = states.assign(x=-1.9 * states.y, y=-0.75 * states.x)
    at = places(states)
    step = transitions.loc[transitions.steps.idxmax()]
    frame(axes, states, 0.06)
    for a, b in nx.Graph(list(zip(transitions["from"], transitions["to"], strict=True))).edges:
        if {a, b} != {step["from"], step["to"]}:
            arrow(axes, at[a], at[b], 7, GREY, 0.9, style="<|-|>")
    spots = np.linspace(at[step["from"]], at[step["to"]], 8)
    for n in (0, 1, 2, 4, 5, 6):
        first, last = (
            spots[n : n + 2] + np.array([[n == 0], [-(n == 6)]]) * (spots[1] - spots[0]) * 0.16
        )
        arrow(axes, first, last, 3.5, BLUE, 0.8, style="<|-|>")
    inner = pd.DataFrame({"state": "", "x": spots[1:-1, 0], "y": spots[1:-1, 1]})
    draw_states(axes, inner, 2.6, [tint(BLUE, 0.35)], BLUE, named=False)
    draw_states(axes, states, 6)
    middle = spots.mean(axis=0)
    axes.text(*middle, "···", ha="center", va="center", color=BLUE)
    axes.annotate(
        "$N$ substeps", middle, (0, 7), textcoords="offset points", ha="center", color=BLACK
    )


def chain_scaling(
    timings: pd.DataFrame, fits: pd.DataFrame, states: pd.DataFrame, transitions: pd.DataFrame
) -> Figure:
    """Draw Fig. 3: the Θ chain, above each method's time on it."""
    figure = new_figure(COLUMN, 4.6)
    top, bottom = figure.subplots(2, 1, height_ratios=[1, 2.3])
    theta(top, states, transitions)
    methods(bottom, timings, fits, "substeps")
    top.set_anchor("W")
    letter(top, "a", 34)
    letter(bottom, "b", 34)
    return figure


def dense_scaling(timings: pd.DataFrame, fits: pd.DataFrame) -> Figure:
    """Draw Fig. S3: each method's time on all-to-all networks, and RIM's two stages."""
    figure = new_figure(PAGE, 3.1)
    left, right = figure.subplots(1, 2)
    methods(left, timings, fits, "states")
    rows = timings[timings.method == "rim"]
    for stage, style in STAGES.items():
        fitted(
            right,
            rows["size"],
            rows[f"{stage}_seconds"],
            fits.set_index("method").loc[f"rim {stage}"],
            f"RIM {stage}",
            style,
        )
    finish(right, rows["size"], "states", 0.1)
    right.set_ylabel("time (s)")
    letter(left, "a", 34)
    letter(right, "b", 34)
    return figure


def reach(engine: pd.DataFrame, chain: pd.DataFrame, dense: pd.DataFrame) -> Figure:
    """Draw Fig. X1: the time and the memory of every method, on both families."""
    figure = new_figure(PAGE, 4.3)
    grid = figure.subplots(2, 2, sharex="col", sharey="row")
    families = (("theta_chain", "Θ chain", chain), ("all_to_all", "all-to-all", dense))
    for (time, memory), (family, title, timings) in zip(grid.T, families, strict=True):
        for method, style in METHOD_STYLES.items():
            if method == "adjoint":
                rows = engine[engine.family == family]
            else:
                rows = timings[timings.method == method]
            line = {"data": rows.assign(mib=rows.peak_bytes / 2**20), "x": "states", "lw": 0.8}
            sns.lineplot(**line, y="seconds", color=style["color"], legend=False, ax=time)
            points(
                time,
                rows.states,
                rows.seconds,
                is_scaled(rows),
                label=METHOD_NAMES[method],
                **style,
            )
            sns.lineplot(**line, y="mib", **style, mec=style["color"], legend=False, ax=memory)
        memory.set_yscale("log")
        time.set_title(title)
        memory.set_xlabel("states")
        memory.xaxis.set_minor_formatter(NullFormatter())
    grid[0, 0].set_ylabel("time for the gradient (s)")
    grid[1, 0].set_ylabel("peak memory (MiB)")
    legend(grid[0, 0], is_scaled(chain).any() or is_scaled(dense).any(), loc="upper right")
    low, high = grid[0, 0].get_ylim()
    grid[0, 0].set_ylim(low, 30 * high)
    for axes, name in zip(grid.flat, "abcd", strict=True):
        letter(axes, name, 34 if name in "ac" else 8)
    figure.align_ylabels()
    return figure
