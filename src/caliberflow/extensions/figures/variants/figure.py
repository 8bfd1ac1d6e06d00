"""The velocity, the randomness and the sources of noise of each variant of a motor."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from caliberflow.core.plots.canvas import (
    GREY,
    PAGE,
    letter,
    literal,
    new_figure,
)
from caliberflow.core.plots.stacks import FEW
from caliberflow.paper.kinesin.decomposition import spread_levels
from caliberflow.paper.kinesin.diagram import group_colours
from caliberflow.paper.kinesin.figure import atp_level
from caliberflow.paper.kinesin.units import PAPER_UNITS, MotorUnits

DASHES = [(1, 0), (4, 1.5), (1, 1.2), (4, 1.2, 1, 1.2)]  # more kinds cannot be told apart
MOST_LEVELS = 3  # of ATP, side by side on a page
# The randomness diverges at stall. Its axis ends at this multiple of the largest least value of any
# curve, so that every curve shows its floor.
HEADROOM = 2
INCHES_PER_BAR = 0.15
INCHES_PER_LEGEND_ROW = 0.16


def describe(table: pd.DataFrame, names: list[str]) -> pd.Series:
    """Return each row's values of some parameters in words, with the digits to tell them apart."""
    words = pd.Series("", index=table.index)
    for name in names:
        values = table[name].unique()
        digits = next(n for n in range(4, 18) if len({f"{v:.{n}g}" for v in values}) == len(values))
        texts = {
            v: f"{literal(name, 24)} = {float(f'{v:.{digits}g}'):.{max(digits, 6)}g}"
            for v in values
        }
        words = words + ", " + table[name].map(texts)
    return words.str.removeprefix(", ")


def split_roles(table: pd.DataFrame, varied: list[str]) -> tuple[list[str], list[str]]:
    """Return the parameters that colours show, and the last few, which dashes can show."""
    for first_dashed in range(1, len(varied)):
        if len(table[varied[first_dashed:]].drop_duplicates()) <= len(DASHES):
            return varied[:first_dashed], varied[first_dashed:]
    return varied, []


def draw_curves(axes: Any, rows: pd.DataFrame, quantity: str, styles: dict[str, Any]) -> None:
    """Draw a quantity against the load. The randomness is not joined across its pole at stall."""
    pieces = rows.velocity > 0 if quantity == "randomness" else pd.Series(0, index=rows.index)
    sns.lineplot(
        rows.assign(piece=pieces),
        x="load",
        y=quantity,
        hue="colour",
        style="dashes",
        units="piece",
        estimator=None,
        marker="o" if rows.load.nunique() <= FEW else None,
        legend=False,
        ax=axes,
        **styles,
    )
    axes.axhline(0, color=GREY, lw=0.5, zorder=1)
    axes.set(ylabel="")


def randomness_limits(rows: pd.DataFrame) -> tuple[float, float]:
    """Return limits that show the randomness below stall, or beyond it if no load is below."""
    if (rows.randomness > 0).any():
        rows = rows[rows.randomness > 0]
    least = rows.randomness.abs().groupby([rows.variant, rows.atp]).min()
    reach = HEADROOM * least.max() if least.max() > 0 else 1.0
    values = rows.randomness.clip(-reach, reach).fillna(0)
    low = min(values.min(), 0)
    high = max(values.max(), 0)
    return 1.05 * low, 1.05 * high or 1.0


