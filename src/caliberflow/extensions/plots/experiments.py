"""The figures of fits to records, dwell times, steps and courses."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, MaxNLocator

from caliberflow.core.plots.canvas import (
    BLACK,
    BLUE,
    COLUMN,
    GREY,
    PAGE,
    RED,
    literal,
    new_figure,
    tint,
)
from caliberflow.extensions.plots import courses
from caliberflow.extensions.plots.fit import FIGURES, Tables, with_verdict

REJECTED = 1e-3  # the p-value below which a panel says so, as a fit is then called poor
MOST_PANELS = 24  # beyond which a figure is too long to print


def panels(table: pd.DataFrame, by: list[str]) -> tuple[Figure, Iterator[tuple[Any, pd.DataFrame]]]:
    """Return a figure with a panel for each group of rows, and the panels with their rows."""
    groups = [rows for _, rows in table.groupby(by, sort=False)] if len(table) else []
    groups = groups[:MOST_PANELS]
    columns = min(len(groups), 2) or 1
    if len(groups) in (3, 6, 9):  # which fill rows of three
        columns = 3
    lines = max(-(-len(groups) // columns), 1)
    figure = new_figure(PAGE if columns > 1 else COLUMN, 0.3 + 2.25 * lines)
    grid = [figure.add_subplot(lines, columns, n + 1) for n in range(len(groups))]
    return figure, zip(grid, groups, strict=True)


def title(note: str) -> str:
    """Put an experiment's conditions under the name of its file."""
    return "\n".join(literal(part, 40) for part in note.split(", ", 1))


def root_axis(axes: Any, top: float) -> None:
    """Give the counts a square-root axis, with ticks at square numbers."""
    axes.set_yscale("function", functions=(lambda y: np.sqrt(np.abs(y)), np.square))
    roots = MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]).tick_values(0, top**0.5)
    axes.yaxis.set_major_locator(FixedLocator(roots**2))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylim(0, top)


def histograms(tables: Tables) -> Figure:
    """Draw log time against the square root of the count, after Sigworth and Sine (1987)."""
    table = tables["fit_histograms"]
    figure, filled = panels(table, ["experiment", "label"])
    for axes, rows in filled:
        first = rows.iloc[0]
        middle = np.sqrt(rows.low * rows.high)
        edges = np.log10(np.r_[rows.low, rows.high.iloc[-1]]).tolist()
        shape = {"element": "step", "color": tint(BLUE, 0.25), "edgecolor": BLUE, "alpha": 1}
        sns.histplot(
            x=middle,
            weights=rows["count"],
            bins=edges,
            log_scale=(True, False),
            lw=0.6,
            ax=axes,
            **shape,
        )
        axes.plot(middle, rows.expected, color=BLACK)
        axes.plot(middle, rows.ideal, color=RED, ls="--")
        root_axis(axes, 1.25 * max(rows["count"].max(), rows.expected.max()))
        axes.set(xlabel=literal(f"{first.label} ({first.unit})", 60), ylabel="count per bin")
        axes.margins(x=0)
        axes.set_title(title(first.note), loc="left")
        if first.p_value < REJECTED:
            words = f"rejects the model\n(p = {first.p_value:.1g})"
            axes.text(1, 1, words, transform=axes.transAxes, ha="right", va="top", color=RED)
    if len(table) and table.ideal.notna().any():
        lines = [Line2D([], [], color=BLACK), Line2D([], [], color=RED, ls="--")]
        figure.legend(
            lines, ["fitted", "with no event missed"], loc="outside lower center", ncols=2
        )
    return with_verdict(figure, tables)


def neighbours(tables: Tables) -> Figure:
    """Draw the mean of a stay against the length of the one before it, measured and fitted."""
    table = tables["fit_neighbours"]
    figure, filled = panels(table, ["experiment", "label"])
    for axes, rows in filled:
        first = rows.iloc[0]
        style = {"color": BLUE, "marker": "o", "ls": "", "mfc": "white", "mew": 0.8, "lw": 0.7}
        axes.errorbar(rows.gap, rows["mean"], rows.error, label="observed ± SEM", **style)
        sns.lineplot(
            rows, x="gap", y="expected", color=BLACK, label="fitted", legend=False, ax=axes
        )
        axes.set_xlabel(literal(f"the {first.group} stay before ({first.unit})", 44))
        axes.set_ylabel(literal(f"mean {first.label} stay ({first.unit})"))
        axes.set(xscale="log", ylim=(0, 1.1 * axes.get_ylim()[1]))
        axes.set_title(title(first.note), loc="left")
    if len(table):
        figure.legend(
            *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2
        )
    else:
        words = (
            "Neighbours are compared only in long, steady records\nwith many stays and no frames."
        )
        figure.text(0.5, 0.5, words, ha="center")
    return with_verdict(figure, tables)


def step_sizes(tables: Tables) -> Figure:
    """Draw the steps as they were measured, and how many of each whole size the fit expects."""
    table = tables["fit_steps"]
    figure, filled = panels(table, ["experiment"])
    for axes, rows in filled:
        measured, rounded = (rows[rows.label == label] for label in ("measured", "rounded"))
        bars = {"color": tint(BLUE, 0.35), "label": "as measured"}
        axes.bar(measured["size"], measured["count"], measured["width"], **bars)
        points = {"color": BLUE, "mfc": "white", "mew": 0.8, "label": "rounded"}
        axes.plot(rounded["size"], rounded["count"], "o", **points)
        axes.plot(rounded["size"], rounded.expected, "_", color=BLACK, ms=11, label="fitted")
        axes.axvline(0, color=GREY, lw=0.5)
        root_axis(axes, 1.25 * max(rounded["count"].max(), rounded.expected.max(), 1))
        axes.set(xlabel=literal(rows.quantity.iloc[0]), ylabel="count")
        axes.margins(x=0.1)
        axes.set_title(title(rows.note.iloc[0]), loc="left")
    if len(table):
        key = figure.axes[0].get_legend_handles_labels()
        figure.legend(*key, loc="outside lower center", ncols=3)
    return with_verdict(figure, tables)


ALL_FIGURES: dict[str, Callable[[Tables], Figure]] = {
    **FIGURES,
    "fit_histograms": histograms,
    "fit_neighbours": neighbours,
    "fit_steps": step_sizes,
    "fit_courses": lambda tables: with_verdict(courses.draw(tables["fit_courses"]), tables),
}
