"""Fig. 4: random networks within the triangle of the kinetic bounds."""

from itertools import combinations

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from caliberflow.core.plots.canvas import BLACK, BLUE, COLUMN, GREEN, GREY, RED, new_figure
from caliberflow.core.plots.graph import arrow, draw_states, frame

MOST_POINTS = 500_000  # more would only blacken the triangle


def triangle(ensemble: pd.DataFrame, states: int) -> Figure:
    """Draw each network's two responses as a dot, within the three bounds of Eq. 15."""
    figure = new_figure(COLUMN, 3.3)
    axes = figure.subplots()
    drawn = ensemble.head(MOST_POINTS)
    opacity = float(np.clip(60 / len(drawn) ** 0.5, 0.05, 0.8))
    dots = {"s": 1.3, "color": BLACK, "alpha": opacity, "linewidth": 0, "rasterized": True}
    sns.scatterplot(drawn, x="forward", y="backward", ax=axes, **dots)
    for x, y, colour, text, at, angle in (
        ((1, 1), (0, 1), RED, "population depletion", (1.04, 0.5), -90),
        ((0, 1), (0, 1), BLUE, "causality", (0.6, 0.655), 45),
        ((0, 1), (0, 0), GREEN, "Le Chatelier-like compensation", (0.5, -0.042), 0),
    ):
        axes.plot(x, y, color=colour, lw=1.3, solid_capstyle="round")
        axes.text(*at, text, color=colour, rotation=angle, ha="center", va="center")
    axes.set(xlim=(-0.04, 1.08), ylim=(-0.09, 1.03), aspect="equal")
    axes.set(
        xlabel=r"$\pi_i^{-1}\,\partial p_{ij}/\partial k_{ij}$",
        ylabel=r"$\pi_i^{-1}\,\partial p_{ji}/\partial k_{ij}$",
    )

    inset = axes.inset_axes((0.05, 0.58, 0.38, 0.38))
    count = min(states, 10)
    turn = np.pi / 2 + np.pi / count - 2 * np.pi * np.arange(count) / count
    points = np.column_stack([np.cos(turn), np.sin(turn)])
    nodes = pd.DataFrame(
        {
            "state": ["i", "j", *(" " * n for n in range(count - 2))],
            "x": points[:, 0],
            "y": points[:, 1],
        }
    )
    frame(inset, nodes, 0.25)
    for a, b in list(combinations(range(count), 2))[1:]:
        arrow(inset, points[a], points[b], 6, GREY, 0.7, style="-")
    arrow(inset, points[0], points[1], 6.5, BLACK, 1.3, -0.2)
    arrow(inset, points[1], points[0], 6.5, BLACK, 0.7, -0.2)
    inset.annotate(
        "$k_{ij}$", points[:2].mean(axis=0), (0, 8), textcoords="offset points", ha="center"
    )
    draw_states(inset, nodes, 5.5, named=False)
    for name, point in zip(("$i$", "$j$"), points, strict=False):
        inset.text(*point, name, ha="center", va="center", zorder=5, size=8)
    inset.text(
        0.5,
        0,
        f"{len(drawn):,} networks\nof {states} states",
        transform=inset.transAxes,
        ha="center",
        va="top",
        size=8,
    )
    return figure
