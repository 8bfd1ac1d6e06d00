"""Fig. 2: the motor's velocity, and the sources of its randomness."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from caliberflow.core.plots.canvas import (
    BLACK,
    GREEN,
    GREY,
    PAGE,
    concentration,
    letter,
    literal,
    new_figure,
    tint,
)
from caliberflow.core.plots.stacks import FEW, stack
from caliberflow.paper.kinesin.diagram import draw_motor, group_colours

MOST_LEVELS = 6  # of ATP, whose panels fit on a page
NEAR_STALL = tint(GREEN, 0.18)
LARGE_SHARE = 0.3  # a thinner band has no room for a label
DASHES = ("-", "--", "-.", ":")


def mark_stall(axes: Any, stall: float, width: float, band: bool = True) -> None:
    """Mark stall and the region near it: as a `band` behind the data, or as a strip above them."""
    if not np.isfinite(stall):
        return
    limits = axes.get_xlim()
    low, high = np.clip([stall - width, stall + width], *limits)
    bottom, top = (0, 1) if band else (1, 1.13)
    axes.axvspan(low, high, bottom, top, color=NEAR_STALL, lw=0, zorder=0, clip_on=False)
    axes.axvline(stall, color=BLACK, lw=0.7, ls=":", zorder=4)
    axes.set_xlim(limits)


def overlay(axes: Any, points: pd.DataFrame, quantity: str, colour: Any) -> None:
    """Draw measured points with their error bars."""
    points = points.dropna(subset=quantity)
    error = points[f"{quantity.split('_')[0]}_error"]
    if len(points):
        axes.errorbar(
            points.load_pN,
            points[quantity],
            error.fillna(0),
            fmt="o",
            color=colour,
            mfc="white",
            lw=0.7,
            mew=0.7,
            zorder=5,
        )


def velocity(axes: Any, curves: dict[float, pd.DataFrame], measured: pd.DataFrame | None) -> None:
    """Draw the velocity against the load, with a curve for each level of ATP."""
    shades = colormaps["cividis"](np.linspace(0.5, 0, len(curves))) if len(curves) > 1 else [BLACK]
    for n, (atp, colour) in enumerate(zip(reversed(curves), shades[::-1], strict=True)):
        rows = curves[atp]
        axes.plot(
            rows.load_pN,
            rows.velocity_nm_s,
            DASHES[n % 4],
            color=colour,
            marker="o" if len(rows) <= FEW else None,
            label=concentration(atp) + " ATP",
        )
        if measured is not None:
            overlay(axes, measured[np.isclose(measured.atp_uM, atp)], "velocity_nm_s", colour)
    axes.axhline(0, color=GREY, lw=0.5, zorder=1)
    axes.margins(x=0 if len(rows) > FEW else 0.06)
    axes.set(xlabel="load (pN)", ylabel="velocity (nm/s)")
    axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0, columnspacing=1
    )


def randomness(
    top: Any, bottom: Any, rows: pd.DataFrame, colours: dict[str, Any], stall: float, width: float
) -> None:
    """Stack the randomness on each side of stall, above the shares, which do not diverge."""
    shares = rows.filter(regex="^share_").to_numpy().T
    load = rows.load_pN.to_numpy()
    total = rows.randomness.to_numpy()
    for side in (total > 0, total < 0):
        stack(top, load, np.where(side, total * shares, np.nan), list(colours.values()))
    stack(bottom, load, shares, list(colours.values()))
    bottom.set(ylim=(0, 1), xlabel="load (pN)")
    bottom.yaxis.set_major_formatter(PercentFormatter(1))
    top.axhline(0, color=BLACK, lw=0.5)
    mark_stall(top, stall, width)
    mark_stall(bottom, stall, width, band=False)
    name_regimes(bottom, load, shares, list(colours), stall, width)


def name_regimes(
    axes: Any, load: Any, shares: Any, groups: list[str], stall: float, width: float
) -> None:
    """Name the groups that make most of the noise far below stall, and at stall."""
    if len(load) <= FEW or not np.ptp(load) > 4 * width:
        return
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1.2, "alpha": 0.9}
    style = {"textcoords": "offset points", "size": 7.5, "bbox": box, "zorder": 6}
    if not load[0] > stall - 2 * width:
        for group, share, top in zip(groups, shares[:, 0], shares[:, 0].cumsum(), strict=True):
            if share > LARGE_SHARE:
                text = f"timing: {literal(group, 20)}"
                place = (load[0], top - share / 2)
                axes.annotate(text, place, (4, 0), ha="left", va="center", **style)
    if load[0] <= stall <= load[-1]:
        at_stall = shares[:, np.abs(load - stall).argmin()]
        largest = int(at_stall.argmax())
        if at_stall[largest] > LARGE_SHARE:
            # The label stands above the data, and points at the strip from its roomier side.
            text = f"branching: {literal(groups[largest], 20)}"
            if stall > load.mean():
                text = f"{text} → "
                edge = stall - width
                side = "right"
            else:
                text = f" ← {text}"
                edge = stall + width
                side = "left"
            axes.text(edge, 1.01, text, ha=side, va="bottom", size=7.5)


def visible_range(
    sweep: pd.DataFrame, stall: pd.Series, width: float, measured: pd.DataFrame | None
) -> tuple[float, float]:
    """Choose limits that show the randomness away from stall, and let it run off near stall."""
    far = sweep.randomness[
        ~((sweep.load_pN - sweep.atp_uM.map(stall)).abs() < max(width, 0.5))
    ].dropna()
    values = far if len(far) else sweep.randomness.dropna()
    high = min(values.max(), 4 * values.abs().min() + 1.5) if len(far) else values.abs().median()
    high = max(1.5 * high, 0) if np.isfinite(high) else 1
    if measured is not None:
        high = max(high, 1.1 * measured.randomness.fillna(0).max())
    if not (sweep.randomness < 0).any():
        return 0, high or 1
    depth = 0.2 * high
    if (values < 0).any():  # show at least where the branch beyond stall comes closest to zero
        depth = max(depth, -values[values < 0].max())
    return -1.6 * depth, high


def noise_sources(
    sweep: pd.DataFrame,
    stalls: pd.DataFrame,
    states: pd.DataFrame,
    transitions: pd.DataFrame,
    near_stall: float,
    measured: pd.DataFrame | None = None,
) -> Figure:
    """Draw the motor and its velocity, above the randomness at each level of ATP."""
    levels = sweep.atp_uM.unique()
    drawn = levels[np.unique(np.linspace(0, len(levels) - 1, MOST_LEVELS).round().astype(int))]
    curves = {atp: sweep[sweep.atp_uM == atp] for atp in drawn}
    stall = stalls.set_index("atp_uM").stall_pN
    colours = group_colours(transitions)
    columns = 2 if len(drawn) == 4 else min(len(drawn), 3)
    lines = -(-len(drawn) // columns)
    figure = new_figure(PAGE, 2.0 + 3.1 * lines)
    upper, lower = figure.subfigures(2, 1, height_ratios=[2.0, 3.1 * lines])

    network, key, speed = upper.subplots(1, 3, width_ratios=[1, 0.62, 1.35])
    draw_motor(network, states, transitions)
    letter(network, "a")
    handles: list[Any] = [Patch(color=colour) for colour in colours.values()]
    handles += [Patch(color=NEAR_STALL), Line2D([], [], color=BLACK, lw=0.7, ls=":")]
    names = [*(literal(group, 20) for group in colours), "near stall", "stall"]
    if measured is not None:
        handles = [*handles, Line2D([], [], color=BLACK, marker="o", mfc="white", ls="")]
        names = [*names, "measured"]
    key.legend(handles, names, loc="center", labelspacing=0.25, handlelength=1.1).set_in_layout(
        False
    )
    key.set_axis_off()
    velocity(speed, curves, measured)
    if measured is not None:  # points at other levels of ATP still have a velocity to show
        overlay(
            speed,
            measured[~np.isclose(measured.atp_uM.to_numpy()[:, None], drawn).any(axis=1)],
            "velocity_nm_s",
            GREY,
        )
    for force in stall[drawn].round(2).unique():
        mark_stall(speed, force, near_stall)
    letter(speed, "b", 34)

    grid = lower.subplots(
        2 * lines, columns, height_ratios=[1.5, 1] * lines, sharex=True, squeeze=False
    )
    limits = visible_range(sweep[sweep.atp_uM.isin(drawn)], stall, near_stall, measured)
    for n in range(lines * columns):
        top, bottom = grid[2 * (n // columns) : 2 * (n // columns) + 2, n % columns]
        if n >= len(drawn):
            top.remove()
            bottom.remove()
            continue
        atp = drawn[n]
        randomness(top, bottom, curves[atp], colours, stall[atp], near_stall)
        if measured is not None:
            overlay(top, measured[np.isclose(measured.atp_uM, atp)], "randomness", BLACK)
        stalled = f"stall at {stall[atp]:.2f} pN" if np.isfinite(stall[atp]) else "no stall"
        top.set(ylim=limits, title=f"[ATP] = {concentration(atp)}, {stalled}")
        bottom.tick_params(labelbottom=True)
        if n % columns == 0:
            top.set_ylabel("randomness $r$")
            bottom.set_ylabel("share of noise")
    letter(grid[0, 0], "c", 38)
    lower.align_ylabels()
    if len(drawn) < len(levels):
        lower.supxlabel(
            f"{len(drawn)} of the table's {len(levels)} levels of ATP are drawn", size=8, color=GREY
        )
    return figure
