"""Fig. X3: the least randomness at each velocity, and the rates that moved to reach it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from caliberflow.core.plots.canvas import BLUE, GREY, PAGE, RED, letter, literal, new_figure
from caliberflow.paper.kinesin.units import PAPER_UNITS, MotorUnits

PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


def least(axes: Any, rows: pd.DataFrame, units: MotorUnits = PAPER_UNITS) -> None:
    """Draw the least randomness at one load, with the bound and the model as given."""
    speed = rows[units.column("velocity")].abs()
    motor = rows.iloc[0]
    own_velocity = motor[units.column("motor_velocity")]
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
        abs(own_velocity),
        abs(motor.motor_randomness),
        "*",
        color=RED,
        markersize=9,
        label="the model as given",
    )
    backward = " (walking backward: magnitudes)" if own_velocity < 0 else ""
    load = f"{motor[units.column('load')]:g} {literal(units.load)}"
    axes.set(xscale="log", yscale="log", title=f"load {load}{backward}")
    axes.margins(y=0.12)
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 3 * low else range(1, 10)))
    axes.yaxis.set_major_formatter(PLAIN)
    axes.yaxis.set_minor_formatter(NullFormatter())


def moved(
    axes: Any,
    rows: pd.DataFrame,
    moves: pd.DataFrame,
    limit: float,
    units: MotorUnits = PAPER_UNITS,
) -> Any:
    """Draw the factor by which each rate moved at each velocity, and return the mesh."""
    names = [
        literal(f"{group} {name}".strip(), 30)
        for group, name in dict.fromkeys(zip(moves.group, moves.variable, strict=True))
    ]
    factors = np.full((len(names), len(rows)), np.nan)
    for n, speed in enumerate(rows.speed_factor):
        if len(found := moves.factor[moves.speed_factor == speed]) == len(names):
            factors[:, n] = found
    logs = np.log(rows[units.column("velocity")].abs().to_numpy())
    half = np.diff(logs) / 2 if len(logs) > 1 else np.array([0.5])
    edges = np.exp(np.r_[logs[0] - half[0], logs[:-1] + half[: len(logs) - 1], logs[-1] + half[-1]])
    mesh = axes.pcolormesh(
        edges,
        np.arange(len(names) + 1) - 0.5,
        factors,
        cmap="RdBu_r",
        norm=LogNorm(1 / limit, limit),
    )
    axes.set(ylim=(len(names) - 0.5, -0.5), xlabel=literal(f"velocity ({units.velocity})"))
    axes.set_yticks(range(len(names)), names, size=7.5)
    axes.tick_params(axis="y", length=0)
    axes.xaxis.set_major_formatter(PLAIN)
    axes.xaxis.set_minor_formatter(NullFormatter())
    return mesh


def quietest(
    frontier: pd.DataFrame, moves: pd.DataFrame, units: MotorUnits = PAPER_UNITS
) -> Figure:
    """Draw the whole figure, with a column for each load."""
    column = units.column("load")
    loads = frontier[column].unique()
    figure = new_figure(PAGE, 4.6)
    grid = figure.subplots(2, len(loads), sharex="col", squeeze=False, height_ratios=[1, 1.15])
    limit = max(moves.factor.max(), 1 / moves.factor.min(), 1.01)
    for n, ((top, bottom), load) in enumerate(zip(grid.T, loads, strict=True)):
        rows = frontier[frontier[column] == load]
        least(top, rows, units)
        mesh = moved(bottom, rows, moves[moves[column] == load], limit, units)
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
