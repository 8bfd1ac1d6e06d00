"""A motor's raw traces, and their randomness against the window."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from caliberflow.core.plots.canvas import BLACK, BLUE, GREY, PAGE, literal, new_figure, tint

MOST_SETTINGS = 6  # each of which takes a line of the page
INCHES_PER_LINE = 1.9
INTERVAL = 1.96  # errors


def with_unit(name: str, unit: str) -> str:
    return literal(f"{name} ({unit})" if unit else name)


def traces(axes: Any, samples: pd.DataFrame, found: pd.Series) -> None:
    """Draw some traces from their own starts, and the line of the mean velocity."""
    by_trace = [rows for _, rows in samples.groupby("trace")]
    shades = colormaps["Blues"](np.linspace(0.85, 0.4, len(by_trace)))
    for rows, shade in zip(by_trace, shades, strict=True):
        axes.plot(rows.time, rows.position, color=shade, lw=0.4)
    longest = samples.time.max()
    axes.plot([0, longest], [0, found.velocity * longest], color=BLACK, ls="--", lw=0.9)
    axes.set_xlabel(with_unit("time", found.time_unit))
    axes.set_ylabel(with_unit("position", found.length_unit))
    axes.margins(x=0)
    some = f" ({len(by_trace)} of {found.traces:,} traces)" if len(by_trace) < found.traces else ""
    axes.set_title(literal(found.label, 60) + some, loc="left")


def plateau(axes: Any, windows: pd.DataFrame, found: pd.Series) -> None:
    """Draw the randomness against the window, over the band of the one reported."""
    name = "randomness" if np.isfinite(found.randomness) else "variance"
    value, error = found[name], INTERVAL * found[f"{name}_error"]
    unit = f"{found.length_unit}²/{found.time_unit}" if found.length_unit else ""
    axes.set_xlabel(with_unit("window", found.time_unit))
    axes.set_ylabel(name if name == "randomness" else with_unit("variance", unit))
    if not (len(windows) and np.isfinite(error)):
        axes.text(0.5, 0.5, "too few data", transform=axes.transAxes, ha="center", color=GREY)
        return
    axes.axhspan(value - error, value + error, color=tint(BLUE, 0.2), lw=0)
    errors = INTERVAL * windows[f"{name}_error"]
    style = {"fmt": "o", "color": BLUE, "mfc": "white", "lw": 0.7, "mew": 0.8}
    axes.errorbar(windows.window, windows[name], errors, **style)
    axes.plot(found.window, value, "o", color=BLUE, zorder=4)
    top = max(1.6 * abs(value), 1.15 * abs(windows[name][errors < abs(windows[name])]).max())
    axes.set(xscale="log", ylim=sorted([0, np.sign(value) * top]))
    axes.set_xticks(windows.window, [f"{time:.2g}" for time in windows.window])
    axes.minorticks_off()
    axes.set_title(
        f"{value:.3g} ± {error:.2g} (95%), at the filled point".replace("-", "−"), loc="left"
    )


def draw(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw a line of two panels for each setting."""
    every = tables["motion"].fillna({"length_unit": "", "time_unit": ""})
    shown = every.iloc[np.unique(np.linspace(0, len(every) - 1, MOST_SETTINGS).astype(int))]
    figure = new_figure(PAGE, 0.2 + INCHES_PER_LINE * len(shown))
    grid = figure.subplots(len(shown), 2, squeeze=False, width_ratios=[1.4, 1])
    for (left, right), (_, found) in zip(grid, shown.iterrows(), strict=True):
        samples, windows = (
            table[table.setting == found.setting]
            for table in (tables["motion_traces"], tables["motion_windows"])
        )
        traces(left, samples, found)
        plateau(right, windows, found)
    if len(shown) < len(every):
        figure.supxlabel(f"{len(shown)} of {len(every)} settings are drawn", size=8, color=GREY)
    return figure
