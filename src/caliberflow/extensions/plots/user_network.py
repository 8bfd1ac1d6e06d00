"""The figures of a user's network: its map of noise, and what is best changed."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.spatial.distance import cdist, pdist

from caliberflow.core.plots.canvas import BLUE, GREY, PAGE, RED, literal, new_figure, tint
from caliberflow.core.plots.graph import draw_states, draw_transitions, frame, label_beside, places
from caliberflow.extensions.plots.user_decomposition import decomposition
from caliberflow.extensions.plots.user_sweep import MOST_OBSERVABLES, sweep

Tables = Mapping[str, pd.DataFrame]
# More arrows, bars or written shares than these could not be read.
MOST_ARROWS = 250
MOST_BARS = 12
MOST_PERCENTAGES = 8
FEW_STATES = 12  # of which two drawings fit side by side
# Smaller shares of the noise get no number and no colour, so that the large ones stand out.
LEAST_WRITTEN = 0.02
LEAST_COLOURED = 0.01


def drawn_observables(tables: Tables) -> list[dict[Any, Any]]:
    """Return the rows of the observables that get a panel."""
    return tables["observables"].head(MOST_OBSERVABLES).to_dict("records")


shown = drawn_observables  # its name in release 1.0


def heading(row: Mapping[Any, Any]) -> str:
    numbers = f"mean {row['mean']:.4g}, randomness {row['randomness']:.4g}".replace(
        "nan", "undefined"
    )
    return f"{literal(row['observable'])}: {numbers.replace(' -', ' −')}"


def arrow_width(share: Any, scale: float) -> Any:
    return 0.35 + scale * np.sqrt(share)


def write_shares(axes: Any, states: pd.DataFrame, noise: pd.DataFrame, middles: Any) -> None:
    """Write the largest shares on their arrows, each where it is clear of other writing."""
    at = places(states)
    taken = [*at.values()]
    enough = 0.35 * np.median(np.sort(cdist(taken, taken))[:, 1])
    box = {"facecolor": "white", "edgecolor": "none", "boxstyle": "round,pad=0.1"}
    for n in np.argsort(-noise.share.to_numpy(), kind="stable")[:MOST_PERCENTAGES]:
        row = noise.iloc[n]
        if row.share < LEAST_WRITTEN:
            break
        a = at[row["from"]]
        b = at[row["to"]]
        t = np.array([[0.5], [0.4], [0.6], [0.3], [0.7]])
        spots = a + t * (b - a) + 4 * t * (1 - t) * (middles[n][0] - (a + b) / 2)
        named = len(at) == 2 and "→" not in row.transition
        clearance = np.minimum(cdist(spots, taken).min(axis=1), 0 if named else enough)
        taken.append(spots[clearance.argmax()])
        text = f"{row.share:.0%}"
        if named:
            text = f"{literal(row.transition, 14)} {text}"
        axes.text(*taken[-1], text, size=7.5, ha="center", va="center", bbox=box, zorder=2.9)


def bend_of(states: pd.DataFrame) -> float:
    return 0.25 if len(states) == 2 else 0.13


def frame_fanned_arrows(axes: Any, states: pd.DataFrame, middles: Any) -> None:
    """Widen the view between two states, whose parallel arrows fan out far beyond them."""
    if len(states) == 2:
        points = [*places(states).values(), *(middle for middle, _ in middles)]
        frame(axes, pd.DataFrame(points, columns=["x", "y"]), 0.12)


class Panel(NamedTuple):
    """The room for one drawing of a network."""

    height: float  # inches
    margin: float  # as a share of the network's extent
    radius: float  # of a state, in points


def panel_for(states: pd.DataFrame, width: float) -> Panel:
    """Choose the height of a drawing, and the largest radius at which states stay apart."""
    points = states[["x", "y"]].to_numpy(float)
    is_small = len(states) <= FEW_STATES
    margin = 0.16 if is_small else 0.06
    span = np.ptp(points, axis=0) + 1e-9
    extent = span + 2 * margin * span.max()
    height = float(np.clip(width * extent[1] / extent[0], 1.9, 3.2 if is_small else 6.0))
    points_per_unit = 72 * min(width / extent[0], height / extent[1])
    spacing = np.quantile(pdist(points), 1 / len(points) ** 1.5)  # of the closest states
    return Panel(height, margin, float(np.clip(0.24 * points_per_unit * spacing, 3.5, 12)))


def occupancy_shades(highest: float) -> ScalarMappable:
    colours = LinearSegmentedColormap.from_list("", ["white", tint(BLUE, 0.7)])
    return ScalarMappable(Normalize(0, highest), colours)


def noise_map(
    axes: Any, states: pd.DataFrame, noise: pd.DataFrame, fills: Any, radius: float
) -> None:
    """Draw the network, with each arrow as wide as the root of its share of the noise."""
    noise = noise.assign(share=noise.share.fillna(0))
    noise = noise[noise.index.isin(noise.share.nlargest(MOST_ARROWS).index)]
    loud = noise.share >= min(LEAST_COLOURED, noise.share.max() / 10) + 1e-300
    colours = [RED if flag else "0.72" for flag in loud]
    bend = bend_of(states)
    middles = draw_transitions(
        axes, states, noise, radius + 1, colours, arrow_width(noise.share, radius / 3), bend
    )
    frame_fanned_arrows(axes, states, middles)
    write_shares(axes, states, noise, middles)
    draw_named_states(axes, states, fills, radius)


def draw_named_states(axes: Any, states: pd.DataFrame, fills: Any, radius: float) -> None:
    """Draw the states, with their names inside if they fit, and else beside them."""
    inside = bool(states.state.str.len().max() <= radius / 2.7)
    draw_states(axes, states, radius, fills, named=inside)
    if inside:
        return
    for name, point in places(states).items():
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.3, "alpha": 0.75}
        side = 1 if point[1] >= states.y.mean() else -1
        label_beside(
            axes,
            (point, np.array([0, side])),
            literal(name, 16),
            radius + 2,
            size=8 if len(states) < 15 else 6.5,
            bbox=box,
        )


def bars(axes: Any, names: pd.Series, values: pd.Series, colour: Any, label: str) -> None:
    axes.barh(range(len(names)), values.fillna(0), 0.7, color=colour)
    axes.set_yticks(range(len(names)), [literal(name, 28) for name in names])
    axes.set(ylim=(max(len(names), 3) - 0.4, -0.6), xlabel=label)
    axes.tick_params(axis="y", length=0)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.ticklabel_format(axis="x", scilimits=(-3, 4))
    axes.axvline(0, color=GREY, lw=0.6)


def summaries(tables: Tables) -> Figure:
    """Draw a network that is too large for a map, as its largest occupancies and noise shares."""
    rows = drawn_observables(tables)
    states = tables["states"]
    noise = tables["noise"]
    figure = new_figure(PAGE, 2.3 * (1 + len(rows)))
    parts = [
        (
            f"{len(states):,} states",
            states.rename(columns={"state": "name", "occupancy": "share"}),
            BLUE,
            "occupancy",
        )
    ]
    for row in rows:
        mine = noise[noise.observable == row["observable"]].rename(columns={"transition": "name"})
        parts.append((heading(row), mine, RED, "share of noise"))
    for (left, right), (title, table, colour, label) in zip(
        figure.subplots(len(parts), 2), parts, strict=True
    ):
        ranked = table.sort_values("share", ascending=False, kind="stable")
        bars(left, ranked["name"].head(MOST_BARS), ranked.share.head(MOST_BARS), colour, label)
        left.set_title(title, loc="left")
        right.plot(np.arange(1, len(ranked) + 1), ranked.share.cumsum(), color=colour)
        counted = "states" if colour == BLUE else "transitions"
        right.set(
            xscale="log",
            xlim=(1, max(len(ranked), 2)),
            ylim=(0, 1.02),
            xlabel=f"{counted}, largest first",
            ylabel=f"cumulative {label}",
        )
    return figure


def network(tables: Tables) -> Figure:
    """Draw a map of the noise for each observable."""
    rows = drawn_observables(tables)
    states = tables["states"]
    noise = tables["noise"]
    if states.x.isna().any():
        return summaries(tables)
    is_small = len(states) <= FEW_STATES
    columns = min(2, len(rows)) if is_small else 1
    lines = math.ceil(len(rows) / columns)
    width = 3.8 if is_small and columns == 1 else 6.2 / columns
    height, margin, radius = panel_for(states, width)
    figure = new_figure(width * columns + 0.8, (height + 0.3) * lines + 0.35)
    grid = figure.subplots(lines, columns, squeeze=False)
    shades = occupancy_shades(states.occupancy.max())
    for axes in grid.flat:
        frame(axes, states, margin)
    for axes, row in zip(grid.flat, rows, strict=False):
        noise_map(
            axes,
            states,
            noise[noise.observable == row["observable"]],
            shades.to_rgba(states.occupancy.to_numpy()),
            radius,
        )
        axes.set_title(heading(row))
    figure.colorbar(
        shades,
        ax=grid,
        label="occupancy",
        format=PercentFormatter(1),
        shrink=min(0.8, 2 / figure.get_figheight()),
    )
    levels = (0.02, 0.1, 0.5)
    handles = [Line2D([], [], color=RED, lw=arrow_width(level, radius / 3)) for level in levels]
    title = "share of noise"
    if len(tables["transitions"]) > MOST_ARROWS:
        title += f" (the {MOST_ARROWS} loudest transitions)"
    names = [f"{title}:", "small", *(f"{level:.0%}" for level in levels)]
    figure.legend(
        [Line2D([], [], ls=""), Line2D([], [], color="0.72", lw=0.5), *handles],
        names,
        loc="outside lower center",
        ncols=5,
        columnspacing=1,
    )
    return figure


def ranking(tables: Tables) -> Figure:
    """Rank by d ln r / d ln k, the per cent of randomness that one per cent of a rate moves."""
    parts = []
    for row in drawn_observables(tables):
        rates, parameters = (
            table[table.observable == row["observable"]]
            for table in (tables["noise"], tables["parameters"])
        )
        # Without a mean there is no randomness, and the variance stands in for it.
        quantity = "randomness" if np.isfinite(row["randomness"]) else "variance"
        for kind, names, slope in (
            ("rate", rates.transition, lambda q, t=rates: t[f"{q}_gradient"]),
            (
                "parameter",
                parameters.parameter,
                lambda q, t=parameters: t[f"{q}_derivative"] * t["value"],
            ),
        ):
            effects = pd.DataFrame(
                {
                    "name": names,
                    "noise": slope(quantity) / (row[quantity] or 1),
                    "mean": slope("mean") / (row["mean"] or 1),
                }
            )
            if len(effects) or kind == "rate":
                order = effects.noise.astype(float).abs().fillna(0).nlargest(MOST_BARS).index
                parts.append((row, kind, quantity, effects.loc[order], len(effects)))
    heights = [0.75 + 0.14 * max(len(part[3]), 3) for part in parts]
    figure = new_figure(PAGE, sum(heights))
    grid = figure.subplots(len(parts), 2, squeeze=False, height_ratios=[h - 0.65 for h in heights])
    for (left, right), (row, kind, quantity, effects, count) in zip(grid, parts, strict=True):
        bars(left, effects["name"], effects.noise, RED, f"∂ ln {quantity} / ∂ ln {kind}")
        of_mean = "ln mean" if row["mean"] else "mean"
        bars(right, effects["name"], effects["mean"], BLUE, f"∂ {of_mean} / ∂ ln {kind}")
        right.tick_params(labelleft=False)
        some = f"{len(effects)} of {count:,} " if count > len(effects) else ""
        left.set_title(f"{literal(row['observable'])}: {some}{kind}s", loc="left")
    return figure


FIGURES: dict[str, Callable[[Tables], Figure]] = {
    "network": network,
    "ranking": ranking,
    "sweep": sweep,
    "decomposition": decomposition,
}
