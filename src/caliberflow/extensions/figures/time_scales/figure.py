"""Fig. X5: the time between steps, above the spectrum and each group's share of it."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from caliberflow.core.plots.canvas import PAGE, letter, literal, new_figure
from caliberflow.extensions.plots.dynamics import dwell_density, stacked_spectrum
from caliberflow.paper.kinesin.diagram import group_colours


def time_resolved(dwell: pd.DataFrame, spectrum: pd.DataFrame, transitions: pd.DataFrame) -> Figure:
    loads, colours = dwell.load_pN.unique(), group_colours(transitions)
    figure = new_figure(PAGE, 5.2)
    grid = figure.subplots(3, len(loads), squeeze=False, height_ratios=[1, 1.1, 0.9])
    for (top, middle, bottom), load in zip(grid.T, loads, strict=True):
        waits, rows = dwell[dwell.load_pN == load], spectrum[spectrum.load_pN == load]
        mean = waits["mean"].iloc[0]
        dwell_density(top, waits.time, waits.density, mean)
        top.set(xlabel="time between steps (s)", ylabel="")
        top.set_title(f"load {load:g} pN: a step every {1000 * mean:.3g} ms")
        middle.sharex(bottom)
        bottom.set(xscale="log", xlabel="angular frequency $\\omega$ (1/s)")
        layers = rows[[f"noise: {group}" for group in colours]].to_numpy().T
        stacked_spectrum(middle, bottom, rows.omega.to_numpy(), layers, list(colours.values()))
        middle.tick_params(labelbottom=False)
        # Steps in a row cannot make a randomness above 1, however they are timed.
        slow = "branching" if abs(rows.randomness.iloc[0]) > 1 else "timing"
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1.2, "alpha": 0.9}
        for x, side, name in ((0.02, "left", slow), (0.98, "right", "single steps")):
            bottom.text(x, 0.25, name, ha=side, va="center", transform=bottom.transAxes, bbox=box)
    labels = ("probability per decade", "$S(\\omega)$ (steps²/s)", "share of noise")
    for axes, label, name in zip(grid[:, 0], labels, "abc", strict=True):
        axes.set_ylabel(label)
        letter(axes, name, 38)
    handles = [Patch(color=colour) for colour in colours.values()]
    figure.legend(handles, map(literal, colours), loc="outside lower center", ncols=4)
    figure.align_ylabels()
    return figure
