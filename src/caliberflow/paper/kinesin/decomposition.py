"""The sources of noise along one parameter, at a few levels of another: Fig. 2c, for any network.

Each level gets three axes: the randomness stacked by group, each group's share of the noise, and
the shares of timing and of branching. All labels come from those numbers.
"""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from caliberflow.arrays import Floats
from caliberflow.core.plots.canvas import BLACK, GREEN, literal, tint
from caliberflow.core.plots.stacks import stack

MOST_LEVELS = 6  # whose panels fit on a page
INCHES_PER_LINE = 4.0  # of panels
LETTERS_ACROSS = 130  # that fit across a page, in a panel's key
TITLE_LETTERS = 110  # and in the larger type of its title
TIE = 0.02  # two shares that are closer than this look the same in print
LARGE_SHARE = 0.3  # a group with less does not stand for the noise, even if it has the most
NEAR_STALL = tint(GREEN, 0.18)
REGIME_COLOURS = {"branching": "#9991C3", "timing": "#E9E2CC"}
STALL_LINE: dict[str, Any] = {"color": BLACK, "lw": 0.7, "ls": ":"}
CROSSOVER_LINE: dict[str, Any] = {"color": BLACK, "lw": 0.7, "ls": (0, (5, 2))}


class Panel(NamedTuple):
    """The noise along the parameter `x`, at one level of the other."""

    title: str
    x: Floats
    total: Floats  # the randomness, or the variance
    shares: Floats  # [group, point]
    timing_share: Floats
    stall: float = np.nan  # the x at which the mean is zero
    crossover: float = np.nan  # and at which the lead passes between timing and branching


class Axis(NamedTuple):
    """The parameter along which the panels are drawn."""

    name: str
    unit: str = ""
    scale: str = "linear"
    near_stall: float = 0.0  # half the width of the region that is marked

    @property
    def label(self) -> str:
        return literal(f"{self.name} ({self.unit})" if self.unit else self.name)

    def at(self, x: float) -> str:
        x = float(f"{x:.3g}")
        return literal(f"{x:g} {self.unit}" if self.unit else f"{self.name} = {x:g}")


def spread_levels(levels: Floats, most: int = MOST_LEVELS) -> Floats:
    """Return at most so many of the levels, evenly spread, with the first and the last."""
    return levels[np.unique(np.linspace(0, len(levels) - 1, most).round().astype(int))]


