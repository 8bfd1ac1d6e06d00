"""Fig. 2: the motor's velocity, and the sources of its randomness."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from caliberflow.core.plots.canvas import (
    BLACK,
    GREY,
    PAGE,
    concentration,
    letter,
    literal,
    new_figure,
)
from caliberflow.core.plots.stacks import FEW
from caliberflow.paper.kinesin.decomposition import (
    INCHES_PER_LINE,
    Axis,
    Panel,
    draw_panels,
    grid_shape,
    key_entries,
    mark_stall,
    spread_levels,
)
from caliberflow.paper.kinesin.diagram import draw_motor, group_colours
from caliberflow.paper.kinesin.units import PAPER_UNITS, MotorUnits

DASHES = ("-", "--", "-.", ":")
UPPER_INCHES = 2.0  # the height of the network and the velocity


def atp_level(atp: float, units: MotorUnits) -> str:
    return concentration(atp) if units.atp == PAPER_UNITS.atp else literal(f"{atp:.4g} {units.atp}")


def overlay(
    axes: Any, points: pd.DataFrame, quantity: str, colour: Any, units: MotorUnits = PAPER_UNITS
) -> None:
    """Draw measured points with their error bars."""
    points = points.dropna(subset=quantity)
    error = points[f"{quantity.split('_')[0]}_error"]
    if len(points):
        axes.errorbar(
            points[units.column("load")],
            points[quantity],
            error.fillna(0),
            fmt="o",
            color=colour,
            mfc="white",
            lw=0.7,
            mew=0.7,
            zorder=5,
        )


def velocity(
    axes: Any,
    curves: dict[float, pd.DataFrame],
    measured: pd.DataFrame | None,
    units: MotorUnits = PAPER_UNITS,
) -> None:
    """Draw the velocity against the load, with a curve for each level of ATP."""
    shades = colormaps["cividis"](np.linspace(0.5, 0, len(curves))) if len(curves) > 1 else [BLACK]
    speed = units.column("velocity")
    for n, (atp, colour) in enumerate(zip(reversed(curves), shades[::-1], strict=True)):
        rows = curves[atp]
        axes.plot(
            rows[units.column("load")],
            rows[speed],
            DASHES[n % 4],
            color=colour,
            marker="o" if len(rows) <= FEW else None,
            label=f"{atp_level(atp, units)} ATP",
        )
        if measured is not None:
            overlay(axes, measured[at_levels(measured, [atp], units)], speed, colour, units)
    if measured is not None:  # points at other levels of ATP still have a velocity to show
        overlay(axes, measured[~at_levels(measured, list(curves), units)], speed, GREY, units)
    axes.axhline(0, color=GREY, lw=0.5, zorder=1)
    axes.margins(x=0 if len(rows) > FEW else 0.06)
    axes.set(xlabel=literal(f"load ({units.load})"), ylabel=literal(f"velocity ({units.velocity})"))
    axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0, columnspacing=1
    )


def at_levels(measured: pd.DataFrame, levels: list[float], units: MotorUnits) -> Any:
    """Mark the points that were measured at one of some levels of ATP."""
    return np.isclose(measured[units.column("atp")].to_numpy()[:, None], levels, atol=0).any(axis=1)


def panel_of(rows: pd.DataFrame, stalled: pd.Series, units: MotorUnits) -> Panel:
    """Gather one level of ATP from its rows of the sweep, and its row of the table of stalls."""
    stall = stalled[units.column("stall")]
    crossover = stalled.get(units.column("crossover"))  # an earlier release's table has none
    unit = literal(units.load)
    level = atp_level(rows[units.column("atp")].iloc[0], units)
    marks = [
        f"{name} at {load:.3g} {unit}" if np.isfinite(load) else f"no {name}"
        for name, load in (("crossover", crossover), ("stall", stall))
        if load is not None
    ]
    return Panel(
        title=f"[ATP] = {level}\n{', '.join(marks)}",
        x=rows[units.column("load")].to_numpy(),
        total=rows.randomness.to_numpy(),
        shares=rows.filter(regex="^share_").to_numpy().T,
        timing_share=np.asarray(rows.get("timing_share", np.full(len(rows), np.nan))),
        stall=stall,
        crossover=np.nan if crossover is None else crossover,
    )


def noise_sources(
    sweep: pd.DataFrame,
    stalls: pd.DataFrame,
    states: pd.DataFrame,
    transitions: pd.DataFrame,
    near_stall: float,
    measured: pd.DataFrame | None = None,
    units: MotorUnits = PAPER_UNITS,
) -> Figure:
    """Draw the motor and its velocity, above the sources of its noise at each level of ATP."""
    atp = units.column("atp")
    levels = sweep[atp].unique()
    curves = {level: sweep[sweep[atp] == level] for level in spread_levels(levels)}
    stalls = stalls.set_index(atp)
    panels = [panel_of(rows, stalls.loc[level], units) for level, rows in curves.items()]
    colours = group_colours(transitions)
    axis = Axis("load", units.load, near_stall=near_stall)
    heights = [UPPER_INCHES, INCHES_PER_LINE * grid_shape(len(panels))[0]]
    figure = new_figure(PAGE, sum(heights))
    upper, lower = figure.subfigures(2, 1, height_ratios=heights)

    network, key, speed = upper.subplots(1, 3, width_ratios=[1, 0.62, 1.35])
    draw_motor(network, states, transitions)
    letter(network, "a")
    entries = key_entries(panels, colours, axis)
    if measured is not None:
        label = literal(str(next(iter(measured.get("label", ())), "measured")), 20)
        entries.append((Line2D([], [], color=BLACK, marker="o", mfc="white", ls=""), label))
    legend = key.legend(*zip(*entries, strict=True), loc="center", labelspacing=0.2)
    legend.set_in_layout(False)
    key.set_axis_off()
    velocity(speed, curves, measured, units)
    for stall in dict.fromkeys(float(f"{panel.stall:.3g}") for panel in panels):
        mark_stall(speed, stall, near_stall)
    letter(speed, "b", 34)

    tops = draw_panels(lower, panels, colours, axis)
    if measured is not None:
        low, high = tops[0].get_ylim()
        high = max(high, 1.1 * measured.randomness.fillna(0).max())
        for level, top in zip(curves, tops, strict=True):
            overlay(top, measured[at_levels(measured, [level], units)], "randomness", BLACK, units)
            top.set_ylim(low, high)
    letter(tops[0], "c", 38)
    if len(curves) < len(levels):
        note = f"{len(curves)} of the table's {len(levels)} levels of ATP are drawn"
        lower.supxlabel(note, size=8, color=GREY)
    return figure