def draw_shares(axes: Any, rows: pd.DataFrame, colours: dict[str, Any]) -> None:
    """Draw one stacked bar per variant, from a row each."""
    shares = rows.filter(regex="^share_").set_axis(list(colours), axis=1).fillna(0)
    shares["bar"] = np.arange(len(rows))
    sns.histplot(
        shares.melt("bar", var_name="group", value_name="share"),
        y="bar",
        weights="share",
        hue="group",
        hue_order=list(colours)[::-1],
        palette=colours,
        multiple="stack",
        discrete=True,
        shrink=0.8,
        alpha=1,
        linewidth=0,
        legend=False,
        ax=axes,
    )
    axes.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5), xlabel="share of noise", ylabel="")
    axes.set_yticks(range(len(rows)), rows.variant, size=7.5)
    axes.tick_params(axis="y", length=0)
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def row_of_least(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return each variant's row in which a column is nearest to zero."""
    return rows.loc[rows[column].abs().groupby(rows.variant, sort=False).idxmin()]


def draw_sources(
    light: Any, slow: Any, rows: pd.DataFrame, colours: dict[str, Any], unit: str
) -> None:
    """Draw the shares at the lightest load, and at the load where each variant is slowest."""
    lightest = row_of_least(rows, "load")
    slowest = row_of_least(rows, "velocity")
    draw_shares(light, lightest, colours)
    light.set(title=f"at {lightest.load.iloc[0]:g} {unit}", xlabel="")
    draw_shares(slow, slowest, colours)
    slow.set_title("at the load where it is slowest")
    for bar, load in enumerate(slowest.load):
        slow.text(1.02, bar, f"{load:.3g} {unit}", va="center", size=7)


def curve_styles(table: pd.DataFrame) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return seaborn's options for the curves, and a legend's handle for each label."""
    labels = table.colour.unique()
    shades = sns.color_palette("viridis", as_cmap=True)(np.linspace(0, 0.85, len(labels)))
    palette = dict(zip(labels, map(tuple, shades), strict=True))
    dashes = dict(zip(table.dashes.unique(), DASHES, strict=False))
    handles = {label: Line2D([], [], color=colour) for label, colour in palette.items()}
    for label in filter(None, dashes):
        handles[label] = Line2D([], [], color=GREY, dashes=dashes[label])
    return {"palette": palette, "dashes": dashes}, handles


def compare_variants(
    table: pd.DataFrame, transitions: pd.DataFrame, units: MotorUnits = PAPER_UNITS
) -> Figure:
    """Draw a column per level of ATP: velocity, randomness, and two sets of shares of noise."""
    varied = list(table.columns[: table.columns.get_loc(units.column("atp"))])
    coloured, dashed = split_roles(table, varied)
    labels = {
        "variant": describe(table, varied),
        "colour": describe(table, coloured),
        "dashes": describe(table, dashed),
    }
    plain = {units.column(name): name for name in ("atp", "load", "velocity")}
    drawn = [*plain, "randomness", *table.drop(columns=varied).filter(regex="^share_")]
    table = table[drawn].rename(columns=plain).assign(**labels)
    load_unit = literal(units.load)
    levels = table.atp.unique()
    shown = spread_levels(levels, MOST_LEVELS)
    table = table[table.atp.isin(shown)]
    styles, handles = curve_styles(table)
    colours = group_colours(transitions)

    legend_columns = max(1, min(5, 90 // max(map(len, handles))))
    legend_height = INCHES_PER_LEGEND_ROW * -(-len(handles) // legend_columns)
    bars_height = 2 * INCHES_PER_BAR * table.variant.nunique() + 1.4
    figure = new_figure(PAGE, 3.4 + legend_height + bars_height)
    upper, lower = figure.subfigures(2, 1, height_ratios=[3.4 + legend_height, bars_height])
    curves = upper.subplots(2, len(shown), sharex=True, squeeze=False)
    bars = lower.subplots(2, len(shown), sharex=True, sharey=True, squeeze=False)
    for column, atp in enumerate(shown):
        rows = table[table.atp == atp]
        velocity, randomness = curves[:, column]
        draw_curves(velocity, rows, "velocity", styles)
        velocity.set(title=f"[ATP] = {atp_level(atp, units)}", xlabel="")
        draw_curves(randomness, rows, "randomness", styles)
        randomness.set(ylim=randomness_limits(table), xlabel=f"load ({load_unit})")
        draw_sources(bars[0, column], bars[1, column], rows, colours, load_unit)
        bars[0, column].set_title(f"{atp_level(atp, units)}, {bars[0, column].get_title()}")
    curves[0, 0].set_ylabel(literal(f"velocity ({units.velocity})"))
    curves[1, 0].set_ylabel("randomness $r$")
    for axes, name in zip([*curves[:, 0], bars[0, 0]], "abc", strict=True):
        letter(axes, name, 34)
    upper.legend(
        handles.values(),
        handles,
        loc="outside upper center",
        ncols=legend_columns,
        handlelength=2.2,
    )
    patches = [Patch(color=colour) for colour in colours.values()]
    lower.legend(patches, map(literal, colours), loc="outside lower center", ncols=4)
    upper.align_ylabels()
    if len(shown) < len(levels):
        note = f"{len(shown)} of the table's {len(levels)} levels of ATP are shown"
        upper.supxlabel(note, size=8, color=GREY)
    return figure