def grid_shape(count: int) -> tuple[int, int]:
    """Return the lines and the columns in which some panels stand."""
    columns = 2 if count == 4 else min(count, 3)
    return -(-count // columns), columns


def mark_stall(axes: Any, stall: float, width: float, band: bool = True) -> None:
    """Mark stall with a line, and with a `band` behind the data the region near it."""
    if not np.isfinite(stall):
        return
    limits = axes.get_xlim()
    if band and width:
        axes.axvspan(stall - width, stall + width, color=NEAR_STALL, lw=0, zorder=0)
    axes.axvline(stall, **STALL_LINE, zorder=4)
    axes.set_xlim(limits)


def leading_groups(shares: Floats, groups: Sequence[str]) -> str:
    """Name the group with the most noise, or all that tie for it, or none if it is spread thin."""
    is_leading = shares > shares.max() - TIE
    leaders = [literal(groups[g], 20) for g in np.flatnonzero(is_leading).tolist()]
    if len(leaders) > 2:
        return f"{len(leaders)} groups tie"
    if len(leaders) == 2:
        return f"{leaders[0]} and {leaders[1]} tie"
    return leaders[0] if shares.max() > LARGE_SHARE else ""


def leading_kind(timing_share: float) -> str:
    """Name the kind of noise that has more of it, or nothing if the share is undefined."""
    if np.isnan(timing_share):
        return ""
    if abs(2 * timing_share - 1) < TIE:
        return "timing and branching tie"
    return "timing" if timing_share > 0.5 else "branching"


def regime_labels(panel: Panel, groups: Sequence[str], axis: Axis) -> dict[str, str]:
    """Return a label for timing and for branching, with the leading group where each is purest."""
    labels: dict[str, str] = {}
    if np.isnan(panel.timing_share).all():
        return labels
    for kind, share in (("timing", panel.timing_share), ("branching", 1 - panel.timing_share)):
        share = np.nan_to_num(share)
        purest = int(share.argmax())
        lead = 2 * share[purest] - 1  # over the other kind
        if lead >= TIE:
            leaders = leading_groups(panel.shares[:, purest], groups)
            labels[kind] = f"{kind} leads at {axis.at(panel.x[purest])}"
            if leaders:
                labels[kind] += f": {leaders}"
        elif lead > -TIE:
            labels[kind] = f"{kind} ties at {axis.at(panel.x[purest])}"
        else:
            labels[kind] = f"{kind} leads nowhere on this axis"
    return labels


def draw_groups(top: Any, middle: Any, panel: Panel, colours: Sequence[Any], width: float) -> None:
    """Stack the randomness on each side of stall, above the shares, which do not diverge."""
    for side in (panel.total > 0, panel.total < 0):
        stack(top, panel.x, np.where(side, panel.total * panel.shares, np.nan), colours)
    top.axhline(0, color=BLACK, lw=0.5)
    mark_stall(top, panel.stall, width)
    stack(middle, panel.x, panel.shares, colours)
    middle.set_ylim(0, 1)
    middle.yaxis.set_major_formatter(PercentFormatter(1))
    mark_stall(middle, panel.stall, width, band=False)


def draw_regimes(axes: Any, panel: Panel, labels: Mapping[str, str], letters: int) -> None:
    """Stack timing's share on branching's, under a key whose lines have so many `letters`."""
    layers = np.array([1 - panel.timing_share, panel.timing_share])
    stack(axes, panel.x, layers, list(REGIME_COLOURS.values()))
    axes.axhline(0.5, color=BLACK, lw=0.4)
    axes.set(ylim=(0, 1), yticks=(0, 0.5, 1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    mark_stall(axes, panel.stall, 0)
    axes.legend(
        [Patch(color=REGIME_COLOURS[kind]) for kind in labels],
        [textwrap.fill(label, letters) for label in labels.values()],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0.1,
        borderpad=0.1,
        handlelength=1.1,
        handletextpad=0.5,
        labelspacing=0.15,
        fontsize=7.5,
    )


def total_limits(panels: Sequence[Panel], margin: float) -> tuple[float, float]:
    """Choose limits that show the randomness, and let it run off within a `margin` of stall."""
    every = np.concatenate([panel.total for panel in panels])
    is_near = np.concatenate([abs(panel.x - panel.stall) < margin for panel in panels])
    is_finite = np.isfinite(every)
    far = every[is_finite & ~is_near]
    every = every[is_finite]
    if not len(every):
        return 0, 1
    if not np.isfinite([panel.stall for panel in panels]).any():
        return 1.05 * min(every.min(), 0), 1.05 * max(every.max(), 0) or 1
    if len(far):
        # The floor of the curve keeps at least a sixth of the height.
        high = 1.5 * max(min(far.max(), 4 * abs(far).min() + 1.5), 0)
    else:
        high = 1.5 * np.median(abs(every))
    if not (every < 0).any():
        return 0, high or 1
    depth = 0.2 * high
    shown = far if len(far) else every
    if (shown < 0).any():  # show at least where the branch beyond stall comes closest to zero
        depth = max(depth, -shown[shown < 0].max())
    return -1.6 * depth, high


def draw_panels(
    figure: Any,
    panels: Sequence[Panel],
    colours: Mapping[str, Any],
    axis: Axis,
    total_label: str = "randomness $r$",
) -> list[Any]:
    """Fill a figure or a subfigure with the panels, and return the top axes of each."""
    lines, columns = grid_shape(len(panels))
    grid = figure.subplots(
        3 * lines, columns, height_ratios=[1.5, 1, 0.6] * lines, sharex=True, squeeze=False
    )
    grid[0, 0].set_xscale(axis.scale)
    triples = [triple for line in np.split(grid, lines) for triple in line.T]
    # A sixteenth of the axis is enough for a randomness to leave the page.
    limits = total_limits(panels, max(axis.near_stall, np.ptp(panels[0].x) / 16))
    for panel, (top, middle, bottom) in zip(panels, triples, strict=False):
        draw_groups(top, middle, panel, list(colours.values()), axis.near_stall)
        labels = regime_labels(panel, list(colours), axis)
        draw_regimes(bottom, panel, labels, LETTERS_ACROSS // columns)
        if panel.x[0] <= panel.crossover <= panel.x[-1]:
            for axes in (top, middle, bottom):
                axes.axvline(panel.crossover, **CROSSOVER_LINE, zorder=4)
        is_short = max(map(len, panel.title.split("\n"))) <= TITLE_LETTERS // columns
        top.set(ylim=limits, title=panel.title if is_short else panel.title.replace(", ", "\n"))
        bottom.set_xlabel(axis.label)
        bottom.tick_params(labelbottom=True)
    for top, middle, bottom in triples[::columns]:
        top.set_ylabel(total_label)
        middle.set_ylabel("share by group")
        bottom.set_ylabel("by kind")
    for axes in np.ravel(triples[len(panels) :]):
        axes.remove()
    figure.align_ylabels()
    return [top for top, _, _ in triples[: len(panels)]]


def key_entries(
    panels: Sequence[Panel], colours: Mapping[str, Any], axis: Axis, stall_name: str = "stall"
) -> list[tuple[Any, str]]:
    """Return a legend's handle and name for each group, and for each mark that the panels have."""
    entries: list[tuple[Any, str]] = [
        (Patch(color=colour), literal(group, 20)) for group, colour in colours.items()
    ]
    low, high = panels[0].x[[0, -1]]
    width = axis.near_stall
    if width and any(low - width < panel.stall < high + width for panel in panels):
        entries.append((Patch(color=NEAR_STALL), f"near {stall_name}"))
    if any(low <= panel.stall <= high for panel in panels):
        entries.append((Line2D([], [], **STALL_LINE), stall_name))
    if any(low <= panel.crossover <= high for panel in panels):
        entries.append((Line2D([], [], **CROSSOVER_LINE), "crossover"))
    return entries
