"""Fig. X3: the least randomness at each velocity, and the rates that moved to reach it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from caliberflow.core.plots.canvas import BLUE, GREY, PAGE, RED, letter, literal, new_figure

PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


def least(axes: Any, rows: pd.DataFrame) -> None:
    """Draw the least randomness at one load, with the bound and the model as given."""
    speed = rows.velocity_nm_s.abs()
    motor = rows.iloc[0]
    open_ended = rows.status != "converged"
    axes.plot(
        speed, rows.randomness.abs(), "o-", color=BLUE, markersize=2.5, label="quietest design"
    )
    if rows.randomness[open_ended].notna().any():
        axes.plot(
            speed[open_ended],
            rows.randomness.abs()[open_ended],
            "x",
            color=BLUE,
            label="not converged",
        )
    axes.plot(
        speed,
        rows.uncertainty_bound.abs(),
        "--",
        color=GREY,
        label=r"uncertainty bound $2J/\sigma$",
    )
    axes.plot(
        abs(motor.motor_velocity_nm_s),
        abs(motor.motor_randomness),
        "*",
        color=RED,
        markersize=9,
        label="the model as given",
    )
    backward = " (walking backward: magnitudes)" if motor.motor_velocity_nm_s < 0 else ""
    axes.set(xscale="log", yscale="log", title=f"load {motor.load_pN:g} pN{backward}")
    axes.margins(y=0.12)
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 3 * low else range(1, 10)))
    axes.yaxis.set_major_formatter(PLAIN)
    axes.yaxis.set_minor_formatter(NullFormatter())


def moved(axes: Any, rows: pd.DataFrame, moves: pd.DataFrame, limit: float) -> Any:
    """Draw the factor by which each rate moved at each velocity, and return the mesh."""
    names = [
        literal(f"{group} {name}".strip(), 30)
        for group, name in dict.fromkeys(zip(moves.group, moves.variable, strict=True))
    ]
    factors = np.full((len(names), len(rows)), np.nan)
    for n, speed in enumerate(rows.speed_factor):
        if len(found := moves.factor[moves.speed_factor == speed]) == len(names):
            factors[:, n] = found
    logs = np.log(rows.velocity_nm_s.abs().to_numpy())
    half = np.diff(logs) / 2 if len(logs) > 1 else np.array([0.5])
    edges = np.exp(np.r_[logs[0] - half[0], logs[:-1] + half[: len(logs) - 1], logs[-1] + half[-1]])
    mesh = axes.pcolormesh(
        edges,
        np.arange(len(names) + 1) - 0.5,
        factors,
        cmap="RdBu_r",
        norm=LogNorm(1 / limit, limit),
    )
    axes.set(ylim=(len(names) - 0.5, -0.5), xlabel="velocity (nm/s)")
    axes.set_yticks(range(len(names)), names, size=7.5)
    axes.tick_params(axis="y", length=0)
    axes.xaxis.set_major_formatter(PLAIN)
    axes.xaxis.set_minor_formatter(NullFormatter())
    return mesh


def quietest(frontier: pd.DataFrame, moves: pd.DataFrame) -> Figure:
    """Draw the whole figure, with a column for each load."""
    loads = frontier.load_pN.unique()
    figure = new_figure(PAGE, 4.6)
    grid = figure.subplots(2, len(loads), sharex="col", squeeze=False, height_ratios=[1, 1.15])
    limit = max(moves.factor.max(), 1 / moves.factor.min(), 1.01)
    for n, ((top, bottom), load) in enumerate(zip(grid.T, loads, strict=True)):
        rows = frontier[frontier.load_pN == load]
        least(top, rows)
        mesh = moved(bottom, rows, moves[moves.load_pN == load], limit)
        bottom.tick_params(labelleft=not n)
        letter(top, chr(ord("a") + n % 26), 14)
        letter(bottom, chr(ord("a") + (len(loads) + n) % 26), 14)
    grid[0, 0].set_ylabel("randomness $r$")
    entries = {
        name: handle
        for axes in grid[0]
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=4)
    bar = figure.colorbar(
        mesh, ax=grid[1], label="designed rate / given rate", format=PLAIN, pad=0.02, aspect=14
    )
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    return figure
