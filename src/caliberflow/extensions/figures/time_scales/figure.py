"""Fig. X5: the time between steps, above the spectrum and each group's share of it."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from caliberflow.core.plots.canvas import BLACK, BLUE, GREY, PAGE, letter, literal, new_figure
from caliberflow.extensions.plots.dynamics import DENSITY_LABEL, dwell_density, stacked_spectrum
from caliberflow.paper.kinesin.decomposition import leading_kind
from caliberflow.paper.kinesin.diagram import group_colours
from caliberflow.paper.kinesin.units import PAPER_UNITS, MotorUnits


def time_resolved(
    dwell: pd.DataFrame,
    spectrum: pd.DataFrame,
    transitions: pd.DataFrame,
    units: MotorUnits = PAPER_UNITS,
) -> Figure:
    """Draw the whole figure, with a column for each load."""
    column = units.column("load")
    time = literal(dwell.unit.iloc[0])  # the model's own
    loads = dwell[column].unique()
    colours = group_colours(transitions)
    figure = new_figure(PAGE, 5.5)
    grid = figure.subplots(3, len(loads), squeeze=False, height_ratios=[1, 1.1, 0.9])
    for (top, middle, bottom), load in zip(grid.T, loads, strict=True):
        waits = dwell[dwell[column] == load]
        rows = spectrum[spectrum[column] == load]
        mean = waits.completed_mean.iloc[0]
        dwell_density(top, waits.time, waits.completed_density, mean)
        top.plot(waits.time, np.log(10) * waits.time * waits.density, "--", color=GREY, lw=0.8)
        top.set(xlabel=f"time between steps ({time})", ylabel="")
        wait = f"{1000 * mean:.3g} ms" if time == "s" else f"{mean:.3g} {time}"
        top.set_title(f"load {load:g} {literal(units.load)}: a completed step every {wait}")
        middle.sharex(bottom)
        bottom.set(xscale="log", xlabel=f"angular frequency $\\omega$ (1/{time})")
        layers = rows[[f"noise: {group}" for group in colours]].to_numpy().T
        stacked_spectrum(middle, bottom, rows.omega.to_numpy(), layers, list(colours.values()))
        middle.tick_params(labelbottom=False)
        slow = leading_kind(rows.iloc[0].get("timing_share", np.nan))
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1.2, "alpha": 0.9}
        for x, side, name in ((0.02, "left", slow), (0.98, "right", "single jumps")):
            bottom.text(x, 0.25, name, ha=side, va="center", transform=bottom.transAxes, bbox=box)
    key = {
        "completed steps": Line2D([], [], color=BLUE),
        "their mean": Line2D([], [], color=BLACK, lw=0.7, ls=":"),
        "all jumps, with flicker": Line2D([], [], color=GREY, lw=0.8, ls="--"),
    }
    figure.legend(key.values(), key, loc="outside upper center", ncols=3)
    labels = (DENSITY_LABEL, f"$S(\\omega)$ (steps²/{time})", "share of noise")
    for axes, label, name in zip(grid[:, 0], labels, "abc", strict=True):
        axes.set_ylabel(label)
        letter(axes, name, 38)
    handles = [Patch(color=colour) for colour in colours.values()]
    figure.legend(handles, map(literal, colours), loc="outside lower center", ncols=4)
    figure.align_ylabels()
    return figure
